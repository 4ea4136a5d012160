"""What the benchmarks share."""

import os
import time


def use_cores(count=1):
    """Keep this process, and those it starts, to some cores. Call it before JAX runs anything."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-count:])


def timed(function, repeats=1):
    """The best time in seconds, and the result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def first_and_best(function, repeats=3):
    """The time to compile, the best time after that, and the result."""
    first, _ = timed(function)
    best, result = timed(function, repeats)
    return max(first - best, 0.0), best, result
