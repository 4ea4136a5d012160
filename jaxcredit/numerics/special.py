"""Ratios of exponentials whose values and derivatives stay accurate through zero."""

from math import factorial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

# Below this size the closed forms cancel in their derivatives, while eight terms of the series
# are exact to rounding.
_SMALL = 0.03
_TERMS = range(8)


def _series(x: Array, coefficients: list[float]) -> Array:
    total = jnp.zeros_like(x)
    for coefficient in reversed(coefficients):
        total = coefficient - x * total
    return total


@jax.jit
def mean_decay(x: ArrayLike) -> Array:
    r"""$\int_0^1 e^{-xu} du = (1 - e^{-x}) / x$."""
    x = jnp.asarray(x)
    small = jnp.abs(x) < _SMALL
    safe = jnp.where(small, 1.0, x)
    series = _series(jnp.where(small, x, 0.0), [1 / factorial(k + 1) for k in _TERMS])
    return jnp.where(small, series, -jnp.expm1(-safe) / safe)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """A quotient that is zero, with finite derivatives, where the denominator is zero."""
    zero = jnp.asarray(denominator) == 0
    return jnp.where(zero, 0.0, numerator / jnp.where(zero, 1.0, denominator))


@jax.jit
def decays(x: Array) -> tuple[Array, Array]:
    r"""`mean_decay`, and $\int_0^1 u e^{-xu} du$."""
    small = jnp.abs(x) < _SMALL
    safe, tiny = jnp.where(small, 1.0, x), jnp.where(small, x, 0.0)
    fall = jnp.expm1(-safe)
    series = _series(tiny, [1 / factorial(k + 2) for k in _TERMS])
    rest = jnp.where(small, series, (1 + fall / safe) / safe)
    mean = jnp.where(small, 1 - x * series, -fall / safe)
    return mean, mean - rest
