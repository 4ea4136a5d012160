"""The coupon periods of bonds, with odd first and last periods and the end-of-month rule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcredit.dates.calendars import NONE, WEEKENDS
from jaxcredit.dates.cycles import MONTH_END, UNADJUSTED, Cycle
from jaxcredit.dates.day_counts import BY_PERIODS, THIRTY, THIRTY_US
from jaxcredit.dates.days import YEAR, Days, Floats, split
from jaxcredit.dates.periods import NO_START, SAME_TIME, Periods, Terms, coupon_periods
from jaxcredit.dates.when import DAYS, MONTHS, Clock, Time, When

# A perpetual's periods are laid out for a century. No tenor that is written has a part of a day.
PERPETUAL = Time(DAYS, 36525.25)


def is_perpetual(maturity: When) -> NDArray[np.bool_]:
    """Marks the maturities that never come."""
    return (maturity.kind == PERPETUAL.kind) & (maturity.amount == PERPETUAL.amount)


class Conventions(NamedTuple):
    """What fixes a bond's periods besides their `Terms`. Empty text takes the default."""

    first_coupon: When
    last_coupon: When
    end_of_month: NDArray[np.str_]
    accrual_dates: NDArray[np.str_]


class Coupons(NamedTuple):
    """The periods still to be paid, in years from the market date, with a row for each bond."""

    begins: Floats  # interest accrues from here
    ends: Floats  # to here
    due: Floats  # the coupon date before it rolls
    paid: Floats
    fraction: Floats  # of a year, by the day count
    length: Floats  # in years, of which a regular period is exactly 1 / frequency
    live: NDArray[np.bool_]  # false on padding


def cycle_of(terms: Terms, conventions: Conventions, today: int) -> Cycle:
    """Regular dates run back from `last_coupon` or maturity, unless they miss `first_coupon`."""
    first, last, end_of_month, accrual_dates = conventions
    accrual_dates = np.where(accrual_dates == "", UNADJUSTED, accrual_dates)
    rolls = (accrual_dates != UNADJUSTED) & (terms.calendar == NONE)
    calendar = np.where(rolls, WEEKENDS, terms.calendar)
    months = np.rint(12 / terms.frequency).astype(np.int64)[:, None]
    maturity, endless = terms.maturity.days(today), is_perpetual(terms.maturity)
    by_default = (end_of_month == "") & (_ends_month(maturity) | endless)
    to_month_end = by_default | (end_of_month == "yes")

    def through(date: Days, origin: Days) -> Cycle:
        day = np.where(to_month_end & _ends_month(origin), MONTH_END, split(origin)[1])
        day_count = np.where(
            (day == MONTH_END) & to_month_end & (terms.day_count == THIRTY[0]),
            THIRTY_US,
            terms.day_count,
        )
        month = split(date)[0][:, None]
        return Cycle(month, day[:, None], months, day_count, calendar, accrual_dates)

    date, origin = maturity, np.where(terms.maturity.kind == MONTHS, today, maturity)
    if last.given.any():
        date, origin = (np.where(last.given, last.days(today), x) for x in (date, origin))
    if endless.any():
        begun = terms.start.days(today)
        date, origin = (np.where(endless, begun, x) for x in (date, origin))
    if first.given.any():
        day = first.days(today)
        missed = first.given & (endless | ~through(date, origin).holds(day[:, None])[:, 0])
        date, origin = (np.where(missed, day, x) for x in (date, origin))
    return through(date, origin)


def _ends_month(days: Days) -> NDArray[np.bool_]:
    return split(days + 1)[1] == 1


def textbook_coupons(terms: Terms, clock: Clock) -> Coupons:
    """Periods of exactly 1 / frequency."""
    found = coupon_periods(terms, clock)
    paid, fraction = found.paid, found.fraction
    return Coupons(found.begins, paid, paid, paid, fraction, fraction, found.live & (paid > 0))


def dated_coupons(terms: Terms, conventions: Conventions, cycle: Cycle, today: int) -> Coupons:
    """The periods on a cycle. One that is paid on the market date is gone."""
    dates, regular = _boundaries(terms, conventions, cycle, today)
    accrual, paid = cycle.accrual(dates), cycle.paid(dates[:, 1:])
    live = (np.diff(dates) > 0) & (paid > today)
    whole = cycle.months / 12
    if np.any(
        cycle.accrual_dates != UNADJUSTED
    ):  # a period whose end has rolled is counted in days
        moved = (accrual != dates) & np.isin(cycle.day_count, THIRTY)[:, None]
        equal = regular & ~moved[:, 1:] & ~moved[:, :-1]
    else:
        equal = regular
    equal = equal & np.isin(cycle.day_count, THIRTY + BY_PERIODS)[:, None]
    fraction = whole * (equal & live)
    if (counted := live & ~equal).any():
        rows = counted.any(axis=1)
        width = np.flatnonzero(counted.any(axis=0))[-1] + 1
        found = cycle.some(rows).fraction(accrual[rows, :width], accrual[rows, 1 : width + 1])
        fraction[rows, :width] += found * counted[rows, :width]
    accrual_times = (accrual - today) / YEAR
    return Coupons(
        accrual_times[:, :-1],
        accrual_times[:, 1:],
        (dates[:, 1:] - today) / YEAR,
        (paid - today) / YEAR,
        fraction,
        np.where(regular, whole, fraction),
        live,
    )


def plain_bond_periods(terms: Terms, clock: Clock) -> Periods:
    """The periods of bonds that have started and take every default convention."""
    if clock.textbook:
        return coupon_periods(terms, clock)
    today, blank = clock.today, np.full(len(terms.frequency), "")
    conventions = Conventions(terms.start, terms.start, blank, blank)
    cycle = cycle_of(terms, conventions, today)
    found = dated_coupons(terms, conventions, cycle, today)
    begins = found.begins[:, :1]
    began = today + np.rint(begins * YEAR).astype(np.int64)
    accrued = cycle.fraction(began, np.full_like(began, today))[:, 0]
    edges = np.hstack([begins, found.paid])
    return Periods(
        edges, found.paid, found.fraction, found.begins, found.live, accrued, 0 * accrued
    )


def _boundaries(
    terms: Terms, conventions: Conventions, cycle: Cycle, today: int
) -> tuple[Days, NDArray[np.bool_]]:
    """Unadjusted dates from the start of the running period on, and which periods are regular."""
    first, last = conventions.first_coupon, conventions.last_coupon
    maturity = terms.maturity.days(today)[:, None]
    if (endless := is_perpetual(terms.maturity)[:, None]).any():
        maturity = np.where(endless, cycle.date(cycle.number(maturity)), maturity)
    start = np.where(terms.start.given, terms.start.days(today), NO_START)[:, None]
    lowest, highest = cycle.number(start), cycle.number(maturity - 1)
    if first.given.any():
        before = cycle.number(first.days(today)[:, None]) - 1
        lowest = np.where(first.given[:, None], before, lowest)
        start = np.where((first.given & ~terms.start.given)[:, None], cycle.date(before), start)
    if last.given.any():
        highest = np.where(last.given[:, None], cycle.number(last.days(today)[:, None]), highest)

    def boundary(number: Days, date: Days) -> Days:
        return np.where(number <= lowest, start, np.where(number > highest, maturity, date))

    # Rolling can move the payment of a coupon to either side of the market date.
    near = cycle.number(np.full_like(maturity, today)).clip(lowest, highest) + np.arange(2)
    gone = cycle.paid(boundary(near, cycle.date(near))) <= today
    running = (near[:, :1] - 1 + gone.sum(axis=1, keepdims=True)).clip(lowest, highest)
    numbers = np.minimum(running + np.arange((highest - running).max(initial=0) + 2), highest + 1)
    notional = cycle.date(numbers)
    dates = boundary(numbers, notional)
    return dates, (dates == notional)[:, 1:] & (dates == notional)[:, :-1]


def fraction_between(cycle: Cycle | None, today: int, start: Floats, end: Floats) -> Floats:
    """The fraction of a year between times, none if they are out of order. No cycle is textbook."""
    end = np.maximum(start, end)
    if cycle is None:
        return end - start
    first, last = (today + np.rint(t * YEAR).astype(np.int64) for t in (start, end))
    return cycle.fraction(first, last) * (end > start + SAME_TIME)


def either(rows: np.ndarray, these: When, others: When) -> When:
    """One column of times in `rows`, and another elsewhere."""
    return When(
        np.where(rows, these.kind, others.kind), np.where(rows, these.amount, others.amount)
    )
