"""A table of trades on a market, checked and planned."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.layout import TRADES
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.terms import Terms
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.markets.issuers import Issuer
from jaxcredit.markets.market import Market, contents
from jaxcredit.portfolio.batches import Batch, resolved
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.planners.base import Part
from jaxcredit.portfolio.planners.registry import PLANNERS
from jaxcredit.portfolio.pools import Pools
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.grouping import groups
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import Parsed

if TYPE_CHECKING:
    import pandas as pd


class Book:
    """What all trades have, and where each stands in the market. Failures are kept in `table`.

    `issuers`, `currencies` and `causes` have an entry for each of the distinct `names`. A trade's
    planner may move it to another `family` and `member`, or give it an `underlying` of its own.
    """

    def __init__(
        self,
        trades: "pd.DataFrame",
        market: Market,
        context: BookContext | None = None,
        layout: Layout = TRADES,
    ) -> None:
        self.market, self.table = contents(market), trade_table(trades, layout)
        self.blotter = blotter = Blotter(self.table, self.market)
        self.context = context or BookContext.of(blotter, self.market)
        self.context.check_columns(self.table)
        blotter.check_issuers()
        self.sign, self.notional = blotter.positions()
        self.context.check_ids(self.table)

        self.kinds, self.pools, self.kept = blotter.kinds, Pools(self.market), dict[Any, Any]()
        self.name(blotter.names, [self.market.issuers.get(x) for x in blotter.names.distinct])
        self.underlying = np.full(len(self.table), -1, dtype=np.int32)
        for name, planner in PLANNERS.items():
            own = [rows for kind, rows in blotter.by_type if kind._planner == name]
            if own and planner.place:
                planner.place(self, np.sort(np.concatenate(own)))
        self._check_places()
        self._terms = blotter.terms(self.context.census)

    def name(self, names: Parsed, issuers: list[Issuer | None]) -> None:
        """Say which issuer each trade is on. This comes before any other placing."""
        self.names, self.issuers = names, issuers
        self.currencies = np.array([each.currency if each else "" for each in issuers], object)
        places = np.array([(each.family, each.member) if each else (-1, -1) for each in issuers])
        self.family, self.member = (column[names.codes] for column in places.T.astype(np.int32))

    def batches(self) -> Iterator[Batch]:
        """Every sound trade, with its claim."""
        for (kind, rows), columns in zip(self.blotter.by_type, self._terms, strict=True):
            sound, maturity = np.flatnonzero(self.table.good[rows]), columns["maturity"]
            textbook = (maturity.distinct.kind == YEARS)[maturity.codes]
            for part in groups(textbook[sound], self.family[rows[sound]]):
                chosen = sound[part]
                clock = Clock(self.market.today, bool(textbook[chosen[0]]), kind._rolls_like_cds)
                currency = self.market.families[self.family[rows[chosen[0]]]].currency.name
                terms = Terms(columns, clock, currency).take(chosen)
                yield from resolved(self.table, kind, terms, rows[chosen])

    def parts(self, settings: Settings, *, refine: bool = True) -> Iterator[Part]:
        """Every trade that can be planned, in parts that are made as they are asked for.

        To `refine` the lattices is to price on them, so only then does this evaluate anything.
        """
        for batch in self.batches():
            for part in PLANNERS[batch.kind._planner].plan(self, batch, settings):
                yield from part.refined() if refine else [part]

    def _check_places(self) -> None:
        table, names, hinted = self.table, self.names, set(self.context.hinted)
        causes = np.array(
            [
                issuer.error
                if issuer
                else f"the market has no issuer {name!r}"
                + (suggestion(name, self.market.issuers) if name in hinted else "")
                for name, issuer in zip(names.distinct, self.issuers, strict=True)
            ],
            dtype=object,
        )
        lost = np.flatnonzero(self.family < 0)
        by_currency = (names.distinct == "")[names.codes[lost]]  # default-free trades
        for column, rows in (("currency", lost[by_currency]), ("issuer", lost[~by_currency])):
            table.fail(rows, column, causes[names.codes[rows]].__getitem__)
        if "currency" in table.headers:
            given, own = (
                table.parse("currency", CurrencyCode()).values,
                self.currencies[names.codes],
            )
            other = np.flatnonzero((given != "") & (given != own))
            table.fail(other, "currency", lambda k: f"the issuer's currency is {own[other[k]]}")
