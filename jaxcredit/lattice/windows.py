r"""What a right that is open throughout a step adds to a slice of values.

Let $z$ be the gain from using the right at once, and $c$ the *carry*, which is what waiting for
one step costs where exercise is best. Value and slope match at the exercise boundary, so $x$ step
deviations short of it, waiting is worth $c x^2$ more than exercising. The *depth* $y = 1 - z / c$
is the mean of $x_+^2$ one step later, and so tells a node where the boundary is. A plain maximum
would allow exercise at the slices alone, and converge at first order.

The exact $x_+^2$ has a jump in its curvature, which makes gamma jump whenever the boundary passes
a node. So the gain is $c$ times a function of the depth with two continuous derivatives, and $c$ is
read at the boundary. The coefficients are a least-squares fit to $w'' / 2 + \mu w' = e^{\gamma x}$,
whose solution is known: the price must be right wherever the boundary lies between the nodes. The
boundary's speed $\mu$ and the carry's slope $\gamma$ would each leave an error of order $dt^{3/2}$,
which the terms in `bend` and `tilt` all but remove. A test holds the coefficients to that problem.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.smoothing import TINY, differences, polynomial
from jaxcredit.numerics.fusion import stored

_DEEPEST = 12.25  # beyond this depth the right adds nothing
_KNEE = 0.26678  # the polynomials are in y / (y + _KNEE)
# The first three coefficients continue the gain 1 - y of sure exercise, with two derivatives.
_SLOPE = _KNEE * (3 / _DEEPEST - 1)
_START = [1.0, _SLOPE, _SLOPE + _KNEE**2 * (6 / _DEEPEST**2 - 3 / _DEEPEST)]
_PLAIN = [-2.1509, 3.71214, -1.58308, -1.05995]
_BY_BEND = [-0.57842, 0.81004]
_BY_TILT = [-0.09651, -0.00788]
_BY_GAP = [-0.464, 0.385]


class Step(NamedTuple):
    """The step that leaves a slice."""

    moments: Float[Array, " 3"]  # the two variances and the covariance of its move, in nodes
    gap: Float[Array, ""]  # between exercise dates, in steps, from zero for a true window to one
    is_first: Float[Array, ""]  # 1 if it starts today


def continuous_gain(
    gains: Float[Array, "prices rates hazards"], carry: Float[Array, "rates hazards"], step: Step
) -> Float[Array, "prices rates hazards"]:
    """What the right adds at each of some prices, where using it at once would bring `gains`."""
    tiny = TINY[carry.dtype.name]
    bend, tilt = stored(_shape(carry - gains[0], carry, step.moments))
    carry = _at_boundary(carry, tilt, tiny)
    costs = carry > tiny**0.5
    inverse = 1 / jnp.where(costs, carry, 1.0)
    bend, tilt = bend * inverse, tilt * inverse**2
    # Both are about one or less, except beside a kink.
    limit = 1 / (1 + (bend**2 + tilt**2) / 16)
    carry, depth, bend, tilt = stored((carry, 1 - gains * inverse, bend * limit, tilt * limit))

    near = costs & (depth > 0) & (depth < _DEEPEST)
    y = jnp.where(near, depth, 0.0)
    t = y / (y + _KNEE)
    terms = zip(_PLAIN, _BY_BEND, _BY_TILT, _BY_GAP, strict=False)
    varying = [plain + bend * b + tilt * c + step.gap * d for plain, b, c, d in terms]
    share = (1 - y / _DEEPEST) ** 3 * polynomial([*_START, *varying, *_PLAIN[len(varying) :]], t)
    smooth = jnp.where(near, carry * share, jnp.where(gains > 0, gains, 0.0))

    centre = ..., *(slice(size // 2, size // 2 + 1) for size in carry.shape)
    today = _today(gains[centre], carry[centre], costs[centre])
    return jnp.where(step.is_first > 0, today, smooth)


def _shape(excess: Array, carry: Array, moments: Array) -> tuple[Array, Array]:
    """The mean change of `excess` over the step, and its covariance with the carry."""
    border = [int(size > 1) for size in carry.shape]
    _, x, y, xx, xy, yy = differences(excess, *border)
    across, along = differences(carry, *border)[1:3]
    bend = (moments[0] * xx + moments[1] * yy) / 2 + moments[2] * xy
    tilt = across * (moments[0] * x + moments[2] * y) + along * (moments[1] * y + moments[2] * x)
    widths = [(each, each) for each in border]
    return jnp.pad(bend, widths), jnp.pad(tilt, widths)


def _at_boundary(carry: Array, tilt: Array, tiny: float) -> Array:
    """The carry `b` at the boundary. If it is linear in the distance, `tilt = 2 b (carry - b)`."""
    square, rise = carry**2, jnp.where(tilt > 0, tilt, 0.0)
    r = square / (square + 2 * rise + tiny)
    # For a positive tilt this follows `square - 2 * tilt` to second order, and stays positive.
    discriminant = jnp.where(tilt > 0, square * r**2 / (1 - r + r**2), square - 2 * tilt)
    return (carry + jnp.sqrt(discriminant + tiny)) / 2


def _today(gain: Array, carry: Array, costs: Array) -> Array:
    """Today's node is not averaged with others, so it takes the exact $x_+^2$.

    The ratio is within 0.003 of what that gives for a normal move, and is never below exercise.
    """
    near = costs & (gain < carry / 2) & (gain > -9 * carry)
    s = 0.5 - jnp.where(near, gain, 0.0) / jnp.where(near, carry, 1.0)
    share = (1 - s / 9.5) ** 3 / (2 + s * (4 - 6 / 9.5 + 0.54 * s))
    return jnp.where(near, carry * share, jnp.where(gain > 0, gain, 0.0))
