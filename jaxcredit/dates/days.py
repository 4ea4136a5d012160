"""Arithmetic on days."""

import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

Days = NDArray[np.int64]
Floats = NDArray[np.float64]

YEAR = 365.0
_EPOCH = datetime.date(1970, 1, 1)


def to_day(date: datetime.date) -> int:
    """The day number of a date."""
    return date.toordinal() - _EPOCH.toordinal()


def to_date(day: int) -> datetime.date:
    """The date of a day number."""
    return _EPOCH + datetime.timedelta(days=int(day))


def split(days: ArrayLike) -> tuple[Days, Days]:
    """Months since January 1970, and the day of the month."""
    days = np.asarray(days, dtype=np.int64)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return months, days - month_start(months) + 1


def month_start(months: ArrayLike) -> Days:
    """The first day of each month, given in months since January 1970."""
    months = np.asarray(months, dtype=np.int64)
    if months.size < 4096:
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    # NumPy's conversion is slow, and a book spans few months.
    first = months.min()
    table = np.arange(first, months.max() + 1).astype("datetime64[M]").astype("datetime64[D]")
    return table.astype(np.int64)[months - first]


def add_months(days: ArrayLike, months: ArrayLike) -> Days:
    """The same day of a later month, or that month's last day if it is too short."""
    month, day = split(days)
    target = month + np.asarray(months, dtype=np.int64)
    return np.minimum(month_start(target) + day, month_start(target + 1)) - 1
