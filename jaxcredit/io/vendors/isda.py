"""The rates of the ISDA standard model: a row for each deposit or swap, as decimals."""

import math
import re

from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted, parse_tenor
from jaxcredit.io.vendors.records import Curve, Quote
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE, Choice

NAME = "ISDA curve rates"
_TYPE = Choice(
    ("deposit", "swap", "ois"),
    {"M": "deposit", "MM": "deposit", "money market": "deposit", "S": "swap", "O": "ois"},
)
_OVERNIGHT = re.compile(r"OIS|SOFR|ESTR|STR\b|SONIA|SARON|TONA|AONIA|CORRA")


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return {"tenor", "instrument", "rate"} <= source.headers.keys() and (
        "issuer" not in source.headers
    )


def days(source: Source) -> set[int]:
    """The dates that the file has quotes for, if it says."""
    return set(source.days)


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each convention, such as USD-ISDA, whose first letters are its currency."""
    table, rows = source.table, source.rows_of(day)
    labels = source.texts("convention", rows)
    currencies = source.texts("currency", rows)
    kinds = table.parse("instrument", _TYPE, rows, required=True).values.tolist()
    rates = table.parse("rate", Quoted(RATE), rows).values.tolist()
    written = source.texts("tenor", rows, required=True)
    tenors = [parse_tenor(text) for text in written]
    table.fail(rows[[not each for each in tenors]], "tenor", "it is not a tenor")
    source.reads_only(("date", "convention", "currency", "instrument", "rate", "tenor"))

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
