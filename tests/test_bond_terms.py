"""The terms of real bonds, against reference figures, QuantLib and sums by hand."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from bond_books import BOND, DATE, HAZARD, RATE, SINKING, TODAY, book, market, price, years

import jaxcredit as jc
from jaxcredit.instruments import bond_payments
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.portfolio.book import Book

CASES = json.loads((Path(__file__).parent / "reference" / "bonds.json").read_text())["cases"]
DECAY, VOLATILE = RATE + HAZARD, {"mean_reversion": 0.03, "volatility": 0.01}
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/365 Canadian": ql.Actual365Fixed(ql.Actual365Fixed.Canadian),
}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
}
FLOATER = {"type": "frn", "maturity": "2029-04-15", "spread": 0.01, "fixing": 0.05}


# This bond is called at once, and repaid in 30 days with 163 days of interest by its day count. The
# table's figure takes interest to accrue evenly in time, and so is 0.0054 too high.
(NOTICE,) = (case for case in CASES if case["id"] == "notice")
NOTICE |= {"expected": {"pv": (100 + 7 * 163 / 360) * np.exp(-0.055 * 30 / 365)}, "tolerance": 1e-4}


@pytest.mark.parametrize("case", [x for x in CASES if x["kind"] == "price"], ids=lambda x: x["id"])
def test_reference_prices(case):
    found = price(case["trade"], **case["market"]).iloc[0]
    for name, expected in case["expected"].items():
        assert found[name] == pytest.approx(expected, abs=case["tolerance"])


def random_bond(rng, today):
    """A row of trades, and the same bond in QuantLib."""
    frequency, day_count = int(rng.choice([1, 2, 4, 12])), str(rng.choice(list(DAY_COUNTS)))
    step, roll = 12 // frequency, str(rng.choice(list(ROLLS), p=[0.6, 0.2, 0.2]))
    name, calendar = [("weekends", ql.WeekendsOnly()), ("TARGET", ql.TARGET())][rng.integers(2)]
    month_end = roll != "following" and rng.random() < 0.25
    last = ql.Date(
        int(rng.integers(1, 28)), int(rng.integers(1, 13)), int(rng.integers(2027, 2029))
    )
    last = ql.Date.endOfMonth(last) if month_end else last

    def back(periods):
        date = last - ql.Period(int(step * periods), ql.Months)
        return ql.Date.endOfMonth(date) if month_end else date

    count = next(k for k in range(99) if back(k) < today) + int(rng.integers(2))
    # QuantLib measures an odd period from rolled dates. It has no long Canadian one, and the
    # notional periods of a long one lose the month's end.
    by_periods = day_count in ("ACT/ACT ICMA", "ACT/365 Canadian")
    reach = 0 if by_periods and roll != "unadjusted" else 27 * step
    odd = [int(rng.integers(-reach // 2, reach // 2 + 1)) * (rng.random() < 0.5) for _ in range(2)]
    is_short = "Canadian" in day_count or (by_periods and month_end)
    odd = [-abs(days) for days in odd] if is_short else odd
    start, maturity = min(back(count) - odd[0], today - 5), back(-1) + odd[1]
    start = back(count) if not odd[0] or (is_short and start < back(count)) else start
    first, coupon, ex = back(count - 1), rng.uniform(0.01, 0.09), int(rng.choice([0, 0, 5, 9]))
    dates = ql.Schedule(
        *(start, maturity, ql.Period(step, ql.Months), calendar, ROLLS[roll], ROLLS[roll]),
        *(ql.DateGeneration.Backward, month_end, first, last),
    )
    row = {
        "start": start.ISO(),
        "first_coupon": first.ISO(),
        "last_coupon": last.ISO(),
        "maturity": maturity.ISO(),
        "frequency": frequency,
        "day_count": day_count,
        "calendar": name,
        "accrual_dates": roll,
        "end_of_month": "yes" if month_end else "no",
        "coupon": coupon,
        "ex_coupon_days": ex,
        "settlement_days": int(rng.integers(4)),
    }
    faces = np.full(len(dates) - 1, 100.0)
    if rng.random() < 0.4:
        chosen = np.sort(rng.choice(count, min(count, 3), replace=False))
        row["sinking"] = ";".join(f"{back(count - 1 - k).ISO()}:15" for k in chosen)
        faces -= 15 * np.sum(chosen[:, None] < np.arange(faces.size), axis=0)
    row["redemption"] = float(rng.choice([100, 100, 102.5]))

    basis = DAY_COUNTS["30/360 US" if month_end and day_count == "30/360" else day_count]
    pays = ql.ModifiedFollowing if roll == "modified_following" else ql.Following
    coupons = ql.FixedRateLeg(
        *(dates, basis, faces.tolist(), [coupon], pays, basis),
        *(ql.Period(ex, ql.Days) if ex else ql.Period(), calendar, ql.Unadjusted, False),
    )
    coupons = [ql.as_fixed_rate_coupon(each) for each in coupons]
    plain = [start, *(back(k) for k in range(count - 1, -1, -1)), maturity]
    amounts = []
    for k, each in enumerate(coupons):  # QuantLib counts the days of regular periods too
        regular = plain[k : k + 2] == [back(count - k), back(count - k - 1)]
        unmoved = plain[k : k + 2] == [dates[k], dates[k + 1]]
        equal = regular and (("30" in day_count and unmoved) or "Canadian" in day_count)
        amounts.append(faces[k] * coupon / frequency if equal else each.amount())
    repaid = np.append(-np.diff(faces), faces[-1] * row["redemption"] / 100)
    return row, coupons, np.array(amounts), repaid, calendar


def quantlib_price(day, today, coupons, amounts, repaid):
    """The flows of one who takes delivery on `day`, their value then, the accrued and the face."""
    paid = np.array([each.date() - day for each in coupons]) / 365
    owned = [x.exCouponDate() == ql.Date() or x.exCouponDate() > day for x in coupons]
    flows, faces = (amounts * owned + repaid)[paid > 0], np.array([x.nominal() for x in coupons])
    survival = np.exp(-DECAY * np.append(0.0, paid[paid > 0]))
    value = flows @ survival[1:] - 0.4 * HAZARD / DECAY * faces[paid > 0] @ np.diff(survival)
    k = int(np.argmax(paid > 0))
    running = coupons[k]
    begin, end = running.accrualStartDate(), running.accrualEndDate()
    periods = running.referencePeriodStart(), running.referencePeriodEnd()
    fraction = running.dayCounter().yearFraction(begin, max(begin, day), *periods)
    accrued = amounts[k] if day >= end else faces[k] * running.rate() * fraction
    return flows, value, accrued - amounts[k] * (not owned[k]), faces[k]


def test_random_bonds_match_quantlib_in_flows_accrued_and_price():
    rng, today = np.random.default_rng(12), ql.DateParser.parseISO(TODAY)
    bonds = [random_bond(rng, today) for _ in range(400)]
    rows = [row for row, *_ in bonds]
    prices, ours = price(*rows, recovery=0.4), {}
    for batch in Book(book(*rows), market()).batches():
        flows = BondFlows(batch.terms)
        cash = bond_payments.cash(flows, flows.rates)
        ours |= dict(zip(batch.rows.tolist(), cash[batch.contract], strict=True))
    for k, (row, *flows, calendar) in enumerate(bonds):
        day = calendar.advance(today, row["settlement_days"], ql.Days)
        cash, full, accrued, face = quantlib_price(day, today, *flows)
        expected = quantlib_price(today, today, *flows)[1], accrued, 100 * (full - accrued) / face
        found = prices.loc[k, ["pv", "accrued", "clean_price"]].tolist()
        assert found == pytest.approx(expected, abs=1e-9), row
        assert 100 * ours[k][ours[k] != 0] == pytest.approx(cash[cash != 0], abs=1e-10), row


def test_amortising_flows_match_ores_to_the_cent():
    """The bond is Bond_Amortizing_FixedAmount of ORE's example 18."""
    bond = jc.Bond(
        start="2016-02-03",
        maturity="2021-02-03",
        coupon=0.05,
        frequency=1,
        day_count="ACT/ACT",
        calendar="TARGET",
        accrual_dates="following",
        sinking="2017-02-03:10;2018-02-05:10;2019-02-03:10;2020-02-03:10",  # rolled or not
    )
    flows = BondFlows(bond._terms(pd.Timestamp("2016-02-05").date(), "EUR"))
    interest = [500123.5122, 452465.7534, 398904.1096, 348954.6373, 300074.1073]
    assert 1e7 * flows.interest(flows.rates)[0] == pytest.approx(interest, abs=1e-3)
    assert 1e7 * flows.repaid[0] == pytest.approx([1e6] * 4 + [6e6], abs=1e-3)


def test_face_repaid_between_coupons_takes_its_accrued_interest():
    short = {"coupon": 0.07, "maturity": "2028-01-15", "last_coupon": "2027-10-15"}
    sinks, long, short = price({**BOND, "sinking": "2028-01-15:40"}, BOND, short, recovery=0.4).pv
    assert sinks == pytest.approx(0.6 * long + 0.4 * short, abs=1e-10)


@pytest.mark.parametrize("model", ["par", "market_value", "treasury"])
def test_a_term_rate_is_a_fixed_coupon_at_its_forward(model):
    dates = pd.date_range("2025-10-01", "2029-04-01", freq="3MS") + pd.Timedelta(days=14)
    lengths = np.diff(years(*dates))
    rates = np.expm1(RATE * lengths) / (lengths * 365 / 360) + 0.01
    coupon = ";".join(f"{d.date()}:{r}" for d, r in zip(dates, rates, strict=False))
    fixed = {"coupon": f"2025-07-15:6%;{coupon}", "frequency": 4, "day_count": "ACT/360"}
    terms = {"sinking": "2027-04-15:30", "redemption": 101, "settlement_days": 2}
    note, bond = price(
        {**FLOATER, "reset": "advance", **terms},
        {"maturity": "2029-04-15", **fixed, **terms},
        recovery=0.4,
        model=model,
    )[["pv", "accrued", "clean_price"]].to_numpy()
    assert note == pytest.approx(bond, abs=1e-10)


def test_a_floater_at_its_par_spread_settles_at_par():
    terms = {**FLOATER, "sinking": "2025-04-15:20;2027-04-15:30", "settlement_days": 2}
    for reset in ("arrears", "advance"):
        spread = price({**terms, "reset": reset}, recovery=0.4).par_spread[0]
        at_par = price({**terms, "reset": reset, "spread": spread}, recovery=0.4)
        assert at_par.clean_price[0] == pytest.approx(100, abs=1e-10)


def test_a_perpetual_is_not_cut_short_at_low_rates():
    bond = {"coupon": 0.02, "maturity": "perpetual", "first_coupon": "2025-10-15", "frequency": 1}
    dates = (np.datetime64("2025-10") + 12 * np.arange(5000)).astype("datetime64[D]") + 14
    times = (dates - np.datetime64(TODAY)).astype(int) / 365
    expected = 2 * np.exp(-0.01 * times).sum() + 40 * 0.005 / 0.01
    inputs = {"rate": 0.005, "hazard": 0.005, "recovery": 0.4}
    assert price(bond, **inputs).pv[0] == pytest.approx(expected, abs=2e-3)
    risk = jc.sensitivities(
        book(bond), market(rate=0.005, hazard=0.005), factors=["yield", "z_spread"]
    )
    found = dict(zip(risk.factor, risk.value, strict=True))
    assert found == pytest.approx(
        {"yield": np.expm1(0.01 * 365.25 / 365), "z_spread": 0.005}, abs=1e-6
    )


@pytest.mark.parametrize("reset", ["advance", "arrears"])
def test_a_floor_at_the_cap_makes_a_fixed_coupon(reset):
    terms = {"maturity": "2029-04-15", "sinking": "2027-04-15:30", "calls": "2026-10-15:100"}
    note = {**FLOATER, "reset": reset, "floor": 0.06, "cap": 0.06, **terms}
    bond = {"coupon": 0.06, "frequency": 4, "day_count": "ACT/360", **terms}
    # With no default, since compounded interest is paid up to one and a fixed coupon is not.
    hazard = HAZARD * (reset == "advance")
    note, bond = price(note, bond, hazard=hazard, **VOLATILE)[["pv", "accrued"]].to_numpy()
    assert note == pytest.approx(bond, abs=2e-3)


def test_an_american_call_is_on_the_face_that_is_left():
    call = {"calls": "2027-01-15:101", "exercise": "american", "notice_days": 30, "coupon": 0.2}
    sinks = {**BOND, **call, "sinking": "2026-01-15:40;2026-12-01:10;2028-04-15:25"}
    ends = {"coupon": 0.2, "maturity": "2027-01-15", "last_coupon": "2026-10-15", "redemption": 101}
    ends |= {"sinking": "2026-01-15:40;2026-12-01:10"}
    evenly = {"day_count": "ACT/ACT ICMA"}  # as an American call accrues
    called, matures = price(sinks | evenly, ends | evenly, **VOLATILE).pv
    assert called == pytest.approx(matures, abs=2e-3)


def test_yields_are_quantlibs_as_of_settlement():
    row = {**BOND, "start": "2025-03-12", "first_coupon": "2025-10-15", "settlement_days": 2}
    row |= {"day_count": "ACT/ACT ICMA", "last_coupon": "2030-10-15", "maturity": "2031-02-01"}
    day = ql.DateParser.parseISO
    dates = ql.Schedule(
        *(day(row["start"]), day(row["maturity"]), ql.Period("6M"), ql.NullCalendar()),
        *(ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False),
        *(day(row["first_coupon"]), day(row["last_coupon"])),
    )
    basis = DAY_COUNTS[row["day_count"]]
    clean = ql.BondPrice(price(row).clean_price[0], ql.BondPrice.Clean)
    bond = ql.FixedRateBond(0, 100, dates, [0.07], basis, ql.Unadjusted)
    expected = bond.bondYield(clean, basis, ql.Compounded, 2, day("2025-09-02"), 1e-12)
    floats = {**BOND, "float_from": "2029-04-15", "spread": 0.02, "reset": "advance"}
    risk = jc.sensitivities(book(row, floats), market(), factors=["yield", "z_spread"])
    found = risk.pivot_table("value", "id", "factor")
    assert found["yield"].iloc[0] == pytest.approx(expected, abs=1e-9)
    assert found.z_spread.tolist() == pytest.approx([HAZARD] * 2, abs=1e-10)


def test_risk_theta_and_scenarios_match_pricing_again():
    trades = book(
        {**BOND, "sinking": SINKING, "settlement_days": 2, "redemption": 102},
        {**BOND, "float_from": "2029-04-15", "spread": 0.02, "reset": "advance"},
        {**FLOATER, "reset": "advance"},
        {**BOND, "maturity": "perpetual", "first_coupon": "2025-10-15"},
    )

    def pv(**inputs):
        return jc.price(trades, market(recovery=0.4, **inputs)).pv.to_numpy()

    risk = jc.sensitivities(trades, market(recovery=0.4), factors=["rate", "credit", "theta"])
    found = risk.pivot_table("value", "id", "factor")
    for factor, name, level in (("rate", "rate", RATE), ("credit", "hazard", HAZARD)):
        bumped = (pv(**{name: level + 1e-7}) - pv(**{name: level - 1e-7})) / 2e-3
        assert found[factor].to_numpy() == pytest.approx(bumped, abs=1e-8)
    assert found.theta.to_numpy() == pytest.approx(pv(date="2025-08-30") - pv(), abs=1e-8)
    shifts = pd.DataFrame([{"scenario": "wider", "factor": "credit", "shift": 0.01}])
    shifted = jc.scenarios(trades, market(recovery=0.4), shifts).pv.to_numpy()
    assert shifted == pytest.approx(pv(hazard=HAZARD + 0.01), abs=1e-9)


def test_value_is_the_price_and_has_derivatives_by_the_new_amounts():
    curves = jc.DiscountCurve.flat(RATE), jc.HazardCurve.flat(HAZARD)
    model = jc.Model(*curves, recovery=0.4, date=DATE)
    terms = {**BOND, "float_from": "2029-04-15", "spread": 0.02, "settlement_days": 2}

    def value(amount):
        return jc.value(jc.Bond(**terms, sinking={"2028-04-15": amount}, notional=100), model)

    low, high = price(*({**terms, "sinking": f"2028-04-15:{x}"} for x in (20, 30)), recovery=0.4).pv
    assert jax.value_and_grad(value)(20.0) == pytest.approx((low, (high - low) / 10), abs=1e-10)


REFUSED = [
    ("calls", {"start": "2026-04-15", "calls": "2026-01-15:100"}),
    ("first_coupon", {"first_coupon": "2026-10-15"}),
    ("first_coupon", {"maturity": "perpetual"}),
    ("last_coupon", {"first_coupon": "2025-10-15", "last_coupon": "2030-11-01"}),
    ("settlement_days", {"settlement_days": 1.5}),
    ("settlement_days", {"settlement_days": 2, "maturity": 5}),
    ("settlement_days", {"settlement_days": 2, "maturity": "2025-09-01"}),
    ("sinking", {"sinking": "2028-04-15:60;2029-04-15:60"}),
    ("sinking", {"sinking": 25}),
    ("notice_days", {"notice_days": 30}),
    ("make_whole", {"make_whole": 0.005, "float_from": "2029-04-15", "spread": 0.01}),
    ("floor", {"floor": 0.01}),
    ("spread", {"float_from": "2029-04-15"}),
    ("fixing", {"float_from": "2025-04-15", "spread": 0.01}),
    ("floor", {**FLOATER, "coupon": None, "floor": 0.03, "cap": 0.02}),
    ("calls", {**FLOATER, "coupon": None, "floor": 0.03, "calls": 100, "exercise": "american"}),
    ("ex_coupon_days", {**FLOATER, "coupon": None, "ex_coupon_days": 7}),
]


def test_terms_that_cannot_stand_fail_their_rows_by_name():
    errors = jc.price(book(*({**BOND, **terms} for _, terms in REFUSED), BOND), market()).error
    assert [error.partition("column ")[2].partition(":")[0] for error in errors] == [
        *(name for name, _ in REFUSED),
        "",
    ]
