"""Fixings of a default-free value over that of the issuer's debt, which a default raises.

Under market-value recovery c, each default divides the ratio by c. That is a leg whose loss is
1 - 1/c, which is negative. Under treasury recovery the ratio is 1/c from the first default on.
"""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Option
from jaxcredit.claims.fixings import Fixings
from jaxcredit.curves.risky import IssuerCurves, RiskyCurve
from jaxcredit.models.model import Model
from jaxcredit.numerics.steps import FOREVER, RandomSteps, Steps


def refusal(option: Option | None, model: Model) -> str:
    """Why the model gives the option's reciprocal fixings no value, if it does not."""
    if option is None or not option.is_reciprocal:
        return ""
    if model.recovery_model == "par":
        return (
            "this trade outlives a default, and under par recovery a defaulted bond has no "
            "spread; give the issuer market_value or treasury recovery"
        )
    if isinstance(model.recovery, RandomSteps):
        return "this trade pays one over the recovery after a default, which must not be random"
    if model.recovery_model == "market_value" and model.intensity and model.intensity.lognormal:
        return (
            "this trade's payment grows with each default, so its mean is infinite under a "
            "lognormal intensity; use normal dynamics or treasury recovery"
        )
    return ""


def growing(debt: RiskyCurve) -> RiskyCurve:
    """The curve of one over what defaults leave of the debt, without its convexity."""
    return dataclasses.replace(debt, loss=1 - 1 / debt.recovery)


def remainder(fixings: Fixings, curves: IssuerCurves) -> Float[Array, ""]:
    """What the rollback leaves out: the one that is netted, and treasury recovery's payments."""
    curve = curves.knock_out
    times = jnp.where(fixings.times < FOREVER, fixings.times, 0.0)
    ahead = jnp.maximum(times, 0.0)
    interest = jnp.exp((ahead - times) * Steps(curve.breaks, curve.rate)(0.0))
    defaulted = (1 - curve.survival(ahead)) / curve.recovery[0] if curves.debt is None else 0.0
    return jnp.sum(fixings.amounts * interest * curve.discount(ahead) * (defaulted - 1))
