r"""The share of a large pool of like names that is left, given the node.

Along a path that share is $N = \exp(-\int \lambda)$, which the node alone does not fix. State
prices that are weighted by $1$, $N$ and $N^2$ give its mean and its variance at each node.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice.smoothing import positive_part
from jaxcredit.lattice.spans import Passage
from jaxcredit.lattice.sweep import Branches, Values, sweep

Nodes = Float[Array, "rates hazards"]

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NO_WEIGHT = 1e-13  # a state price that is too small to divide by
_SHARES = 1e-9, 10.0  # bounds for nodes of no weight; a normal intensity can take a share past one


def meeting(
    branches: Branches, passages: Passage, chosen: Float[Array, "stages slices"]
) -> tuple[Values, Nodes]:
    """The three state prices, and one leg's values, at the start of the span that is `chosen`."""

    def onward(prices: Values, this: Any) -> tuple[Values, Values]:
        passage, is_chosen = this
        kept = passage.survival
        powers = jnp.concatenate([jnp.ones_like(kept), kept, kept**2])
        return passage._replace(survival=powers).carry(prices), is_chosen * prices

    def back(later: Values, this: Any) -> tuple[Values, Values]:
        values = this[0].apply(later)
        return values, this[1] * values

    origin, inputs = branches.origin(3), (passages, chosen)
    nothing = jnp.zeros_like(origin)
    prices = sweep(branches, origin, onward, inputs, forward=True, total=nothing)[1]
    values = sweep(branches, nothing[:1], back, inputs, forward=False, total=nothing[:1])[1]
    return prices.sum(axis=0), values.sum(axis=0)[0]


def shares(prices: Values, lognormal: bool) -> Float[Array, "outcomes rates hazards"]:
    """Outcomes of the share at each node, with the mean and the variance that `prices` give it.

    The integral of the intensity is taken to be normal or `lognormal`, as the intensity is.
    """
    overall = (prices.sum(axis=(1, 2)) / prices[0].sum())[1:, None, None]
    inverse = prices[0] / (prices[0] ** 2 + _NO_WEIGHT**2)
    mean, square = overall + (prices[1:] - overall * prices[0]) * inverse
    mean = jnp.clip(mean, *_SHARES)
    relative = jnp.clip(square / mean**2 - 1, 0.0, 4.0) + 1e-14
    variance = jnp.log1p(relative)  # of the integral, near enough to fix the shape of its law
    deviation, shape = jnp.sqrt(variance), jnp.asarray(_POINTS)[:, None, None]
    if lognormal:
        integral = jnp.maximum(variance / 2 - jnp.log(mean), deviation / 2)
        width = jnp.sqrt(jnp.log1p(variance / integral**2))
        shape = jnp.expm1(width * shape - width**2 / 2) * integral / deviation
    moves = jnp.expm1(-deviation * shape) / deviation
    moves -= _mean(moves)
    return mean * (1 + moves * jnp.sqrt(relative / _mean(moves**2)))


def mean_gain(
    shares: Float[Array, "outcomes rates hazards"],
    each: Nodes,
    whole: Nodes,
    moments: Float[Array, " 3"],
    correlation: Array,
    maturity: Array,
) -> Nodes:
    """The mean of the positive part of `share * each + whole`, as `positive_part` takes it.

    The share differs from node to node, but the move from the slice to the date does not change it.
    """

    def given(share: Nodes) -> Nodes:
        gain = share * each + whole
        held = _variance(share * _slopes(each) + _slopes(whole), moments)
        scale = jnp.minimum(held / _variance(_slopes(gain), moments), 4.0)
        before, after = lax.map(
            lambda move: positive_part(gain, move, correlation, maturity),
            jnp.stack([0 * moments, moments]),
        )
        return before + scale * (after - before)

    return _mean(lax.map(given, shares))


def _mean(outcomes: Array) -> Nodes:
    return jnp.sum(_WEIGHTS[:, None, None] * outcomes, axis=0)


def _slopes(z: Nodes) -> Float[Array, "2 rates hazards"]:
    z = jnp.pad(z, 1, mode="edge")
    return jnp.stack([z[2:, 1:-1] - z[:-2, 1:-1], z[1:-1, 2:] - z[1:-1, :-2]]) / 2


def _variance(slopes: Array, moments: Array) -> Nodes:
    x, y = slopes
    return jnp.abs(moments[0] * x**2 + moments[1] * y**2 + 2 * moments[2] * x * y) + 1e-24
