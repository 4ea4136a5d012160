"""Checks of arguments. Concrete bad input is refused, and traced bad input becomes NaN."""

import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.errors import InputError

MAX_STEPS = 20_000
_ONE_KNOT: Any = np.ones(1)


def is_traced(tree: Any) -> bool:
    """Whether some value is unknown to the host."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def floats(name: str, value: Any) -> Any:
    """A float array, which stays on the host unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers") from None


def checked(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    positive: bool = False,
    scalar: bool = False,
) -> Any:
    """Finite floats from `low` to `high`."""
    value = floats(name, value)
    if scalar and value.ndim:
        raise InputError(f"{name} must be one number, not of shape {value.shape}; use jax.vmap")
    good = ((value > 0) if positive else (value >= low)) & (value <= high) & (abs(value) < math.inf)
    if is_traced(value):
        return jnp.where(good, value, jnp.nan)
    if not good.all():
        bounds = ["finite", "above 0" if positive else f"at least {low:g}", f"at most {high:g}"]
        needed = " and ".join(bound for bound in bounds if "inf" not in bound)
        raise InputError(f"{name} must be {needed}, not {value[~good].flat[0]:g}")
    return value


def fixed(name: str, value: Any, *, scalar: bool = False) -> np.ndarray:
    """Positive numbers that set the size of arrays."""
    if is_traced(value):
        raise InputError(f"{name} sets the size of arrays, so it cannot be traced; pass a constant")
    return checked(name, value, positive=True, scalar=scalar)


def common_shape(**arrays: Any) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def step_count(steps: Any) -> int:
    """A number of steps that fits in memory."""
    if not isinstance(steps, numbers.Integral) or not 1 <= int(steps) <= MAX_STEPS:
        raise InputError(f"steps must be a whole number from 1 to {MAX_STEPS:,}, not {steps}")
    return int(steps)


def periods(maturity: Any, dt: float) -> np.ndarray:
    """How many periods of `dt` years each maturity has."""
    maturity = fixed("maturity", maturity)
    counts = np.rint(maturity / dt)
    if not counts.size or counts.max() > MAX_STEPS:
        raise InputError(f"give a maturity of 1 to {MAX_STEPS:,} periods, or a longer dt")
    if (broken := (np.abs(maturity / dt - counts) > 1e-6 * counts)).any():
        raise InputError(
            f"a maturity of {maturity[broken].flat[0]:g} years is not a whole number of periods "
            f"of {dt:g}; change it or dt"
        )
    return counts.astype(np.int32)


def discount_curve(rate: Any) -> DiscountCurve:
    """A curve, from itself or from a continuously compounded rate."""
    if isinstance(rate, DiscountCurve):
        return DiscountCurve(rate.times, checked("rate", rate.rates))
    return DiscountCurve(_ONE_KNOT, checked("rate", rate, -1, 1, scalar=True).reshape(1))


def hazard_curve(hazard: Any) -> HazardCurve:
    """A curve, from itself or from a constant intensity."""
    if isinstance(hazard, HazardCurve):
        return HazardCurve(hazard.times, checked("hazard", hazard.rates, 0))
    return HazardCurve(_ONE_KNOT, checked("hazard", hazard, 0, scalar=True).reshape(1))
