"""Overnight index swaps by Bloomberg ticker: a column for each date, in percent."""

import math
import re

from jaxcredit.dates.when import DAYS, MONTHS, Time
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted, is_date, parse_days
from jaxcredit.io.vendors.records import Curve, Quote
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE

NAME = "OIS rates by Bloomberg ticker"
CURRENCIES = {
    "USSO": "USD",
    "USOSFR": "USD",
    "EUSWE": "EUR",
    "EESWE": "EUR",
    "BPSWS": "GBP",
    "JYSO": "JPY",
    "SFSNT": "CHF",
    "ADSO": "AUD",
    "CDSO": "CAD",
}
TICKER = re.compile(
    rf"({'|'.join(CURRENCIES)})(?:(N)|([1-3])Z|(?=\w)(\d{{0,2}})([A-L]?))(?:\s+(?:\w+\s+)?CURNCY)?"
)
_FUTURE = re.compile(r"[A-Z]{2,3}[FGHJKMNQUVXZ]\d\d?(\s+COMDTY)?")


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return any(map(is_date, source.headers.values())) and bool(_ticker_column(source))


def days(source: Source) -> set[int]:
    """The dates that the file has quotes for."""
    return set(_dates(source).values())


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each family of tickers. Futures need a convexity adjustment, so are not used."""
    tickers = [text.upper() for text in source.texts(_ticker_column(source), source.rows)]
    for ticker in tickers:
        if not TICKER.fullmatch(ticker):
            kind = "rows of futures" if _FUTURE.fullmatch(ticker) else f"row of {ticker!r}"
            source.left_out[kind] += 1
    swaps = {row: found for row, text in enumerate(tickers) if (found := TICKER.fullmatch(text))}
    columns = [name for name, each in _dates(source).items() if each == day]
    source.left_out["columns of other dates"] += len(_dates(source)) - len(columns)
    source.reads_only({_ticker_column(source), *_dates(source)})

    curves: dict[tuple[str, str], Curve] = {}
    for column in columns:
        rates = source.table.parse(column, Quoted(RATE, "%"), source.rows[list(swaps)]).values
        for (row, swap), rate in zip(swaps.items(), rates.tolist(), strict=True):
            quotes = [] if math.isnan(rate) else [Quote("ois", ticker_tenor(swap), rate)]
            source.left_out["rows with no quote"] += not quotes and bool(source.table.good[row])
            currency = CURRENCIES[swap[1]]
            new = Curve("rates", currency, source.name, currency, label=swap[1])
            source.add(curves.setdefault((column, swap[1]), new), row, quotes)
    return list(curves.values())


def _dates(source: Source) -> dict[str, int]:
    headers = {name: header for name, header in source.headers.items() if is_date(header)}
    try:
        return dict(zip(headers, parse_days(list(headers.values()), source.dayfirst), strict=True))
    except ValueError as error:
        raise InputError(f"{source.name}, header: {error}") from None


def _ticker_column(source: Source) -> str:
    for name in [name for name, header in source.headers.items() if not is_date(header)]:
        if any(TICKER.fullmatch(text.upper()) for text in source.texts(name, source.rows)):
            return name
    return ""


def ticker_tenor(ticker: re.Match[str]) -> Time:
    """N is a night, 2Z two weeks, a number years, and a letter from A to L that many months."""
    _, night, weeks, years, letter = ticker.groups()
    if night or weeks:
        return Time(DAYS, 7 * int(weeks) if weeks else 1)
    return Time(MONTHS, 12 * int(years or 0) + (ord(letter) - ord("A") + 1 if letter else 0))
