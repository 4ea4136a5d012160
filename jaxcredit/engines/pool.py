"""The value of a European right that is used for a whole pool of like names at once."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.amount import PoolAmount
from jaxcredit.claims.claim import Option
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves, RiskyCurve
from jaxcredit.engines import rights
from jaxcredit.engines.black import amount_value
from jaxcredit.engines.projection import Projection
from jaxcredit.lattice import survivors
from jaxcredit.lattice.fit import Fit
from jaxcredit.lattice.geometry import HAZARD
from jaxcredit.numerics.special import ratio


def pool_option_value(
    option: Option, proceeds: PoolAmount, curves: IssuerCurves, fitted: Fit
) -> Float[Array, ""]:
    """What the option's one right adds, on a lattice that is fitted to the names' survival.

    Exercise gains an amount for `each` name that is left, and one on the `whole` pool.
    """
    (right,), curve, geometry = option.rights, curves.knock_out, fitted.lattice.geometry
    edges, lognormal = geometry.grid.edges, geometry.is_lognormal(HAZARD)
    expiry, before = right.times[0], rights.dates_before(right.times[:1], edges)
    chosen, times = jnp.diff(before), jnp.clip(expiry, edges[:-1], edges[1:])[None]
    leg, k = Projection(option.leg, curve, edges, fitted.prices[:, 0], lognormal), chosen.argmax()
    payments, paid = leg.amounts(jnp.concatenate([edges[None, 1:], times]))

    spans, shape = fitted.lattice.spans(jnp.ones((1, 1))), geometry.grid.shape
    prices, values = survivors.meeting(
        geometry.branches(), spans.passage(payments.reshape(*shape, 1, 4)), chosen.reshape(shape)
    )
    span = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[k], spans)

    # The names that default pay the loss, which is to say that all do and those left pay it back.
    loss, discount = _mean_loss(proceeds.losses, curve, expiry), curve.discount(expiry)
    cash = (right.cash[0] - loss) * leg.cash(times)[0, k]
    each = span.settle((paid[k] + cash)[None], 0.0)[0] - values
    total = amount_value(proceeds, curves) + curve.value(proceeds.losses)
    total += loss * discount * curve.survival(expiry)
    elapsed = ratio(expiry - edges[k], edges[k + 1] - edges[k])
    whole = jnp.exp(-elapsed * span.rate)[:, None] + 0 * values
    whole *= total / jnp.sum(prices[0] * whole)

    # The side that is out of the money is integrated, and the other follows by parity.
    forward = right.party * (jnp.sum(prices[1] * each) + total)
    side = jnp.where(forward > 0, -right.party, right.party)
    gain = survivors.mean_gain(
        survivors.shares(prices, lognormal),
        side * each,
        side * whole,
        rights.moments_to(times, geometry)[0, k],
        geometry.correlation,
        rights.spreading(geometry)[k],
    )
    parts = jnp.stack([forward, jnp.sum(prices[0] * gain)])
    return right.party * jnp.sum(jnp.where(parts <= 0, 0.0, parts))


def _mean_loss(losses: Leg, curve: RiskyCurve, expiry: Array) -> Array:
    """What a name that defaults before expiry pays then, on average over its time of default."""
    defaulted = curve.discount(expiry) * (1 - curve.survival(expiry))
    at_once = losses.on_default[0] + losses.recovered[0] * curve.recovery[0]
    if curve.constant_recovery:
        return at_once
    return jnp.where(defaulted > 1e-9, ratio(curve.value(losses), defaulted), at_once)
