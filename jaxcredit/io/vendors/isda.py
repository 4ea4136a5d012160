"""The rates of the ISDA standard model: a row for each deposit or swap, as decimals."""

import math
import re

from jaxcredit.errors import InputError
from jaxcredit.io.vendors.records import Curve, Quote
from jaxcredit.io.vendors.source import Quoted, Source, parse_tenor
from jaxcredit.io.vendors.spreads import DATES, days
from jaxcredit.tables.cells import RATE, Choice

__all__ = ["NAME", "days", "read", "recognises"]

NAME = "ISDA curve rates"
_TYPE = Choice(
    ("deposit", "swap", "ois"),
    {"M": "deposit", "MM": "deposit", "money market": "deposit", "S": "swap", "O": "ois"},
)
_TYPES, _RATES = ("instrumenttype", "type"), ("rate", "parrate")
_OVERNIGHT = re.compile(r"OIS|SOFR|ESTR|STR\b|SONIA|SARON|TONA|AONIA|CORRA")


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return all((source.column("tenor"), source.column(*_TYPES), source.column(*_RATES)))


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each convention, such as USD-ISDA, whose first letters are its currency."""
    table, rows = source.table, source.rows_of(source.column(*DATES), day)
    labels = source.texts(source.column("curveconvention", "convention"), rows)
    currencies = source.texts(source.column("currency", "ccy"), rows)
    kinds = table.parse(source.column(*_TYPES), _TYPE, rows, required=True).values.tolist()
    rates = table.parse(source.column(*_RATES), Quoted(RATE), rows).values.tolist()
    written = source.texts(source.column("tenor"), rows, required=True)
    tenors = [parse_tenor(text) for text in written]
    table.fail(rows[[not each for each in tenors]], source.column("tenor"), "it is not a tenor")

    curves: dict[tuple[str, str], Curve] = {}
    for k, (label, tenor) in enumerate(zip(map(str.upper, labels), tenors, strict=True)):
        code = re.match(r"[A-Z]{3}(?![A-Z])", label)
        currency = currencies[k].upper() or (code[0] if code else source.currency())
        if not currency:
            raise InputError(f"{table.place(rows[k], '')}: it has no currency; give --currency")
        kind = "ois" if kinds[k] == "swap" and _OVERNIGHT.search(label) else kinds[k]
        quotes = [Quote(kind, tenor, rates[k])] if tenor and not math.isnan(rates[k]) else []
        source.left_out["rows with no quote"] += not quotes and bool(table.good[rows[k]])
        new = Curve("rates", currency, source.name, currency, label=label)
        source.add(curves.setdefault((currency, label), new), rows[k], quotes)
    return list(curves.values())
