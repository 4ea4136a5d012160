"""Fixed recovery, and the standard option on a single-name CDS."""

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

import jaxcredit as jc
from jaxcredit.calibration.targets import read_targets
from tests.approx import approx
from tests.bumps import assert_matches_bumps
from tests.test_index_options import MARKET, STEPS, TABLES, book, priced

EXPIRY = 150 / 365
FORWARD = {"type": "cds", "start": "2021-09-20", "expiry": None}


def swaps(*rows, **terms):
    return book(*rows, **{"type": "cds", "expiry": None, "option": None, **terms})


def options(*rows, **terms):
    return book(*rows, **{"type": "cds_option", "strike": 0.024, **terms})


def upfront_today(coupon=0.01, spread=0.024, recovery=0.4):
    """The strike as a desk would convert it at expiry, paid if the issuer survives until then."""
    quote = {"maturity": "2026-06-20", "coupon": coupon, "quoted_spread": spread}
    quotes = pd.DataFrame([{**quote, "recovery": recovery}])
    upfront = jc.convert_quotes(quotes, jc.Market("2021-09-19", TABLES.rates)).upfront[0]
    survival = float(MARKET.model("IX").hazard.survival(EXPIRY))
    return upfront * np.exp(-0.03 * (EXPIRY + 3 / 365)) * survival


def test_fixed_recovery_is_a_share_of_a_digital_swap():
    rows = [{"fixed_recovery": x} for x in (0.0, 0.25, 0.4, 1.0, None)]
    digitals = [{"type": "digital_swap", "coupon": x} for x in (0.0, 0.01)]
    *fixed, floating, protection, digital = priced(swaps(*rows, *digitals)).pv
    assert fixed == approx([digital - x * protection for x in (0, 0.25, 0.4, 1)], abs=1e-14)
    assert fixed[2] == approx(floating, abs=1e-14)


def test_fixed_recovery_matches_quantlib():
    today = ql.Date(22, 4, 2021)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        basis, calendar = ql.Actual365Fixed(), ql.WeekendsOnly()
        dates = [today, ql.Date(22, 4, 2041)]
        hazard = ql.DefaultProbabilityTermStructureHandle(
            ql.HazardRateCurve(dates, [0.05] * 2, basis)
        )
        rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, basis))
        schedule = ql.MakeSchedule(
            today, ql.Date(20, 6, 2025), ql.Period("3M"), calendar=calendar,
            convention=ql.Following, terminalDateConvention=ql.Unadjusted,
            rule=ql.DateGeneration.CDS2015,
        )  # fmt: skip
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer, 1e7, 0.01, schedule, ql.Following, ql.Actual360(), True, True,
            today + 1, ql.FaceValueClaim(), ql.Actual360(True), False,
        )  # fmt: skip
        swap.setPricingEngine(ql.IsdaCdsEngine(hazard, 0.1, rates))
        expected = swap.NPV()
    credit = pd.DataFrame([{"issuer": "IX", "instrument": "hazard", "tenor": "10Y", "quote": 0.05}])
    market = jc.Market("2021-04-22", TABLES.rates, credit, TABLES.issuers[["issuer", "recovery"]])
    trade = swaps({"fixed_recovery": 0.1}, maturity="2025-06-20", notional=1e7)
    assert priced(trade, market).pv[0] == approx(expected, abs=1.0)


def test_a_default_pays_the_fixed_loss():
    trades = swaps({"fixed_recovery": 0.1}, {"fixed_recovery": None})
    jumps = jc.sensitivities(trades, MARKET, factors="jump_to_default").value.to_numpy()
    paid = jumps + priced(trades).pv.to_numpy()
    assert paid[0] - paid[1] == approx(0.3, abs=1e-12)


def test_fixed_recovery_holds_for_every_name_of_a_basket():
    credit = pd.concat([TABLES.credit, TABLES.credit.assign(issuer="B", quote=0.03)])
    issuers = pd.DataFrame({"issuer": ["IX", "B"], "recovery": [0.4, 0.2]})
    rows = [{"fixed_recovery": 0.0}, {"fixed_recovery": 0.7}]
    trades = swaps(*rows, type="basket", issuer="IX;B", coupon=0.0)
    market = jc.Market("2021-04-22", TABLES.rates, credit, issuers)
    times = np.arange(1886) / 365
    survival = np.prod([market.model(x).hazard.survival(times) for x in ("IX", "B")], axis=0)
    digital = -np.diff(survival) @ np.exp(-0.03 * (times[1:] - 0.5 / 365))
    assert priced(trades, market).pv.tolist() == approx([digital, 0.3 * digital], rel=1e-6)


def test_fixed_recovery_is_differentiable():
    def value(recovery):
        swap = jc.Cds(maturity="5Y", coupon=0.01, fixed_recovery=recovery)
        return jc.value(swap, MARKET.model("IX"))

    digital = priced(swaps({"type": "digital_swap", "coupon": 0.0})).pv[0]
    assert jax.grad(value)(0.3) == approx(-digital, abs=1e-12)


@pytest.mark.parametrize("volatility", [np.nan, 0.6])
@pytest.mark.parametrize(("coupon", "fixed"), [(0.01, None), (0.05, None), (0.01, 0.1)])
def test_a_payer_less_a_receiver_is_the_forward_swap_less_the_upfront(volatility, coupon, fixed):
    terms = {"coupon": coupon, "fixed_recovery": fixed}
    payer, receiver = priced(options({}, {"option": "receiver"}, volatility=volatility, **terms)).pv
    forward = priced(book(FORWARD, **terms)).pv[0] - upfront_today(coupon, recovery=fixed or 0.4)
    assert payer - receiver == approx(forward, abs=2e-6)
    assert min(payer, receiver) > 1e-4


def test_the_black_price_has_the_upfront_in_its_strike():
    protection, swap = priced(book({"coupon": 0.0}, {}, **FORWARD)).pv
    fees, deviation = protection - swap + upfront_today(), 0.5 * EXPIRY**0.5
    d = np.log(protection / fees) / deviation + deviation / 2
    exact = protection * norm.cdf(d) - fees * norm.cdf(d - deviation)
    assert priced(options({"volatility": 0.5})).pv[0] == approx(exact, abs=1e-6)


def test_a_payer_that_is_paid_more_than_its_fees_is_surely_exercised():
    tables = TABLES._replace(credit=TABLES.credit.assign(quote=0.15))
    trades = options({}, {"option": "receiver"}, coupon=0.05, strike=0.002, volatility=0.5)
    payer, receiver = priced(trades, tables.market()).pv
    assert receiver == 0
    assert payer > priced(book(FORWARD, coupon=0.0), tables.market()).pv[0]


@pytest.mark.parametrize("volatility", [np.nan, 0.6])
def test_a_coupon_at_the_strike_leaves_no_upfront(volatility):
    pv = priced(options({"coupon": 0.024}, {"coupon": None}, volatility=volatility)).pv
    assert pv[0] == approx(pv[1], abs=1e-12)


def test_front_end_protection_pays_the_fixed_loss():
    pv = priced(options({"knock_out": "no"}, {}, volatility=0.6, fixed_recovery=0.1)).pv
    defaults = 1 - float(MARKET.model("IX").hazard.survival(EXPIRY))
    assert pv[0] - pv[1] == approx(0.9 * defaults * np.exp(-0.03 * EXPIRY), abs=1e-12)


def test_a_scenario_matches_repricing():
    trades = options({"volatility": 0.5}, fixed_recovery=0.2)
    shifts = pd.DataFrame([{"scenario": "wider", "factor": "credit", "shift": 0.005}])
    wider = TABLES.bumped("credit", "IX", None, 0.005).market()
    assert jc.scenarios(trades, MARKET, shifts).pv[0] == approx(priced(trades, wider).pv[0])


def test_a_lattice_price_comes_back_from_its_implied_volatility():
    trades = options({}, {"option": "receiver"}, {"coupon": 0.05, "fixed_recovery": 0.1})
    lattice = priced(trades)
    quoted = trades.assign(implied_volatility=lattice.implied_volatility)
    assert read_targets(quoted, MARKET, "black", {}).price == approx(lattice.pv.to_numpy())
    black = priced(trades.assign(volatility=lattice.implied_volatility))
    assert black.pv.tolist() == approx(lattice.pv.tolist(), abs=1e-12)


def test_risk_matches_bumps():
    trades = options({"volatility": 0.5}, notional=1e6, fixed_recovery=0.2)
    assert_matches_bumps(trades, TABLES, steps=STEPS)


@pytest.mark.parametrize(
    ("start", "first_coupon", "paid", "extra_days"),
    [
        ("2021-03-10", "2021-06-20", 60, 12),  # it has run past a coupon date
        ("2021-03-10", "2021-06-21", 60, 12),  # named as it is adjusted
        ("2020-12-10", "2021-03-20", 60, 0),  # it is over
    ],
)
def test_a_long_first_period_pays_its_extra_days(start, first_coupon, paid, extra_days):
    long, plain = priced(swaps({"start": start, "first_coupon": first_coupon}, {})).itertuples()
    extra = 0.01 * extra_days / 360
    assert long.accrued - plain.accrued == approx(extra, abs=1e-15)
    assert plain.pv - long.pv == approx(extra * np.exp(-0.03 * paid / 365), rel=2e-4, abs=1e-15)


def test_a_first_coupon_that_cannot_be_fails():
    rows = [{"first_coupon": "2021-07-20", "start": "2021-03-10"}, {"first_coupon": "2021-12-20"}]
    rows += [{"first_coupon": "2021-03-20", "start": "2021-04-01"}, {"first_coupon": "2021-06-20"}]
    *errors, sound = jc.price(swaps(*rows), MARKET).error
    for error, cause in zip(
        errors, ["coupon date", "start is needed", "after the start"], strict=True
    ):
        assert cause in error
    assert sound == ""


def test_terms_without_a_meaning_fail_by_name():
    trades = pd.concat(
        [
            swaps({"type": "digital_swap"}, {"type": "bond"}, fixed_recovery=0.3),
            book({"strike": 0.02, "fixed_recovery": 0.3}),
            swaps({"fixed_recovery": 40}),
            options({"exercise": "bermudan"}),
        ]
    ).assign(id=list("abcde"))
    errors = jc.price(trades, MARKET).error
    for error, column in zip(errors, ["fixed_recovery"] * 4 + ["coupon"], strict=True):
        assert column in error
