"""A million scenarios of rating migration on 1,000 issuers, against plain NumPy on a sample."""

import resource
import sys

import numpy as np
import pandas as pd
from scipy import linalg, special

import jaxcredit as jc
from benchmarks.timing import timed, use_cores

RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
SPREADS = np.array([30, 45, 70, 130, 280, 480, 1100]) / 1e4
RATE, COUPON, RECOVERY = 0.03, 0.05, 0.4


def inputs(issuers):
    rates = np.diag(np.full(7, 0.08), 1) + np.diag([0.02] * 6 + [0], -1)
    rates[:-1, -1] = SPREADS / 2
    matrix = jc.ratings.TransitionMatrix(RATINGS, linalg.expm(rates - np.diag(rates.sum(axis=1))))
    market = jc.Market(
        "2025-06-16",
        pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": RATE}),
        transitions=matrix.to_frame(),
        rating_curves=pd.DataFrame({"rating": RATINGS, "tenor": 5, "quote": SPREADS}),
    )
    random = np.random.default_rng(0)
    positions = pd.DataFrame(
        {
            "issuer": [f"N{k}" for k in range(issuers)],
            "notional": random.lognormal(14, 0.8, issuers),
            "rating": random.choice(RATINGS, issuers),
            "loading": random.uniform(0.3, 0.6, issuers),
            "maturity": random.integers(2, 11, issuers),
        }
    )
    return positions.assign(coupon=COUPON, frequency=1, recovery=RECOVERY), matrix, market


def with_numpy(positions, matrix, scenarios):
    """The losses alone, with no contributions, in blocks of 1,000 scenarios."""
    rows, rating = np.arange(len(positions)), positions["rating"].map(RATINGS.index).to_numpy()
    discounts = np.exp(-np.outer(np.arange(10), RATE + SPREADS))
    bonds = (discounts + COUPON * discounts.cumsum(axis=0))[positions["maturity"] - 1]
    values = np.column_stack([bonds, np.full(len(rows), RECOVERY)])
    by_state = positions[["notional"]].to_numpy() * (values[rows, rating, None] - values)
    worse = 1 - np.cumsum(np.asarray(matrix.probabilities), axis=1)[rating, :-1]
    thresholds, loading = special.ndtri(worse.clip(0, 1)).T.copy(), positions["loading"].to_numpy()
    random, losses = np.random.default_rng(1), []
    for _ in range(scenarios // 1000):
        own = np.sqrt(1 - loading**2) * random.standard_normal((1000, len(rows)))
        variable = loading * random.standard_normal((1000, 1)) + own
        state = np.zeros(variable.shape, np.int8)
        for threshold in thresholds:
            state += variable < threshold
        losses.append(by_state[rows, state].sum(axis=1))
    return np.concatenate(losses)


def main(scenarios=1_000_000, issuers=1000):
    use_cores(1)
    positions, matrix, market = inputs(issuers)

    def run(count=scenarios, **copula):
        return jc.ratings.portfolio_loss(positions, market=market, scenarios=count, **copula)

    print(f"{scenarios:,} scenarios on {issuers:,} issuers, with contributions:")
    print(f"  a first small run, which compiles: {timed(lambda: run(1000))[0]:.1f} s")
    print(f"  t copula: {timed(lambda: run(copula='t', degrees_of_freedom=5))[0]:.1f} s")
    seconds, result = timed(run)
    print(f"  Gaussian copula: {seconds:.1f} s")
    print(f"  peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    plain, sample = timed(lambda: with_numpy(positions, matrix, min(scenarios, 50_000)))
    ratio = plain * scenarios / len(sample) / seconds
    print(f"  {ratio:.1f} times as fast as NumPy, from {len(sample):,} scenarios")
    beyond, error = np.mean(sample > result.value_at_risk), (0.0099 / len(sample)) ** 0.5
    print(f"  NumPy's losses beyond our 99% value at risk: {beyond:.2%} (error {error:.2%})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
