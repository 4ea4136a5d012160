"""A bond's day count, in the form that gives its accrued interest at any time."""

import dataclasses

import numpy as np

from jaxcredit.claims.leg import DayCount, Leg
from jaxcredit.dates.coupons import fraction_between
from jaxcredit.dates.cycles import Cycle
from jaxcredit.dates.day_counts import THIRTY, THIRTY_US
from jaxcredit.dates.days import YEAR, Days, split
from jaxcredit.dates.thirty import LEAP_CYCLE, days_ahead
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_periods import BondPeriods


def stoppable(flows: BondFlows, leg: Leg) -> Leg:
    """The bonds' leg, with all that is needed to stop it on any day for a clean price."""
    found, leg = flows.periods, flows.accruing(leg)
    counts = [_day_count(found, cycle) for cycle in found.cycles if cycle is not None]
    if not counts:  # a textbook bond accrues evenly
        return leg
    columns = zip(counts[-1], counts[0], strict=True)
    count = DayCount(*(np.where(found.floats, later, first) for later, first in columns))
    return dataclasses.replace(leg, day_count=count)


def _day_count(found: BondPeriods, cycle: Cycle) -> DayCount:
    """The straight part is read off two days that lie well inside each period."""
    edges, begins = (
        found.today + np.rint(times * YEAR).astype(np.int64)
        for times in (found.edges, found.begins)
    )
    first, length, whole = edges[:, :-1], np.diff(edges), found.accrues - found.carried
    counts = (length > 1) & (whole > 0)
    length, whole = np.where(counts, length, 2), np.where(counts, whole, 1.0)
    per_day = np.isin(cycle.day_count, THIRTY)[:, None] / (360 * whole)
    drops_31st = _drops_31st(cycle, begins).astype(int)

    def excess(days: Days) -> np.ndarray:
        times = (first + days - found.today) / YEAR
        share = (fraction_between(cycle, found.today, found.begins, times) - found.carried) / whole
        uneven = per_day * days_ahead()[drops_31st, (first + days) % LEAP_CYCLE]
        return share - uneven - days / length

    early, late = length // 4, length - length // 4
    at_early = excess(early)
    slope = (excess(late) - at_early) / (late - early)
    columns = first, at_early - slope * early, slope, per_day, drops_31st
    return DayCount(*(1.0 * counts * column for column in columns))


def _drops_31st(cycle: Cycle, begins: Days) -> np.ndarray:
    """Marks the periods in which a month's 31st counts as its 30th."""
    (month, day), names = split(begins), cycle.day_count[:, None]
    ends_month = split(begins + 1)[0] > month
    return (names == "30E/360") | (day >= 30) | ((names == THIRTY_US) & ends_month)
