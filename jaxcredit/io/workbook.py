"""The sheets of an xlsx workbook as columns."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from jaxcredit.io.columns import RawTable, inferred
from jaxcredit.io.heading import FIRST_ROWS, filled, find_header
from jaxcredit.io.sheet_xml import SheetXml, check_size
from jaxcredit.tables.cells import squash
from jaxcredit.tables.headers import Layout

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, EOFError)


def sheet_names(path: Path) -> list[str]:
    """The names of the sheets, in order."""
    with _opened(path) as book:
        return book.sheet_names


def read_sheet(path: Path, sheet: str | None, layout: Layout) -> RawTable:
    """The columns of a sheet; by default, of the one named after the table or else the first."""
    with _opened(path) as book:
        if sheet is None:
            named = (name for name in book.sheet_names if squash(name) == squash(layout.name))
            sheet = next(named, book.sheet_names[0])
        xml = SheetXml(path, sheet)
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        for row, column, text in xml.errors():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        first = list(islice((k for k, row in enumerate(rows) if filled(row)), FIRST_ROWS))
        if not first:
            raise ValueError(f"the sheet {sheet!r} is empty")
        start = first[find_header([rows[k] for k in first], layout)[0]]
        headers = [str(_whole(cell)) for cell in rows[start]]
        # A cell that shows 5% holds 0.05, to which the header's unit must not be applied again.
        with_units = {k for k, header in enumerate(headers) if layout.unit(header)}
        for row, column in xml.percentages(with_units):
            if row < len(rows) and isinstance(cell := rows[row][column], float):
                shown = f"{Decimal(repr(cell)).scaleb(2):f}"
                # With a fourth decimal, 4.125 cannot be taken for thousands.
                rows[row][column] = f"{shown}{'0' * (shown[-4:-3] == '.')}%"
    columns = [
        (header, inferred([_whole(row[k]) for row in rows[start + 1 :]]))
        for k, header in enumerate(headers)
    ]
    return RawTable(columns, first_row=start + 2)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        check_size(path)
        with CalamineWorkbook.from_path(path) as book:
            yield book
    except (CalamineError, RuntimeError, *_DAMAGE) as error:
        raise ValueError(f"it is not a sound xlsx workbook ({error})") from None


def _whole(cell: Any) -> Any:
    """A workbook keeps every number as a float, and shows 7 for 7.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
