"""Several names as one issuer: the curves of an index, or of a basket's nth default.

Survival is exact at the edges of a grid, and the hazard is flat between them. The recovery of a
piece is that of the names, weighted by the chance that each is the one whose default is paid.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from jaxcredit.claims.leg import Column
from jaxcredit.curves.risky import IssuerCurves, RiskyCurve
from jaxcredit.numerics.steps import Steps, running_sum

Sample = Float[Array, "3 pieces"]  # a name's mean rate, hazard and recovery on each piece
_FACTOR_NODES, _FACTOR_RANGE = 128, 7.0
_LEAST_HAZARD = 1e-12  # keeps a riskless name's threshold and share of the loss differentiable
_CERTAIN = 100.0  # an integrated hazard that leaves no chance of survival
_NOTHING = 1e-40


class Pool(NamedTuple):
    """How the names are joined."""

    weights: Column  # of an index; one for each name of a basket; zero on padding
    nth: Column
    correlation: Column
    struck: Column  # the name that defaults within the first piece, or -1


class Shape(NamedTuple):
    """The static part of a pool."""

    depth: int  # at least a basket's `nth`, and zero for an index
    correlated: bool


def sample(curves: IssuerCurves, edges: Float[Array, " pieces+1"]) -> Sample:
    """One name's curves on the grid."""
    curve = curves.knock_out
    integrals = [
        Steps(curve.breaks, values).integral(edges)
        for values in (curve.rate, curve.hazard, curve.recovery)
    ]
    return jnp.diff(jnp.stack(integrals)) / jnp.diff(edges)


def pool_curves(
    samples: Float[Array, "names 3 pieces"], pool: Pool, edges: Array, shape: Shape
) -> IssuerCurves:
    """The curves on which a default swap is worth what it is on the pool."""
    rate, hazards, recoveries = samples[0, 0], samples[:, 1], samples[:, 2]
    lengths = jnp.diff(edges)
    struck = jnp.outer(jnp.arange(len(samples)) == pool.struck, edges > 0)
    integrated = running_sum((hazards + _LEAST_HAZARD) * lengths) + _CERTAIN * struck
    integrated = jnp.minimum(integrated, 2 * _CERTAIN)
    if shape.depth:
        survival, paid, recovered = _nth_default(integrated, recoveries, pool, shape)
    else:
        alive = pool.weights[:, None] * jnp.exp(-integrated)
        falls = -alive[:, :-1] * jnp.expm1(-jnp.diff(integrated))
        survival, paid, recovered = (x.sum(axis=0) for x in (alive, falls, falls * recoveries))
    hazard = -jnp.diff(jnp.log(survival + _NOTHING)) / lengths
    recovery = recovered / (paid + _NOTHING)
    curve = RiskyCurve(
        edges[1:-1], rate, hazard, hazard, jnp.ones_like(rate), recovery, constant_recovery=False
    )
    return IssuerCurves(curve, None, "par")


def _nth_default(
    integrated: Array, recoveries: Array, pool: Pool, shape: Shape
) -> tuple[Array, Array, Array]:
    """Survival to the nth default, and weights for it in each piece without and with recovery.

    Given the common factor the names are independent, so the law of the number of defaults is
    built a name at a time. A name is the nth if it defaults when n - 1 of the others have.
    """
    nodes = np.linspace(-_FACTOR_RANGE, _FACTOR_RANGE, _FACTOR_NODES if shape.correlated else 1)
    density = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    dead, alive = -jnp.expm1(-integrated)[:, None], jnp.exp(-integrated)[:, None]
    if shape.correlated:
        early = dead < 0.5
        tail = _quantile(jnp.where(early, dead + _NOTHING, alive))
        threshold = jnp.where(early, tail, -tail) - jnp.sqrt(pool.correlation) * nodes[:, None]
        threshold /= jnp.sqrt(1 - pool.correlation)
        dead, alive = ndtr(threshold), ndtr(-threshold)
    present = pool.weights[:, None, None] > 0
    dead, alive = jnp.where(present, dead, 0.0), jnp.where(present, alive, 1.0)

    def joined(law: Array, dead: Array, alive: Array) -> Array:
        return law * alive + jnp.concatenate([jnp.zeros_like(law[:1]), law[:-1]]) * dead

    def add(laws: tuple[Array, ...], name: tuple[Array, ...]) -> tuple[tuple[Array, ...], None]:
        (at_edges, within, paid, recovered), (dead, alive, recovery) = laws, name
        middle = [(x[:, 1:] + x[:, :-1]) / 2 for x in (dead, alive)]
        falls = within * jnp.where(middle[0] < 0.5, jnp.diff(dead), -jnp.diff(alive))
        return (
            joined(at_edges, dead, alive),
            joined(within, *middle),
            joined(paid, *middle) + falls,
            joined(recovered, *middle) + falls * recovery,
        ), None

    none = jnp.zeros((shape.depth, *dead.shape[1:])).at[0].set(1.0)
    start: tuple[Array, ...] = (none, none[..., 1:], 0 * none[..., 1:], 0 * none[..., 1:])
    at_edges, _, paid, recovered = lax.scan(add, start, (dead, alive, recoveries))[0]
    count = jnp.arange(1, shape.depth + 1)

    def mean(law: Array, counted: Array) -> Array:
        return jnp.sum(law * (counted[:, None] * density)[..., None], axis=(0, 1))

    last = count == pool.nth
    return mean(at_edges, count <= pool.nth), mean(paid, last), mean(recovered, last)


@jax.custom_jvp
def _quantile(probability: Array) -> Array:
    """`ndtri`, with its exact derivative in place of that of its approximation."""
    return ndtri(probability)


@_quantile.defjvp
def _quantile_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    x = _quantile(primals[0])
    return x, tangents[0] / norm.pdf(x)
