"""The options within a bond: calls, puts, a make-whole call, and a floor and cap on its coupons."""

import dataclasses
from typing import Any

import numpy as np

from jaxcredit.claims.claim import COUNTERPARTY, HOLDER, Option, Right
from jaxcredit.claims.fixings import Fixings, Node
from jaxcredit.claims.leg import Column, Leg
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.accruals import stoppable
from jaxcredit.instruments.bond_flows import BondFlows, arrays_of
from jaxcredit.instruments.bond_periods import BondPeriods
from jaxcredit.instruments.bond_terms import is_bounded
from jaxcredit.instruments.rights import LAST_MOMENT
from jaxcredit.instruments.terms import Terms
from jaxcredit.numerics.steps import FOREVER
from jaxcredit.tables.cells import Schedules

_FREQUENT = 16.5 / YEAR  # dates that are closer than this may share a step


def has_option(bond: Terms) -> np.ndarray:
    """Marks the bonds that have an `embedded_option`."""
    return bond.calls.given | bond.puts.given | is_bounded(bond) | has_make_whole(bond)


def embedded_option(flows: BondFlows, leg: Leg) -> Option | None:
    """The rights over the bonds' leg and the bounds on its coupons, if this variant has any."""
    bond, notice = flows.bond, flows.bond.amount("notice_days")[:, None] / YEAR
    rights = [
        noticed(_redemption(flows, prices, party, wait), wait)
        for prices, party, wait in (
            (bond.calls, COUNTERPARTY, notice),
            (bond.puts, HOLDER, 0 * notice),
        )
        if prices.given[0]
    ]
    underlyings: tuple[Leg, ...]
    fixings, underlyings = _bounds(flows) if is_bounded(bond)[0] else ((), ())
    if has_make_whole(bond)[0]:
        right, payments = _make_whole(flows, notice, len(underlyings))
        rights, underlyings = [noticed(right, notice), *rights], (*underlyings, payments)
    if not rights and not fixings:
        return None
    nothing = np.zeros((len(bond), len(underlyings)))
    rights = [x if x.greater else dataclasses.replace(x, delivered=nothing) for x in rights]
    if any(right.stays_open is not None for right in rights):
        leg = stoppable(flows, leg)
    return Option(leg, tuple(rights), underlyings, fixings)


def noticed(right: Right, notice: Floats) -> Right:
    """A right that is decided on some time before it is paid."""
    if not notice.any():
        return right
    times = np.where(right.times < FOREVER, right.times - notice, right.times)
    return dataclasses.replace(right, times=np.maximum(times, 0.0), delay=notice[:, 0])


def on_coupon_dates(
    bond: Terms, found: BondPeriods, prices: Schedules
) -> tuple[np.ndarray, Column, np.ndarray]:
    """The coupon dates on which a price holds, that price, and the windows with no such date."""
    rows, listed = np.arange(len(bond))[:, None], prices.times(bond.clock)
    entry = prices.entry(bond.clock, found.due)
    valid = (entry >= 0) & prices.is_set[rows, entry] & found.is_coupon & ~found.last
    held = np.zeros((len(bond), listed.shape[1] + 1), dtype=bool)
    held[rows, np.where(valid, entry, -1)] = True
    ahead = (listed > 0) | ((listed == 0) & (found.begins[:, :1] != 0))
    alone = prices.is_set & ~held[:, :-1] & ahead & (listed < found.due[:, -1:] - SAME_TIME)
    return valid, prices.values[rows, entry.clip(min=0)], alone


def exercise_dates(
    bond: Terms, found: BondPeriods, prices: Schedules
) -> tuple[Floats, np.ndarray, Column]:
    """The times of a European or Bermudan right in order, which of them count, and their prices."""
    listed = prices.times(bond.clock)
    if bond.exercise[0] == "european":
        valid = prices.is_set & (listed >= 0) & (listed < found.edges[:, -1:])
        return np.where(valid, listed, 0.0), valid, prices.values
    valid, values, alone = on_coupon_dates(bond, found, prices)
    if not alone.any():
        return found.paid, valid, values
    times = np.hstack([found.paid, np.where(alone, listed, 0.0)])
    order = np.arange(len(bond))[:, None], np.argsort(times, axis=1, kind="stable")
    values = arrays_of(values).hstack([values, prices.values])
    return times[order], np.hstack([valid, alone])[order], values[order]


def is_frequent(bond: Terms, prices: Schedules) -> np.ndarray:
    """Marks the bonds that list several exercise dates within days of each other."""
    listed = prices.given & (bond.exercise == "european")
    if not listed.any():
        return listed
    gaps = np.diff(np.where(prices.is_set, prices.times(bond.clock), np.nan))
    return listed & (np.sum(gaps < _FREQUENT, axis=1) > 2)


def _redemption(flows: BondFlows, prices: Schedules, party: float, notice: Floats) -> Right:
    """The right to end a bond for a scheduled clean price, at the times when that is paid."""
    bond, found = flows.bond, flows.periods
    if bond.exercise[0] == "american":
        return _windows(flows, prices, party, notice)
    times, valid, values = exercise_dates(bond, found, prices)
    valid = valid & (times >= notice - SAME_TIME)
    if is_frequent(bond, prices)[0]:
        right = _at_clean_prices(flows, times, valid, values, party, np.zeros_like(valid))
        return dataclasses.replace(right, frequent=True)
    cash = values / 100
    if (
        flows.sinks
        or flows.has_floating
        or not np.array_equal(times, found.paid)
        or bond.amount("ex_coupon_days").any()
    ):
        at = found.period_at(times)
        accrued = flows.rates[at] * flows.face[at] * found.owed(times) - flows.withheld[at]
        cash = cash * flows.face[at] - flows.on_deposit[at] + accrued
    return Right.at(times, valid, cash, party)


def _windows(flows: BondFlows, prices: Schedules, party: float, notice: Floats) -> Right:
    bond, edges = flows.bond, flows.periods.edges
    rows, close = np.arange(len(bond))[:, None], edges[:, -1:] - LAST_MOMENT
    opens = np.maximum(edges[:, :1], notice)
    times = np.hstack([np.clip(prices.times(bond.clock), opens, close), close])
    entry = prices.entry(bond.clock, times)
    is_open = (entry >= 0) & prices.is_set[rows, entry]
    valid = (np.diff(times, prepend=-1.0) > 0) & (notice <= close)
    was_open = np.pad(is_open[:, :-1], ((0, 0), (1, 0)))
    # A time that closes a window is the last chance at the window's price.
    entry = np.where(is_open, entry, np.roll(entry, 1, axis=1))
    values, valid = prices.values[rows, entry], valid & (is_open | was_open)
    return _at_clean_prices(flows, times, valid, values, party, is_open & (times < close))


def _at_clean_prices(
    flows: BondFlows,
    times: Floats,
    valid: np.ndarray,
    prices: Column,
    party: float,
    stays_open: np.ndarray,
) -> Right:
    varies = _face_varies(flows)
    cash = prices / 100 - (flows.has_floating and not varies)
    right = Right.at(times, valid, cash, party, stays_open=stays_open, clean=True)
    return dataclasses.replace(right, on_face=varies)


def _face_varies(flows: BondFlows) -> bool:
    """Whether the face, or the part of it that is on deposit, may change."""
    bond = flows.bond
    return flows.sinks or bool(np.any(bond.float_from.given | (bond.reset == "advance")))


def make_whole_end(bond: Terms) -> Floats:
    """When the first price of `calls` starts to hold, and infinity if there is none."""
    return np.where(bond.calls.is_set, bond.calls.times(bond.clock), np.inf).min(axis=1)


def has_make_whole(bond: Terms) -> np.ndarray:
    """Marks the bonds whose make-whole call has not yet given way to their `calls`."""
    given = bond.has("make_whole")
    return given & (make_whole_end(bond) > 0) if given.any() else given


def _make_whole(flows: BondFlows, notice: Floats, others: int) -> tuple[Right, Leg]:
    """The issuer's right to pay the greater of par and of an underlying, and that underlying."""
    bond, found = flows.bond, flows.periods
    end = np.minimum(make_whole_end(bond)[:, None], found.edges[:, -1:])
    at, spread = found.period_at(end), bond.make_whole[:, None]
    before, cut = found.paid <= end + SAME_TIME, np.arange(found.live.shape[1]) == at[1]
    final = flows.face[at] * (1 + flows.rates[at] * found.owed(end)) - flows.withheld[at]
    final = final * (end < found.edges[:, -1:] - SAME_TIME)
    amounts = (flows.interest(flows.rates) + flows.repaid) * before + final * cut
    edges = np.minimum(found.edges, end)
    amounts = amounts * arrays_of(spread).exp(-spread * edges[:, 1:])
    payments = Leg.over(edges, edges[:, 1:], "default_free", principal=amounts)

    times = np.hstack([np.maximum(found.edges[:, :1], notice), end - LAST_MOMENT])
    valid = np.repeat(times[:, :1] < times[:, 1:], 2, axis=1)
    units = (0.0,) * others + (1.0,)
    stays_open = np.array([True, False])
    right = Right.at(
        times, valid, 1.0, COUNTERPARTY, stays_open=stays_open, clean=True, delivered=units
    )
    growth = spread * np.array(units)
    return dataclasses.replace(right, growth=growth, on_face=flows.sinks, greater=True), payments


def _floor_and_cap(node: Node) -> Any:
    """What the floor adds to a coupon and what the cap takes, where these are positive."""
    (zero, risky, *_), terms = node.underlyings, node.parameters
    surprise = terms["end"] / terms["seen"] / arrays_of(zero).maximum(zero, 1e-6)
    growth = terms["so_far"] * terms["start"] / terms["end"] * surprise ** terms["reach"]
    return (
        risky * (terms["has_floor"] * (terms["floor"] - growth + 1) - 1),
        risky * (terms["has_cap"] * (growth - terms["cap"] + 1) - 1),
    )


def _bounds(flows: BondFlows) -> tuple[tuple[Fixings], tuple[Leg, Leg]]:
    """A floorlet and a caplet on each coupon that is not yet set, and the zeros that they read.

    A term rate is seen just after its period starts, so that a call on that day comes first. A
    compounded rate has the variance of a term rate that is seen a third of the way through.
    """
    bond, found = flows.bond, flows.periods
    starts = np.maximum(found.edges[:, :-1], 0.0)
    length = np.maximum(found.paid - starts, SAME_TIME)
    wait = np.where((bond.reset == "advance")[:, None], LAST_MOMENT, length / 3)
    first = np.arange(starts.shape[1]) == 0
    parameters = {
        "so_far": 1 + flows.interest_so_far[:, None] * first,
        "reach": length / (length - wait),
    }
    for name in ("floor", "cap"):
        parameters[name] = 1 + (bond.amount(name)[:, None] - flows.rates) * found.accrues
        parameters[f"has_{name}"] = bond.has(name)[:, None] + 0 * starts

    order = np.arange(len(bond))[:, None], np.argsort(~flows.unset, axis=1, kind="stable")
    times = {"start": starts, "seen": starts + wait, "end": found.paid}
    fixings = Fixings.at(
        times["seen"][order],
        flows.face[order],
        _floor_and_cap,
        {name: values[order] for name, values in parameters.items()},
        live=flows.unset[order],
        periodic=(0, 1),
        floored=True,
        discounts={name: values[order] for name, values in times.items()},
    )
    zero = Leg.over(found.edges, found.paid, "default_free", principal=1.0 * flows.unset)
    return (fixings,), (zero, zero.promised("debt"))
