"""The derivatives of a batch's trades by every input."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcredit.claims.claim import Exchange, Option
from jaxcredit.claims.leg import Exposure, Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import closed_form, lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.routes import Route
from jaxcredit.lattice.fit import Fit
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.models.model import Factors
from jaxcredit.portfolio.book import Batch
from jaxcredit.portfolio.pricing import Jobs, Work, shared_lattices
from jaxcredit.risk.curve_space import JACOBIANS, TANGENTS, Vector, as_vector, from_vector
from jaxcredit.risk.labels import flatten, input_leaves, unflatten
from jaxcredit.running.runner import Gather, Kernel, take
from jaxcredit.tables.grouping import groups

_FEW = 2  # inputs; up to this many, forward mode is cheaper than the adjoint
_GROUP = 32  # trades on one lattice that share the work of differentiating its fit


def _as_inputs(factors: Factors) -> Array:
    """One issuer's factors, in the order in which they end its inputs."""
    return jnp.concatenate([*map(jnp.ravel, input_leaves(factors))])


def _leg_gradient(leg: Leg, curves: IssuerCurves) -> tuple[Array, Vector]:
    return jax.value_and_grad(lambda vector: leg_value(leg, from_vector(curves, vector)))(
        as_vector(curves)
    )


def _option_gradient(
    option: Option, curves: IssuerCurves, fitted: Fit, precision: Precision
) -> tuple[Array, tuple[Vector, Fit]]:
    def premium(vector: Vector, fitted: Fit) -> Array:
        return lattice.premium(option, from_vector(curves, vector), fitted, precision)

    return jax.value_and_grad(premium, (0, 1))(as_vector(curves), fitted)


def _option_tangent(
    option: Option,
    curves: IssuerCurves,
    factors: Factors,
    ends: Array,
    by_curves: Vector,
    by_factors: Array,
    precision: Precision,
    *options: Any,
) -> tuple[Array, Array]:
    def premium(vector: Vector, inputs: Array) -> Array:
        moved = from_vector(curves, vector)
        fitted = lattice.fit_for(unflatten(factors, inputs), moved, ends, *options)
        return lattice.premium(option, moved, fitted, precision, adjoint=False)

    return jax.jvp(premium, (as_vector(curves), _as_inputs(factors)), (by_curves, by_factors))


def _exchange_gradient(
    exchange: Exchange, curves: IssuerCurves, factors: Factors
) -> tuple[Array, Vector, Array]:
    def premium(vector: Vector, factors: Factors) -> Array:
        return closed_form.premium(exchange, from_vector(curves, vector), factors)

    value, (by_curves, by_factors) = jax.value_and_grad(premium, (0, 1))(as_vector(curves), factors)
    return value, by_curves, _as_inputs(by_factors)


def _through_fit(
    factors: Factors,
    curves: IssuerCurves,
    ends: Array,
    by_fits: Fit,
    count: Array,
    exposure: Exposure,
    steps: int,
    scheme: Scheme,
) -> Array:
    """For the first `count` gradients by a fit, those by the curves and then by the factors."""

    def fit(vector: Vector, factors: Factors) -> Fit:
        return lattice.fit_for(factors, from_vector(curves, vector), ends, exposure, steps, scheme)

    pull = jax.vjp(fit, as_vector(curves), factors)[1]

    def one(k: Array, rows: Array) -> Array:
        by_curves, by_factors = pull(take(by_fits, k))
        return rows.at[k].set(jnp.concatenate([by_curves, _as_inputs(by_factors)]))

    size = as_vector(curves).size + _as_inputs(factors).size
    return lax.fori_loop(0, count, one, jnp.zeros((_GROUP, size)))


_LEGS = Kernel(_leg_gradient, 16, 16, "Differentiating legs")
_OPTIONS = Kernel(_option_gradient, 1, 64, "Differentiating rollbacks")
_TANGENTS = Kernel(_option_tangent, 1, 64, "Differentiating rollbacks")
_EXCHANGES = Kernel(_exchange_gradient, 32, 16, "Differentiating formulas")
_FITS = Kernel(_through_fit, 1, 16, "Differentiating lattices")


def gradients(work: Work, batch: Batch, jobs: Jobs, route: Route) -> tuple[Floats, Floats, Floats]:
    """Each trade's legs, its option's value, and its derivative by each input, per unit bought."""
    legs = np.zeros(batch.weights.shape)
    total = np.zeros((len(batch.rows), flatten(work.models.family.parameters).shape[1]))
    for k, (values, by_curves) in enumerate(work.legs(_LEGS, batch.claim, jobs, route.legs)):
        legs[:, k] = values[jobs.of_trade]
        by_inputs = chain_to_inputs(work, by_curves, jobs.member, route.legs)
        total += batch.weights[:, k, None] * by_inputs[jobs.of_trade]
    if batch.claim.option is None or route.option is None:
        return legs, np.zeros(len(legs)), total
    if route.by_formula:
        premium, by_curves, by_factors = work.exchanges(_EXCHANGES, batch.claim, jobs, route.option)
        by_inputs = chain_to_inputs(work, by_curves, jobs.member, route.option)
        by_inputs[:, -by_factors.shape[1] :] += by_factors  # the factors come last
    elif work.inputs is not None and 0 < len(work.inputs) <= _FEW:
        premium, by_inputs = _option_tangents(work, batch.claim.option, jobs, route.option)
    else:
        premium, by_inputs = _option_gradients(work, batch.claim.option, jobs, route.option)
    return legs, premium[jobs.of_trade], total + by_inputs[jobs.of_trade]


def _option_gradients(work: Work, option: Option, jobs: Jobs, method: str) -> tuple[Floats, Floats]:
    size = flatten(work.models.family.parameters).shape[1]
    premium, found = np.zeros(len(jobs.member)), np.zeros((len(jobs.member), size))
    for part in shared_lattices(work, option, jobs, method):
        premium[part.jobs], (direct, by_fits) = work.roll(_OPTIONS, part)

        sets = [
            each[k : k + _GROUP]
            for each in groups(part.lattice)
            for k in range(0, len(each), _GROUP)
        ]
        counts = np.array([len(each) for each in sets])
        used = np.arange(_GROUP) < counts[:, None]
        slots = np.zeros(used.shape, dtype=int)
        slots[used] = np.concatenate(sets)
        inputs = (Gather(tree, rows[part.lattice[slots[:, 0]]]) for tree, rows in part.inputs)
        pulled = work.run(
            _FITS,
            *inputs,
            Gather(by_fits, slots),
            Gather(counts, np.arange(len(sets))),
            options=part.options,
        )[used]
        by_curves, by_factors = np.hsplit(pulled, [direct.shape[1]])
        order = slots[used]
        rows = part.jobs[order]
        found[rows] = chain_to_inputs(work, by_curves + direct[order], jobs.member[rows], method)
        found[rows, -by_factors.shape[1] :] += by_factors  # the factors come last
    return premium, found


def _option_tangents(work: Work, option: Option, jobs: Jobs, method: str) -> tuple[Floats, Floats]:
    parameters = work.models.family.parameters
    size, count = flatten(parameters).shape[1], flatten(parameters.factors).shape[1]
    jacobians, by_factors = _jacobians(work, jobs.member, method), np.eye(size)[:, -count:]
    premium, found = np.zeros(len(jobs.member)), np.zeros((len(jobs.member), size))
    for part in shared_lattices(work, option, jobs, method):
        options = work.settings.precision, *part.options
        for k, column in enumerate(work.inputs or ()):
            moves = (
                Gather(jacobians[..., k], jobs.member[part.jobs]),
                Gather(by_factors, np.full(len(part.jobs), column)),
            )
            premium[part.jobs], found[part.jobs, column] = work.run(
                _TANGENTS, *part.unshared(), *moves, options=options
            )
    return premium, found


def chain_to_inputs(work: Work, by_curves: Floats, members: np.ndarray, method: str) -> Floats:
    """Gradients by an engine's curves, chained with the Jacobians of their issuers."""
    chained = np.zeros((len(members), flatten(work.models.family.parameters).shape[1]))
    columns = np.arange(chained.shape[1]) if work.inputs is None else np.array(work.inputs, int)
    if columns.size:
        jacobians = _jacobians(work, members, method)
        for rows in groups(members):
            # Row by row, or a trade's rounding would depend on how many share its issuer.
            product = by_curves[rows, None] @ jacobians[members[rows[0]]]
            chained[np.ix_(rows, columns)] = product[:, 0]
    return chained


def _jacobians(work: Work, members: np.ndarray, method: str) -> Floats:
    """The family's curves by the inputs that are asked for, filled for `members`."""
    family, options = work.models.family, work.curve_options(method)
    trees = (flatten(family.parameters), family.parameters, family.contracts)

    def compute(rows: np.ndarray) -> Floats:
        if work.inputs is None:
            return work.run(JACOBIANS, *(Gather(tree, rows) for tree in trees), options=options)
        start, *rest = (Gather(tree, np.repeat(rows, len(work.inputs))) for tree in trees)
        directions = Gather(np.eye(trees[0].shape[1]), np.tile(work.inputs, rows.size))
        found = work.run(TANGENTS, start, directions, *rest, options=options)
        return found.reshape(rows.size, len(work.inputs), -1).mT

    return work.models.kept(("jacobian", options, work.inputs), members, compute)
