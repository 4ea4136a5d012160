"""What each term of a trade looks like in a column that is not read."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.blotters.layout import (
    AMOUNT_NAMES,
    FACE_NAMES,
    SIDE_NAMES,
)
from jaxcredit.dates.days import Floats, add_months, split
from jaxcredit.dates.when import DATE
from jaxcredit.instruments.base import SIDE, Instrument
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.tables.cells import (
    DAY_COUNT,
    PRICE,
    Amount,
    Cell,
    Choice,
    Frequency,
    Moment,
    Number,
    Schedule,
    Text,
)
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.lookalikes import (
    FREQUENCY_WORDS,
    Lookalike,
    Suspect,
    recovery_lookalikes,
    same_as,
)
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import (
    DAY_COUNT_NAMES,
    FREQUENCY_NAMES,
    OWN_WORDS,
    header_words,
    phrase,
)

_SIDE_WORDS = Choice(SIDE.words, {**SIDE.synonyms, "-1": "sell", "1": "buy"})
_FLAG = Choice(("yes", "y", "true", "x", "1"))
# Other names of a term, beside its own.
_NAMES = {
    "frequency": FREQUENCY_NAMES,
    "day_count": f"{DAY_COUNT_NAMES}|basis",
    "start": r"(?:issue|dated|(?:interest )?accrual|first settlement|protection start|begin) date",
    "exercise": r"(?:option )?style|american",
    "knock_out": "ko",
    "coupon": "running",
    "calls": r"(?:first |next )?call(?: date| price| schedule)?",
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
    "frequency": "floating|reset",
    "day_count": "floating",
    "redemption": "date|type|amount",
    "cap": "size|floor",
    "exercise": "date|price",
    "reset": "date|frequency|index|day",
    "payment": r"\w+ pay|pay \w+",
    "fixing": "date|day|lag",
    "spread": r"\w*",  # a market level as a rule, and needed wherever it is a term
}
# What a term with no default of its own comes to.
_USUAL = {
    "redemption": 100,
    "accrual_dates": "unadjusted",
    "reset": "arrears",
    "floating_frequency": 4,
    "floating_day_count": "ACT/360",
}
# Terms that would change any trade, whether or not its type has them.
_FOREIGN = (
    *("calls", "puts", "sinking", "make_whole", "cancel_from"),
    *("float_from", "floor", "cap", "redemption"),
)
# Words that describe a bond, and the term without which it cannot be such a bond.
_FEATURES = {
    "calls": "callable|callsink|callput|perpcall",
    "puts": "putt?able|callput",
    "sinking": "sinkable|sinkingfund|callsink|amorti[sz]ing",
    "float_from": "float(?:ing|er)?(?:rate)?|frn|variable|fix(?:ed)?(?:to)?float(?:ing)?",
    "type": "convertible|exchangeable|pik|payinkind|(?:inflation|index)linked|linker|coco",
}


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
            yield _of_term(name, term, _agreement(kind, name, term, known.today))
    for name in _FOREIGN:
        if name not in own and name in every:
            agrees = same_as(PRICE, 100) if name == "redemption" else _is_zero
            yield _of_term(name, every[name], agrees)._replace(advice=lacks)
    sides = rf"{SIDE_NAMES}|(?:protection )?(?:buy|sell|long|short|buyer|seller|sign)"
    yield Lookalike("side", sides, _SIDE_WORDS, _is_bought, has_words=True, no_is_nothing=False)
    risk = rf"(?:credit |risk )+(?:{sides})|(?:{sides})(?: credit| risk)+"
    if kind._is_protection:
        advice = "long risk is sold protection, so map it with its words ([words.side] in --map)"
        yield Lookalike("side", risk, _SIDE_WORDS, advice=advice)
    else:
        yield Lookalike("side", risk, _SIDE_WORDS, _is_bought)
    yield Lookalike(
        "currency",
        "currency|denomination",
        CurrencyCode(),
        lambda each: _is_currency(each, known),
        unless="amount|premium|fee|settlement",
    )
    yield Lookalike(
        "factor",
        r"(?:index |pool |current |principal |notional )?factor",
        Number(0, 1),
        lambda each: each.is_share(known.index_factor(each.rows)),
        unless="conversion|scaling",
        advice="put it in the notional, or for an index mark the defaulted names in indices.csv",
    )
    if not kind._is_default_free:
        advice = "the market's recovery is used, and this is not it"
        advice += "; give it as fixed_recovery if the contract fixes it" * ("fixed_recovery" in own)
        term_name = "fixed_recovery" if "fixed_recovery" in own else "recovery"
        yield from recovery_lookalikes(term_name, known.recovery, advice)


def _of_term(name: str, term: Term, agrees: Callable[[Suspect], np.ndarray] | None) -> Lookalike:
    names = "|".join(filter(None, (" ".join(header_words(name)), _NAMES.get(name))))
    cell = term.cell
    if name in _FOREIGN:
        cell = _Either((_FLAG, Moment(), cell))
    elif name == "frequency":
        cell = _Either((FREQUENCY_WORDS, cell))
    unless, is_flag = _UNLESS.get(name, ""), term.default in ("yes", "no")
    has_words = any(each.term == name for each in WORDED)
    return Lookalike(name, names, cell, agrees, has_words, unless, no_is_nothing=not is_flag)


def _agreement(
    kind: type[Instrument], name: str, term: Term, today: int
) -> Callable[[Suspect], np.ndarray] | None:
    """The test of whether a cell says what the term's default comes to anyway."""
    if name in ("start", "first_coupon", "last_coupon"):
        return lambda suspect: _is_regular(suspect, kind, name, today)
    if name in ("calls", "puts"):
        return lambda suspect: _is_zero(suspect) | _is_maturity(suspect)
    if name in ("floor", "cap") and "float_from" in declared(kind):
        return lambda suspect: ~suspect.table.filled("float_from", suspect.rows) & _is_zero(suspect)
    if name in ("notice_days", "exercise") and "calls" in declared(kind):
        usual = same_as(term.cell, term.default or 0)
        return lambda suspect: usual(suspect) | ~_has_rights(suspect)
    if term.default is None and name in _USUAL:
        return same_as(term.cell, _USUAL[name])
    if term.default is None or isinstance(term.cell, Schedule):
        return None if name in ("floor", "fixing") else _is_zero
    return same_as(term.cell, term.default)


def _is_zero(suspect: Suspect) -> np.ndarray:
    return suspect.values(Number()) == 0


def _has_rights(suspect: Suspect) -> np.ndarray:
    return suspect.table.filled("calls", suspect.rows) | suspect.table.filled("puts", suspect.rows)


def _is_maturity(suspect: Suspect) -> np.ndarray:
    when, maturity = suspect.values(Moment()), suspect._replace(column="maturity").values(Moment())
    return (when.kind == DATE) & (maturity.kind == DATE) & (when.amount >= maturity.amount)


def _is_bought(suspect: Suspect) -> np.ndarray:
    """A flag of selling that says no agrees too, as does one of buying that says yes."""
    words = set(header_words(str(suspect.table.written(suspect.column))))
    buys, sells = words & {"buy", "long", "buyer"}, words & {"sell", "short", "seller"}
    if bool(buys) == bool(sells):
        return suspect.values(_SIDE_WORDS) == "buy"
    is_no = suspect.match(("n", "no", "false", "0").__contains__)
    is_bought = suspect.values(SIDE) == "buy"
    return is_bought | (is_no if sells else suspect.are(_FLAG))


def _is_currency(suspect: Suspect, known: Known) -> np.ndarray:
    own = known.currency(suspect.rows)
    return (suspect.values(CurrencyCode()) == own) | (own == "")


def _is_regular(suspect: Suspect, kind: type[Instrument], name: str, today: int) -> np.ndarray:
    """Whether dates lie on the schedule that runs back from maturity, or too far back to matter."""
    when, maturity = suspect.values(Moment()), suspect._replace(column="maturity").values(Moment())
    day, end = when.days(today), maturity.days(today, cds=kind._rolls_like_cds)
    usual = declared(kind).get("frequency", Term(Frequency(), None, False)).default or 2
    frequency = suspect._replace(column="frequency").values(Frequency())
    period = (12 / np.nan_to_num(frequency, nan=usual)).astype(int)
    back = split(end)[0] - split(day)[0]
    on_schedule = (back % period == 0) & (add_months(end, -back) == day)
    if name != "start":
        return (when.kind == DATE) & (on_schedule | ((day <= today) & (name == "first_coupon")))
    if kind._rolls_like_cds or "frequency" not in declared(kind):
        return (when.kind == DATE) & (day <= today + 1)
    periods_left = (split(end)[0] - split(np.array(today))[0]) // period
    running = add_months(end, -periods_left * period)
    running = np.where(running > today, add_months(end, -(periods_left + 1) * period), running)
    return (when.kind == DATE) & (day <= running)


def stop_features(table: Table, rows: Rows, columns: list[str], kind: type[Instrument]) -> None:
    """Fail the bonds that a cell calls floating or callable, say, and whose terms do not."""
    if "calls" not in declared(kind):
        return
    floats = declared(kind).get("spread", Term(Text(), None, False)).required
    for column in columns:
        header = str(table.written(column))
        words = set(header_words(header))
        is_rate_type = bool(re.fullmatch(r"(?:coupon|rate|interest) type", phrase(header)))
        if table.cells(column).dtype.kind != "O" or words & OWN_WORDS:
            continue
        suspect = Suspect(table, column, rows)
        features = _FEATURES | (
            {"float_from": "fixed" if is_rate_type else "(?!)"} if floats else {}
        )
        for term, pattern in features.items():
            unmet = suspect.match(re.compile(pattern).fullmatch)
            unmet &= term == "type" or ~table.filled(term, rows)
            _stop_feature(suspect, unmet, "" if term == "type" or floats else term)
        for pattern in _FEATURES["type"].split("|")[:4]:
            if pattern in words:
                _stop_feature(suspect, suspect.are(_FLAG), "")
        if "coupon" in table.headers and not floats:
            steps = suspect.match(re.compile("step(?:up|down|cpn|coupon)?").fullmatch)
            coupons = table.attempt("coupon", Schedule(Number()), rows)[0].values
            _stop_feature(suspect, steps & coupons.is_constant, "a schedule of coupons")


def _stop_feature(suspect: Suspect, unmet: np.ndarray, term: str) -> None:
    table, column, rows = suspect.table, suspect.column, suspect.rows[unmet]
    advice = "write frn as its type, or give float_from" if term == "float_from" else f"give {term}"
    cells = table.cells(column).iloc[rows].tolist()
    table.fail_also(
        rows,
        column,
        lambda k: (
            f"it says {cells[k]!r}, and the row's terms do not; "
            f"{advice if term else 'this type cannot price that'}; to price it as it stands, "
            f'ignore the column (ignore = ["{table.written(column)}"] in --map)'
        ),
    )


def stop_other_amounts(table: Table, columns: list[str]) -> None:
    """Fail the rows whose notional may be a market value, or a count, beside the real face."""
    read = phrase(table.written("notional"))
    if re.fullmatch(FACE_NAMES, read) or table.headers["notional"][0] != table.written("notional"):
        return
    rows, words = np.arange(len(table)), {name: phrase(table.written(name)) for name in columns}
    prices = [
        name for name in columns if re.fullmatch(r"(?:clean |market |mid )?price", words[name])
    ]
    is_sure = not re.fullmatch(f"{AMOUNT_NAMES}|quantity", read)
    for column in columns:
        if not re.fullmatch(f"{FACE_NAMES}|quantity|{AMOUNT_NAMES}", words[column]):
            continue
        notional, other = (
            np.abs(Suspect(table, name, rows).values(Amount())) for name in ("notional", column)
        )
        price = Suspect(table, prices[0], rows).values(PRICE) / 100 if prices else np.nan
        differs = ~np.isclose(notional, other) & (notional > 0) & (other > 0)
        is_money = bool(re.fullmatch(AMOUNT_NAMES, words[column]))
        if is_sure:  # doubted only if it is just what the other is worth
            doubted = np.isclose(notional, other * price, rtol=1e-3) & (not is_money)
        else:  # trusted only if the other is what it is worth, with up to a tenth accrued
            doubted = ~(np.abs(other - notional * (price + 0.05)) <= 0.051 * notional) | ~np.bool_(
                is_money
            )
        header = table.written(column)
        cause = (
            f"either this or {table.written('notional')!r} could be the face amount; say which "
            f'([columns] notional = "{header}" in --map), or ignore this one'
        )
        table.fail_also(rows[differs & doubted], column, cause)
