"""The sheets of an xlsx workbook as columns."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from jaxcredit.io.columns import RawTable, inferred
from jaxcredit.io.heading import FIRST_ROWS, filled, find_header
from jaxcredit.io.sheet_xml import SheetXml, check_size
from jaxcredit.tables.cells import squash
from jaxcredit.tables.headers import Layout

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, EOFError)


class _Sheet(NamedTuple):
    name: str
    xml: SheetXml
    rows: list[list[Any]]
    start: int  # the header's row
    known: int  # how many of its names are known


def sheet_names(path: Path) -> list[str]:
    """The names of the sheets, in order."""
    with _opened(path) as book:
        return book.sheet_names


def read_sheet(path: Path, sheet: str | None, layout: Layout) -> RawTable:
    """The columns of a sheet.

    By default it is the one named after the table, or else the first that has known headers.
    Hidden sheets come last.
    """
    from python_calamine import SheetVisibleEnum

    with _opened(path) as book:
        ranked = sorted(book.sheets_metadata, key=lambda x: x.visible != SheetVisibleEnum.Visible)
        named = [name for name in book.sheet_names if squash(name) == squash(layout.name)]
        names = [sheet] if sheet is not None else named or [each.name for each in ranked]
        sheets = (found for name in names if (found := _sheet(book, path, name, layout)))
        if (first := next(sheets, None)) is None:
            raise ValueError(f"the sheet {names[0]!r} is empty")
        chosen, xml, rows, start, _ = next(
            (x for x in chain([first], sheets) if x.known > 1), first
        )
        headers = [str(_whole(cell)) for cell in rows[start]]
        shown = {each.name for each in ranked if each.visible == SheetVisibleEnum.Visible}
        for other in sheets:
            if other.name in shown and {*other.rows[other.start], ""} == {*rows[start], ""}:
                raise ValueError(
                    f"the sheets {chosen!r} and {other.name!r} have the same columns; "
                    f"put the rows on one, or call the one to be read {layout.name!r}"
                )
        # A bare number may be in the header's unit, a vendor's, or per 100, so 5% keeps its sign.
        named_as = enumerate(zip(headers, layout.columns(headers), strict=True))
        values = {k for k, (header, (name, _)) in named_as if layout.holds_values(header, name)}
        for row, column in xml.percentages():
            if column in values and row < len(rows):
                rows[row][column] = _percentage(rows[row][column])
        for top, bottom, column in xml.merged():  # an empty cell would get its default
            if top > start and column < len(headers):
                for cells in rows[top + 1 : bottom + 1]:
                    cells[column] = rows[top][column]
    columns = [
        (header, inferred([_whole(row[k]) for row in rows[start + 1 :]]))
        for k, header in enumerate(headers)
    ]
    return RawTable(columns, first_row=start + 2)


def _sheet(book: Any, path: Path, name: str, layout: Layout) -> _Sheet | None:
    xml = SheetXml(path, name)
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for row, column, text in xml.errors():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    if not (first := list(islice((k for k, row in enumerate(rows) if filled(row)), FIRST_ROWS))):
        return None
    place, known = find_header([rows[k] for k in first], layout)
    return _Sheet(name, xml, rows, first[place], known)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        check_size(path)
        with CalamineWorkbook.from_path(path) as book:
            yield book
    except (CalamineError, RuntimeError, *_DAMAGE) as error:
        raise ValueError(f"it is not a sound xlsx workbook ({error})") from None


def _percentage(cell: Any) -> Any:
    """A number as the text that shows it in percent."""
    if not isinstance(cell, float):
        return cell
    shown = f"{Decimal(repr(cell)).scaleb(2):f}"
    # With a fourth decimal, 4.125 cannot be taken for thousands.
    return f"{shown}{'0' * (shown[-4:-3] == '.')}%"


def _whole(cell: Any) -> Any:
    """A workbook keeps every number as a float, and shows 7 for 7.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
