"""Each type that holds a bond honours its terms, as replication with the bond shows."""

import numpy as np
import pytest
from bond_books import DATE, HAZARD, RATE, SINKING, TODAY, price, years

import jaxcredit as jc

DATES = {"first_coupon": "2025-10-15", "last_coupon": "2030-10-15", "maturity": "2031-02-01"}
ODD = {**DATES, "coupon": 0.07, "start": "2025-03-12", "sinking": SINKING}
BOND = {**ODD, "redemption": 103}
UNDER_SWAP = {**BOND, "start": None, "bond_start": BOND["start"]}


def test_an_asset_swap_pays_for_the_bonds_default_risk_on_what_is_left():
    terms = {**BOND, "settlement_days": 2}
    risky, safe = (price(terms, recovery=0.4, hazard=x).iloc[0] for x in (HAZARD, 0.0))
    swap = price({**terms, "type": "asset_swap", "spread": 0.0}, recovery=0.4).iloc[0]
    assert swap.pv == pytest.approx(100 + risky.pv - safe.pv, abs=1e-10)
    assert swap.clean_price == pytest.approx(100 + risky.clean_price - safe.clean_price, abs=1e-10)

    regular = {"coupon": 0.07, "maturity": "2031-04-15", "sinking": SINKING, "spread": 0.01}
    package = price({**regular, "type": "asset_swap"}, hazard=0.0).pv[0]
    note = price({**regular, "coupon": None, "type": "frn", "start": TODAY}, hazard=0.0).pv[0]
    assert package == pytest.approx(note, abs=1e-10)


def test_a_default_swap_makes_its_bond_free_of_default():
    swap = {**UNDER_SWAP, "type": "default_swap", "coupon": 0, "bond_coupon": 0.07}
    found = price({**swap, "loss_to": "default_free"}, swap, BOND, recovery=0.4).pv
    assert found[0] + found[2] == pytest.approx(price(BOND, hazard=0.0).pv[0], abs=1e-10)
    recovered = found[2] - price(BOND).pv[0]
    assert found[1] == pytest.approx(recovered * 0.6 / 0.4, abs=1e-10)


def test_a_credit_linked_note_is_the_bond_and_its_accrued_at_default():
    note = {**ODD, "type": "credit_linked_note", "frequency": 2, "day_count": "30/360"}
    lag = {"settlement_days": 2}
    safe = price({**note, **lag}, {**ODD, **lag}, hazard=0.0)[["pv", "accrued", "clean_price"]]
    assert safe.iloc[0].tolist() == pytest.approx(safe.iloc[1].tolist(), abs=1e-10)
    zeros = price({**note, "coupon": 0, "redemption": 40}, {**ODD, "coupon": 0}, recovery=0.4).pv
    assert zeros[0] == pytest.approx(zeros[1], abs=1e-10)


def test_a_total_return_swap_for_one_period_is_the_bond_less_its_price_and_funding():
    swap = {**UNDER_SWAP, "type": "total_return_swap", "bond_maturity": BOND["maturity"]}
    swap |= {"maturity": "2025-10-01", "spread": 0.01, "fixing": 0.04, "reset_price": 108}
    repaid = {"sinking": f"2025-05-15:20;{SINKING}"}
    found, bond = price({**swap, **repaid}, {**BOND, **repaid}, recovery=0.4).pv
    owed = 0.8 * (108 + 5 * 92 / 360) * np.exp(-RATE * years("2025-10-01")[0])
    assert found == pytest.approx(bond - owed, abs=1e-8)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_call_that_is_sure_to_be_used_is_a_forward_on_what_is_left(lag):
    # Delivery is two business days after a Thursday, when the bond is ex-coupon.
    expiry, delivery = "2028-10-05", ("2028-10-09" if lag else "2028-10-05")
    terms = {**BOND, "settlement_days": lag, "ex_coupon_days": 6}
    call = {**terms, "type": "bond_option", "option": "call", "strike": 50, "expiry": expiry}
    then = price({**terms, "settlement_days": 0}, date=delivery, recovery=0.4).iloc[0]
    assert (then.accrued < 0) == bool(lag)
    forward = 0.75 * (then.clean_price - 50) * np.exp(-(RATE + HAZARD) * years(delivery)[0])
    assert price(call, recovery=0.4).pv[0] == pytest.approx(forward, abs=1e-5)


def test_options_on_spreads_deliver_what_is_left():
    curves = jc.DiscountCurve.flat(RATE), jc.HazardCurve.flat(HAZARD)
    model = jc.Model(*curves, recovery=0.0, date=DATE, intensity=jc.Normal(0.1, 0.0))
    option = {**BOND, "expiry": "2028-10-15", "option": "call", "notional": 100}
    alive = np.exp(-(RATE + HAZARD) * years(option["expiry"])[0])
    risky, safe, wide = (
        price(BOND, date=option["expiry"], hazard=x).pv[0] for x in (HAZARD, 0, 0.03)
    )
    found = jc.value(jc.SpreadOption(**option, strike=0.03), model, steps=16)
    assert found == pytest.approx(alive * (risky - wide), abs=1e-6)
    put = jc.AssetSwaption(**{**option, "option": "put"}, strike=0.0, knock_out="yes")
    assert jc.value(put, model, steps=16) == pytest.approx(alive * (safe - risky), abs=1e-6)


def test_a_rated_note_has_the_bonds_flows():
    note = jc.RatingLinkedNote(**BOND, fixing=0.07)
    steps = note._resolve(note._terms(DATE, "")).claim
    flows = steps.preset[0] + 0.07 * steps.fraction[0] + (steps.ends[0] == steps.ends[0, -1])
    value = 100 * flows @ np.exp(-(RATE + HAZARD) * steps.ends[0])
    assert value == pytest.approx(price(BOND).pv[0], abs=1e-10)
