"""Default at the first jump of a Poisson process whose intensity is known today."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, common_shape, is_traced
from jaxcredit.models.structural import inputs
from jaxcredit.models.structural.legs import CdsLegs, cds_legs, fitted_intensity, quotes
from jaxcredit.numerics.fusion import call
from jaxcredit.numerics.special import mean_decay
from jaxcredit.numerics.steps import FOREVER


class Poisson(eqx.Module):
    """A discount curve and a hazard curve. Either may be given as one number."""

    discount: DiscountCurve
    hazard: HazardCurve

    def __init__(self, rate: ArrayLike | DiscountCurve, hazard: ArrayLike | HazardCurve) -> None:
        self.discount = inputs.discount_curve(rate)
        self.hazard = inputs.hazard_curve(hazard)

    @classmethod
    def fit(
        cls,
        rate: ArrayLike | DiscountCurve,
        maturities: ArrayLike,
        spreads: ArrayLike,
        *,
        recovery: ArrayLike = 0.4,
        dt: float = 0.25,
    ) -> Self:
        """Bootstrap an intensity that is constant between the maturities of these CDS."""
        dt = float(inputs.fixed("dt", dt, scalar=True))
        counts, spreads, recovery = quotes(maturities, spreads, recovery, dt)
        curve, size = inputs.discount_curve(rate), int(counts[-1])
        hazards, low = call(_bootstrap, curve, counts, spreads, recovery, dt, static=(size,))
        if not is_traced(hazards) and (failed := np.isnan(hazards)).any():
            k = failed.argmax()
            cause = "low for any positive" if np.asarray(low)[k] else "high for any"
            raise InputError(
                f"after the earlier spreads, that at {counts[k] * dt:g} years is too {cause} "
                "intensity; check the quotes and the recovery"
            )
        return cls(curve, HazardCurve(counts * dt, hazards))

    def zero_bond(self, maturity: ArrayLike, *, recovery: ArrayLike = 0.4) -> Array:
        """One unit at each maturity, or else `recovery` at the moment of default."""
        terms = {
            "maturity": checked("maturity", maturity, 0),
            "recovery": checked("recovery", recovery, 0, 1),
        }
        common_shape(**terms)
        return call(_zero_bond, self, *terms.values())

    def cds(self, maturity: ArrayLike, *, recovery: ArrayLike = 0.4, dt: float = 0.25) -> CdsLegs:
        """The legs to each maturity, paid every `dt` years with no accrued fee."""
        dt = float(inputs.fixed("dt", dt, scalar=True))
        counts = inputs.periods(maturity, dt)
        recovery = checked("recovery", recovery, 0, 1, scalar=True)
        return call(_cds, self, counts, recovery, dt, static=(int(counts.max()),))


def _zero_bond(model: Poisson, maturity: Array, recovery: Array) -> Array:
    rate, hazard = model.discount.forward, model.hazard.forward

    def risky(t: Array) -> Array:
        return jnp.exp(-rate.integral(t) - hazard.integral(t))

    starts = jnp.sort(jnp.concatenate([jnp.zeros(1), rate.breaks, hazard.breaks]))
    ends, until = jnp.append(starts[1:], FOREVER), maturity[..., None]
    spans = jnp.where(until >= starts, jnp.where(until < ends, until, ends) - starts, 0.0)
    decay = mean_decay((rate(starts) + hazard(starts)) * spans)
    return risky(maturity) + recovery * (risky(starts) * hazard(starts) * spans * decay).sum(-1)


def _cds(model: Poisson, counts: Array, recovery: Array, dt: Array, size: int) -> CdsLegs:
    times = dt * jnp.arange(1, size + 1)
    survival, discounts = model.hazard.survival(times), model.discount.discount(times)
    return cds_legs(survival, discounts, dt, recovery, counts)


def _bootstrap(
    curve: DiscountCurve, counts: Array, spreads: Array, recovery: Array, dt: Array, size: int
) -> tuple[Array, Array]:
    """Each intensity or NaN, and whether its spread is below what the earlier ones imply."""
    ends = jnp.arange(1, size + 1)
    discounts = curve.discount(dt * ends)

    def extend(integral: Array, quote: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        start, count, spread = quote
        exposure = dt * jnp.clip(ends - start, 0, count - start)

        def legs(hazard: Array) -> CdsLegs:
            return cds_legs(jnp.exp(-integral - hazard * exposure), discounts, dt, recovery, count)

        hazard, low = fitted_intensity(legs, spread)
        return integral + hazard * exposure, (hazard, low)

    return lax.scan(extend, jnp.zeros(size), (jnp.append(0, counts[:-1]), counts, spreads))[1]
