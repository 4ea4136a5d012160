"""The search for the best fit: every start at once, and on a rough lattice first if that pays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads `special` when it is first used

from jaxcredit.calibration.problem import Problem
from jaxcredit.calibration.solvers import Solution
from jaxcredit.dates.days import Floats

ROUGH_STEPS, _ROUGH_TOLERANCE = 32, 1e-3
_MANY = 200  # rollbacks in one evaluation, which repay compiling a second lattice

Solver = Callable[[Any, Floats, float], Solution]  # from a problem, a start and a tolerance


class Starts:
    """Copies of a problem as further rows of groups, so that one optimiser steps them together."""

    def __init__(self, problem: Problem, copies: int) -> None:
        self._copies = [problem, *(problem.with_settings() for _ in range(copies - 1))]
        self.low, self.high = (np.tile(x, (copies, 1)) for x in (problem.low, problem.high))

    def residuals(self, values: Floats, active: np.ndarray) -> Floats:
        """As `Problem.residuals`."""
        return self._each(Problem.residuals, values, active)

    def jacobian(self, values: Floats, active: np.ndarray) -> Floats:
        """As `Problem.jacobian`."""
        return self._each(Problem.jacobian, values, active)

    def _each(self, method: Callable[..., Floats], *arguments: np.ndarray) -> Floats:
        parts = (np.split(each, len(self._copies)) for each in arguments)
        return np.concatenate([method(*one) for one in zip(self._copies, *parts, strict=True)])


def first_settings(settings: dict[str, Any], rollbacks: int) -> dict[str, Any]:
    """The settings on which the search begins, given how many options one evaluation rolls back."""
    is_fine = (settings["steps"] or np.inf) >= 4 * ROUGH_STEPS
    return settings | {"steps": ROUGH_STEPS} if is_fine and rollbacks >= _MANY else settings


def search(
    problem: Problem, settings: dict[str, Any], starts: int, tolerance: float, solver: Solver
) -> tuple[Problem, Solution]:
    """Each group's best solution under `settings`, and the problem that it solves."""
    is_rough = problem.settings != settings
    first = max(tolerance, _ROUGH_TOLERANCE) if is_rough else tolerance
    found = _best(solver(Starts(problem, starts), _scattered(problem, starts), first), starts)
    if not is_rough:
        return problem, found
    problem = problem.with_settings(settings)
    last = solver(problem, found.values, tolerance)
    return problem, last._replace(
        history=np.hstack([found.history, last.history]),
        stepped=np.hstack([found.stepped, last.stepped]),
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
