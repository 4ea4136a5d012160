"""A table of trades in our own spelling: our headers and words, ISO dates and decimals."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.layout import TRADE_COLUMNS, TYPE
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.dates.spellings import parse_date
from jaxcredit.dates.when import DATE, Time, When
from jaxcredit.instruments.base import POSITION
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.io.columns import as_identifiers
from jaxcredit.io.vendors.records import tenor_text
from jaxcredit.tables.cells import Cell, Choice, Frequency, Number, Schedule, Schedules, Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import OWN_PREFIX, header_key
from jaxcredit.tables.table import READ_ERROR, Parsed, Table

if TYPE_CHECKING:
    import pandas as pd

# These keep their headers, since a blotter's date of trade is not the start of its accrual.
_DEALT = r"effective(date)?|tradedate"
_ISO = r"\d{4}-\d\d-\d\d"
_LARGE_RATES = -0.05, 0.25  # from which a bare rate or spread is taken for a slip of the unit
_Part = tuple[Rows, "pd.Series"]  # some rows of a column, empty where the source's cell stays


def standardised(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The trades as they would be written by hand. They price exactly as the source does.

    A cell that cannot be read stays as it is, and `read_error` has its place and the cause.
    Columns that are no term of any row's type keep their headers and cells.
    """
    import pandas as pd

    table = trade_table(frame)
    given = {name: table.cells(name).reset_index(drop=True) for name in table.headers}
    units = {name: unit for name, (_, unit) in table.headers.items()}
    parts = _spelt_terms(table)
    blotter = Blotter(table, None)
    sign, notional = blotter.positions()
    blotter.terms(blotter.census())
    parts["notional"] = [(np.arange(len(table)), pd.Series(notional))]
    if "side" in table.headers:
        sides = given.setdefault("side", pd.Series(index=range(len(table)), dtype="str"))
        rows = np.flatnonzero((table.good & sides.notna()) | (sign < 0))
        parts["side"] = [(rows, pd.Series(["buy", "sell"]).take((sign[rows] < 0).astype(int)))]
    columns = {}
    for column, cells in given.items():
        header = table.headers[column][0]
        if re.fullmatch(_DEALT, header_key(table.written(column))):
            days = cells.map({each: _day(each) for each in cells.dropna().unique()})
            columns[table.written(column)] = days
        elif column in parts:
            columns[column] = _merged(cells, units.get(column, ""), parts[column], table.good)
        elif column in ("id", "issuer", "currency"):
            columns[column] = as_identifiers(cells)
        elif column != READ_ERROR:  # the maturities have been counted from `tenor_from` already
            columns[OWN_PREFIX + header if column == "tenor_from" else header] = cells
    columns[READ_ERROR] = pd.Series(table.errors, dtype="str").reindex(range(len(table)))
    result = in_order(pd.DataFrame(columns, copy=False))
    result.index, result.attrs = table.frame.index, dict(frame.attrs)
    return result


def _spelt_terms(table: Table) -> dict[str, list[_Part]]:
    """For each column that is a term, the rows of each type that has it."""
    types = table.attempt("type", TYPE)[0]
    parts = defaultdict[str, list[_Part]](list)
    parts["type"].append((np.arange(len(table)), _spelt("type", TYPE, types)))
    for name in sorted(set(types.distinct.tolist()) - {""}):
        rows = np.flatnonzero((types.distinct == name)[types.codes])
        for column, (cell, _, _) in declared(TYPES[name]).items():
            if column not in table.headers or column in POSITION:
                continue
            if _are_iso_dates(table.cells(column, rows)):
                parts[column].append((rows, table.cells(column, rows)))
            else:
                parsed = table.attempt(column, cell, rows)[0]
                parts[column].append((rows, _spelt(column, cell, parsed)))
    return parts


def _are_iso_dates(cells: "pd.Series") -> bool:
    if cells.dtype != "str":
        return False
    return all(x.str.fullmatch(_ISO).all() for x in (cells.iloc[:9].dropna(), cells.dropna()))


def in_order(trades: "pd.DataFrame") -> "pd.DataFrame":
    """With the columns that every trade has first, and `read_error` last."""
    rank = {name: k - len(TRADE_COLUMNS) for k, name in enumerate(TRADE_COLUMNS)} | {READ_ERROR: 1}
    return trades[sorted(trades.columns, key=lambda name: rank.get(name, 0))]


def as_text(cells: "pd.Series") -> "pd.Series":
    """A column as a CSV file holds it."""
    import pyarrow as pa

    if cells.dtype.kind in "iuf":
        text = pa.array(cells, from_pandas=True).cast(pa.large_string())
        return text.to_pandas().set_axis(cells.index)
    if cells.dtype != "str":
        cells = cells.astype(object).map(_cell_text, na_action="ignore").astype("str")
    return cells.mask(cells == "")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, dict):
        return ";".join(f"{_cell_text(when)}:{value}" for when, value in cell.items())
    return Text().parse(cell).removesuffix(" 00:00:00")


def _day(cell: Any) -> str:
    with suppress(ValueError):
        return str(parse_date(_cell_text(cell), None) or _cell_text(cell))
    return _cell_text(cell)


def _merged(given: "pd.Series", unit: str, parts: list[_Part], good: np.ndarray) -> "pd.Series":
    """The parts of a column, and elsewhere the source's cells with the unit of their header."""
    import pandas as pd

    found = [cells.set_axis(rows) for rows, cells in parts]
    if any(each.dtype.kind != "f" for each in found):
        found = list(map(as_text, found))
    merged = pd.concat(found).reindex(given.index)
    if merged.dtype == "str" and not good.all():  # a rate that was refused gains no unit
        merged = merged.mask(~good & merged.str.contains("%", regex=False))
    if not (stays := merged.isna() & given.notna()).any():
        return merged
    kept = as_text(given[stays])
    if unit := unit.removesuffix("decimal"):
        kept = kept.str.replace(r"([\d.])\s*(;|$)", rf"\1{unit}\2", regex=True)
    return as_text(merged).mask(stays, kept)


def _spelt(column: str, cell: Cell, parsed: Parsed) -> "pd.Series":
    """Each row's value as a number or text that means the same under a bare header."""
    import pandas as pd

    distinct = parsed.distinct
    number = cell.number if isinstance(cell, Schedule) else cell
    if isinstance(number, Number) and number.absurd in (1, 5) and column != "volatility":
        least, most = _LARGE_RATES
        number = Number(np.nextafter(least, 0), absurd=most)
    if isinstance(number, Number) and isinstance(distinct, Schedules):
        spelt = _schedules(number, distinct)
    elif isinstance(number, Number | Frequency):
        spelt = _numbers(number, distinct)
    elif isinstance(cell, Choice | Text):
        spelt = pd.Series([each or None for each in distinct.tolist()], dtype="str")
    elif isinstance(distinct, When):
        times = map(Time, distinct.kind.tolist(), distinct.amount.tolist())
        spelt = pd.Series([tenor_text(x) if x.kind == DATE else None for x in times], dtype="str")
    else:
        return pd.Series(np.nan, index=range(len(parsed.codes)))
    return spelt.take(parsed.codes)


def _numbers(cell: Number | Frequency, values: np.ndarray) -> "pd.Series":
    """Decimals, or percentages where a bare number so large would be refused."""
    import pandas as pd

    rounded = np.round(values.clip(-10, 10), 14)  # 7.38% is 0.0738, whatever the division leaves
    numbers = pd.Series(
        np.where(np.abs(rounded - values) < 4e-16 * np.abs(values), rounded, values)
    )
    if not isinstance(cell, Number):
        return numbers
    if not (large := numbers.notna() & ~cell.accepts(numbers.to_numpy(), "")).any():
        return numbers
    percentages = numbers[large].map(lambda number: f"{100 * number / cell.per:.15g}%")
    return as_text(numbers).mask(large, percentages)


def _schedules(number: Number, schedules: Schedules) -> "pd.Series":
    values = np.where(schedules.is_set, schedules.values, np.nan)
    timed = np.flatnonzero(schedules.when.given.any(axis=1))
    if not timed.size:
        return _numbers(number, values[:, 0])
    texts = (
        as_text(_numbers(number, values.ravel())).fillna("none").to_numpy().reshape(values.shape)
    )
    spelt = as_text(_numbers(number, values[:, 0])).astype(object)
    kinds, amounts = schedules.when.kind, schedules.when.amount
    spelt.iloc[timed] = [
        ";".join(
            f"{tenor_text(Time(kinds[row, k], amounts[row, k]))}:{texts[row, k]}"
            for k in np.flatnonzero(schedules.used[row])
        )
        for row in timed
    ]
    return spelt.astype("str")
