"""Drawing a step's defaults, losses and rating from uniform numbers.

What is drawn does not move with the parameters. Each draw comes with a weight, its probability
over the one that it was drawn with, and that carries the derivative.
"""

from math import lgamma

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import running_sum

MOST_DEFAULTS = 16  # in one step. A path that draws more is an error, and is never cut short.
_LOG_FACTORIALS = [lgamma(k + 1) for k in range(MOST_DEFAULTS + 1)]


def poisson(uniform: Array, mean: Array, least: Array) -> tuple[Array, Array]:
    """A count drawn with a mean of at `least` this, and its weight.

    The count is `MOST_DEFAULTS + 1` if it is any higher than that limit.
    """
    fixed, counts = lax.stop_gradient(jnp.maximum(mean, least)), np.arange(MOST_DEFAULTS + 1)
    logs = counts * jnp.log(jnp.where(fixed > 0, fixed, 1.0)) - np.array(_LOG_FACTORIALS) - fixed
    chances = jnp.where((fixed > 0) | (counts == 0), jnp.exp(logs), 0.0)
    # Rounding must not leave a gap below 1 that looks like a long tail.
    slack = 16 * jnp.finfo(uniform.dtype).eps
    drawn = jnp.sum(uniform > running_sum(chances)[1:] + slack, dtype=jnp.int32)
    return drawn, power(ratio(mean, fixed), drawn) * jnp.exp(fixed - mean)


def power(base: Array, count: Array) -> Array:
    """`base**count` for a count of defaults, with all its derivatives right at a base of zero."""
    found = jnp.ones_like(base)
    for bit in range(MOST_DEFAULTS.bit_length()):
        found, base = jnp.where(count >> bit & 1, found * base, found), base * base
    return found


def choice(uniform: Array, chances: Array) -> tuple[Array, Array]:
    """An index for each of the `uniform` numbers, and its weight."""
    bounds = jnp.cumsum(lax.stop_gradient(chances))
    method = "compare_all" if chances.size <= 32 else "scan"
    drawn = jnp.searchsorted(bounds, uniform * bounds[-1], method=method)
    return drawn, chances[drawn] / lax.stop_gradient(chances)[drawn]
