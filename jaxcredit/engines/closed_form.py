"""The value of a European exchange of zeros, by formula."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Exchange
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves, RiskyCurve
from jaxcredit.models.closed_forms import ClosedForms
from jaxcredit.models.hull_white import TwoFactors
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Factors
from jaxcredit.numerics.steps import running_sum


def option_value(exchange: Exchange, curves: IssuerCurves, factors: Factors) -> Array:
    """The option's value under market-value or treasury recovery. Exchanges may be batched."""
    law = factors.intensity if isinstance(factors.intensity, MultiFactor) else TwoFactors(*factors)
    curve, amount, face = curves.curve("debt"), exchange.amount, jnp.ones(())
    if curves.recovery_model == "treasury":
        # The share that is recovered is a default-free zero, which comes off the strike.
        face = 1 - curve.recovery[0]
        amount = (amount - curve.recovery[0]) / face
    forms = ClosedForms(
        law, curve.loss[0], partial(_zero, curves.curve("default_free")), partial(_zero, curve)
    )
    return face * forms._exchange(
        exchange.expiry, exchange.maturity, amount, exchange.sign, in_cash=exchange.in_cash
    )


def block_values(
    legs: tuple[Leg, ...], exchange: Exchange, curves: IssuerCurves, factors: Factors
) -> Float[Array, "trades legs+1"]:
    """The legs and then the option of many claims on one issuer, who share its curves."""

    def promised(leg: Leg) -> Array:
        total = jnp.zeros(())
        for part in curves.parts(leg):
            zeros = _zero(curves.curve(part.exposure), part.paid)
            total += jnp.sum((part.coupon + part.principal) * zeros)
        return total

    values = [jax.vmap(promised)(leg) for leg in legs]
    return jnp.stack([*values, option_value(exchange, curves, factors)], axis=1)


def _zero(curve: RiskyCurve, t: Array) -> Array:
    """The curve's zero price, by a search: there are many more times than curves."""
    rates, starts = curve.rate + curve.loss * curve.hazard, curve.starts
    k = jnp.searchsorted(curve.breaks, t, side="right")
    at_starts = running_sum(rates[:-1] * jnp.diff(starts))
    return jnp.exp(-at_starts[k] - rates[k] * (jnp.maximum(t, 0.0) - starts[k]))
