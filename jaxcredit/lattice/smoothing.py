r"""The positive part of a slice of values, smoothed across the exercise boundary.

A hard maximum makes prices wobble as the boundary passes between nodes, delta a staircase and
gamma zero. Here $\max(z, 0)$ is averaged over a kernel a few nodes wide. The kernel's second and
fourth moments are set to those of a normal law of a given variance. At variance zero the
smoothing therefore adds no bias to fourth order, and at the variance that $z$ gathers between a
slice and a date it prices exercise on that date, with nothing snapped to the grid.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import Polynomial

_POWER = 8  # the kernel starts from (1 - u^2)^8 on [-1, 1]
_SECOND = 1 / (2 * _POWER + 3)
_FOURTH = 3 * _SECOND / (2 * _POWER + 5)


def _even_parts() -> list[np.ndarray]:
    """The smoothed |u| / 2 and its second and fourth derivatives, as polynomials in u^2."""
    kernel = Polynomial([1, 0, -1]) ** _POWER
    kernel /= kernel.integ(lbnd=-1)(1)
    twice = kernel.integ(2)
    return [p.coef[::2] for p in (twice + 0.5 - twice(1), kernel, kernel.deriv(2))]


_PARTS = _even_parts()


def _horner(coefficients: np.ndarray, x: Array) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + float(coefficient)
    return total


def _slope(z: Array, axis: int) -> Array:
    """Central differences, and zero on the edges."""
    if z.shape[axis] < 3:
        return jnp.zeros_like(z)
    inner = (z[2:] - z[:-2] if axis == 0 else z[:, 2:] - z[:, :-2]) / 2
    return jnp.pad(inner, [(1, 1) if k == axis else (0, 0) for k in range(2)])


def positive_part(
    z: Float[Array, "rates hazards"], moments: Float[Array, " 3"], blur: Float[Array, ""]
) -> Float[Array, "rates hazards"]:
    """The expected positive part of `z` after a move with these `moments`, which may be negative.

    `moments` are the two variances and the covariance in nodes. `blur` is the variance, in nodes
    too, of the kernel before its moments are corrected.
    """
    across, along = _slope(z, 0), _slope(z, 1)
    variance = moments[0] * across**2 + moments[1] * along**2 + 2 * moments[2] * across * along
    squared = (blur * (across**2 + along**2) + jnp.maximum(variance, 0.0)) / _SECOND + 1e-20
    inverse = 1 / jnp.sqrt(squared)
    inside = z**2 < squared
    u2, v = jnp.where(inside, z * inverse, 0.0) ** 2, variance * inverse**2
    a = (v - _SECOND) / 2
    b = (3 * v**2 - _FOURTH - 12 * _SECOND * a) / 24
    even = _horner(_PARTS[0], u2) + a * _horner(_PARTS[1], u2) + b * _horner(_PARTS[2], u2)
    return jnp.where(inside, z / 2 + squared * inverse * even, jnp.maximum(z, 0.0))
