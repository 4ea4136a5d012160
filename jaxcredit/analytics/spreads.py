"""Spreads over the discount curve that take no account of options."""

import numpy as np

from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME, Terms, coupon_periods
from jaxcredit.dates.when import DAYS, YEARS, When
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_payments import Discount, growth, over_curve
from jaxcredit.numerics.payments import Payments, implied_spread
from jaxcredit.tables.grouping import distinct_rows


def by_rates(
    flows: BondFlows, payments: Payments, discount: Discount, spread: Floats
) -> list[Floats]:
    """Minus the first derivative of floaters' values as all zero rates move alike, and the second.

    A floating coupon is a deposit at its period's start, less the same at its end.
    """
    found = flows.periods
    grown = flows.on_deposit * growth(flows, discount) * (found.paid > flows.settlement + SAME_TIME)
    moving = over_curve(flows, grown, discount)
    fixed = payments._replace(cash=payments.cash - moving.cash)
    length = found.paid - np.maximum(found.edges[:, :-1], 0.0)
    sooner = moving._replace(
        cash=moving.cash * np.exp(-spread[:, None] * length), times=moving.times - length
    )
    return list(np.add(fixed.moments(spread, 2), sooner.moments(spread, 2))[1:])


def asset_swap_spread(flows: BondFlows, excess: Floats, discount: Discount) -> Floats:
    """Of the par package, given by how much the default-free price exceeds the market's.

    Its floating side runs from settlement, quarterly on ACT/360, on the face that is left.
    """
    bond, day = flows.bond, flows.settlement[:, 0]
    first = same = np.arange(len(bond))
    if not flows.sinks:
        dates = (bond.columns[x].codes for x in ("maturity", "calendar", "settlement_days"))
        first, same = distinct_rows(*dates)
    count = len(first)
    start = When(np.full(count, YEARS if bond.clock.textbook else DAYS), np.rint(YEAR * day[first]))
    calendar = np.where(bond.calendar[first] == "", NONE, bond.calendar[first])
    terms = Terms(
        start, bond.maturity[first], np.full(count, 4.0), np.full(count, "ACT/360"), calendar
    )
    periods = coupon_periods(terms, bond.clock)
    face = flows.mean_face(periods.edges) * periods.live
    annuity = np.sum(periods.fraction * face * discount(periods.paid), axis=1)
    return np.where(flows.endless, np.nan, excess * discount(day) / annuity[same])


def discount_margin(
    flows: BondFlows, cash: Floats, price: Floats, discount: Discount, start: Floats
) -> Floats:
    """The margin over each period's simple forward rate at which the payments give the price."""
    found, day = flows.periods, flows.settlement
    factors = discount(np.maximum(found.edges, day))
    forward = factors[:, :-1] / factors[:, 1:] - 1
    running = found.period_at(day)
    fraction = (found.accrues - found.carried) * (found.paid > day + SAME_TIME) * found.live
    fraction[running] = found.accrues[running] - found.accrued(day)
    # Until a note starts, its price earns the forward rate and the margin too.
    waiting, before = discount(day) / factors[:, :1], np.maximum(found.edges[:, :1] - day, 0.0)
    before *= found.accrues.sum(axis=1, keepdims=True) / (found.edges[:, -1:] - found.edges[:, :1])

    def value(rows: np.ndarray, margin: Floats) -> Floats:
        interest = forward[rows] + margin[:, None] * fraction[rows]
        present = cash[rows] / np.cumprod(1 + interest, axis=1)
        present /= waiting[rows] + margin[:, None] * before[rows]
        if flows.endless.any():  # the last coupon goes on for ever
            present *= 1 + found.last[rows] / np.where(found.last[rows], interest, 1.0)
        return present.sum(axis=1)

    return implied_spread(value, price, start, found.paid[:, -1].clip(max=10.0))
