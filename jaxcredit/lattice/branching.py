r"""Branch weights, and the shifted slices that apply them.

Moves are measured in nodes. Each factor has three *bands* of weights over its children: $A_0$
takes an expectation, and $A_1$, $A_2$ are its first two derivatives by the mean of the move. With
$c$ the covariance of the two moves, the joint weights are
$A_0 B_0 + c A_1 B_1 + \frac{c^2}{2} A_2 B_2$. The last two terms leave the marginals alone.
"""

import operator
from collections.abc import Iterable
from functools import reduce
from itertools import chain

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Bands = Float[Array, "*steps 3 children nodes"]
Joint = Float[Array, "rate_children hazard_children rates hazards"]
Weights = list[list[Float[Array, "rates hazards"]]]


def bands(mean: Float[Array, "*steps nodes"], variance: Array, reach: int) -> Bands:
    """Weights on the children up to `reach` nodes away that match a normal move's moments.

    Three children match the kurtosis only at a variance of 1/3, which a constant volatility
    has. A volatility that changes with time needs five.
    """
    # Under strong mean reversion the outer nodes step straight inwards and cannot be reached.
    mean = jnp.clip(mean, -1.0, 1.0)
    moments = [jnp.ones_like(mean + variance), mean]
    for power in range(2, 2 * reach + 1):
        moments.append(mean * moments[-1] + (power - 1) * variance * moments[-2])
    if reach == 1:
        moments[2] = jnp.minimum(moments[2], 1.0)

    # A child's weight is the mean of its Lagrange polynomial, or of that polynomial's derivatives.
    children = 2 * reach + 1
    lagrange = np.linalg.inv(np.vander(np.arange(-reach, reach + 1), increasing=True))
    derive = np.diag(np.arange(1.0, children), 1)
    table = np.stack([lagrange, derive @ lagrange, derive @ derive @ lagrange], axis=1)
    folded = np.einsum("pkc,cdn->pkdn", table, _folding(children, mean.shape[-1]))
    return _total(
        moment[..., None, None, :] * row for moment, row in zip(moments, folded, strict=True)
    )


def damping(mean: Array, covariance: Array, reach: int) -> Array:
    """How far one factor must scale the covariance down for the step to be stable.

    Far out, where mean reversion pulls both factors hard, a high correlation gives weights so
    negative that a chequered pattern grows from step to step. With three children that pattern is
    multiplied by $(1/3 - 2m^2)^2 + 16 |c| m^2 + 8 c^2$, which is held to one.
    """
    if reach > 1:
        return jnp.clip(4 * (1 - jnp.abs(mean)), 0.0, 1.0)
    m2 = jnp.minimum(mean**2, 0.66)
    most = jnp.sqrt(m2**2 + (1 - (1 / 3 - 2 * m2) ** 2) / 8) - m2
    over = jnp.abs(covariance) > most + 1e-12
    return jnp.sqrt(jnp.where(over, most / jnp.where(over, jnp.abs(covariance), 1.0), 1.0))


def paper_bands(node: np.ndarray, pull: Array, variance: Array) -> Bands:
    """Hull and White's branching, which turns inwards at `0.184 / pull` nodes from the centre.

    `pull` is mean reversion times the step. The correlation bands ignore the drift, as the
    paper's tables do.
    """
    limit = jnp.maximum(jnp.ceil(0.184 / jnp.maximum(pull, 1e-9)), 1.0)
    turn = jnp.where(np.abs(node) >= limit, -np.sign(node), 0.0)
    mean = jnp.clip(-node * pull - turn, -1.0, 1.0)[..., None, None, :]
    second = variance[..., None, None] + mean**2
    # The five children are counted from the one that the middle branch leads to.
    offset = np.arange(-2, 3)[:, None] - turn[..., None, None, :]
    first, curvature = (
        jnp.where(jnp.abs(offset) <= 1, x, 0.0) for x in (offset / 2, 3 * offset**2 - 2)
    )
    marginal = (offset == 0) + mean * first + second * curvature / 2
    weights = jnp.concatenate(jnp.broadcast_arrays(marginal, first, curvature), axis=-3)
    return jnp.sum(weights[..., None, :] * _folding(5, node.size), axis=-3)


def _folding(children: int, nodes: int) -> np.ndarray:
    """Maps each child to itself, or to the edge node if it lies beyond the edge."""
    offset, node = np.arange(children)[:, None] - children // 2, np.arange(nodes)
    kept = np.clip(node + offset, 0, nodes - 1) - node
    return 1.0 * (kept[:, None] == offset)


def _total(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, terms)


def joint(rate: Bands, hazard: Bands) -> Joint:
    """The weight of each pair of children at each pair of nodes."""
    return _total(
        a[:, None, :, None] * b[None, :, None, :] for a, b in zip(rate, hazard, strict=True)
    )


def weights(rate: Bands, hazard: Bands) -> Weights:
    """`joint`, as an array for each branch, whose derivative a loop can then add to by itself."""
    return [list(jnp.unstack(row)) for row in jnp.unstack(joint(rate, hazard))]


def reverse(forward: Bands) -> Bands:
    """The same branches listed by the node they reach, so that `expect` moves state prices."""
    children, nodes = forward.shape[-2:]
    child, source = np.arange(children)[:, None], np.arange(nodes)
    source = source + child - children // 2
    return forward[..., children - 1 - child, source.clip(0, nodes - 1)] * (
        (source >= 0) & (source < nodes)
    )


def children_of(weights: Weights, surrounded: Array) -> list[Array]:
    """For each pair of branches, the slice of values that it leads to."""
    across, along, (rates, hazards) = len(weights), len(weights[0]), weights[0][0].shape
    return [
        surrounded[..., a : a + rates, b : b + hazards] for a in range(across) for b in range(along)
    ]


def expect(weights: Weights, surrounded: Array) -> Float[Array, "*legs rates hazards"]:
    """The weighted sum over each node's children. The values have a border of zeros."""
    return _total(map(operator.mul, chain(*weights), children_of(weights, surrounded)))


def interpolation(points: Float[Array, "*stages nodes"]) -> Float[Array, "*stages nodes nodes"]:
    """Six-point Lagrange weights at `points`, which are counted in nodes from the centre."""
    nodes = points.shape[-1]
    order = min(6, nodes)
    place = jnp.clip(points + nodes // 2, 0, nodes - 1)[..., None]
    first = jnp.clip(jnp.floor(place) - (order // 2 - 1), 0, nodes - order)
    column = np.arange(nodes) - first
    above, below = jnp.where((column >= 0) & (column < order), 1.0, 0.0), jnp.ones(())
    for k in range(order):
        above *= jnp.where(column == k, 1.0, place - first - k)
        below *= jnp.where(column == k, 1.0, column - k)
    return above / below
