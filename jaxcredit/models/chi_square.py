"""The distribution of a weighted sum of independent non-central chi-squares.

The last axis of `degrees`, `noncentrality` and `weights` runs over the terms. The others
broadcast with `y`.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

_STEP, _BEND = 0.07, 0.4
_PLACES = _STEP * np.arange(80)
_CONTOUR = 1j * np.sinh(_PLACES) - _BEND * (np.cosh(_PLACES) - 1)
_TANGENT = (1j * np.cosh(_PLACES) - _BEND * np.sinh(_PLACES)) * np.where(_PLACES == 0, 0.5, 1.0)
# Sums of both signs have a branch cut on each side, which needs a finer and longer contour.
_FINE_STEP = 0.04
_FINE_PLACES = _FINE_STEP * np.arange(1500)


def log_laplace(degrees: Array, noncentrality: Array, weights: Array) -> Array:
    """The logarithm of the mean of exp(-sum). The weights may be complex."""
    z = 2 * weights
    if jnp.iscomplexobj(z):  # the complex log1p loses the digits that many degrees magnify
        size = jnp.log1p(z.real * (2 + z.real) + z.imag**2) / 2
        log = lax.complex(size, jnp.arctan2(z.imag, 1 + z.real))
    else:
        log = jnp.log1p(z)
    return -jnp.sum(degrees / 2 * log + noncentrality * weights / (1 + z), axis=-1)


def positive_cdf(y: Array, degrees: Array, noncentrality: Array, weights: Array) -> Array:
    """P(sum <= y) when no weight is negative, by inverting the Laplace transform."""
    safe = jnp.where(y > 0, y, 1.0)
    top = 1 + jnp.sum(degrees / 2 + noncentrality / 8, axis=-1)
    saddle, width = _saddle(safe, degrees, noncentrality, weights, 1 / safe, top / safe)
    total = _along(safe, degrees, noncentrality, weights, saddle, width, _CONTOUR, _TANGENT)
    return jnp.where(y > 0, _STEP / np.pi * total, 0.0)


@jax.jit
def chi_square_cdf(
    y: ArrayLike, degrees: ArrayLike, noncentrality: ArrayLike, weights: ArrayLike
) -> Array:
    """P(sum of `weights` times non-central chi-squares <= y), for weights of any sign."""
    y, degrees, noncentrality, weights = (
        jnp.asarray(x, dtype=float) for x in (y, degrees, noncentrality, weights)
    )
    # The contour bends to where exp(s y) falls, so a negative y is mirrored.
    mirrored = y < 0
    y, weights = jnp.where(mirrored, -y, y), jnp.where(mirrored[..., None], -weights, weights)
    scale = y + jnp.sum(jnp.abs(weights) * (1 + degrees + noncentrality), axis=-1)
    scale = jnp.where(scale > 0, scale, 1.0)
    pole = 1 / jnp.maximum(-2 * jnp.min(weights, axis=-1), 1e-12 * scale)
    saddle, width = _saddle(y, degrees, noncentrality, weights, 0.1 / scale, pole)
    width = jnp.minimum(width, lax.stop_gradient(pole) - saddle)
    u = _FINE_PLACES
    contour = 1j * np.sinh(u) - _BEND * (np.cosh(u) - 1)
    tangent = (1j * np.cosh(u) - _BEND * np.sinh(u)) * np.where(u == 0, 0.5, 1.0)
    total = _along(y, degrees, noncentrality, weights, saddle, width, contour, tangent)
    found = _FINE_STEP / np.pi * total
    found = jnp.where((y == 0) & jnp.all(weights >= 0, axis=-1), 0.0, found)
    found = jnp.where((y >= 0) & jnp.all(weights <= 0, axis=-1), 1.0, found)
    return jnp.where(mirrored, 1 - found, found)


def _saddle(*inputs: Array) -> tuple[Array, Array]:
    """The integrand's least point between two bounds on the real axis, and its width there.

    The integral depends on neither, so they carry no derivatives.
    """
    y, degrees, noncentrality, weights, low, high = map(lax.stop_gradient, inputs)

    def tilted(s: Array) -> tuple[Array, Array]:
        shrink = 1 / (1 + 2 * weights * s[..., None])
        return weights * shrink, noncentrality * shrink

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        s = jnp.sqrt(bounds[0] * bounds[1])
        weight, shift = tilted(s)
        rising = y - 1 / s > jnp.sum(weight * (degrees + shift), axis=-1)
        return jnp.where(rising, bounds[0], s), jnp.where(rising, s, bounds[1])

    zero = 0 * (y + jnp.sum(degrees + noncentrality + weights, axis=-1))
    s = lax.fori_loop(0, 32, halve, (low + zero, high + zero))[0]
    weight, shift = tilted(s)
    return s, lax.rsqrt(1 / s**2 + jnp.sum(2 * weight**2 * (degrees + 2 * shift), axis=-1))


def _along(
    y: Array,
    degrees: Array,
    noncentrality: Array,
    weights: Array,
    saddle: Array,
    width: Array,
    contour: np.ndarray,
    tangent: np.ndarray,
) -> Array:
    s = saddle[..., None] + width[..., None] * contour
    exponent = s * y[..., None] + log_laplace(
        degrees[..., None, :], noncentrality[..., None, :], weights[..., None, :] * s[..., None]
    )
    return width * jnp.sum((jnp.exp(exponent) / s * tangent).imag, axis=-1)
