"""Overnight index swaps with a row for each date and Bloomberg ticker or FIGI, in percent."""

import math
import re

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.io.vendors import spreads
from jaxcredit.io.vendors.columns import Quoted
from jaxcredit.io.vendors.overnight import CURRENCIES, TICKER, ticker_tenor
from jaxcredit.io.vendors.records import Curve, Quote
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE

NAME = "OIS rates by date and FIGI or ticker"
_FIGI = re.compile(r"BBG[0-9A-Z]{9}")
_MIDS = ("mid rate", "px mid", "mid", "rate", "px last")
_SYMBOLS = ("figi", "symbol", "ticker", "bbg", "security")

days = spreads.days


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    has_rates = source.column(*_MIDS) or (source.column("bid rate") and source.column("ask rate"))
    return bool("date" in source.headers and has_rates and _symbols(source, TICKER, _FIGI))


def supports(source: Source) -> bool:
    """Whether the file gives the tickers of swaps' FIGIs."""
    return bool(_symbols(source, _FIGI) and _symbols(source, TICKER))


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each family of tickers."""
    rows, column, tickers = source.rows_of(day), _symbols(source, TICKER, _FIGI), dict[str, str]()
    for other in filter(supports, source.others):
        other.is_used = True
        figis, names = (other.texts(_symbols(other, x), other.rows) for x in (_FIGI, TICKER))
        tickers.update(zip(figis, names, strict=True))
    symbols = [tickers.get(text, text).upper() for text in source.texts(column, rows)]
    if all(map(_FIGI.fullmatch, symbols)):
        raise InputError(
            f"{source.name}: it names its swaps by FIGI; import it with the table that gives "
            "each FIGI's ticker, such as USOSFR5"
        )
    sides = [source.column(*_MIDS)] if source.column(*_MIDS) else ["bid rate", "ask rate"]
    sides = [source.column(each) or each for each in sides]
    rates = np.mean([source.table.parse(x, Quoted(RATE, "%"), rows).values for x in sides], axis=0)
    source.reads_only({"date", column, *sides})
    curves: dict[str, Curve] = {}
    for row, symbol, rate in zip(rows, symbols, rates.tolist(), strict=True):
        if not (swap := TICKER.fullmatch(symbol)):
            source.left_out[f"row of {symbol!r}"] += 1
            continue
        quotes = [] if math.isnan(rate) else [Quote("ois", ticker_tenor(swap), round(rate, 15))]
        source.left_out["rows with no quote"] += not quotes and bool(source.table.good[row])
        currency = CURRENCIES[swap[1]]
        new = Curve("rates", currency, source.name, currency, label=swap[1])
        source.add(curves.setdefault(swap[1], new), row, quotes)
    return list(curves.values())


def _symbols(source: Source, *patterns: re.Pattern[str]) -> str:
    """The column whose cells have the first of these forms that any has."""
    columns = [name for name in map(source.column, _SYMBOLS) if name]
    for pattern in patterns:
        for name in columns:
            if any(pattern.fullmatch(x.upper()) for x in set(source.texts(name, source.rows))):
                return name
    return ""
