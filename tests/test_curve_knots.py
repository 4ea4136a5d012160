"""Payments in a step where a curve has a knot, and options that are worth nothing."""

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxcredit as jc
from tests.approx import approx

STEPS = 48
BOND = {"coupon": 0.08, "maturity": "2028-12-20"}


def market(kind, quotes, zeros=(("30Y", 0.04),), rate=None, **issuer):
    rates = pd.DataFrame(zeros, columns=["tenor", "quote"])
    credit = pd.DataFrame({"issuer": "X", "tenor": list(quotes), "quote": list(quotes.values())})
    issuer = {"dynamics": "lognormal", "mean_reversion": 0.03, "volatility": 0.6, **issuer}
    return jc.Market(
        "2026-01-15",
        rates.assign(currency="USD", instrument="zero"),
        credit.assign(instrument=kind),
        pd.DataFrame([{"issuer": "X", **issuer}]),
        rate,
    )


def pv(market, *rows, steps=STEPS):
    """In basis points."""
    trades = [{"id": k, "issuer": "X", "notional": 1e4} | row for k, row in enumerate(rows)]
    prices = jc.price(pd.DataFrame(trades), market, steps=steps)
    assert (prices.error == "").all(), prices.error.unique()
    return prices.pv.to_numpy()


STEEP = market("par_spread", {"1Y": 0.015, "3Y": 0.035, "5Y": 0.05})


def test_a_put_that_pays_only_on_default_is_worth_that_payment():
    put = {"type": "bond_option", "option": "put", "expiry": "2026-04-15", "strike": 41, **BOND}
    t = np.linspace(0, 90 / 365, 500)
    defaults = -np.diff(np.asarray(STEEP.model("X").hazard.survival(t)))
    gain = 0.41 * np.exp(-0.04 * t[-1]) - 0.4 * np.exp(-0.02 * (t[1:] + t[:-1]))
    assert pv(STEEP, put)[0] == approx(1e4 * np.sum(defaults * gain), abs=0.01)


def test_a_caplet_beside_a_knot_of_the_forward_rate_is_hull_and_whites():
    zeros = (("1Y", 0.05), ("3Y", 0.042), ("10Y", 0.038), ("30Y", 0.04))
    rate = {"USD": {"dynamics": "normal", "mean_reversion": 0.03, "volatility": 0.01}}
    curves = market("hazard", {5: 0.01}, zeros, rate)
    caplet = {"type": "cap", "issuer": "USD", "start": "2036-01-15", "maturity": "2036-04-15"}
    today, days = ql.Date(15, 1, 2026), np.array([0, 3652, 3743])
    factors = np.asarray(curves.model("USD").discount.discount(days / 365)).tolist()
    curve = ql.DiscountCurve([today + int(d) for d in days], factors, ql.Actual365Fixed())
    model, growth = (
        ql.HullWhite(ql.YieldTermStructureHandle(curve), 0.03, 0.01),
        1 + 0.04 * 91 / 360,
    )
    exact = growth * model.discountBondOption(ql.Option.Put, 1 / growth, *(days[1:] / 365))
    assert pv(curves, caplet | {"strike": 0.04}, steps=96)[0] == approx(1e4 * exact, abs=0.02)


def test_a_put_that_is_a_forward_and_a_call_is_never_negative():
    """The debt's curve is not the lattice's own, and so early a default is all but impossible."""
    curves = market("hazard", {0.5: 1e-9, 2: 0.1, 5: 0.2}, recovery_model="market_value")
    put = {"type": "bond_option", "option": "put", "expiry": 0.25, "coupon": 0.08}
    found = pv(curves, *(put | {"maturity": years, "strike": 55} for years in (0.75, 1, 1.25)))
    assert (found >= 0).all()
    assert found == approx(np.zeros(3), abs=1.0)
