"""Reading and importing trades: mappings, footers, and the vendors' flat layouts."""

import io
import math
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.io.trades.reading import TradeFile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OURS = "id,type,issuer,notional,maturity,coupon\n"
FILES = {
    "blotter.csv": """\
Deal;Obligor;L/S;Size;Ends;Rate;Calls;Recovery Rate
a;ACME;P;2,5;15.05.2032;5,25;15.05.2028:102,5;10
b;ACME;R;1;20.06.2030;30;;10
c;ACME;P;1;soon;4;;10
Total;;;4,5;;;;
Prices are indicative, and not an offer.
""",
    "map.toml": """\
ignore = ["Recovery Rate"]
[columns]
side = "L/S"
maturity = "Ends"
coupon = "Rate"
notional = "Size"
[units]
coupon = "%"
notional = "millions"
[constants]
type = "bond"
[words.side]
P = "buy"
R = "sell"
""",
    "ishares.csv": """\
An Invented Bond ETF
Fund Holdings as of,"Jun 16, 2025"
\xa0
Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Par Value,CUSIP,ISIN,Price,\
Currency,YTM (%),FX Rate,Maturity,Coupon (%),Yield to Worst (%),Market Currency,Accrual Date
ACME,Energy,Fixed Income,"1,020.00",1,"1,020.00","1,000.00",-,US0000000011,101.5,\
USD,5,1.00,"May 15, 2032",0.88,4.5,USD,"May 15, 2022"
ACME PIK,Energy,Fixed Income,1,1,1,"2,000.00",-,US0000000029,99,USD,5,1.00,"May 15, 2030",9,5,USD,-
BOREAL,Banks,Fixed Income,1,1,1,"3,000.00",-,XS0000000037,99,USD,5,0.87,"May 15, 2030",2,5,EUR,-
USD CASH,Cash and/or Derivatives,Cash,5,1,5,5,-,-,100,USD,0,1.00,-,0,0,USD,-
\xa0
"The content contained herein is invented, and nobody owns it."
""",
    "spdr.csv": """\
Fund Name:,An Invented ETF,,,,
Name,Identifier,Weight,Coupon,Market Value,Maturity
ACME 0.5 05/15/2032,US0000000011,60,0.5,600000.5,5/15/2032
BOREAL 6 02/01/2030,,39,6,390000,2/1/2030
 Cash_USD ,,1,0,10000,
Past performance is no guide,,,,,
ABC-123,,,,,
""",
    "terms.csv": """\
ticker,class,figi,isin,type,coupon,cpn_type,dcc,cpn_freq,start_date,acc_first,maturity,mty_typ
ACME,Corp,BBG000000001,US0000000011,GLOBAL,0.75,FIXED,30/360,2,2020-05-20,2020-05-15,2032-05-15,\
CALLABLE
ACME,Corp,BBG000000002,US0000000029,GLOBAL,4,FIXED,30/360,2,2020-05-15,2020-05-15,2030-05-15,\
CALLABLE
ACME,Corp,BBG000000003,US0000000037,GLOBAL,4,VARIABLE,30/360,2,2020-05-15,2020-05-15,2030-05-15,\
AT MATURITY
T,Govt,BBG000000004,US91282C0004,US GOVT,3,FIXED,ACT/ACT,2,2020-05-15,2020-05-15,2030-05-15,NORMAL
""",
    "prices.csv": """\
date,figi,bidPrice,askPrice
2025-06-13,BBG000000001,70,71
2025-06-16,BBG000000001,80,81
2025-06-16,BBG000000009,90,91
""",
    "calls.csv": "cusip,call_date,call_price\n1,2029-05-15,1\n"
    "000000001,2030-05-15,100\n000000001,2028-05-15,101\n",
    "held.csv": """\
isin,security,position_usd
US0000000011,ACME 0 3/4 05/15/32,-2000000
US0000000045,T 4 1/4 03/01/61,1000000
US0000000052,ACME Float 03/01/30,1000000
""",
    "history.csv": """\
date,index_symbol,index_weight,ticker,currency,cds_assumed_recovery,par_spread_1y,par_spread_5y
2025-06-16,IG,60,ACME,USD,0.35,0.002,0.006
2025-06-16,IG,40,BOREAL,USD,0.4,0.003,0.009
""",
    "swaps.csv": "date,figi,bidRate,askRate\n2025-06-16,BBG00000000A,3.9,4.1\n",
    "symbols.csv": "figi,ticker,tenor\nBBG00000000A,USOSFR5,5\n",
    "composites.csv": """\
Date,Name,Series,Version,Term,RED Code,Maturity,Composite Price,Composite Spread
16-JUN-25,HY,43,1,5Y,R43,20-DEC-29,106%,3.4%
16-JUN-25,HY,44,1,5Y,R44,20-JUN-30,106%,3.5%
""",
    "static.csv": """\
RedCode,From Date,Convention,Recovery Rate,Index Factor
R44,03-MAR-25,USD-NorthAmerican,30%,0.99
R44,03-MAR-26,USD-NorthAmerican,20%,0.98
""",
    "matrix.csv": """\
A title,,,,
,From/to,A,CCC/C,D
,One-year,,,
,A,90%,9%,1%
,CCC/C,10%,70%,20%
,Three-year,,,
,A,75%,20%,5%
,CCC/C,20%,40%,40%
""",
    "yields.csv": "Term,A,CCC,Govt\n0.5,3,9,2\n5,4,10,2.5\n",
    "ratings.csv": "Name,Simple Rating,Industry\nACME ,CCC,Energy\n",
    "course.csv": """\
Issuer name,Instrument type (Bond or CDS),CUSIP,Notional,Maturity Date,Coupon,Coupons per year,\
Price,Expected Recovery rate
ACME,Bond,000000001,7,3/15/2030,7%,2,$90.00 ,25
ACME,CDS,0,5,2030/01/25,3%,2,0,60
""",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def run(*words, code=0):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def imported(*words, code=0):
    said = run("import", *words, "--out", "book", code=code)
    return pd.read_csv("book/trades.csv", dtype=str).fillna("").set_index("id"), said


def flat_market(date, issuers):
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": "5Y", "quote": 0.03})
    credit = pd.DataFrame({"issuer": issuers, "instrument": "hazard", "tenor": "5Y", "quote": 0.02})
    return jc.Market(date=date, rates=rates, credit=credit)


def test_a_mapped_blotter_comes_out_in_our_layout():
    trades, said = imported("blotter.csv", "--map", "map.toml", code=1)
    columns = ["type", "side", "notional", "maturity", "coupon", "calls"]
    first = ["bond", "buy", "2500000", "2032-05-15", "0.0525", "2028-05-15:102.5"]
    assert trades.loc["a", columns].tolist() == first
    assert trades.loc["b", "side"] == "sell"
    assert trades.loc["c", "maturity"] == "soon"
    assert "blotter.csv, row 4, column Ends" in trades.loc["c", "read_error"]
    assert "1 row of totals" in said
    assert "1 line of notes" in said


def test_a_blotter_prices_alike_imported_streamed_and_written_by_hand():
    Path("blotter.csv").write_text(FILES["blotter.csv"].replace("15.05.2028:102,5", ""))
    jc.write_market(market := flat_market("2025-06-16", ["ACME"]), "m")
    rows = "a,bond,ACME,2.5e6,2032-05-15,5.25%,buy\nb,bond,ACME,1e6,2030-06-20,30%,sell\n"
    by_hand = jc.price(pd.read_csv(io.StringIO(OURS.strip() + ",side\n" + rows)), market)["pv"]
    imported("blotter.csv", "--map", "map.toml", code=1)
    for source in (["book/trades.csv"], ["blotter.csv", "--map", "map.toml", "--piece-size", 2]):
        run("price", *source, "-m", "m", "-o", "out.csv", code=1)
        prices = pd.read_csv("out.csv")["pv"]
        assert prices.tolist() == pytest.approx([*by_hand, math.nan], rel=1e-13, nan_ok=True)


def test_a_blotters_shorthand_is_spelt_out_and_its_slips_are_kept():
    Path("t.csv").write_text(
        "Product,Ticker,Notional,Effective Date,Tenor,Cpn,Call Date,Call Price\n"
        "CDS,ACME,(10MM),06/20/2022,5Y,100bp,,\n"
        "Corp,ACME,250k,,2045-05-15,5 1/4,05/15/2026,100\n"
        "Corp,ACME,250k,,2045-05-15,0.875,,\n"
    )
    trades, _ = imported("t.csv", code=1)
    columns = ["side", "notional", "maturity", "coupon", "calls", "Effective Date"]
    assert trades[columns].to_numpy().tolist() == [
        ["sell", "10000000", "2027-06-20", "0.01", "", "2022-06-20"],
        ["", "250000", "2045-05-15", "0.0525", "2026-05-15:100", ""],
        ["", "250000", "2045-05-15", "0.875", "", ""],
    ]
    assert (trades["read_error"] != "").tolist() == [False, False, True]
    market = flat_market("2025-06-16", ["ACME"])
    ours, theirs = (jc.price(jc.read_trades(x), market)["pv"] for x in ("book/trades.csv", "t.csv"))
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=1e-13, nan_ok=True)
    assert ours.count() == 2


def test_a_frame_can_be_mapped():
    frame = pd.DataFrame({"id": ["a"], "Q": [5], "Ends": ["01/02/2030"]}, index=["x"])
    mapping = {"columns": {"notional": "Q", "maturity": "Ends"}, "constants": {"type": "cds"}}
    trades = jc.read_trades(frame, mapping=mapping, dayfirst=True)
    assert trades.loc["x", ["type", "notional", "maturity"]].tolist() == ["cds", 5, "2030-02-01"]
    with pytest.raises(jc.InputError, match="no column 'Qty'"):
        jc.read_trades(frame, mapping={"columns": {"notional": "Qty"}})


@pytest.mark.parametrize("rows", [None, 1, 2])
@pytest.mark.parametrize(
    ("ending", "kept"),
    [
        ("Grand Total,,,3,,\n", 0),
        (",,,3,,\n", 0),
        (",,Total (2 trades),3,,\nSource: the desk\nREF-17\n", 0),
        ("For information only, and not an offer\n", 0),
        ("c,cds\n", 1),
        ("c\n", 1),
        ("c;cds;Big Old Corp;1;5Y;0.01\n", 1),
        ("total,cds,TOTAL,1,5Y,0.01\n", 1),
        (",,Total SA,1,,\n", 1),
        ("Total,,,3,,\nc,cds,ACME,1,5Y,0.01\n", 2),
    ],
)
def test_a_footer_is_left_out_and_a_damaged_trade_is_not(ending, kept, rows):
    Path("t.csv").write_text(OURS + "a,cds,ACME,1,5Y,0.01\nb,cds,ACME,2,5Y,0.01\n" + ending)
    file = TradeFile("t.csv", rows=rows)
    assert sum(map(len, file)) == 2 + kept
    assert bool(file.remarks()) == (not kept)


def test_ishares_holdings():
    trades, said = imported("ishares.csv", code=1)
    columns = ["notional", "coupon", "market_price", "maturity", "start"]
    expected = ["1000", "0.0088", "101.5", "2032-05-15", "2022-05-15"]
    assert trades.loc["US0000000011", columns].tolist() == expected
    assert "callable" in trades.loc["US0000000011", "import_note"]
    assert "pay in kind" in trades.loc["US0000000029", "read_error"]
    foreign = trades.loc["XS0000000037", ["currency", "frequency", "market_price"]]
    assert foreign.tolist() == ["EUR", "1", ""]
    assert len(trades) == 3
    assert "1 line of cash" in said


def test_a_market_value_is_not_taken_for_a_face():
    with pytest.warns(UserWarning, match="no face amount"):
        trades = jc.read_trades("spdr.csv")
    assert trades[["id", "issuer", "notional", "coupon", "maturity"]].to_numpy().tolist() == [
        ["US0000000011", "ACME", 100, 0.005, "2032-05-15"],
        ["4", "BOREAL", 100, 0.06, "2030-02-01"],
    ]


def test_tables_of_bonds_are_joined_by_any_identifier():
    trades, said = imported("prices.csv", "calls.csv", "terms.csv", "held.csv", code=1)
    columns = ["side", "notional", "coupon", "start", "market_price", "calls", "import_note"]
    calls = "2028-05-15:101;2030-05-15:100"
    expected = ["sell", "2000000", "0.0075", "2020-05-15", "80.5", calls, ""]
    assert trades.loc["US0000000011", columns].tolist() == expected
    assert trades.loc["US0000000029", "notional"] == "100"
    assert "no schedule" in trades.loc["US0000000029", "import_note"]
    assert "VARIABLE" in trades.loc["US0000000037", "read_error"]
    assert trades.loc["US91282C0004", ["issuer", "day_count"]].tolist() == ["UST", "ACT/ACT ICMA"]
    described = trades.loc["US0000000045", ["issuer", "coupon", "maturity"]]
    assert described.tolist() == ["T", "0.0425", "2061-03-01"]
    assert "no table gives the terms" in trades.loc["US0000000052", "read_error"]
    assert len(trades) == 6
    assert "those of 2025-06-16" in said


def test_a_folder_keeps_its_trades():
    Path("one.csv").write_text(OURS + "a,cds,ACME,1,5Y,100bp\n")
    Path("two.csv").write_text(OURS + "a,cds,ACME,2,5Y,100bp\nb,cds,ACME,3,5Y,100bp\n")
    imported("one.csv")
    assert imported("one.csv", "history.csv")[0]["notional"].tolist() == ["1"]
    for refused, cause in (("two.csv", "--prefer"), ("book/trades.csv", "this is an input")):
        trades, said = imported(refused, code=2)
        assert cause in said
        assert trades["notional"].tolist() == ["1"]
    assert imported("two.csv", "--prefer", "first")[0]["notional"].tolist() == ["1", "3"]
    assert imported("two.csv", "--prefer", "last")[0]["notional"].to_dict() == {"a": "2", "b": "3"}


def test_prices_can_follow_their_bonds_into_a_folder():
    assert "no trades to add this to" in run("import", "prices.csv", "--out", "book", code=2)
    imported("terms.csv", code=1)
    trades, _ = imported("prices.csv", "--date", "2025-06-13", code=1)
    assert trades["market_price"].tolist() == ["70.5", "", "", ""]


def test_histories_constituents_and_swaps_by_figi():
    market = jc.import_market(["symbols.csv", "history.csv", "swaps.csv"])
    assert market.credit["quote"].tolist() == [0.002, 0.006, 0.003, 0.009]
    assert market.issuers["recovery"].tolist() == [0.35, 0.4]
    assert market.indices.to_numpy().tolist() == [["IG", "ACME", 60], ["IG", "BOREAL", 40]]
    assert market.rates.to_numpy().tolist() == [["USD", "ois", "5Y", 0.04]]
    with pytest.raises(jc.InputError, match="by FIGI"):
        jc.import_market("swaps.csv")


@pytest.mark.parametrize(
    ("spread", "unit", "likely"),
    [(0.006, "bp", "decimal"), (0.006, "%", "decimal"), (60, "%", "bp"), (0.6, "decimal", "%")],
)
def test_an_implausible_unit_is_refused(spread, unit, likely):
    Path("names.csv").write_text(f"Ticker,5Y\nACME,{spread}\n")
    with pytest.raises(jc.InputError, match=f"give --unit {likely},"):
        jc.import_market("names.csv", date="2025-06-16", unit=unit)


def test_index_composites():
    with pytest.warns(UserWarning, match="HY S44V1 has an index factor of 0.99"):
        market = jc.import_market(["composites.csv", "static.csv"], coupon="500bp", currency="USD")
    last = ["HY S44V1", "quoted_spread", "2030-06-20", 0.035, 0.05]
    assert market.credit.iloc[-1].tolist() == last
    assert market.issuers["recovery"].iloc[-1] == 0.3
    assert market.issuers["index_factor"].iloc[-1] == 0.99


def test_the_loss_of_a_creditmetrics_portfolio():
    tables = "matrix.csv", "yields.csv", "ratings.csv"
    run("import", *tables, "--date", "2025-06-16", "--currency", "USD", "--out", "m")
    spread = jc.read_market("m").rating_curves["quote"].iloc[-1]
    assert spread == pytest.approx(math.log(1.10 / 1.025))
    assert jc.ratings.read_transitions("matrix.csv", horizon=3).probabilities[0, -1] == 0.05
    options = "--correlation", 0.3, "--scenarios", 1000, "--default-only", "-o", "loss.csv"
    run("loss", "course.csv", "-m", "m", "--transitions", "matrix.csv", *options, code=1)
    bond, swap = pd.read_csv("loss.csv").itertuples()
    assert bond.expected_loss == pytest.approx(7 * 0.2 * 0.75)
    assert "'cds' is not known" in swap.error


@pytest.mark.parametrize(
    ("names", "count", "failed"),
    [
        ("spdr_jnk_2017-12-13.csv", 961, 2),
        ("bbg2023/att_bond_portfolio.xlsx", 61, 0),
        ("bbg2023/corp_symbology.xlsx bbg2023/call_schedules.xlsx", 265, 47),
        ("creditmetrics/portfolio_for_project.csv", 48, 0),
    ],
)
def test_real_files_of_trades(shared, names, count, failed):
    paths = [shared(f"positions/{name}") for name in names.split()]
    trades, _ = imported(*paths, code=min(failed, 1))
    assert (len(trades), (trades["read_error"] != "").sum()) == (count, failed)


@pytest.mark.parametrize(
    ("name", "date", "issuer", "spread"),
    [
        ("bbg2023/cds_market_data_eod.xlsx", "2023-01-03", "IBM", 0.00594774),
        ("bbg2023/cdx_ig_40_5y_basket_composition.xlsx", None, "ABX", 0.006035),
        ("strata_2014-10-16/index.creditCurves.csv", None, "INDEX0001", 0.0455),
    ],
)
def test_real_files_of_quotes(shared, name, date, issuer, spread):
    credit = jc.import_market(shared(f"positions/{name}"), date=date).credit
    quotes = credit[(credit["issuer"] == issuer) & credit["tenor"].isin(["5Y", "2019-06-20"])]
    assert quotes["quote"].tolist() == [spread]


def test_ishares_market_values_follow_from_par_price_and_accrued(shared):
    trades = jc.read_trades(shared("positions/ishares_hyg_2017-12-13.csv"))
    prices = jc.price(trades, flat_market("2017-12-13", trades["issuer"].unique()))
    theirs = trades["input_Market Value"].str.replace(",", "").astype(float).to_numpy()
    face, accrued = trades["notional"].to_numpy(), prices["accrued"].to_numpy()
    gaps = trades["market_price"].to_numpy() + 100 * (accrued - theirs) / face
    assert len(gaps) == 1029
    assert (abs(gaps) <= 0.02).mean() >= 0.8


def test_a_perpetual_with_a_fixed_coupon_is_imported():
    Path("perpetuals.csv").write_text(
        "isin,ticker,coupon,cpn_type,cpn_freq,cpn_first,maturity,mty_typ\n"
        "US0000000011,ACME,6,FIXED,2,2021-03-15,,PERP/CALL\n"
        "US0000000029,ACME,6,VARIABLE,2,2021-03-15,,PERP/CALL\n"
    )
    with pytest.warns(UserWarning, match="priced without calls"):
        trades = jc.read_trades("perpetuals.csv")
    assert (trades.maturity.iloc[0], trades.first_coupon.iloc[0]) == ("perpetual", "2021-03-15")
    assert trades.read_error.isna().tolist() == [True, False]
