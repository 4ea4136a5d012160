"""Caps, spread forwards and swaps, and total return swaps."""

import dataclasses
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from tests.approx import approx
from tests.bumps import Tables, assert_matches_bumps

BP = 1e-4
MODELS = json.loads((Path(__file__).parent / "reference" / "closed-forms.json").read_text())[
    "models"
]
CASES = {case["name"]: case for case in MODELS["model_free"] + MODELS["two_hull_white"]}


def model_of(name, recovery_model="market_value"):
    """A reference case's model. Those with constant rates have volatilities of zero."""
    x = CASES[name]["inputs"]
    times = np.array([x["expiry"], x["maturity"]])
    rates = x["rate"] + x.get("rate_slope", 0) * times
    if "intensity" in x:
        hazards = x["intensity"] + 0 * times
    else:
        hazards = (x["risky_rate"] + x["risky_rate_slope"] * times - rates) / x["q"]
    return jc.Model(
        jc.DiscountCurve.from_zero_rates(times, rates),
        jc.HazardCurve.from_zero_rates(times, hazards),
        jc.Normal(x.get("a", 0.1), x.get("sigma", 0)),
        jc.Normal(x.get("abar", 0.1), x.get("sigmabar", 0)),
        x.get("rho", 0),
        1 - x["q"] if recovery_model == "market_value" else x["equivalent_recovery"],
        recovery_model,
        "debt" if recovery_model == "market_value" else "survival",
    )


def gaussian_mean(name, t, *powers):
    """The mean of a product of discounted zeros, each as (loss, maturity, power), at time `t`.

    With two normal factors each is a lognormal martingale, so only their covariances are needed.
    """
    x, model = CASES[name]["inputs"], model_of(name)
    nodes, weights = np.polynomial.legendre.leggauss(32)

    def loading(loss, maturity, until):
        left = maturity - until * (nodes + 1) / 2
        rate = -x["sigma"] * np.expm1(-x["a"] * left) / x["a"]
        credit = -loss * x["sigmabar"] * np.expm1(-x["abar"] * left) / x["abar"]
        return np.array([rate + x["rho"] * credit, np.sqrt(1 - x["rho"] ** 2) * credit])

    def variance(load, until):
        return np.sum(load**2 * weights) * until / 2

    log, total = 0.0, 0.0
    for loss, end, power in powers:
        credit = variance(loading(1, end, end) - loading(0, end, end), end)
        today = model.discount.discount(end) * model.hazard.survival(end) ** loss
        today = np.log(today) + loss * (loss - x["q"]) * credit / 2
        log += power * (today - variance(loading(loss, end, t), t) / 2)
        total += power * loading(loss, end, t)
    return np.exp(log + variance(total, t) / 2)


@pytest.mark.parametrize(
    ("name", "key"),
    [(name, key) for name in CASES for key in CASES[name]["values"] if "forward_spread" in key],
)
def test_a_spread_forward_is_worth_nothing_at_the_reference_spread(name, key):
    x, fair = CASES[name]["inputs"], CASES[name]["values"][key]["value"]
    model = model_of(name, "market_value" if key.endswith("fractional") else "treasury")
    forward = jc.SpreadForward(expiry=x["expiry"], maturity=x["maturity"], strike=fair)
    assert jc.value(forward, model) == approx(0, abs=0.1 * BP)


@pytest.mark.parametrize("name", ["HW-1", "HW-2"])
def test_a_spread_swap_is_a_strip_of_forwards(name):
    q, model = CASES[name]["inputs"]["q"], model_of(name)
    edges = np.append(0.749, np.arange(0.75, 5.1, 0.25))  # the first two fixings share a span
    exact = sum(
        gaussian_mean(
            name, t, (0, end, 1), (q, end, -1), (q, t, 1), (-q / (1 - q), t, 1), (0, t, -1)
        )
        - model.discount.discount(t)
        - 0.05 * (end - t) * model.discount.discount(end)
        for t, end in pairwise(edges)
    )
    swap = jc.SpreadSwap(start=edges[0], maturity=5, strike=0.05)
    assert jc.value(swap, model) == approx(exact, abs=0.1 * BP)


@pytest.mark.parametrize("name", ["MF-1", "MF-2"])
def test_a_total_return_swap_is_worth_nothing_at_the_reference_spread(name):
    x, fair = CASES[name]["inputs"], CASES[name]["values"]["total_return_swap_spread"]["value"]
    swap = jc.TotalReturnSwap(
        maturity=x["maturity"], coupon=x["coupon"], spread=fair, frequency=1, floating_frequency=1
    )
    assert jc.value(swap, model_of(name)) == approx(0, abs=0.001 * BP)


@pytest.mark.parametrize("name", ["HW-1", "HW-2"])
def test_a_total_return_swap_with_two_normal_factors(name):
    q, funded, spread = CASES[name]["inputs"]["q"], 0.9, 0.01
    flows = {t: 0.07 + (t == 7) for t in range(1, 8)}
    exact = 0.0
    for t in np.arange(0, 4, 0.5):
        alive, zero = [(1, t, 1)], [(0, t + 0.5, 1), (0, t, -1)]
        for end in (end for end in flows if end > t):
            bond = [*alive, (q, end, 1), (q, t, -1)]
            exact += flows[end] * (
                gaussian_mean(name, t, *bond) - gaussian_mean(name, t, *bond, *zero)
            )
        exact -= funded * gaussian_mean(name, t, *alive)
        exact += funded * (1 - spread / 2) * gaussian_mean(name, t, *alive, *zero)
    swap = jc.TotalReturnSwap(
        maturity=4,
        bond_maturity=7,
        coupon=0.07,
        frequency=1,
        floating_frequency=2,
        spread=spread,
        funded_price=100 * funded,
    )
    assert jc.value(swap, model_of(name)) == approx(exact, abs=0.1 * BP)


@pytest.mark.parametrize(
    ("option", "years", "frequency", "strike", "steps"),
    [
        ("cap", 2, 4, 0.03, None),
        ("cap", 10, 4, 0.04, None),
        ("floor", 10, 4, 0.02, None),
        ("cap", 30, 12, 0.03, None),  # two fixings to a span
        ("floor", 30, 12, 0.03, 16),  # too few steps to part them
    ],
)
def test_caps_match_quantlibs_hull_white_formula(option, years, frequency, strike, steps):
    today = ql.Settings.instance().evaluationDate = ql.Date(22, 4, 2021)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    tenor, rule = ql.Period(12 // frequency, ql.Months), ql.Unadjusted
    index = ql.IborIndex(
        "rate", tenor, 0, ql.USDCurrency(), ql.NullCalendar(), rule, False, ql.Actual360(), curve
    )
    dates = ql.MakeSchedule(today + ql.Period("3M"), today + ql.Period(years, ql.Years), tenor)
    theirs = {"cap": ql.Cap, "floor": ql.Floor}[option](ql.IborLeg([1.0], dates, index), [strike])
    theirs.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.05, 0.01)))

    model = jc.Model(
        jc.DiscountCurve.flat(0.03),
        jc.HazardCurve.flat(0.02),
        jc.Normal(0.05, 0.01),
        date=today.to_date(),
    )
    terms = {"strike": strike, "option": option, "frequency": frequency, "calendar": "none"}
    cap = jc.Cap(start="3M", maturity=f"{years}Y", **terms)
    assert jc.value(cap, model, steps=steps) == approx(theirs.NPV(), abs=0.1 * BP)


TABLES = Tables(
    pd.DataFrame({"currency": "USD", "instrument": "zero", "tenor": ["30Y"], "quote": 0.03}),
    pd.DataFrame({"issuer": ["A"], "instrument": "hazard", "tenor": "30Y", "quote": 0.04}),
    pd.DataFrame({"issuer": ["A"], "recovery": 0.4, "recovery_model": "market_value"}).assign(
        dynamics="normal", mean_reversion=0.2, volatility=0.01
    ),
    {},
)
SWAP = {"type": "spread_swap", "maturity": "2024-06-20", "strike": 0.03, "fixing": 0.02}
RETURNS = {
    "type": "total_return_swap",
    "maturity": "2024-06-20",
    "coupon": 0.05,
    "spread": 0.01,
    "reset_price": 97.0,
    "fixing": 0.02,
}


def book(*rows):
    frame = pd.DataFrame([{"issuer": "A", "notional": 1.0, **row} for row in rows])
    return frame.assign(id=[f"T{k}" for k in range(len(frame))])


def measure(trades, factor):
    return jc.sensitivities(trades, TABLES.market(), factors=factor).value.to_numpy()


def test_a_swap_at_its_par_spread_is_worth_nothing():
    first = jc.price(book(SWAP, RETURNS), TABLES.market())
    assert first.option_value.isna().all()
    fair = book(SWAP | {"strike": first.par_spread[0]}, RETURNS | {"spread": first.par_spread[1]})
    assert jc.price(fair, TABLES.market()).pv.to_numpy() == approx([0, 0], abs=0.001 * BP)


def test_sensitivities_match_bumps():
    assert_matches_bumps(book(SWAP), TABLES)


def test_theta_is_the_next_days_price_less_todays():
    trades = book(SWAP, RETURNS)
    later = jc.price(trades, jc.Market("2021-04-23", *TABLES)).pv
    change = later - jc.price(trades, TABLES.market()).pv
    assert measure(trades, "theta") == approx(change.to_numpy(), rel=1e-6)


def test_a_swap_that_fixes_today_keeps_that_fixing_overnight():
    # Nothing moves but the clock, so the forward gains interest and no more.
    forward = {"type": "spread_forward", "expiry": 0, "maturity": 1, "strike": 0.01}
    pv, zero = jc.price(
        book(forward, {"type": "bond", "maturity": 1, "coupon": 0}), TABLES.market()
    ).pv
    assert pv == approx((1 / zero - np.exp(0.03) - 0.01) * np.exp(-0.03), abs=0.02 * BP)
    assert measure(book(forward), "theta") == approx([pv * 0.03 / 365], abs=0.002 * BP)


def test_a_default_raises_a_spread_forward_and_ends_a_total_return_swap():
    forward = {"type": "spread_forward", "expiry": 1, "maturity": 2, "strike": 0.0}
    bond = {"type": "bond", "maturity": RETURNS["maturity"], "coupon": RETURNS["coupon"]}
    pv = jc.price(book(forward, RETURNS, bond), TABLES.market()).pv
    ratio = pv[0] + np.exp(-0.03)
    # The running period is from 20 March to 20 June, which is 59 days off.
    owed = (0.97 + (0.02 + 0.01) * 92 / 360) * np.exp(-0.03 * 59 / 365)
    expected = [ratio / 0.4 - ratio, 0.4 * pv[2] - owed - pv[1]]
    assert measure(book(forward, RETURNS), "jump_to_default") == approx(expected, abs=0.001 * BP)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"recovery_model": "par"}, "under par recovery a defaulted bond has no spread"),
        ({"intensity": jc.Lognormal(0.1, 0.5)}, "its mean is infinite"),
    ],
)
def test_a_spread_forward_is_refused_where_it_has_no_value(changes, cause):
    model = dataclasses.replace(model_of("HW-1"), **changes)
    with pytest.raises(jc.InputError, match=cause):
        jc.value(jc.SpreadForward(expiry=1, maturity=2, strike=0.01), model)


def test_contradictory_terms_fail_their_rows_alone():
    trades = book(
        RETURNS | {"reset_price": None},
        RETURNS | {"bond_maturity": "2023-01-01"},
        {"type": "spread_forward", "expiry": 3, "maturity": 2, "strike": 0.0},
        RETURNS,
    )
    errors = jc.price(trades, TABLES.market()).error
    causes = ["reset_price", "before the swap's maturity", "not before the maturity"]
    assert all(cause in error for cause, error in zip(causes, errors, strict=False))
    assert errors[3] == ""
