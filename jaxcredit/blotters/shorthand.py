"""Terms that a blotter implies and does not spell out, worked out as our own columns."""

import datetime
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.layout import TENOR_NAMES, TRADE_COLUMNS, TRADES, TYPE, is_trade_date
from jaxcredit.dates.days import add_months, to_date
from jaxcredit.dates.spellings import parse_month
from jaxcredit.dates.when import DATE, MONTHS, YEARS, When, cds_maturity
from jaxcredit.instruments.base import DEFAULT_FREE, Instrument
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.tables.cells import PRICE, Moment, Text
from jaxcredit.tables.grouping import Rows, distinct_rows
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import FIRST_ROW, Table
from jaxcredit.tables.vocabulary import phrase

if TYPE_CHECKING:
    import pandas as pd

_SPOT = 7  # days from the trade date within which a contract does not start forward


def trade_table(trades: "pd.DataFrame", layout: Layout = TRADES) -> Table:
    """The trades, if they have the columns that every book needs, with shorthand spelt out."""
    table = Table(trades, layout, [name for name in TRADE_COLUMNS if name not in ("id", "issuer")])
    if "id" not in table.headers:
        index = table.frame.index
        numbered = index.dtype.kind == "i" and index.is_unique
        number = index.to_numpy() if numbered else np.arange(len(table))
        table.derive("id", "", None, number + table.frame.attrs.get(FIRST_ROW, 0) * numbered)
    _month_maturities(table)
    if "tenor_from" in table.headers or re.fullmatch(
        TENOR_NAMES, phrase(table.written("maturity"))
    ):
        _tenors(table)
    for right in ("call", "put"):
        if {f"{right}_date", f"{right}_price"} <= table.headers.keys():
            _right(table, right)
    return table


def apply_effective_dates(table: Table, today: int) -> None:
    """An effective date is a start, except that a CDS that has begun pays a full first coupon.

    A table with no types is one of CDS.
    """
    is_mapped = re.fullmatch("effective(?: date)?", phrase(table.written("start")))
    column = "start" if is_mapped else "effective_date"
    if column not in table.headers:
        return
    rows = np.arange(len(table))
    if not is_mapped:
        rows = rows[~table.filled("start", rows)]
        table.consumed.add(column)
    when = table.attempt(column, Moment(), rows)[0].values
    has_begun = when.kind == DATE
    has_begun &= "type" not in table.headers or _of_kind(table, _is_default_swap)[rows]
    has_begun &= when.amount <= today + 1
    table.derive("start", column, rows, table.cells(column, rows).astype(object).mask(has_begun))


def _is_default_swap(kind: type[Instrument]) -> bool:
    return kind._rolls_like_cds and kind._is_protection


def _of_kind(table: Table, chosen: Callable[[type[Instrument]], bool]) -> np.ndarray:
    kinds = table.attempt("type", TYPE)[0]
    return np.isin(kinds.distinct, [name for name in TYPES if chosen(TYPES[name])])[kinds.codes]


def _month_maturities(table: Table) -> None:
    """`Mar-27` is the 20th on a contract that rolls like a CDS, and says too little on others."""
    if table.cells("maturity").dtype.kind != "O":
        return
    codes, distinct = table.distinct("maturity")
    months = [
        parse_month(cell) if isinstance(cell, str) and not cell[:1].isdigit() else None
        for cell in distinct
    ]
    days = np.array([each and each.replace(day=20) for each in (*months, None)], dtype=object)
    if any(months):
        is_roll = np.array([bool(day) and day.month % 3 == 0 for day in days])
        rows = np.flatnonzero(is_roll[codes] & _of_kind(table, lambda kind: kind._rolls_like_cds))
        table.derive("maturity", "maturity", rows, days[codes[rows]])


def _tenors(table: Table) -> None:
    """A column headed `Tenor` counts from the trade's own dates, and not from the market's."""
    tenor = table.attempt("maturity", Moment())[0].values
    rows = np.flatnonzero(tenor.given & (tenor.kind != DATE))
    tenor = tenor[rows]
    dated_by = (name for name in table.headers if is_trade_date(table.written(name)))
    trade_date = "tenor_from" if "tenor_from" in table.headers else next(dated_by, "")
    traded, effective, start = (
        _days(table, name, rows) for name in (trade_date, "effective_date", "start")
    )
    start = np.where(np.isnan(start), effective, start)
    is_cds = _of_kind(table, lambda kind: kind._rolls_like_cds)[rows]
    # A standard maturity follows from the trade date, on whose far side of a roll T+1 may lie.
    origin = np.where(np.isnan(start) | (is_cds & (start <= traded + _SPOT)), traded, start)
    is_swaption = _of_kind(
        table, lambda kind: kind._planner == DEFAULT_FREE and "expiry" in declared(kind)
    )
    expiry = table.attempt("expiry", Moment(), rows)[0].values
    from_expiry = is_swaption[rows] & np.isnan(start)
    origin = np.where(from_expiry, np.where(expiry.kind == DATE, expiry.amount, np.nan), origin)

    months = np.where(tenor.kind == YEARS, 12 * tenor.amount, tenor.amount)
    in_months = (tenor.kind == MONTHS) | ((tenor.kind == YEARS) & (months % 1 == 0))
    dated = np.flatnonzero(~np.isnan(origin) & (in_months | (tenor.kind != YEARS)))
    columns = (
        origin[dated] - origin[dated].min(initial=0),
        np.abs(months[dated]),
        months[dated] < 0,
    )
    first, same = distinct_rows(
        *(x.astype(int) for x in (*columns, in_months[dated], is_cds[dated]))
    )
    ends = [
        _end(int(origin[k]), int(months[k]), bool(in_months[k]), bool(is_cds[k]))
        for k in dated[first]
    ]
    table.derive("maturity", "maturity", rows[dated], np.array(ends, dtype=object)[same])
    _after_expiry(table, rows, from_expiry & (tenor.kind == expiry.kind), tenor, expiry)


def _after_expiry(table: Table, rows: Rows, chosen: np.ndarray, tenor: When, expiry: When) -> None:
    """A swaption's tenor is the length of its swap."""
    total = (tenor.amount + expiry.amount)[chosen]
    units = {MONTHS: "M", YEARS: ""}
    cells = [
        f"{x:g}{units.get(kind, 'D')}" for x, kind in zip(total, tenor.kind[chosen], strict=True)
    ]
    table.derive("maturity", "maturity", rows[chosen], cells)


def _end(origin: int, count: int, in_months: bool, is_cds: bool) -> datetime.date:
    if not in_months:
        return to_date(origin + count)
    return to_date(int((cds_maturity if is_cds else add_months)(origin, np.array(count))))


def _days(table: Table, column: str, rows: Rows) -> Any:
    """A column's dates as day numbers, and NaN where it has none."""
    when = table.parse(column, Moment(), rows).values
    return np.where(when.kind == DATE, when.amount, np.nan)


def _right(table: Table, right: str) -> None:
    """A date and a price in two columns are a schedule of one entry."""
    term, dates, prices = f"{right}s", f"{right}_date", f"{right}_price"
    rows = np.flatnonzero(_of_kind(table, lambda kind: term in declared(kind)))
    rows = rows[~table.filled(term, rows)]
    (when, is_dated), (price, is_priced) = (
        table.attempt(column, cell, rows) for column, cell in ((dates, Moment()), (prices, PRICE))
    )
    rows = rows[both := is_dated & is_priced]
    texts = table.attempt(dates, Text(), rows)[0].values
    when, price = when.values[both], price.values[both]
    cells = [
        f"{to_date(int(day)) if kind == DATE else text}:{amount!r}"
        for kind, day, text, amount in zip(
            when.kind, when.amount, texts, price.tolist(), strict=True
        )
    ]
    table.derive(term, dates, rows, cells)
