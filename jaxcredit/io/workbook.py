"""The sheets of an xlsx workbook as columns."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from jaxcredit.io.columns import RawTable, inferred

_ERROR_TYPE = re.compile(rb"""\st=["']e["']""")


def sheet_names(path: Path) -> list[str]:
    """The names of the sheets, in order."""
    with _opened(path) as book:
        return book.sheet_names


def read_sheet(path: Path, sheet: str | None) -> RawTable:
    """The columns of a sheet; by default, of the one called `trades` or else the first."""
    with _opened(path) as book:
        if sheet is None:
            named = (name for name in book.sheet_names if name.lower() == "trades")
            sheet = next(named, book.sheet_names[0])
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        for row, column, text in _error_cells(path, sheet):
            rows[row][column] = text
    start = next((k for k, row in enumerate(rows) if any(cell != "" for cell in row)), None)
    if start is None:
        raise ValueError(f"the sheet {sheet!r} is empty")
    columns = [
        (str(header), inferred([_whole(cell) for cell in cells]))
        for header, *cells in zip(*rows[start:], strict=True)
    ]
    return RawTable(columns, first_row=start + 2)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(path) as book:
            yield book
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"it is not a sound xlsx workbook ({error})") from None


def _whole(cell: Any) -> Any:
    """A workbook keeps every number as a float, and shows 7 for 7.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _error_cells(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Cells such as #N/A. Calamine reads them as empty, which would give them a default."""
    from xlsxwriter.utility import xl_cell_to_rowcol

    with zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = {each.get("name"): each.attrib for each in sheets}[sheet]
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if _ERROR_TYPE.search(xml):
        for cell in ElementTree.fromstring(xml).iterfind(".//{*}c[@t='e']"):
            row, column = xl_cell_to_rowcol(cell.attrib["r"])
            yield row, column, cell.findtext("{*}v") or "#N/A"
