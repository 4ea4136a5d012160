"""The periods of bonds: fixed ones, then floating ones, cut wherever face is repaid."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcredit.dates import periods
from jaxcredit.dates.calendars import NONE, WEEKENDS, advance
from jaxcredit.dates.coupons import (
    Conventions,
    Coupons,
    cycle_of,
    dated_coupons,
    either,
    fraction_between,
    textbook_coupons,
)
from jaxcredit.dates.cycles import Cycle
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.when import When
from jaxcredit.instruments.terms import Terms


class Stretch(NamedTuple):
    """The periods of one kind of coupon, before they are laid out."""

    terms: periods.Terms
    conventions: Conventions
    cycle: Cycle | None  # None for textbook contracts


def stretches(bond: Terms) -> list[Stretch]:
    """The bond's own periods, and those from `float_from` on if any bond has that term."""
    whole, switch = bond.schedule(NONE), bond.float_from
    rules = Conventions(bond.first_coupon, bond.last_coupon, bond.end_of_month, bond.accrual_dates)
    parts = [(whole, rules)]
    if switch.given.any():
        never = When(0 * switch.kind, 0 * switch.amount)
        fixed = dataclasses.replace(whole, maturity=either(switch.given, switch, whole.maturity))
        floating = dataclasses.replace(
            whole,
            start=switch,
            frequency=np.nan_to_num(bond.floating_frequency, nan=4.0),
            day_count=np.where(bond.floating_day_count == "", "ACT/360", bond.floating_day_count),
        )
        parts = [
            (fixed, rules._replace(last_coupon=either(switch.given, never, rules.last_coupon))),
            (floating, rules._replace(first_coupon=never)),
        ]
    clock = bond.clock
    return [
        Stretch(*part, None if clock.textbook else cycle_of(*part, clock.today)) for part in parts
    ]


@dataclasses.dataclass(frozen=True)
class BondPeriods:
    """Times are years from the market date, with a row for each bond and padding at its end.

    A repayment between coupon dates cuts a coupon's period in two. Both parts have the coupon's
    `begins`, and `accrues` counts from there.
    """

    edges: Floats  # the running period's start, and then the days of payment
    begins: Floats
    ends: Floats  # of accrual
    due: Floats  # the day of payment before it rolls
    accrues: Floats  # the fraction of a year from `begins` to `ends`
    length: Floats  # the same, but exactly 1 / frequency for a regular period
    live: np.ndarray
    is_coupon: np.ndarray  # whether a coupon is paid at the period's end
    floats: np.ndarray
    cycles: tuple[Cycle | None, ...]  # of the first periods, and of any from `float_from` on
    today: int

    @property
    def paid(self) -> Floats:
        """When each period's amounts are paid."""
        return self.edges[:, 1:]

    @property
    def last(self) -> np.ndarray:
        """Marks each bond's final period."""
        return np.arange(self.live.shape[1]) == self.live.sum(axis=1, keepdims=True) - 1

    @property
    def carried(self) -> Floats:
        """The fraction that has accrued when each period starts."""
        return np.pad((self.accrues * ~self.is_coupon)[:, :-1], ((0, 0), (1, 0))) * self.live

    def period_at(self, times: Floats) -> tuple[np.ndarray, np.ndarray]:
        """An index of the period that runs at each of a row's `times`, after any payment then."""
        ended = np.sum(self.edges[:, None, 1:-1] <= times[..., None] + SAME_TIME, axis=-1)
        return np.arange(len(times))[:, None], ended

    def accrued(self, times: Floats) -> Floats:
        """The fraction of a year that has accrued at each of a row's `times`."""
        at = self.period_at(times)
        first, *later = (
            fraction_between(x, self.today, self.begins[at], times) for x in self.cycles
        )
        fraction = np.where(self.floats[at], later[0], first) if later else first
        return np.where(times >= self.ends[at] - SAME_TIME, self.accrues[at], fraction)

    def owed(self, times: Floats) -> Floats:
        """The same on exercise, when there is none on the day that a coupon is paid."""
        rows, period = self.period_at(times)
        paying = (np.abs(self.edges[rows, period] - times) < SAME_TIME) & (
            self.is_coupon[rows, period - 1] | (period == 0)
        )
        return np.where(paying, 0.0, self.accrued(times))

    def falls_in(self, times: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The period in which something due at `times` is paid, and whether that is at its end.

        A coupon date may be written as it is before it rolls, or after.
        """
        latest = np.where(self.live, np.maximum(self.due, self.paid), np.inf)
        period = np.sum(latest[:, None, :-1] < times[..., None] - SAME_TIME, axis=-1)
        earliest = np.take_along_axis(np.minimum(self.due, self.paid), period, axis=1)
        return period, times > earliest - SAME_TIME


def bond_periods(bond: Terms) -> BondPeriods:
    """The periods still to be paid of bonds whose terms came from `bond_of`."""
    clock, parts = bond.clock, stretches(bond)
    coupons, *later = (
        textbook_coupons(terms, clock)
        if cycle is None
        else dated_coupons(terms, conventions, cycle, clock.today)
        for terms, conventions, cycle in parts
    )
    floats = np.full(coupons.live.shape, "coupon" not in bond.columns)
    if later:
        floating = later[0]._replace(live=later[0].live & bond.float_from.given[:, None])
        floats = np.hstack([floats, floating.live])
        coupons = _joined(coupons, floating)
        order = _order(coupons.live, coupons.paid)
        coupons, floats = _taken(coupons, order, coupons.live), floats[order]
    cycles = tuple(part.cycle for part in parts)
    found = _laid_out(coupons, coupons.live, floats, cycles, clock.today)
    return _cut(found, bond) if bond.sinking.given.any() else found


def _joined(first: tuple, second: tuple) -> Coupons:
    return Coupons._make(map(np.hstack, zip(first, second, strict=True)))


def _order(live: np.ndarray, paid: Floats) -> tuple[np.ndarray, np.ndarray]:
    """An index that puts the live periods in order, and pads with the last of them."""
    order = np.argsort(np.where(live, paid, np.inf), axis=1, kind="stable")
    count, rows = live.sum(axis=1, keepdims=True).clip(min=1), np.arange(len(live))[:, None]
    return rows, order[rows, np.minimum(np.arange(count.max()), count - 1)]


def _taken(coupons: Coupons, order: tuple[np.ndarray, np.ndarray], live: np.ndarray) -> Coupons:
    kept = np.arange(order[1].shape[1]) < live.sum(axis=1, keepdims=True)
    found = Coupons(*(column[order] for column in coupons))
    return found._replace(live=kept, fraction=found.fraction * kept)


def _laid_out(
    coupons: Coupons,
    is_coupon: np.ndarray,
    floats: np.ndarray,
    cycles: tuple[Cycle | None, ...],
    today: int,
) -> BondPeriods:
    begins, ends, due, paid, fraction, length, live = coupons
    edges = np.hstack([begins[:, :1], paid])
    return BondPeriods(
        edges,
        begins,
        ends,
        due,
        fraction,
        length,
        live,
        is_coupon & live,
        floats & live,
        cycles,
        today,
    )


def _cut(whole: BondPeriods, bond: Terms) -> BondPeriods:
    """The periods, with one more for each repayment that is not on a coupon date."""
    times, paid = repayment_times(bond, whole)
    period, at_end = whole.falls_in(times)
    at = np.arange(len(times))[:, None], period
    between = bond.sinking.used & (paid > 0) & ~at_end & (paid < whole.paid[at] - SAME_TIME)
    if not between.any():
        return whole
    so_far = whole.accrued(times)
    own = (whole.begins, whole.ends, whole.due, whole.paid, whole.accrues, whole.length, whole.live)
    more = (whole.begins[at], times, times, paid, so_far, so_far, between)
    joined = _joined(own, more)
    order = _order(joined.live, joined.paid)
    is_coupon = np.hstack([whole.live, np.zeros_like(between)])[order]
    floats = np.hstack([whole.floats, whole.floats[at]])[order]
    return _laid_out(
        _taken(joined, order, joined.live), is_coupon, floats, whole.cycles, whole.today
    )


def repayment_times(bond: Terms, found: BondPeriods) -> tuple[Floats, Floats]:
    """When each entry of `sinking` is due, and when it is paid. Padding is at time zero."""
    times = np.where(bond.sinking.used & bond.sinking.when.given, bond.sinking.times(bond.clock), 0)
    if (cycle := found.cycles[0]) is None:
        return times, times
    days = found.today + np.rint(times * YEAR).astype(np.int64)
    return times, (cycle.paid(days) - found.today) / YEAR * bond.sinking.used


def business_days_from(bond: Terms, times: Floats, counts: Floats) -> Floats:
    """Each row's `times`, moved by its count of business days: weekdays, if it has no calendar."""
    moved, today = np.array(times), bond.clock.today
    for count in np.unique(counts[counts != 0]).astype(int).tolist():
        rows = counts == count
        names = np.where(np.isin(bond.calendar[rows], ("", NONE)), WEEKENDS, bond.calendar[rows])
        days = today + np.rint(times[rows] * YEAR).astype(np.int64)
        days = advance(names, days, count, "preceding" if count > 0 else "following")
        moved[rows] = (days - today) / YEAR
    return moved


def delivery_time(bond: Terms, exercise: Floats) -> Floats:
    """When a bond that is bought at these times changes hands."""
    return business_days_from(bond, exercise, bond.amount("settlement_days"))
