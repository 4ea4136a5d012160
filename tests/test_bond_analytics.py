"""Yields, spreads and durations from market prices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from bond_books import BOND, HAZARD, RATE, SINKING, TODAY, book, market, price
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from tests.approx import approx

CASES = json.loads((Path(__file__).parent / "reference" / "bonds.json").read_text())["cases"]
CALLS = {"calls": "2027-04-15:103.5;2028-04-15:101.75;2029-04-15:100"}
DYNAMICS = {"mean_reversion": 0.03, "volatility": 0.01}
NOTE = {"type": "frn", "maturity": "2029-08-29", "spread": 0.012}
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}


def analysed(*trades, **inputs):
    found = jc.bond_analytics(book(*trades), market(**inputs))
    assert set(found.error) == {""}
    return found


def run(*arguments, code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize(
    "case", [x for x in CASES if x["kind"] == "analytics"], ids=lambda x: x["id"]
)
def test_reference_figures(case):
    found = analysed(case["trade"], **case["market"]).iloc[0]
    for name, expected in case["expected"].items():
        assert found[name] == pytest.approx(expected, abs=case["tolerance"])


def quantlib_bond(row, end=None, redemption=100.0):
    maturity, tenor = ql.DateParser.parseISO(row["maturity"]), ql.Period(row["frequency"])
    dates = ql.Schedule(
        *(maturity - ql.Period(32, ql.Years), end or maturity, tenor, ql.NullCalendar()),
        *(ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False),
    )
    basis = DAY_COUNTS[row["day_count"]]
    return ql.FixedRateBond(0, 100.0, dates, [row["coupon"]], basis, ql.Unadjusted, redemption)


def test_random_bonds_match_quantlib_from_negative_to_distressed_yields():
    random, today = np.random.default_rng(15), ql.DateParser.parseISO(TODAY)
    ql.Settings.instance().evaluationDate = today
    curve, rows, expected = ql.FlatForward(today, RATE, ql.Actual365Fixed()), [], []
    for _ in range(400):
        months = int(np.exp(random.uniform(np.log(2), np.log(360))))
        maturity = ql.Date(int(random.integers(1, 28)), 8, 2025) + ql.Period(months, ql.Months)
        row = {
            "maturity": maturity.ISO(),
            "coupon": random.uniform(0.02, 0.12),
            "frequency": int(random.choice([1, 2, 4, 12])),
            "day_count": str(random.choice(list(DAY_COUNTS))),
            "settlement_days": int(random.integers(4)),
        }
        bond = quantlib_bond(row)
        day = ql.WeekendsOnly().advance(today, row["settlement_days"], ql.Days)
        is_last = bond.nextCashFlowDate(day) == maturity
        rule = (
            DAY_COUNTS[row["day_count"]],
            ql.Simple if is_last else ql.Compounded,
            row["frequency"],
        )
        rate = ql.InterestRate(random.choice([-0.02, 0.05, 0.6]) * random.uniform(0.2, 1), *rule)
        clean = ql.BondFunctions.cleanPrice(bond, rate, day)
        quoted = ql.BondPrice(clean, ql.BondPrice.Clean)
        continuous = ql.Actual365Fixed(), ql.Continuous, ql.Annual
        rows.append(row | {"market_price": clean})
        expected.append(
            {
                "accrued": bond.accruedAmount(day),
                "yield": rate.rate(),
                "modified_duration": ql.BondFunctions.duration(
                    bond, rate, ql.Duration.Modified, day
                ),
                "convexity": ql.BondFunctions.convexity(bond, rate, day),
                "z_spread": ql.BondFunctions.zSpread(bond, quoted, curve, *continuous, day, 1e-13),
            }
        )
    expected = pd.DataFrame(expected)
    np.testing.assert_allclose(analysed(*rows)[list(expected)], expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("exercise", ["bermudan", "european", "american"])
@pytest.mark.parametrize("clean", [95, 103, 106, 112])
def test_the_yield_to_worst_is_the_least_of_quantlibs_to_each_call(exercise, clean):
    row = BOND | {"frequency": 2, "day_count": "30/360"}
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    listed = {2027: 103.5, 2028: 101.75, 2029: 100.0}
    dates = [ql.Date(15, month, year) for year in range(2027, 2031) for month in (4, 10)]
    dates = dates[:6:2] if exercise == "european" else dates
    yields = {
        end.ISO(): quantlib_bond(row, end, listed.get(end.year(), 100.0)).bondYield(
            *(ql.BondPrice(clean, ql.BondPrice.Clean), DAY_COUNTS["30/360"], ql.Compounded),
            *(ql.Semiannual, today, 1e-13),
        )
        for end in (*dates, ql.Date(15, 4, 2031))
    }
    trades = book(BOND | CALLS | {"exercise": exercise, "market_price": clean})
    found = jc.bond_analytics(trades, date=TODAY).iloc[0]
    assert found.yield_to_worst == approx(min(yields.values()), abs=1e-10)
    assert str(found.worst_date) == min(yields, key=yields.get)
    assert np.isnan(found.z_spread)


def test_a_call_in_the_running_period_has_a_simple_yield_and_a_make_whole_none():
    soon = BOND | {"calls": "2025-09-29:100", "exercise": "european", "market_price": 101}
    whole = BOND | {"make_whole": 0.002, "market_price": 110}
    found = jc.bond_analytics(book(soon, whole), date=TODAY)
    growth = (100 + 7 * 164 / 360) / (101 + 7 * 134 / 360)
    assert found.yield_to_worst[0] == approx((growth - 1) * 12, abs=1e-12)
    assert found.yield_to_worst[1] == found["yield"][1]


@pytest.mark.parametrize(
    "terms",
    [
        {"sinking": SINKING, "settlement_days": 2},
        {"maturity": "perpetual", "first_coupon": "2025-10-15"},
        CALLS,
        {"puts": "2028-04-15:106", "settlement_days": 3},
    ],
    ids=["sinking", "perpetual", "callable", "puttable"],
)
def test_a_price_made_at_a_spread_gives_that_spread_and_its_durations(terms):
    def clean(rate=RATE, hazard=HAZARD):  # a hazard that recovers nothing is a spread
        trades, at = book(BOND | terms), market(rate=rate, hazard=hazard, **DYNAMICS)
        return jc.price(trades, at, steps=192).clean_price[0]

    trades, size = book(BOND | terms | {"market_price": clean()}), 2e-5
    found = jc.bond_analytics(trades, market(**DYNAMICS), steps=192).iloc[0]
    assert found.option_adjusted_spread == approx(HAZARD, abs=1e-9)
    up, down = clean(rate=RATE + size), clean(rate=RATE - size)
    assert found.effective_duration == approx((down - up) / 2 / size / found.dirty_price, rel=1e-5)
    bend = (up + down - 2 * clean()) / size**2
    assert found.effective_convexity == approx(bend / found.dirty_price, rel=1e-2)
    wider = clean(hazard=HAZARD - size) - clean(hazard=HAZARD + size)
    assert found.spread_duration == approx(wider / 2 / size / found.dirty_price, rel=1e-5)


def test_a_perpetual_yields_its_coupon_over_its_price():
    terms = {"coupon": 0.06, "maturity": "perpetual", "first_coupon": TODAY, "market_price": 80}
    found = analysed(terms).iloc[0]
    assert found[["yield", "modified_duration"]].tolist() == approx([0.075, 1 / 0.075], abs=1e-9)
    assert found.worst_date is None


@pytest.mark.parametrize("terms", [{}, {"sinking": SINKING}])
def test_the_asset_swap_spread_is_the_packages_par_spread(terms):
    package = {"type": "asset_swap", "spread": 0.0}
    priced = price(BOND | terms, BOND | terms | package, recovery=0.4)
    found = analysed(BOND | terms | {"market_price": priced.clean_price[0]})
    assert found.asset_swap_spread[0] == approx(priced.par_spread[1], abs=1e-12)


def test_a_floaters_margin_and_durations():
    found = analysed(NOTE | {"market_price": 100}, NOTE | {"market_price": 97})
    assert found.discount_margin[0] == approx(0.012, abs=1e-10)
    # Below par, the price lacks an annuity of the margin over the spread.
    days = np.diff([pd.Timestamp(TODAY) + pd.DateOffset(months=3 * k) for k in range(17)])
    days, margin = np.array([each.days for each in days]), found.discount_margin[1]
    annuity = days / 360 @ (1 / np.cumprod(np.exp(RATE * days / 365) + margin * days / 360))
    assert 1 - (margin - 0.012) * annuity == approx(0.97, abs=1e-10)
    assert abs(found.effective_duration[0]) < 0.05 < 3.5 < found.spread_duration[0]
    assert found.option_adjusted_spread.tolist() == found.z_spread.tolist()


def test_a_note_that_has_not_started_is_paid_for_at_settlement():
    later = NOTE | {"start": "2026-02-28", "maturity": "2029-02-28"}
    waiting = np.exp(RATE * 183 / 365) + 0.012 * 183 / 360
    found = analysed(later | {"market_price": 100 / waiting}, BOND | {"market_price": 100})
    assert found.discount_margin[0] == approx(0.012, abs=1e-10)
    assert ("starts after settlement" in found.warning[0], found.warning[1]) == (True, "")
    new = {"start": "2025-09-05", "maturity": "2030-09-05", "settlement_days": 5}
    found = analysed(BOND | new | {"market_price": 100}).iloc[0]
    assert (found["yield"], found.warning) == (approx(BOND["coupon"]), "")


def test_a_floater_with_no_market_stays_at_its_fixing():
    trades = book(NOTE | {"market_price": 100, "fixing": 0.04}, NOTE | {"market_price": 100})
    found = jc.bond_analytics(trades, date=TODAY)
    assert found["yield"][0] == approx(0.052 * 365.25 / 360, abs=2e-5)
    assert "stay at its fixing" in found.warning[0]
    assert "column fixing" in found.error[1]


def test_the_basis_is_the_gap_to_the_curve_that_priced_the_bond():
    def quoted(spread):
        credit = {"issuer": "A", "instrument": "par_spread", "tenor": "2031-06-20", "quote": spread}
        return jc.Market(TODAY, market().rates, pd.DataFrame([credit]))

    bond = BOND | {"maturity": "2031-06-20", "settlement_days": 2}
    clean = jc.price(book(bond), quoted(0.03)).clean_price[0]
    trades = book(*(bond | {"market_price": clean, "issuer": name} for name in "AB"))
    found = jc.bond_analytics(trades, quoted(0.02))
    assert found.cds_basis[0] == approx(-0.01, abs=1e-9)
    assert (np.isnan(found.cds_basis[1]), found.error[1]) == (True, "")
    below_recovery = jc.bond_analytics(trades.assign(market_price=20), quoted(0.02)).iloc[0]
    assert "no cds_basis gives this price" in below_recovery.error
    assert below_recovery.z_spread > 0.3


def test_bad_rows_and_figures_fail_alone():
    good = BOND | {"market_price": 101}
    rows = {
        "": good,
        "market_price: a value is needed": BOND,
        "market_price: 1.01 is below the least": BOND | {"market_price": 1.01},
        "market_price: 10100 is above the most": BOND | {"market_price": 10100},
        "maturity: it is not after the market date": good | {"maturity": "2025-04-15"},
        "type: only a bond or an frn": {"type": "cds", "maturity": "5Y", "coupon": 0.01},
        "currency: there are no rates for 'EUR'": good | {"currency": "EUR"},
        "no option_adjusted_spread gives": good | {"calls": 100, "exercise": "american"},
    }
    found = jc.bond_analytics(book(*rows.values()), market(**DYNAMICS), steps=16)
    assert all(cause in error for cause, error in zip(rows, found.error, strict=True)), found.error
    assert found.error[0] == ""
    assert found["yield"].notna().tolist() == [True] + [False] * 5 + [True] * 2
    assert found.z_spread.iloc[-1] == found.z_spread[0]


def test_the_date_is_never_guessed():
    trades = book(BOND | {"market_price": 101})
    with pytest.raises(jc.InputError, match="the date of the prices is needed"):
        jc.bond_analytics(trades)
    with pytest.raises(jc.InputError, match="the market's is 2025-08-29"):
        jc.bond_analytics(trades, market(), "2025-09-01")


def test_the_commands_date_follows_dayfirst(tmp_path):
    book(BOND | {"market_price": 101}).to_csv(path := tmp_path / "bonds.csv", index=False)
    assert (
        ",2025-09-01," in run("bonds", path, "--date", "01/09/2025", "--dayfirst", "-o", "-").stdout
    )
    assert "--date" in run("bonds", path, "--date", "01/09/2025", code=2).stderr


def test_totals_are_weighted_by_market_value_and_the_command_shows_them(tmp_path):
    trades = book(
        BOND | {"market_price": 90, "notional": 300},
        BOND | {"market_price": 110, "side": "sell"},
        BOND,
    )
    found = jc.bond_analytics(trades, date=TODAY)
    values = np.array([3, -1]) * (np.array([90, 110]) + 7 * 134 / 360)
    (total,) = jc.bond_totals(found).to_dict("records")
    assert (total["bonds"], total["failed"]) == (3, 1)
    assert total["market_value"] == approx(values.sum())
    assert total["yield"] == approx(np.average(found["yield"][:2], weights=values))

    trades.to_csv(path := tmp_path / "bonds.csv", index=False)
    done = run("bonds", path, "--date", TODAY, "--plot", tmp_path / "plot.png", code=1)
    assert f"{total['yield']:.3%}" in done.stdout
    assert "1 of 3 bonds failed" in done.stderr
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_funds_yields_are_its_managers(shared, tmp_path):
    run("bonds", shared("positions/ishares_hyg_2017-12-13.csv"), "-o", tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv")
    assert (len(found), set(found.settlement)) == (1029, {"2017-12-13"})
    assert np.mean(abs(found["yield"] - found["YTM (%)"] / 100) <= 3e-4) >= 0.95


def test_bullets_have_bloombergs_yields(shared, tmp_path):
    files = [shared(f"positions/bbg2023/{x}.xlsx") for x in ("corp_symbology", "market_prices_eod")]
    run("import", *files, "--out", tmp_path, code=1)
    terms, prices = (pd.read_excel(each, engine="calamine") for each in files)
    bullets = terms.query("cpn_type == 'FIXED' and mty_typ == 'AT MATURITY'")[["isin"]]
    bullets, trades = bullets.merge(prices), jc.read_trades(tmp_path / "trades.csv")
    trades = trades.set_index("id", drop=False).loc[bullets["isin"]]
    found = jc.bond_analytics(trades.assign(market_price=bullets.bid.to_numpy()), date="2023-04-14")
    gaps = found["yield"].to_numpy() - bullets.bid_yield / 100
    assert len(gaps) == 92
    assert np.mean(abs(gaps) <= 0.5e-4) >= 0.95


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ('NAV as of,"Jun 13, 2025"\nFund Holdings as of,"Jun 16, 2025"', "2025-06-16"),
        ("As of Date:,2025-06-16", "2025-06-16"),
        ("NAV as of,2025-06-13\nYield as of,2025-05-30", None),
    ],
)
def test_the_date_in_a_title_is_that_of_the_holdings(tmp_path, title, day):
    headers = "Name,Asset Class,Weight (%),Price,Market Value,Coupon (%),Maturity,Par Value"
    row = "ACME,Fixed Income,100,99.5,1000,6,2030-03-15,1000"
    (path := tmp_path / "holdings.csv").write_text(f"{title}\n\n{headers}\n{row}\n")
    done = run("bonds", path, "-o", "-", code=0 if day else 2)
    assert (day or "the date of the prices is needed") in done.output
