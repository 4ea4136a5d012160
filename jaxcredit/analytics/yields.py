"""Yields by the street's convention, to maturity and to worst."""

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_payments import by_coupons
from jaxcredit.instruments.bond_rights import exercise_dates
from jaxcredit.numerics.payments import Payments

_CELLS = 2**20  # payments, over all the calls that are solved together


def to_maturity(flows: BondFlows, cash: Floats, price: Floats) -> dict[str, Floats]:
    """`yield`, `modified_duration` and `convexity`, at a full price per unit of original face."""
    payments, found = by_coupons(flows, cash), flows.periods
    left = np.sum(found.is_coupon & (found.paid > flows.settlement + SAME_TIME), axis=1)
    return _at_price(payments, price, flows.bond.frequency, (left <= 1) & ~flows.endless)


def _at_price(
    payments: Payments, price: Floats, frequency: Floats, is_simple: np.ndarray
) -> dict[str, Floats]:
    """A simple yield is one that compounds once, at the last payment."""
    if is_simple.any():
        last = np.where(payments.cash != 0, payments.times, 0.0).max(axis=1)
        periods = np.where(is_simple, last, 1.0)
        payments = payments._replace(times=payments.times / periods[:, None])
        frequency = frequency / periods
    rate = payments.rate(price)
    value, first, second = payments.moments(rate, 2)
    scale = np.exp(-rate) / frequency
    return {
        "yield": frequency * np.expm1(rate),
        "modified_duration": scale * first / value,
        "convexity": scale**2 * (first + second) / value,
    }


def to_worst(
    flows: BondFlows, rates: Floats, cash: Floats, price: Floats, to_the_end: Floats
) -> tuple[Floats, Floats]:
    """The least of the yields to maturity and to each call, and the time of that redemption."""
    found = flows.periods
    least, when = to_the_end.copy(), np.where(flows.endless, np.nan, found.due[:, -1])
    if flows.bond.calls.given.any():
        times, valid, prices = _call_dates(flows)
        yields = _to_calls(flows, rates, cash, price, times, valid, prices)
        at = np.arange(len(price)), np.argmin(yields, axis=1)
        period, is_coupon = found.falls_in(times)
        due = np.where(is_coupon, np.take_along_axis(found.due, period, axis=1), times)
        is_worse = yields[at] < least
        least[is_worse], when[is_worse] = yields[at][is_worse], due[at][is_worse]
    return least, np.where(np.isnan(least), np.nan, when)


def _call_dates(flows: BondFlows) -> tuple[Floats, np.ndarray, Floats]:
    """Those of an American call are the coupon dates, and the first day that each price holds."""
    bond, found = flows.bond, flows.periods
    notice = bond.amount("notice_days")[:, None] / YEAR
    if bond.exercise[0] == "american":
        opens = np.clip(bond.calls.times(bond.clock), notice, found.edges[:, -1:])
        times = np.hstack([found.paid, opens])
        entry = bond.calls.entry(bond.clock, times)
        at = np.arange(len(bond))[:, None], entry.clip(min=0)
        valid = (entry >= 0) & bond.calls.is_set[at] & (times < found.edges[:, -1:] - SAME_TIME)
        prices = bond.calls.values[at]
    else:
        times, valid, prices = exercise_dates(bond, found, bond.calls)
    return (
        times,
        valid & (times > np.maximum(flows.settlement, notice - 2 * SAME_TIME) + SAME_TIME),
        prices,
    )


def _to_calls(
    flows: BondFlows,
    rates: Floats,
    cash: Floats,
    price: Floats,
    times: Floats,
    valid: np.ndarray,
    prices: Floats,
) -> Floats:
    """The yield to each of a row's calls, and infinity where there is none."""
    found, years, day = flows.periods, flows.coupon_years(), flows.settlement
    at, owed = found.period_at(times), found.owed(times)
    redemption = flows.face[at] * (prices / 100 + rates[at] * owed)
    # Each period's interest counts from the coupon before it.
    running, coupons = found.period_at(day), found.is_coupon & (found.paid > day + SAME_TIME)
    first = years[running] - found.length[running]
    starts = np.maximum.accumulate(np.hstack([first, np.where(coupons, years, -np.inf)]), axis=1)
    called = starts[at] + owed * flows.per_accrual[at]
    is_simple = times <= np.where(coupons, found.paid, np.inf).min(axis=1)[:, None] + SAME_TIME

    yields, pairs = np.full(times.shape, np.inf), np.argwhere(valid & (called > 0))
    for part in np.array_split(pairs, 1 + len(pairs) * cash.shape[1] // _CELLS):
        bond, call = own = tuple(part.T)
        kept = found.paid[bond] <= times[own][:, None] + SAME_TIME
        frequency = flows.bond.frequency[bond]
        payments = Payments(
            np.column_stack([cash[bond] * kept, redemption[own]]),
            np.column_stack([years[bond] * kept, called[own]]) * frequency[:, None],
        )
        yields[bond, call] = _at_price(payments, price[bond], frequency, is_simple[own])["yield"]
    return np.nan_to_num(yields, nan=np.inf, posinf=np.inf)
