"""Terms of a bond that contradict each other, or that cannot be priced together."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.cycles import UNADJUSTED
from jaxcredit.dates.days import YEAR
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.base import Problem
from jaxcredit.instruments.bond_flows import REPEATED_YEARS, BondFlows
from jaxcredit.instruments.bond_periods import stretches
from jaxcredit.instruments.bond_rights import exercise_dates, has_make_whole, make_whole_end
from jaxcredit.instruments.bond_terms import floats, is_bounded
from jaxcredit.instruments.terms import Terms


def bond_problems(bond: Terms) -> Iterator[Problem]:
    """The problems of bonds whose terms came from `bond_of`, besides those of every trade."""
    found = [
        *_date_problems(bond),
        *_sinking_problems(bond),
        *_right_problems(bond),
        *_floating_problems(bond),
    ]
    yield from found
    # The rest need the periods, which only sound terms have.
    maturity = bond.time("maturity")
    failed = np.any(
        [maturity <= 0, bond.time("start") >= maturity, *(x.rows for x in found)], axis=0
    )
    unusual = floats(bond) | (bond.amount("settlement_days") > 0)
    for style in np.unique(bond.exercise[unusual & ~failed]):
        rows = np.flatnonzero(unusual & ~failed & (bond.exercise == style))
        for some, column, cause in _period_problems(BondFlows(bond.take(rows))):
            marked = np.zeros(len(bond), dtype=bool)
            marked[rows] = some
            yield Problem(marked, column, cause)


def _known(values: Any) -> np.ndarray:
    """Amounts, or NaN if they are traced and so cannot be checked."""
    traced = isinstance(values, jax.core.Tracer)
    return np.full(values.shape, np.nan) if traced else np.asarray(values)


def _date_problems(bond: Terms) -> Iterator[Problem]:
    given = {
        "first_coupon": bond.first_coupon.given,
        "last_coupon": bond.last_coupon.given,
        "end_of_month": bond.end_of_month == "yes",
        "accrual_dates": (bond.accrual_dates != "") & (bond.accrual_dates != UNADJUSTED),
        "settlement_days": bond.amount("settlement_days") > 0,
        "ex_coupon_days": bond.amount("ex_coupon_days") > 0,
    }
    if bond.clock.textbook:
        cause = "a maturity in bare years has no dates; write it as a date or a tenor, such as 5Y"
        yield from (Problem(rows, name, cause) for name, rows in given.items())
        yield Problem(
            is_perpetual(bond.maturity), "maturity", f"the bond is perpetual, but {cause}"
        )
        return
    endless, switches = is_perpetual(bond.maturity), bond.float_from.given
    if not np.any(endless | given["first_coupon"] | given["last_coupon"]):
        return
    start, maturity, switch = (bond.time(name) for name in ("start", "maturity", "float_from"))
    first, last = bond.time("first_coupon"), bond.time("last_coupon")
    undated = endless & ~(given["first_coupon"] | switches)
    yield Problem(undated, "first_coupon", "a perpetual needs it to fix its coupon dates")
    for name, rows in (
        ("last_coupon", given["last_coupon"]),
        ("redemption", bond.has("redemption")),
    ):
        yield Problem(endless & rows, name, "a perpetual has no maturity, so leave this empty")
    yield Problem(first <= start, "first_coupon", "it is not after the start")
    yield Problem(first > maturity, "first_coupon", "it is after the maturity")
    yield Problem(first > switch, "first_coupon", "it is after float_from")
    yield Problem(last >= maturity, "last_coupon", "it is not before the maturity")
    yield Problem(last <= start, "last_coupon", "it is not after the start")
    yield Problem(
        (last < first) | (last < switch), "last_coupon", "it is before first_coupon or float_from"
    )

    today, parts = bond.clock.today, stretches(bond)
    for _, conventions, cycle in parts:
        assert cycle is not None
        regular = cycle.holds(conventions.last_coupon.days(today)[:, None])[:, 0]
        cause = "it is not a whole number of periods after first_coupon"
        yield Problem(conventions.last_coupon.given & ~regular, "last_coupon", cause)
    cycle = parts[0].cycle
    assert cycle is not None
    before = cycle.date(cycle.number(bond.first_coupon.days(today)[:, None]) - 1)[:, 0]
    cause = "it is more than a period away, so the day from which it accrues is needed as the start"
    yield Problem(
        given["first_coupon"] & ~bond.start.given & (before > today), "first_coupon", cause
    )


def _sinking_problems(bond: Terms) -> Iterator[Problem]:
    if not (sinking := bond.sinking).given.any():
        return
    times, amounts = sinking.times(bond.clock), _known(sinking.values)
    # A repayment at maturity may be dated as it is after it rolls.
    rolled = (
        0.0 if bond.clock.textbook else 7 / YEAR * np.isin(bond.calendar, ("", "none"), invert=True)
    )
    end = bond.time("maturity") + rolled - (REPEATED_YEARS + 1) * is_perpetual(bond.maturity)
    late = np.any(sinking.used & (times > end[:, None] + SAME_TIME), axis=1)
    for rows, cause in (
        (sinking.given & ~sinking.when.given[:, 0], "it needs dates; write when:amount"),
        (late, "it has a date after the maturity"),
        (times[:, 0] <= bond.time("start"), "it has a date that is not after the start"),
        (amounts.sum(axis=1) > 100 + 1e-6, "it repays more than 100"),
        (
            np.sum(amounts * (times <= 0), axis=1) > 100 - 1e-6,
            "it has already repaid the whole bond",
        ),
    ):
        yield Problem(rows, "sinking", cause)


def _right_problems(bond: Terms) -> Iterator[Problem]:
    for name in ("calls", "puts"):
        if not (prices := getattr(bond, name)).given.any():
            continue
        times, dated = prices.times(bond.clock), prices.is_set & prices.when.given
        late = dated & (times > bond.time("maturity")[:, None])
        yield Problem(late.any(axis=1), name, "it has a date after the maturity")
        early = dated & (times < bond.time("start")[:, None])
        yield Problem(early.any(axis=1), name, "it has a date before the start")
        undated = prices.given & ~prices.when.given[:, 0] & (bond.exercise == "european")
        yield Problem(undated, name, "european exercise needs dates; write when:price")
    whole = bond.has("make_whole")
    idle = (bond.amount("notice_days") > 0) & ~bond.calls.given & ~whole
    yield Problem(idle, "notice_days", "the bond has neither calls nor make_whole")
    if whole.any():
        end = make_whole_end(bond)
        cause = "it lasts until the first date of calls, which has none; write when:price"
        yield Problem(whole & (end == -np.inf), "make_whole", cause)
        cause = "it needs fixed coupons and an end, so calls must start while the coupon is fixed"
        unknown = floats(bond) & ~(end <= bond.time("float_from") + SAME_TIME)
        unknown |= is_perpetual(bond.maturity) & (end == np.inf)
        yield Problem(has_make_whole(bond) & unknown, "make_whole", cause)


def _floating_problems(bond: Terms) -> Iterator[Problem]:
    if "coupon" in bond.columns:
        switches, switch = bond.float_from.given, bond.time("float_from")
        given = {name: bond.has(name) for name in ("fixing", "floor", "cap", "floating_frequency")}
        given |= {name: getattr(bond, name) != "" for name in ("reset", "floating_day_count")}
        for name, rows in {"spread": bond.spread.given, **given}.items():
            yield Problem(
                rows & ~switches, name, "it is a term of floating coupons, which need float_from"
            )
        yield Problem(switches & ~bond.spread.given, "spread", "a value is needed with float_from")
        yield Problem(
            switch >= bond.time("maturity"), "float_from", "it is not before the maturity"
        )
        yield Problem(
            switch <= bond.time("start"), "float_from", "it is not after the start; use an frn"
        )
    yield Problem(_known(bond.floor) > _known(bond.cap), "floor", "it is above the cap")
    compounded = floats(bond) & (bond.reset != "advance") & (bond.amount("ex_coupon_days") > 0)
    cause = (
        "a coupon that is compounded in arrears is not known when it goes ex; set reset to advance"
    )
    yield Problem(compounded, "ex_coupon_days", cause)


def _period_problems(flows: BondFlows) -> Iterator[Problem]:
    bond, found = flows.bond, flows.periods
    unsettled = flows.settlement[:, 0] >= found.edges[:, -1]
    yield Problem(unsettled, "settlement_days", "the bond is repaid by the day of settlement")
    running = (
        flows.unset[:, 0] & (found.accrued(0 * flows.settlement)[:, 0] > 0) & ~bond.has("fixing")
    )
    cause = "the note is between coupon dates, so the rate so far in this period is needed"
    yield Problem(running & (bond.reset != "advance"), "fixing", cause)
    cause = "the note is between coupon dates, so the rate that was set for this period is needed"
    yield Problem(running, "fixing", cause)
    cause = "while the coupon floats, face can be repaid only on coupon dates"
    yield Problem(np.any(found.floats & ~found.is_coupon, axis=1), "sinking", cause)
    if not (bounded := is_bounded(bond)).any():
        return
    cause = "with a floor or cap, a floating period can be ended only on its coupon date"
    for name in ("calls", "puts"):
        yield Problem(bounded & ends_inside_a_period(flows, name), name, cause)
    shortest = np.where(flows.unset, found.paid - found.begins, np.inf).min(axis=1)
    lead = shortest * np.where(bond.reset == "advance", 1.0, 2 / 3)
    cause = (
        "with a floor or cap, it must be under a floating period, or two thirds of one in arrears"
    )
    yield Problem(bounded & (bond.amount("notice_days") / YEAR >= lead), "notice_days", cause)


def ends_inside_a_period(flows: BondFlows, name: str) -> np.ndarray:
    """Marks bonds of one style whose `calls` or `puts` can cut short a period of unset rate."""
    bond, found = flows.bond, flows.periods
    prices = getattr(bond, name)
    if bond.exercise[0] == "american":
        closes = np.pad(prices.times(bond.clock)[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
        unset = np.where(flows.unset, found.edges[:, :-1], np.inf).min(axis=1, keepdims=True)
        inside = prices.is_set & (closes > np.maximum(unset, 0.0) + SAME_TIME)
    else:
        times, valid, _ = exercise_dates(bond, found, prices)
        period, at_end = found.falls_in(times)
        inside = valid & ~at_end & np.take_along_axis(flows.unset, period, axis=1)
    return np.max(inside, axis=1)


def reference_problems(bond: Terms) -> Iterator[Problem]:
    """The same for a `reference_bond`."""
    yield Problem(bond.time("start") > 0, "bond_start", "the bond must already have been issued")
    yield from bond_problems(bond)


def delivery_problems(bond: Terms, delivery: np.ndarray) -> Iterator[Problem]:
    """A bond must outlast the day on which an option delivers it."""
    late = (bond.amount("settlement_days") > 0) & (delivery >= bond.time("maturity"))
    yield Problem(late, "settlement_days", "the bond is repaid before it would be delivered")
    if bond.sinking.given.any():
        early = bond.sinking.times(bond.clock) <= delivery[:, None] + SAME_TIME
        gone = np.sum(_known(bond.sinking.values) * early, axis=1) > 100 - 1e-6
        yield Problem(gone, "sinking", "it repays the whole bond by expiry")
