"""Two-factor Bermudan callables through `jc.price`, beside QuantLib and a plain C loop.

`python -m benchmarks.callables [TRADES]`
"""

import json
import sys
from pathlib import Path

import numpy as np
import QuantLib as ql

from benchmarks import books, contest, peers, yardstick
from benchmarks.timing import use_cores

NODES = (40, 50, 60, 70, 80, 90, 100, 130)
LIMITS = Path(__file__).with_name("limits.json")  # delete it to have it worked out again


def main(count=2000):
    use_cores(1)
    issuers = books.callable_issuers()
    trades = books.callable_trades(issuers, count)
    # The sample is the same at any size.
    trades.iloc[: contest.SAMPLE] = books.callable_trades(issuers)[: contest.SAMPLE]
    sample = list(zip(trades[: contest.SAMPLE].itertuples(), issuers.itertuples(), strict=False))
    exact = limits(sample)

    def differences(size, k):
        return peers.g2_call_value(*sample[k], size)

    def tree(steps, k):
        curve, model = peers.g2_model(sample[k][1])
        return peers.call_value(sample[k][0], curve, ql.TreeSwaptionEngine(model, steps))

    peer = np.inf
    for times in (100, 50, 200):  # 25 is too few on any grid
        grids = [(times, n, n) for n in NODES]
        peer = contest.cheapest("QuantLib FdG2", grids, differences, exact, peer)
    peer = contest.cheapest("QuantLib G2 tree", (50, 100, 150, 200), tree, exact, peer)
    loop = yardstick.compiled()
    for steps, each in contest.ours(
        trades, lambda: books.callable_market(issuers), exact, peer, "QuantLib"
    ):
        seconds, values = yardstick.call_values(loop, trades[:500], issuers, steps)
        print(
            f"  C loop on the same nodes: {1e3 * seconds:.3f} ms a trade, error "
            f"{contest.error(values, exact):.3f} bp; we take {each / seconds:.1f} times as long"
        )


def limits(sample):
    """The limit of QuantLib's finite differences, which takes a minute and so is kept."""
    kept = json.loads(LIMITS.read_text()) if LIMITS.exists() else {}
    found = {}
    for trade, issuer in sample:
        key = " ".join(map(str, (*trade[4:], *issuer[2:], books.RATE, books.RATE_DYNAMICS)))
        found[key] = kept.get(key) or peers.converged_call_value(trade, issuer)
    if found != kept:
        LIMITS.write_text(json.dumps(found, indent=1) + "\n")
    return np.array(list(found.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
