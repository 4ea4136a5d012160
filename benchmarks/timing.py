"""What the benchmarks share."""

import os
import sys
import time


def use_cores(count=1):
    """Start this program again on some cores alone, if it has more. Call it first.

    Importing `jaxcredit` has by then made a device for each core, and other libraries a thread.
    """
    if not hasattr(os, "sched_setaffinity"):
        return
    cores = sorted(os.sched_getaffinity(0))
    if os.environ.pop("JAX_NUM_CPU_DEVICES", None) or len(cores) > count:
        os.sched_setaffinity(0, cores[-count:])
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def timed(function, repeats=1, clock=time.perf_counter):
    """The best time in seconds, and the result."""
    best = float("inf")
    for _ in range(repeats):
        start = clock()
        result = function()
        best = min(best, clock() - start)
    return best, result


def first_and_best(function, repeats=3):
    """The time to compile, the best time after that, and the result."""
    first, _ = timed(function)
    best, result = timed(function, repeats)
    return max(first - best, 0.0), best, result
