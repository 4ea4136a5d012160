"""Parquet and JSON, whose cells have types of their own, as columns."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.io.columns import IDENTIFIERS, RawTable, inferred, regrouped
from jaxcredit.io.encodings import decoded
from jaxcredit.tables.headers import Layout

if TYPE_CHECKING:
    import pyarrow as pa


def read_parquet(path: Path, layout: Layout, rows: int | None) -> Iterator[RawTable]:
    """Pieces of `rows`, or one."""
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**20) as file:
        if rows is None or file.metadata.num_rows <= rows:
            yield _from_arrow(file.read(), layout, 0)
            return
        batches = (pa.Table.from_batches([batch]) for batch in file.iter_batches(rows))
        for number, table in enumerate(regrouped(batches, rows)):
            yield _from_arrow(table, layout, number * rows)


def parquet_headers(path: Path) -> list[str]:
    """The names of the columns."""
    from pyarrow import parquet

    return parquet.read_schema(path).names


def _from_arrow(table: "pa.Table", layout: Layout, start: int) -> RawTable:
    import pyarrow as pa

    columns, names = [], layout.columns(table.column_names)
    for header, cells, (name, _) in zip(table.column_names, table.columns, names, strict=True):
        if pa.types.is_dictionary(cells.type) and layout.holds_values(header, name):
            cells = cells.cast(cells.type.value_type)
        # Beside an empty cell, pandas would round whole numbers to floats.
        if name in IDENTIFIERS and pa.types.is_integer(cells.type):
            cells = cells.cast(pa.string())
        if not header.startswith("__index_level_"):
            columns.append((header, cells.to_pandas()))
    return RawTable(columns, 1, start + np.arange(len(table)))


class _Literal(float):
    """A JSON number that remembers its spelling, in case it is an identifier such as 2E6448."""

    def __init__(self, text: str) -> None:
        self.text = text


def read_json(path: Path, layout: Layout) -> RawTable:
    """A list of objects, alone or as the only value of an object."""
    import pandas as pd

    text = decoded(path.read_bytes())
    records = json.loads(text, parse_float=_Literal, object_pairs_hook=_record)
    if isinstance(records, dict) and len(records) == 1:
        (records,) = records.values()
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise ValueError("expected a list with one object for each row")
    columns, headers = [], dict.fromkeys(key for record in records for key in record)
    for header, (name, _) in zip(headers, layout.columns(headers), strict=True):
        cells = [record.get(header) for record in records]
        if name in IDENTIFIERS:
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
