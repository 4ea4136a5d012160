"""Day count conventions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcredit.dates.days import Days, Floats, month_start, split


def _thirty(start: Days, end: Days, european: bool) -> Floats:
    (month1, day1), (month2, day2) = split(start), split(end)
    day1 = np.minimum(day1, 30)
    day2 = np.where(european | (day1 == 30), np.minimum(day2, 30), day2)
    return (30 * (month2 - month1) + day2 - day1) / 360


def _calendar_years(days: Days) -> Floats:
    year = split(days)[0] // 12
    first, following = month_start(12 * year), month_start(12 * year + 12)
    return np.asarray(year + (days - first) / (following - first), dtype=float)


ICMA = "ACT/ACT ICMA"
_RULES: dict[str, Callable[[Days, Days], Floats]] = {
    "ACT/360": lambda start, end: (end - start) / 360,
    "ACT/365F": lambda start, end: (end - start) / 365,
    "30/360": lambda start, end: _thirty(start, end, european=False),
    "30E/360": lambda start, end: _thirty(start, end, european=True),
    "ACT/ACT": lambda start, end: _calendar_years(end) - _calendar_years(start),
}
DAY_COUNTS = (*_RULES, ICMA)
DAY_COUNT_SYNONYMS = {
    "A360": "ACT/360",
    "Actual/360": "ACT/360",
    "ACT/365": "ACT/365F",
    "A365F": "ACT/365F",
    "Actual/365": "ACT/365F",
    "Actual/365 Fixed": "ACT/365F",
    "bond basis": "30/360",
    "eurobond basis": "30E/360",
    "Actual/Actual": "ACT/ACT",
    "ACT/ACT ISDA": "ACT/ACT",
    "ACT/ACT ISMA": ICMA,
}


def year_fraction(
    names: NDArray[np.str_], start: Days, end: Days, days_per_year: ArrayLike = 365.0
) -> Floats:
    """The fraction of a year from `start` to `end`, with a convention named for each row.

    ACT/ACT ICMA divides by `days_per_year`: the days of the whole period times the frequency.
    """
    start, end = np.broadcast_arrays(start, end)
    fraction = np.array((end - start) / np.asarray(days_per_year, dtype=float))
    for name in set(names.tolist()) - {ICMA}:
        rows = names == name
        fraction[rows] = _RULES[name](start[rows], end[rows])
    return fraction
