"""Claims on paths of rates and spreads. Ratings are not drawn: every one is valued on each path."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import floats, is_traced
from jaxcredit.numerics.fusion import call
from jaxcredit.numerics.special import ratio

_RIDGE = 1e-9  # keeps the regression solvable where a factor has no volatility


class Estimate(NamedTuple):
    """A value for each rating that the issuer may have today. An exact one has no error."""

    value: Float[Array, " ratings"]
    standard_error: Float[Array, " ratings"]


class Paths(eqx.Module):
    """Every path of a tree, or simulated ones.

    `discounts[i, k]` is the price, at the start of step `i`, of the zero that matures at its end:
    default-free for `k = 0`, and then by rating.
    """

    discounts: Float[Array, "steps classes paths"]
    weights: Float[Array, " paths"]
    migration: Float[Array, "steps ratings ratings"]
    branches: int | None = eqx.field(static=True)  # of a tree; None if simulated

    def value(
        self, coupons: Any = 0.0, *, face: Any = 1.0, calls: Any = np.inf, puts: Any = -np.inf
    ) -> Estimate:
        """The value of the issuer's note, per unit, under recovery of market value.

        `coupons` are amounts paid at the end of each step, fixed by the rating at its start.
        `calls` and `puts` are prices just after each step's coupon but the last, by the rating
        then; infinite ones are no right, and a put prevails. Each broadcasts to
        `(steps, ratings)`, or has a third axis of paths. `face` is by the last step's final rating.
        """
        steps, ratings = self.migration.shape[:2]
        amounts = {"coupons": coupons, "calls": calls, "puts": puts}
        shape = steps, ratings, len(self.weights)
        coupons, calls, puts = (_filled(name, x, shape) for name, x in amounts.items())
        face = _filled("face", face, (1, *shape[1:]))[0]
        has_rights = is_traced((calls, puts)) or not np.all((calls == np.inf) & (puts == -np.inf))
        return call(_value, self, coupons, face, (calls, puts) if has_rights else None)

    def _roll_back(
        self, coupons: Array, face: Any, rights: tuple[Array, Array] | None
    ) -> Float[Array, "ratings paths"]:
        """What the note realises on each path. Expectations only decide whether to exercise."""
        steps = len(self.discounts)

        def back(later: Array, this: tuple[Any, ...]) -> tuple[Array, None]:
            step, discounts, migration, coupon, rights = this
            value = discounts[1:] * (coupon + migration @ later)
            if rights is None:
                return value, None
            held, (calls, puts) = self._expected(lax.stop_gradient(value), step, discounts), rights
            value = jnp.where((step > 0) & (calls < held), calls, value)
            return jnp.where((step > 0) & (puts > jnp.minimum(held, calls)), puts, value), None

        at_starts = jax.tree.map(lambda prices: jnp.roll(prices, 1, axis=0), rights)
        inputs = jnp.arange(steps), self.discounts, self.migration, coupons, at_starts
        last = jnp.broadcast_to(face, self.discounts[0, 1:].shape).astype(self.discounts.dtype)
        return lax.scan(back, last, inputs, reverse=True)[0]

    def _mean(self, values: Float[Array, "ratings paths"]) -> Estimate:
        """The mean over paths. Simulated ones come in antithetic pairs, half their number apart."""
        mean = values[:, 0] + (values - values[:, :1]) @ self.weights  # for less rounding
        if self.branches is not None:
            return Estimate(mean, 0 * mean)
        pairs = lax.stop_gradient(values).reshape(len(values), 2, -1).mean(axis=1)
        return Estimate(mean, pairs.std(axis=1, ddof=1) / pairs.shape[1] ** 0.5)

    def _expected(self, values: Array, step: Array, discounts: Array) -> Array:
        """The mean of the values given what is known at the start of a step."""
        if self.branches is None:
            return _regressed(values, jnp.log(lax.stop_gradient(discounts)))
        weights = lax.stop_gradient(self.weights)
        node = jnp.arange(len(weights)) // self.branches ** (len(self.discounts) - 1 - step)
        weighted = jnp.column_stack([weights, (values * weights[None]).T])
        sums = jax.ops.segment_sum(weighted, node, len(weights), indices_are_sorted=True)[node]
        return ratio(sums[:, 1:], sums[:, :1]).T


def _regressed(values: Array, logs: Array) -> Array:
    """Each rating's least-squares fit on a quadratic in the short rate and its own spread."""
    state = jnp.concatenate([logs[:1], logs[1:] - logs[:1]])
    state -= state.mean(axis=1, keepdims=True)
    state /= state.std(axis=1, keepdims=True) + jnp.finfo(state.dtype).eps ** 0.5
    x, y = jnp.broadcast_arrays(state[:1], state[1:])
    basis = jnp.stack([jnp.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    ridge = max(_RIDGE, 100 * float(jnp.finfo(x.dtype).eps)) * x.shape[1]
    gram = jnp.einsum("kap,kbp->kab", basis, basis) + ridge * jnp.eye(6)[None]
    mean = values.mean(axis=1, keepdims=True)
    fit = jnp.linalg.solve(gram, jnp.einsum("kap,kp->ka", basis, values - mean)[..., None])
    return mean + jnp.sum(fit * basis, axis=1)


def _value(paths: Paths, coupons: Array, face: Array, rights: Any) -> Estimate:
    return paths._mean(paths._roll_back(coupons, face, rights))


def _filled(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An amount with axes of steps, of ratings, and of paths or of one."""
    value = floats(name, value)
    numpy: Any = jnp if is_traced(value) else np
    try:
        if value.ndim < 3:
            value, shape = value[..., None], (*shape[:2], 1)
        value = numpy.broadcast_to(value, shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: give numbers that broadcast to {shape[0]} steps by {shape[1]} ratings; "
            "a value for each step is a column"
        ) from None
    if numpy is np and np.isnan(value).any():
        raise InputError(f"{name}: NaN is not an amount")
    return value
