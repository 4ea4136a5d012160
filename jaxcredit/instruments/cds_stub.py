"""The first period of a default swap, which a `first_coupon` may make a long one."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from jaxcredit.dates.day_counts import ICMA, year_fraction
from jaxcredit.dates.days import YEAR, Days, add_months
from jaxcredit.dates.periods import SAME_TIME, Periods
from jaxcredit.dates.when import DATE, When
from jaxcredit.instruments.base import Problem
from jaxcredit.instruments.terms import Terms

_LONGEST_ROLL = 6  # days by which holidays may delay a coupon


def _regular_dates(terms: Terms) -> tuple[Days, Days]:
    """The unadjusted coupon date that is nearest to `first_coupon`, and the one before it."""
    maturity, given = (
        x.days(terms.clock.today, cds=True) for x in (terms.maturity, terms.first_coupon)
    )
    months = np.rint(12 / terms.frequency).astype(np.int64)
    back = np.rint((maturity - given) / YEAR * terms.frequency).astype(np.int64).clip(min=0)
    return add_months(maturity, -months * back), add_months(maturity, -months * (back + 1))


def first_coupon_problems(terms: Terms) -> Iterator[Problem]:
    """A first coupon must be a coupon date, adjusted or not, that is after the start."""
    given, today = terms.first_coupon.given, terms.clock.today
    if not given.any():
        return
    if terms.clock.textbook:
        yield Problem(given, "first_coupon", "it needs a maturity that is a date or a tenor")
        return
    first, before = _regular_dates(terms)
    delay = terms.first_coupon.days(today, cds=True) - first
    has_start, start = terms.start.given, terms.start.days(today, cds=True)
    for rows, cause in (
        ((delay < 0) | (delay > _LONGEST_ROLL), "it is not a coupon date, counting from maturity"),
        (has_start & (start >= first), "it is not after the start"),
        (~has_start & (before > today + 1), "it is not the next coupon, so a start is needed"),
        (has_start & (start < before) & (terms.day_count == ICMA), f"{ICMA} has no long period"),
    ):
        yield Problem(given & rows, "first_coupon", cause)


def with_first_period(terms: Terms, periods_of: Callable[..., Periods]) -> Periods:
    """The periods, with no coupon between `start` and `first_coupon`."""
    if not terms.first_coupon.given.any():
        return periods_of(terms)
    today = terms.clock.today
    (first, before), start = _regular_dates(terms), terms.start.days(today, cds=True)
    is_long = terms.first_coupon.given & terms.start.given & (start < before)
    # A period of one day is made to end on the first coupon, and is then stretched to the start.
    kinds = np.where(is_long, DATE, terms.start.kind).astype(np.int8)
    periods = periods_of(terms, start=When(kinds, np.where(is_long, first - 1, terms.start.amount)))
    rows = is_long & (np.abs(periods.begins[:, 0] - (first - 1 - today) / YEAR) < SAME_TIME)
    start, names = start[rows], terms.day_count[rows]
    end = today + 1 + np.rint(periods.edges[rows, 1] * YEAR).astype(np.int64)
    edges, begins, fraction, accrued = (
        np.array(x) for x in (periods.edges, periods.begins, periods.fraction, periods.accrued)
    )
    edges[rows, 0], begins[rows, 0] = (start - 1 - today) / YEAR, (start - today) / YEAR
    fraction[rows, 0] = year_fraction(names, start, end)
    accrued[rows] = year_fraction(names, start, np.maximum(start, today + 1))
    return dataclasses.replace(
        periods, edges=edges, begins=begins, fraction=fraction, accrued=accrued
    )
