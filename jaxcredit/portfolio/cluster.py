"""Run tasks in this process, or in parts on the workers of a Dask scheduler."""

import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.errors import InputError
from jaxcredit.markets.market import Market, contents
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.tasks import Task
from jaxcredit.running.devices import DeviceChoice, using
from jaxcredit.running.runner import Progress

if TYPE_CHECKING:
    import pandas as pd

Scheduler = Any  # an address, a `distributed.Client`, or `None` for this process
Run = Callable[[Task, "pd.DataFrame", Progress | None, BookContext | None], "pd.DataFrame"]
CONNECT_WAIT, WORKER_WAIT = 5.0, 30.0  # seconds
_POLL, _ROLL_CALL = 0.02, 1.0  # seconds between looks at the parts, and at the workers


@contextmanager
def running(market: Market, device: DeviceChoice, scheduler: Scheduler) -> Iterator[Run]:
    """A function that runs a task on some trades, on `device` here or on each worker."""
    if scheduler is None:
        with using(device):
            yield lambda task, trades, progress, context: task.run(
                trades, market, progress, context
            )
        return
    if not isinstance(device, str):
        raise InputError("device: with a scheduler, give a name such as 'gpu' for the workers")
    with _connected(scheduler) as client:
        yield _Cluster(client, market, device).run


@contextmanager
def _connected(scheduler: Scheduler) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; pip install 'jaxcredit[cluster]'") from None
    if isinstance(scheduler, distributed.Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("scheduler: the client must be connected, and not asynchronous")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler is {scheduler!r}, not an address such as tcp://host:8786 or a Dask Client"
        )
    try:
        client = _client(scheduler.strip())
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} within {CONNECT_WAIT:g} seconds; "
            "check the address that `dask scheduler` prints"
        ) from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(f"scheduler: cannot connect to {scheduler!r}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


def _client(address: str) -> Any:
    """Dask's own timeout does not cover a port that accepts a connection and then says nothing."""
    from distributed import Client

    made: Future[Any] = Future()

    def connect() -> None:
        try:
            made.set_result(Client(address, timeout=CONNECT_WAIT, set_as_default=False))
        except Exception as error:
            made.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        return made.result(CONNECT_WAIT + _ROLL_CALL)
    except BaseException:
        made.add_done_callback(lambda late: late.exception() or late.result().close())
        raise


class _Cluster:
    """A market on a scheduler. Everything travels as bytes, which only the workers unpack."""

    def __init__(self, client: Any, market: Market, device: str) -> None:
        self._client, self._market, self._device = client, market, device
        self._address = client.scheduler.address
        self._entry = _entry(sys.modules["jaxcredit"].__version__)
        self._tables = self._share(contents(market).arguments())

    def run(
        self,
        task: Task,
        trades: "pd.DataFrame",
        progress: Progress | None,
        context: BookContext | None,
    ) -> "pd.DataFrame":
        """The task's result. Whatever ends this early cancels the parts that are left."""
        from distributed import KilledWorker

        table, report = trade_table(trades), progress or (lambda *_: None)
        if not len(table):
            return task.run(trades, self._market, progress, context)
        held = contents(self._market)
        context = context or BookContext.of(Blotter(table, held), held)
        context.check_columns(table)
        futures: list[Any] = []
        try:
            parts, shared = task.split(table, self._workers(report)), self._share(task)
            for rows in parts:
                part = pickle.dumps((trades.iloc[rows], context.some(rows)))
                futures.append(self._submit(self._entry, self._tables, shared, part, self._device))
            found = self._gather(futures, np.array([len(rows) for rows in parts]), report)
        except KilledWorker:
            raise InputError(
                "several workers died on one part of the book; their logs say why, "
                "and they may need more memory"
            ) from None
        except (CancelledError, OSError) as error:
            raise InputError(f"the scheduler at {self._address} lost the work: {error}") from None
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(futures)
        return task.join(table, context, parts, found)

    def _share(self, value: Any) -> Any:
        """A task's result, unlike scattered data, is made again if its worker dies."""
        return self._submit(bytes, pickle.dumps(value))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def _workers(self, report: Progress) -> int:
        """How many there are, once there are any."""
        deadline = time.monotonic() + WORKER_WAIT
        while True:
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            if count := len(self._client.nthreads()):
                return count
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler at {self._address} has had no workers for {WORKER_WAIT:g} "
                    f"seconds; start some with `dask worker {self._address}`"
                )
            report("Waiting for workers", 0, 0)
            time.sleep(10 * _POLL)

    def _gather(self, futures: list[Any], sizes: np.ndarray, report: Progress) -> list[Any]:
        """Each part's result, once, however often the scheduler had to run it."""
        found: dict[int, Any] = {}
        counted = -np.inf
        while True:
            for k, future in enumerate(futures):
                if k not in found and future.done():
                    with suppress(TimeoutError):  # its worker has just died, and it will be rerun
                        found[k] = future.result(WORKER_WAIT)
                    if isinstance(found.get(k), str):
                        raise InputError(found[k])
            if len(found) < len(futures) and time.monotonic() > counted + _ROLL_CALL:
                self._workers(report)
                counted = time.monotonic()
            report("Trades on the cluster", int(sizes[list(found)].sum()), int(sizes.sum()))
            if len(found) == len(futures):
                return [found[k] for k in range(len(futures))]
            time.sleep(_POLL)


def _entry(version: str) -> Callable[..., Any]:
    """A closure travels as its code, so a worker with another version, or none, can say so."""

    def jaxcredit_part(*arguments: Any) -> Any:
        from importlib import import_module, util

        from distributed import get_worker

        own = import_module("jaxcredit").__version__ if util.find_spec("jaxcredit") else None
        if own != version:
            has = f"jaxcredit {own}" if own else "no jaxcredit"
            return f"the worker at {get_worker().address} has {has}; install version {version}"
        return import_module("jaxcredit.portfolio.worker").work(*arguments)

    return jaxcredit_part
