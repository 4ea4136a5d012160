"""Checks of the arguments of models that take equal steps in time.

A known value that is wrong raises `InputError`. A traced one cannot, so it is left to give NaN.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcredit.errors import InputError

ON_GRID = 1e-4  # of a step
_LONGEST = 200  # years


def is_traced(tree: Any) -> bool:
    """Whether any part of this is unknown on the host."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def floats(value: Any, name: str) -> Any:
    """Finite numbers as an array, which stays on the host unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        found = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {value!r}") from None
    if not np.isfinite(found).all():
        raise InputError(f"{name} must be finite, not {value!r}")
    return found


def require(value: Any, holds: Callable[[Any], Any], name: str, wanted: str) -> None:
    """Refuse the first known number for which `holds` is false."""
    if not is_traced(value):
        value = np.asarray(value)
        if (wrong := value[~holds(value)]).size:
            raise InputError(f"{name} must be {wanted}, not {wrong[0]:g}")


def count(value: Any, name: str, least: int, most: int) -> int:
    """A whole number within limits."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def years(value: Any, name: str) -> float:
    """A length of time that fixes a grid."""
    if is_traced(value) or floats(value, name).ndim:
        raise InputError(f"{name} fixes the grid, so it must be one plain number of years")
    require(float(value), lambda t: (t > 0) & (t <= _LONGEST), name, f"in (0, {_LONGEST}] years")
    return float(value)


def step_at(t: Any, dt: float, last: int, name: str) -> Any:
    """The step at which each time falls, or -1 for a traced time that is not on the grid."""
    t = floats(t, name)
    xp: Any = jnp if is_traced(t) else np
    step = xp.round(t / dt)
    found = (abs(t / dt - step) < ON_GRID) & (step >= 0) & (step <= last)
    wanted = f"a multiple of the step, {dt:g} years, from 0 to {last * dt:g}"
    require(t, lambda _: found, name, wanted)
    return xp.where(found, step, -1).astype(np.int32)


def span(start: Any, end: Any, dt: float, lasts: tuple[int, int], name: str) -> tuple[Any, Any]:
    """The steps of a time and of a maturity that is no earlier."""
    first, second = step_at(start, dt, lasts[0], name), step_at(end, dt, lasts[1], "maturity")
    if not is_traced((first, second)) and (first > second).any():
        raise InputError(f"{name} must not be after maturity")
    return first, second


def unless_wrong(value: Array, right: Any) -> Array:
    """NaN where `right` is false, in the derivatives too."""
    return value * jnp.where(right, 1.0, jnp.nan)
