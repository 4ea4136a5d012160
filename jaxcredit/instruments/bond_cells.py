"""The kinds of cell that only bonds have."""

from dataclasses import dataclass
from typing import Any

from jaxcredit.dates.coupons import PERPETUAL
from jaxcredit.dates.when import Time
from jaxcredit.tables.cells import Moment, Number, squash


class Maturity(Moment):
    """A date, a tenor, a number of years, or `perpetual`."""

    def parse(self, value: Any, unit: str = "") -> Time:
        if isinstance(value, str) and squash(value) in ("perpetual", "perp"):
            return PERPETUAL
        return super().parse(value, unit)


@dataclass(frozen=True)
class DayNumber(Number):
    """A whole number of days. It fixes dates, so unlike other numbers it cannot be traced."""

    def parse(self, value: Any, unit: str = "") -> float:
        days = super().parse(value, unit)
        if not days.is_integer():
            raise ValueError(f"{days:g} is not a whole number of days")
        return days
