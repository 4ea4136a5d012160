"""The table of sensitivities."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.pricing import Work, job_values, jobs_of, route_batch
from jaxcredit.portfolio.results import NO_FINITE_VALUE
from jaxcredit.portfolio.tasks import Task
from jaxcredit.portfolio.whole import Whole
from jaxcredit.risk import second_order
from jaxcredit.risk.default import jump_to_default
from jaxcredit.risk.first_order import gradients
from jaxcredit.risk.labels import ALL_INPUTS, BASIS_POINT, Labels, labels
from jaxcredit.risk.pool_sensitivities import add_pools
from jaxcredit.risk.rated_sensitivities import add_rated
from jaxcredit.risk.rows import RiskRows
from jaxcredit.risk.theta import theta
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
    task = risk_task(factors, Settings(engine, steps, scheme, precision))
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
    progress: Progress | None,
    within: Whole | None,
) -> "pd.DataFrame":
    book = Book(trades, market, within)
    rows, named = RiskRows(book, FACTORS), {}
    for whole in book.batches():
        if routed := route_batch(book, whole, settings, progress):
            work = Work(market._models[whole.family], settings, progress)
            if whole.family not in named:
                named[whole.family] = labels(market, work.models.family)
            with np.errstate(all="ignore"):
                _measure(book, work, *routed, named[whole.family], wanted, rows)
    with np.errstate(all="ignore"):
        add_pools(book, wanted, rows, settings, progress)
        add_rated(book, wanted, rows, settings, progress)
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


def _measure(
    book: Book,
    work: Work,
    batch: Batch,
    route: Route,
    named: Labels,
    wanted: set[str],
    rows: RiskRows,
) -> None:
    jobs, size = jobs_of(batch), book.sign[batch.rows] * book.notional[batch.rows]
    if batch.kind._is_default_free:
        wanted = wanted - {"credit_gamma", "jump_to_default"}
    if wanted.isdisjoint(ALL_INPUTS):
        legs, premium = (x[jobs.of_trade] for x in job_values(work, batch.claim, jobs, route))
    else:
        if wanted.isdisjoint({"rate", "credit"}):
            inputs = np.flatnonzero(np.isin(named.factor[0], list(wanted)))
            work = work._replace(inputs=tuple(inputs.tolist()))
        legs, premium, found = gradients(work, batch, jobs, route)
        shown = np.isin(named.factor, list(wanted & _depends_on(work, route)))[batch.member]
        is_quote = np.isin(named.factor, ["rate", "credit"])[batch.member]
        shown &= ~(is_quote & (np.abs(found) < _NEGLIGIBLE))
        rows.add_inputs(batch, named, found * size[:, None], shown)
    value = np.sum(legs * batch.weights, axis=1) + premium
    book.table.fail(batch.rows[~np.isfinite(value)], "issuer", NO_FINITE_VALUE)

    def add(factor: str, values: Floats, **options: Any) -> None:
        if factor in wanted:
            rows.add(batch, factor, values, **options)

    for quotes in ("rate", "credit"):
        if f"{quotes}_gamma" in wanted:
            move = second_order.quote_move(work, quotes, named)
            curvature = second_order.derivatives(work, batch, jobs, route, move)[:, 1]
            gamma = size * curvature * BASIS_POINT**2
            add(f"{quotes}_gamma", gamma, shift=BASIS_POINT, of_currency=quotes == "rate")
    context = (book, batch, route, work.settings, legs, premium)
    # An index option outlives defaults, and its one curve does not say what a name is worth.
    if "jump_to_default" in wanted and batch.kind._names != "quoted_index":
        add("jump_to_default", size * jump_to_default(*context), shift=1.0)
    if "theta" in wanted:
        add("theta", size * theta(*context), shift=1 / 365)
    if batch.kind._is_bond and not wanted.isdisjoint(SPREADS):
        for name, values in bond_measures(*context).items():
            add(name, values)
    if batch.kind._is_bond and not wanted.isdisjoint(DURATIONS):
        move = second_order.zero_rate_move(work)
        slope, curvature = second_order.derivatives(work, batch, jobs, route, move).T
        add("effective_duration", -slope / value)
        add("effective_convexity", curvature / value)


def _depends_on(work: Work, route: Route) -> set[str]:
    """The factors whose inputs reach a price on this route."""
    found = {"rate", "credit", "recovery"}
    if route.engine == "curve":
        return found
    factors = work.models.family.parameters.factors
    both = factors.rate is not None and factors.intensity is not None
    return set(ALL_INPUTS) - (set() if both else {"correlation"})
