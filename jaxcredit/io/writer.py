"""The one writer of tables. Every format keeps every bit of a float."""

import datetime
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from jaxcredit.errors import InputError
from jaxcredit.io.atomic import check_destination, replacing
from jaxcredit.io.formulas import guarded
from jaxcredit.io.reader import FilePath
from jaxcredit.tables.headers import OWN_PREFIX

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

STANDARD_OUTPUT = "-"
_FORMATS = (".csv", ".parquet", ".xlsx", ".json")
_SAMPLE = 1000
_BATCH = 65_536  # rows turned into text at once
_SHEET_ROWS = 1_048_575  # below the header
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def check_output(path: FilePath, *, rows: int = 0, inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` before the work is done if a table of `rows` could not be written."""
    if str(path) == STANDARD_OUTPUT:
        return
    check_destination(Path(path), _FORMATS, inputs)
    if Path(path).suffix.lower() == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows, not {rows:,}; use .parquet")


def write_table(frame: "pd.DataFrame", path: FilePath) -> None:
    """Write a table in the format of the extension, or for `-` as CSV on standard output."""
    with writing(path) as write:
        write(frame)


class ColumnTypes:
    """The types of a table's columns of Python objects, which one piece of it may not show."""

    def __init__(self) -> None:
        self._types: dict[str, pa.DataType] = {}

    def learn(self, piece: "pd.DataFrame") -> None:
        """Widen the types to hold this piece too."""
        import pyarrow as pa

        for header, cells in piece.items():
            if cells.dtype == object:
                own = _arrow(cells).type
                both = [pa.schema([("", each)]) for each in (own, self._types.get(header, own))]
                try:
                    own = pa.unify_schemas(both, promote_options="permissive").types[0]
                except pa.ArrowException:
                    own = pa.large_string()
                self._types[header] = own

    def array(self, header: str, cells: "pd.Series") -> "pa.Array":
        """A column of results, in the type of the input that it carries if it does."""
        while header not in self._types and header.startswith(OWN_PREFIX):
            header = header.removeprefix(OWN_PREFIX)
        array = _arrow(cells)
        is_learnt = cells.dtype == object and header in self._types
        return array.cast(self._types[header]) if is_learnt else array


@contextmanager
def writing(
    path: FilePath, types: ColumnTypes | None = None
) -> Iterator[Callable[["pd.DataFrame"], None]]:
    """A function that adds a piece to a table, which replaces `path` if the block completes.

    Only a workbook or JSON is held in memory until then.
    """
    import pyarrow as pa

    check_output(path)
    is_file, known = str(path) != STANDARD_OUTPUT, types or ColumnTypes()
    suffix = Path(path).suffix.lower() if is_file else ".csv"
    held: list[pa.Table] = []
    schema = groups = None

    def write(frame: "pd.DataFrame") -> None:
        nonlocal schema, groups
        table = pa.table({str(name): known.array(str(name), x) for name, x in frame.items()})
        is_first = schema is None
        schema = table.schema if is_first else schema
        if suffix == ".csv":
            _write_csv(table, _Terminal(file) if file.isatty() else file, is_first)
        elif suffix == ".parquet":
            from pyarrow import parquet

            groups = groups or stack.enter_context(parquet.ParquetWriter(file, schema))
            groups.write_table(table.cast(schema))
        else:
            held.append(table.cast(schema))
            check_output(path, rows=sum(map(len, held)))

    with ExitStack() as stack:
        file = stack.enter_context(replacing(Path(path))) if is_file else sys.stdout.buffer
        yield write
        if held:
            (_write_xlsx if suffix == ".xlsx" else _write_json)(pa.concat_tables(held), file)
        file.flush()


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


class _Terminal(NamedTuple):
    """Spells out the control characters of what is written, which a terminal would obey."""

    file: BinaryIO

    def write(self, data: Any) -> None:
        text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], bytes(data).decode())
        self.file.write(text.encode())


def _write_csv(table: "pa.Table", file: BinaryIO | _Terminal, with_header: bool) -> None:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if with_header:
        names = guarded(pa.array(table.column_names, pa.string()))
        header = pa.table([names[k : k + 1] for k in range(len(names))], table.column_names)
        file.write(_quoted_lines(header) if len(names) else b"\n")
    plain = arrow_csv.WriteOptions(include_header=False, quoting_style="none", batch_size=16_384)
    for start in range(0, table.num_rows, _BATCH):
        columns = [
            pa.chunked_array([guarded(chunk) for chunk in cells.chunks], cells.type)
            for cells in table.slice(start, _BATCH).columns
        ]
        rows, sink = pa.table(columns, table.column_names), pa.BufferOutputStream()
        try:
            arrow_csv.write_csv(rows, sink, plain)
            file.write(sink.getvalue())
        except pa.ArrowInvalid:  # some cell holds a comma, a quotation mark or a line break
            file.write(_quoted_lines(rows))


def _quoted_lines(rows: "pa.Table") -> "pa.Buffer":
    """Arrow would quote all the text, and so make a row depend on its neighbours."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def joined(*parts: Any, by: str = "") -> "pa.Array":
        texts = (pa.scalar(x, pa.large_string()) if isinstance(x, str) else x for x in (*parts, by))
        return pc.binary_join_element_wise(*texts)

    def written(cells: "pa.ChunkedArray") -> "pa.Array":
        text = cells.combine_chunks().cast(pa.large_string()).fill_null("")
        data = bytes(text.buffers()[2] or b"")
        if not (marks := [mark for mark in '",\r\n' if mark.encode() in data]):
            return text
        if len(text) > _SAMPLE and len(text[:_SAMPLE].unique()) < _SAMPLE // 10:
            coded = text.dictionary_encode()  # such as a note that many rows share
            return quoted(coded.dictionary, marks).take(coded.indices)
        return quoted(text, marks)

    def quoted(text: "pa.Array", marks: list[str]) -> "pa.Array":
        inner = pc.replace_substring(text, '"', '""') if '"' in marks else text
        has_marks = reduce(pc.or_, (pc.match_substring(text, mark) for mark in marks))
        return pc.if_else(has_marks, joined('"', inner, '"'), text)

    *others, last = map(written, rows.columns)
    lines = joined(*others, joined(last, "\n"), by=",")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]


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
