"""Checks of the arguments that the model families take as numbers and arrays.

A known value that is wrong raises `InputError`. A traced one cannot, so it is left to give NaN.
"""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcredit.errors import InputError


def is_traced(tree: Any) -> bool:
    """Whether any part of this is unknown on the host."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def floats(name: str, value: Any) -> Any:
    """A float array, which stays on the host unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric: a number, or rows of one length") from None


def finite(name: str, value: Any) -> Any:
    """`floats`, with no NaN or infinity among those that are known."""
    value = floats(name, value)
    require(name, value, np.isfinite, "finite")
    return value


def checked(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    positive: bool = False,
    scalar: bool = False,
) -> Any:
    """Finite floats from `low` to `high`. Traced ones that are not become NaN."""
    value = floats(name, value)
    if scalar and value.ndim:
        raise InputError(f"{name} must be one number, not of shape {value.shape}; use jax.vmap")
    good = ((value > 0) if positive else (value >= low)) & (value <= high) & (abs(value) < math.inf)
    if is_traced(value):
        return jnp.where(good, value, jnp.nan)
    bounds = ["finite", "above 0" if positive else f"at least {low:g}", f"at most {high:g}"]
    require(name, value, lambda _: good, " and ".join(x for x in bounds if "inf" not in x))
    return value


def require(name: str, value: Any, holds: Callable[[Any], Any], wanted: str) -> None:
    """Refuse the first known number for which `holds` is false."""
    if not is_traced(value):
        value = np.asarray(value)
        if (wrong := value[~holds(value)]).size:
            raise InputError(f"{name} must be {wanted}, not {wrong[0]:g}")


def on_host(check: Callable[..., str], *arrays: Any) -> None:
    """Raise `InputError` with the cause that `check` finds in the arrays, unless one is traced."""
    if not is_traced(arrays) and (cause := check(*map(np.asarray, arrays))):
        raise InputError(cause)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """A whole number within limits, which may be written as `1e5`. It cannot be traced."""
    if isinstance(value, np.ndarray | jax.Array) and not value.ndim and not is_traced(value):
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or value % 1:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def choice(name: str, word: str, words: Sequence[str]) -> int:
    """The place of a word among those that are allowed."""
    if word not in words:
        raise InputError(f"{name} must be one of {', '.join(words)}, not {word!r}")
    return words.index(word)


def require_kind(name: str, value: Any, *kinds: type) -> None:
    """Refuse an object of another class, which would fail later and obscurely."""
    if not isinstance(value, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")


def common_shape(**arrays: Any) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def unless_wrong(value: Array, right: Any) -> Array:
    """NaN where `right` is false, in the derivatives too."""
    return value * jnp.where(right, 1.0, jnp.nan)
