"""The amounts of a leg that follow from today's curves, written out as plain payments."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array

from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.numerics.special import ratio

_NOTHING = 1e-100  # a price below this is too small to divide by


def on_curves(leg: Leg, curves: IssuerCurves) -> Leg:
    """A leg of the same value that has neither a `term_rate` nor periods that repeat."""
    if leg.term_rate is None and leg.repeats is None:
        return leg
    plain, prices = dataclasses.replace(leg, term_rate=None, repeats=None), _prices(leg, curves)
    if leg.term_rate is not None:
        rate, value = _accruing_loss(leg, curves)
        rest = _over(_interest_lost(leg, curves) - value, prices)
        plain = dataclasses.replace(
            plain,
            accrual=plain.accrual - leg.term_rate * rate,
            principal=plain.principal - leg.term_rate * rest,
        )
    if leg.repeats is not None:
        last = leg.repeats * (1 - jnp.append(leg.repeats[1:], 0.0))
        later = last * _over(_repetitions(plain, leg.repeats, curves), prices)
        plain = dataclasses.replace(plain, principal=plain.principal + later)
    return plain


def _is_treasury(leg: Leg, curves: IssuerCurves) -> bool:
    return leg.exposure == "debt" and curves.recovery_model == "treasury"


def _prices(leg: Leg, curves: IssuerCurves) -> Array:
    """Today's value of one more unit of each period's principal."""
    curve, ends = curves.curve(leg.exposure), jnp.maximum(leg.edges[1:], 0.0)
    share = curve.survival(ends)
    if _is_treasury(leg, curves):
        undiscounted = dataclasses.replace(curve, rate=0 * curve.rate, intensity=curve.hazard)
        share += undiscounted.read(ends).recovered
    return curve.discount(leg.paid) * share


def _interest_lost(leg: Leg, curves: IssuerCurves) -> Array:
    """Today's value of the interest on a unit deposit that a default in each period takes.

    It is exact if default is independent of rates. Otherwise the deposit, which is far larger,
    still has the model's value.
    """
    curve, edges = curves.curve(leg.exposure), jnp.maximum(leg.edges, 0.0)
    at = dataclasses.replace(curve, intensity=curve.loss * curve.hazard).read(edges)
    lost = -curve.discount(edges[:-1]) * jnp.diff(at.survival) - jnp.diff(at.default)
    if _is_treasury(leg, curves):
        lost *= 1 - curve.recovery[jnp.searchsorted(curve.breaks, edges[1:])]
    return lost


def _accruing_loss(leg: Leg, curves: IssuerCurves) -> tuple[Array, Array]:
    """Nearly the same loss as a rate that accrues until default, and today's value of that.

    Paid at default, it follows the intensity from node to node, as a right to stop the leg needs.
    """
    curve, edges = curves.curve(leg.exposure), jnp.maximum(leg.edges, 0.0)
    rate = ratio(-jnp.diff(jnp.log(curve.discount(edges))), jnp.diff(edges))
    if leg.exposure == "debt" and curves.recovery_model != "par":
        rate *= 1 - curve.recovery[jnp.searchsorted(curve.breaks, edges[1:])]
    at = curve.read(edges)
    return rate, rate * (jnp.diff(at.timed) - leg.edges[:-1] * jnp.diff(at.default))


def _repetitions(leg: Leg, repeats: Array, curves: IssuerCurves) -> Array:
    """Today's value of all the later rounds of the marked periods, or NaN if it has no limit."""
    end = leg.edges[-1]
    bounds = jnp.stack([jnp.min(jnp.where(repeats > 0, leg.edges[:-1], end)), end])
    total = jnp.zeros(())
    for part in curves.parts(leg):
        curve = curves.curve(part.exposure)
        cash, default, _ = curve.periods(part)
        first, last = curve.discount(bounds) * curve.survival(bounds)
        once = jnp.sum(repeats * (cash + default))
        endless = (once != 0) & (last >= first) & (first > _NOTHING)
        total += jnp.where(endless, jnp.nan, once * _over(last, first - last))
    return total


def _over(value: Array, price: Array) -> Array:
    return jnp.where(price > _NOTHING, value / jnp.where(price > _NOTHING, price, 1.0), 0.0)
