"""Markets to folders, whole or not at all."""

import datetime
import numbers
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from jaxcredit.errors import InputError
from jaxcredit.io.atomic import check_destination
from jaxcredit.io.files import MARKET_FILES, market_files
from jaxcredit.io.reader import FilePath
from jaxcredit.io.versions import FORMAT
from jaxcredit.io.writer import write_table
from jaxcredit.markets.market import SETTINGS_FILE, Market

if TYPE_CHECKING:
    import pandas as pd

_NEEDED = ("rates.csv", "credit.csv")  # even when they have no rows


def write_market(market: Market, folder: FilePath) -> None:
    """Write a folder from which `read_market` gives the same prices.

    An older market there is replaced, and its other tables are removed. Unrelated files stay.
    """
    write_folder(market, Path(folder), {})


def check_folder(folder: Path, beside: Collection[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` now if a market, or a file `beside` it, could not be written later."""
    present = [each for each in inputs if each.exists()]
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this exists and is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: there is no permission to write in it")
    target = folder.resolve()  # `new/../market` exists only once it is resolved
    if target.exists():
        if any(map(target.samefile, present)):
            raise InputError(f"{folder}: this is an input; write the results to another folder")
        for name in (*MARKET_FILES, *beside):
            check_destination(target / name, (".csv", ".toml"), present)
        for file in market_files(target):
            check_destination(file, (file.suffix.lower(),), present)


def write_folder(market: Market, folder: Path, beside: Mapping[str, "pd.DataFrame"]) -> None:
    """Write a market and the tables `beside` it, by file name. A failure changes nothing."""
    check_folder(folder, beside)
    own = {name: getattr(market, Path(name).stem) for name in MARKET_FILES if name != SETTINGS_FILE}
    tables = {name: _flat(table) for name, table in own.items() if len(table) or name in _NEEDED}
    settings: dict[str, Any] = {"format": FORMAT, "date": market.date}
    if market.dynamics:
        settings["rates"] = {
            currency: {key: _setting(value) for key, value in section.items() if value is not None}
            for currency, section in market.dynamics.items()
        }

    target = folder.resolve()
    exists = target.exists()
    draft = (target if exists else target.parent) / f".jaxcredit-{secrets.token_hex(8)}.tmp"
    try:
        draft.mkdir(parents=True)
        (draft / SETTINGS_FILE).write_text(tomli_w.dumps(settings), encoding="utf-8")
        for name, table in {**tables, **beside}.items():
            write_table(table, draft / name)
        if exists:
            _exchange(draft, target)
        else:
            draft.rename(target)
    except OSError as error:
        raise InputError(f"{folder}: it cannot be written: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _exchange(draft: Path, folder: Path) -> None:
    """Move the old market out of `folder` and the draft's files in, or else put everything back.

    The settings leave first and arrive last, so even a killed process leaves no readable mixture.
    """
    arriving = sorted(os.listdir(draft), key=lambda name: name == SETTINGS_FILE)
    replaced = {file.name for file in market_files(folder)}.union(arriving)
    leaving = sorted(replaced & set(os.listdir(folder)), key=lambda name: name != SETTINGS_FILE)
    old, done = draft.with_suffix(".old"), []
    moves = [(folder / name, old / name) for name in leaving]
    for name in arriving:
        moves.append((draft / name, folder / name))
        if (folder / name).exists():
            shutil.copymode(folder / name, draft / name)
    old.mkdir()
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        old.rmdir()
        raise
    shutil.rmtree(old, ignore_errors=True)


def _flat(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table whose schedules are all text."""
    for header in table.columns[table.dtypes.eq(object)]:
        table[header] = table[header].map(_schedule_text)
    return table


def _schedule_text(cell: Any) -> Any:
    if not isinstance(cell, Mapping):
        return cell
    return ";".join(
        f"{f'{when:%Y-%m-%d}' if isinstance(when, datetime.date) else when}:{value}"
        for when, value in cell.items()
    )


def _setting(value: Any) -> float | str:
    return float(value) if isinstance(value, numbers.Real) else str(_schedule_text(value))
