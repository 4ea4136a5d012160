"""Price a book: each distinct leg, lattice and option once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.claims.claim import Claim, Option, plainest
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.grids import plan_grids
from jaxcredit.engines.routes import Route, choose_route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.engines.single import curve_options
from jaxcredit.instruments.base import TOO_MUCH_RECOVERED, Priced
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.issuers import Family
from jaxcredit.markets.market import Market
from jaxcredit.markets.models import Models
from jaxcredit.portfolio import pooled, quoted
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.exchanges import exchange_values
from jaxcredit.portfolio.rated_pricing import record_rated
from jaxcredit.portfolio.results import Results
from jaxcredit.portfolio.tasks import Task
from jaxcredit.portfolio.whole import Whole
from jaxcredit.running.devices import DeviceChoice
from jaxcredit.running.runner import Gather, Kernel, Progress, run, take
from jaxcredit.tables.grouping import Rows, distinct_rows

if TYPE_CHECKING:
    import pandas as pd


_IN_CACHE = 16_384  # trades whose results are worked out at once
_AT_ONCE = 4096  # options whose lattices are kept at once
_LEGS = Kernel(leg_value, 32, 16, "Pricing legs")
_FITS = Kernel(lattice.fit_for, 1, 64, "Fitting lattices")
_OPTIONS = Kernel(lattice.premium, 1, 64, "Rolling back")


class Jobs(NamedTuple):
    """The distinct pairs of a contract and an issuer in a batch, and the pair of each trade."""

    contract: np.ndarray
    member: np.ndarray
    of_trade: np.ndarray


class Work(NamedTuple):
    """A family's models, and how to run on them."""

    models: Models
    settings: Settings
    progress: Progress | None
    inputs: tuple[int, ...] | None = None  # the only ones to differentiate by, if they are few

    def curves(self, members: np.ndarray, method: str) -> IssuerCurves:
        """The family's curves on an engine, filled for `members`."""
        return self.models.curves(members, method, self.settings, self.progress)

    def curve_options(self, method: str) -> tuple[str, Settings]:
        """The static arguments of a kernel that builds those curves."""
        return curve_options(method, self.settings)

    def run(self, kernel: Kernel, *arguments: Gather, options: tuple = ()) -> Any:
        """Run a kernel and report its progress."""
        return run(kernel, *arguments, options=options, progress=self.progress)

    def legs(
        self, kernel: Kernel, claim: Claim, jobs: Jobs, method: str, *more: Gather
    ) -> Iterator[Any]:
        """For each leg in turn, the result of a kernel of it, its curves and `more`."""
        for leg in claim.legs:
            curves = Gather(self.curves(jobs.member, method), jobs.member)
            yield self.run(kernel, Gather(leg, jobs.contract), curves, *more)

    def exchanges(
        self, kernel: Kernel, claim: Claim, jobs: Jobs, method: str, *more: Gather
    ) -> Any:
        """Run a kernel of the claim's exchange, its curves, its factors and `more`."""
        trees = self.curves(jobs.member, method), self.models.family.parameters.factors
        models = (Gather(tree, jobs.member) for tree in trees)
        return self.run(kernel, Gather(claim.exchange, jobs.contract), *models, *more)

    def roll(self, kernel: Kernel, part: "Lattices") -> Any:
        """Fit the lattices, and run a kernel of an option, its curves, its fit and a precision."""
        fits = Gather(self.run(_FITS, *part.inputs, options=part.options), part.lattice)
        return self.run(kernel, *part.trades, fits, options=(self.settings.precision,))


class Lattices(NamedTuple):
    """Some jobs with options, and the distinct lattices that they need."""

    jobs: np.ndarray
    trades: tuple[Gather, Gather]  # each job's option and curves
    lattice: np.ndarray  # each job's
    inputs: tuple[Gather, Gather, Gather]  # of `lattice.fit_for`, for each lattice
    options: tuple

    def unshared(self) -> tuple[Gather, ...]:
        """Each job's option, curves, factors and grid, for a kernel that fits its own lattice."""
        factors, _, ends = (Gather(tree, rows[self.lattice]) for tree, rows in self.inputs)
        return *self.trades, factors, ends


def price(
    trades: "pd.DataFrame",
    market: Market,
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
    device: DeviceChoice = "auto",
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """One row of results per trade, in the order and with the index of `trades`.

    A trade that cannot be priced keeps its row, with the place and the cause in `error`.
    `steps` is the number of lattice steps to each trade's horizon, and `precision` that of the
    rollbacks. `device` is `auto`, `cpu`, `gpu`, some of them as in `gpu:0,1`, or JAX's own devices.
    `scheduler` is the address of a Dask scheduler, or a `Client`, whose workers do the work.
    `progress` is called with what is being done, how many jobs are done and how many there are.
    """
    task = price_task(Settings(engine, steps, scheme, precision))
    with running(market, device, scheduler) as run_task:
        return run_task(task, trades, progress, None)


def price_task(settings: Settings) -> Task:
    """`price`, for a book or any part of one."""
    return Task(price_book, (settings,), "trade")


def price_book(
    trades: "pd.DataFrame",
    market: Market,
    settings: Settings,
    progress: Progress | None = None,
    within: Whole | None = None,
) -> "pd.DataFrame":
    """`price`, on the devices in use."""
    book = Book(trades, market, within)
    results = Results(book)
    for whole in book.batches():
        if routed := route_batch(book, whole, settings, progress):
            batch, route = routed
            work, jobs = Work(market._models[batch.family], settings, progress), jobs_of(batch)
            legs, premium = job_values(work, batch.claim, jobs, route)
            _record(book, batch, route, jobs.of_trade, legs, premium, results)
    for whole, part, samples in pooled.pooled_parts(book, settings, progress):
        batch, legs = whole.some(part.trades), pooled.leg_values(part, samples, progress)
        _record(book, batch, Route(), np.arange(len(legs)), legs, np.zeros(len(legs)), results)
    record_rated(book, settings, results, progress)
    return results.frame()


def route_batch(
    book: Book, batch: Batch, settings: Settings, progress: Progress | None
) -> tuple[Batch, Route] | None:
    """The trades of a batch that can be priced, and how. The others are failed in the book."""
    models = book.market._models[batch.family]
    members = np.flatnonzero(np.bincount(batch.member))
    built, errors = models.built(members, progress)
    route = choose_route(batch.kind, batch.terms, batch.claim, built.model, settings)
    if route.refusal:
        book.table.fail(batch.rows, "type", route.refusal)
    if route.engine != "curve" and models.family.currency.lattice_error:
        book.table.fail(batch.rows, "issuer", models.family.currency.lattice_error)
    book.table.fail(batch.rows[struck_too_low(batch, models.family)], "strike", TOO_MUCH_RECOVERED)
    if any(errors):
        causes = dict(zip(members.tolist(), errors, strict=True))
        failed = np.flatnonzero(np.isin(batch.member, members[np.array(errors) != ""]))
        book.table.fail(batch.rows[failed], "issuer", lambda k: causes[batch.member[failed[k]]])
    batch = batch._replace(claim=plainest(batch.claim, models.family.contracts.recovery_model))
    good = book.table.good[batch.rows]
    if not good.all():
        batch = batch.some(np.flatnonzero(good))
    return (batch, route) if good.any() else None


def struck_too_low(batch: Batch, family: Family) -> Rows:
    """The trades whose claims suppose a lower recovery than their issuer can have."""
    of_par = family.contracts.recovery_model == "par"
    limit = batch.kind._highest_recovery(batch.terms, family.currency.discount, of_par)
    if limit is None:
        return np.zeros(0, dtype=int)
    highest = family.parameters.recovery.highest()
    return np.flatnonzero(limit[batch.contract] < highest[batch.member])


def jobs_of(batch: Batch) -> Jobs:
    """Trades that differ only in size, side or weights share their work."""
    first, of_trade = distinct_rows(batch.contract, batch.member)
    return Jobs(batch.contract[first], batch.member[first], of_trade)


def job_values(work: Work, claim: Claim, jobs: Jobs, route: Route) -> tuple[Floats, Floats]:
    """For each job, the value of each leg and what the option adds."""
    if route.by_formula:
        curves = work.curves(jobs.member, route.legs)
        factors = work.models.family.parameters.factors
        return exchange_values(claim, jobs.contract, jobs.member, curves, factors, work.progress)
    legs, premium = np.zeros((len(jobs.member), len(claim.legs))), np.zeros(len(jobs.member))
    for k, values in enumerate(work.legs(_LEGS, claim, jobs, route.legs)):
        legs[:, k] = values
    if claim.option is not None and route.option is not None:
        for part in shared_lattices(work, claim.option, jobs, route.option):
            premium[part.jobs] = work.roll(_OPTIONS, part)
    return legs, premium


def _record(
    book: Book,
    batch: Batch,
    route: Route,
    of_trade: np.ndarray,
    legs: Floats,
    premium: Floats,
    results: Results,
) -> None:
    """Keep the results of a batch, given each job's values."""
    models, facts = book.market._models[batch.family], dict(batch.facts)
    quotes = quoted.implied_volatilities(book, batch, premium[of_trade])
    quotes |= quoted.index_basis(book, batch)
    if "settlement" in facts:
        facts["settlement_discount"] = models.family.currency.discount(facts["settlement"])
    for start in range(0, len(batch.rows), _IN_CACHE):
        part = slice(start, start + _IN_CACHE)
        rows, job = batch.rows[part], of_trade[part]
        found, weights = legs.take(job, axis=0), batch.weights[part]
        value = np.einsum("tl,tl->t", found, weights) + premium[job]
        own = take(facts, batch.contract[part])
        priced = Priced(value, found, weights, own, book.notional[rows], book.sign[rows])
        size = priced.sign * priced.notional
        with np.errstate(all="ignore"):
            measures = {"pv": size * value, **batch.kind._report(priced)}
        measures |= {name: values[part] for name, values in quotes.items()}
        if (route.option or route.by_black) and "option_value" not in measures:
            measures["option_value"] = size * (premium[job] if batch.kind._embeds_option else value)
        results.record(rows, "black" if route.by_black else route.engine, measures)


def shared_lattices(work: Work, option: Option, jobs: Jobs, method: str) -> Iterator[Lattices]:
    """The jobs in parts. Jobs on one issuer and grid share a lattice."""
    factors, curves = work.models.family.parameters.factors, work.curves(jobs.member, method)
    for plan in plan_grids(option, factors, work.settings):
        grid = np.unique(plan.ends, axis=0, return_inverse=True)[1].ravel()
        planned = np.flatnonzero(plan.trades[jobs.contract])
        planned = planned[np.argsort(jobs.member[planned], kind="stable")]
        for start in range(0, planned.size, _AT_ONCE):
            chosen = planned[start : start + _AT_ONCE]
            contract, member = jobs.contract[chosen], jobs.member[chosen]
            first, shared = distinct_rows(grid[contract], member)
            yield Lattices(
                chosen,
                (Gather(option, contract), Gather(curves, member)),
                shared,
                (
                    Gather(factors, member[first]),
                    Gather(curves, member[first]),
                    Gather(plan.ends, contract[first]),
                ),
                (lattice.exposure(option, curves), plan.steps, work.settings.scheme),
            )
