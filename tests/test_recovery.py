"""Recovery that varies with time or is random, defaults per step, and implied probabilities."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxcredit as jc
from jaxcredit.lattice.fit import fit
from jaxcredit.lattice.geometry import HAZARD, Geometry
from jaxcredit.lattice.grid import Grid
from tests.approx import approx

R, H = 0.05, 0.08
CURVES = jc.DiscountCurve.flat(R), jc.HazardCurve.flat(H)
SCHEDULE = {0: 0.5, 2.2: 0.1}


def recovery(t):
    return 0.5 if t < 2.2 else 0.1


def integral(function):
    return integrate.quad(function, 0, 6, points=[2.2])[0]


def test_a_zero_under_a_recovery_schedule():
    expected = {
        "par": np.exp(-6 * (R + H)) + integral(lambda t: recovery(t) * H * np.exp(-(R + H) * t)),
        "market_value": np.exp(-6 * R - H * integral(lambda t: 1 - recovery(t))),
        "treasury": np.exp(-6 * R)
        * (np.exp(-6 * H) + integral(lambda t: recovery(t) * H * np.exp(-H * t))),
    }
    for name, value in expected.items():
        model = jc.Model(*CURVES, recovery=SCHEDULE, recovery_model=name)
        assert jc.value(jc.Bond(maturity=6, coupon=0), model) == approx(value, abs=1e-13)
    with pytest.raises(jc.InputError, match="treasury recovery with a schedule"):
        jc.value(jc.Bond(maturity=6, coupon=0, calls={2: 80}), model)


def test_a_loss_quota_schedule_on_the_lattice():
    # With no mean reversion, the integral of q times the factor is normal, with a known variance.
    model = jc.Model(*CURVES, None, jc.Normal(0, 0.02), 0, SCHEDULE, "market_value")

    def loading(s, quota):
        return integrate.quad(quota, s, 6, points=[max(s, 2.2)])[0]

    def quota(t):
        return 1 - recovery(t)

    drift = integral(lambda t: quota(t) * (H + 0.02**2 * t**2 / 2))
    variance = 0.02**2 * integral(lambda s: loading(s, quota) ** 2)
    assert jc.value(jc.Bond(maturity=6, coupon=0), model) == approx(
        np.exp(-6 * R - drift + variance / 2), abs=1e-5
    )


@pytest.mark.parametrize(("mean", "deviation"), [(0.4, 0.25), (0.1, 0.2), (0.7, 0.02), (0.5, 0.4)])
def test_a_beta_law_matches_scipy(mean, deviation):
    size = mean * (1 - mean) / deviation**2 - 1
    a, b, law = mean * size, (1 - mean) * size, jc.BetaRecovery(mean, deviation)
    assert law.expect(lambda r: jnp.stack([r, r**2])) == approx(
        [mean, mean**2 + deviation**2], abs=1e-6
    )
    put = mean * (stats.beta.cdf(mean, a, b) - stats.beta.cdf(mean, a + 1, b))
    assert law.expect(lambda r: jnp.maximum(mean - r, 0)) == approx(put, abs=2e-5)


def test_laws_from_a_market_file():
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": R})
    issuers = pd.DataFrame(
        {
            "issuer": ["plain", "beta", "discrete", "wide", "short"],
            "recovery": [0.4, 0.4, None, 0.4, None],
            "recovery_deviation": [None, 0.2, None, 0.6, None],
            "recovery_outcomes": [None, None, "10%:0.5;70%:0.5", None, "0.1:0.5;0.7:0.4"],
        }
    )
    market = jc.Market(
        "2021-04-22",
        rates,
        issuers[["issuer"]].assign(instrument="hazard", tenor=5, quote=H),
        issuers,
    )
    trades = issuers[["issuer"]].assign(
        id=issuers.issuer, type="bond", notional=1, maturity=5, coupon=0.05
    )
    prices = jc.price(trades, market)
    assert prices.pv[1:3].to_numpy() == approx([prices.pv[0]] * 2, abs=1e-14)
    assert "column recovery_deviation: a beta law" in prices.error[3]
    assert "sum to one" in prices.error[4]
    # A put on the recovery pays 0.4 half of the time, where the mean recovery would pay 0.1.
    put = jc.CustomClaim(maturity=5, on_default=lambda node: jnp.maximum(0.5 - node.recovery, 0))
    digital = H / (R + H) * -np.expm1(-5 * (R + H))
    assert jc.value(put, market.model("discrete"), steps=32) == approx(0.2 * digital, abs=1e-7)


@pytest.mark.parametrize("scheme", ["paper", "paper_one_default"])
def test_defaults_per_step(scheme):
    # One yearly step to a zero worth 0.9 at a loss quota of a half: equations 29 and 28.
    geometry = Geometry(Grid(jnp.ones(1), 1, scheme), (None, None), jnp.zeros(()))
    level = jax.jit(fit)(
        geometry, jnp.ones(2), jnp.full(2, 0.9), jnp.full((1, 1), 0.5)
    ).lattice.levels[HAZARD, 0, 0]
    assert level == approx(
        -np.log(0.9) / 0.5 if scheme == "paper" else -np.log(1 - 0.1 / 0.5), abs=1e-12
    )


def test_the_papers_implied_probabilities():
    dynamics = jc.Normal(0.15, 0.02), jc.Normal(0.1, 0.01)
    model = jc.Model(jc.DiscountCurve.flat(0.06), jc.HazardCurve.flat(0.03), *dynamics, recovery=0)
    for correlation, default in ((-1.0, 0.13467), (0.0, 0.13929), (1.0, 0.14389)):
        found = jc.implied_survival(dataclasses.replace(model, correlation=correlation), [2, 5])
        assert 1 - found.risk_neutral[1] == approx(default, abs=1e-5)
        assert found.forward_measure == approx(np.exp([-0.06, -0.15]), abs=1e-14)
        assert found.forward_default == approx(-np.expm1([-0.06, -0.09]), abs=1e-14)
