"""Coupon periods that run back from maturity: of bonds, of CDS and of textbook contracts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jaxcredit.dates.calendars import advance
from jaxcredit.dates.day_counts import year_fraction
from jaxcredit.dates.days import YEAR, Days, Floats, add_months, split
from jaxcredit.dates.when import MONTHS, Clock, When

SAME_TIME = 1e-9  # years; times this close are one time
NO_START = -(10**6)


@dataclass(frozen=True)
class Terms:
    """What fixes the periods of each contract."""

    start: When
    maturity: When
    frequency: Floats
    day_count: NDArray[np.str_]
    calendar: NDArray[np.str_]
    adjusted: bool = False  # whether a bond's interest accrues between the days it is paid on


@dataclass(frozen=True)
class Periods:
    """The periods still to be paid, in years. Short rows are padded with empty periods."""

    edges: Floats  # (contracts, periods + 1); a payment needs survival to its period's end
    paid: Floats  # (contracts, periods)
    fraction: Floats  # of a year, by the day count
    begins: Floats  # when each period starts to accrue
    live: NDArray[np.bool_]  # false on padding
    accrued: Floats  # (contracts,); the fraction accrued so far
    settlement: Floats  # (contracts,)
    lead: float = 0.0  # accrual on default runs this many years ahead of the default

    @property
    def last(self) -> NDArray[np.bool_]:
        """Marks each contract's final period."""
        return np.arange(self.live.shape[1]) == self.live.sum(axis=1, keepdims=True) - 1

    @property
    def accrual_rate(self) -> Floats:
        """The fraction accrued per year of model time."""
        return self.fraction / np.maximum(np.diff(self.edges), SAME_TIME)


def coupon_periods(terms: Terms, clock: Clock) -> Periods:
    """The periods of these contracts on the clock's conventions."""
    if clock.textbook:
        return _textbook(terms, clock)
    return _cds(terms, clock.today) if clock.cds else _bond(terms, clock.today)


def accrued_at(terms: Terms, clock: Clock, times: Floats) -> Floats:
    """The fraction that a bond has accrued at `times`: none on the day a coupon is paid."""
    periods = coupon_periods(terms, clock)
    ended = periods.edges[:, None, 1:-1] <= times[..., None] + SAME_TIME
    period = ended.sum(axis=-1)
    begins = np.take_along_axis(periods.begins, period, axis=1)
    if clock.textbook:
        return np.maximum(times - begins, 0.0)
    first, last = (clock.today + np.rint(t * YEAR).astype(np.int64) for t in (begins, times))
    # Interest accrues between unadjusted dates, which under a calendar are not the edges.
    lengths = np.diff(periods.begins, append=clock.time(terms.maturity)[:, None])
    days_per_year = YEAR * np.maximum(lengths, SAME_TIME) / np.maximum(periods.fraction, SAME_TIME)
    days_per_year = np.take_along_axis(days_per_year, period, axis=1)
    fraction = year_fraction(terms.day_count, first, last, days_per_year, terms.frequency[:, None])
    paying = np.abs(np.take_along_axis(periods.edges, period, axis=1) - times) < SAME_TIME
    return np.where(paying, 0.0, np.maximum(fraction, 0.0))


def _textbook(terms: Terms, clock: Clock) -> Periods:
    maturity, frequency = clock.time(terms.maturity)[:, None], terms.frequency[:, None]
    start = np.where(terms.start.given, clock.time(terms.start), NO_START)[:, None]
    count = np.ceil((maturity - np.maximum(start, 0.0) - SAME_TIME) * frequency).clip(min=1)
    remaining = (count - np.arange(int(count.max()) + 1)).clip(min=0)
    edges = np.maximum(maturity - remaining / frequency, start)
    edges = np.where(np.abs(edges) < SAME_TIME, 0.0, edges)
    accrued = np.maximum(-edges[:, 0], 0.0)
    live = remaining[:, :-1] > 0
    return Periods(edges, edges[:, 1:], np.diff(edges), edges[:, :-1], live, accrued, 0 * accrued)


def _boundaries(
    terms: Terms, maturity: Days, start: Days, cutoff: int, origin: Days
) -> tuple[Days, Days]:
    """Unadjusted and adjusted boundaries, from the last one that is behind us to maturity.

    A boundary is behind us if it is adjusted to `cutoff` or earlier, or is not after `start`.
    Each falls on the `origin`'s day of the month, where its month has that day.
    """
    months = np.rint(12 / terms.frequency).astype(np.int64)[:, None]
    span = (split(maturity)[0] - split(np.maximum(start, cutoff))[0])[:, None]
    back = np.arange(int((span // months).max(initial=0).clip(min=0)) + 3)
    plain = add_months(
        origin[:, None], (split(maturity)[0] - split(origin)[0])[:, None] - months * back
    )
    adjusted = advance(terms.calendar, plain)
    count = ((adjusted > cutoff) & (plain > start[:, None])).sum(axis=1, keepdims=True).clip(min=1)
    order = (count - np.arange(count.max() + 1)).clip(min=0)
    return np.take_along_axis(plain, order, axis=1), np.take_along_axis(adjusted, order, axis=1)


def _bond(terms: Terms, today: int) -> Periods:
    """Interest accrues between unadjusted dates and is paid on the following business day."""
    maturity = terms.maturity.days(today)
    start = np.where(terms.start.given, terms.start.days(today), NO_START)
    plain, adjusted = _boundaries(
        terms, maturity, start, today, np.where(terms.maturity.kind == MONTHS, today, maturity)
    )
    days_per_year = np.maximum(np.diff(plain), 1) * terms.frequency[:, None]
    live = np.diff(plain) > 0
    plain[:, 0] = np.maximum(plain[:, 0], start)
    if terms.adjusted:
        plain = np.where((plain > start[:, None]) & (plain != today), adjusted, plain)
    adjusted[:, 0] = plain[:, 0]
    fraction = year_fraction(
        terms.day_count, plain[:, :-1], plain[:, 1:], days_per_year, terms.frequency[:, None]
    )
    so_far = np.clip(today, plain[:, 0], plain[:, 1])
    accrued = year_fraction(
        terms.day_count, plain[:, 0], so_far, days_per_year[:, 0], terms.frequency
    )
    edges = (adjusted - today) / YEAR
    return Periods(
        edges, edges[:, 1:], fraction, (plain[:, :-1] - today) / YEAR, live, accrued, 0 * accrued
    )


def _cds(terms: Terms, today: int) -> Periods:
    """The ISDA standard model's periods.

    A date means the end of that day, so cover and accrual that start on a day start at the time
    of the day before.
    """
    maturity, step_in = terms.maturity.days(today, cds=True), today + 1
    start = np.where(terms.start.given, terms.start.days(today, cds=True), NO_START)
    plain, adjusted = _boundaries(terms, maturity, start, step_in, maturity)
    accrual = np.where(plain == maturity[:, None], maturity[:, None] + 1, adjusted)
    accrual[:, 0] = np.where(start >= plain[:, 0], start, adjusted[:, 0])
    days_per_year = np.maximum(np.diff(plain), 1) * terms.frequency[:, None]
    fraction = year_fraction(
        terms.day_count, accrual[:, :-1], accrual[:, 1:], days_per_year, terms.frequency[:, None]
    )
    so_far = np.maximum(step_in, accrual[:, 0])
    accrued = year_fraction(
        terms.day_count, accrual[:, 0], so_far, days_per_year[:, 0], terms.frequency
    )
    settlement = advance(terms.calendar, np.full_like(maturity, today), 3, "preceding")
    return Periods(
        edges=(accrual - 1 - today) / YEAR,
        paid=(adjusted[:, 1:] - today) / YEAR,
        fraction=fraction,
        begins=(accrual[:, :-1] - today) / YEAR,
        live=np.diff(plain) > 0,
        accrued=accrued,
        settlement=(settlement - today) / YEAR,
        lead=0.5 / YEAR,
    )
