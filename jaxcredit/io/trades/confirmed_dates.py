"""A confirmed schedule of payments, and the terms of ours that give just the same dates."""

import datetime
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from jaxcredit.dates.calendars import CALENDARS, NONE, WEEKENDS, advance, cds_calendar
from jaxcredit.dates.days import Days, add_months, split, to_date, to_day
from jaxcredit.io.trades.confirmed import TermError
from jaxcredit.tables.cells import squash

_CENTRES = {
    "USNY": "US",
    "GBLO": "UK",
    "EUTA": "TARGET",
    "JPTO": "Tokyo",
    "CHZU": "Zurich",
    "AUSY": "Sydney",
    "CATO": "Toronto",
    "SAT/SUN": WEEKENDS,
    "NOHOLIDAYS": NONE,
}
_CONVENTIONS = {
    **dict.fromkeys(("none", "noadjust", "notapplicable"), "none"),
    **dict.fromkeys(("following", "follow", "f"), "following"),
    **dict.fromkeys(("modfollowing", "modifiedfollowing", "modfollow", "mf"), "modified"),
    **dict.fromkeys(("preceding", "p"), "preceding"),
}
_DAY_COUNTS = {
    "ACT/360": ("Act/360", "Actual/360", "A/360"),
    "ACT/365F": ("Act/365F", "ACT/365.FIXED", "Actual/365F", "A/365F"),
    "30/360": ("30/360", "30/360 ISDA"),
    "30E/360": ("30E/360",),
    "ACT/ACT": ("ACT/ACT.ISDA", "Act/Act ISDA"),
}


class Adjustment(NamedTuple):
    """How a date is moved off the holidays of some calendars."""

    convention: str = "none"
    calendars: tuple[str, ...] = ()

    def moved(self, days: Days) -> Days:
        """The days, each on a business day of every calendar."""
        if self.convention == "none":
            return days
        if self.convention == "preceding":
            return self._rolled(days, "preceding")
        later = self._rolled(days, "following")
        if self.convention == "following":
            return later
        return np.where(split(later)[0] == split(days)[0], later, self._rolled(days, "preceding"))

    def date(self, date: datetime.date) -> datetime.date:
        """One date, moved."""
        return to_date(int(self.moved(np.array([to_day(date)]))[0]))

    def _rolled(self, days: Days, roll: Literal["following", "preceding"]) -> Days:
        while True:
            before = days
            for name in self.calendars:
                days = advance(np.full(len(days), name), days, 0, roll)
            if np.array_equal(before, days):
                return days


def adjustment(convention: str, centres: list[str]) -> Adjustment:
    """From a business day convention and business centres, as FpML and Strata name them."""
    if squash(convention) not in _CONVENTIONS:
        raise TermError(f"the business day convention {convention!r} is not supported")
    if _CONVENTIONS[squash(convention)] == "none":
        return Adjustment()
    if unknown := [centre for centre in centres if centre.upper() not in _CENTRES]:
        raise TermError(f"there is no calendar for the business centre {', '.join(unknown)}")
    calendars = tuple(_CENTRES[centre.upper()] for centre in centres)
    return Adjustment(_CONVENTIONS[squash(convention)], calendars or (WEEKENDS,))


def day_count(text: str) -> str:
    """Our name for a day count."""
    for ours, theirs in _DAY_COUNTS.items():
        if text.upper() in map(str.upper, theirs):
            return ours
    raise TermError(f"the day count {text!r} is not supported")


def months_in(period: str) -> int:
    """The months between payments, from a period such as `3M`, `P6M` or `1Y`."""
    short = period.upper().removeprefix("P")
    for months in (1, 2, 3, 4, 6, 12):
        if short == f"{months}M" or (short, months) == ("1Y", 12):
            return months
    raise TermError(f"a payment frequency of {period!r} is not supported")


def is_standard(end: datetime.date, months: int) -> bool:
    """Whether the coupons fall on the 20th of March, June, September and December."""
    return months == 3 and end.day == 20 and end.month % 3 == 0


def coupon_dates(start: datetime.date, end: datetime.date, months: int) -> list[datetime.date]:
    """The unadjusted dates back from `end`, in order, from the last that is not after `start`."""
    if start >= end:
        raise TermError(f"it starts on {start}, which is not before its end on {end}")
    back = np.arange((end.year - start.year + 1) * 12 // months + 1, -1, -1)
    days = add_months(np.array(to_day(end)), -months * back)
    return [to_date(int(day)) for day in days[np.sum(days <= to_day(start)) - 1 :]]


def check_roll_day(roll: str, dates: list[datetime.date]) -> None:
    """Refuse a roll convention that gives other dates than those back from the maturity."""
    word = roll.upper().removeprefix("DAY")
    if word in ("", "NONE"):
        return
    day = 31 if word == "EOM" else int(word) if word.isdecimal() and len(word) < 3 else 0
    for date in dates:
        is_last = (date + datetime.timedelta(days=1)).day == 1
        if date.day != day and not (is_last and day > date.day):
            raise TermError(
                f"the roll convention {roll} is not supported here: coupon dates can only fall "
                "on the maturity's day of the month"
            )


@lru_cache(maxsize=4096)
def calendar_for(dates: tuple[datetime.date, ...], rule: Adjustment, cds_currency: str = "") -> str:
    """The calendar under which our periods end on these dates as `rule` moves them.

    It is empty if the standard calendar of a CDS in `cds_currency` does that on any market date.
    """
    days = np.array([to_day(date) for date in dates])
    wanted = rule.moved(days)

    def fits(name: str) -> bool:
        return np.array_equal(advance(np.full(len(days), name), days), wanted)

    if cds_currency and rule.convention != "none":
        standard = (cds_calendar(cds_currency, day) for day in (int(days[0]), int(days[-1])))
        if all(map(fits, standard)):
            return ""
    for name in (*rule.calendars, *CALENDARS):
        if fits(name):
            return name
    raise TermError(
        "its business day convention and calendars move the coupon dates in a way that "
        "no single calendar does under the following convention"
    )
