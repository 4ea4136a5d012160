"""First and second derivatives of a batch's trades along one move of the market."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Exchange, Option
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import closed_form, lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.routes import Route
from jaxcredit.models.model import Factors
from jaxcredit.portfolio.book import Batch
from jaxcredit.portfolio.pricing import Jobs, Work, shared_lattices
from jaxcredit.risk.curve_space import (
    PATHS,
    as_vector,
    from_vector,
    rate_direction,
    two_derivatives,
)
from jaxcredit.risk.labels import BASIS_POINT, Labels, flatten
from jaxcredit.running.runner import Gather, Kernel

Path = Float[Array, "2 size"]  # the first two derivatives of the curves along the move
Move = Callable[[np.ndarray, str], Floats]  # a family's paths on an engine, filled for some members


def _along(value: Callable[[IssuerCurves], Array], curves: IssuerCurves, path: Path) -> Array:
    start = as_vector(curves)
    return jnp.stack(
        two_derivatives(
            lambda x: value(from_vector(curves, start + x * (path[0] + x / 2 * path[1])))
        )
    )


def _leg(leg: Leg, curves: IssuerCurves, path: Path) -> Array:
    return _along(lambda moved: leg_value(leg, moved), curves, path)


def _exchange(exchange: Exchange, curves: IssuerCurves, factors: Factors, path: Path) -> Array:
    return _along(lambda moved: closed_form.premium(exchange, moved, factors), curves, path)


def _option(
    option: Option, curves: IssuerCurves, factors: Factors, ends: Array, path: Path, *options: Any
) -> Array:
    def premium(moved: IssuerCurves) -> Array:
        # Along one direction, plain forward mode is cheaper than the adjoint.
        return lattice.premium(
            option, moved, lattice.fit_for(factors, moved, ends, *options), adjoint=False
        )

    return _along(premium, curves, path)


_LEGS = Kernel(_leg, 16, 16, "Finding gammas of legs")
_EXCHANGES = Kernel(_exchange, 32, 16, "Finding gammas of formulas")
_OPTIONS = Kernel(_option, 1, 32, "Finding gammas of rollbacks")


def quote_move(work: Work, factor: str, named: Labels) -> Move:
    """All of a factor's quotes move together, and the curves are rebuilt."""
    family, direction = work.models.family, (named.factor == factor) * named.shift / BASIS_POINT
    trees = (flatten(family.parameters), direction, family.parameters, family.contracts)

    def paths(members: np.ndarray, method: str) -> Floats:
        options = work.curve_options(method)
        return work.models.kept(
            (factor, options),
            members,
            lambda rows: work.run(PATHS, *(Gather(tree, rows) for tree in trees), options=options),
        )

    return paths


def zero_rate_move(work: Work) -> Move:
    """Every zero rate moves alike, and the credit curve stays."""

    def paths(members: np.ndarray, method: str) -> Floats:
        direction = rate_direction(work.curves(members, method))
        return np.broadcast_to(
            [direction, 0 * direction], (len(work.models.family.issuers), 2, direction.size)
        )

    return paths


def derivatives(work: Work, batch: Batch, jobs: Jobs, route: Route, move: Move) -> Floats:
    """Each trade's two derivatives along the move, per unit bought."""
    claim, total = batch.claim, np.zeros((len(batch.rows), 2))
    if claim.legs:
        path = Gather(move(jobs.member, route.legs), jobs.member)
        for k, found in enumerate(work.legs(_LEGS, claim, jobs, route.legs, path)):
            total += batch.weights[:, k, None] * found[jobs.of_trade]
    if claim.option is None or route.option is None:
        return total
    paths = move(jobs.member, route.option)
    if route.by_formula:
        found = work.exchanges(_EXCHANGES, claim, jobs, route.option, Gather(paths, jobs.member))
        return total + found[jobs.of_trade]
    found = np.zeros((len(jobs.member), 2))
    for part in shared_lattices(work, claim.option, jobs, route.option):
        path = Gather(paths, jobs.member[part.jobs])
        found[part.jobs] = work.run(_OPTIONS, *part.unshared(), path, options=part.options)
    return total + found[jobs.of_trade]
