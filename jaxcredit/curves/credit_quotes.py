"""Credit quotes as legs with a price, and the hazard curve that reprices them."""

import dataclasses
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.claims.leg import Column, Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.numerics.roots import newton

CREDIT_INSTRUMENTS = (
    "par_spread",
    "quoted_spread",
    "upfront",
    "bond_price",
    "zero_spread",
    "hazard",
)
PAR_SPREAD, QUOTED_SPREAD, UPFRONT, BOND_PRICE, ZERO_SPREAD, HAZARD = range(6)


class Anchors(eqx.Module):
    """The contracts that a hazard curve is fitted to, one per knot, in order of maturity.

    Flags are floats, so that a model that holds anchors can be given whole to `jax.grad`.
    """

    legs: Leg
    is_debt: Float[Array, " quotes"] | None  # None if there is no debt among them
    live: Float[Array, " quotes"]  # zero on padding

    def value(self, curves: IssuerCurves) -> Float[Array, ""]:
        """The value of one anchor. Use `jax.vmap` for all."""
        plain = curves.value(self.legs)
        if self.is_debt is None or curves.recovery_model == "par":
            return plain
        return jnp.where(
            self.is_debt > 0, curves.value(dataclasses.replace(self.legs, exposure="debt")), plain
        )

    def values(self, curves: IssuerCurves) -> Float[Array, " quotes"]:
        """The value of each anchor."""
        return jax.vmap(lambda anchor: anchor.value(curves))(self)


def bootstrap_hazard(
    anchors: Anchors,
    targets: Float[Array, " quotes"],
    knots: Float[Array, " quotes"],
    base: IssuerCurves,
) -> tuple[Float[Array, " quotes"], Float[Array, " quotes"]]:
    """The hazard to add to `base` up to each knot, and by how much each anchor is then mispriced.

    `base` must break at the knots. The search starts from zero and has no upper bound.
    """
    starts = base.knock_out.starts

    def solve(
        hazards: Array, this: tuple[Anchors, Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        anchor, target, start = this

        def residual(hazard: Array) -> Array:
            curves = base.shifted(jnp.where(starts < start, hazards, hazard))
            return jnp.where(anchor.live > 0, anchor.value(curves) - target, hazard - hazards[-1])

        hazard = newton(residual, 0.0)
        return jnp.where(starts < start, hazards, hazard), (hazard, residual(hazard))

    inputs = (anchors, targets, jnp.append(0.0, knots[:-1]))
    return lax.scan(solve, jnp.zeros_like(starts), inputs)[1]


def flat_hazard(leg: Leg, target: Array, base: IssuerCurves) -> IssuerCurves:
    """`base` with the one flat hazard added at which `leg` is worth `target`."""
    ones = jnp.ones_like(base.knock_out.rate)
    return base.shifted(newton(lambda h: base.shifted(h * ones).value(leg) - target, 0.0) * ones)


class CreditContracts(eqx.Module):
    """An issuer's quoted contracts in order of maturity, apart from the quotes themselves."""

    fixed: Leg  # protection, or the face
    running: Leg  # per unit of coupon, signed for the buyer of the protection or of the bond
    accrued: Column  # per unit of coupon, signed likewise
    settlement: Column
    coupon: Column  # NaN where the quote is the coupon
    kind: Column
    knots: Column
    live: Column
    kinds: frozenset[int] = eqx.field(static=True)  # those that occur; the others cost no work

    def price(
        self, quotes: Float[Array, " quotes"], riskless: IssuerCurves
    ) -> tuple[Anchors, Array]:
        """The contracts that the quotes speak of, and today's value of each."""
        discount = riskless.knock_out.discount
        coupon = jnp.where(jnp.isnan(self.coupon), quotes, jnp.nan_to_num(self.coupon))
        legs = self._legs(coupon)
        clean = jnp.select([self.kind == UPFRONT, self.kind == BOND_PRICE], [quotes, quotes / 100])
        targets = (clean + coupon * self.accrued) * discount(self.settlement)
        is_yield = self.kind >= ZERO_SPREAD
        zeros = discount(self.knots) * jnp.exp(-jnp.where(is_yield, quotes, 0.0) * self.knots)
        targets = jnp.where(is_yield, zeros, targets)
        if QUOTED_SPREAD in self.kinds:
            targets = jnp.where(
                self.kind == QUOTED_SPREAD, self._converted(quotes, legs, riskless), targets
            )
        is_debt = 1.0 * ((self.kind == BOND_PRICE) | (self.kind == ZERO_SPREAD))
        has_debt = not self.kinds.isdisjoint({BOND_PRICE, ZERO_SPREAD})
        return Anchors(legs, is_debt if has_debt else None, 1.0 * self.live), targets

    def _legs(self, coupon: Array) -> Leg:
        return self.fixed.plus(self.running.scaled(coupon[:, None]))

    def _converted(self, quotes: Array, legs: Leg, riskless: IssuerCurves) -> Array:
        """The value of each contract on the flat hazard at which its par spread is the quote."""
        quoted = self.kind == QUOTED_SPREAD
        # Other kinds may have no such hazard, so they borrow a quoted spread's problem.
        safe: Self = jax.tree.map(
            lambda x: x[jnp.where(quoted, jnp.arange(quoted.size), quoted.argmax())], self
        )
        spreads = jnp.where(quoted, quotes, quotes[quoted.argmax()])
        at_par = spreads * safe.accrued * riskless.knock_out.discount(safe.settlement)
        return jax.vmap(lambda par, target, leg: flat_hazard(par, target, riskless).value(leg))(
            safe._legs(spreads), at_par, legs
        )
