"""Delimited text as columns of text.

A file is parsed in blocks of one size, whether it is wanted whole or in pieces, so that its rows do
not depend on which. What holds for all of the file is decided at its start, in a `_Header`.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from jaxcredit.io.columns import RawTable, regrouped
from jaxcredit.io.encodings import Decoder
from jaxcredit.io.formulas import unguarded
from jaxcredit.io.heading import FIRST_ROWS, filled, find_header
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import READ_ERROR

if TYPE_CHECKING:
    import pyarrow as pa

_BLOCK = 2**22  # bytes
_FIRST_BYTES = 2**16
_DELIMITERS = {",": "a comma", ";": "a semicolon", "\t": "a tab", "|": "a bar"}
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?[,;\t ]*[\r\n]', re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"(^|,)\d{1,3},\d{3}(\.\d+)?(,|$)")
_SPACES = re.compile(rb"\n[,;|\t]* [ ,;|\t]*\r?\n")  # a row of nothing else
_OTHER_FORMATS = {b"PK\3\4": "an .xlsx", b"PAR1\x15": "a .parquet"}


class _Header(NamedTuple):
    names: list[str]
    line: int
    delimiter: str
    is_spaced: bool  # whether a space follows each delimiter


class _Record(NamedTuple):
    start: int  # lines before it
    end: int
    cells: list[str]
    fault: str


def read_csv(file: BinaryIO, layout: Layout, rows: int | None = None) -> Iterator[RawTable]:
    """Pieces of `rows`, or one. Those with rows that do not match the header have `READ_ERROR`."""
    text = _Text(file)
    header = _header(text, layout)
    for table in regrouped(_blocks(text, header), rows):
        *cells, faults, lines = table.columns
        columns = [(name, each.to_pandas()) for name, each in zip(header.names, cells, strict=True)]
        if faults.null_count < len(faults):
            columns.append((READ_ERROR, faults.to_pandas()))
        numbers = lines.to_numpy() - header.line
        yield RawTable(columns, header.line + 1, numbers, header.delimiter == ",")


def csv_headers(path: Path, layout: Layout) -> list[str]:
    """The names in the header, for which little of the file is read."""
    with path.open("rb") as file:
        return _header(_Text(file, _FIRST_BYTES), layout).names


class _Text:
    """The whole lines of a file that have been read and not yet used, in UTF-8."""

    def __init__(self, file: BinaryIO, block: int | None = None) -> None:
        self._block = block or _BLOCK
        self._file, self._unread = file, file.read(self._block + 3)
        for start, kind in _OTHER_FORMATS.items():
            if self._unread.startswith(start):
                raise ValueError(f"it is not text; rename it if it is {kind} file")
        self._decoder, self._ahead = Decoder(self._unread), b""
        self.data, self.used, self.is_last = b"", 0, False
        self._split: tuple[bytes, list[bytes]] = b"", []

    def extend(self) -> None:
        """Add a block."""
        block, self._unread = self._unread, self._file.read(self._block)
        self.is_last, lines = not self._unread, self.used + self.data.count(b"\n")
        block = self._ahead + self._decoder.recode(block, is_last=self.is_last, lines=lines)
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if self.is_last:
            end = len(block) - (block[end:] == b"\x1a")  # which ends a DOS file
        self.data, self._ahead = self.data + block[:end], block[end:]

    def records(self, delimiter: str, *, is_spaced: bool = False) -> Iterator[_Record]:
        """Each record, blank or not, short of one that may go on in the next block."""
        lines, done = self.lines(), 0
        while done < len(lines):
            offset = done
            rest = (lines[k].decode() for k in range(done, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=is_spaced, strict=True)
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
                cells = lines[done].decode().rstrip("\r\n").split(delimiter)
                yield _Record(done, done + 1, cells, fault)
                done += 1

    def drop(self, lines: int) -> None:
        """Mark the first `lines` as used."""
        self.data = self.data[sum(map(len, self.lines()[:lines])) :]
        self.used += lines

    def lines(self) -> list[bytes]:
        """Each line, with its end."""
        if self._split[0] is not self.data:
            self._split = self.data, self.data.splitlines(keepends=True)
        return self._split[1]


def _header(text: _Text, layout: Layout) -> _Header:
    """By the delimiter that gives the most known names, and then the most rows of one width."""
    import pyarrow as pa

    while not text.is_last and sum(map(bool, map(bytes.strip, text.lines()))) <= FIRST_ROWS:
        text.extend()
    delimiters = [each for each in _DELIMITERS if each == "," or each.encode() in text.data]
    if declared := _DECLARED.match(text.data):
        delimiters = [declared[1].decode()]
        text.drop(1)
    found = []
    for delimiter in delimiters:
        rows = (each for each in text.records(delimiter) if each.fault or filled(each.cells))
        if first := list(islice(rows, FIRST_ROWS)):
            place, known = find_header([each.cells for each in first], layout)
            header, *below = first[place:]
            width = len(header.cells)
            alike = sum(len(each.cells) == width for each in below) * (width > 1)
            found.append(((known, not header.fault, alike, width), delimiter, header, below))
    if len(found) < len(delimiters):
        raise ValueError("it is empty")
    _, delimiter, header, below = max(found, key=lambda each: each[0])
    if header.fault:
        raise ValueError(f"in the header, {header.fault}")
    if "\0" in "".join(header.cells):
        raise ValueError("it is not text; save it as CSV in UTF-8")
    names = header.cells
    if is_spaced := len(names) > 1 and all(name[:1] == " " for name in names[1:]):
        spaced = text.records(delimiter, is_spaced=True)
        names = next((each.cells for each in spaced if each.start == header.start), names)
    names = _padded(
        unguarded(pa.array(names)).to_pylist(), [each.cells for each in below], delimiter
    )
    line = text.used + header.start + 1
    text.drop(header.end)
    return _Header(names, line, delimiter, is_spaced)


def _padded(names: list[str], rows: list[list[str]], delimiter: str) -> list[str]:
    """The names, and empty ones if every row ends in the same empty cells that they lack.

    In only some rows, or beside what may be 1,000 in two halves, such cells are a sign of damage.
    """
    if len({len(row) for row in rows}) != 1 or any(filled(row[len(names) :]) for row in rows):
        return names
    if delimiter == "," and all(_SPLIT_NUMBER.search(",".join(row)) for row in rows):
        return names
    return names + [""] * (len(rows[0]) - len(names))


def _blocks(text: _Text, header: _Header) -> Iterator["pa.Table"]:
    """The cells, and then each row's fault and the number of lines before it."""
    import pyarrow as pa

    while True:
        has_apostrophes = b"'" in text.data
        columns = _regular(text, header) or _line_by_line(text, header)
        if has_apostrophes:
            columns[:-2] = map(unguarded, columns[:-2])
        yield pa.table(columns, names=[str(k) for k in range(len(columns))])
        if text.is_last:
            return
        text.extend()


def _regular(text: _Text, header: _Header) -> list["pa.Array"] | None:
    """The fast way, which serves if each line is a row or empty."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    data, names = text.data, [str(k) for k in range(len(header.names))]
    quoted = b'"' in data
    if len(names) < 2 or header.is_spaced or data.startswith("\ufeff".encode()):
        return None
    if b" " in data and _SPACES.search(b"\n" + data + b"\n"):
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=header.delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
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
    named = max(k for k, name in enumerate(header.names, 1) if name.strip())
    advice = f"; put quotation marks round a cell that holds {_DELIMITERS[header.delimiter]}"
    for start, end, record, fault in text.records(header.delimiter, is_spaced=header.is_spaced):
        done = end
        if not fault and not any(map(str.strip, record)):
            continue
        if not fault and not named <= len(record) <= width:
            fault = f"it has {len(record)} cells where the header has {width}"
            fault += advice * (len(record) > width)
        record = (record + [""] * width)[:width]
        lines.append(text.used + start)
        cells += (*record, fault)
    text.drop(done)
    columns = ([cell or None for cell in cells[k :: width + 1]] for k in range(width + 1))
    return [*(pa.array(each, pa.large_string()) for each in columns), pa.array(lines, pa.int64())]
