"""The ISDA standard model against published figures, and the pitfalls that its users report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from jaxcredit.markets.market import contents

SETS = json.loads((Path(__file__).parent / "reference" / "isda.json").read_text())["sets"]


def each_set(kind):
    return pytest.mark.parametrize(
        "data", [pytest.param(data, id=data["id"]) for data in SETS if data["kind"] == kind]
    )


def rates_of(data):
    """The set's quotes with no conventions: those must follow from currency and instrument."""
    curve = data["discount_curve"]
    if "zero_nodes" in curve:
        assert curve["base_date"] == data["trade_date"]
        rows = [("zero", date, np.log1p(rate)) for date, rate in curve["zero_nodes"]]
    else:
        short, long = ("ois", "ois") if "rfr" in data["id"] else ("deposit", "swap")
        rows = [(short, *quote) for quote in curve["deposits"]]
        rows += [(long, *quote) for quote in curve["swaps"]]
    frame = pd.DataFrame(rows, columns=["instrument", "tenor", "quote"])
    return frame.assign(currency=data.get("currency", "EUR"))


def flat_rates(rate, currency="EUR"):
    return pd.DataFrame([{"currency": currency, "instrument": "zero", "tenor": 1, "quote": rate}])


def priced(date, rates, quotes, **terms):
    """Each row as a trade on an issuer of its own, whose lone quote is the row's spread."""
    rows = quotes.assign(issuer=[f"N{k}" for k in range(len(quotes))], **terms)
    credit = pd.DataFrame(
        {"issuer": rows.issuer, "tenor": rows.maturity, "quote": rows.quoted_spread}
    ).assign(instrument="quoted_spread")
    market = jc.Market(date, rates, credit, rows[["issuer", "recovery"]])
    return sound(jc.price(rows.assign(id=rows.issuer, type="cds"), market))


def sound(results):
    assert set(results.error) == {""}
    return results


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


def cases_of(data):
    cases = pd.DataFrame(data["cases"])
    return cases, pd.DataFrame(list(cases.pop("expected")))


@each_set("upfront")
def test_published_upfronts(data):
    cases, expected = cases_of(data)
    rates, date, count = rates_of(data), data["trade_date"], len(cases)
    quotes = pd.concat(
        [cases, cases.assign(quoted_spread=cases.quoted_spread + 1e-4)], ignore_index=True
    ).assign(notional=data["notional"])
    prices = priced(date, rates, quotes)
    converted = sound(jc.convert_quotes(quotes, jc.Market(date, rates)))
    settles = (prices.pv / prices.cash_settlement).to_numpy()[:count]
    for results, upfront in ((prices, prices.upfront), (converted, converted.upfront_amount)):
        clean, bumped = upfront.to_numpy().reshape(2, count)
        found = {
            "clean_upfront": clean,
            "cash_settlement": results.cash_settlement[:count],
            "accrued": results.accrued[:count],
            "cs01": bumped - clean,
            "clean_value_at_trade_date": clean * settles,
        }
        for name in expected:
            tolerance = min(data["tolerance"], 0.01) if name == "cs01" else data["tolerance"]
            assert_close(found[name], expected[name], tolerance)
    assert_close(prices.par_spread, quotes.quoted_spread, 1e-10)


@each_set("upfront")
def test_published_upfronts_give_back_their_spreads(data):
    cases, expected = cases_of(data)
    market, notional = jc.Market(data["trade_date"], rates_of(data)), data["notional"]
    forward = sound(jc.convert_quotes(cases, market))
    terms = cases.drop(columns="quoted_spread")
    back = sound(jc.convert_quotes(terms.assign(upfront=forward.upfront), market))
    assert_close(back.quoted_spread, cases.quoted_spread, 1e-10)
    assert_close(back.hazard, forward.hazard, 1e-10)

    if "clean_upfront" in expected:
        published = expected.clean_upfront / notional
    elif "cash_settlement" in expected:
        published = expected.cash_settlement / notional + forward.accrued
    else:
        days = (pd.Timestamp(data["cash_settlement_date"]) - pd.Timestamp(data["trade_date"])).days
        settles = contents(market).currencies[data["currency"]].discount(days / 365)
        published = expected.clean_value_at_trade_date / notional / settles
    # The tolerance is on amounts, so it bounds the spread through the upfronts on either side.
    low, high = (
        sound(jc.convert_quotes(terms.assign(upfront=published + gap / notional), market))
        for gap in (-data["tolerance"], data["tolerance"])
    )
    assert cases.quoted_spread.between(low.quoted_spread, high.quoted_spread).all()


def test_published_zero_curve():
    (data,) = (data for data in SETS if "expected_zero_curve" in data)
    curve = data["expected_zero_curve"]
    dates, rates = zip(*curve["zero_nodes"], strict=True)
    times = (pd.to_datetime([curve["base_date"], *dates]) - pd.Timestamp(data["trade_date"])).days
    times = times.to_numpy() / 365
    logs = np.log(
        contents(jc.Market(data["trade_date"], rates_of(data))).currencies["USD"].discount(times)
    )
    assert_close(logs[0] - logs[1:], np.log1p(rates) * (times[1:] - times[0]), 1e-10)


def coupons_on_survival(case, nodes, rate):
    """The fee leg without accrual on default, per unit of coupon and as of the trade date."""
    today, start, maturity = (
        ql.DateParser.parseISO(case[name]) for name in ("trade_date", "accrual_start", "maturity")
    )
    schedule = ql.MakeSchedule(start, maturity, ql.Period("3M"), backwards=True)
    paid = np.array([ql.WeekendsOnly().adjust(date) - today for date in list(schedule)[1:]])
    edges = np.array([start - today, *paid[:-1], maturity - today + 1])
    knots = [0] + [ql.DateParser.parseISO(node) - today for node in nodes]
    survival = np.exp(-np.interp(edges[1:] - 1, knots, [0, *case["cumulative_hazard"]]))
    return np.sum((edges[1:] > 1) * np.diff(edges) / 360 * survival * np.exp(-rate * paid / 365))


@each_set("legs")
def test_published_legs(data):
    nodes, notional = data["hazard_node_dates"], data["notional"]
    rate = data["discount_curve"]["flat_continuous_rate"]
    for case in data["cases"]:
        today = pd.Timestamp(case["trade_date"])
        times = (pd.to_datetime(nodes) - today).days.to_numpy() / 365
        credit = pd.DataFrame({"tenor": nodes, "quote": case["cumulative_hazard"] / times})
        market = jc.Market(
            case["trade_date"],
            flat_rates(rate),
            credit.assign(issuer="A", instrument="hazard"),
            pd.DataFrame({"issuer": ["A"], "recovery": case["recovery"]}),
        )
        trades = pd.DataFrame({"id": ["free", "paying"], "coupon": [0, case["coupon"]]}).assign(
            type="cds", issuer="A", notional=notional, maturity=case["maturity"]
        )
        free, paying = sound(
            jc.price(trades.assign(start=case["accrual_start"]), market)
        ).itertuples()
        settles = np.exp(-rate * (pd.Timestamp(case["cash_settlement_date"]) - today).days / 365)
        coupons = notional * case["coupon"] * coupons_on_survival(case, nodes, rate)
        found = {
            "protection_leg": free.upfront,
            "clean_premium_leg": free.upfront - paying.upfront,
            "accrual_on_default": (free.pv - paying.pv - coupons) / settles,
            "accrued": paying.accrued,
        }
        for name, expected in case["expected"].items():
            assert_close(found[name], expected, data["tolerance"])


@each_set("bootstrap")
def test_published_hazard_curve(data):
    cases, expected = cases_of(data)
    credit = cases.rename(columns={"maturity": "tenor", "clean_upfront_fraction": "quote"})
    market = jc.Market(
        data["trade_date"],
        rates_of(data),
        credit.assign(issuer="A", instrument="upfront"),
        pd.DataFrame({"issuer": ["A"], "recovery": data["recovery"]}),
    )
    times = (pd.to_datetime(cases.maturity) - pd.Timestamp(data["trade_date"])).dt.days / 365
    found = -np.log(market.model("A").hazard.survival(times.to_numpy()))
    assert_close(found, expected.cumulative_hazard, data["tolerance"])


def one_quote(**terms):
    usual = {"maturity": "5Y", "coupon": 0.01, "quoted_spread": 0.02, "recovery": 0.4}
    return pd.DataFrame([{**usual, "notional": 1e7, **terms}])


@each_set("accrued")
def test_published_accrued(data):
    quote = one_quote(**{name: data[name] for name in ("maturity", "coupon", "notional")})
    for case in data["cases"]:
        date, rates = case["trade_date"], flat_rates(0.02)
        for results in priced(date, rates, quote), jc.convert_quotes(quote, jc.Market(date, rates)):
            assert_close(results.accrued, case["expected"]["accrued"], data["tolerance"])


@each_set("maturity")
def test_published_maturities(data):
    for case in data["cases"]:
        quotes = pd.concat(
            [one_quote(maturity=when) for when in (case["tenor"], case["expected"]["maturity"])]
        )
        by_tenor, by_date = sound(priced(case["trade_date"], flat_rates(0.02), quotes)).upfront
        assert by_tenor == pytest.approx(by_date, abs=1e-6)


def test_every_set_is_tested():
    assert {data["kind"] for data in SETS} == {
        "upfront",
        "legs",
        "bootstrap",
        "accrued",
        "maturity",
    }


def test_every_trade_date_prices_with_no_jump_in_the_clean_upfront():
    quote, rates = one_quote(maturity="2014-06-20"), flat_rates(0.02)
    dates = pd.date_range("2009-03-15", "2010-06-25").date
    upfronts = [jc.convert_quotes(quote, jc.Market(date, rates)).upfront[0] for date in dates]
    # A lost or doubled coupon would be ninety days of the spread over the coupon.
    assert np.abs(np.diff(upfronts)).max() < 2 * 0.01 / 360


def test_upfront_accrued_and_cash_are_apart_and_signed():
    quotes = pd.concat([one_quote(side="buy"), one_quote(side="sell")], ignore_index=True)
    prices = priced("2021-04-22", flat_rates(0.02), quotes)
    converted = jc.convert_quotes(quotes, jc.Market("2021-04-22", flat_rates(0.02)))
    assert prices.upfront[0] == -prices.upfront[1] > 0
    assert_close(prices.accrued, 1e7 * 0.01 * 32 / 360, 1e-8)
    assert_close(prices.upfront - prices.cash_settlement, prices.accrued * [1, -1], 1e-8)
    assert_close(prices.clean_price, 100 * (1 - prices.upfront[0] / 1e7), 1e-10)
    assert_close(converted.upfront_amount, prices.upfront, 1e-6)
    for name in ("accrued", "cash_settlement", "clean_price"):
        assert_close(converted[name], prices[name], 1e-6)


def test_a_textbook_conversion_is_the_credit_triangle():
    quote = one_quote(maturity=5.0)
    (found,) = jc.convert_quotes(quote, jc.Market("2021-04-22", flat_rates(0.0))).itertuples()
    hazard = 0.02 / 0.6
    assert found.hazard == pytest.approx(hazard, abs=1e-13)
    assert found.upfront == pytest.approx(-0.01 * np.expm1(-5 * hazard) / hazard, abs=1e-13)


def test_a_bad_quote_fails_alone():
    rows = {
        "": {},
        "column quoted_spread: this or an upfront": {"quoted_spread": None},
        "column upfront: give this or": {"upfront": 0.01},
        "column upfront: no hazard rate": {"quoted_spread": None, "upfront": 0.7},
        "column upfront: it needs a negative": {"quoted_spread": None, "upfront": -0.06},
        "column upfront: 250000 is absurd": {"quoted_spread": None, "upfront": 250000},
        "column maturity: it is not after": {"maturity": "2020-06-20"},
        "column start: it is not before": {"start": "2030-01-01"},
        "column currency: there are no rates": {"currency": "GBP"},
        "column currency: a value is needed": {"currency": None},
        "column currency: rates, row 2, column quote": {"currency": "CHF"},
        "column recovery": {"recovery": 40},
    }
    rates = [flat_rates(0.02), flat_rates(0.05, "USD"), flat_rates("x", "CHF")]
    market = jc.Market("2021-04-22", pd.concat(rates, ignore_index=True))
    quotes = pd.concat([one_quote(**{"currency": "usd", **row}) for row in rows.values()])
    results = jc.convert_quotes(quotes.set_axis(list("abcdefghijkl")), market)
    for cause, (label, error) in zip(rows, results.error.items(), strict=True):
        assert error.startswith(f"quotes, row {label}, {cause}") if cause else error == ""
    assert results.cash_settlement.isna().tolist() == [bool(cause) for cause in rows]
    alone = jc.convert_quotes(one_quote(), jc.Market("2021-04-22", flat_rates(0.05, "USD")))
    assert results.upfront["a"] == pytest.approx(alone.upfront[0], abs=1e-14)
    assert jc.convert_quotes(quotes.iloc[:0], market).empty
    with pytest.raises(jc.InputError, match="no column 'quoted_spread' or 'upfront'"):
        jc.convert_quotes(one_quote().drop(columns="quoted_spread"), market)
