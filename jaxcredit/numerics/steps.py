"""Piecewise-constant functions of time."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

FOREVER = 1e6  # years; a finite stand-in for infinity, which would put NaN in derivatives
# Up to these lengths, working on all pairs is faster than a search, and than a scan.
_FEW, _SHORT = 64, 256


class Steps(eqx.Module):
    """A function that takes `values[k]` between `breaks[k - 1]` and `breaks[k]`.

    The first value holds from the beginning and the last for ever.
    """

    breaks: Float[Array, " pieces-1"]
    values: Float[Array, " pieces"]
    _held: ClassVar = ("breaks", "scatter")  # the fields that do not move with a market's inputs

    @classmethod
    def of(cls, value: "Steps | Mapping[float, ArrayLike] | ArrayLike") -> Self:
        """From a constant, or from `{year: value}` with each value holding from its year on."""
        if isinstance(value, Steps):
            return cls(value.breaks, value.values)
        if isinstance(value, Mapping):
            years = sorted(value)
            values = jnp.asarray([value[year] for year in years], dtype=float)
            return cls(jnp.asarray(years[1:], dtype=float), values)
        return cls(jnp.zeros(0), jnp.asarray(value, dtype=float).reshape(1))

    @property
    def is_constant(self) -> bool:
        """Whether there is one piece. This is a matter of shape, so it is known under `jit`."""
        return self.values.shape[-1] == 1

    def highest(self) -> Array:
        """The greatest value."""
        return self.values.max(axis=-1)

    def spans(self) -> tuple[Float[Array, " pieces"], Float[Array, " pieces"]]:
        """Where each piece starts and ends."""
        bounds = jnp.concatenate([jnp.zeros(1), self.breaks, jnp.full(1, FOREVER)])
        return bounds[:-1], bounds[1:]

    def __call__(self, t: ArrayLike) -> Array:
        """The value that holds from `t` on."""
        return jnp.asarray(self.values)[position(self.breaks, t)]

    def integral(self, t: ArrayLike) -> Array:
        """The integral from zero to `t`."""
        starts, ends = self.spans()
        t = jnp.asarray(t)
        if self.is_constant:
            return self.values[0] * t
        if self.values.size <= _FEW:
            return jnp.matmul(
                jnp.clip(t[..., None] - starts, 0.0, ends - starts),
                self.values,
                precision="highest",
            )
        k = position(self.breaks, t)
        values = jnp.asarray(self.values)
        return running_sum(values * (ends - starts))[k] + values[k] * (t - starts[k])


def position(breaks: Float[Array, " breaks"], t: ArrayLike) -> Array:
    """How many of the sorted `breaks` are at or before `t`."""
    t = jnp.asarray(t)
    if breaks.size > _FEW:
        return jnp.searchsorted(breaks, t, side="right")
    return jnp.sum(breaks[:, None] <= t.ravel(), axis=0, dtype=jnp.int32).reshape(t.shape)


def running_sum(terms: Float[Array, "*rows terms"]) -> Float[Array, "*rows terms+1"]:
    """Zero, and then the sum up to each term."""
    count = terms.shape[-1]
    if count > _SHORT:
        return jnp.cumulative_sum(terms, axis=-1, include_initial=True)
    return jnp.matmul(
        terms, np.triu(np.ones((count, count + 1), terms.dtype), 1), precision="highest"
    )


class Scatter(NamedTuple):
    """How a random quantity lies around its mean."""

    offsets: Float[Array, " outcomes"]
    probabilities: Float[Array, " outcomes"]


def mean_over(function: Callable[[Array], Array], mean: Array, scatter: Scatter | None) -> Array:
    """The mean of a function of a quantity that may be random (the tree paper's equation 30)."""
    if scatter is None:
        return function(mean)
    outcomes = jax.vmap(lambda offset: function(mean + offset))(scatter.offsets)
    return jnp.tensordot(scatter.probabilities, outcomes, 1, precision="highest")


class RandomSteps(Steps):
    """The mean of a random quantity, with its scatter. Moving the mean moves every outcome."""

    scatter: Scatter

    def highest(self) -> Array:
        return super().highest() + self.scatter.offsets.max(axis=-1)
