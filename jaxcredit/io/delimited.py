"""CSV text as columns of text."""

import codecs
import csv
import io
from collections.abc import Iterator

from jaxcredit.io.columns import RawTable
from jaxcredit.tables.table import READ_ERROR


def read_csv(data: bytes) -> RawTable:
    """The columns, and a `READ_ERROR` column too if some rows do not match the header."""
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        data.decode()  # for its error, which locates the first byte that is not UTF-8
    if b"\0" in data:
        raise ValueError("it is not UTF-8 text; save it as CSV in UTF-8")
    return _regular(data) or _line_by_line(data.decode())


def _regular(data: bytes) -> RawTable | None:
    """The fast way, which serves if the header is first and each later line is a row or empty."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    _, header, fault = next(_records([io.BytesIO(data).readline().decode()]), (0, [], ""))
    if fault or len(header) < 2 or not "".join(header).strip():
        return None
    quoted = b'"' in data
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            parse_options=arrow_csv.ParseOptions(
                ignore_empty_lines=False, newlines_in_values=quoted
            ),
            convert_options=arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(header, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A quotation mark that is left open swallows the rows after it.
    if quoted and (data.count(b'"') % 2 or data.count(b"\n", 0, -1) != table.num_rows):
        return None
    columns = [cells.to_pandas() for cells in table.columns]
    return RawTable(list(zip(header, columns, strict=True)), first_row=2)


def _line_by_line(text: str) -> RawTable:
    import pandas as pd

    records = _records(io.StringIO(text, newline="").readlines())
    start, header, fault = next(records, (0, [], ""))
    if fault or not header:
        raise ValueError(f"in the header, {fault}" if fault else "it is empty")
    rows, faults, cells, width = [], [], [], len(header)
    for line, record, fault in records:
        if len(record) != width:
            fault = fault or f"it has {len(record)} cells where the header has {width}" + (
                "; put quotation marks round a cell that holds a comma" * (len(record) > width)
            )
            record = (record + [""] * width)[:width]
        rows.append(line - start - 1)
        faults.append(fault)
        cells.extend(record)
    columns = [(name, cells[k::width]) for k, name in enumerate(header)]
    if any(faults):
        columns.append((READ_ERROR, faults))
    return RawTable(
        [(name, pd.Series(each, dtype="str").replace("", None)) for name, each in columns],
        start + 1,
        rows,
    )


def _records(lines: list[str]) -> Iterator[tuple[int, list[str], str]]:
    """Each record that is not blank, after the number of its first line and before its fault."""
    done = 0
    while done < len(lines):
        offset = done
        reader = csv.reader(map(lines.__getitem__, range(done, len(lines))), strict=True)
        try:
            for record in reader:
                if any(map(str.strip, record)):
                    yield done + 1, record, ""
                done = offset + reader.line_num
        except csv.Error as error:
            fault = "a quotation mark is out of place or not closed"
            if "limit" in str(error):
                fault += ", or a cell is too long"
            yield done + 1, lines[done].rstrip("\r\n").split(","), fault
            done += 1
