"""Bond and spread options: the lattice against the formulas, parities, and multifactor issuers."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from tests.approx import approx

DATE, RATE, SPREAD = "2025-06-16", 0.05, 0.03
RATES = pd.DataFrame([{"currency": "USD", "instrument": "zero", "tenor": 10, "quote": RATE}])
MOVING = {"USD": {"dynamics": "normal", "mean_reversion": 0.1, "volatility": 0.015}}
NORMAL = {"dynamics": "normal", "mean_reversion": 0.25, "volatility": 0.02}
FRACTIONAL = {"recovery": 0.4, "recovery_model": "market_value"}
STRIKES = {"bond_option": 67.0, "spread_option": 0.03}
CIR = {
    "mean_reversion": [0.3, 0.35],
    "volatility": [0.1, 0.12],
    "drift": [0.012, 0.009],
    "start": [0.035, 0.03],
    "weight": [0.4, 1.0],
    "rate_weight": [1.0, 0.0],
}


def market(issuers, dynamics=None, factors=None, spread=SPREAD):
    credit = {"issuer": list(issuers), "instrument": "zero_spread", "tenor": 10, "quote": spread}
    rows = [{"issuer": name, **row} for name, row in issuers.items()]
    return jc.Market(
        DATE, RATES, pd.DataFrame(credit), pd.DataFrame(rows), dynamics, factors=factors
    )


def book(rows, **common):
    trades = pd.DataFrame([{"issuer": "A", "notional": 1.0} | common | row for row in rows])
    return trades.assign(id=range(len(trades)))


def pv(trades, *arguments, **settings):
    result = jc.price(trades, *arguments, **settings)
    assert set(result.error) == {""}
    return result.pv.to_numpy()


def zero_options(issuers, kinds=STRIKES):
    """A surviving put, a knock-out put and a call of each kind, on each issuer."""
    rights = ("put", "no"), ("put", "yes"), ("call", "no")
    rows = [
        {"issuer": name, "type": kind, "strike": STRIKES[kind], "option": way, "knock_out": out}
        for name, kind, (way, out) in itertools.product(issuers, kinds, rights)
    ]
    return book(rows, expiry=2, maturity=7, coupon=0.0)


def flat_curves():
    return jc.DiscountCurve.flat(RATE), jc.DiscountCurve.flat(RATE + SPREAD)


@jax.jit
def puts(model):
    return [
        put(2, 7, strike, knock_out=out)
        for put, strike in ((model.bond_put, 0.67), (model.spread_put, 0.03))
        for out in (False, True)
    ]


def test_the_lattice_meets_the_formulas():
    issuers = {
        "A": NORMAL | FRACTIONAL | {"correlation": 0.5},
        "B": NORMAL | FRACTIONAL | {"correlation": -0.6, "recovery": 0.55},
    }
    both, options = market(issuers, MOVING), zero_options(issuers)
    exact = jc.price(options, both)
    assert set(exact.engine) == {"closed_form"}
    assert pv(options, both, engine="lattice") == approx(exact.pv.to_numpy(), abs=1e-5)
    swaps = book([{}, {"issuer": "B"}], type="digital_swap", maturity=7, coupon=0.0)
    digitals = pv(swaps, both, engine="lattice")
    for k, row in enumerate(issuers.values()):
        factors = jc.Normal(0.1, 0.015), jc.Normal(0.25, 0.02), row["correlation"]
        model = jc.HullWhite(*factors, 1 - row["recovery"], *flat_curves())
        assert exact.pv[6 * k + np.array([0, 1, 3, 4])].tolist() == approx(puts(model), abs=1e-10)
        assert digitals[k] == approx(jax.jit(jc.HullWhite.digital_put)(model, 7.0), abs=1e-5)
    one = jc.BondOption(expiry=2, maturity=7, coupon=0, strike=67, option="put", knock_out="yes")
    assert jax.jit(jc.value)(one, both.model("A")) == approx(exact.pv[1], abs=1e-12)


def test_spread_options_under_treasury_recovery():
    treasury = market({"A": NORMAL | {"recovery_model": "treasury"}})
    options = zero_options("A", ["spread_option"])
    exact = pv(options, treasury, engine="closed_form")
    assert pv(options, treasury, engine="lattice") == approx(exact, abs=1e-5)


def test_a_knock_out_option_is_a_bonds_own_call_or_put():
    par, terms = market({"A": NORMAL}), {"maturity": 6.2, "coupon": 0.08, "exercise": "american"}
    options = [{"option": "call", "strike": 101}, {"option": "put", "strike": 99}]
    bonds = [{"calls": "0:101;2:none"}, {"puts": "0:99;2:none"}]
    found = pv(book(options, type="bond_option", expiry=2, knock_out="yes", **terms), par)
    embedded = jc.price(book(bonds, type="bond", **terms), par).option_value.abs()
    assert found == approx(embedded.to_numpy(), abs=2e-5)


def test_early_exercise_of_surviving_puts_on_known_curves():
    """With no volatility the holder picks the best time, and a search finds it."""
    still, loss, coupon = market({"A": NORMAL | FRACTIONAL | {"volatility": 0}}), 0.6, 0.2
    hazard, dates = SPREAD / loss, np.arange(1.0, 7.0)
    flows, t = coupon + (dates == 6), np.linspace(0, 2.5, 2501)
    ahead = dates - t[:, None]

    def price(spread, until=0.0):
        due = (ahead > 1e-9) & (dates > until)
        return np.sum(flows * due * np.exp(-(RATE + spread) * ahead), axis=1)

    alive = np.exp(-(RATE + hazard) * t)
    paid = (coupon * np.exp(-(RATE + hazard) * dates) * (ahead < 1e-9)).sum(axis=1)
    bond_put = [
        alive * (strike + coupon * (t + 1e-9 - np.floor(t + 1e-9)))
        + paid
        + strike * hazard / (RATE + hazard) * (1 - alive)
        - price(SPREAD)[0]
        for strike in (1.2, 1.6)
    ]
    spread_put = []
    for strike in (-0.02, 0.028, 0.05):
        twin = price(strike, 2.5) * np.exp(strike * (2.5 - t))
        forward = twin - price(SPREAD, 2.5)
        spread_put.append(forward[0] + alive * (price(strike) - price(SPREAD) - forward))
        spread_put[-1][-1] = forward[0] + alive[-1] * max(-forward[-1], 0)
    # Letting the put lapse keeps the bond, and what the put paid on default.
    lapse = [
        each[-1] + alive[-1] * (price(SPREAD)[-1] - strike - coupon / 2)
        for each, strike in zip(bond_put, (1.2, 1.6), strict=True)
    ]
    rows = [{"type": "bond_option", "strike": strike} for strike in (120, 160)]
    rows += [{"type": "spread_option", "strike": strike} for strike in (-0.02, 0.028, 0.05)]
    terms = {"option": "put", "expiry": 2.5, "maturity": 6, "coupon": coupon, "frequency": 1}
    for style, times in (("american", slice(None)), ("bermudan", [1000, 2000, 2500])):
        best = [each[times].max() for each in (*bond_put, *spread_put)]
        best[:2] = np.maximum(best[:2], lapse)
        assert pv(book(rows, exercise=style, **terms), still) == approx(best, abs=2e-5), style


def cir_market(spread=SPREAD, **changes):
    factors = pd.DataFrame(CIR | changes).assign(issuer="A")
    return market({"A": FRACTIONAL | {"dynamics": "cir"}}, MOVING, factors, spread)


def test_a_cir_issuer_has_the_prices_of_the_shifted_model():
    model = jc.Cir(jc.CirFactors(**CIR), 0.6, *flat_curves())
    found = pv(zero_options("A"), cir_market())
    assert found[[0, 1, 3, 4]] == approx(puts(model), abs=1e-10)
    swap = book([{}], type="digital_swap", maturity=7, coupon=0.0)
    assert pv(swap, cir_market())[0] == approx(jax.jit(jc.Cir.digital_put)(model, 7.0), abs=2e-6)


def test_gaussian_factors_from_a_folder_can_be_two_hull_white_factors(tmp_path):
    given = market({"A": FRACTIONAL | {"dynamics": "gaussian"}})
    (tmp_path / "market.toml").write_text(f"date = {DATE}\n")
    for name in ("rates", "credit", "issuers"):
        getattr(given, name).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "factors.csv").write_text(
        "issuer,rate_mean_reversion,rate_volatility,mean_reversion,volatility\n"
        "A,0.1,150bp,0.25,-0.012\nA,,,0.25,0.016\n"
    )
    model = jc.HullWhite(jc.Normal(0.1, 0.015), jc.Normal(0.25, 0.02), -0.6, 0.6, *flat_curves())
    found = pv(zero_options("A", ["bond_option"]), jc.read_market(tmp_path))
    assert found[:2] == approx(puts(model)[:2], abs=1e-10)


def test_risk_and_scenarios_by_formula():
    trade, step = zero_options("A", ["bond_option"])[1:2], 1e-5
    wanted = ["credit", "credit_volatility", "factor_start", "credit_gamma", "theta"]
    risk = jc.sensitivities(trade, cir_market(), factors=wanted).set_index(["factor", "tenor"])
    base = pv(trade, cir_market())[0]
    up, down = (pv(trade, cir_market(SPREAD + move))[0] for move in (step, -step))
    assert risk.value["credit", "10"] == approx((up - down) / 2 / step * 1e-4, rel=1e-6)
    gamma = (up + down - 2 * base) / step**2 * 1e-8
    assert risk.value["credit_gamma", ""] == approx(gamma, rel=1e-3)
    aged = pv(trade.assign(expiry=2 - 1 / 365, maturity=7 - 1 / 365), cir_market())[0]
    assert risk.value["theta", ""] == approx(aged - base, rel=1e-6)
    for factor, column in (("credit_volatility", "volatility"), ("factor_start", "start")):
        bumped = pv(trade, cir_market(**{column: np.add(CIR[column], [0, step])}))[0]
        row = risk.loc[factor, "2"]
        assert row.value / row["shift"] == approx((bumped - base) / step, rel=1e-3)
        shift = {"scenario": "s", "factor": factor, "name": "A", "tenor": 2, "shift": step}
        moved = jc.scenarios(trade, cir_market(), pd.DataFrame([shift]))
        assert moved.pv[0] == approx(bumped, abs=1e-13)
    shift = {"scenario": "s", "factor": "recovery", "shift": 1.2, "kind": "relative"}
    moved = jc.scenarios(
        zero_options("A", ["bond_option"])[:1], cir_market(), pd.DataFrame([shift])
    )
    assert moved.error[0].startswith("in scenario 's': strike: the recovery can exceed")


@pytest.mark.parametrize(
    ("issuer", "terms", "engine", "cause"),
    [
        (NORMAL, {"expiry": 8}, "auto", "column expiry: it is not before the maturity"),
        (NORMAL, {"strike": 0.67}, "auto", "column strike"),
        (NORMAL, {"strike": 30}, "auto", "column strike: the recovery can exceed"),
        ({}, {"type": "spread_option", "strike": 0.03}, "auto", "has no volatility"),
        (NORMAL, {}, "closed_form", "recovers par has no formula"),
        (NORMAL, {"coupon": 0.05}, "closed_form", "only European options on a zero"),
        (NORMAL, {}, "curve", "knows no volatility"),
        ({"dynamics": "cir"}, {}, "auto", "cir needs its factors"),
    ],
)
def test_what_cannot_be_priced_says_why(issuer, terms, engine, cause):
    trade = zero_options("A")[:1].assign(**terms)
    assert cause in jc.price(trade, market({"A": issuer}), engine=engine).error[0]


def test_multifactor_issuers_refuse_rollbacks_and_bad_factors():
    trade = zero_options("A")[:1]
    assert "no lattice" in jc.price(trade.assign(exercise="american"), cir_market()).error[0]
    assert "no lattice" in jc.price(trade, cir_market(), engine="lattice").error[0]
    assert "factors, row 1, column start" in jc.price(trade, cir_market(start=[0, -0.1])).error[0]
    assert "no such parameter" in jc.price(trade, cir_market(rate_volatility=0.01)).error[0]
