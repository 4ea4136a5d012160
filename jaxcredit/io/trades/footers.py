"""Totals and disclaimers below the last trade of a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from jaxcredit.blotters.layout import TYPE
from jaxcredit.dates.when import DATE, DAYS, MONTHS, parse_time
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.numerals import number_readings
from jaxcredit.tables.table import READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

TOTALS, NOTES = "rows of totals", "lines of notes"
_TOTAL = re.compile(
    r"\W*((\w+[ -]){0,2}(sub)?totals?|sum|summe|gesamt)"
    r"(\s+(of|for|in|all|book|portfolio|net|gross|notional|exposure|market|trades|positions|holdings"
    r"|bonds|cds|long|short|USD|EUR|GBP|JPY|CHF|\d+)\b.{0,30}|\s*[:(].{0,30}|\W*)",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[*#©]|[-=_]{3}|(sources?|notes?|disclaimers?|confidential|copyright|end of)\b|\w+:( |$)",
    re.IGNORECASE,
)
_OTHER_DELIMITER = re.compile(r"\d[;\t|]\s*[-\d]|\S[,;\t|][^\s,;|]+[,;\t|]\S")
_LONGEST = 200  # rows of a footer


def without_footer(
    pieces: Iterable["pd.DataFrame"], layout: Layout, left_out: Counter[str]
) -> Iterator["pd.DataFrame"]:
    """The pieces of a table, less the totals and notes that end it, which are counted.

    A row that could be a damaged trade stays, so that it fails by name.
    """
    import pandas as pd

    held: list[pd.DataFrame] = []  # from the first piece that may hold some of the footer
    for piece in pieces:
        kinds = _last_kinds(piece, layout)
        if len(kinds) < len(piece):
            yield from held
            held = []
        if kinds or held:
            held.append(piece)
        else:
            yield piece
    if not held:
        return
    last = pd.concat(held) if len(held) > 1 else held[0]
    kinds = _last_kinds(last, layout)
    while kinds and not kinds[0]:
        del kinds[0]
    left_out.update(kind or NOTES for kind in kinds)
    rows = len(last) - len(kinds)
    for number, piece in enumerate(held):
        kept, rows = piece.iloc[: max(rows, 0)], rows - len(piece)
        if kinds and READ_ERROR in kept and not kept[READ_ERROR].count():
            kept = kept.drop(columns=READ_ERROR)
        if len(kept) or not number:
            yield kept


def _last_kinds(piece: "pd.DataFrame", layout: Layout) -> list[str]:
    """What each of the rows after the last trade is. A lone word is a note only below another."""
    names = [name for name, _ in layout.columns(piece.columns)]
    kinds: list[str] = []
    for row in range(len(piece) - 1, max(len(piece) - _LONGEST, 0) - 1, -1):
        cells = piece.iloc[row]
        filled = {
            name: cell
            for name, cell, is_empty in zip(names, cells, cells.isna(), strict=True)
            if not is_empty
            and name != READ_ERROR
            and str(cell).strip(" -\xa0" * (name != names[0]))
        }
        if (kind := _kind(filled)) is None:
            break
        kinds.append(kind)
    return kinds[::-1]


def _kind(cells: dict[str, Any]) -> str | None:
    if _is_type(cells.get("type")) or (len(cells) > 2 and _is_time(cells.get("maturity"))):
        return None
    if "rating" in cells and "issuer" in cells:
        return None
    texts = [text for cell in cells.values() if (text := str(cell).strip())]
    words = [text for text in texts if not number_readings(text)]
    if not texts:
        return NOTES
    if words and _TOTAL.fullmatch(words[0]) and words[0] == texts[0]:
        return TOTALS
    if not words and "notional" in cells and not cells.keys() & {"id", "issuer", "maturity"}:
        return TOTALS
    if _OTHER_DELIMITER.search(texts[0]) and len(texts) == 1:
        return None
    is_prose = len(texts[0].split()) > 2 and len(words) == len(texts)
    is_prose &= not any(map(_is_time, texts)) and not any(map(_is_type, texts))
    if is_prose or (_NOTE.match(texts[0]) and (len(texts) < 3 or len(words) == len(texts))):
        return NOTES
    return "" if len(texts) == 1 else None


def _is_type(cell: object) -> bool:
    try:
        return bool(TYPE.parse(cell))
    except ValueError:
        return False


def _is_time(cell: object) -> bool:
    try:
        return cell is not None and parse_time(cell).kind in (DATE, DAYS, MONTHS)
    except ValueError:
        return False
