"""What each term of a trade looks like in a column that is not read."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.blotters.defaults import agreement, is_zero
from jaxcredit.blotters.features import FLAG
from jaxcredit.blotters.layout import SIDE_NAMES
from jaxcredit.dates.days import Floats
from jaxcredit.instruments.base import DEFAULT_FREE, SIDE, Instrument
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.tables.cells import DAY_COUNT, PRICE, Cell, Choice, Moment, Number, Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.lookalikes import (
    FREQUENCY_WORDS,
    Lookalike,
    Suspect,
    recovery_lookalikes,
    same_as,
)
from jaxcredit.tables.vocabulary import DAY_COUNT_NAMES, FREQUENCY_NAMES, header_words


class _Side:
    """A side in words, or as a sign."""

    def parse(self, value: Any, unit: str = "") -> str:
        sign = {"-1": "sell", "1": "buy", "+1": "buy"}.get(Text().parse(value))
        return sign or SIDE.parse(value, unit)

    def pack(self, values: Any) -> np.ndarray:
        return SIDE.pack(values)


_SIDE_WORDS = _Side()
# Other names of a term, beside its own.
_NAMES = {
    "frequency": f"{FREQUENCY_NAMES}|(?:coupon|interest) period",
    "day_count": DAY_COUNT_NAMES,
    "start": r"(?:issue|dated|(?:interest )?accrual|first settlement|protection start|begin) date",
    "exercise": r"(?:option )?style|american",
    "knock_out": "ko",
    "coupon": "running",
    "calls": r"(?:first |next )?call(?: date| price| schedule)?|nc date|optional redemption",
    "puts": r"(?:first |next )?put(?: date| price| schedule)?",
    "sinking": r"sinking fund|amortising(?: schedule)?",
    "make_whole": r"make whole spread|mwc|mw spread",
    "redemption": r"redemption (?:price|value)",
    "floor": r"(?:coupon|rate) floor|floor rate|min coupon",
    "cap": r"(?:coupon|rate) cap|cap rate|max coupon",
    "cancel_from": r"cancel(?: date)?|break date",
    "first_coupon": r"first pay date",
    "last_coupon": r"penultimate coupon",
    "settlement_days": r"day to settlement|settlement lag",
    "ex_coupon_days": r"ex dividend day",
    "notice_days": r"notice(?: period)?",
    "float_from": r"floating (?:start )?date|switch date|conversion date",
    "bond_maturity": r"(?:underlying|reference) maturity",
    "copula_correlation": "correlation",
    "nth": r"nth to default",
}
_UNLESS = {
    "calls": "put|spread",
    "puts": "call|spread",
    "coupon": "date|type|frequency|year|day|amount|floor|cap",
    "frequency": "floating|reset|reporting|review|start|end",
    "start": "price|value|amount|spread",
    "day_count": "floating",
    "redemption": "date|type|amount",
    "cap": "size|floor",
    "exercise": "date|price",
    "reset": "date|frequency|index|day",
    "payment": r"\w+ pay|pay \w+",
    "fixing": "date|day|lag",
    "spread": r"\w*",  # a market level as a rule, and needed wherever it is a term
}
# Terms that would change any trade, whether or not its type has them.
_FOREIGN = (
    *("calls", "puts", "sinking", "make_whole", "cancel_from"),
    *("float_from", "floor", "cap", "redemption"),
)


class Known(NamedTuple):
    """What the market says of each row's issuer, which is empty or NaN if it says nothing."""

    today: int
    currency: Callable[[Rows], np.ndarray]
    recovery: Callable[[Rows], Floats]
    index_factor: Callable[[Rows], Floats]


class _Either(NamedTuple):
    """Cells that are of any of these kinds."""

    kinds: tuple[Cell, ...]

    def parse(self, value: Any, unit: str = "") -> bool:
        for kind in self.kinds[:-1]:
            try:
                return kind.parse(value, unit) is not None
            except ValueError:
                continue
        return self.kinds[-1].parse(value, unit) is not None

    def pack(self, values: Any) -> np.ndarray:
        return np.array([bool(value) for value in values])


# The terms that their words give away, whatever the type of trade.
WORDED = (
    Lookalike("side", "", _SIDE_WORDS, has_words=True),
    Lookalike("day_count", "", DAY_COUNT, has_words=True),
    Lookalike("frequency", "", FREQUENCY_WORDS, has_words=True),
    Lookalike("exercise", "", EXERCISE, has_words=True),
)


def lookalikes(kind: type[Instrument], known: Known, every: dict[str, Term]) -> Iterator[Lookalike]:
    """The terms that a trade of this type may leave out. `every` has those of all types."""
    own, lacks = declared(kind), f"a {kind._type_name} has no such term, so it cannot be priced"
    for name, term in own.items():
        if not term.required and name not in ("side", "notional", "maturity"):
            yield _of_term(name, term, agreement(kind, name, term, known.today))
    for name in _FOREIGN:
        if name not in own and name in every:
            agrees = same_as(PRICE, 100) if name == "redemption" else is_zero
            yield _of_term(name, every[name], agrees)._replace(advice=lacks)
    yield from _unpriceable(kind)
    yield from position_lookalikes(kind._is_protection, known.currency)
    if "day_count" in own:
        usual = agreement(kind, "day_count", own["day_count"], known.today)
        yield Lookalike(
            "day_count", "basis", _Either((DAY_COUNT, Choice(("365",)))), usual, needs_value=True
        )
    yield Lookalike(
        "factor",
        r"(?:index |pool |current |principal |notional )?factor",
        Number(0, 1),
        lambda each: each.is_share(known.index_factor(each.rows)),
        unless="conversion|scaling",
        advice="put it in the notional, or for an index mark the defaulted names in indices.csv",
    )
    if kind._planner != DEFAULT_FREE:
        advice = "the market's recovery is used, and this is not it"
        advice += "; give it as fixed_recovery if the contract fixes it" * ("fixed_recovery" in own)
        term_name = "fixed_recovery" if "fixed_recovery" in own else "recovery"
        yield from recovery_lookalikes(term_name, known.recovery, advice)


def position_lookalikes(
    is_protection: bool, currency: Callable[[Rows], np.ndarray]
) -> Iterator[Lookalike]:
    """The side and the currency. `currency` gives what each row is in, if that is known."""
    sides = rf"{SIDE_NAMES}|(?:protection )?(?:buy|sell|long|short|buyer|seller|sign)"
    yield Lookalike("side", sides, _SIDE_WORDS, _is_bought, has_words=True, no_is_nothing=False)
    risk = rf"(?:credit |risk )+(?:{sides})|(?:{sides})(?: credit| risk)+"
    if is_protection:
        advice = "long risk is sold protection, so map it with its words ([words.side] in --map)"
        yield Lookalike("side", risk, _SIDE_WORDS, advice=advice)
    else:
        yield Lookalike("side", risk, _SIDE_WORDS, _is_bought)
    yield Lookalike(
        "currency",
        "currency|denomination",
        CurrencyCode(),
        lambda each: _is_currency(each, currency),
        unless="amount|premium|fee|settlement",
    )


def _unpriceable(kind: type[Instrument]) -> Iterator[Lookalike]:
    """Columns that show the trade to be another contract than its type describes."""
    own, advice = declared(kind), f"a {kind._type_name} has no such term, so it cannot be priced"
    found = Lookalike("", "", Number(0), is_zero, advice=advice, needs_value=True)
    yield found._replace(
        term="mark of a default", names="in default|defaulted", cell=FLAG, agrees=None
    )
    if kind._is_protection and "attachment" not in own:
        yield found._replace(term="attachment point", names="attach(?:ment)?")
        yield found._replace(
            term="detachment point",
            names="detach(?:ment)?",
            agrees=lambda each: each.is_share(np.float64(1)),
        )
    if "calls" in own:
        yield found._replace(term="right to convert", names="conversion (?:price|ratio)")
    if "float_from" in own:
        names = "floating (?:rate )?(?:index|spread)|quoted margin"
        advice = "write frn as its type, or give float_from"
        yield Lookalike("float_from", names, Text(), is_zero, advice=advice)


def _of_term(name: str, term: Term, agrees: Callable[[Suspect], np.ndarray] | None) -> Lookalike:
    names = "|".join(filter(None, (" ".join(header_words(name)), _NAMES.get(name))))
    cell = term.cell
    if name in _FOREIGN:
        cell = _Either((FLAG, Moment(), cell))
    elif name == "frequency":
        cell = _Either((FREQUENCY_WORDS, cell))
    unless, is_flag = _UNLESS.get(name, ""), term.default in ("yes", "no")
    has_words = any(each.term == name for each in WORDED)
    return Lookalike(name, names, cell, agrees, has_words, unless, no_is_nothing=not is_flag)


def _is_bought(suspect: Suspect) -> np.ndarray:
    """A flag of selling that says no agrees too, as does one of buying that says yes."""
    words = set(header_words(str(suspect.table.written(suspect.column))))
    buys, sells = words & {"buy", "long", "buyer"}, words & {"sell", "short", "seller"}
    if bool(buys) == bool(sells):
        return suspect.values(_SIDE_WORDS) == "buy"
    is_no = suspect.match(("n", "no", "false", "0").__contains__)
    is_bought = suspect.values(SIDE) == "buy"
    return is_bought | (is_no if sells else suspect.are(FLAG))


def _is_currency(suspect: Suspect, currency: Callable[[Rows], np.ndarray]) -> np.ndarray:
    own = currency(suspect.rows)
    is_amount = suspect.match(re.compile(r"[\d,]+[km]*").fullmatch)  # a denomination of 1,000
    return (suspect.values(CurrencyCode()) == own) | (own == "") | is_amount
