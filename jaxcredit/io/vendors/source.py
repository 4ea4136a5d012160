"""A vendor's file, and the kinds of cell and column that several layouts have."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jaxcredit.dates.when import DATE, DAYS, MONTHS, Time, parse_time
from jaxcredit.errors import InputError
from jaxcredit.io.reader import read_table
from jaxcredit.io.vendors.options import Options
from jaxcredit.io.vendors.records import Curve, Quote, Report
from jaxcredit.tables.cells import Cell, Number, Text, squash
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import READ_ERROR, Table, split_header

_NO_QUOTE = ("na", "nan", "nd", "null", "#na", "#nana", "")  # squashed


def parse_tenor(text: object) -> Time | None:
    """A number of days or months, such as `5Y` or `3 Mo`, if the text is one."""
    try:
        tenor = parse_time(str(text).replace("_", " "))
    except ValueError:
        return None
    return tenor if tenor.kind in (DAYS, MONTHS) else None


def parse_day(text: object) -> int | None:
    """The day number of a date that can be read in one way only."""
    try:
        time = parse_time(text)
    except ValueError:
        return None
    return int(time.amount) if time.kind == DATE else None


class Quoted:
    """A number, or a vendor's mark for no quote. A bare number is in `unit` unless it is headed."""

    def __init__(self, number: Number, unit: str = "") -> None:
        self._number, self._unit = number, unit.removesuffix("decimal")

    def parse(self, value: Any, unit: str = "") -> float | None:
        if squash(value) in _NO_QUOTE:
            return None
        # Fifteen digits undo the rounding of the division, so 14.44 bp is written as 0.001444.
        return float(f"{self._number.parse(value, unit or self._unit):.15g}")

    def pack(self, values: Sequence[float | None]) -> np.ndarray:
        return np.array(values, dtype=float)


class Source:
    """A file, with the options that it is read with and the report that it adds to."""

    def __init__(self, path: Path, name: str, options: Options, report: Report) -> None:
        self.path, self.name, self.options, self.report = path, name, options, report
        self.left_out = report.left_out[self.name]

    @cached_property
    def lines(self) -> list[str]:
        """The file as text."""
        return self.path.read_bytes().decode("utf-8-sig", "replace").splitlines()

    @cached_property
    def table(self) -> Table:
        """The file as a table, without its footnotes."""
        frame = read_table(self.path)
        is_note = frame.drop(columns=READ_ERROR, errors="ignore").notna().sum(axis=1) < 2
        self.left_out["rows with a single cell"] += int(is_note.sum())
        return Table(frame[~is_note], self.name)

    @property
    def rows(self) -> Rows:
        """Every row of the table."""
        return np.arange(len(self.table))

    @property
    def headers(self) -> dict[str, str]:
        """Each column's header as it was written, without its unit."""
        written = self.table.headers.items()
        return {name: split_header(each)[0] for name, (each, _) in written if name != READ_ERROR}

    def column(self, *names: str) -> str:
        """The first of these columns that the table has, however it is spaced, or else nothing."""
        found = {squash(header): name for name, header in self.headers.items()}
        return next((found[name] for name in names if name in found), "")

    def tenors(self, prefix: str = "") -> dict[str, Time]:
        """The columns headed by a tenor, after what matches `prefix`."""
        found = {
            name: parse_tenor(header[match.end() :])
            for name, header in self.headers.items()
            if (match := re.match(prefix, header))
        }
        return {name: tenor for name, tenor in found.items() if tenor}

    def texts(self, column: str, rows: Rows, *, required: bool = False) -> list[str]:
        """A column of identifiers, which are empty if there is no such column."""
        return self.table.parse(column, Text(), rows, required=required).values.tolist()

    def days(self, column: str) -> np.ndarray:
        """Each row's date. A row without one could belong to any day, so it stops the import."""
        days = [parse_day(cell) for cell in self.table.cells(column)]
        if None in days:
            raise InputError(f"{self.table.place(days.index(None), column)}: it is not a date")
        return np.array(days, dtype=int)

    def rows_of(self, column: str, day: int) -> Rows:
        """The rows of one date, or all of them if there is no column of dates."""
        rows = self.rows[self.days(column) == day] if column else self.rows
        self.left_out["rows of other dates"] += len(self.table) - len(rows)
        return rows

    def has_bare_numbers(self, columns: Sequence[str], rows: Rows) -> bool:
        """Whether some number in these columns has a unit neither in its cell nor its header."""
        return any(
            not re.search(r"%|bp", str(cell), re.IGNORECASE) and re.search(r"\d", str(cell))
            for column in columns
            if not self.table.headers[column][1]
            for cell in self.table.cells(column, rows).dropna().unique()
        )

    def across(
        self, tenors: dict[str, Time], cell: Cell, rows: Rows, kind: str
    ) -> list[list[Quote]]:
        """Each row's quotes, from a column for each tenor."""
        columns = [self.table.parse(name, cell, rows).values for name in tenors]
        values = np.stack(columns, axis=1)
        self.left_out["cells with no quote"] += int(np.isnan(values[self.table.good[rows]]).sum())
        return [
            [Quote(kind, t, x) for t, x in zip(tenors.values(), row, strict=True) if x == x]
            for row in values.tolist()
        ]

    def add(self, curve: Curve, row: int, quotes: list[Quote]) -> Curve:
        """Give a curve a row's quotes, or its error."""
        curve.quotes += quotes
        curve.error = curve.error or self.table.errors.get(row, "")
        return curve

    def currency(self) -> str:
        """`--currency`, for a file that does not say."""
        self.report.used["--currency"].add(self.name)
        return self.options.currency

    def asks_for(self, currency: str, label: str) -> bool:
        """Whether `--curve` names this curve, as `3M` or as `USD=3M`."""
        self.report.offered.add(f"{currency}={label}")
        names = {label.upper(), f"{currency}={label}".upper()} & set(self.options.curves)
        for name in names:
            self.report.used[f"--curve {name}"].add(self.name)
        return bool(names)
