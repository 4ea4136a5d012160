"""What the quotes did and did not determine."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcredit.calibration.problem import Problem
from jaxcredit.calibration.solvers import Solution
from jaxcredit.dates.days import Floats

_NO_EFFECT = 1e-7  # of notional, were the parameter to cross its whole range
_MISSED = 1e-6  # of notional
_COLLINEAR = 1e-6
_STEP = 1e-4  # of the distance to the nearer bound
_NEAR_BOUND = 1e-5  # of the range


class Inference(NamedTuple):
    """Each field has a row per group."""

    standard_error: Floats
    note: np.ndarray  # why a parameter is not determined, or empty
    identified: np.ndarray
    free: np.ndarray  # off its bounds, and seen by a quote


def _per_notional(problem: Problem) -> Floats:
    """What turns each quote's residual into a share of its notional."""
    targets = problem.targets
    with np.errstate(all="ignore"):
        scale = np.abs(targets.unit / targets.notional) / np.sqrt(targets.weight)
    return np.nan_to_num(np.append(scale, 0.0)[problem.quote_slots], posinf=0)


def has_effect(problem: Problem, jacobian: Floats) -> np.ndarray:
    """Which parameters move a quote's price, or a penalty, by more than rounding."""
    scale = _per_notional(problem)[..., None]
    largest = np.max(np.abs(jacobian[:, : scale.shape[1]]) * scale, axis=1)
    return (largest * (problem.high - problem.low) > _NO_EFFECT) | problem.penalty.any(axis=1)


def is_stuck(problem: Problem, solution: Solution) -> np.ndarray:
    """The groups that miss a quote which nothing moves, or give every quote almost no value."""
    scale, targets = _per_notional(problem), problem.targets
    misses = np.abs(solution.residuals[:, : scale.shape[1]]) * scale
    prices = np.append(np.abs(targets.price / targets.notional), 0.0)[problem.quote_slots]
    is_missed = misses > _MISSED
    is_idle = ~has_effect(problem, np.nan_to_num(solution.jacobian)).any(axis=1)
    is_far = np.all((is_missed & (np.abs(misses - prices) < prices / 10)) | (scale == 0), axis=1)
    return is_missed.any(axis=1) & (is_idle | is_far)


def infer(problem: Problem, solution: Solution) -> Inference:
    """Standard errors, from the residuals linearised at the solution."""
    count, width = problem.quote_slots.shape[1], problem.high - problem.low
    jacobian = np.nan_to_num(solution.jacobian)
    seen = has_effect(problem, jacobian)
    room = np.minimum(solution.values - problem.low, problem.high - solution.values)
    bound = room < _NEAR_BOUND * np.minimum(width, 1)
    free = seen & ~bound
    lengths = np.where(free, np.linalg.norm(jacobian, axis=1), 1.0)
    scaled = jacobian * (free / lengths)[:, None, :]
    inverse = np.linalg.pinv(scaled, rcond=_COLLINEAR)
    resolved = np.einsum("gpq,gqp->gp", inverse, scaled) > 1 - 1e-4
    by_residual = inverse[..., :count] / lengths[..., None]

    # The noise is estimated from the residuals, over the degrees of freedom that the fit leaves.
    used = np.einsum("gqp,gpq->g", scaled[:, :count], inverse[..., :count])
    weighted = np.append(problem.targets.weight > 0, False)[problem.quote_slots]
    freedom = weighted.sum(axis=1) - used
    squares = np.sum(solution.residuals[:, :count] ** 2, axis=1)
    variance = np.where(freedom > 0.5, squares / np.maximum(freedom, 0.5), np.nan)
    error = np.sqrt(variance[:, None] * np.sum(by_residual**2, axis=2))
    note = np.select(
        [bound, ~seen, ~resolved, error > width],
        [
            "on its bound",
            "not identified: no quote depends on it, once the curves are refitted",
            "not identified: the quotes cannot tell it from the other parameters",
            "not identified: its standard error exceeds its whole range",
        ],
        "",
    )
    identified = bound | (note == "")
    error = np.where(bound, np.nan, np.where(resolved, error, np.inf))
    return Inference(error, note, identified, free)


def by_quotes(
    problem: Problem, solution: Solution, free: np.ndarray
) -> Float[np.ndarray, "groups parameters quotes"]:
    """The derivative of each parameter by each quote, from the first-order condition J'r = 0."""
    targets, slots = problem.targets, problem.quote_slots
    jacobian = problem.jacobian(solution.values, np.ones(problem.count, dtype=bool))
    jacobian, residuals = np.nan_to_num(jacobian), np.nan_to_num(solution.residuals)
    scale = free / np.where(free, np.linalg.norm(jacobian, axis=1), 1.0)
    hessian = jacobian.mT @ jacobian + _curvature(problem, solution.values, residuals, free)
    both = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.pinv(hessian * both, rcond=_COLLINEAR**2, hermitian=True) * both

    # A quote moves its target, and a volatility also moves the vega that scales its residual.
    moves, bend = (
        np.append(x, 0.0)[slots]
        for x in (np.sqrt(targets.weight) * targets.per_quote, targets.bend)
    )
    moves = moves + 2 * bend * residuals[:, : slots.shape[1]]
    return inverse @ jacobian[:, : slots.shape[1]].mT * moves[:, None, :]


def _curvature(problem: Problem, values: Floats, residuals: Floats, free: np.ndarray) -> Floats:
    """The residuals times their second derivatives, by central differences of exact Jacobians."""
    room = np.minimum(values - problem.low, problem.high - values)
    found = np.zeros((*values.shape, values.shape[1]))
    for k, axis in enumerate(np.eye(values.shape[1])):
        step = np.where(free[:, k], _STEP * room[:, k], 0.0)[:, None]
        up, down = (problem.jacobian(values + h * axis, free[:, k]) for h in (step, -step))
        change = np.einsum("gq,gqp->gp", residuals, np.nan_to_num(up - down))
        found[:, k] = free[:, k, None] * change / np.where(step > 0, 2 * step, 1.0)
    return (found + found.mT) / 2
