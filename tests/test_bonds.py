"""Straight bonds, textbook swaps and digital swaps, against QuantLib and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc

RATE, HAZARD, RECOVERY = 0.03, 0.02, 0.4
DECAY = RATE + HAZARD
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}
CALENDARS = {"none": ql.NullCalendar(), "weekends": ql.WeekendsOnly(), "TARGET": ql.TARGET()}


def price(trades, date="2021-04-22"):
    market = jc.Market(
        date,
        pd.DataFrame([{"currency": "EUR", "instrument": "zero", "tenor": 1, "quote": RATE}]),
        pd.DataFrame([{"issuer": "A", "instrument": "hazard", "tenor": 1, "quote": HAZARD}]),
    )
    frame = pd.DataFrame([{"type": "bond", "issuer": "A", "notional": 1, **row} for row in trades])
    prices = jc.price(frame.assign(id=frame.index), market)
    assert set(prices.error) == {""}
    return prices


def defaults(start, end):
    """The value of one unit paid at a default between two times."""
    return HAZARD / DECAY * (np.exp(-DECAY * start) - np.exp(-DECAY * end))


def quantlib_bond(today, maturity, start, frequency, day_count, calendar, coupon):
    """The value on flat curves of QuantLib's cash flows, and its accrued."""
    today, maturity = ql.DateParser.parseISO(today), ql.DateParser.parseISO(maturity)
    first = ql.DateParser.parseISO(start) if start else maturity - ql.Period("40Y")
    step, calendar = ql.Period(12 // frequency, ql.Months), CALENDARS[calendar]
    dates = list(ql.MakeSchedule(first, maturity, step, backwards=True))
    # A short first period is a share of the whole one that runs back from maturity.
    whole = [maturity - step * (len(dates) - 1), *dates[1:]]
    basis = DAY_COUNTS[day_count]
    if ql.Date.isEndOfMonth(maturity):
        dates[1:], whole = map(ql.Date.endOfMonth, dates[1:]), list(map(ql.Date.endOfMonth, whole))
        basis = ql.Thirty360(ql.Thirty360.USA) if day_count == "30/360" else basis
    flows = [
        ql.FixedRateCoupon(calendar.adjust(b), 1.0, coupon, basis, a, b, ref, b)
        for a, b, ref in zip(dates, dates[1:], whole, strict=False)
        if calendar.adjust(b) > today
    ]
    times = np.array([flow.date() - today for flow in flows]) / 365
    amounts = [
        coupon / frequency
        if "30" in day_count and flow.accrualStartDate() == flow.referencePeriodStart()
        else flow.amount()
        for flow in flows
    ]
    value = np.exp(-DECAY * times) @ amounts + np.exp(-DECAY * times[-1])
    recovered = RECOVERY * defaults(max(first - today, 0) / 365, times[-1])
    is_due = today >= flows[0].accrualEndDate()
    return value + recovered, amounts[0] if is_due else flows[0].accruedAmount(today)


# A weekday, a Sunday between a coupon's date and its payment, and a coupon date.
@pytest.mark.parametrize("today", ["2021-04-22", "2021-08-01", "2021-08-31"])
def test_dated_bonds_match_quantlibs_cash_flows(today):
    choices = {
        "maturity": ["2022-01-31", "2024-02-29", "2025-12-25", "2026-08-31"],
        "start": [None, "2021-04-06", "2021-10-09"],
        "frequency": [1, 2, 4],
        "day_count": DAY_COUNTS,
        "calendar": CALENDARS,
        "coupon": [0.05],
    }
    trades = [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]
    prices = price(trades, today)
    value, accrued = np.transpose([quantlib_bond(today, **trade) for trade in trades])
    np.testing.assert_allclose(prices.accrued, accrued, rtol=0, atol=1e-13)
    np.testing.assert_allclose(prices.pv, value, rtol=0, atol=1e-12)
    np.testing.assert_allclose(prices.clean_price, 100 * (value - accrued), rtol=0, atol=1e-10)


def test_a_coupon_schedule_applies_to_periods_that_start_from_its_times():
    dated, textbook, zero = price(
        [
            {"maturity": "2024-01-15", "coupon": "2020-01-15:2%;2022-01-15:4%;2022-06-01:6%"},
            {"maturity": 2, "coupon": "0:2%;1:4%"},
            {"maturity": "2024-01-15", "coupon": 0},
        ]
    ).itertuples()
    paid = pd.date_range("2021-07-01", periods=6, freq="6MS") + pd.Timedelta(days=14)
    times = (paid - pd.Timestamp("2021-04-22")).days.to_numpy() / 365
    face = np.exp(-DECAY * times[-1]) + RECOVERY * defaults(0, times[-1])
    assert (zero.pv, zero.accrued) == (pytest.approx(face, abs=1e-13), 0)
    coupons = np.exp(-DECAY * times) @ [0.01, 0.01, 0.02, 0.03, 0.03, 0.03]
    assert dated.pv == pytest.approx(face + coupons, abs=1e-13)
    assert dated.accrued == pytest.approx(0.02 * 97 / 360, abs=1e-15)
    flows = np.exp(-DECAY * np.arange(1, 5) / 2) @ [0.01, 0.01, 0.02, 1.02]
    assert textbook.pv == pytest.approx(flows + RECOVERY * defaults(0, 2), abs=1e-13)


@pytest.mark.parametrize("recovery_model", ["par", "market_value", "treasury"])
def test_textbook_bonds_under_each_recovery_model(recovery_model):
    curves = jc.DiscountCurve.flat(RATE), jc.HazardCurve.flat(HAZARD)
    model = jc.Model(*curves, recovery=RECOVERY, recovery_model=recovery_model)
    for maturity, coupon in [(5, 0.06), (4.8, 0.06), (7.3, 0)]:
        times = np.arange(maturity, 0, -0.5)
        flows = (coupon / 2 + (times == maturity)) * np.exp(-RATE * times)
        expected = {
            "par": flows @ np.exp(-HAZARD * times) + RECOVERY * defaults(0, maturity),
            "market_value": flows @ np.exp(-(1 - RECOVERY) * HAZARD * times),
            "treasury": flows @ (RECOVERY + (1 - RECOVERY) * np.exp(-HAZARD * times)),
        }[recovery_model]
        found = jc.value(jc.Bond(maturity=maturity, coupon=coupon), model)
        assert found == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("kind", "loss"), [("cds", 1 - RECOVERY), ("digital_swap", 1)])
@pytest.mark.parametrize(("maturity", "start"), [(5, None), (4.9, None), (5, 1.1)])
def test_textbook_swaps(kind, loss, maturity, start):
    (found,) = price(
        [{"type": kind, "maturity": maturity, "start": start, "coupon": 0.01}]
    ).itertuples()
    ends = np.arange(maturity, start or 0, -0.25)
    begins = np.maximum(ends - 0.25, start or -1)

    def accrued_at_default(t):  # an antiderivative
        return -HAZARD / DECAY * np.exp(-DECAY * t) * (t - begins + 1 / DECAY)

    on_default = accrued_at_default(ends) - accrued_at_default(begins.clip(min=0))
    annuity = np.sum((ends - begins) * np.exp(-DECAY * ends) + on_default)
    protection, accrued = loss * defaults(start or 0, maturity), max(-begins[-1], 0)
    assert found.pv == pytest.approx(protection - 0.01 * annuity, abs=1e-13)
    assert found.accrued == pytest.approx(0.01 * accrued, abs=1e-15)
    assert found.par_spread == pytest.approx(protection / (annuity - accrued), abs=1e-13)


def test_a_dated_digital_swap_is_a_cds_scaled_by_the_loss():
    digital, cds = price(
        [
            {"type": "digital_swap", "maturity": "5Y", "coupon": 0.01},
            {"type": "cds", "maturity": "5Y", "coupon": 0.01 * (1 - RECOVERY)},
        ]
    ).pv
    assert cds == pytest.approx((1 - RECOVERY) * digital, abs=1e-14)


def test_a_tenor_from_a_months_end_starts_today():
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": 0.04})
    credit = pd.DataFrame({"issuer": ["A"], "instrument": "hazard", "tenor": 5, "quote": 0.03})
    bond = pd.DataFrame(
        {"id": [1], "type": "bond", "issuer": "A", "notional": 1, "maturity": "18M"}
    )
    assert (
        jc.price(bond.assign(coupon=0.05), jc.Market("2025-08-29", rates, credit)).accrued[0] == 0
    )


def test_a_caps_forwards_are_level_on_a_flat_curve():
    terms = jc.Cap(start="3M", maturity="2Y", strike=0.04)._terms(
        pd.Timestamp("2025-08-29").date(), "USD"
    )
    strip = jc.Cap._strip(terms, lambda t: np.exp(-0.04 * t))
    assert np.ptp(strip.forward[strip.annuity > 0]) < 0.2e-4
