"""Index options by simulation of the intensity, sharing no code with the package.

The intensity is a function of one Ornstein-Uhlenbeck factor, fitted to a flat hazard rate, and the
interest rate is flat. The swap is valued on a fine chain, and the paths to expiry are Sobol's.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import newton
from scipy.stats import norm, qmc

STEP = 1 / 96
RATE, LOSS, YEARS = 0.04, 0.6, 5


def payers(hazard, speed, volatility, lognormal, coupon, expiry, prices, names=None):
    """Payers at exercise `prices` per 100, on a pool that is large or has so many `names`."""
    decay = np.exp(-speed * STEP)
    deviation = volatility * np.sqrt((1 - decay**2) / (2 * speed))
    x = np.arange(-200, 201) * 0.8 * deviation
    chain = norm.pdf(x, decay * x[:, None], deviation)
    chain /= chain.sum(axis=1, keepdims=True)

    def half_step(level, x):
        return np.exp(-STEP / 2 * (level * np.exp(x) if lognormal else level + x))

    levels, alive = [], 1.0 * (x == 0)
    for k in range(round(YEARS / STEP)):

        def onward(level, alive=alive):
            return (alive * half_step(level, x)) @ chain * half_step(level, x)

        goal = np.exp(-hazard * (k + 1) * STEP)
        levels.append(newton(lambda level, goal=goal: onward(level).sum() - goal, 0.0, tol=1e-11))
        alive = onward(levels[-1])

    swap, count, quarter = 0 * x, round(expiry / STEP), round(0.25 / STEP)
    for k in reversed(range(count, len(levels))):
        half = half_step(levels[k], x)
        swap -= coupon / 4 * ((k + 1) % quarter == 0)
        on_default = (LOSS - coupon * (k % quarter + 0.5) * STEP) * (1 - half * (chain @ half))
        swap = np.exp(-RATE * STEP / 2) * on_default + np.exp(-RATE * STEP) * half * (
            chain @ (half * swap)
        )

    # Principal components put the path's shape in Sobol's first and best dimensions.
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    shocks = deviation * np.tril(decay**lags)
    axes, sizes, _ = np.linalg.svd(shocks)
    draws = norm.ppf(qmc.Sobol(count, seed=1).random_base2(16))
    paths = np.pad((draws * sizes) @ axes.T, ((0, 0), (1, 0)))
    early = np.array(levels[:count])
    left = np.prod(half_step(early, paths[:, :-1]) * half_step(early, paths[:, 1:]), axis=1)
    if names:
        left = np.random.default_rng(1).binomial(names, left) / names
    value = left * CubicSpline(x, swap)(paths[:, -1]) + LOSS * (1 - left)
    gains = value[:, None] - (1 - np.asarray(prices) / 100)
    return np.exp(-RATE * expiry) * np.maximum(gains, 0).mean(axis=0)
