"""Rows of a market's tables that would be misread: by a column that is not read, or by a unit."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.curves.credit_quotes import BOND_PRICE, HAZARD, QUOTED_SPREAD, UPFRONT
from jaxcredit.curves.rate_quotes import RATE_INSTRUMENTS, RateQuote, accrual_schedule
from jaxcredit.dates.when import Time
from jaxcredit.markets.bond_quotes import TERMS
from jaxcredit.markets.credit_table import CreditRows
from jaxcredit.markets.recovery_cells import DEFAULT_RECOVERY
from jaxcredit.tables import plausible
from jaxcredit.tables.cells import DAY_COUNT, YES_NO, Choice, Frequency, Moment, Number, Text
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.layouts import LAYOUTS
from jaxcredit.tables.lookalikes import (
    FREQUENCY_WORDS,
    Lookalike,
    Suspect,
    count_words,
    recovery_lookalikes,
    same_as,
    stop_lookalikes,
    unread_columns,
)
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import DAY_COUNT_NAMES, FREQUENCY_NAMES

if TYPE_CHECKING:
    import pandas as pd

_FREQUENCY = Lookalike("frequency", FREQUENCY_NAMES, Frequency(), unless="floating")
_DAY_COUNT = Lookalike("day_count", DAY_COUNT_NAMES, DAY_COUNT, has_words=True, unless="floating")
_COMPOUNDING = Choice(("continuous", "cont", "continuously", "cc"))
_COMPOUNDED = Lookalike(
    "compounding",
    "compounding",
    FREQUENCY_WORDS,
    lambda suspect: suspect.are(_COMPOUNDING),
    advice="a zero rate is continuous, so convert it or give discount factors",
)
_IS_ZERO = same_as(Number(), 0)
_DYNAMICS = (
    Lookalike("volatility", "volatility", Number(), _IS_ZERO, unless="equity|asset|recovery"),
    Lookalike("mean_reversion", "(?:mean )?reversion|kappa|speed", Number(), _IS_ZERO),
    Lookalike("correlation", "correlation", Number(), _IS_ZERO, unless="asset|copula|default"),
)
INDEX_FACTOR = Number(0, 1, absurd=1.0001)
_PERCENT_PLACES = 4  # to which a spread is quoted in percent, at the finest
_LEAST_PERCENT = 0.01  # no name trades at a basis point
_DISTRESSED = 0.2  # the least spread on a curve that reaches 100%


def stop_misread_rates(table: Table, today: int) -> None:
    """For `rates.csv`."""
    rows = np.arange(len(table))
    instruments = np.char.lower(table.attempt("instrument", Text())[0].values.astype(str))
    currencies = np.char.upper(table.attempt("currency", Text())[0].values.astype(str))
    _stop(table, "rates", rows[instruments == "zero"], [_COMPOUNDED])
    traded = rows[~np.isin(instruments, ["zero", "discount"])]
    for term in (_FREQUENCY, _DAY_COUNT):
        agrees = partial(_is_conventional, term, currencies, instruments, today)
        _stop(table, "rates", traded, [term._replace(agrees=agrees)])
    for own in groups(np.unique(currencies, return_inverse=True)[1]):
        if currencies[own[0]] in plausible.LOW_RATE_CURRENCIES:
            rates = own[instruments[own] != "discount"]
            _judge(plausible.graded(table, "quote", rates, plausible.INTEREST_RATE))


def _is_conventional(
    term: Lookalike, currencies: np.ndarray, instruments: np.ndarray, today: int, suspect: Suspect
) -> np.ndarray:
    """Whether the cells give the quotes the periods that they have anyway."""
    table, rows = suspect.table, suspect.rows
    tenors, is_timed = table.attempt("tenor", Moment(), rows)
    agrees = np.zeros(len(rows), dtype=bool)
    for k, (row, value) in enumerate(zip(rows, suspect.values(term.cell).tolist(), strict=True)):
        if instruments[row] in RATE_INSTRUMENTS and is_timed[k] and value and value == value:
            tenor = Time(int(tenors.values.kind[k]), tenors.values.amount[k])
            usual = RateQuote(str(instruments[row]), tenor, 0.0, "")
            one, other = (
                accrual_schedule(quote, currencies[row], today)
                for quote in (usual, usual._replace(**{term.term: value}))
            )
            agrees[k] = all(map(np.array_equal, one, other))
    return agrees


def stop_misread_credit(table: Table, quotes: CreditRows, recoveries: Mapping[str, float]) -> None:
    """For `credit.csv`. `recoveries` are those of the issuers that have their own."""
    rows = np.arange(len(table))

    def recovery(chosen: Rows) -> np.ndarray:
        return np.array([recoveries.get(name, DEFAULT_RECOVERY) for name in quotes.issuer[chosen]])

    advice = "an issuer's recovery is given in issuers.csv"
    _stop(table, "credit", rows, recovery_lookalikes("recovery", recovery, advice))
    conventions = [
        _FREQUENCY._replace(agrees=lambda x: x.values(Frequency()) == quotes.frequency[x.rows]),
        _DAY_COUNT._replace(agrees=lambda x: x.values(DAY_COUNT) == quotes.day_count[x.rows]),
    ]
    _stop(table, "credit", rows[quotes.kind <= BOND_PRICE], conventions)
    advice = "give a bond's rights as schedules, in the columns calls and puts"
    rights = Lookalike("calls", r"(?:first |next )?(?:call|put)(?: date| price| schedule)?", Text())
    bare = (quotes.kind == BOND_PRICE) & ~table.filled("calls", rows) & ~table.filled("puts", rows)
    _stop(table, "credit", rows[bare], [rights._replace(advice=advice)])

    spreads = rows[~np.isin(quotes.kind, (UPFRONT, BOND_PRICE, HAZARD))]
    found = plausible.graded(table, "quote", spreads, plausible.QUOTED_SPREAD)
    _judge(found.excusing(_distressed(quotes, found)[spreads]) if found.large() else found)
    if "coupon" in table.headers:
        _judge(plausible.graded(table, "coupon", rows, plausible.COUPON._replace(tiny=0.0)))


def _distressed(quotes: CreditRows, found: plausible.Graded) -> np.ndarray:
    """Marks the curves that are high throughout, and inverted or among others in decimals.

    A lone quoted spread has no shape. It goes by having more places than a percentage would, or by
    standing beside a spread that is too small to be one.
    """
    among_decimals = np.median(np.abs(found.numbers)) < _DISTRESSED / 2
    has_decimal = np.any((found.numbers > 0) & (found.numbers <= _LEAST_PERCENT))
    marks = np.zeros(len(quotes.kind), dtype=bool)
    for part in groups(np.unique(quotes.issuer[found.rows], return_inverse=True)[1]):
        own = found.rows[part]
        curve = quotes.quote[own[np.argsort(quotes.maturity[own])]]
        is_inverted = curve[0] > curve[-1] and curve[-1] < 1
        is_lone = len(own) == 1 and quotes.kind[own[0]] == QUOTED_SPREAD
        is_fine = is_lone and (
            has_decimal or abs(curve[0] - round(curve[0], _PERCENT_PLACES)) > 1e-9
        )
        marks[own] = curve.min() >= _DISTRESSED and (among_decimals or is_inverted or is_fine)
    return marks


def stop_misread_issuers(table: Table) -> None:
    """For `issuers.csv`."""
    rows = np.arange(len(table))
    table.parse("index_factor", INDEX_FACTOR)
    advice = "give a column recovery, which is 1 less the loss given default"
    found = recovery_lookalikes("recovery", lambda _: np.float64(DEFAULT_RECOVERY), advice)
    _stop(table, "issuers", rows[~table.filled("recovery_outcomes", rows)], found)
    names = "recovery (?:std|stdev|sd|volatility|std dev)"
    deviation = Lookalike("recovery_deviation", names, Number(), _IS_ZERO)
    _stop(table, "issuers", rows, (*_DYNAMICS, deviation))


def stop_misread_factors(table: Table) -> None:
    """For `factors.csv`."""
    weight = Lookalike("weight", "weight|loading", Number(), same_as(Number(), 1))
    advice = "factors are independent, and move with rates through their rate_ columns"
    found = (*_DYNAMICS[:2], _DYNAMICS[2]._replace(advice=advice), weight)
    _stop(table, "factors", np.arange(len(table)), found)


def stop_misread_rating_curves(table: Table) -> None:
    """For `rating_curves.csv`."""
    rows = np.arange(len(table))
    _stop(table, "rating_curves", rows, (*_DYNAMICS, _COMPOUNDED))
    _judge(plausible.graded(table, "quote", rows, plausible.QUOTED_SPREAD))


def stop_misread_shifts(table: Table) -> None:
    """For the shifts of scenarios."""
    kinds = Choice(("absolute", "relative"))
    advice = "write the unit in the shift's cell or header"
    found = (
        Lookalike("kind", "relative", kinds, same_as(kinds, "absolute"), has_words=True),
        Lookalike(
            "unit",
            "unit|quantity",
            Choice(("bp", "bps", "%", "pct", "percent")),
            advice=advice,
            needs_value=True,
        ),
        Lookalike("tenor", "bucket|pillar|node|vertex", Moment(), needs_value=True),
    )
    _stop(table, "shifts", np.arange(len(table)), found)


def stated_index_factors(issuers: "pd.DataFrame") -> dict[str, float]:
    """The index factors that `issuers.csv` gives, by name."""
    table = Table(issuers, "issuers")
    if "index_factor" not in table.headers:
        return {}
    factors = table.parse("index_factor", INDEX_FACTOR, default=1).values
    return dict(zip(table.parse("issuer", Text()).values, factors.tolist(), strict=True))


def stop_misread_indices(table: Table) -> None:
    """For `indices.csv`."""

    def is_even(suspect: Suspect) -> np.ndarray:
        owners = table.attempt("index", Text(), suspect.rows)[0].codes
        weights, even = suspect.values(Number()), np.zeros(len(owners), dtype=bool)
        for own in groups(owners):
            even[own] = np.ptp(weights[own]) == 0
        return even

    found = (
        Lookalike("weight", "weight", Number(0), is_even),
        Lookalike(
            "defaulted", "defaulted|default(?: date)?|credit event", YES_NO, same_as(YES_NO, "no")
        ),
    )
    _stop(table, "indices", np.arange(len(table)), found)


def _stop(table: Table, name: str, rows: Rows, lookalikes: Iterable[Lookalike]) -> None:
    layout, lookalikes = LAYOUTS[name], list(lookalikes)
    also = TERMS if name == "credit" else ()
    if columns := unread_columns(table, (*layout.words, *layout.values, *also)):
        stop_lookalikes(table, rows, columns, lookalikes, count_words(table, columns, lookalikes))


def _judge(found: plausible.Graded) -> None:
    found.judge(found.census())
