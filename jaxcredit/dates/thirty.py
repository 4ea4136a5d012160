"""How unevenly the 30/360 day counts run through the calendar."""

from functools import cache

import numpy as np

from jaxcredit.dates.day_counts import year_fraction
from jaxcredit.dates.days import Floats

LEAP_CYCLE = 1461  # days, after which the calendar repeats until the year 2100


@cache
def days_ahead() -> Floats:
    """The days by which 30/360 is ahead of an even count, on each day of a cycle from 1970.

    The first row counts a month's 31st as the next month's 1st, and the second as its 30th.
    """
    days = np.tile(np.arange(LEAP_CYCLE), (2, 1))
    counted = 360 * year_fraction(np.array(["30/360", "30E/360"]), 0 * days, days)
    ahead = counted - days * (4 * 360 / LEAP_CYCLE)
    return ahead - ahead.mean(axis=1, keepdims=True)
