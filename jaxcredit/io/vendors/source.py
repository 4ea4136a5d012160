"""A vendor's file, as lines of text or as a table."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.when import Time
from jaxcredit.errors import InputError
from jaxcredit.io.encodings import decoded
from jaxcredit.io.reader import read_table, reading
from jaxcredit.io.vendors.columns import ANY_VENDOR, headed_tenor, parse_day
from jaxcredit.io.vendors.options import Options
from jaxcredit.io.vendors.records import Curve, Quote, Report, listed
from jaxcredit.tables.cells import Cell, Text, squash
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import FIRST_ROW, READ_ERROR, SOURCE, Table

if TYPE_CHECKING:
    import pandas as pd


class _Headless(Layout):
    """The first row passes for the header, whatever it holds, so that none is taken for a title."""

    def recognised(self, cells: Iterable[object]) -> int:
        return len(list(cells)) + 3


def _cell_text(cell: object) -> str:
    return str(cell).removesuffix(" 00:00:00").removesuffix(".0")


class Source:
    """A file, with the options that it is read with and the report that it adds to."""

    def __init__(self, path: Path, name: str, options: Options, report: Report) -> None:
        self.path, self.name, self.options, self.report = path, name, options, report
        self.left_out = report.left_out[name]
        self.dayfirst = options.dayfirst  # which a layout may settle
        self.others: list[Source] = []  # the files of the import that only support another
        self.is_used = False  # whether such a file has done so
        self.tables: dict[str, pd.DataFrame] = {}  # of the market, that are not curves

    @cached_property
    def lines(self) -> dict[int, str]:
        """The file's text by line number. A workbook's cells are divided by tabs."""
        if self.path.suffix.lower() == ".xlsx":
            frame = read_table(self.path, layout=_Headless(self.name))
            cells = frame.astype(object).where(frame.notna(), "").values
            rows = {-1: frame.columns} | dict(zip(frame.index, cells, strict=True))
            first = frame.attrs[FIRST_ROW]
            return {first + k: "\t".join(map(_cell_text, row)) for k, row in rows.items()}
        with reading(self.path):
            is_text = self.path.suffix.lower() != ".parquet"
            return (
                dict(enumerate(decoded(self.path.read_bytes()).splitlines(), 1)) if is_text else {}
            )

    @cached_property
    def table(self) -> Table:
        """The file as a table, without its footnotes."""
        frame = read_table(self.path, layout=ANY_VENDOR, dayfirst=self.options.dayfirst)
        frame.attrs[SOURCE] = self.name
        is_note = frame.drop(columns=READ_ERROR, errors="ignore").notna().sum(axis=1) < 2
        if READ_ERROR in frame:  # a row with the wrong delimiter has one cell too, but is no note
            is_note &= ~frame.iloc[:, 0].astype(str).str.contains(r"\d[,;\t|]\s*[-\d]")
        kinds = [f"rows with no quotes ({listed(list(map(str, frame[is_note].iloc[:, 0])))})"]
        self.left_out.update(kinds * int(is_note.sum()))
        return Table(frame[~is_note], ANY_VENDOR)

    @property
    def rows(self) -> Rows:
        """Every row of the table."""
        return np.arange(len(self.table))

    @cached_property
    def headers(self) -> dict[str, str]:
        """Each column's header as it was written."""
        written = self.table.headers.items()
        return {name: str(header) for name, (header, _) in written if name != READ_ERROR}

    def column(self, *spellings: str) -> str:
        """The column under the first of these headers that the file has, if it has any."""
        found = {squash(header): name for name, header in self.headers.items()}
        found = {squash(name): name for name in self.headers} | found
        return next((found[key] for key in map(squash, spellings) if key in found), "")

    def tenors(self, word: str = "") -> dict[str, Time]:
        """The columns headed by a tenor, alone or with this word."""
        found = {name: headed_tenor(header, word) for name, header in self.headers.items()}
        return {name: tenor for name, tenor in found.items() if tenor}

    def texts(self, column: str, rows: Rows, *, required: bool = False) -> list[str]:
        """A column of identifiers, which are empty if there is no such column."""
        return self.table.parse(column, Text(), rows, required=required).values.tolist()

    @cached_property
    def days(self) -> list[int]:
        """Each row's date, if there are dates. A row without one could belong to any day."""
        days = []
        for row, text in enumerate(self.texts("date", self.rows) if "date" in self.headers else ()):
            try:
                days.append(parse_day(text, self.dayfirst))
            except ValueError as error:
                cause = f"{self.table.place(row, 'date')}: {error}"
                raise InputError(self.table.errors.get(row, cause)) from None
        return days

    def rows_of(self, day: int) -> Rows:
        """The rows of one date, or all of them if there are no dates."""
        rows = self.rows[np.array(self.days) == day] if self.days else self.rows
        self.left_out["rows of other dates"] += len(self.table) - len(rows)
        return rows

    def reads_only(self, columns: Collection[str]) -> None:
        """Count the other columns as left out."""
        others = [header for name, header in self.headers.items() if name not in columns]
        self.left_out[f"other columns ({listed(others)})"] += len(others)

    def has_bare_numbers(self, columns: Iterable[str], rows: Rows) -> bool:
        """Whether some number in these columns has a unit neither in its cell nor its header."""
        return any(
            re.fullmatch(r"[^%b]*\d\W*", str(cell).lower()) and "%" not in str(cell)
            for column in columns
            if not self.table.headers[column][1]
            for cell in self.table.cells(column, rows).dropna().unique()
        )

    def across(
        self, tenors: dict[str, Time], cell: Cell, rows: Rows, instrument: str
    ) -> list[list[Quote]]:
        """Each row's quotes, from a column for each tenor."""
        values = np.stack([self.table.parse(name, cell, rows).values for name in tenors], axis=1)
        self.left_out["cells with no quote"] += int(np.isnan(values[self.table.good[rows]]).sum())
        return [
            [Quote(instrument, t, x) for t, x in zip(tenors.values(), row, strict=True) if x == x]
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
        names = {label, f"{currency}={label}"} & set(self.options.curves)
        for name in names:
            self.report.used[f"--curve {name}"].add(self.name)
        return bool(names)
