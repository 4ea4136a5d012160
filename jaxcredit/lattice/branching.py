r"""Branch weights, and the shifted slices that apply them.

Moves are measured in nodes. Each factor has three *bands* of weights over its children: $A_0$
takes an expectation, and $A_1$, $A_2$ are its first two derivatives by the mean of the move. With
$c$ the covariance of the two moves, the joint weights are
$A_0 B_0 + c A_1 B_1 + \frac{c^2}{2} A_2 B_2$. The last two terms leave the marginals alone.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

Bands = Float[Array, "3 children nodes"]
Weights = Float[Array, "rate_children hazard_children rates hazards"]


def bands(mean: Float[Array, " nodes"], variance: Float[Array, ""], reach: int) -> Bands:
    """Weights on the children up to `reach` nodes away that match a normal move's moments.

    Three children match the kurtosis only at a variance of 1/3, which a constant volatility
    has. A volatility that changes with time needs five.
    """
    # Under strong mean reversion the outer nodes step straight inwards and cannot be reached.
    mean = jnp.clip(mean, -1.0, 1.0)
    one = jnp.ones_like(mean)
    moments = [one, mean]
    for power in range(2, 2 * reach + 1):
        moments.append(mean * moments[-1] + (power - 1) * variance * moments[-2])
    if reach == 1:
        moments[2] = jnp.minimum(moments[2], 1.0)
    rows = [moments[: 2 * reach + 1]]
    for _ in range(2):
        rows.append([0 * one] + [(power + 1) * row for power, row in enumerate(rows[-1][:-1])])
    lagrange = np.linalg.inv(np.vander(np.arange(-reach, reach + 1), increasing=True))
    table = jnp.asarray(rows)
    return _fold(jnp.sum(table[:, :, None, :] * lagrange[None, :, :, None], axis=1))


def paper_bands(node: Float[Array, " nodes"], pull: Array, variance: Array) -> Bands:
    """Hull and White's branching, which turns inwards at `0.184 / pull` nodes from the centre.

    `pull` is mean reversion times the step. The correlation bands ignore the drift, as the
    paper's tables do.
    """
    limit = jnp.maximum(jnp.ceil(0.184 / jnp.maximum(pull, 1e-9)), 1.0)
    turn = jnp.where(jnp.abs(node) >= limit, -jnp.sign(node), 0.0)
    mean = jnp.clip(-node * pull - turn, -1.0, 1.0)
    second = variance + mean**2
    marginal = jnp.stack([(second - mean) / 2, 1 - second, (second + mean) / 2])
    tilts = np.array([[-0.5, 0.0, 0.5], [1.0, -2.0, 1.0]])[..., None] * jnp.ones_like(node)
    centred = jnp.concatenate([marginal[None], tilts])
    placed = [
        jnp.where(turn == shift, jnp.pad(centred, ((0, 0), (1 + shift, 1 - shift), (0, 0))), 0.0)
        for shift in (-1, 0, 1)
    ]
    return _fold(placed[0] + placed[1] + placed[2])


def _fold(weights: Bands) -> Bands:
    """Give the weight of children beyond the edge to the edge node."""
    children, nodes = weights.shape[1:]
    offset, node = np.arange(children)[:, None] - children // 2, np.arange(nodes)
    kept = np.clip(node + offset, 0, nodes - 1) - node
    return jnp.sum(weights[:, :, None] * (kept[:, None] == offset), axis=1)


def joint(rate: Bands, hazard: Bands, coefficients: Float[Array, " 3"]) -> Weights:
    """The weight of each pair of children at each pair of nodes."""
    terms = [
        (coefficients[k] * rate[k])[:, None, :, None] * hazard[k][None, :, None, :] for k in range(3)
    ]
    return terms[0] + terms[1] + terms[2]


def reverse(forward: Bands) -> Bands:
    """The same branches listed by the node they reach, so that `expect` moves state prices."""
    children, nodes = forward.shape[1:]
    reach = children // 2
    padded = jnp.pad(forward, ((0, 0), (0, 0), (reach, reach)))
    return jnp.stack([padded[:, -1 - k, k : k + nodes] for k in range(children)], axis=1)


def halo(weights: Weights, values: Float[Array, "*legs rates hazards"]) -> Array:
    """Zeros in the shape of `values`, with a border as wide as the branches reach."""
    border = np.array(weights.shape[:2]) - 1
    return jnp.zeros((*values.shape[:-2], *(values.shape[-2:] + border)), values.dtype)


def surround(buffer: Array, values: Float[Array, "*legs rates hazards"]) -> Array:
    """Write `values` inside the border of a `halo`. In a loop this is faster than padding."""
    corner = [(outer - inner) // 2 for outer, inner in zip(buffer.shape, values.shape, strict=True)]
    return lax.dynamic_update_slice(buffer, values, corner)


def expect(weights: Weights, surrounded: Array) -> Float[Array, "*legs rates hazards"]:
    """The weighted sum over each node's children."""
    across, along, rates, hazards = weights.shape
    terms = [
        weights[a, b] * surrounded[..., a : a + rates, b : b + hazards]
        for a in range(across)
        for b in range(along)
    ]
    return sum(terms[1:], terms[0])


def interpolation(points: Float[Array, " fine"], nodes: int) -> Float[Array, "fine nodes"]:
    """Six-point Lagrange weights at `points`, which are counted in nodes from the centre."""
    order = min(6, nodes)
    place = jnp.clip(points + nodes // 2, 0, nodes - 1)
    first = jnp.clip(jnp.floor(place) - (order // 2 - 1), 0, nodes - order)
    column = jnp.arange(nodes) - first[:, None]
    weights = jnp.where((column >= 0) & (column < order), 1.0, 0.0)
    for k in range(order):
        gap = jnp.where(column == k, 1.0, column - k)
        weights *= jnp.where(column == k, 1.0, ((place - first)[:, None] - k) / gap)
    return weights
