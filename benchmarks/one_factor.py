"""Hull-White Bermudan callables through `jc.price`, beside QuantLib's engines and FinancePy's tree.

`python -m benchmarks.one_factor PYTHON [TRADES]`, where that interpreter has FinancePy.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import QuantLib as ql

from benchmarks import books, contest, peers
from benchmarks.timing import use_cores

DYNAMICS = books.RATE_DYNAMICS["mean_reversion"], books.RATE_DYNAMICS["volatility"]
NODES = (30, 40, 50, 60, 70, 80, 100, 130, 160, 200, 300)
TREES = (50, 100, 150, 200, 300, 400, 600, 800, 1200, 1600, 2400, 3200)


def main(python, count=10_000):
    use_cores(1)
    issuers = books.callable_issuers()[["issuer", "recovery", "recovery_model", "spread"]]
    trades = books.callable_trades(issuers, int(count))
    trades.iloc[: contest.SAMPLE] = books.callable_trades(issuers)[: contest.SAMPLE]
    sample = list(trades[: contest.SAMPLE].itertuples())
    rates = books.RATE + issuers.spread.to_numpy()

    def by(engine):
        def value(setting, k):
            curve = peers.flat_curve(rates[k])
            return peers.call_value(sample[k], curve, engine(curve, setting))

        return value

    differences = by(lambda on, size: ql.FdHullWhiteSwaptionEngine(hull_white(on), *size))
    tree = by(lambda on, steps: ql.TreeSwaptionEngine(hull_white(on), steps))
    integrals = by(lambda on, points: ql.Gaussian1dSwaptionEngine(gsr(on), points, 5.0))
    exact = np.array([differences((2000, 1500), k) for k in range(contest.SAMPLE)])
    peer = np.inf
    for times in (200, 100, 50, 25):
        grids = [(times, n) for n in NODES]
        peer = contest.cheapest("QuantLib FdHullWhite", grids, differences, exact, peer)
    peer = contest.cheapest("QuantLib tree", TREES, tree, exact, peer)
    peer = contest.cheapest("QuantLib Gaussian1d", (8, 12, 16, 24, 32, 48), integrals, exact, peer)
    peer = min(peer, financepy(python, sample, rates, exact))
    list(contest.ours(trades, lambda: books.callable_market(issuers), exact, peer, "the fastest"))


def hull_white(curve):
    return ql.HullWhite(curve, *DYNAMICS)


def gsr(curve):
    """The same model, as the engine that integrates takes it."""
    speed, volatility = ([ql.QuoteHandle(ql.SimpleQuote(each))] for each in DYNAMICS)
    return ql.Gsr(curve, [], volatility, speed, 11.0)


def financepy(python, sample, rates, exact):
    """Seconds a trade for its tree: alone, or averaged with one of a step more as its bonds are."""
    bonds = [
        [rate, trade.coupon / 2, times.tolist(), first_call]
        for trade, rate in zip(sample, rates, strict=False)
        for times, first_call in [peers.coupon_times(trade)]
    ]
    command = [python, Path(__file__).with_name("financepy_peer.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as peer:

        def value(steps, k):
            print(json.dumps([*DYNAMICS, steps, *bonds[k]]), file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        value([50], 0)  # numba compiles
        return min(
            contest.cheapest("FinancePy tree", [(n, n + 1)[:trees] for n in TREES], value, exact)
            for trees in (1, 2)
        )


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
