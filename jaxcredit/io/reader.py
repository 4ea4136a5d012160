"""The one reader of tables. Cells stay as they were given until a column's parser reads them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.io.columns import IDENTIFIERS, RawTable, as_identifiers, as_numbers
from jaxcredit.io.delimited import csv_headers, read_csv
from jaxcredit.io.encodings import EncodingError
from jaxcredit.io.notation import Notation, Surveyed
from jaxcredit.io.typed import parquet_headers, read_json, read_parquet
from jaxcredit.io.workbook import read_sheet
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.layouts import layout_of
from jaxcredit.tables.table import FIRST_ROW, READ_ERROR, SOURCE

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | PathLike[str]
_TEXT = (".csv", ".tsv", ".txt")
EXTENSIONS = (*_TEXT, ".parquet", ".xlsx", ".json")


def read_table(
    path: FilePath,
    sheet: str | None = None,
    *,
    numeric: Collection[str] = (),
    repeatable: Collection[str] = (),
    layout: Layout | str = "trades",
    dayfirst: bool | None = None,
) -> "pd.DataFrame":
    """A table from a file, by its extension. Its index and `attrs` locate each row in the file.

    Identifiers are text. A `numeric` column becomes numbers if all its cells are plain numbers.
    The repeats of a `repeatable` header are numbered. Numbers and dates are respelt plainly in the
    `numeric` columns and in those where the `layout`, or that of this name, has values.
    `dayfirst` is for columns that do not show the order of day and month.
    """
    (table,) = Reader(
        path, sheet, numeric=numeric, repeatable=repeatable, layout=layout, dayfirst=dayfirst
    )
    return table


class Reader:
    """`read_table` in pieces of at most `rows`, of which there is always one.

    What depends on all of a column is learnt from the pieces as they pass. So from the second
    pass on, and in a table of one piece, each is exactly a slice of the whole table.
    """

    def __init__(
        self,
        path: FilePath,
        sheet: str | None = None,
        *,
        numeric: Collection[str] = (),
        repeatable: Collection[str] = (),
        layout: Layout | str = "trades",
        dayfirst: bool | None = None,
        rows: int | None = None,
    ) -> None:
        if dayfirst not in (None, True, False):
            raise InputError(f"dayfirst: give True, False or None, not {dayfirst!r}")
        self._layout, self._notation = layout_of(layout), Notation(dayfirst)
        self.path, self._sheet = Path(path), sheet
        self._rows = rows if self.path.is_file() else None  # a pipe cannot be read twice
        self._numeric, self._repeatable = numeric, repeatable
        self._source = self.path.name if sheet is None else f"{self.path.name}, sheet {sheet}"
        # The numbers of the columns that have a value, an empty cell, and what is not a number.
        self._filled, self._gapped, self._worded = set[int](), set[int](), set[int]()

    def __iter__(self) -> Iterator["pd.DataFrame"]:
        with reading(self.path):
            for raw in _read(self.path, self._sheet, self._layout, self._rows):
                frame = self._frame(raw)
                if self._rows is None or len(frame) <= self._rows:
                    yield frame
                else:  # a format that can only be read whole
                    starts = range(0, len(frame), self._rows)
                    yield from (frame.iloc[start : start + self._rows] for start in starts)

    def headers(self) -> list[str] | None:
        """The headers, if they can be had from the start of the file alone."""
        if not self.path.is_file():
            return None
        with reading(self.path):
            if self.path.suffix.lower() in _TEXT:
                return csv_headers(self.path, self._layout)
            return parquet_headers(self.path) if self.path.suffix.lower() == ".parquet" else None

    def respelt(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """A DataFrame's cells as if the file held them. Its labels and `attrs` stay."""
        columns = [(str(header), cells.reset_index(drop=True)) for header, cells in frame.items()]
        result = self._frame(RawTable(columns, 0))
        result.index, result.attrs = frame.index[result.index], dict(frame.attrs)
        return result

    def _frame(self, raw: RawTable) -> "pd.DataFrame":
        import pandas as pd

        headers = [header for header, _ in raw.columns]
        names = [name for name, _ in self._layout.columns(headers)]
        # All the columns are surveyed first, since one may show the decimal mark of another.
        surveyed = {
            number: self._notation.survey(number, cells)
            for number, (name, (header, cells)) in enumerate(
                zip(names, raw.columns, strict=True), 1
            )
            if name not in IDENTIFIERS
            and (name in self._numeric or self._layout.holds_values(header, name))
        }
        columns: dict[str, pd.Series] = {}
        faults: dict[int, str] = {}
        for number, (name, (header, cells)) in enumerate(zip(names, raw.columns, strict=True), 1):
            values = cells.count()
            self._filled.update([number] if values else [])
            self._gapped.update([number] if values < len(cells) else [])
            if not header.strip() and number not in self._filled:
                continue
            header = header if header.strip() else f"column {number}"
            if header in columns and name in self._repeatable:
                header = f"{header} {number}"
            if header in columns:
                raise InputError(f"{self._source}: there are two columns called {name!r}")
            column, causes = self._notation.respell(
                number, surveyed.get(number, Surveyed(cells)), trusts_points=raw.trusts_points
            )
            faults = {row: f"in column {header}, {cause}" for row, cause in causes.items()} | faults
            columns[header] = self._typed(number, name, column, values > 0)
        if faults:
            own = pd.Series(faults, dtype="str").reindex(range(len(cells)))
            columns[READ_ERROR] = columns.get(READ_ERROR, own).fillna(own)
        frame = pd.DataFrame(columns, copy=False)
        if raw.rows is not None and columns:
            rows = np.asarray(raw.rows, dtype=np.int64)
            is_run = rows.size and rows[-1] - rows[0] == rows.size - 1
            frame.index = pd.RangeIndex(rows[0], rows[-1] + 1) if is_run else pd.Index(rows)
        if columns and frame.iloc[:, 0].hasnans:
            frame = frame.dropna(how="all")
        frame.attrs = {SOURCE: self._source, FIRST_ROW: raw.first_row}
        return frame

    def _typed(self, number: int, name: str, column: Surveyed, is_filled: bool) -> "pd.Series":
        cells = column.cells
        if name in IDENTIFIERS:
            return as_identifiers(cells)
        if number in self._gapped and cells.dtype.kind in "iub":  # as pandas has it beside a gap
            cells = cells.astype(object if cells.dtype.kind == "b" else float)
        if name not in self._numeric or number in self._worded or number not in self._filled:
            return cells
        if not self._notation.is_numeric(number):
            return cells
        if not is_filled:
            return cells.astype(object).where(cells.notna(), np.nan).astype(float)
        cells = as_numbers(cells) if column.numbers is None else column.numbers
        self._worded.update([] if cells.dtype.kind in "iuf" else [number])
        return cells


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into an `InputError` that names it."""
    import pyarrow as pa

    if not path.exists():
        raise InputError(f"{path}: there is no such file")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, where a file is needed")
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except EncodingError as error:
        raise InputError(
            f"{path}, row {error}: this is not UTF-8, UTF-16 or Western Windows text; "
            "save it as UTF-8"
        ) from None
    except (ValueError, OverflowError, RecursionError, pa.ArrowException) as error:
        raise InputError(f"{path}: it cannot be read: {error}") from None


def _read(path: Path, sheet: str | None, layout: Layout, rows: int | None) -> Iterator[RawTable]:
    match path.suffix.lower():
        case ".csv" | ".tsv" | ".txt":
            with path.open("rb") as file:
                yield from read_csv(file, layout, rows)
        case ".parquet":
            yield from read_parquet(path, layout, rows)
        case ".xlsx":
            yield read_sheet(path, sheet, layout)
        case ".json":
            yield read_json(path, layout)
        case _:
            raise InputError(f"{path}: a table must be a .csv, .tsv, .parquet, .xlsx or .json file")
