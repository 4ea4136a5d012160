"""CDS, their options and whole books on the lattice, with a lognormal intensity."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import jaxcredit as jc
from jaxcredit.engines.curves import engine_curves
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.grid import Grid
from jaxcredit.lattice.spans import DEFAULT
from jaxcredit.models.state_prices import fit_to_curves
from tests.approx import approx

BP = 1e-4
TENORS = ["0M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "30Y"]
CORRELATIONS = {"A": -0.9, "B": -0.3, "C": 0.0, "D": 0.5, "E": 0.9}


@pytest.fixture(scope="module")
def market():
    rates = pd.DataFrame(
        {
            "currency": "USD",
            "instrument": "ois",
            "tenor": ["1Y", "5Y", "30Y"],
            "quote": [0.01, 0.02, 0.03],
        }
    )
    credit = pd.DataFrame({"issuer": list(CORRELATIONS)}).merge(
        pd.DataFrame({"tenor": TENORS}), how="cross"
    )
    credit = credit.assign(
        instrument="par_spread",
        quote=np.outer([1, 8, 2, 4, 5], np.linspace(0.003, 0.008, 10)).ravel(),
    )
    issuers = pd.DataFrame({"issuer": list(CORRELATIONS), "correlation": CORRELATIONS.values()})
    issuers = issuers.assign(dynamics="lognormal", mean_reversion=0.1, volatility=0.6)
    dynamics = {"USD": {"dynamics": "normal", "mean_reversion": 0.03, "volatility": 0.01}}
    return jc.Market("2021-04-22", rates, credit, issuers, dynamics)


def book(*rows, **common):
    frame = pd.DataFrame([{"issuer": "B", "notional": 1.0, **common, **row} for row in rows])
    return frame.assign(id=[f"T{k}" for k in range(len(frame))])


def test_the_lattice_reprices_every_quote_at_any_correlation(market):
    quotes = market.credit
    trades = quotes.rename(columns={"tenor": "maturity", "quote": "coupon"})
    prices = jc.price(
        trades.assign(id=quotes.index, type="cds", notional=1.0), market, engine="lattice"
    )
    assert set(prices.engine) == {"lattice"}
    np.testing.assert_allclose(prices.par_spread, quotes.quote, atol=0.01 * BP, rtol=0)
    np.testing.assert_allclose(prices.upfront, 0, atol=0.01 * BP)


@pytest.mark.parametrize("issuer", ["A", "E"])
def test_a_fresh_lattice_agrees_with_the_fitted_price_of_default(market, issuer):
    # The curves that reprice the quotes hold the model's default leg only if a lattice that knows
    # nothing but their zero prices finds the same one.
    model = market.model(issuer)

    @jax.jit
    def default_legs(model):
        curve = engine_curves(model, "lattice", Settings()).knock_out
        geometry = Geometry(
            Grid(np.array([10.0]), 400), (model.rate, model.intensity), model.correlation
        )
        return (
            fit_to_curves(geometry, [curve]).prices[:, 0, DEFAULT].sum(),
            curve.read(np.array([10.0])).default[0],
            curve,
        )

    fresh, fitted, curve = default_legs(model)
    uncorrelated = type(curve)(
        curve.breaks, curve.rate, curve.hazard, curve.hazard, curve.loss, curve.recovery
    )
    assert abs(fitted - uncorrelated.read(np.array([10.0])).default[0]) > 10 * BP
    assert fresh == approx(fitted, abs=0.1 * BP)


def test_payer_less_receiver_is_the_forward_swap(market):
    option = {"type": "cds_option", "expiry": "2021-10-20", "strike": 0.05}
    trades = book(
        {**option, "option": "payer"},
        {**option, "option": "receiver"},
        {"type": "cds", "start": "2021-10-21", "coupon": 0.05},
        {**option, "option": "payer", "knock_out": "no"},
        {**option, "option": "receiver", "knock_out": "no"},
        maturity="5Y",
    )
    payer, receiver, forward, covered, uncovered = jc.price(trades, market, engine="lattice").pv
    assert min(payer, receiver) > 50 * BP
    assert payer - receiver == approx(forward, abs=1e-12)
    # Without a knock-out, a payer also gets the loss from a default before expiry.
    model, expiry = market.model("B"), 181 / 365
    loss = 0.6 * model.discount.discount(expiry) * (1 - model.hazard.survival(expiry))
    assert covered - payer == approx(loss, rel=2e-3)
    assert uncovered == receiver


def test_a_cds_option_matches_a_simulation():
    # With no mean reversion, flat curves and no rates, the swap at expiry is a function of the
    # factor alone, which paths estimate with no lattice: so the test fits its own drift too.
    volatility, hazard, expiry, maturity, strike, steps = 0.5, 0.03, 1.0, 3.0, 0.02, 72
    dt, random = maturity / steps, np.random.default_rng(0)
    first = round(expiry / dt)
    shocks = random.standard_normal((20_000, steps - first)) * volatility * dt**0.5
    later = np.pad(np.cumsum(np.concatenate([shocks, -shocks]), axis=1), ((0, 0), (1, 0)))

    grid = np.linspace(-6, 6, 601) * volatility * maturity**0.5
    kernel = np.exp(-((grid[:, None] - grid) ** 2) / (2 * volatility**2 * dt))
    kernel /= kernel.sum(axis=0)
    density, levels = 1.0 * (np.abs(grid) < 1e-9), []
    for step in range(steps):
        level = hazard
        for _ in range(20):
            half = np.exp(-level * np.exp(grid) * dt / 2)
            moved = half * (kernel @ (half * density))
            level *= hazard * dt / np.log(density.sum() / moved.sum())
        density, levels = moved, [*levels, level]
        if step == first - 1:
            at_expiry = density

    growth = (np.exp(later[:, 1:]) + np.exp(later[:, :-1])) / 2
    exposure = np.pad(np.cumsum(np.array(levels[first:]) * growth * dt, axis=1), ((0, 0), (1, 0)))
    points = np.linspace(-3, 3, 25)
    alive = np.array([np.exp(-np.exp(x) * exposure).mean(axis=0) for x in points])
    swap = 0.6 * (1 - alive[:, -1]) - strike * np.trapezoid(alive, dx=dt, axis=1)
    expected = at_expiry @ np.maximum(CubicSpline(points, swap)(grid.clip(-3, 3)), 0)

    model = jc.Model(
        jc.DiscountCurve.flat(0), jc.HazardCurve.flat(hazard), None, jc.Lognormal(0, volatility)
    )
    found = jc.value(
        jc.CdsOption(maturity=maturity, expiry=expiry, strike=strike, option="payer"), model
    )
    assert found == approx(expected, rel=4e-3)


def test_more_freedom_to_exercise_is_worth_more():
    model = jc.Model(
        jc.DiscountCurve.flat(0.03), jc.HazardCurve.flat(0.03), None, jc.Lognormal(0.1, 0.5)
    )
    terms = {"maturity": 5, "expiry": 2, "strike": 0.02, "option": "receiver"}
    european, bermudan, american = (
        jc.value(jc.CdsOption(**terms, exercise=style), model)
        for style in ("european", "bermudan", "american")
    )
    assert european + BP < bermudan < american - BP < bermudan + 10 * BP


def test_early_exercise_does_not_pay_for_a_default_twice():
    # Free protection is best entered at once or never missed: either way it is the whole swap.
    model = jc.Model(
        jc.DiscountCurve.flat(0.03), jc.HazardCurve.flat(0.03), None, jc.Lognormal(0.1, 0.5)
    )
    option = jc.CdsOption(
        maturity=5, expiry=2, strike=0, option="payer", knock_out="no", exercise="bermudan"
    )
    assert jc.value(option, model) == approx(
        jc.value(jc.Cds(maturity=5, coupon=0), model), abs=0.1 * BP
    )


def test_cancelling_once_is_a_receiver_option(market):
    trades = book(
        {"type": "cds", "coupon": 0.05, "cancel_from": "2022-09-20"},
        {"type": "cds_option", "expiry": "2022-09-19", "strike": 0.05, "option": "receiver"},
        {"type": "cds", "coupon": 0.0, "cancel_from": "2022-03-20"},
        {"type": "cds", "coupon": 0.0},
        maturity="2022-12-20",
    )
    prices = jc.price(trades, market)
    assert prices.option_value[0] == approx(prices.pv[1], abs=1e-12)
    assert prices.option_value[0] > BP
    assert prices.pv[2] == approx(prices.pv[3], abs=1e-9)  # nobody cancels free protection


def test_an_option_on_spreads_needs_a_volatility():
    curves = jc.DiscountCurve.flat(0.03), jc.HazardCurve.flat(0.03)
    option = jc.CdsOption(maturity=5, expiry=1, strike=0.01, option="payer")
    with pytest.raises(jc.InputError, match="no volatility"):
        jc.value(option, jc.Model(*curves))
    forward = jc.value(jc.Cds(maturity=5, start=1, coupon=0.01), jc.Model(*curves))
    assert jc.value(option, jc.Model(*curves, None, jc.Lognormal(0.1, 0.0))) == approx(
        forward, abs=1e-12
    )


def test_a_book_equals_its_trades_one_at_a_time_in_any_order(market):
    trades = book(
        {"type": "cds", "maturity": "5Y", "coupon": 0.01, "side": "sell"},
        {"type": "cds", "maturity": "20Y", "coupon": "0Y:0.01;3Y:0.02", "issuer": "A"},
        {"type": "cds", "maturity": "7Y", "coupon": 0.04, "cancel_from": "2Y", "issuer": "D"},
        {"type": "cds_option", "maturity": "5Y", "expiry": "1M", "strike": 0.05, "option": "payer"},
        {"type": "bond", "maturity": "2031-02-03", "coupon": 0.06, "calls": "2025-02-03:101"},
        {"type": "bond", "maturity": "2030-11-17", "coupon": 0.07, "calls": "2024-11-17:100"},
        {"type": "bond", "maturity": 6.3, "coupon": 0.03, "issuer": "E", "notional": 250.0},
        {"type": "digital_swap", "maturity": "3Y", "coupon": 0.02, "issuer": "C"},
    )
    together = jc.price(trades, market)
    assert (together.error == "").all()
    fresh = jc.Market(
        market.date, market.rates, market.credit[::-1], market.issuers, market.dynamics
    )
    alone = pd.concat([jc.price(trades.loc[[k]], fresh) for k in trades.index])
    shuffled = jc.price(trades.sample(frac=1, random_state=1), market).sort_index()
    for other in (alone, shuffled):
        np.testing.assert_allclose(other.pv, together.pv, atol=1e-12, rtol=1e-13)
    single = jc.value(
        jc.Bond(maturity="2031-02-03", coupon=0.06, calls="2025-02-03:101"), market.model("B")
    )
    assert single == approx(together.pv[4], abs=1e-12)


@pytest.mark.heavy
def test_four_times_the_steps_hardly_moves_the_real_book(shared):
    # The widest issuers, American calls and one-month options are the hardest.
    # `python -m benchmarks.real_book` checks all the others too.
    folder = shared("books/cdx-2021-04-22")
    market, trades = jc.read_market(folder / "market"), jc.read_trades(folder / "trades.csv")
    spreads = (
        market.credit.query("tenor == '5Y'").astype({"quote": float}).sort_values("quote").issuer
    )
    trades = trades[trades.issuer.isin([*spreads.tail(8), *spreads.iloc[::56]])]
    trades = trades[(trades.exercise == "american") | (trades.expiry == "2021-05-19")]
    default, fine = (jc.price(trades, market, steps=steps) for steps in (None, 1024))
    assert (default.error == "").all()
    assert ((default.pv - fine.pv) / trades.notional.astype(float)).abs().max() < 0.25 * BP
    one_month = trades.expiry == "2021-05-19"
    assert one_month.any()
    np.testing.assert_allclose(default.pv[one_month], fine.pv[one_month], rtol=0.005)
