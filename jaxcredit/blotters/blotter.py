"""A table of trades, checked as far as it can be before its contracts are resolved."""

import datetime
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxcredit.blotters.amounts import stop_other_amounts
from jaxcredit.blotters.features import stop_features
from jaxcredit.blotters.layout import TYPE
from jaxcredit.blotters.lookalikes import (
    WORDED,
    Known,
    lookalikes,
)
from jaxcredit.blotters.shorthand import apply_effective_dates
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.instruments.base import DEFAULT_FREE, NOTIONAL, POSITION, SIDE, Instrument
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.spread_swap import SpreadForward, SpreadSwap
from jaxcredit.instruments.terms import declared
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.misreads import stated_index_factors
from jaxcredit.tables import plausible
from jaxcredit.tables.cells import YES_NO, Amount, Cell, Choice, Number, Schedule, Text, squash
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.lookalikes import Census, count_words, stop_lookalikes, unread_columns
from jaxcredit.tables.table import Parsed, Table

_EVERY_TERM = {name: term for kind in TYPES.values() for name, term in declared(kind).items()}
COMMON_COLUMNS = ("id", "type", "issuer", "currency")
_SIGNED = Amount(-NOTIONAL.high, NOTIONAL.high)
_PAYING = {
    **dict.fromkeys(("pay", "payer", "pay fixed"), "buy"),
    **dict.fromkeys(("rec", "receive", "receiver", "receive fixed"), "sell"),
}
_SIDE = Choice(SIDE.words, {**SIDE.synonyms, **_PAYING})
# Ignoring one of these would price another contract than the one that was meant.
_RIGHTS = ("calls", "puts", "cancel_from", "expiry", "strike", "strike_price", "nth")
# What an option is if its type lacks the term, so that any other value asks for another contract.
_IMPLIED: dict[str, tuple[Cell, str]] = {
    "exercise": (EXERCISE, "european"),
    "knock_out": (YES_NO, "no"),
    "volatility": (Text(), ""),
}
_DISTRESS = 5.0  # a fee or a strike is plausible up to this many times its issuer's spread
_AFTER_DEFAULT = 50.0  # likewise that of a spread which goes on being paid after a default
_DISTRESSED_COUPON = 2.0  # likewise a bond's coupon


def terms_read(kind: type[Instrument], table: Table) -> set[str]:
    """The columns that a type may take from this table."""
    return declared(kind).keys() - (set() if "float_from" in table.headers else _idle_terms(kind))


def _idle_terms(kind: type[Instrument]) -> set[str]:
    """Until a bond floats, a `spread` or a `fixing` beside it is a level of the user's own."""
    own = declared(kind)
    return {"spread", "fixing"} if "float_from" in own and not own["spread"].required else set()


class Blotter:
    """Each row's type and issuer, and the checks on its cells. Failures are recorded in `table`.

    With no market, what only a market could tell is not checked, and the date is `today`.
    """

    def __init__(self, table: Table, market: Contents | None, today: int | None = None) -> None:
        self.table, self._market = table, market
        self._today = today or to_day(market.date if market else datetime.date.today())
        apply_effective_dates(table, self._today)
        self.kinds = table.parse("type", TYPE, required=True)
        self.names = table.parse("issuer", Text())
        number = np.unique(self.kinds.distinct, return_inverse=True)[1][self.kinds.codes]
        named = ((self.kinds.distinct[self.kinds.codes[x[0]]], x) for x in groups(number))
        self.by_type = [(TYPES[name], rows) for name, rows in named if name]
        for kind, rows in self.by_type:
            for name in _idle_terms(kind) & table.headers.keys():
                fixed = rows[table.filled(name, rows) & ~table.filled("float_from", rows)]
                table.derive(name, name, fixed, None)
        self._graded = list(self._grade())

    def type_is(self, chosen: Callable[[type[Instrument]], bool]) -> np.ndarray:
        """Marks the trades whose type is chosen."""
        names = [name for name, kind in TYPES.items() if chosen(kind)]
        return np.isin(self.kinds.distinct, names)[self.kinds.codes]

    def census(self) -> Census:
        """The counts by which a cell is judged with the rest of its column."""
        unread = unread_columns(self.table, (*COMMON_COLUMNS, *_EVERY_TERM))
        return sum(
            (each.census() for each in self._graded), count_words(self.table, unread, WORDED)
        )

    def check_issuers(self) -> None:
        """Only a default-free trade can do without one."""
        nameless = (self.names.distinct == "")[self.names.codes]
        nameless &= ~self.type_is(lambda kind: kind._planner == DEFAULT_FREE)
        self.table.fail(np.flatnonzero(nameless), "issuer", "a value is needed")

    def positions(self) -> tuple[Floats, Floats]:
        """Each trade's sign and notional. A negative notional is a sale."""
        table = self.table
        sides = table.parse("side", _SIDE, also=True)
        written = table.attempt("side", Text())[0]
        paying = set(map(squash, _PAYING))
        of_swaps = [
            "protection" in text.lower() or squash(text) in paying for text in written.distinct
        ]
        if any(of_swaps):  # to buy a note is to sell protection
            other = np.array(of_swaps)[written.codes] & ~self.type_is(
                lambda kind: kind._is_protection
            )
            cause = "this type of trade is not a default swap; write buy or sell"
            table.fail(np.flatnonzero(other), "side", cause)
        sign = np.where(sides.distinct == "sell", -1.0, 1.0)[sides.codes]
        notional = table.parse("notional", _SIGNED, required=True, also=True).values
        self._check_thousands()
        if (rows := np.flatnonzero(notional < 0)).size:
            cause = "it is negative, which is a sale, and the side says buy; correct one of them"
            table.fail(rows[sides.distinct[sides.codes[rows]] == "buy"], "notional", cause)
            sign[rows], notional = -1.0, np.abs(notional)
            table.derive("side", "side" if "side" in table.headers else "notional", rows, "sell")
        return sign, notional * self._index_factors(as_scale=True)

    def terms(self, census: Census) -> list[dict[str, Parsed]]:
        """The terms of each of `by_type`, checked alone and against the columns not read."""
        found = [self._terms_of(kind, rows, census) for kind, rows in self.by_type]
        for each in self._graded:
            each.judge(census)
        stop_other_amounts(self.table, unread_columns(self.table, (*COMMON_COLUMNS, *_EVERY_TERM)))
        return found

    def _terms_of(self, kind: type[Instrument], rows: Rows, census: Census) -> dict[str, Parsed]:
        table, own = self.table, declared(kind)
        self._check_foreign_terms(kind, rows)
        columns = {
            name: table.parse(name, cell, rows, default=default, required=required, also=True)
            for name, (cell, default, required) in own.items()
            if name not in POSITION
        }
        if unread := unread_columns(table, (*COMMON_COLUMNS, *own)):
            found = lookalikes(kind, self._known(), _EVERY_TERM)
            stop_lookalikes(table, rows, unread, found, census, can_be_mapped=True)
            stop_features(table, rows, unread, kind)
        return columns

    def _check_thousands(self) -> None:
        """A desk that writes a million as MM may write a thousand as M."""
        if self.table.cells("notional").dtype.kind == "O":
            cells = self.table.cells("notional").astype("str")
            if cells.str.contains("MM", regex=False).any():
                rows = np.flatnonzero(cells.str.contains(r"\d ?M\)?\s*$"))
                cause = "beside MM, M could be a thousand or a million; write k or MM"
                self.table.fail_also(rows, "notional", cause)

    def _grade(self) -> Iterator[plausible.Graded]:
        for kind, rows in self.by_type:
            for name, (cell, _, _) in declared(kind).items():
                number = cell.number if isinstance(cell, Schedule) else cell
                is_rate = isinstance(number, Number) and number.absurd in (1, 5)
                if not is_rate or name not in self.table.headers or name == "volatility":
                    continue
                assert isinstance(number, Number)
                is_spread = kind._planner != DEFAULT_FREE and (
                    not number.low or name in ("spread", "strike")
                )
                scale = plausible.COUPON if "coupon" in name else plausible.INTEREST_RATE
                found = plausible.graded(
                    self.table, name, rows, plausible.FEE if is_spread else scale
                )
                if found.large():
                    excused = ~np.isin(self._currencies(rows), list(plausible.LOW_RATE_CURRENCIES))
                    level = self._of_issuers(rows, lambda each: each.spread, 0.0)
                    if is_spread:
                        times = _AFTER_DEFAULT if kind in (SpreadForward, SpreadSwap) else _DISTRESS
                        excused = np.abs(found.numbers) <= times * level
                    elif "coupon" in name:
                        excused |= np.abs(found.numbers) <= _DISTRESSED_COUPON * level
                    found = found.excusing(excused)
                yield found

    def _of_issuers(self, rows: Rows, field: Callable[[Any], Any], absent: Any) -> np.ndarray:
        """Something of each row's issuer, or of the first name of its basket."""
        market = self._market
        issuers = {**market.riskless, **market.issuers} if market else {}
        found = (issuers.get(name.partition(";")[0].strip()) for name in self.names.distinct)
        values = [field(each) if each and not each.error else absent for each in found]
        return np.array(values)[self.names.codes[rows]]

    def _currencies(self, rows: Rows) -> np.ndarray:
        own = self._of_issuers(rows, lambda issuer: issuer.currency, "")
        given = self.table.attempt("currency", Text(), rows)[0].values.astype(str)
        return np.where(own == "", np.char.upper(given), own)

    def _index_factors(self, *, as_scale: bool) -> Floats:
        """Each trade's index factor, by the defaulted names of `indices.csv` or by `issuers.csv`.

        With `as_scale` the first kind is left at 1, since an index's constituents apply it.
        """
        if self._market is None:
            return np.ones(len(self.table))
        stated = stated_index_factors(self._market.tables["issuers"].frame)
        listed = {name: each.factor for name, each in self._market.indices.items()}
        own, by_names = (
            np.array([factors.get(name, 1.0) for name in self.names.distinct])[self.names.codes]
            for factors in (stated, listed)
        )
        is_index = self.type_is(lambda kind: kind._planner in ("index", "quoted_index"))
        return np.where(is_index & (by_names < 1), 1.0 if as_scale else by_names, own)

    def _known(self) -> Known:
        def factors() -> Floats:
            return self._index_factors(as_scale=False)

        def recovery(rows: Rows) -> Floats:
            return self._of_issuers(rows, lambda issuer: issuer.mean_recovery, np.nan)

        return Known(self._today, self._currencies, recovery, lambda rows: factors()[rows])

    def _check_foreign_terms(self, kind: type[Instrument], rows: Rows) -> None:
        """Fail the rows that ask for a contract which their type cannot describe."""
        table, own, cause = self.table, declared(kind), f"a {kind._type_name} has no such term"
        for name in (*_RIGHTS, "fixed_recovery"):
            if name not in own:
                table.fail_also(rows[table.filled(name, rows)], name, cause)
        for name, (cell, implied) in _IMPLIED.items():
            if "strike" in own and name not in own:
                other = ~np.isin(table.parse(name, cell, rows).values, ["", implied])
                table.fail_also(rows[other], name, cause)
        if "exercise" in table.headers and "exercise" not in own:
            for name in ("calls", "puts", "cancel_from"):
                held = rows[table.filled(name, rows)]
                other = ~np.isin(table.parse("exercise", EXERCISE, held).values, ["", "bermudan"])
                cause = f"a {kind._type_name} ends early only on coupon dates, which is bermudan"
                table.fail(held[other], "exercise", cause)
