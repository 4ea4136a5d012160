"""The headers and cells that several layouts have."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxcredit.dates.days import to_day
from jaxcredit.dates.spellings import date_readings, parse_date
from jaxcredit.dates.when import DATE, DAYS, MONTHS, Time, parse_time
from jaxcredit.tables.cells import Number, squash
from jaxcredit.tables.headers import Layout, tenor_header
from jaxcredit.tables.layouts import STAND_INS, SYNONYMS

PAR_SPREAD_WORDS = ("parspread", "cdsparspread", "cdsspread", "cds")  # before a header's tenor
_NO_QUOTE = ("na", "nan", "nd", "null", "#na", "#nana", "")  # squashed


def parse_tenor(text: object) -> Time | None:
    """A number of days or months, such as `5Y` or `3 Mo`, if the text is one."""
    try:
        tenor = parse_time(text)
    except ValueError:
        return None
    return tenor if tenor.kind in (DAYS, MONTHS) else None


def headed_tenor(header: object, word: str = "") -> Time | None:
    """The tenor of a header such as `5Y (bp)`, or with the `word` spread, `Spread5y`."""
    found = tenor_header(header)
    return parse_tenor(found.tenor) if found and found.word == word else None


def readings(text: object) -> tuple[Any, Any]:
    """The date with its day first and with its month first; neither if the text is no date."""
    try:
        return date_readings(str(text))
    except ValueError:
        return None, None


def is_date(text: object) -> bool:
    """Whether the text is a date, in either order of day and month, or a spreadsheet's serial."""
    try:
        return any(readings(text)) or parse_time(text).kind == DATE
    except ValueError:
        return False


def parse_days(texts: Sequence[object], dayfirst: bool | None) -> list[int]:
    """The day numbers of dates that are not a table's column, but likewise share one order.

    Raises `ValueError` if one is not a date, or if the order is not known.
    """
    shown = {bool(day) for day, month in map(readings, texts) if bool(day) != bool(month)}
    order = shown.pop() if len(shown) == 1 and dayfirst is None else dayfirst
    return [parse_day(text, order) for text in texts]


def parse_day(text: object, dayfirst: bool | None = None) -> int:
    """The day number of a date. Raises `ValueError` with the cause."""
    if date := parse_date(str(text), dayfirst):
        return to_day(date)
    if not is_date(text):
        raise ValueError(f"{str(text)!r} is not a date such as 2025-06-16")
    return int(parse_time(text).amount)


class Quoted:
    """A number, or a vendor's mark for no quote. A bare number is in `unit` unless it is headed."""

    def __init__(self, number: Number, unit: str = "") -> None:
        self._number, self._unit = number, unit.removesuffix("decimal")

    def parse(self, value: Any, unit: str = "") -> float | None:
        if squash(value) in _NO_QUOTE:
            return None
        # Fifteen digits undo the rounding of the division, so 14.44 bp is written as 0.001444.
        return float(f"{self._number.parse(value, unit or self._unit):.15g}")

    def pack(self, values: Sequence[float | None]) -> np.ndarray:
        return np.array(values, dtype=float)


class _AnyVendor(Layout):
    """Tenors and dates head columns of quotes, which stay side by side."""

    def columns(self, headers: Iterable[object]) -> list[tuple[str, str]]:
        headers = list(headers)
        found = super().columns(headers)
        has_term = [name for name, _ in found].count("tenor") > 1  # beside a date of maturity
        return [
            ("maturity", "")
            if has_term and squash(header).startswith("maturity")
            else (name, unit or self.unit(header))
            for header, (name, unit) in zip(headers, found, strict=True)
        ]

    def holds_values(self, header: object, column: str) -> bool:
        return column in (*self.values, "maturity") or _heads_quotes(header)

    def recognised(self, cells: Iterable[object]) -> int:
        cells = list(cells)
        return super().recognised(cells) + sum(map(_heads_quotes, cells))


def _heads_quotes(header: object) -> bool:
    tenor = tenor_header(header)
    return bool(
        tenor and tenor.tenor[-1].isalpha() and tenor.word in ("", "spread", *PAR_SPREAD_WORDS)
    ) or (is_date(header))


ANY_VENDOR = _AnyVendor(
    "vendor",
    ("issuer", "currency", "tier", "clause", "instrument", "tenor", "convention"),
    ("date", "recovery", "rate"),
    {**SYNONYMS, "clause": ("doc clause",), "convention": ("curve convention",)},
    {
        "issuer": (*STAND_INS["issuer"], "security"),
        "date": (*STAND_INS["date"], "curve date", "business date"),
        "instrument": STAND_INS["instrument"],
        "tenor": STAND_INS["tenor"],
        "recovery": ("cds recovery", "cds assumed recovery", "assumed recovery"),
        "tier": ("seniority",),
        "clause": ("restructuring",),
        "rate": ("par rate", "quote", "mid"),
    },
)
