"""The regular coupon dates of bonds, and the interest that accrues between any two days."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jaxcredit.dates.calendars import advance
from jaxcredit.dates.day_counts import CANADIAN, ICMA, year_fraction
from jaxcredit.dates.days import Days, Floats, month_start, split

ACCRUAL_DATES = UNADJUSTED, FOLLOWING, MODIFIED = ("unadjusted", "following", "modified_following")
MONTH_END = 31


@dataclass(frozen=True)
class Cycle:
    """Dates some months apart, without end. Every array of days has a row for each bond."""

    month: Days  # (bonds, 1); that of date number zero
    day: Days  # (bonds, 1); of the month, or the last day of a month that is too short
    months: Days  # (bonds, 1); from one date to the next
    day_count: NDArray[np.str_]
    calendar: NDArray[np.str_]
    accrual_dates: NDArray[np.str_]

    def date(self, number: Days) -> Days:
        """The unadjusted dates with these numbers."""
        month = self.month + self.months * number
        return np.minimum(month_start(month) + self.day, month_start(month + 1)) - 1

    def number(self, days: Days) -> Days:
        """The number of the latest unadjusted date on or before each day."""
        number = (split(days)[0] - self.month) // self.months
        return number - (self.date(number) > days)

    def holds(self, days: Days) -> NDArray[np.bool_]:
        """Marks the days that are dates of the cycle."""
        return self.date(self.number(days)) == days

    def paid(self, days: Days) -> Days:
        """The business days on which amounts that are due on these days are paid."""
        paid = advance(self.calendar, days)
        return self._rolled(paid, days, MODIFIED, "modifiedfollowing")

    def accrual(self, days: Days) -> Days:
        """The days between which interest accrues, for periods with these unadjusted ends."""
        following = self._rolled(days, days, FOLLOWING, "following")
        return self._rolled(following, days, MODIFIED, "modifiedfollowing")

    def _rolled(
        self, others: Days, days: Days, rule: str, roll: Literal["following", "modifiedfollowing"]
    ) -> Days:
        if not (rows := self.accrual_dates == rule).any():
            return others
        moved = others.copy()
        moved[rows] = advance(self.calendar[rows], days[rows], 0, roll)
        return moved

    def some(self, rows: np.ndarray) -> "Cycle":
        """The cycles of some of the bonds."""
        return Cycle(*(column[rows] for column in vars(self).values()))

    def fraction(self, start: Days, end: Days) -> Floats:
        """The fraction of a year between two days, by the day count."""
        start, end = np.broadcast_arrays(start, end)
        fraction = year_fraction(self.day_count, start, end)
        if (rows := (self.day_count == ICMA) | (self.day_count == CANADIAN)).any():
            fraction[rows] = self.some(rows)._by_periods(start[rows], end[rows])
        return fraction

    def _by_periods(self, start: Days, end: Days) -> Floats:
        """Each regular period, real or notional, counts for the share of it that is covered."""
        frequency = 12 / self.months
        (first, low, high), (last, begin, finish) = self._around(start), self._around(end)
        head = year_fraction(
            self.day_count, start, np.minimum(end, high), (high - low) * frequency, frequency
        )
        tail = year_fraction(self.day_count, begin, end, (finish - begin) * frequency, frequency)
        return head + (last > first) * (tail + (last - first - 1) / frequency)

    def _around(self, days: Days) -> tuple[Days, Days, Days]:
        """The regular period of accrual that holds each day: its number, start and end."""
        number = self.number(days)
        if np.any(self.accrual_dates != UNADJUSTED):
            early, late = (self.accrual(self.date(number + k)) for k in range(2))
            number = number - (days < early) + (days >= late)
        return number, self.accrual(self.date(number)), self.accrual(self.date(number + 1))
