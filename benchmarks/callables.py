"""2,000 two-factor Bermudan callables through `jc.price`, beside QuantLib at the same error."""

import numpy as np
import QuantLib as ql

import jaxcredit as jc
from benchmarks import books, peers
from benchmarks.timing import first_and_best, timed, use_cores

TOLERANCE = 0.1  # bp of notional, on every trade of the sample
SAMPLE = 4
GRIDS = [(t, n, n) for n in (40, 50, 60, 80, 100, 130) for t in (25, 50, 100)]


def main():
    use_cores(1)
    issuers = books.callable_issuers()
    trades = books.callable_trades(issuers)
    sample = list(zip(trades.head(SAMPLE).itertuples(), issuers.itertuples(), strict=False))
    exact = np.array([peers.converged_call_value(*pair) for pair in sample])

    def error(values):
        return 1e4 * np.abs(np.asarray(values) - exact).max()

    peer = fastest_finite_differences(sample, error)
    curve, model = peers.g2_model(sample[0][1])
    seconds, value = timed(
        lambda: peers.call_value(sample[0][0], curve, ql.TreeSwaptionEngine(model, 100))
    )
    print(
        f"QuantLib G2 tree, 100 steps: {seconds:.2f} s a trade, "
        f"error {1e4 * abs(value - exact[0]):.2f} bp"
    )

    for steps in (None, 80, 64):
        # A new market each time, so that its bootstrap and fit are timed too.
        compiling, seconds, prices = first_and_best(
            lambda steps=steps: jc.price(trades, books.callable_market(issuers), steps=steps)
        )
        gap, each = error(-prices.option_value[:SAMPLE]), seconds / len(trades)
        verdict = (
            f"{peer / each:,.0f} times QuantLib" if gap <= TOLERANCE else "too coarse to compare"
        )
        print(
            f"jaxcredit, steps={steps}: {each * 1e3:.3f} ms a trade, error {gap:.3f} bp, "
            f"{verdict} (compiling {compiling:.0f} s)"
        )


def fastest_finite_differences(sample, error):
    """Seconds per trade on the cheapest grid that meets the tolerance."""
    for size in sorted(GRIDS, key=np.prod):
        seconds, values = timed(
            lambda size=size: [peers.g2_call_value(*pair, size) for pair in sample]
        )
        print(
            f"QuantLib FdG2 {size}: {seconds / SAMPLE:.2f} s a trade, error {error(values):.3f} bp",
            flush=True,
        )
        if error(values) <= TOLERANCE:
            return seconds / SAMPLE
    raise SystemExit("No grid met the tolerance.")


if __name__ == "__main__":
    main()
