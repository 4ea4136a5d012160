"""Book-wide context for validating one chunk of a book."""

from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.layout import TRADE_COLUMNS, TRADES
from jaxcredit.instruments.base import DEFAULT_FREE
from jaxcredit.instruments.registry import TYPES
from jaxcredit.markets.contents import Contents
from jaxcredit.tables.grouping import Rows, repeated
from jaxcredit.tables.lookalikes import Census
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_HINTS = 200  # unknown issuers given a nearest name, which is slow to find


class BookContext(NamedTuple):
    """With this, a chunk of a book gives the rows that it would give within the whole book."""

    types: frozenset[str]  # of all the book's trades
    hinted: tuple[str, ...]  # the unknown issuers whose errors suggest a name
    repeated: np.ndarray  # for each trade of the part, whether another in the book has its id
    census: Census

    @classmethod
    def of(cls, blotter: Blotter, market: Contents | None) -> Self:
        """For a table that is all of the book."""
        twice = np.zeros(len(blotter.table), dtype=bool)
        twice[repeated(trade_ids(blotter.table))] = True
        types = frozenset(kind._type_name for kind, _ in blotter.by_type)
        hinted = first_unknown(blotter.names.distinct, market) if market else ()
        return cls(types, hinted, twice, blotter.census())

    def some(self, rows: Rows) -> Self:
        """For some of the part's rows."""
        return self._replace(repeated=self.repeated[rows])

    def check_columns(self, table: Table) -> None:
        """Only a book with default-free trades can do without a column of issuers."""
        if "issuer" not in table.headers and not any(
            TYPES[x]._planner == DEFAULT_FREE for x in self.types
        ):
            Table(table.frame, TRADES, TRADE_COLUMNS[1:])  # raises, and names the columns

    def check_ids(self, table: Table) -> None:
        """Fail the trades that have no id, or that share one."""
        ids = trade_ids(table)
        blank = (ids.isna() | (ids == "")).to_numpy(dtype=bool)
        table.fail_also(np.flatnonzero(blank), "id", "a value is needed")
        rows = np.flatnonzero(self.repeated)
        table.fail_also(
            rows, "id", lambda k: f"{str(ids.iloc[rows[k]])!r} is the id of more than one trade"
        )


def trade_ids(table: Table) -> "pd.Series":
    """The ids as they are compared."""
    ids = table.cells("id")
    return ids if ids.dtype.kind in "iuf" else ids.astype("str").str.strip()


def first_unknown(cells: Iterable[str], market: Contents) -> tuple[str, ...]:
    """The first few names, alone or in lists, that are not issuers of the market."""
    names = dict.fromkeys(name.strip() for cell in cells for name in cell.split(";"))
    return tuple(islice((name for name in names if name and name not in market.issuers), _HINTS))
