"""The user's mapping of a table of trades, from a dict or a TOML file."""

import dataclasses
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jaxcredit.blotters.layout import QUOTES
from jaxcredit.io.encodings import decoded
from jaxcredit.io.reader import FilePath, reading
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.mapping import ColumnMapping

GivenMapping = Mapping[str, Any] | FilePath | None
KEYS = ("isin", "figi", "cusip")  # by which tables about the same bond are joined
TRADE_FILE = dataclasses.replace(QUOTES, name="trades")  # a file may hold a calibration's quotes
MAPPABLE = TRADE_FILE.including(KEYS, ["market_price", "trade_date"])


def read_mapping(given: GivenMapping, layout: Layout = MAPPABLE) -> ColumnMapping | None:
    """The mapping in a dict or a TOML file, if one is given."""
    if given is None:
        return None
    if not isinstance(given, str | PathLike):
        return ColumnMapping.parse(given, layout)
    with reading(path := Path(given)):
        sections = tomllib.loads(decoded(path.read_bytes()))
    return ColumnMapping.parse(sections, layout, path.name)
