"""CSV text as columns of text.

A file is parsed in blocks of one size, whether it is wanted whole or in pieces, so that its rows do
not depend on which. What holds for all of the file is decided at its start, in a `_Header`.
"""

import codecs
import csv
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from jaxcredit.io.columns import RawTable, regrouped
from jaxcredit.tables.table import READ_ERROR

if TYPE_CHECKING:
    import pyarrow as pa

_BLOCK = 2**22  # bytes


class NotUtf8Error(ValueError):
    """Its argument is the first line that is not UTF-8."""


class _Header(NamedTuple):
    names: list[str]
    line: int


class _Record(NamedTuple):
    start: int  # lines before it
    end: int
    cells: list[str]
    fault: str


def read_csv(file: BinaryIO, rows: int | None = None) -> Iterator[RawTable]:
    """Pieces of `rows`, or one. Those with rows that do not match the header have `READ_ERROR`."""
    text = _Text(file)
    header = _header(text)
    for table in regrouped(_blocks(text, header), rows):
        *cells, faults, lines = table.columns
        columns = [(name, each.to_pandas()) for name, each in zip(header.names, cells, strict=True)]
        if faults.null_count < len(faults):
            columns.append((READ_ERROR, faults.to_pandas()))
        yield RawTable(columns, header.line + 1, lines.to_numpy() - header.line)


class _Text:
    """The whole lines of a file that have been read and not yet used, in UTF-8."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._ahead = file, file.read(_BLOCK + 3).removeprefix(codecs.BOM_UTF8)
        self.data, self.used, self.is_last = b"", 0, False

    def extend(self) -> None:
        """Add a block."""
        block, more = self._ahead, self._file.read(_BLOCK)
        end = (block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1) if more else len(block)
        self.data, self._ahead, self.is_last = self.data + block[:end], block[end:] + more, not more
        try:
            if not self.data.isascii():
                self.data.decode()
        except UnicodeDecodeError as error:
            raise NotUtf8Error(self.used + self.data.count(b"\n", 0, error.start) + 1) from None
        if b"\0" in self.data:
            raise ValueError("it is not UTF-8 text; save it as CSV in UTF-8")

    def records(self) -> Iterator[_Record]:
        """Each record, blank or not, short of one that may go on in the next block."""
        lines, done = self.data.splitlines(keepends=True), 0
        while done < len(lines):
            offset = done
            reader = csv.reader((lines[k].decode() for k in range(done, len(lines))), strict=True)
            try:
                for cells in reader:
                    yield _Record(done, offset + reader.line_num, cells, "")
                    done = offset + reader.line_num
            except csv.Error as error:
                if "end of data" in str(error) and not self.is_last:
                    return
                fault = "a quotation mark is out of place or not closed"
                if "limit" in str(error):
                    fault += ", or a cell is too long"
                yield _Record(done, done + 1, lines[done].decode().rstrip("\r\n").split(","), fault)
                done += 1

    def drop(self, lines: int) -> None:
        """Mark the first `lines` as used."""
        self.data = b"".join(self.data.splitlines(keepends=True)[lines:])
        self.used += lines


def _header(text: _Text) -> _Header:
    while not text.is_last:
        text.extend()
        for start, end, names, fault in text.records():
            if fault:
                raise ValueError(f"in the header, {fault}")
            if any(map(str.strip, names)):
                text.drop(end)
                return _Header(names, start + 1)
    raise ValueError("it is empty")


def _blocks(text: _Text, header: _Header) -> Iterator["pa.Table"]:
    """The cells, and then each row's fault and the number of lines before it."""
    import pyarrow as pa

    while True:
        columns = _regular(text, header) or _line_by_line(text, header)
        yield pa.table(columns, names=[str(k) for k in range(len(columns))])
        if text.is_last:
            return
        text.extend()


def _regular(text: _Text, header: _Header) -> list["pa.Array"] | None:
    """The fast way, which serves if each line is a row or empty."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    data, names = text.data, [str(k) for k in range(len(header.names))]
    if len(names) < 2:
        return None
    quoted = b'"' in data
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(ignore_empty_lines=False, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A quotation mark that is left open swallows the rows after it.
    if quoted and (data.count(b'"') % 2 or _lines(data) != len(table)):
        return None
    lines = pa.array(text.used + np.arange(len(table)))
    text.data, text.used = b"", text.used + len(table)
    return [*table.columns, pa.nulls(len(table), pa.large_string()), lines]


def _lines(data: bytes) -> int:
    ends = data.count(b"\n") + (b"\r" in data and data.count(b"\r") - data.count(b"\r\n"))
    return ends + (not data.endswith((b"\n", b"\r")))


def _line_by_line(text: _Text, header: _Header) -> list["pa.Array"]:
    import pyarrow as pa

    lines, cells, width, done = [], list[str](), len(header.names), 0
    for start, end, record, fault in text.records():
        done = end
        if not fault and not any(map(str.strip, record)):
            continue
        if len(record) != width:
            fault = fault or f"it has {len(record)} cells where the header has {width}" + (
                "; put quotation marks round a cell that holds a comma" * (len(record) > width)
            )
            record = (record + [""] * width)[:width]
        lines.append(text.used + start)
        cells += (*record, fault)
    text.drop(done)
    columns = ([cell or None for cell in cells[k :: width + 1]] for k in range(width + 1))
    return [*(pa.array(each, pa.large_string()) for each in columns), pa.array(lines, pa.int64())]
