"""Moments of two normal factors and of their integrals."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcredit.models.dynamics import Dynamics
from jaxcredit.numerics.special import mean_decay


def crowded_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre places and shares on [0, 1], after substituting u = v^2.

    That crowds the nodes where a strong mean reversion makes the integrand steep.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2


_PLACES, _SHARES = crowded_rule(24)


def loading(factor: Dynamics, length: Array) -> Array:
    """How much a shock adds to the factor's integral over the following `length` years."""
    return length * mean_decay(factor.mean_reversion * length)


def shock_integral(
    one: Dynamics, other: Dynamics, t: ArrayLike, kernel: Callable[[Array], Array]
) -> Array:
    r"""$\int_0^t \sigma_1(s) \sigma_2(s) k(t - s) ds$. The kernel gets three trailing axes."""
    (a, b), (c, d) = one.volatility.spans(), other.volatility.spans()
    t = jnp.asarray(t)[..., None, None]
    low = jnp.minimum(jnp.maximum(a[:, None], c), t)
    high = jnp.clip(jnp.minimum(b[:, None], d), low, t)
    ages = (t - high)[..., None] + (high - low)[..., None] * _PLACES
    pieces = (high - low) * jnp.sum(kernel(ages) * _SHARES, axis=-1)
    return jnp.sum(one.volatility.values[:, None] * other.volatility.values * pieces, axis=(-2, -1))
