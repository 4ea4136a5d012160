"""Whether rates and spreads are in the unit that they are read in, judged with their column."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.tables.cells import UNITS
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.lookalikes import Census
from jaxcredit.tables.numerals import parse_number
from jaxcredit.tables.table import Table

# Where a rate of a quarter has not been seen in the time of credit derivatives.
LOW_RATE_CURRENCIES = frozenset(
    ("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "SGD", "HKD", "")
)
_GRADES = _UNJUDGED, _TINY, _USUAL, _HIGH, _IMPLAUSIBLE = range(5)
_HIGH_FROM = 0.1  # as likely to be in percent as a decimal
_MOST = 1.0  # under a unit in the header
_NEGATIVE = 5.0  # a rate of -5% is as implausible as one of 25%
_OUTNUMBERED = 3


class Scale(NamedTuple):
    """What a kind of number can plausibly be, as decimals."""

    noun: str
    needs_unit: float  # a bare number from here up is more likely in percent
    tiny: float  # a column with a unit in its header does not stay at or below this
    tiny_cells: int = 1  # unless it has fewer cells than this


COUPON = Scale("coupon", 0.25, 0.0015, 3)
INTEREST_RATE = Scale("rate", 0.25, 1e-5, 3)
FEE = Scale("spread", 0.25, 5e-4)
QUOTED_SPREAD = Scale("spread", 1.0, 5e-4)


class Graded(NamedTuple):
    """Some rows of a column, each with its number as it was written and how plausible that is."""

    table: Table
    column: str
    rows: Rows
    scale: Scale
    numbers: Floats
    grades: np.ndarray

    def excusing(self, excused: np.ndarray) -> "Graded":
        """Without the large numbers that are `excused` by what else is known of their rows."""
        large = excused & (self.grades >= _HIGH)
        return self._replace(grades=np.where(large, _UNJUDGED, self.grades))

    def large(self) -> bool:
        """Whether any number might need an excuse."""
        return bool((self.grades >= _HIGH).any())

    def census(self) -> Census:
        """How many numbers have each grade."""
        counts = np.bincount(self.grades, minlength=len(_GRADES)).tolist()
        return Census({("", self.column, str(grade)): counts[grade] for grade in _GRADES[1:]})

    def judge(self, census: Census) -> None:
        """Fail the rows whose unit is in doubt, given the `census` of the whole column."""
        count = {grade: census["", self.column, str(grade)] for grade in _GRADES}
        unit, noun = self.table.headers[self.column][1], self.scale.noun
        wrong, usual = count[_IMPLAUSIBLE], count[_USUAL]
        if unit:
            cause = f"{{0:g}} in {unit} is not a plausible {noun}; correct the column's unit, "
            cause += f"or write {{0:g}}{unit} in the cell if that is meant"
            self._fail(_IMPLAUSIBLE, cause)
            if not usual and count[_TINY] >= self.scale.tiny_cells:
                self._fail(_TINY, cause)
            return
        advice = (
            "write {0:g}% or {0:g}bp, or {1:g}% if that is meant, or put the unit in the header"
        )
        self._fail(_IMPLAUSIBLE, f"{{0:g}} as a decimal is a {noun} of {{1:g}}%; {advice}")
        cause = f"{{0:g}} has no unit, and others in its column cannot be decimals; {advice}"
        if wrong >= max(usual, 1):
            self._fail(_HIGH, cause)
        if wrong >= _OUTNUMBERED * max(usual, 1):
            self._fail(_USUAL, cause)

    def _fail(self, grade: int, cause: str) -> None:
        chosen = np.flatnonzero(self.grades == grade)
        numbers = self.numbers[chosen]
        self.table.fail_also(
            self.rows[chosen], self.column, lambda k: cause.format(numbers[k], 100 * numbers[k])
        )


def graded(table: Table, column: str, rows: Rows, scale: Scale) -> Graded:
    """Grade the numbers that have no unit in their own cell. A schedule goes by its least."""
    codes, distinct = table.distinct(column, rows)
    numbers, unit = np.append(_bare_numbers(distinct), 0.0), table.headers[column][1]
    size = np.abs(numbers) / UNITS.get(unit, 1.0)
    if unit:
        grades = np.select([size <= scale.tiny, size < _MOST], [_TINY, _USUAL], _IMPLAUSIBLE)
    else:
        size = np.where(numbers < 0, _NEGATIVE * size, size)
        grades = _USUAL + (size >= _HIGH_FROM) + (size >= scale.needs_unit)
    grades = np.where((numbers == 0) | (unit == "decimal"), _UNJUDGED, grades).astype(np.int8)
    return Graded(table, column, rows, scale, numbers[codes], grades[codes])


def _bare_numbers(cells: Any) -> Floats:
    """Each cell's number, or zero if it has a unit or is no number."""
    if getattr(cells, "dtype", np.dtype(object)).kind in "iuf":
        return np.nan_to_num(np.asarray(cells, dtype=float), posinf=0.0, neginf=0.0)
    return np.array([_bare_number(cell) for cell in cells], dtype=float)


def _bare_number(cell: object) -> float:
    if isinstance(cell, Mapping):
        parts = list(map(str, cell.values()))
    else:
        parts = [part.rpartition(":")[2] for part in str(cell).split(";")]
    try:
        found = [parse_number(part) or (0.0, "") for part in parts]
    except ValueError:
        return 0.0
    bare = (number for number, unit in found if number and not unit and np.isfinite(number))
    return min(bare, key=abs, default=0.0)
