"""The models and curves of a family of issuers, built when they are first needed and then kept."""

from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines.settings import Settings
from jaxcredit.engines.single import curve_options, curves_by
from jaxcredit.markets.currencies import DISCOUNT, TOLERANCE
from jaxcredit.markets.inputs import Built, build_on
from jaxcredit.markets.issuers import Family
from jaxcredit.running.runner import Gather, Kernel, Progress, run
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table

_BOOTSTRAP = Kernel(build_on, 1, 64, "Building curves")


_CURVES = Kernel(curves_by, 1, 64, "Fitting models")


class Models:
    """Results have a row for every member of the family; only those asked for are filled."""

    def __init__(self, family: Family, credit: Table) -> None:
        self.family, self._credit = family, credit
        self._kept: dict[Hashable, tuple[Any, np.ndarray]] = {}

    def built(self, members: Rows, progress: Progress | None = None) -> tuple[Built, list[str]]:
        """The bootstrapped models, and for each of `members` the reason if it has none."""

        def build(rows: Rows) -> Built:
            parameters, contracts = self.family.parameters, self.family.contracts
            _, first, same = np.unique(parameters.rate_quotes[rows], True, True, axis=0)
            rates = run(
                DISCOUNT,
                Gather(contracts.rates, rows[first]),
                Gather(parameters.rate_quotes, rows[first]),
            )
            inputs = Gather(rates, same.ravel()), Gather(parameters, rows), Gather(contracts, rows)
            return run(_BOOTSTRAP, *inputs, progress=progress)

        built = self.kept("built", members, build)
        unsolved = ~(np.abs(built.credit_residuals[members]) < TOLERANCE)
        negative = built.model.hazard.rates[members] < -TOLERANCE
        errors = [""] * len(members)
        for k in np.flatnonzero(np.any(unsolved | negative, axis=1)):
            quote = int(np.argmax(unsolved[k] | negative[k]))
            hazard = None if unsolved[k, quote] else built.model.hazard.rates[members[k], quote]
            errors[k] = self._explain(int(members[k]), quote, hazard)
        return built, errors

    def curves(
        self, members: Rows, method: str, settings: Settings, progress: Progress | None = None
    ) -> IssuerCurves:
        """The curves of an engine."""
        model = self.built(members, progress)[0].model
        options = curve_options(method, settings)
        return self.kept(
            options,
            members,
            lambda rows: run(_CURVES, Gather(model, rows), options=options, progress=progress),
        )

    def kept(self, key: Hashable, members: Rows, compute: Callable[[Rows], Any]) -> Any:
        """What `compute` gives for `members`. It is asked only for those not kept under `key`."""
        size = len(self.family.issuers)
        kept, done = self._kept.get(key, (None, np.zeros(size, dtype=bool)))
        missing = np.unique(members[~done[members]])
        if missing.size:
            found = compute(missing)
            if kept is None:
                kept = jax.tree.map(lambda x: np.zeros((size, *x.shape[1:]), x.dtype), found)
            for whole, part in zip(jax.tree.leaves(kept), jax.tree.leaves(found), strict=True):
                whole[missing] = part
            done[missing] = True
            self._kept[key] = kept, done
        return kept

    def _explain(self, member: int, quote: int, hazard: float | None) -> str:
        issuer = self.family.issuers[member]
        place = self._credit.place(issuer.rows[min(quote, len(issuer.rows) - 1)], "quote")
        context = " after the shorter quotes" if quote else ""
        if hazard is not None:
            return (
                f"{place}: {issuer.name} has no curve, since this quote needs a negative "
                f"hazard rate ({hazard:.3%}){context}"
            )
        recovery = f"{issuer.recovery.values[0]:.4g} under {issuer.recovery_model}"
        return (
            f"{place}: {issuer.name} has no curve, since no hazard rate reprices "
            f"this quote{context}: it is too wide for a recovery of {recovery}"
        )
