"""The stages that every plan on a market starts with. They keep their curves between calls."""

from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxcredit.curves.term_structures import Bootstrapped
from jaxcredit.engines.curves import Pass, passes
from jaxcredit.engines.settings import Settings
from jaxcredit.markets import bootstrap
from jaxcredit.markets.bond_fit import BondContracts, fitted_hazards
from jaxcredit.markets.currencies import DISCOUNT, TOLERANCE, Currency
from jaxcredit.markets.issuers import Family
from jaxcredit.models.model import Model
from jaxcredit.plans.stages import Check, Failure, Link, Source, Stage, everywhere
from jaxcredit.plans.vectors import as_vector
from jaxcredit.running.runner import Gather, Kernel
from jaxcredit.tables.table import Table


def _lowest_forward(rates: Bootstrapped) -> jax.Array:
    return rates.curve.rates.min()


_LOWEST = Kernel(_lowest_forward, 1, 16, "Checking forward rates")
_HAZARDS = Kernel(bootstrap.hazard_curve, 1, 64, "Building curves")
_BY_BONDS = Kernel(fitted_hazards, 1, 64, "Fitting curves to bonds")
_INDEPENDENT = Kernel(bootstrap.independent_curves, 1, 64, "Joining curves")
_MODELS = Kernel(bootstrap.issuer_model, 1, 1, "Building models")
_FITTED = Kernel(bootstrap.fitted_curves, 1, 64, "Fitting models")


def source(values: Any, slots: Any) -> Source:
    """From a pytree with a row per job, and one like it that holds the numbers of its inputs."""
    return Source(values, as_vector(slots, 1).astype(int))


class CurrencyStages:
    """A currency's discount curve, as a stage of one job."""

    def __init__(self, currency: Currency, slots: np.ndarray, table: Table) -> None:
        self._currency, self._table, only = currency, table, np.zeros(1, int)
        quotes = Link.to(source(currency.quotes[None], slots[None]), only)
        self.discount = Stage(
            DISCOUNT,
            (everywhere(currency.contracts, 1), quotes),
            role="shared",
            check=Check(_is_solved, self._unsolved),
        )
        # What must hold for the short rate's dynamics to be used.
        self.conditions: tuple[Stage, ...] = ()
        if currency.dynamics and currency.dynamics[0].lognormal:
            check = Check(_is_not_negative, self._negative)
            self.conditions = (Stage(_LOWEST, (Link.to(self.discount, only),), check=check),)

    def _unsolved(self, rates: Bootstrapped, _: int) -> Failure:
        rows, name = self._currency.rows, self._currency.name
        row = rows[min(int(np.argmin(abs(rates.residuals) < TOLERANCE)), len(rows) - 1)]
        return Failure(
            "issuer",
            f"{self._table.place(row, 'quote')}: "
            f"no {name} discount curve reprices this quote together with the shorter ones",
        )

    def _negative(self, lowest: float, _: int) -> Failure:
        cause = "a lognormal short rate cannot fit negative forward rates, "
        cause += f"and the {self._currency.name} curve has {lowest:.3%}"
        return Failure("issuer", self._currency.lattice_error or cause)


class FamilyStages:
    """The curves of a family of issuers, with a job for each member."""

    def __init__(
        self, family: Family, slots: bootstrap.IssuerInputs, rates: CurrencyStages, table: Table
    ) -> None:
        self.family, self.rates, self._table = family, rates, table
        self._members = np.arange(len(family.issuers))
        # `dynamics` holds their bounds, even for trades that do not depend on the `factors`.
        self.quotes, self.recovery, self.dynamics = map(source, family.inputs, slots)
        self.factors = Source(self.dynamics.values, self.dynamics.slots.copy())
        if any(each is None for each in family.inputs.factors):
            self.factors.slots[:, -1] = -1  # a correlation needs two factors
        self._discount = Link.to(rates.discount, 0 * self._members)
        self._curves: dict[tuple[Pass, ...], Stage] = {}
        self.hazards = self._hazards()

    def _hazards(self) -> Stage:
        contracts = self.family.contracts
        given: list[Link | Gather] = [self._discount, *self._own(self.quotes, self.recovery)]
        kernel, check = _HAZARDS, Check(_is_a_hazard_curve, self._no_curve)
        if isinstance(bonds := contracts.credit, BondContracts):
            given += self._own(self.factors) if bonds.has_options else [Gather(None, self._members)]
            kernel, check = _BY_BONDS, Check(_is_finite, self._no_fit) if bonds.is_smooth else check
        given.append(Gather(contracts.credit, self._members))
        return Stage(kernel, tuple(given), (contracts.recovery_model,), "shared", check)

    @cached_property
    def structure(self) -> Model:
        """A model without curves, which is enough to choose the engines for any member."""
        inputs, contracts, no_curves = self.family.inputs, self.family.contracts, (None, None)
        structure = inputs.recovery, contracts.recovery_model, contracts.quoted_by
        return Model(*no_curves, *inputs.factors, *structure)  # type: ignore[arg-type]

    @cached_property
    def models(self) -> Stage:
        """Each member's `Model`."""
        return Stage(_MODELS, self._of_a_model(), role="shared")

    def curves(self, method: str = "curve", settings: Settings | None = None) -> Stage:
        """Each member's curves for an engine."""
        return self._after(tuple(passes(self.structure, method, settings or Settings())))

    def _after(self, done: tuple[Pass, ...]) -> Stage:
        if done not in self._curves:
            if done[-1][0] == "curve":
                given = self._discount, *self._own(self.hazards, self.recovery)
                stage = Stage(
                    _INDEPENDENT, given, (self.family.contracts.recovery_model,), "shared"
                )
            else:
                before = (
                    self._own(self._after(done[:-1]))
                    if done[:-1]
                    else [Gather(None, self._members)]
                )
                stage = Stage(_FITTED, (*self._of_a_model(), *before), done[-1:], "shared")
            self._curves[done] = stage
        return self._curves[done]

    def _of_a_model(self) -> tuple[Link | Gather, ...]:
        own = self._own(self.hazards, self.quotes, self.recovery, self.factors)
        return self._discount, *own, Gather(self.family.contracts, self._members)

    def _own(self, *nodes: Source | Stage) -> list[Link]:
        return [Link.to(node, self._members) for node in nodes]

    def _no_fit(self, _: Bootstrapped, member: int) -> Failure:
        issuer = self.family.issuers[member]
        cause = f"{issuer.name} has no curve, since the smooth fit to its bonds does not converge"
        return Failure("issuer", f"{self._table.place(issuer.rows[0], 'quote')}: {cause}")

    def _no_curve(self, found: Bootstrapped, member: int) -> Failure:
        issuer, unsolved = self.family.issuers[member], ~(abs(found.residuals) < TOLERANCE)
        quote = int(np.argmax(unsolved | (found.curve.rates < -TOLERANCE)))
        place = self._table.place(issuer.rows[min(quote, len(issuer.rows) - 1)], "quote")
        context = " after the shorter quotes" if quote else ""
        if unsolved[quote]:
            recovery = f"{issuer.recovery.values[0]:.4g} under {issuer.recovery_model}"
            cause = f"no hazard rate reprices this quote{context}: "
            cause += f"it is too wide for a recovery of {recovery}"
        else:
            hazard = found.curve.rates[quote]
            cause = f"this quote needs a negative hazard rate ({hazard:.3%}){context}"
        return Failure("issuer", f"{place}: {issuer.name} has no curve, since {cause}")


def _is_solved(found: Bootstrapped) -> Any:
    return (abs(found.residuals) < TOLERANCE).all(axis=-1)


def _is_finite(found: Bootstrapped) -> Any:
    return (found.curve.rates < np.inf).all(axis=-1)


def _is_not_negative(rates: Any) -> Any:
    return rates >= -TOLERANCE


def _is_a_hazard_curve(found: Bootstrapped) -> Any:
    return _is_solved(found) & _is_not_negative(found.curve.rates).all(axis=-1)
