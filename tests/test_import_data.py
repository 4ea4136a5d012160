"""Importing real vendors' files, checked against their text."""

import csv
import math
import re

import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STYLES = "data/cds_three_quote_styles_2020-11-06.txt"


def records(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def keyed(path):
    lines = (line.split() for line in path.read_text().splitlines())
    return {line[1]: float(line[2]) for line in lines if line and not line[0].startswith("#")}


def quotes(table):
    return {(name, kind, tenor): float(x) for name, kind, tenor, x in table.values[:, :4]}


def repriced(market):
    """The curves, each of which must reprice its quotes."""
    curves = market.curves()
    assert set(curves.error) == {""}
    assert curves.residual.abs().max() < 1e-11
    return curves


def test_markit_composites_with_isda_rates(shared):
    credit, rates = shared("data/singleName.creditCurves.csv"), shared("data/cds.yieldCurves.csv")
    with pytest.warns(UserWarning, match="missing: EUR rates, for C11_SNRFOR, C11_SUBLT2"):
        market = jc.import_market([credit, rates])
    names = ["C10", "C02", "C01", "C11_SNRFOR", "C11_SUBLT2"]
    spreads = {
        (name, "par_spread", key[6:].upper()): float(cell[:-1]) / 100
        for name, row in zip(names, records(credit), strict=True)
        for key, cell in row.items()
        if key.startswith("Spread") and cell
    }
    kinds = {"M": "deposit", "S": "swap"}
    assert str(market.date) == "2014-10-16"
    assert quotes(market.credit) == pytest.approx(spreads, rel=1e-14)
    assert market.issuers.recovery.tolist() == [0.4, 0.4, 0.4, 0.4, 0.2]
    assert quotes(market.rates) == {
        ("USD", kinds[row["Instrument Type"]], row["Tenor"]): float(row["Rate"])
        for row in records(rates)[1:]
    }
    curves = market.curves()
    assert set(curves.name[curves.error != ""]) == {"C11_SNRFOR", "C11_SUBLT2"}
    assert curves.residual.abs().max() < 1e-11


@pytest.mark.parametrize("day", ["10/10/2023", "03/01/2023"])
def test_cdx_series_7_with_treasury_yields(shared, day):
    credit, rates = shared("data/CDX_NA_IG_S7_SPREADS.csv"), shared("data/daily-treasury-rates.csv")
    market = jc.import_market([credit, rates], date=f"2023-{day[:2]}-{day[3:5]}", unit="bp")
    (row,) = [row for row in records(rates) if row.pop("Date") == day]
    yields = {("USD", "par_yield", k.replace(" ", "")[:-1]): float(x) / 100 for k, x in row.items()}
    spreads = {
        (row["Ticker"], "par_spread", tenor): float(row[tenor]) / 1e4
        for row in records(credit)
        for tenor in ("3Y", "5Y", "7Y", "10Y")
    }
    assert quotes(market.rates) == pytest.approx(yields, rel=1e-14)
    assert quotes(market.credit) == pytest.approx(spreads, rel=1e-14)
    assert len(repriced(market)) == 13 + 500


def test_ore_index_constituents_agree_with_the_book_made_from_them(shared):
    files = [shared(f"data/cdx_{grade}_36_2021-04-22_market.txt") for grade in ("ig", "hy")]
    with pytest.warns(UserWarning, match="2,769 INDEX_CDS_OPTION lines, 9 BASIS_SWAP lines"):
        market = jc.import_market(files)
    book = jc.read_market(shared("books/cdx-2021-04-22/market"))
    assert market.date == book.date
    assert quotes(market.rates) == quotes(book.rates)
    assert quotes(book.credit).items() < quotes(market.credit).items()
    recoveries = market.issuers.set_index("issuer").recovery
    assert recoveries[book.issuers.issuer].tolist() == book.issuers.recovery.tolist()
    assert len(recoveries) == len(book.issuers) + 2  # the two indices
    assert quotes(market.credit) == {
        (key.split("/")[2], "par_spread", key.split("/")[-1]): x
        for key, x in (keyed(files[0]) | keyed(files[1])).items()
        if key.startswith("CDS/")
    }
    repriced(market)


def test_ore_example_market(shared):
    path = shared("data/ore_market_20160205.txt")
    with pytest.warns(UserWarning, match="JPY has -0.001568 and -0.001585 for 18M") as caught:
        market = jc.import_market(path)
    raw, rates = keyed(path), quotes(market.rates)
    for (currency, kind, tenor), x in rates.items():
        start = f"{currency}/{'0D' if currency == 'GBP' else '2D'}"
        stem = {"ois": f"IR_SWAP/RATE/{start}/1D", "swap": f"IR_SWAP/RATE/{start}/6M"}
        other = {"1Y": "12M", "15M": "1Y3M", "18M": "1Y6M", "21M": "1Y9M"}.get(tenor)
        keys = [f"{stem.get(kind, f'MM/RATE/{start}')}/{each}" for each in (tenor, other)]
        assert x == raw.get(keys[0], raw.get(keys[1]))
    kinds = {(currency, kind) for currency, kind, _ in rates}
    overnight = {(currency, "ois") for currency in ("CHF", "EUR", "GBP", "JPY", "USD")}
    assert kinds == overnight | {("SEK", "deposit"), ("SEK", "swap")}
    assert set(market.credit.issuer) == {"BANK"}
    # Every line is a quote, BANK's recovery, one of the two for 18M, or counted as left out.
    counts = re.findall(r"(?:out|,) ([\d,]+) ", str(caught[0].message).splitlines()[0])
    assert sum(int(each.replace(",", "")) for each in counts) + len(repriced(market)) + 3 == 8126


def test_three_quote_styles_give_one_curve(shared):
    raw, markets = keyed(shared(STYLES)), {}
    keys = {
        "par_spread": "CREDIT_SPREAD",
        "quoted_spread": "CONV_CREDIT_SPREAD",
        "upfront": "PRICE",
    }
    for style, key in keys.items():
        markets[style] = jc.import_market(shared(STYLES), quote_style=style, coupon="100bp")
        assert quotes(markets[style].credit) == {
            ("8B69AP", style, each.split("/")[-1]): x
            for each, x in raw.items()
            if each.startswith(f"CDS/{key}/")
        }
    assert set(jc.import_market(shared(STYLES)).credit.instrument) == {"par_spread"}

    def gaps(style, rates):
        """In the probability of survival, from the curve of the par spreads."""
        own, par = (
            repriced(jc.Market(each.date, rates, each.credit, each.issuers)).set_index("tenor")
            for each in (markets[style], markets["par_spread"])
        )
        return (own.survival.dropna() - par.survival.dropna()).abs()

    spreads = gaps("quoted_spread", markets["par_spread"].rates)
    assert spreads[:"10Y"].max() < 5e-5 and spreads.max() < 5e-4
    # The upfronts were not made with the file's USD rates, which are positive. The annuities that
    # they imply need rates of about -0.5%, as the euro's then were.
    assert gaps("upfront", markets["upfront"].rates)["5Y"] > 1e-3
    negative = pd.DataFrame(
        {"currency": ["USD"], "instrument": "zero", "tenor": 10, "quote": -0.005}
    )
    assert gaps("upfront", negative)[:"7Y"].max() < 2e-4


def test_the_swaption_matrix_is_struck_on_the_ois_curve(shared, tmp_path):
    rates, matrix = (
        shared("data/SOFR_OIS_Fut_data.csv"),
        shared("data/OIS_Swaption_Vol_20250725.csv"),
    )
    options = {"date": "2025-07-25", "volatility_type": "normal", "volatility_unit": "bp/day"}
    with pytest.warns(UserWarning, match="8 rows of futures"):
        jc.import_market([matrix, rates], tmp_path, **options)
    market, swaptions = jc.read_market(tmp_path), jc.read_trades(tmp_path / "swaptions.csv")
    tenors = "1D 1M 2M 3M 6M 9M 1Y 18M 2Y 3Y 5Y 7Y 10Y 15Y 20Y 30Y"
    swaps = zip(tenors.split(), records(rates)[:16], strict=True)
    expected = {("USD", "ois", tenor): float(row["2025_07_25"]) / 100 for tenor, row in swaps}
    assert quotes(market.rates) == pytest.approx(expected, rel=1e-14)
    volatilities = {
        f"USD {row['']} into {term}": float(x) * math.sqrt(252) / 1e4
        for row in records(matrix)
        for term, x in row.items()
        if term
    }
    found = dict(zip(swaptions.id, map(float, swaptions.implied_volatility), strict=True))
    assert found == pytest.approx(volatilities, rel=1e-14)

    repriced(market)

    today = ql.Settings.instance().evaluationDate = ql.Date(25, 7, 2025)
    index = ql.OvernightIndex("night", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
    pillars = [ql.OISRateHelper(2, ql.Period(key[2]), x, index) for key, x in expected.items()]
    curve = ql.PiecewiseLogLinearDiscount(today, pillars, ql.Actual365Fixed())
    curve.enableExtrapolation()
    for name, strike in zip(swaptions.id, swaptions.strike, strict=True):
        _, expiry, _, term = name.split()
        days = [
            today + ql.Period(expiry) + ql.Period(k, ql.Years) for k in range(int(term[:-1]) + 1)
        ]
        discount = [
            curve.discount(days[0]),
            *(curve.discount(ql.WeekendsOnly().adjust(x)) for x in days[1:]),
        ]
        annuity = sum(
            (b - a) / 360 * p for a, b, p in zip(days, days[1:], discount[1:], strict=False)
        )
        assert strike == pytest.approx((discount[0] - discount[-1]) / annuity, abs=1e-7), name
