"""Yields, durations and spreads from prices through `jc.bond_analytics`, beside QuantLib.

Times are of the CPU, on one core. QuantLib's are scaled up from a sample.
"""

import time

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxcredit as jc
from benchmarks.timing import timed, use_cores

TODAY, RATE, SPEED, VOLATILITY = "2025-08-29", 0.04, 0.03, 0.01
BONDS, CALLABLES, SAMPLE, TREE_SAMPLE = 100_000, 2_000, 2_000, 6
BASIS, CONTINUOUS = (
    ql.Thirty360(ql.Thirty360.BondBasis),
    (ql.Actual365Fixed(), ql.Continuous, ql.Annual),
)
BP, AIM = 1e-4, 1e-5


def book(count, shortest, longest):
    """Semiannual bonds with distinct coupons, at spreads of 50 to 400 bp."""
    random = np.random.default_rng(0)
    months = np.datetime64("2025-09") + random.integers(12 * shortest, 12 * longest, count)
    years = (months - np.datetime64("2025-09")).astype(int) / 12
    coupon, rate = random.uniform(0.04, 0.09, count), RATE + random.uniform(0.005, 0.04, count)
    terms = {
        "maturity": (months + random.integers(0, 27, count).astype("m8[D]")).astype(str),
        "coupon": coupon,
        "market_price": 100 * (1 - (coupon - rate) * np.expm1(-rate * years) / rate),
    }
    return pd.DataFrame(
        {"id": range(count), "type": "bond", "issuer": "A", "notional": 1.0} | terms
    )


def schedule(bond, today):
    return ql.Schedule(
        *(today - ql.Period(1, ql.Years), ql.DateParser.parseISO(bond.maturity)),
        *(ql.Period(ql.Semiannual), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted),
        *(ql.DateGeneration.Backward, False),
    )


def quantlib_figures(bond, today, curve):
    built = ql.FixedRateBond(0, 100.0, schedule(bond, today), [bond.coupon], BASIS, ql.Unadjusted)
    price, rule = (
        ql.BondPrice(bond.market_price, ql.BondPrice.Clean),
        (BASIS, ql.Compounded, ql.Semiannual),
    )
    found = built.bondYield(price, *rule, today, 1e-10)
    duration = ql.BondFunctions.duration(built, found, *rule, ql.Duration.Modified)
    return found, duration, ql.BondFunctions.zSpread(built, price, curve, *CONTINUOUS)


def quantlib_spread(bond, today, curve, steps):
    dates, calls = schedule(bond, today), ql.CallabilitySchedule()
    for date in list(dates)[:-1]:
        if date >= ql.DateParser.parseISO(bond.calls[:10]):
            calls.append(
                ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, date)
            )
    built = ql.CallableFixedRateBond(
        0, 100.0, dates, [bond.coupon], BASIS, ql.Unadjusted, 100.0, dates[0], calls
    )
    handle = ql.YieldTermStructureHandle(curve)
    built.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, SPEED, VOLATILITY), steps)
    )
    return built.OAS(bond.market_price, handle, *CONTINUOUS, today, 1e-8, 100, 0.02)


def cpu(function, repeats=1):
    return timed(function, repeats, time.process_time)


def straight(market, today, curve):
    bonds = book(BONDS, 1, 30)
    ours, found = cpu(lambda: jc.bond_analytics(bonds, market), 3)
    sample = list(bonds[:SAMPLE].itertuples())
    theirs, expected = cpu(lambda: [quantlib_figures(x, today, curve) for x in sample], 2)
    gap = (
        np.abs(found[["yield", "modified_duration", "z_spread"]][:SAMPLE] - np.array(expected))
        .max()
        .max()
    )
    print(
        f"{BONDS:,} bonds: {1e6 * ours / BONDS:.1f} µs each, and {1e6 * theirs / SAMPLE:.0f} µs in "
        f"QuantLib: {theirs / SAMPLE / (ours / BONDS):.0f} times. Largest gap {gap:.0e}.",
        flush=True,
    )


def callable_bonds(market, today, curve):
    bonds = book(CALLABLES, 8, 11)
    bonds = bonds.assign(
        calls="2028-09-01:100", market_price=bonds.market_price.clip(upper=105) - 2
    )
    sample = bonds[:TREE_SAMPLE]
    exact = jc.bond_analytics(sample, market, steps=1024).option_adjusted_spread
    for steps in (100, 200, 400, 800, 1600):
        theirs, spreads = cpu(
            lambda steps=steps: [
                quantlib_spread(x, today, curve, steps) for x in sample.itertuples()
            ]
        )
        error = np.abs(spreads - exact).max()
        print(f"QuantLib, {steps} steps: {theirs / TREE_SAMPLE:.3f} s, {error / BP:.3f} bp off")
        if error <= AIM:
            break
    for steps in (48, None):
        first, _ = cpu(lambda steps=steps: jc.bond_analytics(sample, market, steps=steps))
        ours, found = cpu(lambda steps=steps: jc.bond_analytics(bonds, market, steps=steps), 2)
        error = np.abs(found.option_adjusted_spread[:TREE_SAMPLE] - exact).max()
        print(
            f"jaxcredit, steps={steps}: {1e3 * ours / CALLABLES:.2f} ms, {error / BP:.3f} bp off, "
            f"{theirs / TREE_SAMPLE / (ours / CALLABLES):.0f} times; first call {first:.0f} s",
            flush=True,
        )


def main():
    use_cores(1)
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 30, "quote": RATE})
    dynamics = {"dynamics": "normal", "mean_reversion": SPEED, "volatility": VOLATILITY}
    market = jc.Market(TODAY, rates, dynamics={"USD": dynamics})
    for case in (straight, callable_bonds):
        case(market, today, ql.FlatForward(today, RATE, ql.Actual365Fixed()))


if __name__ == "__main__":
    main()
