"""The trades of one file or DataFrame, in whichever layout it has."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.errors import InputError
from jaxcredit.io.reader import FilePath
from jaxcredit.io.trades.blotter import Blotter
from jaxcredit.io.trades.mappings import GivenMapping, read_mapping
from jaxcredit.io.vendors.records import Report
from jaxcredit.portfolio.whole import TRADE_COLUMNS

if TYPE_CHECKING:
    import pandas as pd


class TradeFile:
    """Trades, at most `rows` at a time. A table in our layout, mapped or not, is streamed."""

    def __init__(
        self,
        source: "FilePath | pd.DataFrame",
        *,
        party: str | None = None,
        mapping: GivenMapping = None,
        dayfirst: bool | None = None,
        rows: int | None = None,
    ) -> None:
        import pandas as pd

        if not isinstance(source, str | PathLike | pd.DataFrame):
            raise InputError(f"trades: expected a file or a DataFrame, not {type(source).__name__}")
        given = source if isinstance(source, pd.DataFrame) else Path(source)
        self.path = given if isinstance(given, Path) else Path("trades")
        self._report, self._rows = Report(), rows
        self._blotter = Blotter(given, read_mapping(mapping), dayfirst, rows)

    def __iter__(self) -> Iterator["pd.DataFrame"]:
        yield from self._blotter
        self._report.left_out[self.path.name] = self._blotter.left_out

    def whole(self) -> "pd.DataFrame":
        """All the trades, if no `rows` were given."""
        (trades,) = self
        return with_header(trades)

    def remarks(self) -> list[str]:
        """What was left out or assumed, once the trades have been read."""
        return self._report.remarks()


def with_header(trades: "pd.DataFrame") -> "pd.DataFrame":
    """The trades, with the columns that an empty JSON list lacks."""
    return trades.reindex(columns=TRADE_COLUMNS) if trades.columns.empty else trades
