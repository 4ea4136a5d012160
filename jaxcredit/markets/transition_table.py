"""A transition matrix from a table laid out as the agencies publish it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.models.ratings.names import best_first, rating_key
from jaxcredit.models.ratings.transitions import DEFAULT, MAX_RATINGS, ROUNDING, TransitionMatrix
from jaxcredit.tables.cells import Number, Text, suggestion
from jaxcredit.tables.table import READ_ERROR, Table

LETTER_GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
NOT_RATED = "NR"
_STATES = {
    **dict.fromkeys(("d", "def", "default", "defaults", "defaulted", "d/sd", "sd/d"), DEFAULT),
    **dict.fromkeys(("nr", "n.r.", "n/r", "notrated", "unrated", "wr", "wd"), NOT_RATED),
    "withdrawn": NOT_RATED,
}
_UNIT = re.compile(r"\s*[(\[]\s*(%|bps?)\s*[)\]]$", re.IGNORECASE)
_HORIZON = re.compile(r"(\d+\.?\d*|\.\d+)\s*([ym]?)", re.IGNORECASE)
_COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_HEADING = re.compile(rf"([1-9]\d?|{'|'.join(_COUNTS)})[ -]?(?:years?|yrs?|y)")
_DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}")
_COARSEST_ROUNDING = 5e-3


def parse_transitions(
    table: Table, horizon: float | None = None, ratings: Sequence[str] | None = None
) -> TransitionMatrix:
    """The matrix for `horizon` years, by default the shortest that the table holds.

    Issuers that end not rated are shared among the other outcomes in proportion. `ratings` names
    the rows of a table that has no labels. Any fault raises.
    """
    table.raise_first()
    if not len(table):
        raise InputError(f"{table.source}: there are no rows")
    stacked = list(table.headers)[:3] == ["from_states", "to_states", "periods"]
    if ratings is not None and not stacked:
        raise InputError(f"{table.source}: it names its own ratings, so leave `ratings` out")
    rows, starts, columns, years = (
        _stacked(table, horizon, ratings) if stacked else _labelled(table, horizon)
    )
    names = best_first(_ratings(table, rows, starts, columns))
    states = [*names, DEFAULT, *([NOT_RATED] if NOT_RATED in columns else [])]
    order = {rating_key(_state(start)): row for row, start in zip(rows, starts, strict=True)}
    cells = [table.parse(columns[state], _Share(0), rows, default=0).values for state in states]
    table.raise_first()
    by_row = dict(zip(rows, np.column_stack(cells), strict=True))

    if (row := order.get(rating_key(DEFAULT))) is not None and by_row[row][: len(names)].any():
        raise InputError(f"{table.place(row, '')}: default must be final; leave this row out")
    rated = [order[rating_key(name)] for name in names]
    values = np.array([by_row[row] for row in rated])
    _check_sums(table, rated, names, values, has_not_rated=NOT_RATED in columns)
    values = values[:, : len(names) + 1]
    return TransitionMatrix(names, values / values.sum(axis=1, keepdims=True), years)


Layout = tuple[np.ndarray, list[str], dict[str, str], float]  # rows, their ratings, columns, years


def _labelled(table: Table, horizon: float | None) -> Layout:
    """Starting ratings in the first column or the index, and final ones in the header."""
    rows, years = np.arange(len(table)), 1.0 if horizon is None else horizon
    if (headed := _headed_horizons(table)) is not None:
        years = _chosen(table, headed[~np.isnan(headed)], horizon)
        rows = np.flatnonzero(np.isclose(headed, years))
    elif "horizon" in table.headers:
        horizons = table.parse("horizon", _Years(), required=True).values
        table.raise_first()
        years = _chosen(table, horizons, horizon)
        rows = np.flatnonzero(np.isclose(horizons, years))
    keys = [key for key in table.headers if key not in ("horizon", READ_ERROR)]
    names = {key: _UNIT.sub("", str(table.headers[key][0]).strip()) for key in keys}
    if not keys or rating_key(names[keys[0]]) in map(rating_key, table.frame.index):
        starts = [str(label) for label in table.frame.index[rows]]
    else:
        starts = list(table.parse(keys.pop(0), Text(), rows, required=True).values)
        table.raise_first()
    columns: dict[str, str] = {}
    for key in keys:
        if columns.setdefault(_state(names[key]), key) != key:
            raise InputError(f"{table.source}: there are two columns for {_state(names[key])}")
    return rows, starts, columns, years


def _headed_horizons(table: Table) -> np.ndarray | None:
    """Each row's horizon, if rows such as `One-year` head the matrices. A heading has none."""
    is_alone = (table.frame.notna().sum(axis=1) == 1).to_numpy()
    labels = [_HEADING.fullmatch(str(cell).strip().lower()) for cell in table.frame.iloc[:, 0]]
    if not (is_alone[0] and labels[0]):
        return None
    horizons, years = np.full(len(table), np.nan), np.nan
    for row, label in enumerate(labels):
        if label and is_alone[row]:
            years = _COUNTS.index(label[1]) + 1 if label[1] in _COUNTS else int(label[1])
        else:
            horizons[row] = years
    return horizons if not np.isnan(horizons).all() else None


def _stacked(table: Table, horizon: float | None, ratings: Sequence[str] | None) -> Layout:
    """A row of the shape and the horizons, then a block with no labels for each horizon."""
    keys, first = list(table.headers), np.arange(1)
    shape = [table.parse(key, Number(1, 1000), first, required=True).values[0] for key in keys[:3]]
    table.raise_first()
    count, width, blocks = map(int, shape)
    if width - count not in (1, 2) or len(keys) < max(width, 3 + blocks):
        raise InputError(
            f"{table.place(0, '')}: {count} ratings need {count + 1} columns, or {count + 2} with "
            f"not rated last, and {blocks} periods need as many horizons"
        )
    if len(table) != 1 + count * blocks:
        raise InputError(
            f"{table.place(0, '')}: {blocks} blocks of {count} rows are announced, "
            f"but {len(table) - 1} rows follow"
        )
    horizons = [
        table.parse(key, _Years(), first, required=True).values[0] for key in keys[3:][:blocks]
    ]
    table.raise_first()
    years = _chosen(table, np.array(horizons), horizon)
    if ratings is None:
        ratings = LETTER_GRADES if count == 7 else [str(k + 1) for k in range(count)]
    if len(set(map(rating_key, ratings))) != count or len(ratings) != count:
        raise InputError(f"ratings: {table.source} needs {count} different names")
    rows = 1 + count * horizons.index(years) + np.arange(count)
    states = [*ratings, DEFAULT, NOT_RATED]
    return rows, list(ratings), dict(zip(states, keys[:width], strict=False)), years


def _ratings(
    table: Table, rows: np.ndarray, starts: list[str], columns: dict[str, str]
) -> list[str]:
    """The ratings in the columns' order, once it is known that each has one row."""
    names = [state for state in columns if state not in (DEFAULT, NOT_RATED)]
    if DEFAULT not in columns or not 0 < len(names) <= MAX_RATINGS:
        found = ", ".join(map(str, table.frame.columns[:30]))
        raise InputError(
            f"{table.source}: after the starting rating, a column is needed for each of 1 to "
            f"{MAX_RATINGS} ratings and one called D or Default (the columns are: {found})"
        )
    known, seen = {rating_key(state) for state in (*columns, NOT_RATED)}, set()
    for row, start in zip(rows, starts, strict=True):
        key = rating_key(_state(start))
        if key not in known and _HORIZON.fullmatch(start.rstrip("%")):
            raise InputError(f"{table.source}: the first column must name the starting rating")
        if key not in known:
            raise InputError(
                f"{table.place(row, '')}: there is no column for the rating {start!r}"
                f"{suggestion(start, names)}"
            )
        if key in seen:
            raise InputError(
                f"{table.place(row, '')}: {start} has a row already; "
                "add a horizon column if these are several matrices"
            )
        seen.add(key)
    if missing := [name for name in names if rating_key(name) not in seen]:
        raise InputError(
            f"{table.source}: the column {missing[0]!r} has no row; add its row, or remove the "
            "column if it is not a rating"
        )
    return names


def _check_sums(
    table: Table, rows: list[int], names: list[str], values: np.ndarray, *, has_not_rated: bool
) -> None:
    """Every row must sum to 1, or every row to 100, as nearly as its printed digits allow."""
    whole = 100 if np.median(values.sum(axis=1)) > 10 else 1
    shares = values / whole
    digits = next((d for d in range(9) if np.allclose(shares, shares.round(d), 0, 1e-12)), 9)
    allowed = np.clip(shares.shape[1] * 10.0**-digits / 2, ROUNDING, _COARSEST_ROUNDING) + 1e-12
    transposed = np.all(np.abs(shares[:, : len(names)].sum(axis=0) - 1) <= allowed)
    for row, name, share in zip(rows, names, shares, strict=True):
        if abs(share.sum() - 1) > allowed:
            if transposed or not share[: len(names) + 1].any():
                remedy = "give a row for each starting rating, and a column for each outcome"
            elif not 0.1 < share.sum() < 10:
                remedy = "write every row in percent, or every row in decimals"
            elif share.sum() < 1 and not has_not_rated:
                remedy = "correct it, or put the rest in a column NR if it is withdrawn ratings"
            else:
                remedy = "look for a mistyped or misplaced entry"
            raise InputError(
                f"{table.place(row, '')}: the probabilities from {name} sum to "
                f"{share.sum() * whole:.6g}, not {whole}, which is more than rounding; {remedy}"
            )
        if not share[: len(names) + 1].any():
            raise InputError(f"{table.place(row, '')}: all of {name} ends not rated; remove {name}")


class _Share(Number):
    """A probability in any unit. Agencies print a dash for none."""

    def parse(self, value: Any, unit: str = "") -> float:
        return super().parse(0 if str(value).strip() in _DASHES else value, unit)


class _Years:
    """A horizon: years, or a tenor such as `6M`."""

    def parse(self, value: Any, unit: str = "") -> float:
        match = _HORIZON.fullmatch(str(value).strip())
        years = float(match[1]) / (12 if match[2].lower() == "m" else 1) if match else 0
        if not 0 < years <= MAX_YEARS:
            raise ValueError(f"{str(value)!r} is not a horizon such as 1, 5Y or 6M")
        return years

    def pack(self, values: Sequence[float | None]) -> np.ndarray:
        return np.array(values, dtype=float)


def _chosen(table: Table, horizons: np.ndarray, wanted: float | None) -> float:
    if wanted is None:
        return float(horizons.min())
    if not (matches := np.isclose(horizons, wanted)).any():
        held = ", ".join(f"{years:g}" for years in np.unique(horizons))
        raise InputError(f"{table.source}: there is no {wanted:g}-year matrix; it has {held}")
    return float(horizons[matches][0])


def _state(name: str) -> str:
    return _STATES.get(rating_key(name), name)
