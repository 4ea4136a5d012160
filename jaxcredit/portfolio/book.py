"""A table of trades, checked and gathered into batches of claims."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.padding import padded, sizes
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.instruments.base import NOTIONAL, POSITION, SIDE, Instrument
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Terms, declared
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.markets.market import Market
from jaxcredit.markets.rated import rated_issuers
from jaxcredit.markets.riskless import riskless_of_trades
from jaxcredit.portfolio.pools import Pools
from jaxcredit.portfolio.whole import TRADES, TYPE, Whole, trade_ids, trade_table
from jaxcredit.running.runner import take
from jaxcredit.tables.cells import YES_NO, Cell, Text, suggestion
from jaxcredit.tables.grouping import Rows, distinct_rows, groups
from jaxcredit.tables.headers import Layout

if TYPE_CHECKING:
    import pandas as pd

# Ignoring one of these would price another contract than the one that was meant.
_RIGHTS = (
    "calls",
    "puts",
    "cancel_from",
    "expiry",
    "strike",
    "strike_price",
    "nth",
    "fixed_recovery",
)
# What an option is if its type lacks the term, so that any other value asks for another contract.
_IMPLIED: dict[str, tuple[Cell, str]] = {
    "exercise": (EXERCISE, "european"),
    "knock_out": (YES_NO, "no"),
    "volatility": (Text(), ""),
}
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
        self.kinds = table.parse("type", TYPE, required=True)
        free = self._type_is(lambda kind: kind._is_default_free)
        self.names = table.parse("issuer", Text())
        self.whole = whole or Whole.of(table, self.kinds.distinct, self.names.distinct, market)
        self.whole.check_columns(table)
        nameless = (self.names.distinct == "")[self.names.codes] & ~free
        table.fail(np.flatnonzero(nameless), "issuer", "a value is needed")
        sides = table.parse("side", SIDE, default="buy")
        self.sign = np.where(sides.distinct == "buy", 1.0, -1.0)[sides.codes]
        self._check_protection(sides.codes)
        self.notional = table.parse("notional", NOTIONAL, required=True).values
        self._check_ids()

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

    def batches(self, *, pooled: bool = False, rated: bool = False) -> Iterator[Batch]:
        """Every sound trade on one issuer, a pool or a rating. Unsound terms are recorded."""
        asked = ((self.pools.of_trade >= 0) == pooled) & (self.is_rated == rated)
        good = np.flatnonzero(self.table.good & asked)
        number = np.unique(self.kinds.distinct, return_inverse=True)[1][self.kinds.codes]
        for part in groups(number[good]):
            rows = good[part]
            yield from self._of_type(TYPES[self.kinds.distinct[self.kinds.codes[rows[0]]]], rows)

    def _type_is(self, chosen: Callable[[type[Instrument]], bool]) -> np.ndarray:
        """Marks the trades whose type is chosen."""
        names = [name for name, kind in TYPES.items() if chosen(kind)]
        return np.isin(self.kinds.distinct, names)[self.kinds.codes]

    def _place_rated(self) -> None:
        """Put trades by rating in their currency's default-free family, and find the ratings."""
        self.is_rated = self._type_is(lambda kind: kind._names == "rated")
        self.rating = np.full(len(self.names.distinct), -1)  # of each distinct issuer
        if (rows := np.flatnonzero(self.is_rated)).size:
            codes, own = np.unique(self.names.codes[rows], return_inverse=True)
            family, self.rating[codes], errors = rated_issuers(
                self.market, self.names.distinct[codes]
            )
            self.family[rows], self.member[rows] = family[own], 0
            failed = (errors != "")[own]
            self.table.fail(rows[failed], "issuer", errors[own[failed]].__getitem__)

    def _check_protection(self, codes: np.ndarray) -> None:
        """To buy a note is to sell protection, so only a swap's side may be put in those words."""
        first, same = distinct_rows(codes)
        sides = self.table.parse("side", Text(), np.sort(first)).values[first.argsort().argsort()]
        if (worded := np.array(["protection" in side.lower() for side in sides], bool)).any():
            other = ~self._type_is(lambda kind: kind._is_protection)
            cause = "this type of trade is not a default swap; write buy or sell"
            self.table.fail(np.flatnonzero(worded[same] & other), "side", cause)

    def _check_ids(self) -> None:
        ids = trade_ids(self.table)
        blank = (ids.isna() | (ids == "")).to_numpy(dtype=bool)
        self.table.fail(np.flatnonzero(blank), "id", "a value is needed")
        rows = np.flatnonzero(self.whole.repeated)
        self.table.fail(
            rows, "id", lambda k: f"{str(ids.iloc[rows[k]])!r} is the id of more than one trade"
        )

    def _check_foreign_terms(self, kind: type[Instrument], rows: Rows) -> None:
        """Fail the rows that ask for a contract which their type cannot describe."""
        table, own, cause = self.table, declared(kind), f"a {kind._type_name} has no such term"
        for name in _RIGHTS:
            if name not in own:
                table.fail(rows[table.filled(name, rows)], name, cause)
        for name, (cell, implied) in _IMPLIED.items():
            if "strike" in own and name not in own:
                other = ~np.isin(table.parse(name, cell, rows).values, ["", implied])
                table.fail(rows[other], name, cause)
        if "exercise" in table.headers and "exercise" not in own:
            for name in ("calls", "puts", "cancel_from"):
                held = rows[table.filled(name, rows)]
                other = ~np.isin(table.parse("exercise", EXERCISE, held).values, ["", "bermudan"])
                cause = f"a {kind._type_name} ends early only on coupon dates, which is bermudan"
                table.fail(held[other], "exercise", cause)

    def _of_type(self, kind: type[Instrument], rows: Rows) -> Iterator[Batch]:
        table, own = self.table, declared(kind)
        self._check_foreign_terms(kind, rows)
        columns = {
            name: table.parse(name, cell, rows, default=default, required=required)
            for name, (cell, default, required) in own.items()
            if name not in POSITION
        }
        maturity = columns["maturity"]
        textbook = (maturity.distinct.kind == YEARS)[maturity.codes]
        sound = np.flatnonzero(table.good[rows])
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
