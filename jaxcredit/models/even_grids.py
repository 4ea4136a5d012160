"""Times on a grid of equal steps, checked as in `arguments`."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import finite, is_traced, require

ON_GRID = 1e-4  # of a step


def years(name: str, value: Any) -> float:
    """A length of time that fixes a grid."""
    if is_traced(value) or finite(name, value).ndim:
        raise InputError(f"{name} fixes the grid, so it must be one plain number of years")
    require(name, float(value), lambda t: (t > 0) & (t <= MAX_YEARS), f"in (0, {MAX_YEARS}] years")
    return float(value)


def step_at(t: Any, dt: float, last: int, name: str) -> Any:
    """The step at which each time falls, or -1 for a traced time that is not on the grid."""
    t = finite(name, t)
    xp: Any = jnp if is_traced(t) else np
    step = xp.round(t / dt)
    found = (abs(t / dt - step) < ON_GRID) & (step >= 0) & (step <= last)
    wanted = f"a multiple of the step, {dt:g} years, from 0 to {last * dt:g}"
    require(name, t, lambda _: found, wanted)
    return xp.where(found, step, -1).astype(np.int32)


def span(start: Any, end: Any, dt: float, lasts: tuple[int, int], name: str) -> tuple[Any, Any]:
    """The steps of a time and of a maturity that is no earlier."""
    first, second = step_at(start, dt, lasts[0], name), step_at(end, dt, lasts[1], "maturity")
    if not is_traced((first, second)) and (first > second).any():
        raise InputError(f"{name} must not be after maturity")
    return first, second
