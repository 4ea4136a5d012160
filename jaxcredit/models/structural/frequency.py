"""The map from distance to default to the frequency of default that has been observed."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, floats, is_traced
from jaxcredit.numerics.fusion import call


class DefaultFrequency(eqx.Module):
    """A function that never rises: straight between its knots, and level beyond them."""

    distances: Float[Array, " knots"]
    frequencies: Float[Array, " knots"]

    def __init__(self, distances: ArrayLike, frequencies: ArrayLike) -> None:
        self.distances = x = checked("distances", distances)
        self.frequencies = y = checked("frequencies", frequencies, 0, 1)
        if x.ndim != 1 or not x.size or x.shape != y.shape:
            raise InputError(f"give one frequency for each distance, not {y.shape} and {x.shape}")
        if not is_traced((x, y)) and ((np.diff(x) <= 0).any() or (np.diff(y) > 0).any()):
            raise InputError(
                "the distances must increase and the frequencies must not; "
                "DefaultFrequency.fit takes data in any order"
            )

    @classmethod
    def fit(cls, distances: ArrayLike, defaulted: ArrayLike, counts: ArrayLike = 1.0) -> Self:
        """From past distances, and whether each firm then defaulted, as 1 or 0.

        For grouped data, `defaulted` is the share of `counts` firms. Isotonic regression, which is
        the likeliest falling map, pools the data into groups; each is a knot at its mean distance.
        """
        from scipy.optimize import isotonic_regression

        if is_traced((distances, defaulted, counts)):
            raise InputError("the data set the number of knots, so they cannot be traced")
        x, y = checked("distances", distances), checked("defaulted", defaulted, 0, 1)
        weights = checked("counts", counts, positive=True)
        if x.ndim != 1 or y.shape != x.shape or weights.shape not in ((), x.shape):
            raise InputError(
                f"give one outcome and count for each distance: the shapes are {x.shape} "
                f"(distances), {y.shape} (defaulted) and {weights.shape} (counts)"
            )
        if not (y > 0).any() or not (y < 1).any():
            raise InputError("the data must hold both defaults and survivals")
        x, group = np.unique(x, return_inverse=True)
        sizes = np.bincount(group, np.broadcast_to(weights, y.shape))
        shares = np.bincount(group, weights * y) / sizes
        pooled = isotonic_regression(shares, weights=sizes, increasing=False)
        starts = pooled.blocks[:-1]
        centres = np.add.reduceat(x * sizes, starts) / np.add.reduceat(sizes, starts)
        return cls(centres, pooled.x[starts].clip(0, 1))

    def __call__(self, distance: ArrayLike) -> Array:
        """The frequency at each distance, and NaN for NaN."""
        return call(_interpolate, self, floats("distance", distance))


def _interpolate(knots: DefaultFrequency, distance: Array) -> Array:
    missing = jnp.isnan(distance)
    found = jnp.interp(jnp.where(missing, 0.0, distance), knots.distances, knots.frequencies)
    return jnp.where(missing, jnp.nan, found)
