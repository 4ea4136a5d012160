"""A mean-reverting factor as the lattice sees it."""

from typing import Protocol

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.numerics.special import mean_decay
from jaxcredit.numerics.steps import Steps


class Factor(Protocol):
    """$dx = -a x dt + \\sigma(t) dW$, shifted to fit a curve, as a rate or as its logarithm."""

    @property
    def mean_reversion(self) -> Float[Array, ""]: ...

    @property
    def volatility(self) -> Steps: ...

    @property
    def lognormal(self) -> bool: ...


def covariance(one: Factor, other: Factor, start: ArrayLike, end: ArrayLike) -> Array:
    """Covariance of two factors' moves from `start` to `end`, were their shocks the same."""
    speed = one.mean_reversion + other.mean_reversion
    if one.volatility.is_constant and other.volatility.is_constant:
        length = jnp.asarray(end) - start
        return (
            one.volatility.values[0]
            * other.volatility.values[0]
            * length
            * mean_decay(speed * length)
        )
    (a, b), (c, d) = one.volatility.spans(), other.volatility.spans()
    start, end = jnp.asarray(start)[..., None, None], jnp.asarray(end)[..., None, None]
    low = jnp.clip(jnp.maximum(a[:, None], c), start, end)
    high = jnp.clip(jnp.minimum(b[:, None], d), low, end)
    weight = jnp.exp(-speed * (end - high)) * (high - low) * mean_decay(speed * (high - low))
    return jnp.sum(one.volatility.values[:, None] * other.volatility.values * weight, (-2, -1))


def reference_volatility(factor: Factor, until: Float[Array, " stages"]) -> Float[Array, " stages"]:
    """The volatility that sets the node spacing: a smooth maximum of those before `until`."""
    if factor.volatility.is_constant:
        return jnp.broadcast_to(factor.volatility.values, until.shape)
    starts, ends = factor.volatility.spans()
    lengths = jnp.clip(until[:, None], starts, ends) - starts
    variances = jnp.where(lengths > 0, factor.volatility.values**2 + 1e-14, 0.0)
    weights = lengths * (variances / lax.stop_gradient(variances.max(axis=1, keepdims=True))) ** 7
    return jnp.sqrt(jnp.sum(weights * variances, axis=1) / jnp.sum(weights, axis=1))
