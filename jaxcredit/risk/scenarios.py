"""Full revaluation of a book under shifts to its market."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.market import Market
from jaxcredit.plans.shifts import Scenarios
from jaxcredit.plans.values import evaluate
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.planners.base import Part
from jaxcredit.portfolio.results import text_column
from jaxcredit.portfolio.tasks import Task
from jaxcredit.risk.shifts import Shifts, parse_shifts
from jaxcredit.running.devices import DeviceChoice
from jaxcredit.running.runner import Progress, reported
from jaxcredit.tables.grouping import distinct_rows

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 100_000_000  # of a result that is held in memory
_PAIRS = 1024  # of a scenario and an issuer, whose curves are in memory at once
_CELLS = 2**20  # scenarios times the most of trades, inputs and targets, in one block
IN_SCENARIO = "in scenario "  # starts the error of a trade that has a price before the shifts


def scenarios(
    trades: "pd.DataFrame",
    market: Market,
    shifts: "pd.DataFrame",
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    tolerance: Tolerance = None,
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
    settings = Settings(engine, steps, scheme, precision, tolerance)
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
    context: BookContext | None = None,
) -> "pd.DataFrame":
    """`scenarios`, for shifts that are already parsed."""
    book, parts = Book(trades, market, context), []
    base, inputs = np.full(len(book.table), np.nan), book.market.inputs
    for planned in book.parts(settings):
        part, values = planned.valued()
        base[part.rows] = part.size * values.total + 0.0
        parts += [part] * bool(part.rows.size)
    outcomes, count = _Outcomes(book, base, shifts.names), len(shifts.names)
    issuers = np.unique(book.names.codes[book.table.good]).size + len(book.pools.names)
    widest = max(len(base), len(inputs), shifts.targets.size)
    step = max(min(_PAIRS // max(issuers, 1), _CELLS // widest), 1)
    with reported(None) as progress:
        for start in range(0, count if parts else 0, step):
            block = range(start, min(start + step, count))
            x = shifts.apply(block, inputs)
            refused = ~inputs.allows(x)
            x = np.where(refused, x, x.clip(inputs.low, inputs.high))
            moves = Scenarios(x, x != inputs.value, refused, inputs.refusal)
            for part in parts:
                outcomes.add(part, moves, start)
            if progress:
                progress("Revaluing", block.stop * issuers, count * issuers)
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

    def add(self, part: Part, moves: Scenarios, start: int) -> None:
        """Revalue a part's trades in the scenarios that move them, numbered from `start`."""
        total, scenario, trade = moves.shifted(part.total)
        _, values, failed = evaluate(total)
        scenario, rows = start + scenario, part.rows[trade]
        self.pv[scenario, rows] = part.size[trade] * values + 0.0
        scenario, rows = scenario[failed.trades], rows[failed.trades]
        first, same = distinct_rows(scenario, failed.codes)
        self._codes[scenario, rows] = len(self._messages) + same
        for k in first:
            column, cause = failed.causes[failed.codes[k]]
            place = "" if column in ("issuer", "maturity") else f"{column}: "
            self._messages.append(f"{IN_SCENARIO}{self._names[scenario[k]]!r}: {place}{cause}")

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
