"""The table of sensitivities."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.inputs import ALL_INPUTS, BASIS_POINT, QUOTE_FACTORS
from jaxcredit.markets.market import Market
from jaxcredit.plans.reverse import derivatives
from jaxcredit.plans.values import Values
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.planners.base import Part
from jaxcredit.portfolio.planners.single_name import SingleName
from jaxcredit.portfolio.tasks import Task
from jaxcredit.risk.gammas import by_zero_rates, gamma
from jaxcredit.risk.rows import RiskRows
from jaxcredit.risk.yields import bond_measures
from jaxcredit.running.devices import DeviceChoice
from jaxcredit.running.runner import Progress
from jaxcredit.tables.cells import suggestion

if TYPE_CHECKING:
    import pandas as pd

SPREADS = ("yield", "z_spread", "option_adjusted_spread")
DURATIONS = ("effective_duration", "effective_convexity")
FACTORS = (
    *ALL_INPUTS,
    "rate_gamma",
    "credit_gamma",
    "jump_to_default",
    "theta",
    *SPREADS,
    *DURATIONS,
)
# Per unit notional and unit quote: rounding, on quotes that a trade ends before.
_NEGLIGIBLE = 1e-10


def sensitivities(
    trades: "pd.DataFrame",
    market: Market,
    *,
    factors: Iterable[str] | str | None = None,
    engine: Engine = "auto",
    steps: int | None = None,
    tolerance: Tolerance = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
    device: DeviceChoice = "auto",
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """One row per trade and input that it depends on, in the order of the trades.

    `value` is the derivative of `pv` times `shift`, with the curves rebuilt from their quotes.
    `factors` picks some of the factors. A trade that cannot be priced has one row, with its
    `error`. The other keywords are those of `price`.
    """
    task = risk_task(factors, Settings(engine, steps, scheme, precision, tolerance))
    with running(market, device, scheduler) as run:
        return run(task, trades, progress, None).reset_index(drop=True)


def risk_task(factors: Iterable[str] | str | None, settings: Settings) -> Task:
    """`sensitivities`, for a book or any part of one, indexed by the positions of the trades."""
    return Task(_measure_book, (_chosen(factors), settings), "factor")


def _measure_book(
    trades: "pd.DataFrame",
    market: Market,
    wanted: set[str],
    settings: Settings,
    context: BookContext | None,
) -> "pd.DataFrame":
    book = Book(trades, market, context)
    rows, factors = RiskRows(book, FACTORS), book.market.inputs.factor
    by, is_quote = (np.isin(factors, list(each)) for each in (wanted, QUOTE_FACTORS))
    for planned in book.parts(settings):
        if not (part := planned.sound()).rows.size:
            continue
        with np.errstate(all="ignore"):
            trade, slot, slope = derivatives(part.total, by)  # which also finds the values
            shown = ~(is_quote[slot] & (np.abs(slope) < _NEGLIGIBLE))
            rows.add_inputs(part.rows[trade[shown]], slot[shown], (part.size[trade] * slope)[shown])
            part, values = part.valued()
            if part.rows.size:
                _add_others(part, values, wanted, rows)
    return rows.frame()


def _chosen(factors: Iterable[str] | str | None) -> set[str]:
    if factors is None:
        return set(FACTORS)
    names = [
        str(name).strip().lower()
        for name in (factors.split(",") if isinstance(factors, str) else factors)
    ]
    for name in names or [""]:
        if name not in FACTORS:
            raise InputError(f"factors: {name!r} is not a factor{suggestion(name, FACTORS)}")
    return set(names)


def _add_others(part: Part, values: Values, wanted: set[str], rows: RiskRows) -> None:
    """The figures that are not first derivatives by an input."""
    book, size = part.book, part.size
    codes, name = np.unique(book.names.codes[part.rows], return_inverse=True)
    names = [own.name if (own := book.issuers[k]) else book.names.distinct[k] for k in codes]

    def add(factor: str, found: Any, shift: float = np.nan) -> None:
        if factor == "rate_gamma":
            rows.add(part.rows, factor, [part.currency], 0, found, shift)
        elif factor in wanted:
            rows.add(part.rows, factor, names, name, found, shift)

    for quotes in QUOTE_FACTORS:
        if f"{quotes}_gamma" in wanted and (found := gamma(part, quotes, values.total)) is not None:
            add(f"{quotes}_gamma", size * found * BASIS_POINT**2, BASIS_POINT)
    if "jump_to_default" in wanted and (jumps := part.jumps(values)):
        gains = size[jumps.trade] * jumps.gain
        rows.add(part.rows[jumps.trade], "jump_to_default", jumps.names, jumps.name, gains, 1.0)
    if "theta" in wanted:
        add("theta", size * (part.next_day() - values.total), 1 / 365)
    if not (isinstance(part, SingleName) and part.batch.traits.has_yield):
        return
    if not wanted.isdisjoint(SPREADS):
        for factor, found in bond_measures(part, values, set(wanted)).items():
            add(factor, found)
    if not wanted.isdisjoint(DURATIONS):
        slope, curvature = by_zero_rates(part)
        add("effective_duration", -slope / values.total)
        add("effective_convexity", curvature / values.total)
