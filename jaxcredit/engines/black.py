"""Options by Black's formula, and exercise prices that depend on the curves."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.black import BlackOption, RateOptions
from jaxcredit.claims.claim import Option
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.credit_quotes import flat_hazard
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines.curve_amounts import on_curves
from jaxcredit.numerics.black import black, black_volatility
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import Steps


class Forward(NamedTuple):
    """All that Black's or Bachelier's formula needs to know of a contract and the curves."""

    forward: Array
    annuity: Array
    strike: Array
    expiry: Array


def forward_of(option: BlackOption, curves: IssuerCurves) -> Forward:
    """The option's forward, annuity, strike and expiry."""
    annuity = curves.value(option.annuity)
    forward, strike = (
        ratio(amount_value(amount, curves), annuity) for amount in (option.floating, option.fixed)
    )
    return Forward(forward, annuity, strike, option.right.times[0])


def leg_value(leg: Leg | BlackOption, curves: IssuerCurves) -> Float[Array, ""]:
    """Today's value of one of a claim's legs."""
    if not isinstance(leg, BlackOption):
        return curves.value(on_curves(leg, curves))
    by_period = isinstance(leg, RateOptions) and leg.by_period
    forward, annuity, strike, expiry = (_forwards if by_period else forward_of)(leg, curves)
    values = annuity * black(forward, strike, expiry, leg.volatility, leg.sign)
    if isinstance(leg, RateOptions):  # a rate that is still to move must be able to be lognormal
        values += jnp.where((annuity > 0) & (expiry > 0) & (forward <= 0), jnp.nan, 0.0)
    return jnp.sum(values)


def _forwards(option: BlackOption, curves: IssuerCurves) -> Forward:
    """Those of each period. One that has begun has today's curve, extended back to its start."""
    curve, edges = curves.curve("default_free"), option.annuity.edges
    today = Steps(curve.breaks, curve.rate)(0.0)
    discount = curve.discount(jnp.maximum(edges, 0.0)) * jnp.exp(-today * jnp.minimum(edges, 0.0))
    fraction, (floating,), (fixed,) = (
        option.annuity.principal,
        option.floating.legs,
        option.fixed.legs,
    )
    annuity = fraction * discount[1:]
    forward = ratio(-floating.principal * jnp.diff(discount), annuity)
    return Forward(forward, annuity, ratio(fixed.principal, fraction), option.right.times)


def implied_volatility(option: BlackOption, curves: IssuerCurves, value: Array) -> Array:
    """The Black volatility at which the option is worth `value`, or NaN if there is none."""
    forward, annuity, strike, expiry = forward_of(option, curves)
    return black_volatility(forward, strike, expiry, value / annuity, option.sign)


def amount_value(amount: Amount, curves: IssuerCurves) -> Float[Array, ""]:
    """Today's value of an amount."""
    total = sum((curves.value(leg) for leg in amount.legs), jnp.zeros(()))
    if amount.quoted is None:
        return total
    leg, par = amount.quoted
    zero = jnp.zeros_like(curves.knock_out.rate)
    riskless = IssuerCurves(
        dataclasses.replace(curves.knock_out, hazard=zero, intensity=zero), None, "par"
    )
    flat = flat_hazard(par, jnp.zeros(()), riskless)
    start = jnp.maximum(leg.edges[0], 0.0)
    price = flat.value(leg) / flat.knock_out.survival(start)
    return total + (price * curves.knock_out.survival(start) if amount.knocks_out else price)


def not_below(value: Array, bound: Amount, curves: IssuerCurves) -> Float[Array, ""]:
    """A value, or the sum of the `bound`'s legs if that is more, rounded up as a sum may need."""
    legs = jnp.array([leg_value(leg, curves) for leg in bound.legs], dtype=value.dtype)
    least = jnp.sum(legs + 8 * jnp.finfo(legs.dtype).eps * jnp.abs(legs))
    return jnp.where(value < least, least, value)


def with_proceeds(option: Option, curves: IssuerCurves) -> Option:
    """The option with its `proceeds` as cash, of the same value today if it is surely exercised."""
    if option.proceeds is None:
        return option
    (right,), curve = option.rights, curves.curve(option.leg.exposure)
    zero = curve.discount(right.times[0]) * curve.survival(right.times[0])
    cash = right.cash + ratio(amount_value(option.proceeds, curves), zero)
    rights = (dataclasses.replace(right, cash=cash),)
    return dataclasses.replace(option, rights=rights, proceeds=None)
