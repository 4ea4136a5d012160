"""A fitted tree, and the claims whose writer may default."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import finite, is_traced, require, unless_wrong
from jaxcredit.models.even_grids import span, step_at
from jaxcredit.numerics.fusion import call


class Tree(eqx.Module):
    """What `fit` returns. Row t of each array is step t, with nodes 0 to t from the lowest rate.

    The rest of a row is zero. Times are in years, and must fall on a step.
    """

    rates: Float[Array, "steps steps+1"]  # continuously compounded
    hazards: Float[Array, "steps steps+1"]  # probabilities of default within the step
    state_prices: Float[Array, "steps+1 steps+1"]  # of one unit that is sure to be paid
    surviving: Float[Array, "steps+1 steps+1"]  # of one that is lost at the issuer's default
    recovered: Float[Array, "steps+1 steps+1"]  # of what is recovered of it
    dt: float = eqx.field(static=True)

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.rates.shape[-2]

    @property
    def corporate_state_prices(self) -> Float[Array, "steps+1 steps+1"]:
        """Of one unit that the issuer promises at a node."""
        return self.surviving + self.recovered

    def zero(self, t: ArrayLike, maturity: ArrayLike) -> Array:
        """The default-free zero at each node of time `t`, along the last axis."""
        start, end = span(t, maturity, self.dt, (self.steps, self.steps), "t")
        return call(_each, self.rates, self.dt, None, (start, end), static=(_zero,))

    def value(self, payoff: ArrayLike, expiry: ArrayLike, *, vulnerable: bool = True) -> Array:
        """Today's value of a `payoff` at each node of `expiry`, given as a row of the tree."""
        step, payoff = step_at(expiry, self.dt, self.steps, "expiry"), finite("payoff", payoff)
        if jnp.shape(payoff)[-1:] not in ((), (self.steps + 1,)):
            raise InputError(
                f"payoff must be one number, or a whole row of {self.steps + 1} nodes: "
                f"its shape is {jnp.shape(payoff)}"
            )
        return call(_value, self._prices(vulnerable), payoff, step)

    def put(
        self, expiry: ArrayLike, maturity: ArrayLike, strike: ArrayLike, *, vulnerable: bool = True
    ) -> Array:
        """The right to sell a default-free zero of unit face. The arguments broadcast.

        The issuer writes a `vulnerable` claim, and may default on it.
        """
        steps = span(expiry, maturity, self.dt, (self.steps, self.steps), "expiry")
        terms = *steps, finite("strike", strike)
        return call(_each, self.rates, self.dt, self._prices(vulnerable), terms, static=(_put,))

    def cap(
        self, maturity: ArrayLike, strike: ArrayLike, period: ArrayLike, *, vulnerable: bool = True
    ) -> Array:
        """A cap on the simple rate for `period` years, per unit notional. The arguments broadcast.

        The first period has no caplet. Each of the others settles at its reset date.
        """
        length, end = span(period, maturity, self.dt, (self.steps, self.steps), "period")
        require("period", length, lambda steps: steps > 0, "at least one step")
        if not is_traced((length, end)) and (end % length).any():
            raise InputError("a cap's maturity must be a whole number of its periods")
        terms = length, end, finite("strike", strike)
        return call(_each, self.rates, self.dt, self._prices(vulnerable), terms, static=(_cap,))

    def _prices(self, vulnerable: bool) -> Array:
        return self.corporate_state_prices if vulnerable else self.state_prices


def _each(rates: Array, dt: Array, prices: Any, terms: tuple, claim: Callable[..., Array]) -> Array:
    discounts, terms = jnp.exp(-rates * dt), tuple(jnp.broadcast_arrays(*terms))
    found = jax.vmap(lambda *one: claim(discounts, dt, prices, *one))(*(x.ravel() for x in terms))
    return found.reshape(terms[0].shape + found.shape[1:])


def _value(prices: Array, payoff: Array, step: Array) -> Array:
    return unless_wrong(jnp.sum(prices[step] * payoff, axis=-1), step >= 0)


def _back(values: Array, discount: Array) -> Array:
    return discount * (values + jnp.roll(values, -1)) / 2


def _zero(discounts: Array, dt: Array, prices: Any, start: Array, end: Array) -> Array:
    def retreat(bond: Array, given: tuple[Array, Array]) -> tuple[Array, None]:
        step, discount = given
        return jnp.where((start <= step) & (step < end), _back(bond, discount), bond), None

    steps, width = discounts.shape
    bond = lax.scan(retreat, jnp.ones(width), (jnp.arange(steps), discounts), reverse=True)[0]
    bond = jnp.where(jnp.arange(width) <= start, bond, 0.0)
    return unless_wrong(bond, (start >= 0) & (start <= end))


def _put(
    discounts: Array, dt: Array, prices: Array, start: Array, end: Array, strike: Array
) -> Array:
    gain = strike - _zero(discounts, dt, prices, start, end)
    return jnp.sum(prices[start] * jnp.maximum(gain, 0.0))


def _cap(
    discounts: Array, dt: Array, prices: Array, length: Array, end: Array, strike: Array
) -> Array:
    def retreat(bond: Array, given: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        step, discount, price = given
        bond, resets = _back(bond, discount), step % length == 0
        caplet = jnp.sum(price * jnp.maximum(1 - (1 + strike * length * dt) * bond, 0.0))
        return jnp.where(resets, 1.0, bond), caplet * (resets & (step > 0) & (step < end))

    steps, width = discounts.shape
    given = jnp.arange(steps), discounts, prices[:-1]
    caplets = lax.scan(retreat, jnp.ones(width), given, reverse=True)[1]
    return unless_wrong(caplets.sum(), (length > 0) & (end > 0) & (end % length == 0))
