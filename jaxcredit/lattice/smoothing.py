r"""The positive part of a slice of values, smoothed across the exercise boundary.

A hard maximum makes prices wobble as the boundary passes between nodes, delta a staircase and
gamma zero. Here $\max(z, 0)$ is averaged over a kernel a few nodes wide. The kernel's second and
fourth moments are set to those of a normal law of a given variance. At variance zero the
smoothing therefore adds no bias to fourth order, and at the variance that $z$ gathers between a
slice and a date it prices exercise on that date, with nothing snapped to the grid.
"""

from typing import Any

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
TINY = {"float64": 1e-18, "float32": 1e-12}  # whose cube can still be inverted
_SECOND = 1 / (2 * _POWER + 3)
_FOURTH = 3 * _SECOND / (2 * _POWER + 5)


_KERNEL = Polynomial([1, 0, -1]) ** _POWER
_HEIGHT = float(1 / _KERNEL.integ(lbnd=-1)(1))
_TWICE = _HEIGHT * _KERNEL.integ(2)
_SMOOTHED = (_TWICE + 0.5 - _TWICE(1)).coef[::2].tolist()  # |u| / 2, as a polynomial in u^2


def polynomial(coefficients: list[Any], x: Array) -> Array:
    """A polynomial, by pairs of terms. Horner's rule would wait on each product in turn."""
    while len(coefficients) > 1:
        pairs = [a + b * x for a, b in zip(coefficients[::2], coefficients[1::2], strict=False)]
        coefficients, x = pairs + coefficients[2 * len(pairs) :], x * x
    return coefficients[0]


def _even_part(square: Array, variance: Array) -> Array:
    """The smoothed |u| / 2, with multiples of its second and fourth derivatives set by moments."""
    second = (variance - _SECOND) / 2
    fourth = (3 * variance**2 - _FOURTH - 12 * _SECOND * second) / 24
    bend = 2 * _POWER * ((2 * _POWER - 1) * square - 1)
    added = (1 - square) ** (_POWER - 2) * (second * (1 - square) ** 2 + fourth * bend)
    return polynomial(_SMOOTHED, square) + _HEIGHT * added


@jax.jit
def positive_part(
    gain: Float[Array, "rates hazards"],
    moments: Float[Array, " 3"],
    correlation: Array,
    maturity: Array,
) -> Float[Array, "rates hazards"]:
    """The expected positive part of `gain` after a move with `moments`, which may be negative.

    `moments` are the two variances and the covariance in nodes. At `maturity` zero the kernel is
    as wide as that move, and at one it hides the nodes.
    """
    # The inner nodes are taken as one long row, which vectorises best. The outermost stay hard.
    border, tiny = [int(size > 1) for size in gain.shape], TINY[gain.dtype.name]
    inner = stored(differences(gain, *border))
    z, x, y, xx, xy, yy = (each.ravel() for each in inner)
    # Between frequent exercise dates z bends within a node or two, so the distance to the boundary
    # and the slope there come from a parabola along the gradient.
    steepness = x**2 + y**2 + tiny
    nxx, nxy, nyy = (product * (1 / steepness) for product in (x**2, x * y, y**2))
    squared_slope = steepness - 2 * z * (nxx * xx + 2 * nxy * xy + nyy * yy)

    # Along a diagonal the nodes lie closer, unless correlation keeps the moves on that diagonal.
    variance = moments[0] * nxx + moments[1] * nyy + 2 * moments[2] * nxy
    hiding = maturity * _REACH**2 * (1 - 2 * nxy**2) * (1 + correlation * nxy)
    steepness, squared_slope, variance, hiding = stored(
        (steepness, squared_slope, variance, hiding)
    )

    slope = jnp.sqrt(jnp.where(squared_slope > 0, squared_slope, 0.0) + tiny)
    squared_width = jnp.maximum(hiding, variance / _SECOND) + tiny
    inverse = 1 / jnp.sqrt(squared_width)
    u = 2 * z * inverse / (jnp.sqrt(steepness) + slope)
    inside = (jnp.abs(u) < 1) & (squared_slope > 0)
    u, scale = (jnp.where(inside, x, 0.0) for x in (u, slope * squared_width * inverse))
    u, v, scale = stored((u, variance * inverse**2, scale))

    change = stored(scale * (_even_part(u**2, v) - jnp.where(z > 0, u, -u) / 2))
    change = jnp.pad(change.reshape(inner[0].shape), [(each, each) for each in border])
    return jnp.where(gain > 0, gain, 0.0) + change


def mean_change(
    z: Float[Array, "rates hazards"], moments: Float[Array, " 3"]
) -> Float[Array, "rates hazards"]:
    """What a move with these `moments` adds to the mean of a smooth `z`."""
    xx, xy, yy = differences(jnp.pad(z, 1, mode="edge"), 1, 1)[3:]
    return (moments[0] * xx + moments[1] * yy) / 2 + moments[2] * xy


def differences(z: Array, down: int, right: int) -> tuple[Array, ...]:
    """Inside a border: the values, their two central differences, and three of second order."""

    def at(a: int, b: int) -> Array:
        moved = z[(1 + a) * down :, (1 + b) * right :]
        return moved[: z.shape[0] - 2 * down, : z.shape[1] - 2 * right]

    return (
        at(0, 0),
        (at(1, 0) - at(-1, 0)) / 2,
        (at(0, 1) - at(0, -1)) / 2,
        at(1, 0) - 2 * at(0, 0) + at(-1, 0),
        (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4,
        at(0, 1) - 2 * at(0, 0) + at(0, -1),
    )
