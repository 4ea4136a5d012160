"""A table of trades, checked and gathered into batches of claims."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.layout import TRADES
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.claims.claim import Claim
from jaxcredit.claims.padding import padded, sizes
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Terms
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.markets.market import Market
from jaxcredit.markets.rated import rated_issuers
from jaxcredit.markets.riskless import riskless_of_trades
from jaxcredit.portfolio.pools import Pools
from jaxcredit.portfolio.whole import Whole
from jaxcredit.running.runner import take
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.grouping import Rows, distinct_rows, groups
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import Parsed

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 16_384  # distinct contracts resolved at once, which bounds the host's memory


class Batch(NamedTuple):
    """Trades on issuers of one family whose claims have one structure and size."""

    kind: type[Instrument]
    terms: Terms  # of the distinct contracts
    claim: Claim
    facts: dict[str, Any]
    family: int
    rows: Rows  # of the book
    contract: np.ndarray  # for each trade, its row of `claim`
    member: np.ndarray  # for each trade, its issuer's row in the family
    weights: Floats  # (trades, legs)

    def some(self, trades: Rows) -> "Batch":
        """Some of the trades, which may repeat."""
        fields = ("rows", "contract", "member", "weights")
        return self._replace(**{name: getattr(self, name)[trades] for name in fields})


class Book:
    """The columns that all trades have. Failed rows are recorded in `table`."""

    def __init__(
        self,
        trades: "pd.DataFrame",
        market: Market,
        whole: Whole | None = None,
        layout: Layout = TRADES,
    ) -> None:
        self.market = market
        self.table = table = trade_table(trades, layout)
        self.blotter = blotter = Blotter(table, market)
        self.kinds, self.names = blotter.kinds, blotter.names
        free = blotter.type_is(lambda kind: kind._is_default_free)
        self.whole = whole or Whole.of(blotter, market)
        self.whole.check_columns(table)
        blotter.check_issuers()
        self.sign, self.notional = blotter.positions()
        self.whole.check_ids(table)

        issuers = [market._issuers.get(name) for name in self.names.distinct]
        if free.any():
            self.names, added = riskless_of_trades(
                table, self.names, np.flatnonzero(free), market._issuers, market._riskless
            )
            issuers += added
        self.currencies = np.array(
            [issuer.currency if issuer else "" for issuer in issuers], dtype=object
        )
        places = np.array(
            [(issuer.family, issuer.member) if issuer else (-1, -1) for issuer in issuers]
        )
        self.family, self.member = (
            column[self.names.codes] for column in places.T.astype(np.int32)
        )
        causes = [
            issuer.error if issuer else f"the market has no issuer {name!r}"
            for name, issuer in zip(self.names.distinct, issuers, strict=True)
        ]
        hinted = set(self.whole.hinted)
        for k, name in enumerate(self.names.distinct):
            if name in hinted and not issuers[k]:
                causes[k] += suggestion(name, market._issuers)
        self.pools = Pools(table, self.kinds, self.names, market, hinted)
        self.pools.place(self.family, self.member, self.currencies)
        self.notional = self.notional * self.pools.factor
        self._place_rated()
        lost = np.flatnonzero(self.family < 0)
        by_currency = (self.names.distinct == "")[self.names.codes[lost]]  # default-free trades
        for column, rows in (("currency", lost[by_currency]), ("issuer", lost[~by_currency])):
            table.fail(rows, column, np.array(causes, object)[self.names.codes[rows]].__getitem__)
        if "currency" in table.headers:
            given = table.parse("currency", CurrencyCode()).values
            own = self.currencies[self.names.codes]
            other = np.flatnonzero((given != "") & (given != own))
            table.fail(other, "currency", lambda k: f"the issuer's currency is {own[other[k]]}")
        self._terms = blotter.terms(self.whole.census)

    def batches(self, *, pooled: bool = False, rated: bool = False) -> Iterator[Batch]:
        """Every sound trade on one issuer, a pool or a rating. Unsound terms are recorded."""
        asked = ((self.pools.of_trade >= 0) == pooled) & (self.is_rated == rated)
        for (kind, rows), columns in zip(self.blotter.by_type, self._terms, strict=True):
            sound = np.flatnonzero((self.table.good & asked)[rows])
            yield from self._of_type(kind, rows, columns, sound)

    def _place_rated(self) -> None:
        """Put trades by rating in their currency's default-free family, and find the ratings."""
        self.is_rated = self.blotter.type_is(lambda kind: kind._names == "rated")
        self.rating = np.full(len(self.names.distinct), -1)  # of each distinct issuer
        if (rows := np.flatnonzero(self.is_rated)).size:
            codes, own = np.unique(self.names.codes[rows], return_inverse=True)
            family, self.rating[codes], errors = rated_issuers(
                self.market, self.names.distinct[codes]
            )
            self.family[rows], self.member[rows] = family[own], 0
            failed = (errors != "")[own]
            self.table.fail(rows[failed], "issuer", errors[own[failed]].__getitem__)

    def _of_type(
        self, kind: type[Instrument], rows: Rows, columns: dict[str, Parsed], sound: Rows
    ) -> Iterator[Batch]:
        maturity = columns["maturity"]
        textbook = (maturity.distinct.kind == YEARS)[maturity.codes]
        for part in groups(textbook[sound], self.family[rows[sound]]):
            chosen = sound[part]
            clock = Clock(to_day(self.market.date), bool(textbook[chosen[0]]), kind._rolls_like_cds)
            currency = self.market._families[self.family[rows[chosen[0]]]].currency.name
            terms = Terms(columns, clock, currency).take(chosen)
            yield from self._checked(kind, terms, rows[chosen])

    def _checked(self, kind: type[Instrument], terms: Terms, rows: Rows) -> Iterator[Batch]:
        first, same = _distinct(terms)
        distinct = terms.take(first)
        for failed, column, cause in kind._problems(distinct):
            if failed.any():
                self.table.fail(rows[failed[same]], column, cause)
        sound = np.flatnonzero(self.table.good[rows])
        # Long contracts go apart, so that they do not widen the arrays of all the others.
        length = np.log2(np.maximum(distinct.time("maturity"), 16.0)).astype(int)
        for part in groups(kind._variant(distinct)[same[sound]], length[same[sound]]):
            yield from self._resolved(kind, terms.take(sound[part]), rows[sound[part]])

    def _resolved(self, kind: type[Instrument], terms: Terms, rows: Rows) -> Iterator[Batch]:
        terms, weights = kind._share(terms)
        first, contract = _distinct(terms)
        for block in groups(contract // _BLOCK):
            offset = contract[block[0]] // _BLOCK * _BLOCK
            distinct = terms.take(first[offset : offset + _BLOCK])
            claim, facts = kind._resolve(distinct)
            size = sizes(claim)
            for part in groups(size[contract[block] - offset]):
                trades = block[part]
                kept = np.flatnonzero(size == size[contract[trades[0]] - offset])
                renumbered = np.zeros(len(size), dtype=int)
                renumbered[kept] = np.arange(kept.size)
                yield Batch(
                    kind,
                    distinct.take(kept),
                    padded(take(claim, kept)),
                    take(dict(facts), kept),
                    int(self.family[rows[trades[0]]]),
                    rows[trades],
                    renumbered[contract[trades] - offset],
                    self.member[rows[trades]],
                    np.ones((trades.size, len(claim.legs))) if weights is None else weights[trades],
                )


def _distinct(terms: Terms) -> tuple[Rows, np.ndarray]:
    return distinct_rows(*(column.codes for column in terms.columns.values()))
