"""Markets and trades from files."""

import difflib
import tomllib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.layout import NUMERIC_TERMS
from jaxcredit.dates.spellings import parse_date
from jaxcredit.errors import InputError
from jaxcredit.io.encodings import EncodingError, decoded
from jaxcredit.io.reader import EXTENSIONS, FilePath, Reader, read_table, reading
from jaxcredit.io.trades.mappings import TRADE_FILE, GivenMapping
from jaxcredit.io.trades.reading import TradeFile
from jaxcredit.io.transitions import REPEATED_HEADERS
from jaxcredit.io.versions import check_format
from jaxcredit.io.workbook import sheet_names
from jaxcredit.markets.factor_table import FACTOR_NUMBERS
from jaxcredit.markets.market import RATING_TABLES, SETTINGS_FILE, TABLES, Market
from jaxcredit.tables.cells import Text, squash, suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

MARKET_FILES = (SETTINGS_FILE, *(f"{name}.csv" for name in TABLES))
_TABLE_FILES = {f"{name}{end}": name for name in TABLES for end in EXTENSIONS if end != ".txt"}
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


def read_trades(
    path: "FilePath | pd.DataFrame",
    *,
    party: str | None = None,
    mapping: GivenMapping = None,
    dayfirst: bool | None = None,
) -> "pd.DataFrame":
    """The trades in a .csv, .tsv, .parquet, .xlsx, .json or .xml file, or in a DataFrame.

    Identifiers are text, and a term whose cells are all numbers is a column of numbers. Cells are
    checked when they are priced, and errors then name the row of this file. What was left out or
    assumed, such as a row of totals, is told in one warning.

    Args:
        path: A table in our layout, a file in a vendor's that `jaxcredit import` knows, or any
            other table with a `mapping`.
        party: Whose side an FpML confirmation is read from.
        mapping: The table's columns, units and words, as a dict or the path of a TOML file.
        dayfirst: How to read 01/02/2026 in a column whose other dates do not show it.
    """
    file = TradeFile(path, party=party, mapping=mapping, dayfirst=dayfirst)
    trades = file.whole()
    if remarks := file.remarks():
        warnings.warn("\n".join(remarks), stacklevel=2)
    return trades


def trade_reader(path: FilePath, rows: int | None = None, dayfirst: bool | None = None) -> Reader:
    """What reads every row of a file in our layout, `rows` at a time."""
    return Reader(path, numeric=NUMERIC_TERMS, layout=TRADE_FILE, dayfirst=dayfirst, rows=rows)


def read_market(path: FilePath, *, dayfirst: bool | None = None) -> Market:
    """The market in a folder, or in an .xlsx workbook with a sheet for each of its files.

    `dayfirst` says how to read 01/02/2026 in a column whose other dates do not show it.
    """
    return Market(**market_arguments(Path(path), dayfirst))


def market_files(folder: Path) -> list[Path]:
    """The files in a folder that would be read as its market, however their names are spelt."""
    found = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in found if file.name == SETTINGS_FILE or _table_in(file)]


def _table_in(file: Path) -> str | None:
    return _TABLE_FILES.get(file.name.lower().replace(" ", "_"))


def market_arguments(path: Path, dayfirst: bool | None = None) -> dict[str, Any]:
    """What a folder or workbook gives to `Market`."""
    if path.is_dir():
        settings, tables, source = _from_folder(path, dayfirst)
    elif not path.exists():
        raise InputError(f"{path}: there is no such folder or workbook")
    elif path.suffix.lower() == ".xlsx":
        settings, tables, source = _from_workbook(path, dayfirst)
    else:
        raise InputError(f"{path}: a market is a folder with {SETTINGS_FILE}, or an .xlsx workbook")
    if unknown := [key for key in settings if key not in _KEYS]:
        raise InputError(
            f"{source}: {unknown[0]!r} is not a setting{suggestion(unknown[0], _KEYS)}"
        )
    if "date" not in settings:
        raise InputError(f"{source}: there is no date; give one such as date = 2021-04-22")
    date = settings["date"]
    if isinstance(date, str):
        try:
            date = parse_date(date, dayfirst) or date
        except ValueError as error:
            raise InputError(f"{source}, date: {error}") from None
    return tables | {"date": date, "dynamics": settings.get("rates"), "source": source}


def _from_folder(folder: Path, dayfirst: bool | None) -> tuple[dict[str, Any], dict[str, Any], str]:
    try:
        found = [each.name for each in folder.iterdir() if not each.is_dir()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    settings = {}
    if SETTINGS_FILE in found:  # first, since a later format may have other files
        with reading(folder / SETTINGS_FILE):
            settings = tomllib.loads(_settings_text((folder / SETTINGS_FILE).read_bytes()))
        check_format(settings, str(folder / SETTINGS_FILE))
    elif inner := sorted(folder.glob(f"*/{SETTINGS_FILE}")):
        raise InputError(
            f"{folder}: there is no file {SETTINGS_FILE!r}; did you mean {inner[0].parent}?"
        )
    files: dict[str, str] = {}
    for file in sorted(found):
        name = _table_in(Path(file))
        if name and files.setdefault(name, file) != file:
            raise InputError(f"{folder}: {files[name]} and {file} are one table; remove one")
    others = [file for file in found if file not in files.values()]
    _check_parts(folder, "file", MARKET_FILES, [*others, *(f"{name}.csv" for name in files)])
    tables = {name: _read_part(name, folder / file, None, dayfirst) for name, file in files.items()}
    return settings, tables, SETTINGS_FILE


def _settings_text(data: bytes) -> str:
    try:
        return decoded(data)
    except EncodingError:  # only its comments have a use for letters outside ASCII
        return data.decode("utf-8-sig", "replace")


def _from_workbook(path: Path, dayfirst: bool | None) -> tuple[dict[str, Any], dict[str, Any], str]:
    with reading(path):
        known = {squash(name): name for name in ("market", *TABLES)}
        sheets = {known.get(squash(name), name): name for name in sheet_names(path)}
    _check_parts(path, "sheet", ("market", *TABLES), sheets)
    rows = read_table(path, sheets["market"], layout="market", dayfirst=dayfirst)
    table = Table(rows, "market", ("key", "value"))
    check_format(_nested(table), table.source)
    tables = {
        name: _read_part(name, path, sheets[name], dayfirst) for name in TABLES if name in sheets
    }
    return _nested(table), tables, table.source


def _read_part(name: str, path: Path, sheet: str | None, dayfirst: bool | None) -> "pd.DataFrame":
    repeatable = REPEATED_HEADERS if name == "transitions" else ()
    return read_table(
        path, sheet, numeric=_NUMBERS, repeatable=repeatable, layout=name, dayfirst=dayfirst
    )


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
        *sections, last = key.lower().replace(" ", "_").split(".")
        section = settings
        for name in sections:
            section = section.setdefault(name, {}) if isinstance(section, dict) else section
        if not isinstance(section, dict) or last in section:
            raise InputError(f"{table.place(row, 'key')}: {key!r} clashes with an earlier row")
        section[last] = value
    return settings
