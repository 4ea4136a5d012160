"""A binomial lattice of the default intensity, which reverts through its probabilities."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import DiscountCurve
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, common_shape, is_traced, whole
from jaxcredit.models.structural import inputs
from jaxcredit.models.structural.legs import CdsLegs, cds_legs, fitted_intensity, quotes
from jaxcredit.numerics.fusion import call


class IntensityLattice(eqx.Module):
    r"""After `s` rises in `k` steps of `dt` years, the intensity is `lowest[k] + spacing * s`.

    A step ends in default with probability $p = 1 - e^{-\lambda \Delta}$, in a rise with
    $\lambda_0 / (\lambda + \lambda_0) - p / 2$, and otherwise in a fall. $\lambda_0$ is `level`.
    """

    discount: DiscountCurve
    lowest: Float[Array, " steps"]
    spacing: Float[Array, ""]
    level: Float[Array, ""]
    dt: float = eqx.field(static=True)

    def __init__(
        self,
        rate: ArrayLike | DiscountCurve,
        lowest: ArrayLike,
        *,
        spacing: ArrayLike,
        level: ArrayLike,
        dt: float = 1.0,
    ) -> None:
        self.discount = inputs.discount_curve(rate)
        self.lowest = checked("lowest", lowest, 0)
        self.spacing, self.level, self.dt = _settings(spacing, level, dt)
        if self.lowest.ndim != 1:
            raise InputError(f"lowest needs one intensity a step, not shape {self.lowest.shape}")
        whole("the number of steps", self.lowest.size, 1, inputs.MAX_STEPS)
        if not is_traced((self.lowest, self.spacing, self.level)):
            _refuse_negative(self.lowest, self.spacing, self.level, self.dt)

    @classmethod
    def fit(
        cls,
        rate: ArrayLike | DiscountCurve,
        maturities: ArrayLike,
        spreads: ArrayLike,
        *,
        spacing: ArrayLike,
        level: ArrayLike,
        recovery: ArrayLike = 0.4,
        dt: float = 1.0,
    ) -> Self:
        """The lattice that reprices these CDS, with `lowest` constant between their maturities."""
        spacing, level, dt = _settings(spacing, level, dt)
        counts, spreads, recovery = quotes(maturities, spreads, recovery, dt)
        curve = inputs.discount_curve(rate)
        known = (curve, counts, spreads, recovery, spacing, level, dt)
        lowest, low = call(_fit, *known, static=(int(counts[-1]),))
        if not is_traced(lowest) and (failed := np.isnan(lowest)).any():
            step = failed.argmax()
            if step:
                _refuse_negative(np.asarray(lowest)[:step], spacing, level, dt)
            k = np.searchsorted(counts, step, side="right")
            cause = (
                "needs a negative intensity; check the quotes, or use a smaller spacing"
                if np.asarray(low)[k]
                else "is too high for the lattice; check the quotes, or use a shorter dt"
            )
            raise InputError(f"the spread at {counts[k] * dt:g} years {cause}")
        return cls(curve, lowest, spacing=spacing, level=level, dt=dt)

    def survival(self) -> Float[Array, " steps"]:
        """The probability of no default by the end of each step."""
        return call(_survival, self.lowest, self.spacing, self.level, self.dt)

    def cds(self, maturity: ArrayLike | None = None, *, recovery: ArrayLike = 0.4) -> CdsLegs:
        """The legs to each maturity, by default the lattice's end, with a fee at each step."""
        recovery = checked("recovery", recovery, 0, 1, scalar=True)
        return call(_cds, self, self.survival(), self._periods(maturity), recovery)

    def bond(
        self, coupon: ArrayLike, maturity: ArrayLike | None = None, *, recovery: ArrayLike = 0.4
    ) -> Array:
        """Per unit face. `coupon` is a yearly rate; it and `recovery` are paid at a step's end."""
        coupon, counts = checked("coupon", coupon, -1, 1), self._periods(maturity)
        common_shape(coupon=coupon, maturity=counts)
        recovery = checked("recovery", recovery, 0, 1, scalar=True)
        return call(_bond, self, self.survival(), counts, recovery, coupon)

    def _periods(self, maturity: ArrayLike | None) -> np.ndarray:
        end = self.lowest.size * self.dt
        counts = inputs.periods(end if maturity is None else maturity, self.dt)
        if counts.max() > self.lowest.size:
            raise InputError(
                f"the lattice ends at {end:g} years, before a maturity of "
                f"{counts.max() * self.dt:g}; give it more steps"
            )
        return counts


def branches(intensity: Any, level: Any, dt: Any, xp: Any = jnp) -> tuple[Any, Any, Any]:
    """The probabilities of a rise, a fall and default."""
    default = -xp.expm1(-intensity * dt)
    share = intensity / (intensity + level)
    return 1 - share - default / 2, share - default / 2, default


def _settings(spacing: ArrayLike, level: ArrayLike, dt: float) -> tuple[Any, Any, float]:
    return (
        checked("spacing", spacing, 0, scalar=True),
        checked("level", level, positive=True, scalar=True),
        float(inputs.fixed("dt", dt, scalar=True)),
    )


def _refuse_negative(lowest: Any, spacing: Any, level: Any, dt: float) -> None:
    """A rise is least likely at the top of a slice, and a fall can be negative only at its foot."""
    highest = lowest + spacing * np.arange(lowest.size)
    for side, move, intensities, remedy in (
        (0, "rise", highest, "a smaller spacing, a higher level"),
        (1, "fall", lowest, "a lower level"),
    ):
        chances = branches(intensities, level, dt, np)[side]
        if (chances < 0).any():
            k = (chances < 0).argmax()
            raise InputError(
                f"the probability of a {move} is {chances[k]:.3g} at step {k}, where the "
                f"intensity is {intensities[k]:.4g}; use {remedy} or a shorter dt"
            )


def _forward(lowest: Array, spacing: Array, level: Array, dt: Array) -> tuple[Array, Array]:
    """Survival to the end of each step, and whether that step's probabilities are valid."""
    states = jnp.arange(lowest.size + 1)

    def advance(alive: Array, step: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        k, foot = step
        rise, fall, default = branches(foot + spacing * jnp.minimum(states, k), level, dt)
        alive = jnp.roll(alive * rise, 1) + alive * fall
        return alive, (alive.sum(), jnp.all((rise >= 0) & (fall >= 0) & (default >= 0)))

    return lax.scan(advance, (states == 0).astype(lowest.dtype), (states[:-1], lowest))[1]


def _survival(lowest: Array, spacing: Array, level: Array, dt: Array) -> Array:
    survival, valid = _forward(lowest, spacing, level, dt)
    return survival * jnp.where(valid.all(), 1.0, jnp.nan)


def _discounts(curve: DiscountCurve, dt: Array | float, size: int) -> Array:
    return curve.discount(dt * jnp.arange(1, size + 1))


def _cds(model: IntensityLattice, survival: Array, counts: Array, recovery: Array) -> CdsLegs:
    discounts = _discounts(model.discount, model.dt, survival.size)
    return cds_legs(survival, discounts, model.dt, recovery, counts)


def _bond(
    model: IntensityLattice, survival: Array, counts: Array, recovery: Array, coupon: Array
) -> Array:
    legs = _cds(model, survival, counts, jnp.zeros(()))
    principal = model.discount.discount(model.dt * counts) * survival[counts - 1]
    return principal + coupon * legs.annuity + recovery * legs.protection


def _fit(
    curve: DiscountCurve,
    counts: Array,
    spreads: Array,
    recovery: Array,
    spacing: Array,
    level: Array,
    dt: Array,
    size: int,
) -> tuple[Array, Array]:
    """The lowest intensities, NaN from the first failure on, and which spreads are too low."""
    discounts = _discounts(curve, dt, size)

    def extend(lowest: Array, quote: tuple[Array, ...]) -> tuple[Array, Array]:
        start, count, spread = quote
        later = jnp.arange(size) >= start

        def legs(foot: Array) -> CdsLegs:
            survival = _forward(jnp.where(later, foot, lowest), spacing, level, dt)[0]
            return cds_legs(survival, discounts, dt, recovery, count)

        foot, low = fitted_intensity(legs, spread)
        return jnp.where(later, foot, lowest), low

    return lax.scan(extend, jnp.zeros(size), (jnp.append(0, counts[:-1]), counts, spreads))
