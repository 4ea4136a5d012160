"""The tables of several files as books in our layout, with one row for each trade."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.io.trades import bonds
from jaxcredit.io.trades.bonds import Named
from jaxcredit.io.trades.mappings import KEYS, MAPPABLE
from jaxcredit.io.trades.rules import fail
from jaxcredit.io.trades.sources import Found
from jaxcredit.io.trades.standard import as_text, standardised
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.table import FIRST_ROW, IMPORT_NOTE, READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

NUMBERED = "numbered"  # a key of `DataFrame.attrs`: whether rows' numbers stand in for ids
_NOTES_SHOWN = 3
_UNIT_FACE = 100.0  # the notional of a bond with no position


def joined(found: Found, day: int | None, report: Report) -> list[Named]:
    """A book for each table of trades or positions, before prices and calls are added."""
    positions = [bonds.of_one_date(each, day, report) for each in found.positions]
    terms = [each for each in found.trades if "notional" not in _names(each.frame)]
    flat = [each for each in found.trades if "notional" in _names(each.frame)]
    for name, held in positions:
        for table in [*terms, *flat[: len(found.trades) - len(terms)]]:
            places = bonds.matches(held, table.frame)
            if (is_known := places >= 0).any():
                flat.append(Named(name, _with_terms(held[is_known], table, places[is_known])))
                held = held[~is_known]
        flat += [Named(name, bonds.described(held))] if len(held) else []
    for name, frame in terms:
        for _, held in positions:
            frame = frame[bonds.matches(frame, held) < 0]
        if len(frame):
            flat.append(Named(name, frame.assign(notional=_UNIT_FACE)))
            report.notes.append(
                f"{name}: no face amount is given for {len(frame):,} of its bonds, so each has a "
                f"notional of {_UNIT_FACE:g}"
            )
    tables = [*found.blotters, *(Named(name, _completed(frame)) for name, frame in flat)]
    return [*found.converted, *(Named(x.name, standardised(_with_ids(x.frame))) for x in tables)]


def add_references(books: list[Named], found: Found, day: int | None, report: Report) -> None:
    """Add the prices and the calls to the books, and count what their notes say."""
    frames = [each.frame for each in books]
    for prices in found.prices:
        bonds.add_prices(frames, bonds.of_one_date(prices, day, report), report)
    for calls in found.calls:
        bonds.add_calls(frames, calls, report)
    for name, frame in books:
        if IMPORT_NOTE in frame:
            notes = (
                frame[IMPORT_NOTE][frame[READ_ERROR].isna()]
                if READ_ERROR in frame
                else frame[IMPORT_NOTE]
            )
            counts = notes.value_counts()
            for text, count in counts.iloc[:_NOTES_SHOWN].items():
                report.notes.append(
                    f"{name}: {IMPORT_NOTE} says of {count:,} of its trades: {text}"
                )
            if others := counts.iloc[_NOTES_SHOWN:].sum():
                report.notes.append(f"{name}: {IMPORT_NOTE} has other notes on {others:,} more")


def _names(frame: "pd.DataFrame") -> dict[str, str]:
    """The header of each of our columns."""
    read = MAPPABLE.columns(frame.columns)
    return {name: header for header, (name, _) in zip(frame.columns, read, strict=True)}


def _with_terms(held: "pd.DataFrame", terms: Named, places: np.ndarray) -> "pd.DataFrame":
    """The positions, with the terms in these places. Where both have a column, theirs is used."""
    own = terms.frame.iloc[places].set_axis(held.index)
    book, taken = held.copy(), _names(held)
    for name, header in _names(own).items():
        if name == READ_ERROR:
            fail(book, own[header].notna(), f"by {terms.name}, " + own[header])
        elif name not in taken:
            book[header] = own[header]
        elif name not in ("notional", "id", "side", "market_price"):
            book = book.drop(columns=taken[name]).assign(**{header: own[header]})
    return book


def _completed(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A vendor's table with one price for each bond, and Treasuries apart from AT&T."""
    import pandas as pd

    frame, names = frame.copy(deep=False), _names(frame)
    if frame.columns.isin(["bid", "ask", "market_price"]).any():
        prices, errors = bonds.middle_prices(frame.drop(columns=READ_ERROR, errors="ignore"))
        frame["market_price"] = prices
        if errors:
            causes = pd.Series(index=frame.index, dtype="str")
            causes.iloc[list(errors)] = [
                error.partition(", column ")[2] for error in errors.values()
            ]
            fail(frame, causes.notna(), "in column " + causes)
    if "issuer" in frame and (is_short_name := frame["issuer"].str.len() < 4).any():
        frame["issuer"] = frame["issuer"].mask(is_short_name & bonds.is_treasury(frame), "UST")
    # A bond takes its issuer's recovery, so a table's own is only passed through.
    others = [names[each] for each in ("bid", "ask", "recovery") if each in names]
    return frame.rename(columns={each: OWN_PREFIX + each for each in others})


def _with_ids(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A table with no ids is given each row's ISIN, or else its number in the file."""
    import pandas as pd

    if "id" in (names := _names(frame)):
        return frame
    labels = frame.index + frame.attrs[FIRST_ROW] if FIRST_ROW in frame.attrs else frame.index
    ids = rows = as_text(pd.Series(labels, index=frame.index))
    if KEYS[0] in names:
        isins = as_text(frame[names[KEYS[0]]]).str.strip()
        if (again := isins.duplicated() & isins.notna()).any():
            isins = isins.mask(again, isins + "-" + rows)
        ids = isins.fillna(rows)
    frame = frame.assign(id=ids)
    frame.attrs[NUMBERED] = True
    return frame
