"""What a Dask worker does with a part of a book."""

import pickle
import threading
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from jaxcredit.markets.market import Market
from jaxcredit.running.devices import using

if TYPE_CHECKING:
    import pandas as pd

_TURN = threading.Lock()  # a part uses all of the worker's devices, and fills its market's curves


def work(market: bytes, task: bytes, part: bytes, device: str) -> "pd.DataFrame":
    """The result of a pickled task on a pickled part. It stops early if it is cancelled."""
    import distributed

    worker = distributed.get_worker()
    key = worker.get_current_task()

    def stop_if_cancelled(*_: Any) -> None:
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise CancelledError

    trades, context = pickle.loads(part)
    with _TURN, using(device):
        stop_if_cancelled()
        return pickle.loads(task).run(trades, _market(market, device), stop_if_cancelled, context)


@lru_cache(maxsize=2)
def _market(tables: bytes, device: str) -> Market:
    """A market outlives its parts, and with it the curves that they have built on `device`."""
    return Market(**pickle.loads(tables))
