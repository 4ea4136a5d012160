"""Smooth greeks through `jc.value`, and JAX's transforms of them."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import jaxcredit as jc
from tests.approx import approx


def model(inputs):
    rate, volatility = inputs
    curves = jc.DiscountCurve.flat(rate), jc.HazardCurve.flat(0.03)
    dynamics = jc.Normal(0.15, volatility), jc.Normal(0.1, 0.01)
    return jc.Model(
        *curves, *dynamics, -0.3, 0.4, "market_value", "debt", pd.Timestamp("2025-03-12").date()
    )


TODAY = jnp.array([0.04, 0.01])


def market(rate=0.04, volatility=0.01):
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 30, "quote": rate})
    credit = pd.DataFrame(
        {"issuer": ["A"], "instrument": "zero_spread", "tenor": 30, "quote": 0.018}
    )
    issuers = pd.DataFrame(
        {"issuer": ["A"], "recovery_model": "market_value", "dynamics": "normal"}
    )
    issuers = issuers.assign(mean_reversion=0.1, volatility=0.01, correlation=-0.3)
    dynamics = {"USD": {"dynamics": "normal", "mean_reversion": 0.15, "volatility": volatility}}
    return jc.Market("2025-03-12", rates, credit, issuers, dynamics)


@pytest.mark.heavy
@pytest.mark.parametrize("sweep", ["coupon", "date"])
def test_greeks_are_smooth_and_converged(sweep):
    if sweep == "coupon":
        trades = pd.DataFrame(
            {"maturity": 10, "coupon": np.linspace(0.03, 0.09, 201), "calls": "2:100"}
        )
    else:
        dates = pd.date_range("2028-05-26", "2028-07-05").strftime("%Y-%m-%d")
        trades = pd.DataFrame(
            {
                "maturity": "2035-06-15",
                "coupon": 0.06,
                "calls": dates + ":100",
                "exercise": "european",
            }
        )
    trades = trades.assign(id=trades.index, type="bond", issuer="A", notional=1.0)
    factors = ["rate", "rate_volatility", "rate_gamma"]
    found = jc.sensitivities(trades, market(), factors=factors).pivot_table(
        "value", "id", "factor"
    )[factors]

    # The converged values are smooth, so they come from bumps on a fine grid at every tenth trade.
    def pv(rate=0.0, volatility=0.0):
        return jc.price(trades[::10], market(0.04 + rate, 0.01 + volatility), steps=512).pv

    up, down = pv(2e-4), pv(-2e-4)
    bumps = [(up - down) / 4, (pv(0, 1e-4) - pv(0, -1e-4)) / 2, (up - 2 * pv() + down) / 4]
    converged = CubicSpline(trades.index[::10], np.transpose(bumps))(trades.index)
    gaps = (found - converged).abs().max() / np.abs(converged).max(axis=0)
    assert (gaps < [0.005, 0.005, 0.05]).all(), gaps
    print(gaps)


def test_derivatives_of_every_order_match_blacks_formula():
    def closed_form(inputs):
        rate, volatility = inputs
        x, y = (v * (1 - np.exp(-5 * a)) / a for v, a in ((volatility, 0.15), (0.006, 0.1)))
        variance = sum(
            w * -np.expm1(-3 * a) / a for w, a in ((x * x, 0.3), (y * y, 0.2), (-0.6 * x * y, 0.25))
        )
        bond, strike = jnp.exp(-8 * (rate + 0.018)), 0.75 * jnp.exp(-3 * (rate + 0.018))
        d = jnp.log(bond / strike) / variance**0.5 + variance**0.5 / 2
        return bond * jax.scipy.stats.norm.cdf(-d) + strike * jax.scipy.stats.norm.cdf(
            d - variance**0.5
        )

    def lattice(inputs):
        return jc.value(
            jc.Bond(maturity=8, coupon=0, calls={3: 75}, exercise="european"),
            model(inputs),
            steps=64,
        )

    def both(function):
        return jax.jit(jax.jacfwd(lambda x: (jax.grad(function)(x),) * 2, has_aux=True))(TODAY)

    (hessian, gradient), (exact_hessian, exact_gradient) = both(lattice), both(closed_form)
    assert gradient == approx(exact_gradient, rel=2e-3)
    assert np.abs(hessian - exact_hessian).max() < 0.01 * np.abs(exact_hessian).max()
    assert hessian[0, 1] == approx(hessian[1, 0], rel=1e-8)
    assert jax.jacfwd(lattice)(TODAY) == approx(gradient, rel=1e-10)
