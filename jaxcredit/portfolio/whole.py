"""What the rows of a part of a book depend on in the rest of it."""

from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.markets.market import Market
from jaxcredit.tables import layouts
from jaxcredit.tables.cells import Choice, Frequency, Moment, Number, Schedule, Text
from jaxcredit.tables.grouping import Rows, repeated
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

TRADE_COLUMNS = ("id", "type", "issuer", "notional", "maturity")
TYPE = Choice(
    tuple(TYPES),
    {
        **dict.fromkeys(("credit default swap", "single name CDS"), "cds"),
        **dict.fromkeys(("corporate bond", "fixed rate bond"), "bond"),
        **dict.fromkeys(("floater", "floating rate note"), "frn"),
        **dict.fromkeys(("CDS swaption", "credit default swaption"), "cds_option"),
        "index CDS": "cds_index",
        "ASW": "asset_swap",
        "CLN": "credit_linked_note",
        "TRS": "total_return_swap",
    },
)
_TERMS = [(name, term.cell) for kind in TYPES.values() for name, term in declared(kind).items()]
NUMERIC_TERMS = sorted(
    {name for name, cell in _TERMS if isinstance(cell, Number | Schedule | Frequency | Moment)}
)
TRADES, QUOTES = (
    layout.including(dict(_TERMS), NUMERIC_TERMS) for layout in (layouts.TRADES, layouts.QUOTES)
)
_HINTS = 200  # unknown issuers given a nearest name, which is slow to find


class Whole(NamedTuple):
    """With this, a part of a book gives the rows that it would give within the book."""

    types: frozenset[str]  # of all the book's trades
    hinted: tuple[str, ...]  # the unknown issuers whose errors suggest a name
    repeated: np.ndarray  # for each trade of the part, whether another in the book has its id

    @classmethod
    def of(cls, table: Table, types: Iterable[str], issuers: Iterable[str], market: Market) -> Self:
        """For a table that is all of the book, given its distinct types and issuer cells."""
        twice = np.zeros(len(table), dtype=bool)
        twice[repeated(trade_ids(table))] = True
        return cls(frozenset(map(str, types)) - {""}, first_unknown(issuers, market), twice)

    def some(self, rows: Rows) -> Self:
        """For some of the part's rows."""
        return self._replace(repeated=self.repeated[rows])

    def check_columns(self, table: Table) -> None:
        """Only a book with default-free trades can do without a column of issuers."""
        if "issuer" not in table.headers and not any(TYPES[x]._is_default_free for x in self.types):
            Table(table.frame, TRADES, TRADE_COLUMNS)  # raises, and names the columns


def trade_table(trades: "pd.DataFrame", layout: Layout = TRADES) -> Table:
    """The trades, if they have the columns that every book needs."""
    return Table(trades, layout, [name for name in TRADE_COLUMNS if name != "issuer"])


def trade_ids(table: Table) -> "pd.Series":
    """The ids as they are compared."""
    ids = table.cells("id")
    return ids if ids.dtype.kind in "iuf" else ids.astype("str").str.strip()


def types_and_issuers(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells of those two columns."""
    return table.parse("type", TYPE).distinct, table.parse("issuer", Text()).distinct


def first_unknown(cells: Iterable[str], market: Market) -> tuple[str, ...]:
    """The first few names, alone or in lists, that are not issuers of the market."""
    names = dict.fromkeys(name.strip() for cell in cells for name in cell.split(";"))
    return tuple(islice((name for name in names if name and name not in market._issuers), _HINTS))
