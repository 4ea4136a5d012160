"""The value of a leg: the ISDA standard model's integrals, for any payments.

Between two breaks every rate is flat, so each integral is exact. They are summed once along the
curve, and a period then reads off the difference between its two ends.
"""

import dataclasses
from typing import ClassVar, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.claims.leg import Exposure, Leg
from jaxcredit.numerics.special import decays
from jaxcredit.numerics.steps import RandomSteps, Scatter, Steps, position, running_sum

RecoveryModel = Literal["par", "market_value", "treasury"]
RECOVERY_MODELS: tuple[RecoveryModel, ...] = ("par", "market_value", "treasury")


class Reading(NamedTuple):
    """A risky curve at some times. The last three are integrals from zero, discounted."""

    survival: Array
    default: Array  # one unit paid at default
    timed: Array  # the time of default, paid at default
    recovered: Array  # the recovery rate, paid at default


class RiskyCurve(eqx.Module):
    """Prices of payments that lose the share `loss` of their value at a default.

    The zero price falls at `rate + loss * hazard`, and defaults arrive at `intensity`, which is
    the hazard unless default is correlated with interest rates.
    """

    breaks: Float[Array, " pieces-1"]
    rate: Float[Array, " pieces"]
    hazard: Float[Array, " pieces"]
    intensity: Float[Array, " pieces"]
    loss: Float[Array, " pieces"]
    recovery: Float[Array, " pieces"]
    constant_recovery: bool = eqx.field(static=True, default=True)
    scatter: Scatter | None = None  # of a random recovery
    _held: ClassVar = ("breaks", "scatter")

    @property
    def starts(self) -> Float[Array, " pieces"]:
        """Where each piece starts."""
        return jnp.concatenate([jnp.zeros(1), self.breaks])

    def discount(self, t: ArrayLike) -> Array:
        """The default-free zero price."""
        return jnp.exp(-Steps(self.breaks, self.rate).integral(t))

    def survival(self, t: ArrayLike) -> Array:
        """The risky zero price over the default-free one."""
        return jnp.exp(-Steps(self.breaks, self.loss * self.hazard).integral(t))

    def read(self, t: Array) -> Reading:
        """The curve at times `t`, which are not negative."""
        starts, lengths = self.starts, jnp.diff(self.starts)
        decay = self.loss * self.hazard
        total = self.rate + decay
        logs = running_sum(jnp.stack([decay, total])[:, :-1] * lengths)
        density = self.intensity * jnp.exp(-logs[1])

        # The whole pieces and the part pieces that end at `t` are integrated in one go.
        k, count = position(self.breaks, t).ravel(), lengths.size
        pieces = jnp.stack([starts, total, density, self.recovery, decay, logs[0]])
        start, total, density, recovery, decay, lost = jnp.concatenate(
            [pieces[:, :-1], pieces[:, k]], axis=1
        )
        length = jnp.concatenate([self.breaks, t.ravel()]) - start
        mean, moment = decays(total * length)
        terms = (
            density * length * jnp.stack([mean, start * mean + length * moment, recovery * mean])
        )
        integrals = running_sum(terms[:, :count])[:, k] + terms[:, count:]
        survival = jnp.exp(-lost - decay * length)[count:]
        return Reading(survival.reshape(t.shape), *integrals.reshape(3, *t.shape))

    def periods(self, leg: Leg) -> tuple[Array, Array, Reading]:
        """Each period's value on survival and on default, and the curve at the edges."""
        at = self.read(jnp.maximum(leg.edges, 0.0))
        cash = (leg.coupon + leg.principal) * self.discount(leg.paid) * at.survival[1:]
        changes = Reading(*(jnp.diff(row) for row in at))
        return cash, default_value(leg, slice(None), changes), at

    @jax.jit  # a bootstrap traces this many times over
    def value(self, leg: Leg) -> Float[Array, ""]:
        """The value of all the leg's payments."""
        if leg.exposure == "deferred":
            return self._deferred_value(leg)
        cash, default, _ = self.periods(leg)
        return jnp.sum(cash + default)

    def _deferred_value(self, leg: Leg) -> Float[Array, ""]:
        """Payments that wait for the end of the period are weighted by the fall in survival."""
        return jnp.sum(self.discount(leg.paid) * self._undiscounted().periods(leg)[1])

    def treasury_value(self, leg: Leg) -> Float[Array, ""]:
        """Debt that keeps the recovery rate of its time of default, independent of rates."""
        at = self._undiscounted().read(jnp.maximum(leg.edges[1:], 0.0))
        return jnp.sum(
            (leg.coupon + leg.principal) * self.discount(leg.paid) * (at.survival + at.recovered)
        )

    def _undiscounted(self) -> Self:
        return dataclasses.replace(self, rate=0 * self.rate, intensity=self.hazard)


def default_value(leg: Leg, period: Array | slice, change: Reading) -> Array:
    """The value of what a period pays on default, over the part of it that `change` covers."""
    since_start = change.timed - leg.edges[:-1][period] * change.default
    return (
        leg.on_default[period] * change.default
        + leg.accrual[period] * since_start
        + leg.recovered[period] * change.recovered
    )


class IssuerCurves(eqx.Module):
    """All that is needed to value any leg on one issuer."""

    knock_out: RiskyCurve
    debt: RiskyCurve | None  # under market-value recovery, where debt has a zero curve of its own
    recovery_model: RecoveryModel = eqx.field(static=True)

    @classmethod
    def independent(
        cls,
        rate: Steps,
        hazard: Steps,
        recovery: Steps,
        recovery_model: RecoveryModel,
        *cuts: Array,
    ) -> Self:
        """Curves on which default is independent of rates, with room for changes at `cuts`."""
        breaks = jnp.sort(jnp.concatenate([rate.breaks, hazard.breaks, recovery.breaks, *cuts]))
        starts = jnp.concatenate([jnp.zeros(1), breaks])
        hazards, recoveries = hazard(starts), recovery(starts)
        curve = RiskyCurve(
            breaks,
            rate(starts),
            hazards,
            hazards,
            jnp.ones_like(starts),
            recoveries,
            recovery.is_constant,
            recovery.scatter if isinstance(recovery, RandomSteps) else None,
        )
        debt = dataclasses.replace(curve, loss=1 - recoveries)
        return cls(curve, debt if recovery_model == "market_value" else None, recovery_model)

    def shifted(self, hazard: Float[Array, " pieces"]) -> Self:
        """The same curves with `hazard` added."""

        def shift(curve: RiskyCurve) -> RiskyCurve:
            return dataclasses.replace(
                curve, hazard=curve.hazard + hazard, intensity=curve.intensity + hazard
            )

        return type(self)(
            shift(self.knock_out), self.debt and shift(self.debt), self.recovery_model
        )

    @property
    def has_treasury_schedule(self) -> bool:
        """Whether debt recovers a share of its default-free twin that changes with time."""
        return self.recovery_model == "treasury" and not self.knock_out.constant_recovery

    def curve(self, exposure: Exposure) -> RiskyCurve:
        """The curve that values a part of this exposure."""
        if exposure == "default_free":
            zero = jnp.zeros_like(self.knock_out.rate)
            return dataclasses.replace(self.knock_out, hazard=zero, intensity=zero, loss=zero)
        return self.debt if exposure == "debt" and self.debt is not None else self.knock_out

    def parts(self, leg: Leg) -> tuple[Leg, ...]:
        """The leg as a sum of parts that each live on one curve, by the recovery model."""
        if leg.exposure != "debt" or self.recovery_model == "par":
            return (leg,)
        if self.recovery_model == "market_value":
            return (leg.promised("debt").plus(leg.floating_loss("debt")),)
        share = self.knock_out.recovery[0]
        lost = leg.promised("knock_out").scaled(1 - share).plus(leg.floating_loss("knock_out"))
        return lost, leg.promised("default_free").scaled(share)

    def value(self, leg: Leg) -> Float[Array, ""]:
        """Today's value of a leg."""
        if leg.exposure == "debt" and self.has_treasury_schedule:
            floating = self.knock_out.value(leg.floating_loss("knock_out"))
            return self.knock_out.treasury_value(leg) + floating
        values = [self.curve(part.exposure).value(part) for part in self.parts(leg)]
        return sum(values[1:], values[0])
