"""A thousand KMV fits to a year of daily prices, beside a NumPy loop. Times are CPU seconds."""

import sys
import time

import jax
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import jaxcredit as jc
from benchmarks.timing import timed, use_cores

RATE, DT, DATES = 0.03, 1 / 252, 253


def call(asset, debt, volatility):
    """A one-year call, and its delta."""
    d = (np.log(asset / debt) + RATE) / volatility + volatility / 2
    delta = ndtr(d)
    return asset * delta - debt * np.exp(-RATE) * ndtr(d - volatility), delta


def histories(firms):
    """Volatilities of 10% to 50%, and debts of 20% to 90% of the first assets."""
    random = np.random.default_rng(0)
    volatility, debt = random.uniform(0.1, 0.5, (firms, 1)), random.uniform(20, 90, (firms, 1))
    returns = volatility * DT**0.5 * random.normal(size=(firms, DATES))
    assets = 100 * np.exp(np.cumsum(returns + (0.06 - volatility**2 / 2) * DT, axis=1))
    return call(assets, debt, volatility)[0], debt


def peer(equity, debt):
    """One firm's volatility, by Brent's method. Each inversion starts from the last one."""
    asset = equity + debt * np.exp(-RATE)

    def cost(volatility):
        nonlocal asset
        for _ in range(100):
            value, delta = call(asset, debt, volatility)
            step = (value - equity) / delta
            asset = np.minimum(asset - step, equity + debt)
            if np.abs(step / asset).max() < 1e-10:
                break
        logs = np.log(asset)
        squares = np.diff(logs).var() / (2 * volatility**2 * DT)
        return (DATES - 1) * (np.log(volatility) + squares) + (logs + np.log(delta))[1:].sum()

    return minimize_scalar(cost, bounds=(0.01, 2), method="bounded", options={"xatol": 1e-8}).x


def main(firms=1000):
    use_cores(1)
    equity, debt = histories(firms)

    def fit():
        return jax.block_until_ready(jc.structural.fit_kmv(equity, debt, RATE, dt=DT))

    loop, expected = timed(lambda: list(map(peer, equity, debt[:, 0])), 2, time.process_time)
    first, _ = timed(fit, 1, time.process_time)
    seconds, found = timed(fit, 5, time.process_time)
    print(f"NumPy loop over {firms:,} firms: {loop:.2f} s")
    print(
        f"jaxcredit: {seconds:.3f} s, {loop / seconds:.1f} times the loop "
        f"(compiling {first - seconds:.1f} s); {np.count_nonzero(found.status)} failed; "
        f"largest gap in volatility {np.abs(found.volatility - np.array(expected)).max():.0e}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
