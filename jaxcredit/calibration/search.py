"""The search for the best fit: every start at once, and on a rough lattice first if that pays."""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy  # which loads `special` when it is first used

from jaxcredit.calibration.inference import is_stuck
from jaxcredit.calibration.problem import Problem
from jaxcredit.calibration.solvers import Solution
from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings

ROUGH_STEPS, _ROUGH_TOLERANCE = 32, 1e-3
_OTHER_STARTS = (0.01, 0.04, 0.15, 0.5)  # as shares of each range
_MANY = 200  # rollbacks in one evaluation, which repay compiling a second lattice

# From a problem, a start, a tolerance, and perhaps an estimate of the Jacobian there.
Solver = Callable[[Problem, Floats, float, Floats | None], Solution]


def search(
    problem: Problem, settings: Settings, starts: int, tolerance: float, solver: Solver
) -> Solution:
    """Each group's best solution."""
    scattered, targets = _scattered(problem, starts), problem.targets
    if (settings.steps or np.inf) < 4 * ROUGH_STEPS or starts * targets.rollbacks < _MANY:
        return _from_starts(problem, scattered, tolerance, solver)
    rough = dataclasses.replace(settings, steps=ROUGH_STEPS, tolerance=None)
    parts = list(targets.book.parts(rough))
    first = _from_starts(problem.on(parts), scattered, max(tolerance, _ROUGH_TOLERANCE), solver)
    return continued(first, solver(problem, first.values, tolerance, first.jacobian))


def continued(first: Solution, last: Solution) -> Solution:
    """The last solution, with the history of both."""
    return last._replace(
        history=np.hstack([first.history, last.history]),
        stepped=np.hstack([first.stepped, last.stepped]),
    )


def _from_starts(problem: Problem, starts: Floats, tolerance: float, solver: Solver) -> Solution:
    """A group that no quote can move from its start, and that misses them, is tried from others."""
    found = _best(solver(problem, starts, tolerance, None), len(starts) // problem.count)
    if not (stuck := is_stuck(problem, found)).any():
        return found
    spread = (problem.low + share * (problem.high - problem.low) for share in _OTHER_STARTS)
    others = [found.values, *(np.where(stuck[:, None], each, found.values) for each in spread)]
    return continued(
        found, _best(solver(problem, np.concatenate(others), tolerance, None), len(others))
    )


def _scattered(problem: Problem, starts: int) -> Floats:
    """The market's values, then others drawn about them in log-odds."""
    start, width = problem.grouped(problem.start), problem.high - problem.low
    draws = np.random.default_rng(0).normal(size=(starts - 1, *start.shape))
    others = problem.low + width * scipy.special.expit(
        scipy.special.logit((start - problem.low) / width) + draws
    )
    return np.concatenate([start, *others])


def _best(found: Solution, starts: int) -> Solution:
    """For each group, the first start that converged to the least cost, or else came nearest."""
    found = Solution(*(field.reshape(starts, -1, *field.shape[1:]) for field in found))
    cost = np.nan_to_num(found.history[..., -1], nan=np.inf)
    least = cost <= cost.min(axis=0) + 1e-9 * np.nan_to_num(found.history[0, :, 0])
    chosen = np.argmax(least * (1 + found.converged), axis=0)
    return Solution(*(field[chosen, np.arange(chosen.size)] for field in found))
