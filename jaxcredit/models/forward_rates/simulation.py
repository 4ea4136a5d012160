"""The two ways to run a simulation, with the checks before and after it."""

from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import is_traced, whole
from jaxcredit.models.closed_forms import as_curve
from jaxcredit.models.even_grids import ON_GRID, years
from jaxcredit.models.forward_rates.chunks import Estimate, estimate, keep
from jaxcredit.models.forward_rates.events import MOST_DEFAULTS
from jaxcredit.models.forward_rates.model import Model
from jaxcredit.models.forward_rates.path import Path
from jaxcredit.models.forward_rates.scheme import Grid, Report
from jaxcredit.numerics.fusion import call

MOST_STEPS = 4_000
MOST_PATHS = 10**9
_CHUNK_FLOATS = 2**22
_MOST_FLOATS = 2**27


def value(
    payoff: Callable[[Path], Any],
    model: Model,
    *,
    horizon: float,
    steps: int,
    maturity: float | None = None,
    paths: int = 10_000,
    seed: ArrayLike = 0,
    rating: ArrayLike = 0,
    chunk: int | None = None,
) -> Estimate:
    """The mean of `payoff(path)`, which does its own discounting and may return any pytree.

    Paths take `steps` steps to `horizon` from the class `rating`, and their curves reach
    `maturity` if that is later. A path depends only on `seed` and its number, whatever the size
    of the `chunk` that is simulated at once. Rare defaults are drawn more often and weighed down.

    Derivatives follow the forwards along each path, and weigh the defaults, losses and ratings by
    their likelihood. So the payoff may be discontinuous in those, but not in the forwards.
    """
    if not callable(payoff):
        raise InputError("payoff must be a function of one Path")
    grid, paths = _grid(model, horizon, steps, maturity), whole("paths", paths, 2, MOST_PATHS)
    static = grid, paths, _chunk(model, grid, paths, chunk)
    start = _start(model, seed, rating)
    found, met = call(estimate, as_curve(payoff), model, *start, static=static)  # type: ignore[arg-type]
    _refuse_failures(met, grid)
    return found


def simulate(
    model: Model,
    *,
    horizon: float,
    steps: int,
    maturity: float | None = None,
    paths: int = 100,
    seed: ArrayLike = 0,
    rating: ArrayLike = 0,
) -> Path:
    """Equally likely paths, along a leading axis. The arguments are those of `value`.

    Each `weight` is 1. To differentiate a mean over the paths, multiply each term by it.
    """
    grid, paths = _grid(model, horizon, steps, maturity), whole("paths", paths, 1, MOST_PATHS)
    size = paths * (grid.steps + 1) * (grid.columns + 2) * (3 if model.junior else 2)
    if size > _MOST_FLOATS:
        raise InputError(
            f"these paths would hold {size:,} numbers, and the limit is {_MOST_FLOATS:,}: "
            "take fewer, or use value, which keeps none"
        )
    static = grid, paths, _chunk(model, grid, paths, None)
    found, met = call(keep, model, *_start(model, seed, rating), static=static)
    _refuse_failures(met, grid)
    return found


def _grid(model: Model, horizon: float, steps: int, maturity: float | None) -> Grid:
    if not isinstance(model, Model):
        raise InputError("model must be a jaxcredit.forward_rates.Model")
    steps = whole("steps", steps, 1, MOST_STEPS)
    dt = years("horizon", horizon) / steps
    reach = steps if maturity is None else years("maturity", maturity) / dt
    if reach < steps - ON_GRID:
        raise InputError(f"maturity must be at least the horizon, {horizon:g}, not {maturity:g}")
    columns = whole("the number of steps to maturity", ceil(reach - ON_GRID), 1, MOST_STEPS)
    return Grid(dt, steps, columns)


def _chunk(model: Model, grid: Grid, paths: int, asked: int | None) -> int:
    """How many paths to take at once. It allows for the history that a gradient keeps."""
    curves = 1 + len(model.risky) + len(model.junior)
    size = grid.steps * (grid.columns * curves * model.factors + 4 * MOST_DEFAULTS)
    if size > _MOST_FLOATS:
        raise InputError(
            f"one path would need {size:,} numbers, and the limit is {_MOST_FLOATS:,}: "
            "take fewer steps, factors or classes"
        )
    most = max(_CHUNK_FLOATS // size, 1)
    if asked is not None:
        most = whole("chunk", asked, 1, _MOST_FLOATS // size)
    return ceil(paths / ceil(paths / most))


def _start(model: Model, seed: Any, rating: Any) -> tuple[Any, Any]:
    def number(name: str, given: Any, most: int) -> Any:
        return given if is_traced(given) else np.uint32(whole(name, given, 0, most))

    return number("seed", seed, 2**32 - 1), number("rating", rating, len(model.risky) - 1)


def _refuse_failures(met: Report, grid: Grid) -> None:
    """Raise for the earliest failure, of which any later one may be a consequence."""
    if is_traced(met):
        return
    failures = np.argwhere(np.stack([met.exploded, met.not_finite, met.crowded], axis=1))
    if not failures.size:
        return
    step, kind = failures[0]
    reasons = (
        "the rating drift explodes: the classes' curves have moved so far apart that no drift "
        "keeps them free of arbitrage. Shorten the horizon or the maturity, lower the spread "
        "volatilities, or start from curves that agree with the generator, whose forward spreads "
        "draw together at long maturities.",
        "the forwards are not finite. Check that the curves give positive prices and that the "
        "volatilities and jumps are finite. One that grows with its level can explode: cap it.",
        f"a path has more than {MOST_DEFAULTS} defaults in one step. Take more steps, or lower "
        "the spread, the recovery or the jump.",
    )
    when = f"from {step * grid.dt:g} to {(step + 1) * grid.dt:g} years"
    raise InputError(f"in step {step + 1}, {when}, {reasons[kind]}")
