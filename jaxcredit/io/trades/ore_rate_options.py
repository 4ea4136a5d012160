"""ORE's swaptions, caps and floors."""

import numpy as np

from jaxcredit.dates.days import Days, add_months
from jaxcredit.io.trades.ore_legs import Leg, by_period, read_leg
from jaxcredit.io.trades.ore_nodes import Node
from jaxcredit.io.trades.ore_rows import Row, iso, rate
from jaxcredit.io.trades.ore_schedules import FOLLOWING, rolled

_NEAR = 7  # the most days that a spot lag and the rolling of dates can account for
_NO_VOLATILITY = "pv is the intrinsic value unless market.toml gives {} a volatility"


def swaption(data: Node, row: Row) -> None:
    """A `SwaptionData` on a plain swap of fixed for floating."""
    row.set(type="swaption")
    legs = sorted(map(read_leg, data.all("LegData")), key=lambda leg: bool(leg.floating))
    if [bool(leg.floating) for leg in legs] != [False, True]:
        data.refuse("it must have one Fixed and one Floating LegData")
    fixed, floating = legs
    ends = np.array([leg.schedule.accrual[[0, -1]] for leg in legs])
    if (
        fixed.is_payer == floating.is_payer
        or (fixed.currency, fixed.notional) != (floating.currency, floating.notional)
        or np.ptp(ends, axis=0).max() > _NEAR
    ):
        data.refuse("its legs must be opposite, with one currency, notional, start and end")
    if floating.rates.any():
        floating.node["FloatingLegData"]["Spreads"].refuse("a swaption's spread must be 0")
    _refuse_limits(floating)

    days = np.array(row.option(data["OptionData"], ["European", "Bermudan"]))
    starts, where = fixed.schedule.accrual[:-1], data["OptionData"]["ExerciseDates"]
    entered = np.searchsorted(np.maximum(starts, fixed.schedule.plain[:-1]), days)
    if entered.max() == starts.size or np.max(starts[entered] - days) > _NEAR:
        where.refuse(f"each must be within {_NEAR} days before the start of a fixed period")
    if days.size > 1 and not np.array_equal(entered, np.arange(entered[0], starts.size)):
        where.refuse("a Bermudan swaption must have one for every fixed period from its first on")
    plain = _set_dates(fixed, row, entered[0], adjusted=False)
    row.set(expiry=iso(plain[0]), exercise="bermudan" if days.size > 1 else "european")
    row.set(strike=rate(fixed.constant(fixed.rates, "rate")))
    row.set(option="payer" if fixed.is_payer else "receiver")
    if late := int(plain[0] - days[0]):
        today, size = row.market.day, ""
        if today is not None and days[0] > today:
            size = f", which changes its time value by about {late / (days[0] - today) / 2:.2%}"
        row.notes.append(f"expiry is the swap's start, {late:+} days from exercise{size}")


def cap(data: Node, row: Row) -> None:
    """A `CapFloorData` with one strike."""
    row.set(type="cap")
    leg = read_leg(data["LegData"])
    if not leg.floating or leg.floating.is_overnight:
        leg.node.refuse("only caps and floors on a term rate set in advance are priced")
    _refuse_limits(leg)
    if bool(data["Caps"]) == bool(data["Floors"]):
        data.refuse("it must have either Caps or Floors; write a collar as two trades")
    tag = "Cap" if data["Caps"] else "Floor"
    strikes = by_period(data[f"{tag}s"], tag, leg.schedule.accrual[:-1]) - leg.rates
    row.position(data)
    row.premiums(data)
    start = _set_dates(leg, row, 0, adjusted=True)[0]
    row.set(start=iso(start), option=tag.lower(), strike=rate(leg.constant(strikes, "strike")))
    if row.market.day is None or start < row.market.day:
        row.notes.append("a running period's rate is from today's curve unless fixing gives it")


def _refuse_limits(leg: Leg) -> None:
    if leg.floating and not np.isnan([leg.floating.caps, leg.floating.floors]).all():
        leg.floating.node.refuse("Caps or Floors within the leg of an option cannot be priced")


def _set_dates(leg: Leg, row: Row, first: int, *, adjusted: bool) -> Days:
    """Fill the terms of the leg from its `first` period on, and give the unadjusted dates."""
    schedule = leg.schedule
    if schedule.is_perpetual:
        schedule.node["EndDate"].needed()
    accrual, calendar = schedule.accrual[first:], schedule.calendars[0]
    plain = add_months(schedule.plain[-1], -schedule.months * np.arange(accrual.size)[::-1])
    if adjusted or accrual[0] - plain[0] > _NEAR:
        plain[0] = max(plain[0], accrual[0])
    paid = rolled(plain, (calendar,), FOLLOWING)
    gaps = np.abs(np.append((paid if adjusted else plain) - accrual, paid[1:] - leg.paid[first:]))
    if gaps.max() > _NEAR:
        schedule.node.refuse("its periods must run back from its end, with at most a short first")
    if gaps.any():
        day = leg.notional * 0.01 / 360
        row.notes.append(
            f"dates are rolled up to {gaps.max()} days from ORE's, and a day moves {day:.2f} "
            "between payments for each 1% of rate"
        )
    row.notes.append(_NO_VOLATILITY.format(leg.currency))
    row.set(currency=leg.currency, notional=leg.notional, maturity=iso(plain[-1]))
    row.set(frequency=schedule.frequency, day_count=leg.day_count, calendar=calendar)
    return plain
