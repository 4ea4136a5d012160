"""Tables of bonds' terms, positions, prices and calls, joined by ISIN, FIGI or CUSIP."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcredit.dates.days import to_date
from jaxcredit.dates.when import DATE
from jaxcredit.errors import InputError
from jaxcredit.io.trades.flat import FLAT
from jaxcredit.io.trades.mappings import KEYS
from jaxcredit.io.trades.rules import fail, note
from jaxcredit.io.trades.standard import as_text
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.cells import PRICE, Moment
from jaxcredit.tables.headers import header_key
from jaxcredit.tables.table import IMPORT_NOTE, READ_ERROR, Table

if TYPE_CHECKING:
    import pandas as pd

NO_SCHEDULE = "callable, but priced without calls, since there is no schedule"


class Named(NamedTuple):
    """A table, and what its file is called."""

    name: str
    frame: "pd.DataFrame"


def matches(frame: "pd.DataFrame", other: "pd.DataFrame") -> np.ndarray:
    """For each row, the place of the first row of `other` about the same bond, or else -1."""
    import pandas as pd

    found = np.full(len(frame), -1)
    ours, theirs = _keys(frame), _keys(other)
    for key in [key for key in KEYS if key in ours and key in theirs]:
        first = theirs[key].dropna().drop_duplicates()
        places = np.append(first.index, -1)[pd.Index(first).get_indexer(ours[key])]
        found = np.where(found < 0, places, found)
    return found


def _keys(frame: "pd.DataFrame") -> dict[str, "pd.Series"]:
    """Each identifier by row number. A North American ISIN holds the CUSIP."""
    keys = {
        header_key(header): as_text(cells).str.strip().str.upper().reset_index(drop=True)
        for header, cells in frame.items()
        if header_key(header) in KEYS
    }
    if "cusip" in keys:  # a spreadsheet drops the leading zeros
        keys["cusip"] = keys["cusip"].where(keys["cusip"].str.len() > 5).str.zfill(9)
    if (isin := keys.get("isin")) is not None:
        inner = isin.str[2:11].where(isin.str.fullmatch(r"(?:US|CA)\w{10}"))
        inner = inner.fillna(isin.where(isin.str.len() == 9))
        keys["cusip"] = keys["cusip"].fillna(inner) if "cusip" in keys else inner
    return keys


def of_one_date(table: Named, day: int | None, report: Report) -> Named:
    """The rows of the market's date in a history, and with no such date those of the last."""
    if "date" not in table.frame:
        return table
    when = Table(table.frame[["date"]], FLAT).parse("date", Moment()).values
    days = np.where(when.kind == DATE, when.amount, np.nan)
    if not (known := np.unique(days[~np.isnan(days)])).size:
        return table
    if known.size > 1 and day is not None and day not in known:
        raise InputError(f"{table.name}: it has several dates, and nothing for {to_date(day)}")
    chosen = day if day is not None and day in known else int(known[-1])
    if day != chosen and (known.size > 1 or day is not None):
        advice = "; --date chooses another" if known.size > 1 else ", not of the market's date"
        report.notes.append(f"{table.name}: the rows are those of {to_date(chosen)}{advice}")
    others = ~np.isnan(days) & (days != chosen)
    report.left_out[table.name]["rows of other dates"] += int(others.sum())
    frame = table.frame[~others]
    if (unsure := np.isnan(days[~others])).any() and known.size > 1:
        fail(frame, frame["date"].isna() | unsure, "its date cannot be read")
    return Named(table.name, frame.drop(columns="date"))


def middle_prices(frame: "pd.DataFrame") -> tuple[np.ndarray, dict[int, str]]:
    """The middle of bid and ask, or else the table's own price, and the rows that failed."""
    headers = [each for each in ("bid", "ask", "market_price", READ_ERROR) if each in frame]
    table = Table(frame[headers], FLAT)
    bid, ask, own = (table.parse(name, PRICE).values for name in ("bid", "ask", "market_price"))
    return np.where(np.isnan(bid + ask), own, np.round((bid + ask) / 2, 10)), table.errors


def add_prices(books: list["pd.DataFrame"], prices: Named, report: Report) -> None:
    """Give the bonds of the books their `market_price`."""
    values, errors = middle_prices(prices.frame)
    first = matches(prices.frame, prices.frame)
    table = Table(prices.frame[[]], FLAT)
    for row in np.flatnonzero((first >= 0) & (np.abs(values - values[first]) > 0)).tolist():
        errors[first[row]] = f"{table.place(row, '')}: it gives a second price for the bond"
    for book in books:
        places = matches(book, prices.frame)
        found = np.append(values, np.nan)[places]
        book["market_price"] = np.where(np.isnan(found), book.get("market_price", np.nan), found)
        _fail_from(book, places, errors)
    _count_unused(books, prices, report)


def add_calls(books: list["pd.DataFrame"], calls: Named, report: Report) -> None:
    """Give the bonds of the books their `calls`, in place of any that they have."""
    import pandas as pd

    table = Table(calls.frame, FLAT)
    when = table.parse("call_date", Moment(), required=True).values
    table.fail(np.flatnonzero(when.kind != DATE), "call_date", "it is not a date")
    prices = table.parse("call_price", PRICE, required=True).values
    first = matches(calls.frame, calls.frame)
    entries: dict[int, set[str]] = {}
    for row in np.flatnonzero(table.good & (first >= 0)).tolist():
        entry = f"{to_date(int(when.amount[row]))}:{prices[row]:.15g}"
        entries.setdefault(first[row], set()).add(entry)
    schedules = {place: ";".join(sorted(each)) for place, each in entries.items()}
    errors = {first[row]: error for row, error in table.errors.items() if first[row] >= 0}
    for book in books:
        places = matches(book, calls.frame)
        found = pd.Series(places, index=book.index).map(schedules).astype("str")
        book["calls"] = found.fillna(as_text(book["calls"])) if "calls" in book else found
        if IMPORT_NOTE in book:
            rest = book[IMPORT_NOTE].str.replace(f"(; )?{re.escape(NO_SCHEDULE)}", "", regex=True)
            book[IMPORT_NOTE] = book[IMPORT_NOTE].mask(
                found.notna(), as_text(rest.str.removeprefix("; "))
            )
        _fail_from(book, places, errors)
    _count_unused(books, calls, report)


def _fail_from(book: "pd.DataFrame", places: np.ndarray, errors: dict[int, str]) -> None:
    import pandas as pd

    if errors:
        causes = pd.Series(places, index=book.index).map(errors).astype("str")
        fail(book, causes.notna(), causes)


def _count_unused(books: list["pd.DataFrame"], table: Named, report: Report) -> None:
    unused = np.all([matches(table.frame, book) < 0 for book in books], axis=0)
    report.left_out[table.name]["rows of bonds with no terms or position"] += int(unused.sum())


# Bloomberg's description of a fixed-rate bond, such as `T 4 1/4 03/01/27`
_DESCRIPTION = (
    r"^\s*(\S+) (\d+(?:\.\d+)?)(?: (\d+)/(\d+))? (\d\d)/(\d\d)/(\d\d|\d{4})(?: Corp| Govt)?\s*$"
)


def described(positions: "pd.DataFrame") -> "pd.DataFrame":
    """Positions that no table has terms for, with those that their descriptions give."""
    book = positions.copy()
    texts = as_text(book.reindex(columns=["description"])["description"])
    ticker, whole, above, below, month, day, year = (
        cells for _, cells in texts.str.extract(_DESCRIPTION).astype("str").items()
    )
    share = (above.astype(float) / below.astype(float)).fillna(0)
    book["type"], book["coupon (%)"] = "bond", whole.astype(float) + share
    book["issuer"] = ticker.fillna(book["issuer"]) if "issuer" in book else ticker
    book["maturity"] = year.mask(year.str.len() == 2, "20" + year) + "-" + month + "-" + day
    if (treasury := is_treasury(book) & ticker.notna()).any():
        book["day_count"] = treasury.map({True: "ACT/ACT ICMA"})
    fail(book, ticker.isna(), "no table gives the terms of this bond; import one with it")
    fail(book, ticker == "TII", "it is linked to inflation, which cannot be priced")
    note(book, ticker.notna(), "its terms are from its description, with no calls or odd coupon")
    return book


def is_treasury(book: "pd.DataFrame") -> "pd.Series":
    """The rows whose identifiers are those of the US Treasury."""
    import pandas as pd

    cusips = _keys(book).get("cusip", pd.Series(index=range(len(book)), dtype="str"))
    return cusips.str.match("912[78]").set_axis(book.index)
