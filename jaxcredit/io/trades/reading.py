"""The trades of one file or DataFrame, in whichever layout it has."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.blotters.layout import TRADE_COLUMNS
from jaxcredit.errors import InputError
from jaxcredit.io.reader import FilePath
from jaxcredit.io.trades.joining import add_references, joined
from jaxcredit.io.trades.mappings import GivenMapping, read_mapping
from jaxcredit.io.trades.sources import NO_PARTY, Reading, TradeSource, read_sources
from jaxcredit.io.trades.standard import as_text
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.table import AS_OF, FIRST_ROW, READ_ERROR, SOURCE

if TYPE_CHECKING:
    import pandas as pd


class TradeFile:
    """Trades, at most `rows` at a time. A table in our layout, mapped or not, is streamed.

    `day` is the market's date, if it is known, by which a vendor's file may be read.
    """

    def __init__(
        self,
        source: "FilePath | pd.DataFrame",
        *,
        party: str | None = None,
        mapping: GivenMapping = None,
        dayfirst: bool | None = None,
        rows: int | None = None,
        day: int | None = None,
    ) -> None:
        import pandas as pd

        if not isinstance(source, str | PathLike | pd.DataFrame):
            raise InputError(f"trades: expected a file or a DataFrame, not {type(source).__name__}")
        given = source if isinstance(source, pd.DataFrame) else Path(source)
        self.path = given if isinstance(given, Path) else Path("trades")
        self._report, self._rows = Report(), rows
        self._report.market.day = self._day = day
        name = self.path.name if isinstance(given, Path) else given.attrs.get(SOURCE, "trades")
        self._source = TradeSource(
            given, name, Reading(party, read_mapping(mapping), dayfirst), rows
        )
        self._converted = self._convert(party) if self._source.is_vendors else None
        if party is not None and self._converted is None:
            self._report.notes.append(NO_PARTY)

    @property
    def is_converted(self) -> bool:
        """Whether the file is a vendor's, and has been imported as it was read."""
        return self._converted is not None

    def __iter__(self) -> Iterator["pd.DataFrame"]:
        if (trades := self._converted) is None:
            yield from self._source.blotter
            self._report.left_out[self._source.name] = self._source.blotter.left_out
        else:
            size = self._rows or len(trades) or 1
            yield from (trades.iloc[k : k + size] for k in range(0, len(trades) or 1, size))

    def _convert(self, party: str | None) -> "pd.DataFrame":
        """A vendor's file in our layout. Pricing puts the row's place before its `read_error`."""
        name, found = self._source.name, read_sources([self._source], party, self._report)
        if not (books := joined(found, self._day, self._report)):
            raise InputError(
                f"{name}: it has no trades of its own; give it to `jaxcredit import` with a table "
                "of the bonds' terms or of positions"
            )
        add_references(books, found, self._day, self._report)
        ((_, trades),) = books
        if READ_ERROR in trades:
            place = rf"^{re.escape(name)}, row [^,:]+[,:] "
            trades[READ_ERROR] = as_text(trades[READ_ERROR]).str.replace(place, "", regex=True)
        if day := self._source.stated_date:
            trades.attrs[AS_OF] = str(day)
        if SOURCE not in trades.attrs:
            trades.attrs |= {SOURCE: name, FIRST_ROW: 1}
        return trades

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
