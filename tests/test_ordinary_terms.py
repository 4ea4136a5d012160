"""Swaps that start a few days ahead, Black volatilities of rates, and calls at a low strike."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import jaxcredit as jc
from tests.approx import approx
from tests.test_products import (
    HAZARD,
    MODELS,
    RATE,
    RECOVERY,
    bond_value,
    book,
    defaulted,
    priced,
    tables,
)

FLAT = tables().market()
TODAY = ql.Date(FLAT.date.day, FLAT.date.month, FLAT.date.year)


@pytest.mark.parametrize(("model", "years"), [(x, 5) for x in MODELS[:2]] + [("treasury", 8)])
def test_cover_that_starts_later_pays_for_the_defaults_from_then(model, years):
    swap = {"type": "default_swap", "bond_coupon": 0.07, "bond_frequency": 1, "start": 0.02}
    found = priced(FLAT, swap, issuer=model, bond_maturity=years)

    def density(t):
        return HAZARD * np.exp(-(RATE + HAZARD) * t) * (1 - defaulted(model, t, maturity=years))

    exact = quad(density, 0.02, 5, points=range(1, 5))[0]
    fees = priced(
        FLAT,
        {"type": "cds", "coupon": 0.01},
        {"type": "cds", "coupon": 0},
        issuer=model,
        start=0.02,
    ).pv
    assert found.pv[0] == approx(exact, abs=2e-6)
    assert found.par_spread[0] == approx(0.01 * exact / (fees[1] - fees[0]), abs=1e-6)


def test_an_asset_swap_that_starts_later_is_its_bond_and_a_forward_swap():
    start, terms = 0.02, {"coupon": 0.07, "frequency": 1, "issuer": "market_value"}
    package = {"type": "asset_swap", "spread": 0.01, "start": start}
    found = priced(FLAT, package, **terms)
    times = np.arange(1, 21) / 4
    annuity = np.diff(times, prepend=start) @ np.exp(-RATE * times)
    risky = RATE + (1 - RECOVERY) * HAZARD
    bond, twin = (bond_value(0, y, maturity=5) - 0.07 * start * np.exp(-y) for y in (risky, RATE))
    assert found.pv[0] == approx(bond - twin + np.exp(-RATE * start) + 0.01 * annuity, abs=1e-12)
    then = bond * np.exp(risky * start) - twin * np.exp(RATE * start)
    assert found.par_spread[0] == approx(-then / annuity / np.exp(RATE * start), abs=1e-12)
    assert found.accrued[0] == 0


def test_a_dated_asset_swap_at_its_par_spread_is_worth_par_when_it_starts():
    terms = {"type": "asset_swap", "coupon": 0.07, "issuer": "par", "maturity": "5Y"}
    rows = [{"start": (TODAY + 5).ISO()}, {"start": (TODAY + 5).ISO(), "settlement_days": 1}]
    spreads = priced(FLAT, *rows, spread=0.0, **terms).par_spread
    assert spreads[0] == approx(spreads[1], abs=1e-12)
    assert spreads[0] == approx(
        priced(FLAT, {"start": TODAY.ISO()}, spread=0, **terms).par_spread[0], abs=3e-5
    )
    assert priced(FLAT, *rows, spread=spreads[0], **terms).clean_price.tolist() == approx([100] * 2)


def test_black_caps_and_swaptions_are_quantlibs():
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATE, ql.Actual365Fixed()))
    none, fixed, quote = ql.NullCalendar(), ql.Unadjusted, ql.QuoteHandle(ql.SimpleQuote(0.3))
    index = ql.IborIndex(
        "", ql.Period("3M"), 0, ql.USDCurrency(), none, fixed, False, ql.Actual360(), curve
    )
    start, end = TODAY + ql.Period("1Y"), TODAY + ql.Period("6Y")
    quarters, years = (ql.MakeSchedule(start, end, ql.Period(x)) for x in ("3M", "1Y"))
    exact = []
    for kind in (ql.Cap, ql.Floor):
        strip = kind(ql.IborLeg([1.0], quarters, index), [0.045])
        strip.setPricingEngine(ql.BlackCapFloorEngine(curve, quote))
        exact.append(strip.NPV())
    for side in (ql.Swap.Payer, ql.Swap.Receiver):
        swap = ql.VanillaSwap(
            side, 1.0, years, 0.045, ql.Actual360(), quarters, index, 0.0, ql.Actual360()
        )
        option = ql.Swaption(swap, ql.EuropeanExercise(start))
        option.setPricingEngine(ql.BlackSwaptionEngine(curve, quote))
        exact.append(option.NPV())

    rows = [{"type": "cap", "start": "1Y", "option": x} for x in ("cap", "floor")]
    rows += [
        {"type": "swaption", "expiry": "1Y", "frequency": 1, "option": x}
        for x in ("payer", "receiver")
    ]
    terms = {"maturity": "6Y", "strike": 0.045, "calendar": "none", "day_count": "ACT/360"}
    found = priced(FLAT, *rows, issuer="USD", volatility=0.3, **terms)
    assert found.pv.tolist() == approx(exact, abs=1e-12)
    assert set(found.engine) == {"black"}


def test_a_black_caps_running_period_is_set():
    cap = {"type": "cap", "issuer": "USD", "maturity": 0.1, "strike": 0.04, "volatility": 0.3}
    rates = np.array([0.06, 4 * np.expm1(RATE / 4)])
    found = priced(FLAT, cap | {"fixing": 0.06}, cap).pv
    assert found.tolist() == approx((rates - 0.04) / 4 * np.exp(-0.1 * RATE), abs=1e-14)


def test_a_call_on_a_long_zero_may_be_struck_below_the_recovery():
    """With no volatility, the zero is surely worth more than the strike at expiry."""
    call = {"type": "bond_option", "option": "call", "expiry": 1, "maturity": 30, "strike": 20}
    decay = RATE + HAZARD
    zero = np.exp(-29 * decay) - RECOVERY * HAZARD * np.expm1(-29 * decay) / decay
    assert priced(FLAT, call, issuer="par").pv[0] == approx(np.exp(-decay) * (zero - 0.2), abs=1e-9)


def test_terms_that_cannot_stand_fail_their_row():
    swaption = {"type": "swaption", "expiry": 1, "strike": 0.04, "option": "payer"}
    callable_ = {"coupon": 0.05, "start": 1, "calls": "0.5:100"}
    cases = [
        ("only european", swaption | {"volatility": 0.3, "exercise": "bermudan"}),
        ("a normal volatility", swaption | {"volatility": 0.008}),
        (
            "not started",
            {"type": "asset_swap", "coupon": 0, "spread": 0, "start": 0.1, "fixing": 0},
        ),
        ("calls: it has a date before the start", callable_ | {"type": "bond"}),
        ("calls: it has a date before the start", callable_ | {"type": "asset_swap", "spread": 0}),
    ]
    errors = jc.price(book(*(row for _, row in cases), issuer="par"), FLAT).error
    for (cause, _), error in zip(cases, errors, strict=True):
        assert cause in error
    negative = jc.price(book(swaption, issuer="USD", volatility=0.3), tables(-0.01).market())
    assert np.isnan(negative.pv[0])
    assert "needs positive forward rates" in negative.error[0]
