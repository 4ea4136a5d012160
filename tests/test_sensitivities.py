"""Every sensitivity of every trade type, against bumps of the market's tables."""

import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.markets.inputs import INPUT_FACTORS
from tests.approx import approx
from tests.bumps import Tables, assert_matches_bumps

STEPS = 24
CREDIT = pd.DataFrame({"tenor": ["1Y", "3Y", "5Y", "10Y"], "quote": [0.01, 0.015, 0.02, 0.022]})
TABLES = Tables(
    pd.DataFrame(
        {
            "currency": "USD",
            "instrument": "ois",
            "tenor": ["1Y", "4Y", "10Y"],
            "quote": [0.02, 0.03, 0.035],
        }
    ),
    pd.concat(
        [CREDIT.assign(issuer=name) for name in ("A", "ZERO")]
        + [CREDIT.assign(issuer="BAD", quote=[0.2, 0.01, 0.01, 0.01])],
        ignore_index=True,
    ).assign(instrument="par_spread"),
    pd.DataFrame(
        {
            "issuer": ["A", "ZERO", "BAD"],
            "recovery": 0.4,
            "dynamics": "lognormal",
            "mean_reversion": [0.1, 0.0, 0.1],
            "volatility": 0.5,
            "correlation": [-0.4, 0.0, 0.0],
        }
    ),
    {"USD": {"dynamics": "normal", "mean_reversion": 0.05, "volatility": 0.01}},
)
TRADES = pd.DataFrame(
    [
        {"type": "cds", "maturity": "3Y", "coupon": 0.01},
        {"type": "cds", "maturity": "7Y", "coupon": "0Y:0.01;3Y:0.03", "cancel_from": "2Y"},
        {"type": "digital_swap", "maturity": "4Y", "coupon": 0.03, "side": "sell"},
        {
            "type": "cds_option",
            "maturity": "5Y",
            "expiry": "6M",
            "strike": 0.021,
            "option": "payer",
        },
        {"type": "bond", "maturity": "2029-02-03", "coupon": 0.05},
        {"type": "bond", "maturity": "2029-02-03", "coupon": 0.05, "calls": "2024-02-03:100"},
    ]
).assign(id=list("abcdef"), issuer="A", notional=1e6)


@pytest.mark.parametrize("issuer", ["A", "ZERO"])
def test_first_order_matches_bumps(issuer):
    # ZERO has no mean reversion and no correlation, and the first trade ends on a curve node.
    risk = assert_matches_bumps(TRADES.assign(issuer=issuer), TABLES, steps=STEPS)
    assert set(risk.factor) == set(INPUT_FACTORS)
    standard = risk[risk.id == "a"]
    assert standard[standard.factor == "credit"].tenor.tolist() == ["1Y", "3Y"]
    assert set(standard.factor) == {"rate", "credit", "recovery"}


def test_gammas_match_second_differences():
    risk = jc.sensitivities(TRADES, TABLES.market(), factors="rate_gamma,credit_gamma", steps=STEPS)
    for factor, name in (("rate", "USD"), ("credit", "A")):
        size = 2e-6
        up, flat, down = (
            jc.price(TRADES, TABLES.bumped(factor, name, None, k * size).market(), steps=STEPS).pv
            for k in (1, 0, -1)
        )
        found = risk[risk.factor == f"{factor}_gamma"].value
        np.testing.assert_allclose(
            found, (up - 2 * flat + down) / size**2 * 1e-8, rtol=1e-4, atol=1e-4
        )


def test_a_volatility_schedule_has_a_row_for_each_step():
    issuers = TABLES.issuers.assign(
        dynamics="normal", volatility="0:0.008;2:0;4:0.012", recovery_model="market_value"
    )
    tables = TABLES._replace(issuers=issuers, dynamics={})
    trade = TRADES[5:].assign(exercise="american", puts="2023-02-03:93")
    risk = assert_matches_bumps(trade, tables, steps=STEPS)
    assert risk[risk.factor == "credit_volatility"].tenor.tolist() == ["0", "2", "4"]


def test_zero_volatility_has_finite_sensitivities():
    tables = TABLES._replace(issuers=TABLES.issuers.assign(volatility=0.0))
    risk = assert_matches_bumps(TRADES, tables, steps=STEPS)
    # With correlation, a straight bond's value is linear in the volatility at first.
    assert abs(risk.query("id == 'e' and factor == 'credit_volatility'").value.item()) > 0.1


def test_a_failed_issuer_keeps_to_itself():
    trades = pd.concat([TRADES.assign(issuer="BAD", id=list("uvwxyz")), TRADES], ignore_index=True)
    risk, alone = (
        jc.sensitivities(t, TABLES.market(), factors=INPUT_FACTORS, steps=STEPS)
        for t in (trades, TRADES)
    )
    assert risk.id[:6].tolist() == list("uvwxyz")
    assert risk.error[:6].str.contains("negative hazard").all()
    pd.testing.assert_frame_equal(risk[6:].reset_index(drop=True), alone)


def test_a_zero_matches_the_derivatives_of_its_closed_form():
    one = {"instrument": "zero", "tenor": [10.0]}
    rates = pd.DataFrame({**one, "currency": "USD", "quote": 0.03})
    credit = pd.DataFrame({**one, "instrument": "hazard", "issuer": "A", "quote": 0.02})
    issuers = pd.DataFrame({"issuer": ["A"], "recovery_model": "treasury"})
    trade = pd.DataFrame(
        {"id": ["z"], "type": "bond", "issuer": "A", "notional": 1.0, "maturity": 7, "coupon": 0}
    )
    risk = (
        jc.sensitivities(trade, jc.Market("2021-04-22", rates, credit, issuers))
        .set_index("factor")
        .value
    )
    free, alive = np.exp(-0.21), np.exp(-0.14)
    value = free * (0.4 + 0.6 * alive)
    expected = {
        "rate": -7e-4 * value,
        "credit": -7e-4 * free * 0.6 * alive,
        "recovery": 0.01 * free * (1 - alive),
        "rate_gamma": 49e-8 * value,
        "credit_gamma": 49e-8 * free * 0.6 * alive,
        "effective_duration": 7,
        "effective_convexity": 49,
    }
    assert risk[list(expected)].to_numpy() == approx(list(expected.values()), rel=1e-10)


def test_an_unknown_factor_is_refused():
    with pytest.raises(jc.InputError, match="did you mean 'credit'"):
        jc.sensitivities(TRADES, TABLES.market(), factors=["credt"])
