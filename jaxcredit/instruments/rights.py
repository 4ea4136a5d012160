"""Exercise styles, as the times of a right."""

from typing import Any

import numpy as np

from jaxcredit.claims.claim import Right
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, accrued_at
from jaxcredit.dates.periods import Terms as PeriodTerms
from jaxcredit.dates.when import Clock
from jaxcredit.tables.cells import Choice, Schedules

EXERCISE = Choice(("european", "bermudan", "american"))
PAYER_RECEIVER = Choice(("payer", "receiver"), {"pay": "payer", "receive": "receiver"})
# A window that runs to maturity closes this long before it, in years, while the leg still exists.
LAST_MOMENT = 1e-6


def style_number(styles: np.ndarray) -> np.ndarray:
    """Each exercise style as a small number, for `Instrument._variant`."""
    return (styles == "bermudan") + 2 * (styles == "american")


def redemption(
    prices: Schedules,
    style: str,
    party: float,
    periods: Periods,
    terms: PeriodTerms,
    clock: Clock,
    rates: Any,
) -> Right:
    """The right to end a bond for a scheduled clean price. `rates` are its periods' coupons."""
    maturity, rows = periods.edges[:, -1:], np.arange(len(periods.edges))[:, None]
    listed = prices.times(clock)
    if style == "bermudan":
        times = periods.edges[:, 1:]
        entry = prices.entry(clock, times)
        valid = (entry >= 0) & prices.is_set[rows, entry] & (times < maturity)
        return Right.at(times, valid, prices.at(clock, times) / 100, party)
    if style == "european":
        valid = prices.is_set & (listed >= 0) & (listed < maturity)
        times = np.where(valid, listed, 0.0)
        period = np.sum(periods.edges[:, None, 1:-1] <= times[..., None] + SAME_TIME, axis=-1)
        accrued = rates[rows, period] * accrued_at(terms, clock, times)
        return Right.at(times, valid, prices.values / 100 + accrued, party)

    close = maturity - LAST_MOMENT
    times = np.concatenate(
        [np.clip(listed, np.maximum(periods.edges[:, :1], 0.0), close), close], axis=1
    )
    entry = prices.entry(clock, times)
    is_open = (entry >= 0) & prices.is_set[rows, entry]
    valid = np.diff(times, prepend=-1.0) > 0
    was_open = np.pad(is_open[:, :-1], ((0, 0), (1, 0)))
    # A time that closes a window is the last chance at the window's price.
    entry = np.where(is_open, entry, np.roll(entry, 1, axis=1))
    cash = prices.values[rows, entry] / 100
    return Right.at(
        times,
        valid & (is_open | was_open),
        cash,
        party,
        stays_open=is_open & (times < close),
        clean=True,
    )


def until_expiry(
    style: str, expiry: Floats, periods: Periods, cash: Any, party: float, **options: Any
) -> Right:
    """The right of an option: at `expiry`, also on the coupon dates before it, or at any time."""
    last = expiry[:, None]
    if style == "european":
        return Right.at(last, np.ones_like(last, dtype=bool), cash, party, **options)
    if style == "bermudan":
        times = np.concatenate([periods.edges[:, 1:], last], axis=1)
        valid = (times > 0) & (times < last - SAME_TIME)
        valid[:, -1] = True
        return Right.at(times, valid, cash, party, **options)
    times = np.concatenate([np.clip(periods.edges[:, :1], 0.0, last), last], axis=1)
    return Right.at(
        times,
        np.ones_like(times, dtype=bool),
        cash,
        party,
        stays_open=np.array([True, False]),
        **options,
    )
