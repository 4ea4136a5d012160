"""The legs of an ORE bond as the terms of a `bond` or an `frn`."""

import numpy as np

from jaxcredit.dates.calendars import NONE, WEEKENDS
from jaxcredit.dates.days import Days, add_months, split
from jaxcredit.io.trades.ore_legs import Leg
from jaxcredit.io.trades.ore_rows import Row, iso, rate, steps
from jaxcredit.io.trades.ore_schedules import (
    FOLLOWING,
    MODIFIED,
    UNADJUSTED,
    Schedule,
    month_end,
    rolled,
)


def set_coupons(legs: list[Leg], calendars: tuple[str, ...], scale: float, row: Row) -> None:
    """Fill the terms from one leg, or from a fixed leg and the floating one that follows it."""
    legs = sorted(legs, key=lambda leg: leg.schedule.plain[0])
    first, last = legs[0], legs[-1]
    if len(legs) > 1 and (
        [bool(leg.floating) for leg in legs] != [False, True]
        or first.schedule.accrual[-1] != last.schedule.accrual[0]
        or (first.currency, first.is_payer) != (last.currency, last.is_payer)
    ):
        last.node.refuse("several legs are priced only as a fixed one and then a floating one")
    row.set(side="sell" if first.is_payer else "buy", notional=scale * first.notionals[0])
    row.set(frequency=first.schedule.frequency, day_count=first.day_count)
    _set_dates(legs, row)
    _set_rolling(legs, calendars, row)
    _set_sinking(legs, row)
    for leg in legs:
        starts = np.minimum(leg.schedule.plain, leg.schedule.accrual)[:-1]
        row.set(**{"spread" if leg.floating else "coupon": steps(starts, leg.rates)})
    if last.floating:
        _set_floating(last, row)
    if len(legs) > 1:
        row.set(float_from=iso(last.schedule.plain[0]), floating_day_count=last.day_count)
        row.set(floating_frequency=last.schedule.frequency)
    elif last.floating:
        row.set(type="frn")


def _regular(schedule: Schedule, anchor: int) -> Days:
    """The dates that the schedule would have if all were whole periods from the one at `anchor`."""
    offsets = schedule.months * (np.arange(schedule.plain.size) - anchor)
    days = add_months(schedule.plain[anchor], offsets)
    return month_end(days) if schedule.end_of_month else days


def _set_dates(legs: list[Leg], row: Row) -> None:
    """Regular periods run back from the maturity, or from the last coupon before an odd one."""
    schedule, end = legs[0].schedule, legs[-1].schedule
    plain, count = schedule.plain, schedule.plain.size - 1
    row.set(start=iso(schedule.accrual[0]), end_of_month="yes" if end.end_of_month else "no")
    row.set(maturity="perpetual" if end.is_perpetual else iso(end.plain[-1]))
    anchors = (1,) if schedule.is_perpetual else (count, count - 1)
    for anchor in anchors[: 1 if len(legs) > 1 else None]:
        regular = _regular(schedule, anchor)
        if np.array_equal(regular[1:anchor], plain[1:anchor]):
            if anchor == count - 1 > 0:
                row.set(last_coupon=iso(plain[anchor]))
            if regular[0] > plain[0] or schedule.is_perpetual:
                row.set(first_coupon=iso(plain[1]))
            break
    else:
        schedule.node.refuse("its dates are not regular between the first and the last coupon")
    if schedule.is_perpetual and not np.array_equal(regular[1:-1], plain[1:-1]):
        schedule.node.refuse("its dates are not regular from the first coupon on")
    if len(legs) > 1 and (
        end.is_perpetual
        or not np.array_equal(_regular(end, end.plain.size - 1), end.plain)
        or plain[-1] != end.plain[0]
        or schedule.end_of_month != end.end_of_month
        or (not end.end_of_month and split(plain[-1])[1] != split(end.plain[-1])[1])
    ):
        end.node.refuse("floating periods after fixed ones must be regular, and have an end")


def _set_rolling(legs: list[Leg], calendars: tuple[str, ...], row: Row) -> None:
    """Find the calendar and the `accrual_dates` that give every date that ORE has."""
    plain = np.concatenate([leg.schedule.plain[1:] for leg in legs])
    accrual = np.concatenate([leg.schedule.accrual[1:] for leg in legs])
    paid = np.concatenate([leg.paid for leg in legs])
    for name in dict.fromkeys((*legs[0].schedule.calendars, *calendars, WEEKENDS, NONE)):
        for roll in (UNADJUSTED, FOLLOWING, MODIFIED):
            payments = rolled(plain, (name,), FOLLOWING if roll == UNADJUSTED else roll)
            ends = plain if roll == UNADJUSTED else payments
            if np.array_equal(payments, paid) and np.array_equal(ends, accrual):
                row.set(calendar=name, accrual_dates=roll)
                return
    legs[0].node.refuse(
        "its Calendar, Convention, TermConvention and PaymentConvention give dates that no one "
        "calendar and accrual_dates do"
    )


def _set_sinking(legs: list[Leg], row: Row) -> None:
    left = np.concatenate([leg.notionals for leg in legs])
    days = np.concatenate([leg.schedule.plain[1:] for leg in legs])
    repaid = -100 * np.diff(left) / left[0]
    if np.any(repaid < 0):
        legs[0].node.refuse("its notional grows, which cannot be priced")
    entries = [f"{iso(days[k])}:{repaid[k]:.15g}" for k in np.flatnonzero(repaid)]
    row.set(sinking=";".join(entries))


def _set_floating(leg: Leg, row: Row) -> None:
    """The fixing of a running term rate is not in ORE's market file, so today's stands in."""
    assert leg.floating is not None
    row.set(reset="arrears" if leg.floating.is_overnight else "advance")
    for name, limits in (("cap", leg.floating.caps), ("floor", leg.floating.floors)):
        if not np.isnan(limit := leg.constant(limits, name)):
            row.set(**{name: rate(limit)})
    today, days = row.market.day, leg.schedule.accrual
    quote = row.market.deposits.get((leg.currency, leg.schedule.months))
    if (
        today is None
        or quote is None
        or leg.floating.is_overnight
        or not days[0] < today < days[-1]
    ):
        return
    k = np.searchsorted(days, today, "right") - 1
    size = 0.01 * (days[k + 1] - days[k]) / 360 * leg.notionals[k] / leg.notionals[0]
    row.set(fixing=rate(quote))
    row.notes.append(
        f"fixing is today's deposit rate, since that of {leg.floating.index} for the period from "
        f"{iso(days[k])} is not in the files; each 1% of error is about "
        f"{size * abs(row.cells['notional']):.0f} of pv"
    )
