"""Compile `yardstick.c`, and give it the generated callables on the grids that jaxcredit plans."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import books, peers
from benchmarks.timing import timed
from jaxcredit.engines.grids import choose_grids
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.grid import Grid
from jaxcredit.markets.market import contents
from jaxcredit.portfolio.book import Book


def compiled():
    """The C function."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder, "yardstick.so")
        flags = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
        function = ctypes.CDLL(str(library)).callable
    array, whole, real = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
    function.argtypes = array, whole, array, whole, whole, whole, array, real, real
    function.restype = real
    return function


def call_values(function, trades, issuers, steps):
    """Seconds a trade in the C loop alone, and the value of each call."""
    market = books.callable_market(issuers)
    (batch,) = Book(trades, market).batches()
    factors = contents(market).families[0].inputs.factors
    (plan,) = choose_grids(batch.claim.option, factors, Settings(steps=steps))
    rates = books.RATE_DYNAMICS["mean_reversion"], books.RATE_DYNAMICS["volatility"]
    nodes = 2 * Grid(plan.ends[0], plan.steps).half_width + 1
    ends = np.ascontiguousarray(plan.ends[batch.contract[np.argsort(batch.rows)]])
    rows = trades.merge(issuers, on="issuer", how="left").itertuples()
    jobs, straight = [], []
    for row, own in zip(rows, ends, strict=True):
        rate, (times, first_call) = books.RATE + row.spread, peers.coupon_times(row)
        spread = row.mean_reversion, (1 - row.recovery) * row.volatility
        model = np.array([rate, *rates, *spread, row.correlation])
        grid = len(own), own.ctypes, plan.steps, nodes
        jobs.append((model.ctypes, *grid, len(times), times.ctypes, row.coupon / 2, first_call))
        straight.append(row.coupon / 2 * np.exp(-rate * times).sum() + np.exp(-rate * times[-1]))
    seconds, values = timed(lambda: [function(*job) for job in jobs], 3)
    return seconds / len(jobs), np.subtract(straight, values)
