"""Merton's and Black and Cox's firms in closed form. Arguments broadcast together."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import log_ndtr, ndtr
from jaxtyping import Array, ArrayLike

from jaxcredit.curves.term_structures import DiscountCurve
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, common_shape
from jaxcredit.models.structural.inputs import discount_curve
from jaxcredit.numerics.fusion import call

MAX_VOLATILITY = 10.0
_LEAST_VOLATILITY = 1e-6  # below it, the derivative of the reflected term is lost to rounding


class FirmValue(NamedTuple):
    """The claims on a firm. Probabilities are risk-neutral."""

    equity: Array
    debt: Array
    yield_spread: Array  # continuously compounded
    default_probability: Array  # at the barrier, or by a shortfall at maturity
    barrier_probability: Array


def firm_terms(
    asset: ArrayLike,
    face: ArrayLike,
    maturity: ArrayLike,
    volatility: ArrayLike,
    *,
    scalar: bool = False,
) -> dict[str, Array]:
    """What every model of a firm needs, checked."""
    return {
        "asset": checked("asset", asset, positive=True, scalar=scalar),
        "face": checked("face", face, positive=True, scalar=scalar),
        "maturity": checked("maturity", maturity, positive=True, scalar=scalar),
        "volatility": checked("volatility", volatility, 0, MAX_VOLATILITY, scalar=scalar),
    }


def merton(
    asset: ArrayLike,
    face: ArrayLike,
    maturity: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike | DiscountCurve,
) -> FirmValue:
    """A firm that defaults if its assets are worth less than `face` at `maturity`."""
    terms = firm_terms(asset, face, maturity, volatility)
    if isinstance(rate, DiscountCurve):
        common_shape(**terms)
        return call(_merton_on_curve, *terms.values(), discount_curve(rate))
    terms["rate"] = checked("rate", rate, -1, 1)
    common_shape(**terms)
    return call(_merton, *terms.values())


def black_cox(
    asset: ArrayLike,
    face: ArrayLike,
    maturity: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    barrier: ArrayLike,
    *,
    barrier_growth: ArrayLike = 0.0,
) -> FirmValue:
    """Merton's firm, which also goes to its lenders when its assets touch a barrier.

    At time `t` the barrier is `barrier * exp(-barrier_growth * (maturity - t))`.
    """
    if isinstance(rate, DiscountCurve):
        raise InputError("the closed form needs a constant rate; firm_lattice takes a curve")
    terms = firm_terms(asset, face, maturity, volatility) | {
        "rate": checked("rate", rate, -1, 1),
        "barrier": checked("barrier", barrier, 0),
        "barrier_growth": checked("barrier_growth", barrier_growth),
    }
    common_shape(**terms)
    return call(_black_cox, *terms.values())


def _claims(
    asset: Array, riskless: Array, maturity: Array, fails: Array, lasts: Array, touches: Array
) -> FirmValue:
    """From the chances with money and then with the firm as numeraire, along the first axis."""
    debt = riskless * lasts[0] + asset * fails[1]
    loss = fails[0] - asset / riskless * fails[1]
    small = loss < 0.5
    log = jnp.where(small, jnp.log1p(-jnp.where(small, loss, 0.0)), jnp.log(debt / riskless))
    equity = asset * lasts[1] - riskless * lasts[0]
    return FirmValue(equity, debt, -log / maturity, fails[0], touches)


def _merton(*terms: Array) -> FirmValue:
    asset, face, maturity, volatility, rate = jnp.broadcast_arrays(*terms)
    riskless = face * jnp.exp(-rate * maturity)
    deviation = jnp.maximum(volatility, _LEAST_VOLATILITY) * jnp.sqrt(maturity)
    d = jnp.log(asset / riskless) / deviation + jnp.stack([-deviation, deviation]) / 2
    return _claims(asset, riskless, maturity, ndtr(-d), ndtr(d), jnp.zeros_like(asset))


def _merton_on_curve(
    asset: Array, face: Array, maturity: Array, volatility: Array, curve: DiscountCurve
) -> FirmValue:
    return _merton(asset, face, maturity, volatility, curve.forward.integral(maturity) / maturity)


def _black_cox(*terms: Array) -> FirmValue:
    asset, face, maturity, volatility, rate, barrier, growth = jnp.broadcast_arrays(*terms)
    variance = jnp.maximum(volatility, _LEAST_VOLATILITY) ** 2 * maturity
    # Scaled by the barrier's growth to maturity, the assets face a barrier that stands still.
    absent = barrier == 0
    level = jnp.log(jnp.where(absent, asset, barrier) / asset) - growth * maturity
    breached = (level >= 0) & ~absent
    level = jnp.minimum(level, 0.0)
    strike = jnp.log(jnp.where(face >= barrier, face, barrier) / asset) - growth * maturity
    # By row: default under either numeraire, and touching the barrier.
    mean = (rate - growth) * maturity + jnp.stack([-variance, variance, -variance]) / 2
    d = (mean - jnp.stack([strike, strike, level])) / jnp.sqrt(variance)
    exponent = 2 * mean * level / variance + log_ndtr(d + 2 * level / jnp.sqrt(variance))
    reflected = jnp.where(absent, 0.0, jnp.exp(jnp.minimum(exponent, 0.0)))
    fails = jnp.where(breached, 1.0, ndtr(-d) + reflected)
    lasts = jnp.where(breached, 0.0, jnp.maximum(ndtr(d) - reflected, 0.0))
    riskless = face * jnp.exp(-rate * maturity)
    return _claims(asset, riskless, maturity, fails, lasts, jnp.where(absent, 0.0, fails[2]))
