"""The table of a book's prices."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.cluster import Scheduler, running
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.planners.base import Part
from jaxcredit.portfolio.results import Results
from jaxcredit.portfolio.tasks import Task
from jaxcredit.running.devices import DeviceChoice
from jaxcredit.running.runner import Progress

if TYPE_CHECKING:
    import pandas as pd


def price(
    trades: "pd.DataFrame",
    market: Market,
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
    """One row of results per trade, in the order and with the index of `trades`.

    A trade that cannot be priced keeps its row, with the place and the cause in `error`.
    Each lattice is refined until its `lattice_error` is within `tolerance`, a share of notional
    such as `"0.01bp"`. `steps` alone fixes the steps to each trade's horizon instead. `precision`
    is that of the rollbacks.
    `device` is `auto`, `cpu`, `gpu`, some of them as in `gpu:0,1`, or JAX's own devices.
    `scheduler` is the address of a Dask scheduler, or a `Client`, whose workers do the work.
    `progress` is called with what is being done, how many jobs are done and how many there are.
    """
    task = price_task(Settings(engine, steps, scheme, precision, tolerance))
    with running(market, device, scheduler) as run_task:
        return run_task(task, trades, progress, None)


def price_task(settings: Settings) -> Task:
    """`price`, for a book or any part of one."""
    return Task(price_book, (settings,), "trade")


def price_book(
    trades: "pd.DataFrame", market: Market, settings: Settings, context: BookContext | None = None
) -> "pd.DataFrame":
    """`price`, on the devices in use."""
    book = Book(trades, market, context)
    return price_table(book, book.parts(settings))


def price_table(book: Book, parts: Iterable[Part]) -> "pd.DataFrame":
    """The results of all a book's parts."""
    results = Results(book)
    for planned in parts:
        part, values = planned.valued()
        if part.rows.size:
            results.record(part.rows, part.engine, part.measures(values))
            for marks, texts in part.warnings():
                results.warn(part.rows[marks], texts)
    return results.frame()
