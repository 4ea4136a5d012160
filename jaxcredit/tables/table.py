"""A user's table, parsed a column at a time. Each distinct cell is parsed once."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.tables.cells import Cell, Number, Schedule, Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.layouts import layout_of
from jaxcredit.tables.wide import TENOR_HEADERS, lengthened

if TYPE_CHECKING:
    import pandas as pd

SOURCE, FIRST_ROW = "source", "first_row"  # keys of `DataFrame.attrs`, set by the file reader
WRITTEN_HEADERS = "written_headers"  # another: the headers that a mapping has replaced
READ_ERROR = "read_error"  # a column that the file reader adds, if it finds damaged rows


class Parsed(NamedTuple):
    """A column as its distinct values, and the value of each row."""

    codes: np.ndarray
    distinct: Any

    @property
    def values(self) -> Any:
        """One value per row."""
        return self.distinct[self.codes]


class Table:
    """A DataFrame, with the first error found in each of its rows."""

    def __init__(
        self, frame: "pd.DataFrame", name: str | Layout, required: Iterable[str] = ()
    ) -> None:
        import pandas as pd

        layout = layout_of(name)
        if not isinstance(frame, pd.DataFrame):
            kind = type(frame).__name__
            raise InputError(f"{layout.name}: expected a pandas DataFrame, not {kind}")
        self.source: str = frame.attrs.get(SOURCE, layout.name)
        self.headers = _headers(frame, layout, self.source)
        found = ", ".join(map(str, frame.columns)) or "none"
        self.frame = lengthened(frame, layout, self.source, self.headers)
        if self.frame is not frame:
            self.headers = _headers(self.frame, layout, self.source)
        layout.check_spelling(self.source, self.headers)
        self.errors: dict[int, str] = {}
        self.good = np.ones(len(self), dtype=bool)
        if missing := [column for column in required if column not in self.headers]:
            raise InputError(
                f"{self.source}: there is no column {missing[0]!r} (the columns are: {found})"
            )
        if READ_ERROR in self.headers:
            damaged = np.flatnonzero(self.filled(READ_ERROR, np.arange(len(self))))
            causes = self.cells(READ_ERROR).iloc[damaged].tolist()
            self.fail(damaged, "", causes.__getitem__)

    def __len__(self) -> int:
        return len(self.frame)

    def place(self, row: int, column: str) -> str:
        """A cell, or with no `column` a row, by its number in the file or label in the frame."""
        label = self.frame.index[row]
        if FIRST_ROW in self.frame.attrs and isinstance(label, int | np.integer):
            label += self.frame.attrs[FIRST_ROW]
        place = f"{self.source}, row {label}"
        if column in ("tenor", "quote") and TENOR_HEADERS in self.frame.attrs:
            tenor = self.cells("tenor").iloc[row]
            return f"{place}, column {self.frame.attrs[TENOR_HEADERS].get(tenor, column)}"
        return f"{place}, column {self.written(column)}" if column else place

    def written(self, column: str) -> Any:
        """A column's header as the user wrote it, or its name if it is absent."""
        header = self.headers.get(column, (column,))[0]
        return self.frame.attrs.get(WRITTEN_HEADERS, {}).get(header, header)

    def fail(self, rows: Rows, column: str, cause: str | Callable[[int], str]) -> None:
        """Record an error in `rows`. A callable `cause` is given the position within `rows`."""
        for k in np.flatnonzero(self.good[rows]).tolist():
            row = int(rows[k])
            self.errors[row] = (
                f"{self.place(row, column)}: {cause if isinstance(cause, str) else cause(k)}"
            )
        self.good[rows] = False

    def raise_first(self) -> None:
        """Raise `InputError` for the earliest row that has failed, where no row can be left out."""
        if self.errors:
            raise InputError(self.errors[min(self.errors)])

    def cells(self, column: str, rows: Rows | None = None) -> "pd.Series":
        """A column as it was given."""
        series = self.frame[self.headers[column][0]]
        return series if rows is None or len(rows) == len(self) else series.iloc[rows]

    def filled(self, column: str, rows: Rows) -> np.ndarray:
        """Where the cells are not empty."""
        if column not in self.headers:
            return np.zeros(len(rows), dtype=bool)
        codes, distinct = _factorize(self.cells(column, rows))
        return np.array([not _is_blank(value) for value in distinct] + [False])[codes]

    def parse(
        self,
        column: str,
        cell: Cell,
        rows: Rows | None = None,
        *,
        default: Any = None,
        required: bool = False,
    ) -> Parsed:
        """Parse `rows` of a column, in increasing order. Rows that fail get the default."""
        rows = np.arange(len(self)) if rows is None else rows
        if column in self.headers:
            codes, distinct = _factorize(self.cells(column, rows))
            codes[codes < 0] = len(distinct)  # empty cells come last
            unit = self.headers[column][1]
        else:
            codes, distinct, unit = np.zeros(len(rows), np.int8), [], ""
        fallback = None if default is None else cell.parse(default)
        causes = {len(distinct): "a value is needed"} if required else {}

        packed = _parse_numbers(cell, distinct, unit) if default is None else None
        if packed is None:
            values = [fallback] * (len(distinct) + 1)
            for k, value in enumerate(distinct):
                if _is_blank(value):
                    causes.update({k: "a value is needed"} if required else {})
                    continue
                try:
                    values[k] = cell.parse(value, unit)
                except ValueError as error:
                    causes[k] = str(error)
            packed = cell.pack(values)
        if not causes:
            return Parsed(codes, packed)
        bad = np.zeros(len(distinct) + 1, dtype=bool)
        bad[list(causes)] = True
        failed = np.flatnonzero(bad[codes])
        self.fail(rows[failed], column, lambda k: causes[codes[failed[k]]])
        return Parsed(codes, packed)


def _headers(frame: "pd.DataFrame", layout: Layout, source: str) -> dict[str, tuple[Any, str]]:
    """Each column's header and unit."""
    found: dict[str, tuple[Any, str]] = {}
    for header, (column, unit) in zip(frame.columns, layout.columns(frame.columns), strict=True):
        if column in found:
            raise InputError(
                f"{source}: there are two columns called {column!r}, "
                f"{str(found[column][0])!r} and {str(header)!r}; remove or rename one"
            )
        found[column] = header, unit
    return found


def _is_blank(value: object) -> bool:
    return isinstance(value, str) and not Text().parse(value)


def _factorize(series: "pd.Series") -> tuple[np.ndarray, Any]:
    import pandas as pd

    if series.dtype == float and series.iloc[:1000].nunique() > 900:  # there is little to share
        return np.where(series.isna(), -1, np.arange(len(series))), series.fillna(
            series.max()
        ).to_numpy()
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # mappings cannot be hashed
        return np.where(series.isna(), -1, np.arange(len(series))), series.fillna("").tolist()
    return codes.astype(np.int32), distinct


def _parse_numbers(cell: Cell, distinct: Any, unit: str) -> Any:
    """The packed values if every cell is a plain, acceptable number; otherwise `None`."""
    import pyarrow as pa

    number = cell.number if isinstance(cell, Schedule) else cell
    if not isinstance(number, Number) or len(distinct) < 64:
        return None
    try:
        plain = pa.array(distinct).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowException, OverflowError):
        return None
    if not number.accepts(plain, unit).all():
        return None
    numbers = np.append(number.scaled(plain, unit), np.nan)
    return cell.constants(numbers) if isinstance(cell, Schedule) else numbers
