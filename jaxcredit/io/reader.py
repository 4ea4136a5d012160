"""The one reader of tables. Cells stay as they were given until a column's parser reads them."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcredit.errors import InputError
from jaxcredit.io.columns import RawTable, as_identifiers, as_numbers, inferred
from jaxcredit.io.delimited import read_csv
from jaxcredit.io.workbook import read_sheet
from jaxcredit.tables.table import FIRST_ROW, SOURCE, split_header

if TYPE_CHECKING:
    import pandas as pd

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
    import pandas as pd

    path = Path(path)
    source = path.name if sheet is None else f"{path.name}, sheet {sheet}"
    with reading(path):
        raw = _read(path, sheet)
    columns: dict[str, pd.Series] = {}
    for number, (header, cells) in enumerate(raw.columns, 1):
        if not header.strip() and cells.isna().all():
            continue
        header = header if header.strip() else f"column {number}"
        name = split_header(header)[0]
        if header in columns and name in repeatable:
            header = f"{header} {number}"
        if header in columns:
            raise InputError(f"{source}: there are two columns called {name!r}")
        if name in IDENTIFIERS:
            cells = as_identifiers(cells)
        columns[header] = as_numbers(cells) if name in numeric else cells
    frame = pd.DataFrame(columns, copy=False)
    if raw.rows is not None and columns:
        frame.index = pd.Index(raw.rows, dtype="int64")
    if columns and frame.iloc[:, 0].hasnans:
        frame = frame.dropna(how="all")
    frame.attrs = {SOURCE: source, FIRST_ROW: raw.first_row}
    return frame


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
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: this is not UTF-8 text; save it as UTF-8") from None
    except (ValueError, RecursionError, pa.ArrowException) as error:
        raise InputError(f"{path}: it cannot be read: {error}") from None


def _read(path: Path, sheet: str | None) -> RawTable:
    match path.suffix.lower():
        case ".csv":
            return read_csv(path.read_bytes())
        case ".parquet":
            return _read_parquet(path)
        case ".xlsx":
            return read_sheet(path, sheet)
        case ".json":
            return _read_json(path)
    raise InputError(f"{path}: a table must be a .csv, .parquet, .xlsx or .json file")


def _read_parquet(path: Path) -> RawTable:
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        table = file.read()
    columns = []
    for header, cells in zip(table.column_names, table.columns, strict=True):
        # Beside an empty cell, pandas would round whole numbers to floats.
        if split_header(header)[0] in IDENTIFIERS and pa.types.is_integer(cells.type):
            cells = cells.cast(pa.string())
        if not header.startswith("__index_level_"):
            columns.append((header, cells.to_pandas()))
    return RawTable(columns, first_row=1)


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
