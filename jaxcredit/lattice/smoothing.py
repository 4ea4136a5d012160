r"""The positive part of a slice of values, smoothed across the exercise boundary.

A hard maximum makes prices wobble as the boundary passes between nodes, delta a staircase and
gamma zero. Here $\max(z, 0)$ is averaged over a kernel a few nodes wide. The kernel's second and
fourth moments are set to those of a normal law of a given variance. At variance zero the
smoothing therefore adds no bias to fourth order, and at the variance that $z$ gathers between a
slice and a date it prices exercise on that date, with nothing snapped to the grid.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import Polynomial

from jaxcredit.numerics.fusion import stored

_POWER = 8  # the kernel starts from (1 - u^2)^8 on [-1, 1]
# In nodes. The kernel's Fourier transform is that of a Bessel function, and this puts its first
# zero (12.79) at the frequency of the nodes, so their positions leave no trace in the price.
_REACH = 12.7908 / (2 * np.pi)
_TINY = 1e-18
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


@jax.jit
def positive_part(
    z: Float[Array, "rates hazards"],
    moments: Float[Array, " 3"],
    correlation: Array,
    maturity: Array,
) -> Float[Array, "rates hazards"]:
    """The expected positive part of `z` after a move with these `moments`, which may be negative.

    `moments` are the two variances and the covariance in nodes. At `maturity` zero the kernel is
    as wide as that move, and at one it hides the nodes.
    """
    z, x, y, xx, xy, yy = stored((z, *_derivatives(z)))
    # Between frequent exercise dates z bends within a node or two, so the distance to the boundary
    # and the slope there come from a parabola along the gradient.
    steepness = x**2 + y**2 + _TINY
    nxx, nxy, nyy = (product * (1 / steepness) for product in (x**2, x * y, y**2))
    squared_slope = steepness - 2 * z * (nxx * xx + 2 * nxy * xy + nyy * yy)

    # Along a diagonal the nodes lie closer, unless correlation keeps the moves on that diagonal.
    variance = moments[0] * nxx + moments[1] * nyy + 2 * moments[2] * nxy
    hiding = maturity * _REACH**2 * (1 - 2 * nxy**2) * (1 + correlation * nxy)
    steepness, squared_slope, variance, hiding = stored(
        (steepness, squared_slope, variance, hiding)
    )

    slope = jnp.sqrt(jnp.where(squared_slope > 0, squared_slope, 0.0) + _TINY)
    squared_width = jnp.maximum(hiding, variance / _SECOND) + _TINY
    inverse = 1 / jnp.sqrt(squared_width)
    u = 2 * z * inverse / (jnp.sqrt(steepness) + slope)
    inside = (jnp.abs(u) < 1) & (squared_slope > 0)
    u, scale = (jnp.where(inside, x, 0.0) for x in (u, slope * squared_width * inverse))
    u, v, scale = stored((u, variance * inverse**2, scale))

    a = (v - _SECOND) / 2
    b = (3 * v**2 - _FOURTH - 12 * _SECOND * a) / 24
    even = _horner(_PARTS[0], u**2) + a * _horner(_PARTS[1], u**2) + b * _horner(_PARTS[2], u**2)
    return jnp.where(z > 0, z, 0.0) + scale * (even - jnp.where(z > 0, u, -u) / 2)


def mean_change(
    z: Float[Array, "rates hazards"], moments: Float[Array, " 3"]
) -> Float[Array, "rates hazards"]:
    """What a move with these `moments` adds to the mean of a smooth `z`."""
    xx, xy, yy = _derivatives(z)[2:]
    return (moments[0] * xx + moments[1] * yy) / 2 + moments[2] * xy


def _derivatives(z: Array) -> tuple[Array, ...]:
    """Central differences: the two of first order, then the three of second."""
    padded = jnp.pad(z, 1, mode="edge")

    def at(a: int, b: int) -> Array:
        return padded[1 + a : 1 + a + z.shape[0], 1 + b : 1 + b + z.shape[1]]

    return (
        (at(1, 0) - at(-1, 0)) / 2,
        (at(0, 1) - at(0, -1)) / 2,
        at(1, 0) - 2 * z + at(-1, 0),
        (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4,
        at(0, 1) - 2 * z + at(0, -1),
    )


def continuous_gain(z: Array, carry: Array) -> Array:
    r"""What a right that is open throughout a step adds, where using it at once would gain `z`.

    `carry` is what waiting for one step costs where exercise is best. Value and slope match at
    the exercise boundary, so $d$ step deviations short of it, waiting is worth `carry` times
    $d^2$ more than exercising. One step's three branches then give
    $z / carry = 1/2 - d / \sqrt 3 - 5 d^2 / 6$ up to $d = \sqrt 3$, which is solved for $d$.
    A plain maximum would allow exercise at the slices alone, and converge at first order.
    """
    near = (z < carry / 2) & (z > -3 * carry)
    share = jnp.where(near, z, 0.0) / jnp.where(near, carry, 1.0)
    distance = 0.6 * (jnp.sqrt(2 - 10 / 3 * share) - 3**-0.5)
    return jnp.where(near, z + carry * distance**2, jnp.where(z > 0, z, 0.0))
