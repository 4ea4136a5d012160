"""Engines side by side, each at its cheapest setting that is accurate enough on a sample."""

import numpy as np

import jaxcredit as jc
from benchmarks.timing import first_and_best, timed

TOLERANCE = 0.1  # bp of notional, on every trade of the sample
SAMPLE = 8
STEPS = (24, 32, 40, 48, 56, 64, 80, 96, 128, 192, 256)


def error(values, exact):
    """The largest on the sample, in basis points."""
    return 1e4 * np.abs(np.asarray(values)[: len(exact)] - exact).max()


def cheapest(name, settings, value, exact, best=np.inf):
    """Seconds a trade at the first setting whose `value(setting, k)` is good for each trade `k`.

    The search ends at a setting that is slower than the `best` so far, which is then the result.
    """
    order = list(range(len(exact)))
    for setting in settings:
        total, worst = 0.0, 0.0
        for k in order:
            seconds, found = timed(lambda setting=setting, k=k: value(setting, k))
            total, worst = total + seconds, max(worst, 1e4 * abs(found - exact[k]))
            if worst > TOLERANCE or np.isnan(found):
                order.sort(key=k.__ne__)  # the trade that failed is tried first next time
                break
        else:
            each = total / len(exact)
            print(f"{name}, {setting}: {1e3 * each:,.2f} ms a trade, error {worst:.3f} bp")
            return min(each, best)
        if seconds > 1.5 * best:
            break
    print(f"{name}: still {worst:.2f} bp off at {setting}, and {1e3 * seconds:,.0f} ms a trade")
    return best


def ours(trades, market, exact, peer, name):
    """Time `jc.price` at its fewest good steps and at its default. Yields steps and seconds."""

    def calls(trades, steps):
        # A new market each time, so that its bootstrap and fit are timed too.
        return -jc.price(trades, market(), steps=steps).option_value.to_numpy()

    sample = trades[: len(exact)]
    fewest = next((n for n in STEPS if error(calls(sample, n), exact) <= TOLERANCE), None)
    for steps in dict.fromkeys((fewest, None)):
        _, seconds, values = first_and_best(lambda steps=steps: calls(trades, steps), 2)
        gap, each = error(values, exact), seconds / len(trades)
        verdict = f"{peer / each:,.1f} times {name}" if gap <= TOLERANCE else "too coarse"
        print(
            f"jaxcredit, {steps or 'default'} steps: {1e3 * each:.3f} ms a trade, "
            f"error {gap:.3f} bp, {verdict}",
            flush=True,
        )
        yield steps, each
