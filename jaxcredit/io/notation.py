"""How a file writes its numbers and dates, which one cell alone may not show.

Each column is surveyed for cells that can be read in only one way. They decide the others, which
are then respelt as plain numbers and ISO dates. What stays undecided is left to fail its row.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.dates.spellings import date_readings
from jaxcredit.io.columns import plain_numbers
from jaxcredit.tables.numerals import COMMA, DIGITS, POINT, number_readings, two_readings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_SETTLED = r"^(\d{4}-\d\d-\d\d|\d+[YMWD]|\D*)$"  # neither a number nor in need of respelling
_GROUP_OR_DECIMAL = r"^-?[1-9]\d{0,2}\.\d{3}$"
_SCHEDULE = re.compile(r"([;:])")
_SAMPLE = 256


@dataclass
class _Evidence:
    marks: set[str] = field(default_factory=set)  # decimal marks that some cell must have
    orders: set[bool] = field(default_factory=set)  # likewise whether the day is first
    has_words: bool = False  # anything but a number without a unit
    has_unsure: bool = False  # a number such as 1,234


class Surveyed(NamedTuple):
    """A piece of a column, with its `numbers` if every cell is a plain one."""

    cells: "pd.Series"
    text: "pa.ChunkedArray | None" = None
    numbers: "pd.Series | None" = None
    coded: "pa.DictionaryArray | None" = None


class Notation:
    """What has been learnt of a file's columns, by their numbers."""

    def __init__(self, dayfirst: bool | None) -> None:
        self._dayfirst = dayfirst
        self._columns: dict[int, _Evidence] = defaultdict(_Evidence)

    def survey(self, number: int, cells: "pd.Series") -> Surveyed:
        """Learn from a piece of a column."""
        import pyarrow.compute as pc

        if cells.dtype == object:
            cells = cells.map(_schedule_text) if cells.map(type).eq(dict).any() else cells
        if (text := _text(cells)) is None:
            return Surveyed(cells)
        seen = self._columns[number]
        if cells.dtype != object and (numbers := plain_numbers(cells)) is not None:
            for part in (text[:_SAMPLE], text):  # a clean column shows its mark at once
                if POINT not in seen.marks:
                    pointed = part.filter(pc.match_substring(part, POINT))
                    seen.marks.update([] if _matching(pointed, _GROUP_OR_DECIMAL).all() else POINT)
            return Surveyed(cells, text, numbers)
        coded = _coded(text)
        by_point, by_comma, others = _sorted(coded.dictionary)
        seen.marks.update(POINT * bool(any(by_point & ~by_comma)))
        seen.marks.update(COMMA * bool(any(by_comma & ~by_point)))
        seen.has_unsure |= any(by_point & by_comma & _matching(coded.dictionary, COMMA))
        seen.has_words |= any(~(by_point | by_comma | others))
        for cell in coded.dictionary.filter(others).to_pylist():
            _learn(seen, cell)
        return Surveyed(cells, text, None, coded)

    def is_numeric(self, number: int) -> bool:
        """Whether all the column's text, once it is respelt, is plain numbers."""
        seen = self._columns[number]
        return not seen.has_words and not (seen.has_unsure and not self._mark(number))

    def respell(
        self, number: int, column: Surveyed, *, trusts_points: bool
    ) -> tuple[Surveyed, dict[int, str]]:
        """The piece in plain spellings, and the cause for each row that would be misread.

        `trusts_points` is whether 1.234 has a decimal point unless the file shows otherwise.
        """
        import pyarrow as pa
        import pyarrow.compute as pc

        seen, mark = self._columns[number], self._mark(number)
        doubts_points = not mark and (COMMA in seen.marks or not trusts_points)
        is_plain = column.numbers is not None and mark != COMMA and not doubts_points
        if column.text is None or is_plain:
            return column, {}
        coded = _coded(column.text) if column.coded is None else column.coded
        distinct = spelt = coded.dictionary
        by_point, by_comma, others = _sorted(distinct)
        for own, other, sure, unsure in (
            (POINT, COMMA, by_point, by_comma),
            (COMMA, POINT, by_comma, by_point),
        ):
            plain = pc.replace_substring(pc.replace_substring(distinct, other, ""), own, POINT)
            spelt = pc.if_else(sure & (~unsure | (mark == own)), plain, spelt)
        others |= doubts_points & _matching(distinct, _GROUP_OR_DECIMAL)

        causes, cells = {}, distinct.filter(others).to_pylist()
        for k, code in enumerate(np.flatnonzero(others).tolist()):
            try:
                parts = _parts(cells[k])
                cells[k] = "".join(self._plain(x, seen, mark, doubts_points) for x in parts)
            except ValueError as error:
                causes[code] = str(error)
        spelt = pc.replace_with_mask(spelt, pa.array(others), pa.array(cells, spelt.type))
        codes = coded.indices.fill_null(-1).to_numpy() if causes else np.zeros(0, int)
        failed = np.flatnonzero(np.isin(codes, list(causes))).tolist()
        faults = {row: causes[codes[row]] for row in failed}
        if spelt.equals(distinct):
            return column, faults
        text = spelt.take(coded.indices).to_pandas()
        is_mixed = column.cells.dtype == object
        return Surveyed(column.cells.where(text.isna(), text) if is_mixed else text), faults

    def _mark(self, number: int) -> str:
        """The column's decimal mark, or failing any sign of it the file's, if there is just one."""
        marks = self._columns[number].marks
        marks = marks or {mark for seen in self._columns.values() for mark in seen.marks}
        return next(iter(marks)) if len(marks) == 1 else ""

    def _plain(self, text: str, seen: _Evidence, mark: str, doubts_points: bool) -> str:
        if len(set((readings := number_readings(text)).values())) == 1:
            return next(iter(readings.values()))
        if readings and doubts_points and COMMA not in text:
            raise ValueError(two_readings(text, readings))
        if readings:
            return readings.get(mark, text)
        by_day, by_month = _dates(text)
        if not by_day or not by_month or by_day == by_month:
            return str(by_day or by_month or text)
        dayfirst = next(iter(seen.orders)) if len(seen.orders) == 1 else self._dayfirst
        if self._dayfirst not in (None, dayfirst):
            first, asked = ("day", "month") if dayfirst else ("month", "day")
            raise ValueError(
                f"{text!r} could be {by_day} or {by_month}, since other dates there have the "
                f"{first} first and --{asked}first was given; correct them, or leave it out"
            )
        return text if dayfirst is None else str(by_day if dayfirst else by_month)


def _learn(seen: _Evidence, cell: str) -> None:
    for part in (parts := _parts(cell)):
        readings = number_readings(part)
        seen.marks.update(readings if len(readings) == 1 else [])
        seen.has_unsure |= len(set(readings.values())) > 1 and COMMA in part
        is_number = any(plain[-1] in "0123456789." for plain in readings.values())
        seen.has_words |= len(parts) > 1 or not is_number
        by_day, by_month = (None, None) if readings else _dates(part)
        seen.orders.update([bool(by_day)] if bool(by_day) != bool(by_month) else [])


def _parts(cell: str) -> list[str]:
    """The times and values of a schedule with what divides them, or else the cell alone."""
    return _SCHEDULE.split(cell) if ":" in cell and not any(_dates(cell)) else [cell]


@lru_cache(maxsize=2**15)  # a column is read once to learn from, and once to respell
def _dates(text: str) -> tuple[Any, Any]:
    with suppress(ValueError):  # the cell's parser will say what is wrong
        return date_readings(text)
    return None, None


def _sorted(distinct: "pa.Array") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which are bare numbers with a decimal point, which with a comma, and which need a look."""
    by_point, by_comma = (_matching(distinct, f"^-?{DIGITS[mark]}$") for mark in (POINT, COMMA))
    return by_point, by_comma, ~(by_point | by_comma | _matching(distinct, _SETTLED))


def _matching(text: "pa.Array", pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _coded(text: "pa.ChunkedArray") -> "pa.DictionaryArray":
    return text.dictionary_encode().combine_chunks()


def _text(cells: "pd.Series") -> "pa.ChunkedArray | None":
    """The cells that are text, unless the column's type rules that out."""
    import pandas as pd
    import pyarrow as pa

    if isinstance(cells.dtype, pd.StringDtype):
        return pa.chunked_array(pa.array(cells)).cast(pa.large_string())
    if cells.dtype != object:
        return None
    texts = [cell if isinstance(cell, str) else None for cell in cells]
    return pa.chunked_array([texts], pa.large_string())


def _schedule_text(cell: Any) -> Any:
    """A JSON schedule as text, if the order of day and month in its keys has to be decided."""
    if isinstance(cell, Mapping) and any(len(set(_dates(str(key)))) > 1 for key in cell):
        return ";".join(f"{when}:{value}" for when, value in cell.items())
    return cell
