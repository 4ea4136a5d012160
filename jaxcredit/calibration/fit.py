"""Calibration from end to end."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.calibration.parameters import choose
from jaxcredit.calibration.problem import Problem
from jaxcredit.calibration.result import Calibration, summarise
from jaxcredit.calibration.search import continued, search
from jaxcredit.calibration.solvers import Solution, method_maker, solve
from jaxcredit.calibration.targets import read_targets, repriced
from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.markets.market import Market
from jaxcredit.markets.rewriting import with_inputs
from jaxcredit.running.devices import DeviceChoice, using
from jaxcredit.running.runner import Progress

if TYPE_CHECKING:
    import pandas as pd

MAX_STARTS = 100


def calibrate(
    quotes: "pd.DataFrame",
    market: Market,
    fit: Iterable[str] | str,
    *,
    volatility_type: str | None = None,
    method: Any = "lm",
    bounds: Mapping[str, tuple[float, float]] | None = None,
    smoothing: float = 0.0,
    starts: int = 1,
    tolerance: float | str = 1e-6,
    max_iterations: int | None = None,
    engine: Engine = "auto",
    steps: int | None = None,
    lattice_tolerance: Tolerance = None,
    scheme: Scheme = "second_order",
    device: DeviceChoice = "auto",
    progress: Progress | None = None,
) -> Calibration:
    """Move the parameters named in `fit` until the market reprices `quotes`, in a new market.

    `quotes` is a table of trades with a `price` or an `implied_volatility`, whose `volatility_type`
    (`normal` or `black`) is a column or this keyword. Names are like `USD.volatility`,
    `ACME.recovery` or `*.volatility`. `method` is `lm`, `lbfgs`, `adam` or an optax optimiser.
    `bounds` narrows the ranges of names. `smoothing` weighs the squared jumps of schedules. Further
    `starts` are scattered about the market's values, and each group of issuers keeps its best.
    `tolerance` ends the search, and `lattice_tolerance` is the `tolerance` of `price`. One with a
    unit, such as `"0.01bp"`, is always the lattice's.
    """
    if isinstance(tolerance, str):
        tolerance, lattice_tolerance = 1e-6, tolerance
    if not (smoothing >= 0 and tolerance > 0 and 1 <= starts <= MAX_STARTS):
        raise InputError(
            f"smoothing must not be negative, tolerance must be positive, "
            f"and starts from 1 to {MAX_STARTS}"
        )
    settings: dict[str, Any] = {"engine": engine, "steps": steps, "scheme": scheme}
    settings["tolerance"] = lattice_tolerance
    make_method = method_maker(method)
    names = [str(name) for name in (fit.split(",") if isinstance(fit, str) else fit)]
    free = any(".recovery" in name for name in names)

    def report(done: int, total: int) -> None:
        if progress:
            progress("Calibrating", done, total)

    def solver(problem: Problem, start: Floats, tolerance: float, estimate: Any) -> Solution:
        return solve(problem, start, make_method(), tolerance, max_iterations, report, estimate)

    with using(device):
        targets = read_targets(quotes, market, volatility_type, settings, recovery_is_free=free)
        parameters = choose(targets.book.market, names, targets.issuers, bounds or {})
        if not np.any(targets.errors == ""):
            cause = "".join(f": {error}" for error in targets.errors[:1])
            raise InputError(f"there is no quote to fit to{cause}")
        problem = Problem(targets, parameters, smoothing)
        solution = search(problem, Settings(**settings), starts, tolerance, solver)
        fitted = with_inputs(market, problem.inputs(solution.values)[0])
        prices, finer = repriced(targets, fitted, Settings(**settings))
        if finer:  # at the fitted values, some quotes need more steps than they were given
            problem = problem.on(finer)
            solution = continued(
                solution, solver(problem, solution.values, tolerance, solution.jacobian)
            )
            fitted = with_inputs(market, problem.inputs(solution.values)[0])
            prices = repriced(targets, fitted, Settings(**settings))[0]
        return summarise(problem, solution, fitted, prices, Settings(**settings))
