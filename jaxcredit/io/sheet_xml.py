"""What calamine does not say of a workbook: its size, errors, percentages and merged cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from jaxcredit.errors import InputError

MAX_UNPACKED = 2**30  # bytes
MAX_CELLS = 40_000_000  # from A1 to a sheet's last row and column
_SMALL, _MOST_PACKING = 2**26, 200  # beyond so many bytes, real sheets shrink far less than this
_FEW_CELLS, _MOST_GAPS = 2_000_000, 50  # beyond so many cells, real sheets are far less empty
_CHUNK = 2**22
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_PLACE = re.compile(rb"""\sr=["'](\w+)""")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)""")
_ERROR_TYPE = re.compile(rb"""\st=["']e["']""")
_UNCALCULATED = re.compile(rb"f>\s*<(?:/(?:\w+:)?c>|(?:\w+:)?v\s*(?:/>|></))")
_PERCENT_FORMATS = ("9", "10")  # of those that are built in


def check_size(path: Path) -> None:
    """Refuse a workbook that would unpack to too much, from its table of contents alone."""
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > (limit := min(MAX_UNPACKED, max(_SMALL, _MOST_PACKING * path.stat().st_size))):
        raise InputError(
            f"{path}: it unpacks to {size / 2**20:,.0f} MiB, and the limit for this workbook is "
            f"{limit / 2**20:,.0f} MiB; save the table as .csv or .parquet"
        )


class SheetXml:
    """One sheet, which is refused if its cells lie too far apart to be held as a grid."""

    def __init__(self, path: Path, sheet: str) -> None:
        with zipfile.ZipFile(path) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            entry = {each.get("name"): each.attrib for each in sheets}[sheet]
            link = next(value for key, value in entry.items() if key.endswith("}id"))
            target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
            self._xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            has_styles = "xl/styles.xml" in archive.namelist()
            self._styles = archive.read("xl/styles.xml") if has_styles else b"<none/>"
        rows, columns, cells = self._extent()
        if rows * columns > (limit := min(MAX_CELLS, max(_FEW_CELLS, _MOST_GAPS * cells))):
            raise InputError(
                f"{path}, sheet {sheet}: it spans {rows:,} rows and {columns:,} columns, and the "
                f"limit for this sheet is {limit:,} cells; clear any stray cell far from the "
                "table, or save it as .csv"
            )

    def errors(self) -> Iterator[tuple[int, int, str]]:
        """Cells such as #N/A. Calamine reads them as empty, which would give them a default."""
        if _ERROR_TYPE.search(self._xml) or _UNCALCULATED.search(self._xml):
            for row, column, cell in self._cells():
                value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
                if cell.get("t") == "e":
                    yield row, column, value or "#N/A"
                elif formula is not None and not value and cell.get("t") != "str":
                    yield row, column, f"={formula} (never calculated)"

    def percentages(self) -> Iterator[tuple[int, int]]:
        """The cells that show 0.05 as 5%."""
        from xlsxwriter.utility import xl_cell_to_rowcol

        styles = ElementTree.fromstring(self._styles)
        codes = {
            x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind(".//{*}numFmt")
        }
        formats = {key for key, code in codes.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code)}
        percent = {
            str(k)
            for k, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if style.get("numFmtId") in (*formats, *_PERCENT_FORMATS)
        }
        if percent:
            styled = rf"""<(?:\w+:)?c\b[^<>]*?\ss=["'](?:{"|".join(percent)})["'][^<>]*(?<!/)>"""
            for tag in re.finditer(styled.encode(), self._xml):
                if not (place := _PLACE.search(tag[0])):
                    raise LookupError("a cell has no address")
                yield xl_cell_to_rowcol(place[1].decode())

    def merged(self) -> Iterator[tuple[int, int, int]]:
        """The first and last row, and the first column, of each range that shows one value."""
        from xlsxwriter.utility import xl_cell_to_rowcol

        for corners in _MERGED.findall(self._xml):
            (top, column), (bottom, _) = (xl_cell_to_rowcol(each.decode()) for each in corners)
            yield top, bottom, column

    def _cells(self) -> Iterator[tuple[int, int, ElementTree.Element]]:
        from xlsxwriter.utility import xl_cell_to_rowcol

        for cell in ElementTree.fromstring(self._xml).iterfind(".//{*}c"):
            row, column = xl_cell_to_rowcol(cell.attrib["r"])
            yield row, column, cell

    def _extent(self) -> tuple[int, int, int]:
        """From the cells themselves, since a sheet's own statement of it is often wrong."""
        rows = cells = start = 0
        letters = {b""}
        while start < len(self._xml):
            end = self._xml.find(b"<", start + _CHUNK)
            end = len(self._xml) if end < 0 else end
            if found := _FILLED.findall(self._xml, start, end):
                columns, numbers = zip(*found, strict=True)
                letters.update(columns)
                rows, cells = max(rows, *map(int, set(numbers))), cells + len(found)
            start = end
        last = max(map(bytes.upper, letters), key=lambda each: (len(each), each))
        return rows, sum((code - 64) * 26**k for k, code in enumerate(last[::-1][:9])), cells
