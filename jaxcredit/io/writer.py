"""The one writer of tables. Every format keeps every bit of a float."""

import csv
import datetime
import io
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from jaxcredit.errors import InputError
from jaxcredit.io.atomic import check_destination, replacing
from jaxcredit.io.reader import FilePath

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

STANDARD_OUTPUT = "-"
_BATCH = 65_536  # rows turned into text at once
_SHEET_ROWS = 1_048_575  # below the header


def check_output(path: FilePath, *, rows: int = 0, inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` before the work is done if a table of `rows` could not be written."""
    if str(path) == STANDARD_OUTPUT:
        return
    check_destination(Path(path), _WRITERS, inputs)
    if Path(path).suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows, not {rows:,}; use .parquet")


def write_table(frame: "pd.DataFrame", path: FilePath) -> None:
    """Write a table in the format of the extension, or for `-` as CSV on standard output."""
    import pyarrow as pa

    check_output(path, rows=len(frame))
    table = pa.table({str(header): _arrow(cells) for header, cells in frame.items()})
    if str(path) == STANDARD_OUTPUT:
        _write_csv(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with replacing(Path(path)) as file:
        _WRITERS[Path(path).suffix.lower()](table, file)


def _arrow(cells: "pd.Series") -> "pa.Array":
    """A column in its own type, or as text if its cells are mixed, nested or categories."""
    import pyarrow as pa

    try:
        array = pa.array(cells, from_pandas=True)
        if not pa.types.is_nested(array.type) and not pa.types.is_dictionary(array.type):
            return array
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    return pa.array(cells.astype(object).map(str, na_action="ignore").astype("str"))


def _write_csv(table: "pa.Table", file: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    def encoded(rows: "pa.Table", quoting: str) -> "pa.Buffer":
        sink = pa.BufferOutputStream()
        options = arrow_csv.WriteOptions(include_header=False, quoting_style=quoting)
        arrow_csv.write_csv(rows, sink, options)
        return sink.getvalue()

    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(table.column_names)
    file.write(header.getvalue().encode())
    for start in range(0, table.num_rows, _BATCH):
        rows = table.slice(start, _BATCH)
        try:
            file.write(encoded(rows, "none"))
        except pa.ArrowInvalid:  # some cell holds a comma, a quotation mark or a line break
            file.write(encoded(rows, "needed"))


def _write_parquet(table: "pa.Table", file: BinaryIO) -> None:
    from pyarrow import parquet

    parquet.write_table(table, file)


def _write_json(table: "pa.Table", file: BinaryIO) -> None:
    import pyarrow.compute as pc

    file.write(b"[")
    for start in range(0, table.num_rows, _BATCH):
        parts = []
        for k, cells in enumerate(table.slice(start, _BATCH).columns):
            key = f"{', ' if k else '{'}{json.dumps(table.column_names[k])}: "
            parts += [key, _json_cells(cells.combine_chunks())]
        lines = pc.binary_join_element_wise(*parts, "}", "").to_pylist()
        file.write(((",\n" if start else "\n") + ",\n".join(lines)).encode())
    file.write(b"\n]\n")


def _json_cells(cells: "pa.Array") -> "pa.Array":
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return pc.if_else(pc.is_finite(cells), cells.cast(pa.string()), None).fill_null("null")
    encode, coded = json.JSONEncoder(default=str).encode, cells.dictionary_encode()
    distinct = pa.array(map(encode, coded.dictionary.to_pylist()), pa.string())
    return distinct.take(coded.indices).fill_null("null")


class _Exact(float):
    """XlsxWriter formats numbers to 16 digits, and a float can need 17."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def _write_xlsx(table: "pa.Table", file: BinaryIO) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd", "use_zip64": True}
    with xlsxwriter.Workbook(file, {**options, "remove_timezone": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(table.num_columns - 1, 0), 15)
        _write_row(sheet, 0, table.column_names)
        for start in range(0, table.num_rows, _BATCH):
            columns = (cells.to_pylist() for cells in table.slice(start, _BATCH).columns)
            for row, cells in enumerate(zip(*columns, strict=True), start + 1):
                _write_row(sheet, row, cells)


def _write_row(sheet: Any, row: int, cells: Iterable[Any]) -> None:
    for column, cell in enumerate(cells):
        if cell is None or cell == "":
            continue
        if isinstance(cell, bool | datetime.date):
            failed = sheet.write(row, column, cell)
        elif isinstance(cell, int | float) and math.isfinite(cell):
            failed = sheet.write_number(row, column, _Exact(cell))
        elif (text := str(cell)).startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would copy this into the file as XML.
            failed = sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            failed = sheet.write_string(row, column, text)
        if failed:
            raise InputError(
                f"row {row + 1}, column {column + 1} is too large for a workbook; use .csv"
            )


_WRITERS = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
    ".json": _write_json,
}
