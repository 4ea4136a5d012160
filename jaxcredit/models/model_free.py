"""Prices that follow from other prices, whatever the model (thesis, section 3.4).

All are per unit face, and broadcast. A last axis, where there is one, runs over payment dates.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

Curve = Callable[[Array], Array]  # zero prices, time by time

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def integral(function: Curve, end: ArrayLike, knots: ArrayLike | tuple[()] = ()) -> Array:
    """The integral from zero to `end` of a function that is smooth between the `knots`."""
    end = jnp.asarray(end, dtype=float)[..., None]
    inner = jnp.minimum(jnp.sort(jnp.asarray(knots, dtype=float)), end)
    edges = jnp.concatenate([0 * end, inner, end], axis=-1)
    half = jnp.diff(edges)[..., None] / 2
    values = function(edges[..., :-1, None] + half * (_NODES + 1))
    return jnp.sum(values * half * _WEIGHTS, axis=(-2, -1))


def forward_rate(curve: Curve, t: Array) -> Array:
    """The rate at which a curve's prices fall."""
    price, slope = jax.jvp(curve, (t,), (jnp.ones_like(t),))
    return -slope / price


def digital_put_at_maturity(bond: Array, zero_recovery_bond: Array) -> Array:
    """One unit at maturity, if there has been a default."""
    return bond - zero_recovery_bond


def independent_digital_put(
    bond: Curve, zero_recovery_bond: Curve, maturity: ArrayLike, knots: ArrayLike | tuple[()] = ()
) -> Array:
    """One unit at default. This alone needs default to be independent of interest rates."""

    def density(t: Array) -> Array:
        return zero_recovery_bond(t) * (forward_rate(zero_recovery_bond, t) - forward_rate(bond, t))

    return integral(density, maturity, knots)


def default_put_to_par(digital_put: Array, zero_recovery_price: Array, price: Array) -> Array:
    """Par less the value of a defaulted bond, paid at default. The digital put pays then too."""
    return digital_put + zero_recovery_price - price


def default_put_to_default_free(default_free_price: Array, price: Array) -> Array:
    """The exchange of a defaulted bond for its default-free twin."""
    return default_free_price - price


def par_floater_spread(digital_put: Array, annuity: Array, recovery: Array) -> Array:
    """The continuous spread of a floater at par, which is also its default swap's rate."""
    return (1 - recovery) * digital_put / annuity


def forward_spread(growth: Array, at_expiry: Array, at_maturity: Array, length: Array) -> Array:
    """The fair simple strike of a spread forward, between two default-free zero prices.

    `growth` is today's value of one over the defaultable zero's price at expiry, paid at maturity.
    """
    return (growth - at_expiry) / (length * at_maturity)


def equivalent_growth(bond: Array, zero_recovery: Array, surviving: Array, share: Array) -> Array:
    """`growth` under equivalent recovery of a `share`, from the two zeros that end at expiry.

    `surviving` is the mean of the default-free zero over the defaultable one, given survival.
    """
    return zero_recovery * surviving + (bond - zero_recovery) / share


def asset_swap_spread(price: Array, coupon: Array, fractions: Array, bonds: Array) -> Array:
    """The par spread, from the full price and the default-free zeros of the payment dates."""
    annuity = jnp.sum(fractions * bonds, axis=-1)
    return (bonds[..., -1] + coupon * annuity - price) / annuity


def total_return_spread(weights: Array, prices: Array, bonds: Array, fractions: Array) -> Array:
    """The fair spread of a total return swap on a unit notional, when rates are deterministic.

    At each period's start, `weights` is the zero-recovery zero, `prices` the bond's mean price
    ex coupon given survival, and `bonds` the default-free zero to the period's end.
    """
    carry = jnp.sum(weights * (prices - 1) * (1 - bonds), axis=-1)
    return carry / jnp.sum(weights * fractions * bonds, axis=-1)
