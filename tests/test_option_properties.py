"""What must hold of options in any model, on random markets with correlation."""

import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from tests.approx import approx

pytestmark = pytest.mark.heavy
COUNT, STEPS = 8, 64
EXPIRY, NEXT_DAY, ROLL, END = "2026-07-15", "2026-07-16", "2027-12-20", "2030-12-20"


@pytest.fixture(scope="module")
def market():
    """Spreads from 20 to 2,000 bp on sloping curves, with volatilities to 1.2."""
    random = np.random.default_rng(14)
    names, years = [f"N{k}" for k in range(COUNT)], np.array([1, 3, 5, 7, 10])
    levels = np.geomspace(0.002, 0.2, COUNT)[:, None]
    slopes = random.uniform(-0.15, 0.5, (COUNT, 1)) / (1 + 20 * levels)
    credit = {"issuer": np.repeat(names, 5), "tenor": [f"{each}Y" for each in years] * COUNT}
    credit |= {"instrument": "par_spread", "quote": (levels * (years / 5) ** slopes).ravel()}
    issuers = {
        "issuer": names,
        "dynamics": "lognormal",
        "recovery": random.uniform(0.2, 0.5, COUNT),
        "mean_reversion": random.uniform(0, 0.3, COUNT),
        "volatility": random.uniform(0.3, 1.2, COUNT),
        "correlation": random.uniform(0.3, 0.7, COUNT) * (-1) ** np.arange(COUNT),
    }
    rates = {"currency": "USD", "instrument": "zero", "tenor": [1, 30], "quote": [0.03, 0.045]}
    dynamics = {"USD": {"dynamics": "normal", "mean_reversion": 0.03, "volatility": 0.012}}
    return jc.Market("2026-01-15", *map(pd.DataFrame, (rates, credit, issuers)), dynamics)


@pytest.fixture(scope="module")
def spreads(market):
    return market.credit.query("tenor == '5Y'")["quote"].to_numpy()


@pytest.fixture(scope="module")
def priced(market):
    """The results of one contract on every issuer, in basis points of notional."""

    def price(kind, **terms):
        common = {"id": range(COUNT), "issuer": market.issuers["issuer"], "notional": 1e4}
        trades = pd.DataFrame(common | {"type": kind, "maturity": END} | terms)
        found = jc.price(trades, market, steps=STEPS)
        assert not found.error.any()
        return found.to_records()

    return price


def test_a_right_to_cancel_that_is_never_or_surely_used(priced):
    # A swap covers the day of its maturity, and a cancelled one stops as its coupon is paid. The
    # two are the same contract when that date is a Sunday.
    roll = "2026-12-20"

    def stepping(coupon):
        return {"coupon": f"2025-01-01:0.05;{roll}:{coupon}"}

    free = stepping(0)
    assert priced("cds", cancel_from=roll, **free).pv == approx(priced("cds", **free).pv, abs=0.01)
    # Only a name that is about to default would keep protection at this fee.
    surely = priced("cds", cancel_from=roll, **stepping("500%")).pv
    excess = surely - priced("cds", maturity=roll, coupon=0.05).pv
    assert np.all(excess > -0.1)
    assert excess[: COUNT // 2] == approx(0, abs=0.1)


@pytest.mark.parametrize("moneyness", [0.5, 1, 2])
def test_a_payer_less_a_receiver_is_the_forward_swap(priced, spreads, moneyness):
    terms = {"strike": moneyness * spreads, "expiry": EXPIRY}
    payer, receiver = (priced("cds_option", option=x, **terms) for x in ("payer", "receiver"))
    forward = priced("cds", coupon=moneyness * spreads, start=NEXT_DAY)
    assert payer.pv - receiver.pv == approx(forward.pv, abs=0.01)
    assert min(payer.pv.min(), receiver.pv.min()) >= 0
    if moneyness == 1:
        assert payer.implied_volatility == approx(receiver.implied_volatility, abs=1e-4)


def test_more_rights_never_hurt_their_owner(priced, spreads):
    def bond(**rights):
        return priced("bond", coupon=0.04 + spreads, **rights).pv

    straight, prices = bond(), f"{ROLL}:100"
    styles = ("european", "bermudan", "american")
    called = [straight, *(bond(calls=prices, exercise=style) for style in styles)]
    assert np.all(np.diff(called, axis=0) < 0.1)
    assert np.all(called[-1] < straight - 10)
    assert np.all(bond(puts=prices) > straight + 10)


def test_a_bond_that_is_never_or_surely_called(priced):
    never = priced("bond", coupon=0.06, calls=f"{ROLL}:190")
    assert never.pv == approx(priced("bond", coupon=0.06).pv, abs=0.01)
    surely = priced("bond", coupon=f"2025-01-01:0.06;{ROLL}:300%", calls=f"{ROLL}:100").pv
    shorter = priced("bond", coupon=0.06, maturity=ROLL).pv
    assert surely[: COUNT // 2] == approx(shorter[: COUNT // 2], abs=0.25)
