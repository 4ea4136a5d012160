"""A table of bonds with their prices, checked and sorted into blocks of one structure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.layout import TRADES
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.claims.padding import bucket
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_rights import has_option
from jaxcredit.instruments.bond_terms import bond_of
from jaxcredit.instruments.frn import Frn
from jaxcredit.instruments.terms import Terms
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.portfolio.context import BookContext
from jaxcredit.tables.cells import Number
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import MARKET_PRICE, Parsed

if TYPE_CHECKING:
    import pandas as pd

_PRICED = TRADES.including([], [MARKET_PRICE])
_PRICE = Number(2, 1000, per=100)
_CELLS = 2**17  # periods in a block, whose arrays then stay in the cache


class Block(NamedTuple):
    """Bonds of one type, variant and currency."""

    rows: Rows
    flows: BondFlows
    is_note: bool  # whether it floats throughout


class Positions:
    """Each row's bond, size, clean `price` and currency. Failures are recorded in `table`."""

    def __init__(self, trades: "pd.DataFrame", market: Contents | None, today: int) -> None:
        self.table = table = trade_table(trades, _PRICED)
        self.blotter = blotter = Blotter(table, market, today)
        self.context, self._today = BookContext.of(blotter, None), today
        for kind, rows in blotter.by_type:
            if kind not in (Bond, Frn):
                table.fail(rows, "type", "only a bond or an frn has a yield")
        sign, notional = blotter.positions()
        self.size = sign * notional
        self.context.check_ids(table)
        self._columns = blotter.terms(self.context.census)
        priced = np.flatnonzero(blotter.type_is(lambda kind: kind in (Bond, Frn)))
        self.price = np.full(len(table), np.nan)
        self.price[priced] = table.parse(
            MARKET_PRICE, _PRICE, priced, required=True, also=True
        ).values
        self.issuers = [market.issuers.get(x) if market else None for x in blotter.names.distinct]
        self.currencies = self._currencies(market)

    def _currencies(self, market: Contents | None) -> Parsed:
        """The row's own, or else its issuer's, or else the market's only one."""
        import pandas as pd

        only = next(iter(market.currencies)) if market and len(market.currencies) == 1 else ""
        usual = np.array([(each and each.currency) or only for each in self.issuers], dtype=object)
        found = usual[self.blotter.names.codes]
        if "currency" in self.table.headers:
            given = self.table.parse("currency", CurrencyCode()).values
            found = np.where(given == "", found, given)
        return Parsed(*pd.factorize(found))

    def blocks(self) -> Iterator[Block]:
        """Every sound row. Bonds of about the same length go together, to spare padding."""
        for (kind, rows), columns in zip(self.blotter.by_type, self._columns, strict=True):
            sound, maturity = np.flatnonzero(self.table.good[rows]), columns["maturity"]
            textbook = (maturity.distinct.kind == YEARS)[maturity.codes]
            for part in groups(textbook[sound], self.currencies.codes[rows[sound]]):
                own = rows[chosen := sound[part]]
                clock = Clock(self._today, bool(textbook[chosen[0]]), False)
                currency = self.currencies.distinct[self.currencies.codes[own[0]]]
                terms = Terms(columns, clock, currency).take(chosen)
                for failed, column, cause in kind._problems(terms):
                    self.table.fail(own[failed], column, cause)
                kept = np.flatnonzero(self.table.good[own])
                for same in groups(kind._variant(terms)[kept]):
                    bond = bond_of(terms.take(kept[same]))
                    for block in _by_length(bond):
                        yield Block(
                            own[kept[same[block]]], BondFlows(bond.take(block)), kind is Frn
                        )


def _by_length(bond: Terms) -> Iterator[Rows]:
    periods = np.ceil(bond.time("maturity") * bond.frequency) + 1
    order = np.argsort(periods, kind="stable")
    # A lattice's cost is not in its periods, and each size of them compiles again.
    size = _CELLS * (8 if has_option(bond)[0] else 1)
    filled = np.cumsum(periods[order]).astype(int) // size
    return (order[each] for each in groups(filled, bucket(periods[order])))
