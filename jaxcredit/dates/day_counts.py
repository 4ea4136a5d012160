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


def _thirty_us(start: Days, end: Days) -> Floats:
    """The bond basis, but a period that starts on February's last day starts on its 30th."""
    (month1, day1), (month2, day2) = split(start), split(end)
    february = (month1 % 12 == 1) & (start + 1 == month_start(month1 + 1))
    both = february & (month2 % 12 == 1) & (end + 1 == month_start(month2 + 1))
    day1 = np.where(february, 30, np.minimum(day1, 30))
    day2 = np.where(both | ((day1 == 30) & (day2 == 31)), 30, day2)
    return (30 * (month2 - month1) + day2 - day1) / 360


def _canadian(days: Days, period: Floats, frequency: Floats) -> Floats:
    """Days over 365, but late in a period the whole coupon less the days that are left."""
    late = (days >= 365 // frequency) | (days == period)
    return np.where(late, 1 / frequency - (period - days) / 365, days / 365)


def _calendar_years(days: Days) -> Floats:
    year = split(days)[0] // 12
    first, following = month_start(12 * year), month_start(12 * year + 12)
    return np.asarray(year + (days - first) / (following - first), dtype=float)


BY_PERIODS = ICMA, CANADIAN = ("ACT/ACT ICMA", "ACT/365 Canadian")
THIRTY_US = "30/360 US"
THIRTY = ("30/360", "30E/360", THIRTY_US)
_RULES: dict[str, Callable[[Days, Days], Floats]] = {
    "ACT/360": lambda start, end: (end - start) / 360,
    "ACT/365F": lambda start, end: (end - start) / 365,
    "30/360": lambda start, end: _thirty(start, end, european=False),
    "30E/360": lambda start, end: _thirty(start, end, european=True),
    THIRTY_US: _thirty_us,
    "ACT/ACT": lambda start, end: _calendar_years(end) - _calendar_years(start),
}
DAY_COUNTS = (*_RULES, *BY_PERIODS)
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
    "30U/360": THIRTY_US,
    "Actual/365 Canadian": CANADIAN,
}


def year_fraction(
    names: NDArray[np.str_],
    start: Days,
    end: Days,
    days_per_year: ArrayLike = 365.0,
    frequency: ArrayLike = 1.0,
) -> Floats:
    """The fraction of a year from `start` to `end`, with a convention named for each row.

    ACT/ACT ICMA divides by `days_per_year`: the days of the whole period times the `frequency`.
    """
    start, end = np.broadcast_arrays(start, end)
    fraction = np.array((end - start) / np.asarray(days_per_year, dtype=float))
    for name in set(names.tolist()) - {ICMA}:
        rows = names == name
        if name == CANADIAN:
            often = np.asarray(frequency, dtype=float)
            fraction[rows] = _canadian(end - start, np.asarray(days_per_year) / often, often)[rows]
        else:
            fraction[rows] = _RULES[name](start[rows], end[rows])
    return fraction
