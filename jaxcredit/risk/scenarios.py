"""Full revaluation of a book under shifts to its market."""

from collections import defaultdict
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import TOO_MUCH_RECOVERED
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.market import Market
from jaxcredit.markets.models import Models
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.pricing import Work, job_values, jobs_of, route_batch, struck_too_low
from jaxcredit.portfolio.results import NO_FINITE_VALUE, text_column
from jaxcredit.portfolio.tasks import Task
from jaxcredit.portfolio.whole import Whole
from jaxcredit.risk.pool_scenarios import held_pools, revalue_pools
from jaxcredit.risk.rated_scenarios import held_notes, revalue_notes
from jaxcredit.risk.shifted import Shifted, shifted_blocks
from jaxcredit.risk.shifts import Shifts, parse_shifts
from jaxcredit.running.devices import DeviceChoice
from jaxcredit.running.runner import Progress
from jaxcredit.tables.grouping import Rows, matches

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 100_000_000  # of a result that is held in memory
IN_SCENARIO = "in scenario "  # starts the error of a trade that has a price before the shifts


def scenarios(
    trades: "pd.DataFrame",
    market: Market,
    shifts: "pd.DataFrame",
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
    device: DeviceChoice = "auto",
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """One row per scenario and trade, with its `pv` in the shifted market and its `pnl`.

    `shifts` has the columns `scenario, factor, name, tenor, shift` and optionally `kind`. With
    `date` and `quote` in place of `scenario` and `shift` it is a history, and each change from one
    date to the next is a scenario. A bad row of `shifts` raises `InputError`. A trade that has no
    value in a scenario keeps its row, with the cause in `error`. The options are those of `price`.
    """
    settings = Settings(engine, steps, scheme, precision)
    task = scenario_task(parse_shifts(shifts, market), settings)
    if task.rounds * len(trades) > MAX_ROWS:
        raise InputError(
            f"{task.rounds:,} scenarios of {len(trades):,} trades make more than {MAX_ROWS:,} "
            "rows; take fewer at a time, or use the command, which writes them in pieces"
        )
    with running(market, device, scheduler) as run:
        return run(task, trades, progress, None)


def scenario_task(shifts: Shifts, settings: Settings) -> Task:
    """`scenarios`, for a book or any part of one."""
    return Task(revalue, (shifts, settings), "scenario", len(shifts.names))


def revalue(
    trades: "pd.DataFrame",
    market: Market,
    shifts: Shifts,
    settings: Settings,
    progress: Progress | None = None,
    within: Whole | None = None,
) -> "pd.DataFrame":
    """`scenarios`, for shifts that are already parsed."""
    book = Book(trades, market, within)
    base = np.full(len(book.table), np.nan)
    families: dict[int, list[tuple[Batch, Route]]] = defaultdict(list)
    for whole in book.batches():
        if routed := route_batch(book, whole, settings, progress):
            batch, route = routed
            pv = _pv(book, market._models[batch.family], batch, route, settings, progress)
            finite = np.isfinite(pv)
            book.table.fail(batch.rows[~finite], "issuer", NO_FINITE_VALUE)
            base[batch.rows[finite]] = pv[finite]
            families[batch.family].append((batch.some(np.flatnonzero(finite)), route))

    pools = held_pools(book, base, settings, progress)
    notes = held_notes(book, base, settings, progress)
    outcomes = _Outcomes(book, base, shifts.names)
    revalued = revalue_pools(book, pools, shifts), revalue_notes(book, notes, shifts, progress)
    for rows, pv, case, scenario, causes in chain(*revalued):
        outcomes.pv[scenario[case], rows] = pv
        outcomes.fail(scenario, case[~np.isfinite(pv)], rows[~np.isfinite(pv)], causes)
    good = np.flatnonzero(book.table.good & (book.pools.of_trade < 0) & ~book.is_rated)
    members = {number: book.member[good[book.family[good] == number]] for number in families}
    done, total = 0, len(shifts.names) * sum(np.unique(each).size for each in members.values())
    for number, held in members.items():
        if not held.size:
            continue
        for pairs, shifted in shifted_blocks(market, number, np.unique(held), held.size, shifts):
            if shifted is not None:
                for batch, route in families[number]:
                    _revalue_batch(book, batch, route, shifted, settings, outcomes)
            done += pairs
            if progress:
                progress("Revaluing", done, total)
    return outcomes.frame()


class _Outcomes:
    """The value and error of each trade in each scenario, which start as those of the base."""

    def __init__(self, book: Book, base: Floats, names: np.ndarray) -> None:
        self._book, self._base, self._names = book, base, names
        self._messages = ["", *book.table.errors.values()]
        codes = np.zeros(len(base), dtype=np.int32)
        codes[list(book.table.errors)] = np.arange(1, len(self._messages))
        self._codes = np.tile(codes, (len(names), 1))
        self.pv = np.tile(base, (len(names), 1))

    def fail(self, scenario: Rows, pairs: Rows, rows: Rows, causes: np.ndarray) -> None:
        """Fail each of the book's `rows` in the scenario of its pair, with that pair's cause."""
        distinct, codes = np.unique(pairs, return_inverse=True)
        self.pv[scenario[pairs], rows] = np.nan
        self._codes[scenario[pairs], rows] = len(self._messages) + codes
        self._messages += [
            f"{IN_SCENARIO}{self._names[scenario[k]]!r}: {causes[k]}" for k in distinct
        ]

    def frame(self) -> "pd.DataFrame":
        """The long table, scenario by scenario."""
        import pandas as pd

        book = self._book
        scenario, trade = np.indices(self.pv.shape).reshape(2, -1)
        columns = {
            "scenario": text_column(self._names, scenario),
            "id": book.table.cells("id").array.take(trade),
            "issuer": text_column(book.names.distinct, book.names.codes[trade]),
            "currency": text_column(book.currencies, book.names.codes[trade]),
            "pv": self.pv.ravel(),
            "pnl": (self.pv - self._base).ravel(),
            "error": text_column(self._messages, self._codes.ravel()),
        }
        return pd.DataFrame(columns, copy=False)


def _revalue_batch(
    book: Book,
    batch: Batch,
    route: Route,
    shifted: Shifted,
    settings: Settings,
    outcomes: _Outcomes,
) -> None:
    pair, trade = matches(shifted.member, batch.member)
    causes = shifted.errors if route.engine == "curve" else shifted.lattice_errors
    failed = (causes != "")[pair]
    outcomes.fail(shifted.scenario, pair[failed], batch.rows[trade[failed]], causes)
    if failed.all():
        return
    batch = batch.some(trade[~failed])._replace(member=pair[~failed])
    pv = _pv(book, shifted.models, batch, route, settings, None)
    outcomes.pv[shifted.scenario[batch.member], batch.rows] = pv
    for lost, cause in (
        (np.flatnonzero(~np.isfinite(pv)), NO_FINITE_VALUE),
        (struck_too_low(batch, shifted.models.family), f"strike: {TOO_MUCH_RECOVERED}"),
    ):
        causes = np.full(len(causes), cause, dtype=object)
        outcomes.fail(shifted.scenario, batch.member[lost], batch.rows[lost], causes)


def _pv(
    book: Book,
    models: Models,
    batch: Batch,
    route: Route,
    settings: Settings,
    progress: Progress | None,
) -> Floats:
    jobs = jobs_of(batch)
    legs, premium = job_values(Work(models, settings, progress), batch.claim, jobs, route)
    value = np.einsum("tl,tl->t", legs[jobs.of_trade], batch.weights) + premium[jobs.of_trade]
    return book.sign[batch.rows] * book.notional[batch.rows] * value + 0.0
