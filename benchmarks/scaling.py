"""Callables on two cores against one, and ten times as many, each in a process of its own.

`python -m benchmarks.scaling [TRADES]`
"""

import os
import resource
import subprocess
import sys

from benchmarks.timing import timed, use_cores


def main(count=1000):
    if len(os.sched_getaffinity(0)) < 2:
        sys.exit("This needs two cores.")
    for cores in (1, 2):
        apart(cores, 8)  # fills the cache, so that the compiler's memory is not counted
    few, many, both = apart(1, count), apart(1, 10 * count), apart(2, 10 * count)
    print(f"{count:,} trades, one core: {few[0]:.2f} s, peak memory {few[1]:.2f} GB")
    print(
        f"{10 * count:,} trades, one core: {many[0]:.2f} s, {many[0] / few[0]:.1f} times as long, "
        f"peak memory {many[1]:.2f} GB"
    )
    print(
        f"{10 * count:,} trades, two cores: {both[0]:.2f} s, {many[0] / both[0]:.2f} times as "
        f"fast, peak memory {both[1]:.2f} GB"
    )


def apart(cores, count):
    """The seconds and the gigabytes that a new process reports."""
    code = f"from benchmarks.scaling import measure; measure({cores}, {count})"
    return [float(each) for each in subprocess.check_output([sys.executable, "-c", code]).split()]


def measure(cores, count):
    use_cores(cores)
    import jax

    import jaxcredit as jc
    from benchmarks import books

    assert jax.device_count("cpu") == cores
    issuers = books.callable_issuers()
    trades = books.callable_trades(issuers, count)

    def price(trades):
        assert jc.price(trades, books.callable_market(issuers), device="cpu").pv.notna().all()

    price(trades[:200])
    seconds, _ = timed(lambda: price(trades), 2)
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
