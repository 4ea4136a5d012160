"""Discount and hazard curves reprice their quotes, and are differentiable in them."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from jaxcredit.curves.rate_quotes import bootstrap_discount
from jaxcredit.markets.bootstrap import hazard_curve
from jaxcredit.markets.market import contents
from jaxcredit.running.runner import take

DATE = "2021-04-22"
RECOVERY_MODELS = ("par", "market_value", "treasury")
BOND_BASIS, ISDA = ql.Thirty360(ql.Thirty360.BondBasis), ql.ActualActual(ql.ActualActual.ISDA)
ACT_360, ACT_365 = ql.Actual360(), ql.Actual365Fixed()


def rates_table(rows, currency="USD"):
    return pd.DataFrame(rows, columns=["instrument", "tenor", "quote"]).assign(currency=currency)


def discount_of(rates, date=DATE):
    (currency,) = contents(jc.Market(date, rates)).currencies.values()
    assert currency.error == ""
    return currency.discount


def years(when):
    if not isinstance(when, str):
        return when
    today = ql.DateParser.parseISO(DATE)
    return (
        (ql.DateParser.parseISO(when) if "-" in when else today + ql.Period(when)) - today
    ) / 365


def assert_close(found, expected, tolerance=1e-10):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


@pytest.mark.parametrize(
    ("date", "level"), [(DATE, 0.03), ("2019-08-28", -0.008), ("2024-02-27", 0)]
)
@pytest.mark.parametrize(
    ("currency", "instrument", "lag", "money_market", "frequency", "day_count"),
    [
        ("USD", "swap", 2, ACT_360, ql.Semiannual, BOND_BASIS),
        ("USD", "ois", 2, ACT_360, ql.Annual, ACT_360),
        ("EUR", "swap", 2, ACT_360, ql.Annual, BOND_BASIS),
        ("CHF", "ois", 2, ACT_360, ql.Annual, ACT_360),
        ("GBP", "swap", 0, ACT_365, ql.Semiannual, ACT_365),
        ("GBP", "ois", 0, ACT_365, ql.Annual, ISDA),
        ("AUD", "ois", 1, ACT_365, ql.Annual, ISDA),
        ("JPY", "swap", 2, ACT_365, ql.Semiannual, ACT_365),
    ],
)
def test_discount_curves_match_quantlib(
    date, level, currency, instrument, lag, money_market, frequency, day_count
):
    """Negative and zero rates too, and spot dates at the end of a month."""
    today, calendar, roll = ql.DateParser.parseISO(date), ql.WeekendsOnly(), ql.ModifiedFollowing
    tenors = ["1W", "1M", "6M", "1Y", "2Y", "3Y", "5Y", "10Y", "30Y"]
    quotes = level + 0.001 * np.arange(len(tenors))
    spot, helpers = calendar.advance(today, lag, ql.Days), []
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        for tenor, quote in zip(tenors[:4], quotes[:4], strict=True):
            terms = (ql.Period(tenor), lag, calendar, roll, False, money_market)
            helpers.append(ql.DepositRateHelper(quote, *terms))
        for tenor, quote in zip(tenors[4:], quotes[4:], strict=True):
            # With one curve, a par swap's fixed leg and the notional are a bond worth par at spot.
            dates = ql.MakeSchedule(
                spot, spot + ql.Period(tenor), ql.Period(frequency), None, calendar, roll, roll,
                forwards=True,
            )  # fmt: skip
            par = ql.makeQuoteHandle(100.0)
            helpers.append(ql.FixedRateBondHelper(par, lag, 100.0, dates, [quote], day_count))
        curve = ql.PiecewiseLogLinearDiscount(today, helpers, ACT_365)
        times = np.linspace(0, 35, 141)
        expected = [curve.discount(t, True) for t in times]
    kinds = ["deposit"] * 2 + [instrument] * 7
    rates = rates_table(zip(kinds, tenors, quotes, strict=True), currency)
    assert_close(discount_of(rates.sort_values("tenor"), date)(times), expected)


def test_mixed_rate_quotes_are_repriced():
    rows = [
        ("par_yield", "3M", 0.010),
        ("par_yield", "6M", 0.011),
        ("deposit", 0.6, 0.012),
        ("par_yield", "9M", 0.013),
        ("discount", "2022-03-01", 0.988),
        ("ois", "18M", 0.015),
        ("par_yield", "2023-04-22", 0.016),
        ("swap", "2024-01-27", 0.017),
        ("zero", "4Y", 0.018),
        ("swap", 5, 0.02),
        ("par_yield", 7.25, 0.021),
        ("zero", 10, 0.022),
    ]
    discount = discount_of(rates_table(rows))

    def par_rate(start, ends, fractions):
        factors = discount([years(when) for when in (start, *ends)])
        return (factors[0] - factors[-1]) / np.sum(np.array(fractions) * factors[1:])

    swap_dates = ["2021-07-27", "2022-01-27", "2022-07-27", "2023-01-27", "2023-07-27"]
    found = [
        par_rate(0, ["3M"], 91 / 365),
        par_rate(0, ["6M"], 0.5),
        par_rate(0, [0.6], 0.6),
        par_rate(0, ["3M", "9M"], [91 / 181 / 2, 0.5]),
        discount(years("2022-03-01")),
        par_rate("2021-04-26", ["2021-10-26", "2022-10-26"], [183 / 360, 365 / 360]),
        par_rate(0, ["6M", "12M", "18M", "24M"], 0.5),
        par_rate("2021-04-26", [*swap_dates, "2024-01-27"], [91 / 360] + [0.5] * 5),
        -np.log(discount(years("4Y"))) / years("4Y"),
        par_rate(0, np.arange(1, 11) / 2, 0.5),
        par_rate(0, np.arange(15) / 2 + 0.25, [0.25] + [0.5] * 14),
        -np.log(discount(10)) / 10,
    ]
    assert_close(found, [quote for *_, quote in rows])


def test_a_rate_quote_may_give_its_own_fixed_leg():
    swap, times = [("swap", "5Y", 0.03)], np.arange(6.0)
    own = rates_table(swap).assign(frequency=1, day_count="ACT/360")
    assert_close(discount_of(own)(times), discount_of(rates_table([("ois", "5Y", 0.03)]))(times))


CURVES = {
    "par": [("par_spread", t, q, None) for t, q in [("10Y", 0.02), ("6M", 0.004), ("5Y", 0.015)]],
    "quoted": [("quoted_spread", "1Y", 0.03, 0.01), ("quoted_spread", "2026-06-20", 0.04, 0.05)],
    "upfront": [("upfront", "3Y", -0.01, 0.01), ("upfront", 7, 0.02, 0.01)],
    "bonds": [("bond_price", "2023-08-31", 101.0, 0.04), ("bond_price", 9.3, 88.0, 0.03)],
    "zeros": [("zero_spread", "18M", 0.01, None), ("zero_spread", 10, 0.015, None)],
    "hazards": [("hazard", "2022-01-01", 0.0, None), ("hazard", 4.5, 0.02, None)],
    "mixed": [
        ("hazard", "3M", 0.01, None),
        ("par_spread", 1.1, 0.008, None),
        ("quoted_spread", "2Y", 0.01, 0.05),
        ("zero_spread", "2024-05-05", 0.012, None),
        ("upfront", "5Y", 0.025, 0.01),
        ("bond_price", "8Y", 103.0, 0.045),
    ],
}
CREDIT_COLUMNS = ["issuer", "instrument", "tenor", "quote", "coupon"]


def mixed_market(recovery_model):
    """Every curve in two currencies. One CDS quote each keeps the issuers in one family."""
    rows = [
        (f"{currency} {name}", *quote)
        for currency in ("USD", "JPY")
        for name, quotes in CURVES.items()
        for quote in [*quotes, ("par_spread", "1W", 0.0, None)]
    ]
    credit = pd.DataFrame(rows, columns=CREDIT_COLUMNS)
    issuers = pd.DataFrame({"issuer": credit.issuer.unique(), "recovery": 0.35})
    issuers = issuers.assign(currency=issuers.issuer.str[:3], recovery_model=recovery_model)
    rates = [
        rates_table([("deposit", "6M", 0.01), ("swap", "3Y", 0.015), ("swap", "10Y", 0.02)]),
        rates_table([("ois", "1Y", -0.002), ("ois", "10Y", 0.001)], "JPY"),
    ]
    return jc.Market(DATE, pd.concat(rates, ignore_index=True), credit, issuers)


@pytest.mark.parametrize("recovery_model", RECOVERY_MODELS)
def test_every_kind_of_credit_quote_is_repriced(recovery_model):
    market = mixed_market(recovery_model)
    quotes = market.credit.rename(columns={"tenor": "maturity"})
    kind, is_cds = quotes.instrument, quotes.instrument.str.contains("par_|quoted|upfront")
    trades = quotes.assign(
        id=quotes.index,
        type=np.where(is_cds, "cds", "bond"),
        coupon=quotes.coupon.fillna(0),
        notional=1,
    )
    prices = jc.price(trades, market, engine="curve")
    assert set(prices.error) == {""}
    upfronts = trades.assign(upfront=prices.upfront, currency=prices.currency, recovery=0.35)
    spreads = jc.convert_quotes(upfronts[kind == "quoted_spread"], market).quoted_spread
    for row, quote in quotes.iterrows():
        if quote.instrument in ("zero_spread", "hazard"):
            model, t = market.model(quote.issuer), years(quote.maturity)
            ratio = prices.pv[row] / model.discount.discount(t)
            found = -np.log(model.hazard.survival(t) if quote.instrument == "hazard" else ratio) / t
        else:
            found = {
                "par_spread": prices.par_spread,
                "quoted_spread": spreads,
                "upfront": prices.upfront,
                "bond_price": prices.clean_price,
            }[quote.instrument][row]
        assert_close(found, quote.quote)


def test_the_bootstraps_derivatives_match_bumps():
    family = contents(mixed_market("par")).families[0]
    member = [issuer.name for issuer in family.issuers].index("USD mixed")
    inputs, credit = jax.device_put(take((family.inputs, family.contracts.credit), member))

    def curves(rate_quotes, credit_quotes):
        rates = bootstrap_discount(jax.device_put(family.currency.contracts), rate_quotes)
        hazards = hazard_curve(rates, credit_quotes, inputs.recovery, credit, "par")
        return jax.numpy.concatenate([rates.curve.rates, hazards.curve.rates])

    @jax.jit
    def value_and_slope(quotes, weights):
        value, pull_back = jax.vjp(curves, *quotes)
        return value, pull_back(weights)

    quotes = family.currency.quotes, np.asarray(inputs.quotes)
    weights = np.random.default_rng(0).normal(size=sum(map(len, quotes)))
    slopes = value_and_slope(quotes, weights)[1]
    for which, slope in enumerate(slopes):
        for k, bump in enumerate(1e-6 * np.eye(len(slope))):
            up, down = (
                value_and_slope(
                    tuple(q + sign * bump if n == which else q for n, q in enumerate(quotes)),
                    weights,
                )[0]
                for sign in (1, -1)
            )
            np.testing.assert_allclose(slope[k], np.dot(up - down, weights) / 2e-6, 1e-6, 1e-8)


def test_distressed_unsorted_and_impossible_curves():
    distressed = [("1Y", 0.1769), ("2Y", 0.2471), ("3Y", 0.2816), ("6M", 0.1214)]
    curves = {
        "distressed": distressed,
        "sorted": distressed[-1:] + distressed[:-1],
        "too wide": [*distressed, ("4Y", 0.9)],
        "inverted": [("1Y", 0.05), ("2Y", 0.01)],
    }
    rows = [(name, "par_spread", *quote, None) for name in curves for quote in curves[name]]
    rows.append(("lone", "quoted_spread", "5Y", 3.0, None))
    credit = pd.DataFrame(rows, columns=CREDIT_COLUMNS)
    issuers = pd.DataFrame({"issuer": list(curves), "recovery": 0.6})
    rates = rates_table([("zero", 1, 0.01)])
    market = jc.Market(datetime.date(2019, 3, 22), rates, credit, issuers)
    trades = credit.assign(id=credit.index, type="cds", notional=1, coupon=0.05)
    prices = jc.price(trades.rename(columns={"tenor": "maturity"}), market)

    assert_close(prices.par_spread[:8], credit.quote[:8])
    assert_close(prices.par_spread[15], 3.0)
    hazards = market.model("distressed").hazard.rates
    assert hazards[3] == pytest.approx(2.8, abs=0.1)
    np.testing.assert_array_equal(hazards, market.model("sorted").hazard.rates)
    assert prices.error[8:13].str.contains("row 12, column quote.*recovery of 0.6").all()
    assert prices.error[13:15].str.contains("row 14, column quote.*negative hazard").all()


def test_the_real_books_quotes_are_repriced(shared):
    market = jc.read_market(shared("books/cdx-2021-04-22/market"))
    quotes = market.credit
    assert set(quotes.instrument) == {"par_spread"}
    trades = pd.DataFrame({"id": quotes.index, "issuer": quotes.issuer, "maturity": quotes.tenor})
    prices = jc.price(trades.assign(type="cds", notional=1, coupon=0.01), market, engine="curve")
    assert set(prices.error) == {""}
    assert_close(prices.par_spread, quotes.quote.astype(float))
