"""Swaptions, default swaps, floaters and asset swaps: exact values, replication and QuantLib."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.integrate import quad

import jaxcredit as jc
from tests.approx import approx
from tests.bumps import Tables, assert_matches_bumps

MODELS = ["par", "market_value", "treasury"]
RATE, HAZARD, RECOVERY, STEPS = 0.05, 0.04, 0.4, 48
STYLES = ("european", "bermudan")
HULL_WHITE = {"USD": {"dynamics": "normal", "mean_reversion": 0.05, "volatility": 0.01}}


def tables(rate=RATE, hazard=HAZARD, dynamics=None, **issuers):
    """Flat curves, and an issuer named after each recovery model."""
    flat = {"tenor": 10}
    return Tables(
        pd.DataFrame({"currency": ["USD"], "instrument": "zero", "quote": rate, **flat}),
        pd.DataFrame({"issuer": MODELS, "instrument": "hazard", "quote": hazard, **flat}),
        pd.DataFrame({"issuer": MODELS, "recovery_model": MODELS, "recovery": RECOVERY, **issuers}),
        dynamics or {},
    )


def book(*rows, **common):
    frame = pd.DataFrame([{"notional": 1.0, "maturity": 5, **common, **row} for row in rows])
    return frame.assign(id=range(len(frame)))


def priced(market, *rows, steps=STEPS, **common):
    results = jc.price(book(*rows, **common), market, steps=steps)
    assert (results.error == "").all(), results.error.unique()
    return results


def bond_value(t, decay, coupon=0.07, maturity=8):
    """Of an annual bond at time `t`, at a flat yield."""
    times = np.arange(np.floor(t) + 1, maturity + 1)
    return np.sum((coupon + (times == maturity)) * np.exp(-decay * (times - t)))


def defaulted(model, t, **bond):
    decay = RATE + (model == "market_value") * (1 - RECOVERY) * HAZARD
    return RECOVERY * (1.0 if model == "par" else bond_value(t, decay, **bond))


def on_default(payment, years=5):
    def density(t):
        return HAZARD * np.exp(-(RATE + HAZARD) * t) * payment(t)

    return sum(quad(density, year, year + 1)[0] for year in range(years))


@pytest.fixture(scope="module")
def flat():
    return tables().market()


def test_model_free_reference_values(shared):
    cases = json.loads(shared("reference/closed-forms.json").read_text())["models"]["model_free"]
    for case in cases:
        given = case["inputs"]
        recovery = [given["equivalent_recovery"], 1 - given["q"], given["equivalent_recovery"]]
        market = tables(given["rate"], given["intensity"], recovery=recovery).market()
        rows = {
            f"digital_put_at_{when}": {"type": "digital_put", "issuer": "par", "payment": when}
            for when in ("default", "maturity")
        }
        for name, issuer in (("equivalent", "treasury"), ("fractional", "market_value")):
            for loss in ("par", "default_free"):
                swap = {"type": "default_swap", "bond_coupon": 0, "loss_to": loss}
                rows[f"default_put_to_{loss}_{name}"] = {**swap, "issuer": issuer}
        package = {"type": "asset_swap", "issuer": "market_value", "coupon": given["coupon"]}
        package |= {"spread": 0.01, "frequency": 1, "floating_frequency": 1}
        found = priced(market, *rows.values(), package, maturity=given["maturity"])
        expected = [case["values"][name]["value"] for name in (*rows, "asset_swap_spread")]
        assert [*found.pv[:-1], found.par_spread.iloc[-1]] == approx(expected, abs=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_default_swaps_pay_the_loss_on_their_bond(flat, model):
    rows = [
        {"loss_to": to, "bond_maturity": end} for to in ("par", "default_free") for end in (5, 8)
    ]
    terms = {"type": "default_swap", "issuer": model, "bond_coupon": 0.07, "bond_frequency": 1}
    found = priced(flat, *rows, **terms)

    def loss(t, loss_to, bond_maturity):
        whole = 1.0 if loss_to == "par" else bond_value(t, RATE, maturity=bond_maturity)
        return whole - defaulted(model, t, maturity=bond_maturity)

    expected = [on_default(lambda t, row=row: loss(t, **row)) for row in rows]
    assert found.pv.tolist() == approx(expected, abs=1e-6)
    assert found.option_value.isna().all()
    fair = [{**row, "coupon": fee} for row, fee in zip(rows, found.par_spread, strict=True)]
    assert priced(flat, *fair, **terms).pv.tolist() == approx([0] * 4, abs=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_floaters_and_linked_notes_are_their_discounted_flows(flat, model):
    found = priced(
        flat,
        {"type": "frn", "spread": 0.02},
        {"type": "frn", "spread": 0.02, "start": 1},
        {"type": "credit_linked_note", "coupon": 0.07},
        {"type": "credit_linked_note", "coupon": 0.07, "redemption": 25},
        issuer=model,
    )

    def floater(hazard, start):
        times, decay = np.arange(start + 0.25, 5.1, 0.25), RATE + hazard
        interest = quad(lambda t: RATE * np.exp(-decay * t), start, 5)[0]
        return interest + np.sum((0.005 + (times == 5)) * np.exp(-decay * times))

    def expected(start):
        return {
            "par": floater(HAZARD, start) + on_default(lambda t: RECOVERY * (t > start)),
            "market_value": floater((1 - RECOVERY) * HAZARD, start),
            "treasury": (1 - RECOVERY) * floater(HAZARD, start) + RECOVERY * floater(0, start),
        }[model]

    times = np.arange(0.25, 5.1, 0.25)
    promised = np.sum((0.0175 + (times == 5)) * np.exp(-(RATE + HAZARD) * times))
    notes = [promised + on_default(lambda t, x=x: x + 0.07 * (t % 0.25)) for x in (RECOVERY, 0.25)]
    assert found.pv.tolist() == approx([expected(0), expected(1), *notes], abs=1e-8)


def test_dated_trades_are_at_par_at_their_par_spread(flat):
    terms = {"issuer": "treasury", "maturity": "2026-06-01", "coupon": 0.06}
    rows = [{"type": "frn", "fixing": 0.05}, {"type": "asset_swap", "fixing": 0.05}]
    rows.append({"type": "asset_swap"})
    first = priced(flat, *rows, spread=0.01, **terms)
    assert first.accrued.tolist() == approx([0.06 * 52 / 360] * 2 + [0])
    fair = [{**row, "spread": s} for row, s in zip(rows, first.par_spread, strict=True)]
    assert priced(flat, *fair, **terms).clean_price.tolist() == approx([100] * 3)


@pytest.mark.parametrize("model", MODELS)
def test_jump_to_default_and_theta(flat, model):
    bond = {"coupon": 0.07, "frequency": 1, "floating_frequency": 1}
    trades = book(
        {"type": "frn", "spread": 0},
        {"type": "digital_put", "payment": "maturity"},
        {"type": "credit_linked_note", "coupon": 0.07},
        {"type": "default_swap", "bond_coupon": 0.07, "bond_frequency": 1, "bond_maturity": 8},
        {"type": "asset_swap", "spread": 0, **bond},
        issuer=model,
    )
    pv = jc.price(trades, flat, steps=STEPS).pv
    risk = jc.sensitivities(trades, flat, factors="jump_to_default,theta", steps=STEPS)
    risk = risk.pivot_table("value", "id", "factor")
    after = [
        RECOVERY * (pv[0] if model == "market_value" else 1),
        np.exp(-5 * RATE),
        RECOVERY,
        1 - defaulted(model, 0),
        1 + defaulted(model, 0, maturity=5) - bond_value(0, RATE, maturity=5),
    ]
    assert (pv + risk.jump_to_default).tolist() == approx(after, abs=1e-9)
    # On flat curves, carry and the expected jump together earn the short rate.
    earned = 365 * risk.theta + HAZARD * risk.jump_to_default
    assert earned.tolist() == approx((RATE * pv).tolist(), abs=3e-5)


SPREADS = {"dynamics": "normal", "mean_reversion": 0.1, "volatility": 0.015}


def spread_tables(**changes):
    base = tables()
    return base._replace(issuers=base.issuers.assign(**{**SPREADS, **changes}))


def test_a_floater_under_market_value_is_one_without_recovery_at_the_scaled_hazard():
    terms = {"type": "frn", "spread": 0.025, "calls": "1:100", "puts": "2:97"}
    quoted = spread_tables()
    quoted = quoted._replace(credit=quoted.credit.assign(instrument="zero_spread", quote=0.024))
    found = priced(quoted.market(), terms, issuer="market_value")
    scaled = quoted._replace(issuers=quoted.issuers.assign(recovery=0.0, volatility=0.6 * 0.015))
    expected = priced(scaled.market(), terms, issuer="par")
    assert abs(expected.option_value[0]) > 1e-3
    assert found.pv[0] == approx(expected.pv[0], abs=2e-6)


def test_a_floater_is_called_when_its_spread_is_too_wide(flat):
    terms = {"type": "frn", "issuer": "par", "spread": 0.06}
    found = priced(flat, {"calls": "2:101", "puts": "2:50"}, {"maturity": 2}, **terms)
    assert found.pv[0] == approx(found.pv[1] + 0.01 * np.exp(-2 * (RATE + HAZARD)), abs=1e-8)


def test_under_recovery_of_par_a_cancellable_default_swap_is_a_cds():
    terms = {"issuer": "par", "coupon": 0.026, "cancel_from": 1, "bond_coupon": 0.07}
    swaps = [{"type": "default_swap"}, {"type": "default_swap", "bond_maturity": 5.1}]
    found = priced(spread_tables().market(), {"type": "cds"}, *swaps, **terms)
    assert found.option_value[0] > 1e-3
    assert found.pv[1:].tolist() == approx([found.pv[0]] * 2, abs=1e-6)
    assert found.option_value[1] == approx(found.option_value[0], abs=1e-6)


def test_asset_swaptions_against_quadrature_over_the_intensity():
    (speed, sigma), expiry, strike = (SPREADS["mean_reversion"], SPREADS["volatility"]), 2, 0.025
    terms = {"type": "asset_swaption", "issuer": "treasury", "expiry": expiry, "strike": strike}
    terms |= {"coupon": 0.07, "frequency": 1, "floating_frequency": 1}
    rows = [{"option": "call"}, {"option": "put", "knock_out": "yes"}, {"option": "put"}]
    found = priced(spread_tables().market(), *rows, **terms)

    # Given survival to expiry, each zero's survival factor is lognormal about its forward.
    left = np.arange(1.0, 4.0)
    flows, annuity = (0.07 + (left == 3)) * np.exp(-RATE * left), np.exp(-RATE * left).sum()
    spread = sigma * np.sqrt(-np.expm1(-2 * speed * expiry) / (2 * speed))
    spread *= -np.expm1(-speed * left) / speed
    z = np.linspace(-8, 8, 4001)
    survival = np.exp(-HAZARD * left - spread * z[:, None] - spread**2 / 2)
    package = (1 - RECOVERY) * (survival - 1) @ flows + strike * annuity
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum() * np.exp(-(RATE + HAZARD) * expiry)
    call, put = weights @ package.clip(min=0), weights @ (-package).clip(min=0)
    after_default = (1 - RECOVERY) * flows.sum() - strike * annuity
    survives = np.exp(-RATE * expiry) * -np.expm1(-HAZARD * expiry) * after_default
    assert found.pv.tolist() == approx([call, put, put + survives], abs=1e-5)


@pytest.mark.parametrize(("rate", "strike"), [(0.03, 0.032), (-0.004, -0.003)])
def test_swaptions_match_quantlib(rate, strike):
    market = jc.Market("2021-04-22", tables(rate).rates, dynamics=HULL_WHITE)
    rows = [{"option": o, "exercise": e} for o in ("payer", "receiver") for e in STYLES]
    found = priced(
        market,
        *rows,
        steps=None,
        type="swaption",
        expiry="3Y",
        maturity="8Y",
        strike=strike,
        calendar="none",
    )

    today = ql.Settings.instance().evaluationDate = ql.Date(22, 4, 2021)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
    model, half, none = ql.HullWhite(curve, 0.05, 0.01), ql.Period("6M"), ql.NullCalendar()
    dates = ql.Schedule([today + ql.Period(k, ql.Months) for k in range(36, 97, 6)])
    index = ql.IborIndex(
        "short", half, 0, ql.USDCurrency(), none, ql.Unadjusted, False, ql.Actual360(), curve
    )
    fixed = ql.Thirty360(ql.Thirty360.BondBasis)
    for row, result in zip(rows, found.itertuples(), strict=True):
        side = ql.Swap.Payer if row["option"] == "payer" else ql.Swap.Receiver
        swap = ql.VanillaSwap(side, 1.0, dates, strike, fixed, dates, index, 0.0, ql.Actual360())
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        if row["exercise"] == "european":
            option = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
            option.setPricingEngine(ql.JamshidianSwaptionEngine(model))
        else:
            option = ql.Swaption(swap, ql.BermudanExercise(list(dates)[:-1]))
            option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, 400, 400))
        assert result.pv == approx(option.NPV(), abs=1e-5)
        assert result.par_spread == approx(swap.fairRate(), abs=1e-12)


SWAPTION = {"type": "swaption", "expiry": 2, "strike": 0.05, "option": "payer"}


def test_a_default_free_trade_needs_only_a_currency():
    base = tables(dynamics=HULL_WHITE, currency="USD")
    rates = pd.concat([base.rates, base.rates.assign(currency="EUR")], ignore_index=True)
    market = base._replace(rates=rates).market()
    good = [{"issuer": "usd"}, {"issuer": "par"}, {"currency": "USD"}]
    bad = [{}, {"issuer": "EUR", "currency": "USD"}, {"issuer": "USE"}, {"currency": "GBP"}]
    risky = {"type": "digital_put", "issuer": "USD", "expiry": None, "strike": None}
    found = jc.price(book(*good, *bad, risky, **SWAPTION), market, steps=STEPS)
    swaption = jc.Swaption(maturity=5, expiry=2, strike=0.05, option="payer")
    alone = [jc.value(swaption, market.model(name), steps=STEPS) for name in ("USD", "treasury")]
    assert [*found.pv[:3], float(alone[1])] == approx([float(alone[0])] * 4)
    assert found.currency[:3].tolist() == ["USD"] * 3
    causes = ["a currency is needed", "currency is USD", "issuer 'USE'", "no rates", "no issuer"]
    for cause, error in zip(causes, found.error[3:], strict=True):
        assert cause in error
    assert set(market.curves().query("curve == 'credit'").name) == set(MODELS)


def test_a_default_free_trade_has_only_rate_risk():
    market = jc.Market("2021-04-22", tables().rates, dynamics=HULL_WHITE)
    trades = book(SWAPTION)
    wanted = "rate,credit,recovery,correlation,rate_volatility,credit_gamma,jump_to_default,theta"
    risk = jc.sensitivities(trades, market, factors=wanted, steps=STEPS)
    assert risk.factor.tolist() == ["rate", "rate_volatility", "theta"]
    assert (risk.error == "").all()
    shifts = pd.DataFrame({"scenario": ["a", "b"], "factor": risk.factor[:2], "shift": 1e-7})
    pnl = jc.scenarios(trades, market, shifts, steps=STEPS).pnl
    assert (1e3 * pnl).tolist() == approx(risk.value[:2].tolist(), rel=1e-4)


def test_sensitivities_match_bumps():
    trades = book(
        {"type": "frn", "spread": 0.025, "calls": "1:100", "puts": "2:97"},
        {"type": "default_swap", "bond_coupon": 0.07, "coupon": 0.02},
        {"type": "asset_swap", "coupon": 0.07, "spread": 0.02},
        {"type": "digital_put", "payment": "maturity"},
        {"type": "credit_linked_note", "coupon": 0.07},
        issuer="market_value",
    )
    assert_matches_bumps(trades, spread_tables(), steps=STEPS)


def test_amounts_can_be_traced(flat):
    def value(x):
        trades = [
            jc.Frn(maturity=4.9, spread=0.01, fixing=x),
            jc.AssetSwap(maturity=4.9, coupon=0.05, spread=x, fixing=x),
            jc.CreditLinkedNote(maturity=5, coupon=0.05, redemption=100 * x),
            jc.DefaultSwap(maturity=5, bond_coupon=x, loss_to="default_free"),
        ]
        return sum(jc.value(trade, flat.model("par")) for trade in trades)

    assert jax.grad(value)(0.03) == approx((value(0.04) - value(0.02)) / 0.02)


def test_contradictory_terms_fail_their_row(flat):
    swap = {"type": "default_swap", "bond_coupon": 0.05}
    option = {"type": "asset_swaption", "coupon": 0.05, "strike": 0.01, "option": "put"}
    cases = {
        "bond_maturity: the reference bond matures before": {**swap, "bond_maturity": 4},
        "start: cover cannot start": {**swap, "start": 1},
        "cancel_from: it is after": {**swap, "cancel_from": 6},
        "fixing: the note is between": {"type": "frn", "spread": 0, "maturity": 4.9},
        "maturity: it is not after": {"type": "frn", "spread": 0, "maturity": "2020-01-01"},
        "calls: it has a date after": {"type": "frn", "spread": 0, "calls": "6:100"},
        "start: a put that": {"type": "digital_put", "payment": "maturity", "start": 1},
        "expiry: it is not before": {**SWAPTION, "expiry": 5},
        "expiry: it is before": {**option, "expiry": -1},
        "has no volatility": {**option, "expiry": 1},
    }
    errors = jc.price(book(*cases.values(), issuer="par"), flat).error
    for cause, error in zip(cases, errors, strict=True):
        assert cause in error
