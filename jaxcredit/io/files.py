"""Markets and trades from files."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.io.reader import FilePath, read_table
from jaxcredit.portfolio.market import SETTINGS_FILE, Market

if TYPE_CHECKING:
    import pandas as pd


def read_trades(path: FilePath) -> "pd.DataFrame":
    """A table of trades."""
    return read_table(path)


def read_market(path: FilePath) -> Market:
    """A market from a folder."""
    path = Path(path)
    settings = tomllib.loads((path / SETTINGS_FILE).read_text())
    tables = [
        read_table(path / f"{name}.csv") if (path / f"{name}.csv").exists() else None
        for name in ("rates", "credit", "issuers")
    ]
    return Market(settings["date"], *tables, settings.get("rates"))
