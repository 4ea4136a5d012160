"""The one reader of tables. Cells stay as they were given until a column's parser reads them."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.io.columns import RawTable, as_identifiers, as_numbers, inferred, regrouped
from jaxcredit.io.delimited import NotUtf8Error, read_csv
from jaxcredit.io.workbook import read_sheet
from jaxcredit.tables.table import FIRST_ROW, SOURCE, split_header

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FilePath = str | PathLike[str]
IDENTIFIERS = ("id", "issuer", "currency")


def read_table(
    path: FilePath,
    sheet: str | None = None,
    *,
    numeric: Collection[str] = (),
    repeatable: Collection[str] = (),
) -> "pd.DataFrame":
    """A table from a file, by its extension. Its index and `attrs` locate each row in the file.

    Identifiers are text. A `numeric` column becomes numbers if all its cells are plain numbers.
    The repeats of a `repeatable` header are numbered.
    """
    (table,) = Reader(path, sheet, numeric=numeric, repeatable=repeatable)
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
        rows: int | None = None,
    ) -> None:
        self.path, self._sheet = Path(path), sheet
        self._rows = rows if self.path.is_file() else None  # a pipe cannot be read twice
        self._numeric, self._repeatable = numeric, repeatable
        self._source = self.path.name if sheet is None else f"{self.path.name}, sheet {sheet}"
        # The numbers of the columns that have a value, an empty cell, and what is not a number.
        self._filled, self._gapped, self._worded = set[int](), set[int](), set[int]()

    def __iter__(self) -> Iterator["pd.DataFrame"]:
        with reading(self.path):
            for raw in _read(self.path, self._sheet, self._rows):
                frame = self._frame(raw)
                if self._rows is None or len(frame) <= self._rows:
                    yield frame
                else:  # a format that can only be read whole
                    starts = range(0, len(frame), self._rows)
                    yield from (frame.iloc[start : start + self._rows] for start in starts)

    def _frame(self, raw: RawTable) -> "pd.DataFrame":
        import pandas as pd

        columns: dict[str, pd.Series] = {}
        for number, (header, cells) in enumerate(raw.columns, 1):
            values = cells.count()
            self._filled.update([number] if values else [])
            self._gapped.update([number] if values < len(cells) else [])
            if not header.strip() and number not in self._filled:
                continue
            header = header if header.strip() else f"column {number}"
            name = split_header(header)[0]
            if header in columns and name in self._repeatable:
                header = f"{header} {number}"
            if header in columns:
                raise InputError(f"{self._source}: there are two columns called {name!r}")
            columns[header] = self._typed(number, name, cells, values > 0)
        frame = pd.DataFrame(columns, copy=False)
        if raw.rows is not None and columns:
            rows = np.asarray(raw.rows, dtype=np.int64)
            is_run = rows.size and rows[-1] - rows[0] == rows.size - 1
            frame.index = pd.RangeIndex(rows[0], rows[-1] + 1) if is_run else pd.Index(rows)
        if columns and frame.iloc[:, 0].hasnans:
            frame = frame.dropna(how="all")
        frame.attrs = {SOURCE: self._source, FIRST_ROW: raw.first_row}
        return frame

    def _typed(self, number: int, name: str, cells: "pd.Series", is_filled: bool) -> "pd.Series":
        if name in IDENTIFIERS:
            return as_identifiers(cells)
        if number in self._gapped and cells.dtype.kind in "iub":  # as pandas has it beside a gap
            cells = cells.astype(object if cells.dtype.kind == "b" else float)
        if name not in self._numeric or number in self._worded or number not in self._filled:
            return cells
        if not is_filled:
            return cells.astype(object).where(cells.notna(), np.nan).astype(float)
        cells = as_numbers(cells)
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
    except NotUtf8Error as error:
        raise InputError(f"{path}, row {error}: this is not UTF-8 text; save it as UTF-8") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: this is not UTF-8 text; save it as UTF-8") from None
    except (ValueError, RecursionError, pa.ArrowException) as error:
        raise InputError(f"{path}: it cannot be read: {error}") from None


def _read(path: Path, sheet: str | None, rows: int | None) -> Iterator[RawTable]:
    match path.suffix.lower():
        case ".csv":
            with path.open("rb") as file:
                yield from read_csv(file, rows)
        case ".parquet":
            yield from _read_parquet(path, rows)
        case ".xlsx":
            yield read_sheet(path, sheet)
        case ".json":
            yield _read_json(path)
        case _:
            raise InputError(f"{path}: a table must be a .csv, .parquet, .xlsx or .json file")


def _read_parquet(path: Path, rows: int | None) -> Iterator[RawTable]:
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**20) as file:
        if rows is None or file.metadata.num_rows <= rows:
            yield _from_arrow(file.read(), 0)
            return
        batches = (pa.Table.from_batches([batch]) for batch in file.iter_batches(rows))
        for number, table in enumerate(regrouped(batches, rows)):
            yield _from_arrow(table, number * rows)


def _from_arrow(table: "pa.Table", start: int) -> RawTable:
    import pyarrow as pa

    columns = []
    for header, cells in zip(table.column_names, table.columns, strict=True):
        # Beside an empty cell, pandas would round whole numbers to floats.
        if split_header(header)[0] in IDENTIFIERS and pa.types.is_integer(cells.type):
            cells = cells.cast(pa.string())
        if not header.startswith("__index_level_"):
            columns.append((header, cells.to_pandas()))
    return RawTable(columns, 1, start + np.arange(len(table)))


class _Literal(float):
    """A JSON number that remembers its spelling, in case it is an identifier such as 2E6448."""

    def __init__(self, text: str) -> None:
        self.text = text


def _read_json(path: Path) -> RawTable:
    import pandas as pd

    records = json.loads(path.read_bytes(), parse_float=_Literal, object_pairs_hook=_record)
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise ValueError("expected a list with one object for each row")
    columns = []
    for header in dict.fromkeys(key for record in records for key in record):
        cells = [record.get(header) for record in records]
        if split_header(header)[0] in IDENTIFIERS:
            cells = [cell.text if isinstance(cell, _Literal) else cell for cell in cells]
            columns.append((header, pd.Series(cells, dtype=object)))
        else:
            cells = [float(cell) if isinstance(cell, _Literal) else cell for cell in cells]
            columns.append((header, inferred(cells)))
    return RawTable(columns, first_row=1)


def _record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"an object has the key {max(keys, key=keys.count)!r} twice")
    return record
