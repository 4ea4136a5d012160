"""Callable and puttable bonds, against QuantLib and against their own limits."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from benchmarks import books, peers
from tests.approx import approx

BP = 1e-4


def gaussian(correlation=-0.3, speeds=(0.15, 0.1), volatility=0.01):
    rate, intensity = jc.Normal(speeds[0], 0.01), jc.Normal(speeds[1], volatility)
    curves = jc.DiscountCurve.flat(books.RATE), jc.HazardCurve.flat(0.03)
    return jc.Model(*curves, rate, intensity, correlation, 0.4, "market_value", "debt", books.TODAY)


def call(model, steps=None, scheme="second_order", **terms):
    straight = {name: terms[name] for name in terms if name not in ("calls", "puts", "exercise")}
    return jc.value(jc.Bond(**straight), model) - jc.value(
        jc.Bond(**terms), model, steps=steps, scheme=scheme
    )


def test_dated_callables_match_quantlibs_g2():
    issuers = books.callable_issuers(4).assign(correlation=[-0.9, -0.3, 0.3, 0.9])
    trades = books.callable_trades(issuers, 4)
    prices = jc.price(trades, books.callable_market(issuers))
    pairs = zip(trades.itertuples(), issuers.itertuples(), strict=True)
    expected = [peers.converged_call_value(*pair) for pair in pairs]
    assert min(expected) > 20 * BP
    np.testing.assert_allclose(-prices.option_value, expected, atol=0.1 * BP, rtol=0)


def test_a_volatility_schedule_matches_the_closed_form():
    # A European call on a zero is Black's formula on the forward, whose variance is an integral.
    schedule, expiry, maturity, rho = {0: 0.004, 1.3: 0.016, 2.5: 0.009}, 3.1, 8.0, 0.5
    s = (np.arange(31_000) + 0.5) * 1e-4
    spread = 0.6 * np.select([s < 1.3, s < 2.5], [0.004, 0.016], 0.009)
    x, y = (
        v * (np.exp(-a * (expiry - s)) - np.exp(-a * (maturity - s))) / a
        for v, a in ((0.01, 0.15), (spread, 0.1))
    )
    deviation = np.sqrt(np.sum(x**2 + y**2 + 2 * rho * x * y) * 1e-4)
    forward = np.exp(-0.058 * (maturity - expiry))
    expected = ql.blackFormula(ql.Option.Call, 0.76, forward, deviation, np.exp(-0.058 * expiry))
    found = call(
        gaussian(rho, volatility=schedule),
        maturity=maturity,
        coupon=0,
        calls={expiry: 76},
        exercise="european",
    )
    assert found == approx(expected, abs=0.1 * BP)


@pytest.mark.parametrize(("scheme", "low", "high"), [("second_order", 3.3, 6), ("paper", 1.6, 2.5)])
def test_order_of_convergence(scheme, low, high):
    # The oracle is Black's formula again. Averaging over strikes removes the hard maximum's wobble.
    model, strikes = gaussian(), np.linspace(70, 80, 21)
    x, y = (v * (1 - np.exp(-5.1 * a)) / a for v, a in ((0.01, 0.15), (0.006, 0.1)))
    variance = sum(
        w * -np.expm1(-5.1 * a) / a for w, a in ((x * x, 0.3), (y * y, 0.2), (-0.6 * x * y, 0.25))
    )
    zero = np.exp(-0.058 * 5.1)
    exact = [ql.blackFormula(ql.Option.Call, k / 100, zero, variance**0.5, zero) for k in strikes]

    def error(steps):
        terms = {"maturity": 10.2 - 1e-10, "coupon": 0, "exercise": "european"}
        return np.mean(
            [call(model, steps, scheme, calls={5.1: k}, **terms) for k in strikes]
        ) - np.mean(exact)

    assert (
        low < error(20 if scheme == "paper" else 32) / error(40 if scheme == "paper" else 64) < high
    )


@pytest.mark.parametrize("recovery_model", ["par", "market_value", "treasury"])
def test_a_right_that_is_never_used_changes_nothing(recovery_model):
    curves = (
        jc.DiscountCurve([2, 5], [0.02, 0.04]),
        jc.HazardCurve([1.1, 3.3, 5], [0.01, 0.06, 0.03]),
    )
    model = jc.Model(*curves, None, jc.Lognormal(0.1, 0.5), 0, 0.4, recovery_model)
    terms = {"maturity": 7.3, "coupon": 0.05}
    assert abs(call(model, **terms, calls={2.1: 1e4}, puts={3: 0})) < 1e-13
    # One that is sure to be used leaves a short bond, but for what treasury recovery refers to.
    called = jc.value(jc.Bond(**terms, calls={2.3: 100}, puts={2.3: 100}), model)
    expected = jc.value(jc.Bond(maturity=2.3, coupon=0.05), model)
    if recovery_model == "treasury":
        free = eqx.tree_at(lambda m: m.hazard.rates, model, jnp.zeros(3))
        longer = jc.value(jc.Bond(**terms), free) - jc.value(
            jc.Bond(maturity=2.3, coupon=0.05), free
        )
        expected += 0.4 * (1 - model.hazard.survival(2.3)) * longer
    assert called == approx(expected, abs=0.05 * BP)


def test_sliding_a_call_across_a_coupon_date_makes_no_jump():
    dates = pd.date_range("2028-06-01", "2028-07-31").strftime("%Y-%m-%d")
    terms = {
        "maturity": "2035-06-15",
        "coupon": 0.06,
        "day_count": "ACT/365F",
        "exercise": "european",
    }
    values = np.array([call(gaussian(), **terms, calls={date: 100}) for date in dates])
    assert np.abs(np.diff(values, 2)).max() < 0.03 * BP  # a coupon is 300 bp, and a day of it 1.6


def test_two_dates_a_day_apart_are_worth_about_one():
    terms = {"maturity": "2035-06-15", "coupon": 0.06, "exercise": "european"}
    one, two = (
        call(gaussian(), **terms, calls=calls)
        for calls in ("2028-08-02:100", "2028-08-01:100;2028-08-02:100")
    )
    assert 0 <= two - one < 0.5 * BP


@pytest.mark.heavy
def test_american_exercise_is_the_limit_of_frequent_dates():
    # Dates every week and every two weeks, on a fine one-factor grid, extrapolate to no gap at all.
    model = jc.Model(jc.DiscountCurve.flat(0.05), jc.HazardCurve.flat(0.02), jc.Normal(0.1, 0.012))
    terms = {"maturity": 6, "coupon": 0.065}

    def every(gap):
        times = np.arange(2, 6, gap)
        return call(
            model,
            3000,
            **terms,
            calls=dict(zip(times, np.where(times < 3.49, 101, 100), strict=True)),
            exercise="european",
        )

    american = call(model, **terms, calls={2: 101, 3.5: 100}, exercise="american")
    weekly, fortnightly = every(1 / 64), every(1 / 32)
    assert weekly - fortnightly > 0.1 * BP
    assert american == approx(2 * weekly - fortnightly, abs=0.15 * BP)
    # Daily dates cost no more steps than a window does, and come close to it.
    daily = call(
        model,
        **terms,
        calls={t: 101 if t < 3.5 else 100 for t in np.arange(730, 2190) / 365},
        exercise="european",
    )
    assert daily == approx(american, abs=1.5 * BP)


def test_values_are_continuous_down_to_zero_mean_reversion():
    values = [
        call(gaussian(speeds=(a, a)), maturity=10, coupon=0.06, calls={2: 100})
        for a in (0, 1e-12, 1e-7, 1e-6)
    ]
    np.testing.assert_allclose(values[1], values[0], atol=1e-11)
    assert (values[3] - values[0]) / (values[2] - values[0]) == approx(10, rel=1e-3)


@pytest.mark.parametrize("speeds", [(0.15, 0.1), (1.0, 0.5), (5.0, 5.0)])
def test_long_bonds_are_stable_at_any_correlation(speeds):
    calls = [
        call(gaussian(rho, speeds), maturity=30, coupon=0.06, calls={5: 100})
        for rho in np.linspace(-1, 1, 9)
    ]
    assert np.all(np.diff(calls) > 0)
    assert 0 < calls[0] < calls[-1] < 0.15


def test_value_works_under_jit_vmap_and_grad():
    def value(coupon, model):
        return jc.value(jc.Bond(maturity=10, coupon=coupon, calls={2: 100}), model, steps=32)

    model, coupons = gaussian(), jnp.array([0.05, 0.06 - 1e-6, 0.06, 0.06 + 1e-6])
    values = jax.jit(jax.vmap(value, (0, None)))(coupons, model)
    assert values[0] == approx(value(0.05, model), abs=1e-13)
    by_coupon, by_model = jax.grad(value, (0, 1))(0.06, model)
    assert by_coupon == approx((values[3] - values[1]) / 2e-6, rel=1e-6)
    up, down = (value(0.06, gaussian(-0.3 + shift)) for shift in (1e-5, -1e-5))
    assert by_model.correlation == approx((up - down) / 2e-5, rel=1e-5)


def test_a_lognormal_rate_refuses_negative_forwards():
    rates = pd.DataFrame(
        {"currency": "EUR", "instrument": "swap", "tenor": ["2Y", "10Y"], "quote": [-0.004, 0.002]}
    )
    credit = pd.DataFrame(
        {"issuer": ["A"], "instrument": "par_spread", "tenor": "5Y", "quote": 0.01}
    )
    market = jc.Market(
        "2021-04-22", rates, credit, dynamics={"EUR": {"dynamics": "lognormal", "volatility": 0.2}}
    )
    trades = pd.DataFrame({"id": ["callable", "straight"], "calls": ["2Y:100", None]})
    prices = jc.price(
        trades.assign(type="bond", issuer="A", notional=1, maturity="5Y", coupon=0.02), market
    )
    assert "cannot fit negative forward rates" in prices.error[0]
    assert prices.error[1] == ""
