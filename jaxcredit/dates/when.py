"""Times as users write them: a date, a tenor, or a bare number of years."""

import datetime
import numbers
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxcredit.dates.days import YEAR, Days, Floats, add_months, month_start, split, to_day
from jaxcredit.dates.spellings import numbered_date, parse_date, parse_month

MAX_YEARS = 200
MISSING, DATE, MONTHS, DAYS, YEARS = range(5)
_TENOR = re.compile(r"(?:(\d{1,4}(?:\.\d+)?)Y)?(?:(\d{1,4})M)?|(\d{1,5})([WD])")
_LONG_UNIT = re.compile(r"(?:YEAR|YR|MONTH|MTH|MO|WEEK|WK|DAY)S?")
_SEMIANNUAL_ROLL = to_day(datetime.date(2015, 12, 20))


class Time(NamedTuple):
    """One time: its kind, and a day number or a count of months, days or years."""

    kind: int
    amount: float


def parse_time(value: object) -> Time:
    """Read a time, or raise `ValueError` with the cause."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, datetime.date):
        return _date(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return _number(float(str(value)) if isinstance(value, int) else float(value))  # no overflow
    text = str(value).strip()
    short = _LONG_UNIT.sub(lambda unit: unit[0][0], "".join(text.upper().split()))
    if short and (tenor := _TENOR.fullmatch(re.sub(r"^P(?=\d)", "", short))):
        years, months, count, unit = tenor.groups()
        if unit:
            return _tenor(text, DAYS, int(count) * (7 if unit == "W" else 1), YEAR)
        in_months = 12 * float(years or 0) + int(months or 0)
        if in_months.is_integer():
            return _tenor(text, MONTHS, int(in_months), 12)
    if re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|\d+,\d\d?", text):
        return _number(float(text.replace(",", ".")))
    if date := parse_date(text):
        return _date(date)
    if month := parse_month(text):
        raise ValueError(f"{text!r} has no day; write a date such as {month.replace(day=15)}")
    raise ValueError(f"{text!r} is not a date (2026-06-20), a tenor (5Y) or a number of years")


def _date(date: datetime.date) -> Time:
    if not 1900 <= date.year < 2300:
        raise ValueError(f"the year {date.year} is outside 1900 to 2299")
    return Time(DATE, to_day(date))


def _tenor(text: str, kind: int, count: int, per_year: float) -> Time:
    if count > MAX_YEARS * per_year:
        raise ValueError(f"{text!r} is longer than the limit of {MAX_YEARS} years")
    return Time(kind, count)


def _number(years: float) -> Time:
    if date := numbered_date(years):
        return _date(date)
    if not abs(years) <= MAX_YEARS:
        raise ValueError(
            f"{years:g} is beyond the limit of {MAX_YEARS} years; write a date as 2026-06-20"
        )
    return Time(YEARS, years)


def cds_maturity(today: int, months: Days) -> Days:
    """The standard maturity of a CDS of this tenor traded on `today`."""
    month, day = split(today)
    roll = (month - (day < 20) + 1) // 3 * 3 - 1  # the latest March, June, September or December
    if today >= _SEMIANNUAL_ROLL and roll % 6 == 5:
        roll = roll - 3
    return month_start(roll + months + 3) + 19


@dataclass(frozen=True)
class When:
    """An array of times."""

    kind: NDArray[np.int8]
    amount: Floats

    @classmethod
    def of(cls, times: Any) -> Self:
        """From a nested sequence of `Time`."""
        pairs = np.asarray(times, dtype=float)
        return cls(pairs[..., 0].astype(np.int8), pairs[..., 1])

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.kind[index], self.amount[index])

    @property
    def given(self) -> NDArray[np.bool_]:
        """Where there is a time at all."""
        return self.kind != MISSING

    def days(self, today: int, *, cds: bool = False) -> Days:
        """Day numbers. Tenors count from `today`, or mean the standard maturity of a `cds`."""
        amount = np.where(self.kind == YEARS, self.amount * YEAR, self.amount)
        count = np.rint(amount).astype(np.int64)
        days = np.where(self.kind == DATE, count, today + count)
        tenors = self.kind == MONTHS
        days[tenors] = (
            cds_maturity(today, count[tenors]) if cds else add_months(today, count[tenors])
        )
        return days

    def years(self, today: int) -> Floats:
        """Years from `today` with no calendar: a month is a twelfth."""
        return np.select(
            [self.kind == DATE, self.kind == MONTHS, self.kind == DAYS],
            [(self.amount - today) / YEAR, self.amount / 12, self.amount / YEAR],
            self.amount,
        )


@dataclass(frozen=True)
class Clock:
    """Turns the times of a group of contracts into model time."""

    today: int
    textbook: bool  # the maturities are bare years, so no calendar applies
    cds: bool = False

    def time(self, when: When) -> Floats:
        """Years from the market date."""
        if self.textbook:
            return when.years(self.today)
        return (when.days(self.today, cds=self.cds) - self.today) / YEAR
