"""What bonds pay: the one description behind every type that holds a bond, and behind yields."""

import dataclasses
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.leg import Column, Leg
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.bond_periods import bond_periods, business_days_from, repayment_times
from jaxcredit.instruments.bond_terms import floats
from jaxcredit.instruments.floating import lump_sum
from jaxcredit.instruments.terms import Terms

REPEATED_YEARS = 4  # of a perpetual's periods, so that each round has one leap day


def arrays_of(*columns: Any) -> Any:
    """JAX's array functions if any of these may be traced, and otherwise NumPy's."""
    return jnp if any(isinstance(column, jax.Array) for column in columns) else np


class BondFlows:
    """The payments of bonds whose terms came from `bond_of`, per unit of their original face.

    Arrays have a row for each bond and a column for each of its `periods`. Amounts may be traced.
    """

    def __init__(self, bond: Terms) -> None:
        self.bond, self.periods = bond, bond_periods(bond)
        self.has_floating, self.sinks = bool(floats(bond).any()), bool(bond.sinking.given.any())
        self.endless = is_perpetual(bond.maturity)

    @cached_property
    def face(self) -> Column:
        """What is outstanding during each period."""
        found = self.periods
        if not self.sinks:
            return 1.0 * found.live
        times, paid = repayment_times(self.bond, found)
        period = np.where(paid > 0, found.falls_in(times)[0], -1)
        earlier = period[:, None, :] < np.arange(found.live.shape[1])[:, None]
        return (
            1 - (earlier * self.bond.sinking.values[:, None, :]).sum(axis=-1) / 100
        ) * found.live

    def face_at(self, times: Floats) -> Column:
        """What is outstanding at each of a row's `times`, which may have passed."""
        if not self.sinks:
            return np.ones(times.shape)
        due, paid = repayment_times(self.bond, self.periods)
        period, at_end = self.periods.falls_in(due)
        paid = np.where(at_end, np.take_along_axis(self.periods.paid, period, axis=1), paid)
        earlier = paid[:, None, :] <= times[..., None] + SAME_TIME
        return 1 - (earlier * self.bond.sinking.values[:, None, :]).sum(axis=-1) / 100

    def mean_face(self, edges: Floats) -> Column:
        """What is outstanding on average in each period of a swap whose notional follows it."""
        if not self.sinks:
            return np.ones(edges[:, 1:].shape)
        paid = repayment_times(self.bond, self.periods)[1][:, None, :]
        length = np.maximum(np.diff(edges), SAME_TIME)[..., None]
        without = ((edges[:, 1:, None] - paid) / length).clip(0.0, 1.0)
        return 1 - (without * self.bond.sinking.values[:, None, :]).sum(axis=-1) / 100

    @cached_property
    def repaid(self) -> Column:
        """What is paid for face at each period's end."""
        bond, last = self.bond, self.periods.last
        premium = bond.has("redemption") * (bond.amount("redemption") / 100 - 1)
        final = last * ((1 + premium) * ~self.endless)[:, None]
        if not self.sinks:
            return final
        return final * self.face + ~last * (self.face - following(self.face))

    @cached_property
    def unset(self) -> np.ndarray:
        """Marks the periods whose floating rate is not yet known."""
        bond, found = self.bond, self.periods
        if not self.has_floating:
            return found.floats
        fixed = ((bond.reset == "advance") & bond.has("fixing"))[:, None] & (found.begins <= 0)
        return found.floats & ~(fixed & (np.arange(fixed.shape[1]) == 0))

    @cached_property
    def rates(self) -> Column:
        """Each period's coupon rate, or the spread if its rate is `unset`."""
        bond, found = self.bond, self.periods
        # An entry of a schedule may name a period's start as it is before it rolls, or after.
        starts = found.begins
        if np.any(bond.accrual_dates != ""):
            due = np.hstack([starts[:, :1], np.where(found.is_coupon, found.due, -np.inf)[:, :-1]])
            starts = np.maximum(starts, np.maximum.accumulate(due, axis=1))
        fixed = bond.coupon.at(bond.clock, starts) if "coupon" in bond.columns else 0.0
        if not self.has_floating:
            return fixed
        spreads = bond.spread.at(bond.clock, starts)
        known = self.bounded(bond.amount("fixing")[:, None] + spreads)
        return fixed * ~found.floats + spreads * self.unset + known * (found.floats & ~self.unset)

    def bounded(self, rates: Column) -> Column:
        """Whole floating rates, between each bond's floor and its cap."""
        floor, cap = self.bond.floor[:, None], self.bond.cap[:, None]
        arrays = arrays_of(rates, floor, cap)
        return arrays.fmin(arrays.fmax(rates, floor), cap)

    @cached_property
    def settlement(self) -> Floats:
        """When a bond that is bought on the market date is delivered, as a column."""
        now = np.zeros((len(self.bond), 1))
        return business_days_from(self.bond, now, self.bond.amount("settlement_days"))

    def is_ex(self, times: Floats) -> np.ndarray:
        """Marks the coupons that are not paid to one who takes delivery at a column of `times`."""
        found, days = self.periods, self.bond.amount("ex_coupon_days")
        gone = found.paid <= times + SAME_TIME
        if days.any():
            gone |= business_days_from(self.bond, found.paid, -days) <= times + SAME_TIME
        return gone

    def interest(self, rates: Column, delivery: Floats | None = None) -> Column:
        """The interest at `rates` that is paid at each period's end, to a buyer at `delivery`.

        Face that is repaid between coupon dates is paid with its accrued interest.
        """
        found, base = self.periods, self.face
        if self.sinks:
            base = base - following(base) * ~found.is_coupon
        interest = rates * found.accrues * base
        if delivery is None and not self.bond.amount("ex_coupon_days").any():
            return interest
        return interest * ~self.is_ex(0 * self.settlement if delivery is None else delivery)

    def accrued(self, rates: Column, times: Floats) -> Column:
        """The interest at `rates` that a buyer pays for, at a column of `times`."""
        found = self.periods
        at, fraction = found.period_at(times), found.accrued(times)
        if self.bond.amount("ex_coupon_days").any():
            fraction = fraction - (found.accrues * found.is_coupon * self.is_ex(times))[at]
        return rates[at] * self.face[at] * fraction

    @cached_property
    def on_deposit(self) -> Column:
        """The face whose floating interest a deposit pays, in each period."""
        return self.face * self.unset

    @cached_property
    def withheld(self) -> Column:
        """The coupons that go to an earlier holder, since the bond is already ex-coupon."""
        if not self.bond.amount("ex_coupon_days").any():
            return np.zeros(self.periods.live.shape)
        found = self.periods
        gone = found.is_coupon & self.is_ex(0 * self.settlement)
        return self.rates * found.accrues * self.face * gone

    def leg(self, delivery: Floats | None = None) -> Leg:
        """The bond as its issuer's debt, but for the `deposit`, without coupons ex at `delivery`.

        Par on deposit pays the floating interest and the face, until a default takes it away.
        """
        found, interest = self.periods, self.interest(self.rates, delivery)
        coupon, principal, more = interest, self.repaid, {}
        if self.sinks or self.bond.amount("ex_coupon_days").any():
            coupon = self.rates * self.face * (found.accrues - found.carried)
            principal = principal + interest - coupon
        if self.has_floating:
            kept = found.last & self.endless[:, None]
            principal = principal + following(self.on_deposit) - self.on_deposit * ~kept
            more = {"on_default": -self.on_deposit}
        leg = Leg.over(
            found.edges,
            found.paid,
            "debt",
            coupon=coupon,
            principal=principal,
            recovered=self.face,
            **more,
        )
        if self.has_floating and (advance := self.bond.reset == "advance").any():
            leg = dataclasses.replace(leg, term_rate=self.on_deposit * advance[:, None])
        return self.repeating(leg)

    def delivered(self, times: Floats) -> Leg:
        """What is delivered at a column of `times`. A default before then recovers on that face."""
        leg, later = self.leg(times), self.periods.paid > times + SAME_TIME
        return dataclasses.replace(
            leg,
            coupon=leg.coupon * later,
            principal=leg.principal * later,
            recovered=self.face * later + self.face[self.periods.period_at(times)] * ~later,
        )

    def accruing(self, leg: Leg) -> Leg:
        """A leg that may be stopped at any time, and so must know all of its accrued interest."""
        if not (self.sinks or self.bond.amount("ex_coupon_days").any()):
            return leg
        carried = self.rates * self.face * self.periods.carried - self.withheld
        return dataclasses.replace(leg, carried=carried)

    @property
    def repeats(self) -> Floats:
        """Marks the last few years of a perpetual, which recur for ever."""
        found = self.periods
        late = found.paid > found.edges[:, -1:] - REPEATED_YEARS + 1 / 24
        return 1.0 * (late & found.live & self.endless[:, None])

    def repeating(self, leg: Leg) -> Leg:
        """A leg on these periods, with its `repeats` if the bond is perpetual."""
        return dataclasses.replace(leg, repeats=self.repeats) if self.endless.any() else leg

    @cached_property
    def interest_so_far(self) -> Column:
        """The compounded interest of the running period per unit of face, if it is `unset`."""
        so_far = self.periods.accrued(0 * self.settlement)[:, 0]
        return self.bond.amount("fixing") * so_far * self.unset[:, 0]

    def deposit(self) -> Leg:
        """What is on deposit when the first period starts, or now if it has started."""
        start = np.maximum(self.periods.edges[:, 0], 0.0)
        amount = self.on_deposit[:, 0] * (1 + self.interest_so_far)
        return lump_sum(start, amount, "debt" if self.bond.time("start")[0] > 0 else "default_free")

    @property
    def per_accrual(self) -> Floats:
        """Each period's length over its day count's fraction, which differ on actual days."""
        return self.periods.length / np.maximum(self.periods.accrues, SAME_TIME)

    def coupon_years(self) -> Floats:
        """Years from settlement to each payment: whole periods, and what is left of the first."""
        found = self.periods
        at, whole = found.period_at(self.settlement), found.length * found.is_coupon
        years = np.cumsum(whole, axis=1) + found.length * ~found.is_coupon
        left = (found.accrues[at] - found.accrued(self.settlement)) * self.per_accrual[at]
        return (
            years
            - years[at]
            + left
            + np.maximum(found.begins[at] - self.settlement, 0.0) * (at[1] == 0)
        )


def following(column: Column) -> Column:
    """Each period's next value, and zero after the last."""
    return arrays_of(column).pad(column[:, 1:], ((0, 0), (0, 1)))
