"""Business days."""

import datetime
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcredit.dates.days import Days, to_day

NONE, WEEKENDS = "none", "weekends"
_USD_CDS = "weekends and Juneteenth rolls"
_JPY_CDS = "weekends and Tokyo's holidays at the equinoxes' rolls"
_YEARS = range(1980, 2100)
CALENDARS = (NONE, WEEKENDS, "US", "UK", "TARGET", "Tokyo", "Zurich", "Sydney", "Toronto")
CALENDAR_SYNONYMS = {
    "unadjusted": NONE,
    "weekends only": WEEKENDS,
    "New York": "US",
    "NYC": "US",
    "USD": "US",
    "London": "UK",
    "GB": "UK",
    "GBP": "UK",
    "EUR": "TARGET",
    "ECB": "TARGET",
    "JP": "Tokyo",
    "Japan": "Tokyo",
    "JPY": "Tokyo",
}
_BANK_HOLIDAYS = {
    "US": ("US", None, ("public",)),
    "UK": ("GB", "ENG", ("public",)),
    "Tokyo": ("JP", None, ("public", "bank")),
    "Zurich": ("CH", "ZH", ("public",)),
    "Sydney": ("AU", "NSW", ("public", "bank")),
    "Toronto": ("CA", "ON", ("public",)),
}


def _holidays(name: str) -> list[datetime.date]:
    if name in (NONE, WEEKENDS):
        return []
    if name == _USD_CDS:
        junes = (datetime.date(year, 6, 20) for year in range(2022, 2300))
        return [date for date in junes if date.weekday() == 0]
    if name == _JPY_CDS:  # only those that delay a March or a September roll
        rolls = np.array(
            [f"{year}-{month}-20" for year in _YEARS for month in ("03", "09")], "M8[D]"
        )
        paid = np.busday_offset(rolls, 0, "following", busdaycal=_calendar("Tokyo"))
        return np.concatenate(list(map(np.arange, rolls, paid))).tolist()

    import holidays

    if name == "TARGET":
        return list(holidays.financial_holidays("XECB", years=_YEARS))
    country, region, categories = _BANK_HOLIDAYS[name]
    days = list(holidays.country_holidays(country, region, _YEARS, categories=categories))
    if name == "Zurich":  # banks close on 2 January, which is no public holiday there
        days += [datetime.date(year, 1, 2) for year in _YEARS]
    if name == "Toronto":  # banks also keep the federal holidays and the first Monday of August
        days.extend(holidays.country_holidays(country, years=_YEARS, categories="government"))
        august = (datetime.date(year, 8, day) for year in _YEARS for day in range(1, 8))
        days += [date for date in august if date.weekday() == 0]
    return days


@cache
def _calendar(name: str) -> np.busdaycalendar:
    return np.busdaycalendar("1111111" if name == NONE else "1111100", _holidays(name))


def cds_calendar(currency: str, today: int) -> str:
    """The calendar of a standard CDS traded on `today`."""
    if currency == "JPY":
        return _JPY_CDS
    if currency == "USD" and today >= to_day(datetime.date(2022, 6, 1)):
        return _USD_CDS
    return WEEKENDS


def advance(
    names: NDArray[np.str_],
    days: ArrayLike,
    business_days: int = 0,
    roll: Literal["following", "preceding", "modifiedfollowing"] = "following",
) -> Days:
    """Roll `days` to a business day and then move on, with a calendar named for each row."""
    moved = np.array(days, dtype=np.int64)
    for name in set(names.tolist()):
        rows = names == name
        dates = moved[rows].astype("datetime64[D]")
        shifted = np.busday_offset(dates, business_days, roll, busdaycal=_calendar(name))
        moved[rows] = shifted.astype(np.int64)
    return moved
