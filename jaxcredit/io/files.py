"""Markets and trades from files."""

import difflib
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.io.reader import FilePath, Reader, read_table, reading
from jaxcredit.io.transitions import REPEATED_HEADERS
from jaxcredit.io.versions import check_format
from jaxcredit.io.workbook import sheet_names
from jaxcredit.portfolio.factor_table import FACTOR_NUMBERS
from jaxcredit.portfolio.market import RATING_TABLES, SETTINGS_FILE, TABLES, Market
from jaxcredit.portfolio.whole import TRADE_COLUMNS
from jaxcredit.tables.cells import Frequency, Moment, Number, Schedule, Text, suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

MARKET_FILES = (SETTINGS_FILE, *(f"{name}.csv" for name in TABLES))
_KEYS = ("format", "date", "rates")
_NUMBERS = (
    "quote",
    "coupon",
    "frequency",
    "recovery",
    "mean_reversion",
    "volatility",
    "correlation",
    *FACTOR_NUMBERS,
    "weight",
)


def read_trades(path: FilePath) -> "pd.DataFrame":
    """The trades in a .csv, .parquet, .xlsx or .json file.

    Identifiers are text, and a term whose cells are all plain numbers is a column of numbers.
    Cells are checked when they are priced, and errors then name the row of this file.
    """
    (trades,) = trade_reader(path)
    return with_header(trades)


def trade_reader(path: FilePath, rows: int | None = None) -> Reader:
    """What reads the trades in a file, `rows` at a time."""
    numeric = {
        name
        for kind in TYPES.values()
        for name, term in declared(kind).items()
        if isinstance(term.cell, Number | Schedule | Frequency | Moment)
    }
    return Reader(path, numeric=numeric, rows=rows)


def with_header(trades: "pd.DataFrame") -> "pd.DataFrame":
    """The trades, with the columns that an empty JSON list lacks."""
    return trades.reindex(columns=TRADE_COLUMNS) if trades.columns.empty else trades


def read_market(path: FilePath) -> Market:
    """The market in a folder, or in an .xlsx workbook with a sheet for each of its files."""
    return Market(**market_arguments(Path(path)))


def market_arguments(path: Path) -> dict[str, Any]:
    """What a folder or workbook gives to `Market`."""
    if path.is_dir():
        settings, tables, source = _from_folder(path)
    elif not path.exists():
        raise InputError(f"{path}: there is no such folder or workbook")
    elif path.suffix.lower() == ".xlsx":
        settings, tables, source = _from_workbook(path)
    else:
        raise InputError(f"{path}: a market is a folder with {SETTINGS_FILE}, or an .xlsx workbook")
    if unknown := [key for key in settings if key not in _KEYS]:
        raise InputError(
            f"{source}: {unknown[0]!r} is not a setting{suggestion(unknown[0], _KEYS)}"
        )
    if "date" not in settings:
        raise InputError(f"{source}: there is no date; give one such as date = 2021-04-22")
    return tables | {"date": settings["date"], "dynamics": settings.get("rates"), "source": source}


def _from_folder(folder: Path) -> tuple[dict[str, Any], dict[str, Any], str]:
    try:
        found = [each.name for each in folder.iterdir()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    settings = {}
    if SETTINGS_FILE in found:  # first, since a later format may have other files
        with reading(folder / SETTINGS_FILE):
            settings = tomllib.loads((folder / SETTINGS_FILE).read_text(encoding="utf-8-sig"))
        check_format(settings, str(folder / SETTINGS_FILE))
    _check_parts(folder, "file", MARKET_FILES, found)
    tables = {
        name: _read_part(name, folder / f"{name}.csv") for name in TABLES if f"{name}.csv" in found
    }
    return settings, tables, SETTINGS_FILE


def _from_workbook(path: Path) -> tuple[dict[str, Any], dict[str, Any], str]:
    with reading(path):
        sheets = {name.strip().lower(): name for name in sheet_names(path)}
    _check_parts(path, "sheet", ("market", *TABLES), sheets)
    table = Table(read_table(path, sheets["market"]), "market", ("key", "value"))
    check_format(_nested(table), table.source)
    tables = {name: _read_part(name, path, sheets[name]) for name in TABLES if name in sheets}
    return _nested(table), tables, table.source


def _read_part(name: str, path: Path, sheet: str | None = None) -> "pd.DataFrame":
    repeatable = REPEATED_HEADERS if name == "transitions" else ()
    return read_table(path, sheet, numeric=_NUMBERS, repeatable=repeatable)


def _check_parts(path: Path, noun: str, parts: tuple[str, ...], found: Collection[str]) -> None:
    """Most parts are optional, but a misspelt name must not pass for an absent one."""
    is_rated = any(part in found for part in parts[-len(RATING_TABLES) :])
    needed = parts[: 2 if is_rated else 3]  # rating curves can stand in for credit quotes
    others = {Path(name).stem.lower(): name for name in found if name not in parts}
    for part in parts if is_rated else parts[: -len(RATING_TABLES)]:
        if part in found:
            continue
        if close := difflib.get_close_matches(Path(part).stem, others, n=1, cutoff=0.75):
            raise InputError(
                f"{path}: there is no {noun} {part!r}; rename {others[close[0]]!r} if that is it"
            )
        if part in needed:
            raise InputError(f"{path}: there is no {noun} {part!r}")


def _nested(table: Table) -> dict[str, Any]:
    """Rows of dotted keys, such as `rates.USD.volatility`, as TOML would read them."""
    keys = table.parse("key", Text(), required=True).values
    table.fail(
        np.flatnonzero(~table.filled("value", np.arange(len(table)))), "value", "it is empty"
    )
    if table.errors:
        raise InputError(table.errors[min(table.errors)])
    settings: dict[str, Any] = {}
    for row, (key, value) in enumerate(zip(keys, table.cells("value"), strict=True)):
        *sections, last = key.split(".")
        section = settings
        for name in sections:
            section = section.setdefault(name, {}) if isinstance(section, dict) else section
        if not isinstance(section, dict) or last in section:
            raise InputError(f"{table.place(row, 'key')}: {key!r} clashes with an earlier row")
        section[last] = value
    return settings
