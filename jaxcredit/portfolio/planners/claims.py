"""The stages that value claims on one issuer each: their legs, lattices and options."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.claim import Claim, Option
from jaxcredit.dates.days import Floats
from jaxcredit.engines import lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.curves import LINEAR_STEPS
from jaxcredit.engines.grids import Grids, choose_grids
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Settings
from jaxcredit.models.model import Model
from jaxcredit.plans.stages import Link, Source, Stage, Term, Total
from jaxcredit.portfolio.planners.formulas import formula_stage
from jaxcredit.running.runner import Gather, Kernel
from jaxcredit.tables.grouping import Rows, distinct_rows

_OPTIONS_AT_ONCE = 4096  # whose lattices are in memory together
_FAN = 32  # options on one lattice that share the work of differentiating its fit
LEGS = Kernel(leg_value, 32, 16, "Pricing legs")
_FITS = Kernel(lattice.fit_for, 1, 64, "Fitting lattices")
ROLLBACKS = Kernel(lattice.option_value, 1, 64, "Rolling back")


class Issuers(Protocol):
    """Nodes with a job for each of some issuers whose models have one `structure`."""

    factors: Source

    @property
    def structure(self) -> Model: ...

    def curves(self, method: str, settings: Settings) -> Stage: ...


class Held(NamedTuple):
    """Trades, each of which is a row of `claim` on one of some issuers."""

    claim: Claim
    contract: np.ndarray
    member: np.ndarray
    weights: Floats  # (trades, legs)

    def some(self, trades: Rows) -> "Held":
        """Some of the trades."""
        return Held(self.claim, *(each[trades] for each in self[1:]))


def claim_totals(
    held: Held, issuers: Issuers, route: Route, settings: Settings
) -> Iterator[tuple[Rows | slice, Total]]:
    """The trades in parts that need the same kernels. The entries are the legs, then the option."""
    option = held.claim.option
    if option is None or route.option is None or route.by_formula:
        yield slice(None), _total(held, issuers, route, settings, None)
        return
    for grids in choose_grids(option, issuers.structure.factors, settings):
        if (trades := np.flatnonzero(grids.trades[held.contract])).size:
            yield trades, _total(held.some(trades), issuers, route, settings, grids)


def most_steps(held: Held, issuers: Issuers, settings: Settings) -> int:
    """The steps of the largest lattice that the trades need, in two stages' worth."""
    found = [settings.steps or LINEAR_STEPS]
    if held.claim.option is not None:
        grids = choose_grids(held.claim.option, issuers.structure.factors, settings)
        found += [2 * each.steps for each in grids if each.trades[held.contract].any()]
    return max(found)


def _total(
    held: Held, issuers: Issuers, route: Route, settings: Settings, grids: Grids | None
) -> Total:
    """Trades that differ only in size, side or weights share their jobs."""
    first, job = distinct_rows(held.member, held.contract)
    claim, contract, member = held.claim, held.contract[first], held.member[first]
    curves = Link.to(issuers.curves(route.legs, settings), member)
    if route.by_formula:
        stage = formula_stage(claim, contract, curves, Link.to(issuers.factors, member))
        return Total((Term(Link.to(stage, job), _with_one(held.weights)),))
    terms = [
        Term(Link.to(Stage(LEGS, (Gather(leg, contract), curves)), job), held.weights[:, k : k + 1])
        for k, leg in enumerate(claim.legs)
    ]
    if grids and claim.option and route.option:
        options = _options(claim.option, contract, member, issuers, route.option, settings, grids)
        terms.append(Term(options._replace(rows=options.rows[job]), np.ones((len(job), 1))))
    return Total(tuple(terms))


def _options(
    option: Option,
    contract: np.ndarray,
    member: np.ndarray,
    issuers: Issuers,
    method: str,
    settings: Settings,
    grids: Grids,
) -> Link:
    """Jobs on one issuer and grid share a lattice, and stand side by side."""
    grid = np.unique(grids.ends, axis=0, return_inverse=True)[1].ravel()[contract]
    order, curves = np.lexsort((grid, member)), issuers.curves(method, settings)
    contract, member = contract[order], member[order]
    first, shared = distinct_rows(member, grid[order])
    fits = Stage(
        _FITS,
        (
            Link.to(issuers.factors, member[first]),
            Link.to(curves, member[first]),
            Gather(grids.ends, contract[first]),
        ),
        (lattice.exposure(option, issuers.structure.recovery_model), grids.steps, settings.scheme),
        role="scratch",
        fan=_FAN,
    )
    rollbacks = Stage(
        ROLLBACKS,
        (Gather(option, contract), Link.to(curves, member), Link.to(fits, shared)),
        (settings.precision, True),
        block=_OPTIONS_AT_ONCE,
        forward_options=("float64", False),  # along a few directions, the adjoint does not pay
    )
    return Link.to(rollbacks, np.argsort(order))


def _with_one(weights: Any) -> Any:
    """The legs' weights, which may be traced, and then the option's."""
    pad = np.pad if isinstance(weights, np.ndarray) else jnp.pad
    return pad(weights, ((0, 0), (0, 1)), constant_values=1)
