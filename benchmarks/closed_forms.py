"""100,000 European puts on a defaultable zero, against a scalar SciPy loop over the formula."""

import math

import jax
import numpy as np
import pandas as pd
from scipy import special, stats

import jaxcredit as jc
from benchmarks.timing import first_and_best, timed, use_cores

OPTIONS, LOOPED = 100_000, 2_000
RATE, SPREAD, LOSS = 0.05, 0.03, 0.6
A, SIGMA, ABAR, SIGMABAR, RHO = 0.1, 0.015, 0.25, 0.02, 0.5


def scalar_put(expiry, maturity, strike, cdf):
    """The surviving put of two Hull-White factors on flat curves."""

    def b(x, t=expiry):
        return -math.expm1(-x * t) / x

    def j(x, y):
        return (b(x) - b(x + y)) / y

    cross, rate, intensity = (
        RHO * SIGMA * SIGMABAR,
        b(A, maturity - expiry),
        b(ABAR, maturity - expiry),
    )
    variance = (SIGMABAR / ABAR) ** 2 * (expiry - 2 * b(ABAR) + b(2 * ABAR))
    alive = math.exp(-(RATE + SPREAD / LOSS) * expiry + (1 - LOSS) / 2 * variance)
    tilt = cross * rate * j(A, ABAR) + LOSS * SIGMABAR**2 * intensity * j(ABAR, ABAR)
    zero = math.exp(-(RATE + SPREAD) * (maturity - expiry) + (1 - LOSS) * tilt)
    deviation = math.sqrt(
        (SIGMA * rate) ** 2 * b(2 * A)
        + 2 * LOSS * cross * rate * intensity * b(A + ABAR)
        + (LOSS * SIGMABAR * intensity) ** 2 * b(2 * ABAR)
    )
    d = math.log(zero / strike) / deviation + deviation / 2
    call = alive * (zero * cdf(d) - strike * cdf(d - deviation))
    return call + strike * math.exp(-RATE * expiry) - math.exp(-(RATE + SPREAD) * maturity)


def main():
    use_cores()
    random = np.random.default_rng(0)
    expiry = random.integers(1, 13, OPTIONS) / 4
    maturity = expiry + random.integers(1, 9, OPTIONS)
    strike = np.exp(-(RATE + SPREAD) * (maturity - expiry)) * random.uniform(0.9, 1.1, OPTIONS)
    terms = {"expiry": expiry, "maturity": maturity, "strike": 100 * strike, "option": "put"}
    trades = pd.DataFrame(
        {"id": np.arange(OPTIONS), "type": "bond_option", "issuer": "A", "notional": 1.0, **terms}
    )
    issuer = {"issuer": "A", "recovery": 1 - LOSS, "recovery_model": "market_value"}
    issuer |= {"dynamics": "normal", "mean_reversion": ABAR, "volatility": SIGMABAR}
    market = jc.Market(
        "2025-06-16",
        pd.DataFrame([{"currency": "USD", "instrument": "zero", "tenor": 30, "quote": RATE}]),
        pd.DataFrame([{"issuer": "A", "instrument": "zero_spread", "tenor": 30, "quote": SPREAD}]),
        pd.DataFrame([issuer | {"correlation": RHO}]),
        {"USD": {"dynamics": "normal", "mean_reversion": A, "volatility": SIGMA}},
    )
    curves = jc.DiscountCurve.flat(RATE), jc.DiscountCurve.flat(RATE + SPREAD)
    model = jc.HullWhite(jc.Normal(A, SIGMA), jc.Normal(ABAR, SIGMABAR), RHO, LOSS, *curves)
    formula = jax.jit(jc.HullWhite.bond_put)

    rows = np.column_stack([expiry, maturity, strike])[:LOOPED].tolist()
    loops = {}
    for name, cdf in (("stats.norm.cdf", stats.norm.cdf), ("special.ndtr", special.ndtr)):
        seconds, expected = timed(lambda cdf=cdf: [scalar_put(*row, cdf) for row in rows], 3)
        loops[name] = seconds / LOOPED
        print(f"SciPy loop with {name}: {1e6 * loops[name]:.2f} us an option")
    for name, function in (
        ("jc.price", lambda: jc.price(trades, market).pv.to_numpy()),
        ("HullWhite.bond_put", lambda: np.asarray(formula(model, expiry, maturity, strike))),
    ):
        compiling, seconds, found = first_and_best(function)
        each = seconds / OPTIONS
        ratios = ", ".join(f"{loop / each:.1f} times {peer}" for peer, loop in loops.items())
        print(
            f"{name}: {1e6 * each:.2f} us an option ({ratios}), {compiling:.1f} s to compile, "
            f"largest gap {np.abs(found[:LOOPED] - expected).max():.1e}"
        )


if __name__ == "__main__":
    main()
