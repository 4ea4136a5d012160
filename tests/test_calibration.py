"""Fits to quotes that independent formulas made."""

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxcredit as jc
from benchmarks import books
from jaxcredit.calibration import search
from tests.approx import approx

RATE, SPREAD = 0.03, 0.018


def protection(hazard, years):
    return hazard * -np.expm1(-(RATE + hazard) * years) / (RATE + hazard)


def par_spread(hazard, recovery, years=5):
    """A textbook CDS on flat curves, with its accrued fee paid at default."""
    total, starts = RATE + hazard, np.arange(4 * years) / 4
    accrued = hazard * (1 - np.exp(-total / 4) * (1 + total / 4)) / total**2
    annuity = np.sum(np.exp(-total * starts) * (np.exp(-total / 4) / 4 + accrued))
    return (1 - recovery) * protection(hazard, years) / annuity


def recovery_problem(truth, start, maturities=(2, 5), noise=0.0):
    """Issuers quoted by a CDS at a hazard of 3%, and their digitals."""
    names = [f"N{k}" for k in range(len(truth))]
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": RATE})
    spreads = [par_spread(0.03, recovery) for recovery in truth]
    credit = pd.DataFrame(
        {"issuer": names, "instrument": "par_spread", "tenor": 5, "quote": spreads}
    )
    market = jc.Market(
        "2021-04-22", rates, credit, pd.DataFrame({"issuer": names, "recovery": start})
    )
    quotes = pd.DataFrame({"issuer": names}).merge(
        pd.DataFrame({"maturity": maturities}), how="cross"
    )
    errors = noise * np.random.default_rng(5).standard_normal(len(quotes))
    quotes = quotes.assign(id=quotes.index, type="digital_swap", notional=1.0, coupon=0.0)
    return quotes.assign(price=protection(0.03, quotes.maturity) + errors), market


@pytest.mark.parametrize(
    "method",
    ["lm", "lbfgs", "adam", optax.lbfgs(memory_size=2)],
    ids=["lm", "lbfgs", "adam", "own"],
)
def test_recovery_from_three_times_too_high_or_low(method):
    truth = [0.25, 0.3, 0.6]
    quotes, market = recovery_problem(truth, [0.75, 0.1, 0.2])
    result = jc.calibrate(
        quotes, market, "*.recovery", method=method, tolerance=1e-6 if method == "lm" else 1e-3
    )
    assert result.parameters.value.to_numpy() == approx(
        truth, abs=1e-5 if method == "lm" else 0.005
    )
    assert result.converged
    assert market.issuers.recovery.tolist() == [0.75, 0.1, 0.2]
    # The curves were refitted, so their own quotes still hold.
    swaps = market.credit.rename(columns={"tenor": "maturity", "quote": "coupon"})
    assert (
        jc.price(swaps.assign(id=[1, 2, 3], type="cds", notional=1), result.market).pv.abs().max()
        < 1e-12
    )
    assert result.residuals.pv.tolist() == jc.price(quotes, result.market).pv.tolist()


def test_standard_errors_cover_the_truth_as_often_as_they_claim():
    truth = np.linspace(0.2, 0.6, 400)
    result = jc.calibrate(*recovery_problem(truth, 0.4, range(1, 9), noise=1e-3), "*.recovery")
    scores = (result.parameters.value - truth).abs() / result.parameters.standard_error
    for level in (0.68, 0.95):
        covered = np.mean(scores < stats.t.ppf((1 + level) / 2, 7))
        assert covered == approx(level, abs=3 * np.sqrt(level * (1 - level) / 400))


def zero_calls(volatility, correlation):
    """Callable zeros by Black's formula, with two Hull-White factors."""
    expiry, maturity = np.array([[2, 3, 5, 4, 3], [10, 5, 10, 9, 8]], dtype=float)
    x, y = (
        v * -np.expm1(-a * (maturity - expiry)) / a
        for v, a in ((0.01, 0.15), (0.6 * volatility, 0.1))
    )
    terms = ((x * x, 0.3), (y * y, 0.2), (2 * correlation * x * y, 0.25))
    deviation = np.sqrt(sum(w * -np.expm1(-a * expiry) / a for w, a in terms))
    bond, strike = (np.exp(-(books.RATE + SPREAD) * t) for t in (maturity, maturity - expiry))
    calls = [f"{t}:{100 * k!r}" for t, k in zip(expiry, strike.tolist(), strict=True)]
    quotes = pd.DataFrame(
        {"maturity": maturity, "calls": calls, "price": 2 * bond * stats.norm.cdf(-deviation / 2)}
    )
    return quotes.assign(
        id=quotes.index, type="bond", issuer="N000", notional=1.0, coupon=0.0, exercise="european"
    )


def gaussian_market(volatility, correlation):
    return books.callable_market(
        books.callable_issuers(1).assign(
            volatility=volatility, correlation=correlation, spread=SPREAD
        )
    )


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_volatility_and_correlation_through_the_lattice(factor):
    quotes = zero_calls(0.015, -0.3)
    found = jc.calibrate(quotes, gaussian_market(0.015 * factor, -0.3), "N000.volatility", steps=48)
    assert found.converged
    assert found.parameters.value[0] == approx(0.015, rel=0.005)
    found = jc.calibrate(
        quotes, gaussian_market(0.015, -0.3 * factor), "N000.correlation", steps=48
    )
    assert found.converged
    assert found.parameters.value[0] == approx(-0.3, abs=0.02)


def test_a_large_fit_begins_on_a_rough_lattice_and_ends_on_the_real_one(monkeypatch):
    quotes, market = zero_calls(0.015, -0.3), gaussian_market(0.04, -0.3)
    plain = jc.calibrate(quotes, market, "N000.volatility", steps=48, starts=2)
    monkeypatch.setattr(search, "ROUGH_STEPS", 12)
    monkeypatch.setattr(search, "_MANY", 10)
    staged = jc.calibrate(quotes, market, "N000.volatility", steps=48, starts=2)
    assert staged.converged
    assert staged.history.cost[0] != plain.history.cost[0]
    assert staged.parameters.value[0] == approx(plain.parameters.value[0], rel=1e-5)


def test_a_second_calibration_compiles_nothing():
    jc.calibrate(*recovery_problem([0.3, 0.5], 0.4), "*.recovery")
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        assert jc.calibrate(
            *recovery_problem([0.2, 0.45, 0.7], 0.35, (1, 3, 4)), "*.recovery"
        ).converged
        assert not [event for event in events if "compile" in event and "trace" not in event]
        jax.jit(lambda x: x + 1)(1.0)
        assert any("compile" in event for event in events)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_bonds_cannot_tell_recovery_from_intensity_under_market_value():
    _, market = recovery_problem([0.4], 0.3)
    credit = market.credit.assign(instrument="zero_spread", quote=SPREAD)
    market = jc.Market(
        market.date, market.rates, credit, market.issuers.assign(recovery_model="market_value")
    )
    quotes = pd.DataFrame(
        {
            "id": [1, 2],
            "type": "bond",
            "issuer": "N0",
            "notional": 1,
            "maturity": [3, 7],
            "coupon": 0.05,
        }
    )
    result = jc.calibrate(
        quotes.assign(price=jc.price(quotes, market).pv + 1e-4), market, ["N0.recovery"]
    )
    assert result.parameters.value[0] == approx(0.3, abs=1e-12)
    assert not result.parameters.identified[0]
    assert result.parameters.standard_error[0] == np.inf
    assert "not identified: N0.recovery" in result._repr_html_()


def test_a_schedule_with_one_quote_needs_smoothing():
    quotes, market = recovery_problem([0.3], "0:0.5;2:0.2", (5,))
    rough = jc.calibrate(quotes, market, "N0.recovery")
    assert rough.parameters.parameter.tolist() == ["N0.recovery[0]", "N0.recovery[2]"]
    assert rough.parameters.note.str.contains("cannot tell it from").all()
    smooth = jc.calibrate(quotes, market, "N0.recovery", smoothing=1e-3)
    assert smooth.parameters.value.to_numpy() == approx([0.3, 0.3], abs=1e-5)
    assert smooth.market.issuers.recovery[0].startswith("0:0.")


def test_each_issuer_has_its_own_status():
    quotes, market = recovery_problem([0.4, 0.7, 0.2], 0.4)
    bounded = jc.calibrate(
        quotes, market, "*.recovery", bounds={"N1.recovery": (0.1, 0.5)}, starts=3
    )
    assert bounded.converged
    assert bounded.parameters.value.to_numpy() == approx([0.4, 0.5, 0.2], abs=1e-5)
    assert bounded.parameters.note.tolist() == ["", "on its bound", ""]
    hurried = jc.calibrate(quotes, market, "*.recovery", max_iterations=1)
    assert hurried.parameters.status.tolist() == ["converged", "not converged", "not converged"]
    assert not hurried.converged
    assert hurried.history.group.tolist() == ["N0", "N1", "N1", "N2", "N2"]


def test_sensitivities_to_quotes_that_cannot_all_be_met_match_a_refit():
    quotes, market = recovery_problem([0.3], 0.4, (2, 5, 7))
    quotes = quotes.assign(weight=[1, 4, 2], notional=100, price=100 * quotes.price + [2, -1, 3])
    bond = pd.DataFrame(
        {
            "id": ["b"],
            "type": "bond",
            "issuer": "N0",
            "notional": 1e6,
            "maturity": 8,
            "coupon": 0.09,
        }
    )
    result = jc.calibrate(quotes, market, "N0.recovery", tolerance=1e-10)
    up, down = (
        jc.calibrate(
            quotes.assign(price=quotes.price + np.array([0, h, 0])),
            market,
            "N0.recovery",
            tolerance=1e-10,
        )
        for h in (1e-3, -1e-3)
    )
    assert result.quote_sensitivities.value[1] == approx(
        (up.parameters.value[0] - down.parameters.value[0]) / 2e-3, rel=1e-5
    )
    moved = jc.price(bond, up.market).pv[0] - jc.price(bond, down.market).pv[0]
    assert result.sensitivities(bond).value[1] == approx(moved / 2e-3, rel=1e-5)


def test_a_cir_parameter():
    # Such a digital is a safe zero less one that recovers nothing, from the Riccati equations.
    _, market = recovery_problem([0.4], 0.4)
    credit = market.credit.assign(instrument="zero_spread", quote=SPREAD)
    issuers = pd.DataFrame({"issuer": ["N0"], "dynamics": "cir", "recovery_model": "market_value"})
    factors = pd.DataFrame(
        {"issuer": ["N0"], "mean_reversion": 0.3, "volatility": 0.05, "drift": 0.009, "start": 0.03}
    )

    def log_price(weight, years):
        def riccati(_, state):
            return [weight - 0.3 * state[0] - 0.15**2 * state[0] ** 2 / 2, 0.009 * state[0]]

        slope, level = integrate.solve_ivp(riccati, (0, years), [0, 0], rtol=1e-11, atol=1e-13).y[
            :, -1
        ]
        return -level - slope * 0.03

    years = np.array([3.0, 6.0, 9.0])
    survival = np.exp([log_price(1, t) - (log_price(0.6, t) + SPREAD * t) / 0.6 for t in years])
    quotes = pd.DataFrame(
        {
            "id": years,
            "type": "digital_put",
            "issuer": "N0",
            "notional": 1,
            "maturity": years,
            "payment": "maturity",
        }
    )
    market = jc.Market(market.date, market.rates, credit, issuers, factors=factors)
    result = jc.calibrate(
        quotes.assign(price=np.exp(-RATE * years) * (1 - survival)), market, "N0.volatility"
    )
    assert result.parameters.parameter[0] == "N0.volatility[1]"
    assert result.parameters.value[0] == approx(0.15, rel=0.005)


def test_an_unknown_parameter_lists_the_known_ones():
    with pytest.raises(jc.InputError, match=r"'N0\.volatility' is not a parameter.*N0\.recovery"):
        jc.calibrate(*recovery_problem([0.4], 0.4), "N0.volatility")


def test_quotes_may_have_any_of_a_columns_headers():
    quotes, market = recovery_problem([0.25, 0.3, 0.6], 0.4)
    quotes = quotes.assign(bid=quotes.price - 1e-3, Offer=quotes.price + 1e-3)
    quotes = quotes.rename(columns={"id": "Trade ID", "issuer": "Ticker"})
    result = jc.calibrate(quotes.drop(columns="price"), market, "*.recovery")
    assert result.parameters.value.to_numpy() == approx([0.25, 0.3, 0.6], abs=1e-5)
    assert result.quote_sensitivities.quote.tolist() == list(range(6))
    assert result.sensitivities(quotes).id.unique().tolist() == list(range(6))


def test_recovery_is_fitted_though_the_credit_quotes_repeat_it():
    quotes, plain = recovery_problem([0.25, 0.3, 0.4], 0.4)
    market = jc.Market(plain.date, plain.rates, plain.credit.assign(recovery=0.4), plain.issuers)
    result = jc.calibrate(quotes, market, ["N0.recovery", "N1.recovery"])
    assert result.parameters.value.to_numpy() == approx([0.25, 0.3], abs=1e-5)
    assert result.market.credit.recovery.isna().tolist() == [True, True, False]


def hull_white_swaptions(rate, strike, speed=0.05, volatility=0.007):
    """Payers on a flat curve, by integration over the short rate at expiry."""

    def price(expiry, length):
        variance = volatility**2 * -np.expm1(-2 * speed * expiry) / (2 * speed)
        normal, years = np.linspace(-8, 8, 8001), np.arange(1, length + 1)
        b = -np.expm1(-speed * years) / speed
        zeros = np.exp(-rate * years - np.outer(normal * variance**0.5, b) - b * b * variance / 2)
        payoff = np.maximum(1 - zeros[:, -1] - strike * zeros.sum(axis=1), 0)
        return np.exp(-rate * expiry) * np.average(payoff, weights=stats.norm.pdf(normal))

    common = {"type": "swaption", "option": "payer", "frequency": 1, "strike": strike}
    quotes = pd.DataFrame(
        common | {"expiry": expiry, "maturity": expiry + length, "price": price(expiry, length)}
        for expiry, length in ((2, 5), (5, 2), (5, 5))
    )
    rates = pd.DataFrame({"currency": ["EUR"], "instrument": "zero", "tenor": 10, "quote": rate})
    start = {"dynamics": "normal", "volatility": 0.0002, "mean_reversion": speed}
    return quotes, jc.Market("2025-06-16", rates, dynamics={"EUR": start})


def test_a_start_from_which_no_quote_moves_is_left_for_others(monkeypatch):
    quotes, market = hull_white_swaptions(-0.004, 0.006)
    result = jc.calibrate(quotes, market, "EUR.volatility", steps=64)
    assert result.converged
    assert result.parameters.value[0] == approx(0.007, abs=1e-5)
    monkeypatch.setattr(search, "_OTHER_STARTS", ())
    assert not jc.calibrate(quotes, market, "EUR.volatility", steps=64).converged


@pytest.mark.parametrize(("volatility", "kind"), [(0.18, "normal"), (0.007, "black")])
def test_volatilities_of_the_wrong_type_are_refused(volatility, kind):
    quotes, market = hull_white_swaptions(0.04, 0.04)
    quotes = quotes.drop(columns="price").assign(implied_volatility=volatility)
    with pytest.raises(jc.InputError, match=f"not a plausible {kind} volatility"):
        jc.calibrate(quotes, market, "EUR.volatility", volatility_type=kind)
