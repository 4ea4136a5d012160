"""A user's table, parsed a column at a time. Each distinct cell is parsed once."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxcredit.dates.days import to_day
from jaxcredit.dates.when import DATE, MISSING, When
from jaxcredit.errors import InputError
from jaxcredit.tables.cells import Cell, Moment, Number, Schedule, Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.layouts import layout_of
from jaxcredit.tables.wide import TENOR_HEADERS, lengthened

if TYPE_CHECKING:
    import pandas as pd

SOURCE, FIRST_ROW = "source", "first_row"  # keys of `DataFrame.attrs`, set by the file reader
AS_OF = "as_of"  # another: the day that a file of holdings states, as ISO text
WRITTEN_HEADERS = "written_headers"  # another: the headers that a mapping has replaced
ALSO = "; also "  # goes between the faults of one row
READ_ERROR = "read_error"  # a column that the file reader adds, if it finds damaged rows
MARKET_PRICE = "market_price"  # a column of trades: a bond's clean price per 100
IMPORT_NOTE = "import_note"  # what an importer assumed of a row; it passes through to the results


class Parsed(NamedTuple):
    """A column as its distinct values, and the value of each row."""

    codes: np.ndarray
    distinct: Any

    @property
    def values(self) -> Any:
        """One value per row."""
        return self.distinct[self.codes]


class Table:
    """A DataFrame, with what has been found wrong in each of its rows."""

    def __init__(
        self, frame: "pd.DataFrame", name: str | Layout, required: Iterable[str] = ()
    ) -> None:
        import pandas as pd

        layout = layout_of(name)
        if not isinstance(frame, pd.DataFrame):
            kind = type(frame).__name__
            raise InputError(f"{layout.name}: expected a pandas DataFrame, not {kind}")
        self.source: str = frame.attrs.get(SOURCE, layout.name)
        _refuse_traced(frame, self.source)
        self.headers = _headers(frame, layout, self.source)
        found = ", ".join(map(str, frame.columns)) or "none"
        self.frame = lengthened(frame, layout, self.source, self.headers)
        if self.frame is not frame:
            self.headers = _headers(self.frame, layout, self.source)
        layout.check_spelling(self.source, self.headers)
        self.errors: dict[int, str] = {}
        self.good = np.ones(len(self), dtype=bool)
        self.consumed: set[str] = set()  # columns that have been read as part of another
        self._derived: dict[str, pd.Series] = {}
        self._blamed: dict[int, tuple[str, ...]] = {}
        if missing := [column for column in required if column not in self.headers]:
            raise InputError(
                f"{self.source}: there is no column {', nor '.join(map(repr, missing))} "
                f"(the columns are: {found})"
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
            self._blamed[row] = (column,)
        self.good[rows] = False

    def fail_also(self, rows: Rows, column: str, cause: str | Callable[[int], str]) -> None:
        """`fail`, for a fault that no other can have caused, and so is told beside them."""
        for k in np.flatnonzero(~self.good[rows]).tolist():
            row = int(rows[k])
            if {"", column}.isdisjoint(self._blamed.get(row, ("",))):
                self._blamed[row] += (column,)
                told = cause if isinstance(cause, str) else cause(k)
                self.errors[row] += f"{ALSO}column {self.written(column)}: {told}"
        self.fail(rows, column, cause)

    def derive(self, column: str, source: str, rows: Rows | None, cells: Any) -> None:
        """Give `rows` of a column, or all of it, cells worked out from the column `source`."""
        import pandas as pd

        if rows is None:
            series = pd.Series(cells, index=self.frame.index)
        elif len(rows):
            known = column in self.headers
            values = (
                self.cells(column).to_numpy(object, True) if known else np.full(len(self), None)
            )
            values[rows] = cells if isinstance(cells, str) else np.asarray(cells, dtype=object)
            series = pd.Series(values, index=self.frame.index, dtype=object)
        else:
            return
        self.headers.setdefault(column, (self.headers.get(source, (column,))[0], ""))
        self._derived[column] = series

    def raise_first(self) -> None:
        """Raise `InputError` for the earliest row that has failed, where no row can be left out."""
        if self.errors:
            raise InputError(self.errors[min(self.errors)])

    def cells(self, column: str, rows: Rows | None = None) -> "pd.Series":
        """A column as it was given, or derived."""
        derived = self._derived.get(column)
        series = self.frame[self.headers[column][0]] if derived is None else derived
        return series if rows is None or len(rows) == len(self) else series.iloc[rows]

    def filled(self, column: str, rows: Rows) -> np.ndarray:
        """Where the cells are not empty."""
        if column not in self.headers:
            return np.zeros(len(rows), dtype=bool)
        codes, distinct = _factorize(self.cells(column, rows))
        return np.array([not _is_blank(value) for value in distinct] + [False])[codes]

    def distinct(self, column: str, rows: Rows | None = None) -> Parsed:
        """A column's distinct cells. The code of an empty one is their number."""
        if column not in self.headers:
            return Parsed(np.zeros(len(self if rows is None else rows), np.int8), [])
        codes, distinct = _factorize(self.cells(column, rows))
        codes[codes < 0] = len(distinct)
        return Parsed(codes, distinct)

    def parse(
        self,
        column: str,
        cell: Cell,
        rows: Rows | None = None,
        *,
        default: Any = None,
        required: bool = False,
        also: bool = False,
    ) -> Parsed:
        """Parse `rows` of a column, in increasing order. Rows that fail get the default.

        With `also`, a fault is told even in a row that has another.
        """
        parsed, causes, size = self._parsed(column, cell, rows, default, required)
        if causes:
            failed = np.flatnonzero(_marked(causes, size)[parsed.codes])
            record = self.fail_also if also else self.fail
            chosen = failed if rows is None else rows[failed]
            record(chosen, column, lambda k: causes[parsed.codes[failed[k]]])
        return parsed

    def attempt(self, column: str, cell: Cell, rows: Rows | None = None) -> tuple[Parsed, Rows]:
        """A column parsed without failing any row, and where its cells could be read."""
        parsed, causes, size = self._parsed(column, cell, rows, None, True)
        return parsed, ~_marked(causes, size)[parsed.codes]

    def _parsed(
        self, column: str, cell: Cell, rows: Rows | None, default: Any, required: bool
    ) -> tuple[Parsed, dict[int, str], int]:
        """The column, the fault of each distinct cell that has one, and how many there are."""
        codes, distinct = self.distinct(column, rows)
        unit = self.headers.get(column, (column, ""))[1]
        fallback = None if default is None else cell.parse(default)
        causes = {len(distinct): "a value is needed"} if required else {}

        packed = _parse_numbers(cell, distinct, unit) if default is None else None
        if packed is None and default is None:
            packed = _parse_dates(cell, distinct)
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
        return Parsed(codes, packed), causes, len(distinct) + 1


def _refuse_traced(frame: "pd.DataFrame", source: str) -> None:
    """A cell is read on the host, so a derivative by it would be zero."""
    for header, cells in frame.items():
        if cells.dtype != object:
            continue
        kinds = set(map(type, values := cells.to_numpy()))
        if any(issubclass(kind, Mapping) for kind in kinds):
            kinds.update(
                type(x) for cell in values if isinstance(cell, Mapping) for x in cell.values()
            )
        if any(issubclass(kind, jax.core.Tracer) for kind in kinds):
            raise InputError(
                f"{source}, column {header}: a traced value cannot go in a table; use jc.plan to "
                "differentiate a book by its market, or jc.value for an instrument's own amounts"
            )


def _marked(places: Iterable[int], size: int) -> np.ndarray:
    marks = np.zeros(size, dtype=bool)
    marks[list(places)] = True
    return marks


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


def _parse_dates(cell: Cell, distinct: Any) -> When | None:
    """The packed values if every cell is an acceptable ISO date; otherwise `None`."""
    import pyarrow as pa

    if (
        not isinstance(cell, Moment)
        or len(distinct) < 64
        or getattr(distinct, "dtype", "") != "str"
    ):
        return None
    try:
        dates = pa.array(distinct).cast(pa.date32()).to_numpy(zero_copy_only=False)
        first = dates.min().item()
        cell.parse(first), cell.parse(dates.max().item())
    except (pa.ArrowException, ValueError):
        return None
    days = (dates - dates.min()).astype(float) + to_day(first)
    return When(np.append(np.full(len(days), DATE), MISSING).astype(np.int8), np.append(days, 0.0))
