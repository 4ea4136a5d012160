"""No column or number is misread in silence, and what was read rightly still is."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.cli.demo import EXAMPLES
from jaxcredit.markets.market import contents
from jaxcredit.ratings.positions import parse_positions
from jaxcredit.tables.cells import Moment
from jaxcredit.tables.table import Table
from tests import desk

CDS = {"id": "a", "type": "cds", "issuer": "ACME", "notional": 1e7, "maturity": "2030-06-20"}
CDS["coupon"] = "100bp"
BOND = CDS | {"type": "bond", "maturity": "2032-05-15", "coupon": "5%"}
FRN = CDS | {"type": "frn", "maturity": "2030-06-16", "coupon": None, "spread": "100bp"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example's market without its dynamics."""
    made = desk.furnish(tmp_path_factory.mktemp("desk")) / "market"
    issuers = pd.read_csv(EXAMPLES / "market" / "issuers.csv")
    issuers[["issuer", "currency", "recovery"]].to_csv(made / "issuers.csv", index=False)
    return made


@pytest.fixture(scope="module")
def market(folder):
    return jc.read_market(folder)


@pytest.fixture
def price(market, tmp_path):
    """Prices rows as a DataFrame and as a file, which must agree."""

    def both(*rows):
        frame = pd.read_csv(io.StringIO(rows[0]), dtype=str) if isinstance(rows[0], str) else None
        frame = pd.DataFrame(rows) if frame is None else frame
        if len(rows) > 1:
            frame["id"] = range(len(frame))
        frame.to_csv(tmp_path / "book.csv", index=False)
        found = jc.price(jc.read_trades(tmp_path / "book.csv"), market, steps=32)
        np.testing.assert_allclose(jc.price(frame, market, steps=32).pv, found.pv, rtol=1e-12)
        return found

    return both


def changed(folder, tmp_path, name, change):
    copy = shutil.copytree(folder, tmp_path / "market")
    change(pd.read_csv(copy / name, dtype=str)).to_csv(copy / name, index=False)
    return jc.price(pd.DataFrame([CDS]), jc.read_market(copy)).iloc[0]


SIDE_HEADERS = (
    "Buy/Sell Protection|Buy or Sell|Trade Side|L/S|BuySell|buy_sell_ind|Long/Short Flag|Dir|Way"
    "|Bought/Sold|Prot Side|TradeDirection|P/S|Pay/Rec|Protection Direction|Position Type"
    "|Action|Txn Type|Kauf/Verkauf|Our Role|Client Side|x7"
)


@pytest.mark.parametrize("header", SIDE_HEADERS.split("|"))
def test_a_sale_is_never_a_purchase(price, header):
    sold = price(
        f"id,type,issuer,{header},notional,maturity,coupon\n"
        "b,cds,BOREAL,Sell,5000000,2030-06-20,500bp"
    ).iloc[0]
    if SIDE_HEADERS.index(header) < SIDE_HEADERS.index("Position Type"):
        assert sold.pv == pytest.approx(297_700, abs=0.5)
    else:
        assert np.isnan(sold.pv)
        assert f"row 2, column {header}: " in sold.error
        assert f'side = "{header}"' in sold.error
        assert f'ignore = ["{header}"]' in sold.error


@pytest.mark.parametrize(
    ("trade", "header", "cell", "term"),
    [
        (CDS, "Credit Risk Direction", "Long", "sold protection"),
        (CDS, "Is Short", "TRUE", "side"),
        (CDS, "Protection Seller", "Our Bank", "side"),
        (CDS, "recovery", "10%", "fixed_recovery"),
        (CDS, "Assumed Recov (%)", "25", "fixed_recovery"),
        (CDS, "LGD", "0.9", "fixed_recovery"),
        (CDS, "index_factor", "0.96", "factor"),
        (CDS, "Break Date", "2027-06-20", "cancel from"),
        (CDS, "Denomination", "EUR", "currency"),
        (CDS, "sinking", "2027-06-20:50", "no such term"),
        (BOND, "cpn_type", "FLOATING", "frn"),
        (BOND, "mty_typ", "CALLABLE", "calls"),
        (BOND, "Structure", "Convertible", "cannot price"),
        (BOND, "Callable", "Y", "calls"),
        (BOND, "Nxt Call Dt", "2027-05-15", "calls"),
        (BOND, "Par Call Date", "2031-05-15", "calls"),
        (BOND, "Sink Fund", "Yes", "sinking"),
        (BOND, "Redemption Value", "105", "redemption"),
        (BOND, "Pool Factor", "0.5", "factor"),
        (BOND, "Issue Date", "2025-06-02", "start"),
        (BOND, "Usance", "ACT/360", "day count"),
        (BOND, "Pays", "Quarterly", "frequency"),
        (CDS, "Sign", -1, "side"),
        (CDS, "Attachment Point", "3%", "attachment"),
        (CDS, "Detach", 7, "detachment"),
        (CDS, "Basis", "ACT/365", "day count"),
        (BOND, "Defaulted", "Y", "default"),
        (BOND, "Conversion Ratio", 22, "convert"),
        (BOND, "Convertible", True, "cannot price"),
        (BOND, "Inflation Linked", "Y", "cannot price"),
        (BOND, "Is Perpetual", "Y", "perpetual"),
        (BOND, "Step-up Date", "2027-05-15", "schedule of coupons"),
        (BOND, "Float Index", "SOFR", "frn"),
        (BOND, "NC Date", "2027-05-15", "calls"),
        (BOND, "Coupon Period", "12M", "frequency"),
        (FRN, "Cpn Floor", "2%", "floor"),
        (FRN, "Max Coupon", "4%", "cap"),
    ],
)
def test_a_column_that_looks_like_a_term_stops_its_row(price, trade, header, cell, term):
    found = price(trade | {header: cell}, trade)
    assert f"book.csv, row 2, column {header}: " in found.error[0]
    assert term in found.error[0]
    assert found.error[1] == ""


def test_the_users_own_columns_and_those_that_agree_pass_through(price):
    own = {
        "book": "SHORT",
        "trader": "S",
        "comment": "sell",
        "Strategy": "Short",
        "Rating": "B",
        "Short Name": "ACME 5",
        "Market Cap": "20",
        "Yield to Call": "6.1",
        "Price": "99.5",
        "Trade Date": "2025-01-02",
        "Settle Date": "2025-01-06",
        "Review": "Annual",
        "Recovery Rate": "40",
        "LGD": "60%",
        "Callable": "N",
        "Call Date": "N/A",
        "Factor": "1",
        "Issue Date": "2020-05-15",
        "Cpn Type": "FIXED",
        "Action": "Buy",
        "Spread": "120",
        "Recovery Rating": "RR3",
        "Long Term Rating": "BB",
        "Risk Factor": "0.5",
        "Next Coupon Date": "2025-11-15",
        "input_side": "sell",
        "Accrued Interest": "12",
        "Z-Spread": "130",
        "CDS Basis": "-12",
        "Min Denomination": "1000",
        "Start Price": "98",
        "Reporting Frequency": "Monthly",
        "Attachment": "ticket.pdf",
        "Sign": "1",
    }
    found = price(CDS | own, BOND | own)
    assert list(found.error) == ["", ""]
    np.testing.assert_array_equal(found.pv, price(CDS, BOND).pv)
    assert set(own) <= set(found.columns)
    assert found["Trade Date"][0] == "2025-01-02"


@pytest.mark.parametrize(
    ("trade", "theirs", "ours"),
    [
        (BOND, {"cpn_freq": "1"}, {"frequency": 1}),
        (BOND, {"Coupons per year": "4"}, {"frequency": 4}),
        (BOND, {"Day Cnt": "ACT/360"}, {"day_count": "ACT/360"}),
        (BOND, {"coupon": "5 1/4"}, {"coupon": "5.25%"}),
        (BOND, {"coupon": "5⅜"}, {"coupon": "5.375%"}),
        (BOND, {"type": "Corp"}, {}),
        (BOND, {"calls": "2026-05-15:99-16"}, {"calls": "2026-05-15:99.5"}),
        (BOND, {"calls": "2026-05-15:99-16+"}, {"calls": "2026-05-15:99.515625"}),
        (CDS, {"notional": "10MM"}, {}),
        (CDS, {"notional": "2.5m"}, {"notional": 2.5e6}),
        (CDS, {"notional": "(5,000,000)"}, {"notional": 5e6, "side": "sell"}),
        (CDS, {"notional": -5e6, "side": "Sell"}, {"notional": 5e6, "side": "sell"}),
        (CDS, {"maturity": "Mar-27"}, {"maturity": "2027-03-20"}),
        (CDS, {"maturity": "P5Y"}, {}),
        (CDS, {"side": "Pay"}, {}),
        (CDS, {"side": "Rec"}, {"side": "sell"}),
        (CDS, {"Effective Date": "2025-06-17"}, {}),
        (CDS, {"Effective Date": "2025-05-02"}, {}),
        (CDS, {"Effective Date": "2025-09-22"}, {"start": "2025-09-22"}),
        (BOND, {"Effective Date": "2025-06-02"}, {"start": "2025-06-02"}),
    ],
)
def test_ordinary_forms_are_read(price, trade, theirs, ours):
    found, expected = price(trade | theirs).iloc[0], price(trade | ours).iloc[0]
    assert found.error == expected.error == ""
    assert found.pv == expected.pv


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        (
            "id,type,issuer,notional,maturity,coupon,Call Date,Call Price\n"
            "a,bond,ACME,5000000,2045-05-15,9%,2026-05-15,100",
            "clean_price",
            103.87,
        ),
        (
            "id,type,issuer,notional,Effective Date,Tenor,coupon\n"
            "a,cds,ACME,10000000,2022-06-20,5Y,100bp",
            "pv",
            -80_307,
        ),
        (
            "type,issuer,position_usd,Trade Date,Tenor,coupon\ncds,ACME,-1e7,2022-04-01,5Y,100bp",
            "pv",
            80_307,
        ),
        (
            "id,type,issuer,notional,maturity,coupon (%)\na,bond,ACME,5000000,2032-05-15,0.875",
            "clean_price",
            75,
        ),
    ],
)
def test_blotters_give_their_known_values(price, text, column, expected):
    assert price(text)[column].iloc[0] == pytest.approx(
        expected, abs=0.005 if expected % 1 else 0.5
    )


def test_the_face_is_told_from_the_market_value(price):
    row = {name: BOND[name] for name in ("type", "issuer", "maturity", "coupon")}
    face = price(row | {"notional": 5e6}).pv[0]
    for amounts in (
        {"Quantity": "5,000,000", "Price": 62.5, "Principal": "3,125,000"},
        {"Notional Value": "3,140,000", "Par Value": "5,000,000"},
        {"Principal": "5,000,000"},
        {"notional": 5e6, "Quantity": 5000, "Price": 62.5, "Principal": "3,125,000"},
    ):
        assert price(row | amounts).pv[0] == face
    for amounts in (
        {"Quantity": 5000, "Price": 62.5, "Principal": "3,125,000"},
        {"notional": 3_125_000, "Price": 62.5, "Par Amount (USD)": 5e6},
    ):
        assert "could be the face amount" in price(row | amounts).error[0]


@pytest.mark.parametrize(
    ("trade", "term", "cells", "failed"),
    [
        (BOND, "coupon", [0.875], [0]),
        (CDS, "coupon", [0.4, 0.01], [0]),
        (FRN, "spread", [1.15, 0.85], [0, 1]),
        (BOND, "coupon", [0.125, 4.5], [0, 1]),
        (BOND, "coupon", [0.125, 0.05, 0.04, 4.5], [3]),
        (BOND, "coupon", [0.05, 4.5, 3, 2.25], [0, 1, 2, 3]),
        (BOND, "coupon", ["0.05", "40%", 0.0], []),
        (CDS, "coupon (bp)", [0.01, 0.05], [0, 1]),
        (CDS, "coupon (%)", [1, 500], [1]),
        (BOND, "coupon (%)", [0.05, 0.0425, 0.07], [0, 1, 2]),
        (BOND, "coupon (%)", [0.05, 2], []),
        (BOND, "coupon (decimal)", [0.3], []),
    ],
)
def test_a_number_is_judged_with_its_column(price, trade, term, cells, failed):
    rest = {name: cell for name, cell in trade.items() if not term.startswith(name)}
    found = price(*(rest | {term: cell} for cell in cells))
    assert list(np.flatnonzero(found.error != "")) == failed
    assert all(f"column {term}: " in found.error[k] and "write" in found.error[k] for k in failed)


def test_large_decimals_stand_where_the_market_bears_them_out():
    rates = pd.DataFrame({"currency": "TRY", "instrument": "zero", "tenor": [5], "quote": 0.42})
    credit = pd.DataFrame(
        {"issuer": "ACME", "instrument": "par_spread", "tenor": ["1Y", "5Y"], "quote": [1.1, 0.9]}
    )
    trades = pd.DataFrame([CDS | {"coupon": 0.6}, BOND | {"id": "b", "coupon": 0.35}])
    assert list(jc.price(trades, jc.Market("2025-06-16", rates, credit)).error) == ["", ""]
    dollars = jc.Market("2025-06-16", rates.assign(currency="USD"), credit)
    assert "0.42 as a decimal is a rate of 42%" in jc.price(trades, dollars).error[0]


def test_pieces_are_judged_as_the_whole_book(folder, tmp_path):
    coupons = [0.125, 0.125, 4.5, 3.0, 0.04, "5%"]
    rows = [BOND | {"id": k, "coupon": x, "Bucket2": "Mid"} for k, x in enumerate(coupons)]
    rows[-1]["Bucket2"] = "Short"
    pd.DataFrame(rows).to_csv(tmp_path / "book.csv", index=False)
    command = ["price", str(tmp_path / "book.csv"), "-m", str(folder), "-o", "-", "--piece-size"]
    whole, pieces = (CliRunner().invoke(app, [*command, size]).stdout for size in ("9", "1"))
    assert whole == pieces
    assert list(pd.read_csv(io.StringIO(whole)).pv.notna()) == [False] * 4 + [True] * 2


def test_every_problem_of_a_row_and_every_missing_column_is_told(price, market):
    error = price(BOND | {"issuer": "NOBODY", "coupon": "x", "maturity": "Mar-27"}).error[0]
    assert all(f"column {name}: " in error for name in ("issuer", "coupon", "maturity"))
    assert "has no day" in error
    assert "the side says buy" in price(CDS | {"notional": -1, "side": "buy"}).error[0]
    assert "not a default swap" in price(BOND | {"side": "Rec"}).error[0]
    assert (
        "a thousand or a million"
        in price(CDS | {"notional": "5M"}, CDS | {"notional": "1MM"}).error[0]
    )
    with pytest.raises(jc.InputError, match="no column 'type', nor 'notional', nor 'maturity'"):
        jc.price(pd.DataFrame({"issuer": ["ACME"]}), market)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("issuers.csv", lambda t: t.assign(recovery=None, LGD=0.75), "column LGD: "),
        ("issuers.csv", lambda t: t.assign(**{"Spread Vol": 0.5}), "looks like the volatility"),
        ("issuers.csv", lambda t: t.assign(rho=0.5), "looks like the correlation"),
        ("issuers.csv", lambda t: t.replace("ACME", "ACME Inc."), "may be one issuer"),
        ("credit.csv", lambda t: t.assign(LGD=0.75), "column LGD: "),
        ("credit.csv", lambda t: t.assign(Basis="ACT/365F"), "looks like the day count"),
        ("rates.csv", lambda t: t.assign(**{"Fixed Freq": "Q"}), "looks like the frequency"),
    ],
)
def test_a_market_is_not_misread(folder, tmp_path, name, change, cause):
    assert cause in changed(folder, tmp_path, name, change).error


@pytest.mark.parametrize("slip", ["ACME Corp", "ACEM"])
def test_a_quote_under_another_spelling_is_not_lost(folder, tmp_path, slip):
    def respelt(table):
        table.loc[(table.issuer == "ACME") & (table.tenor == "5Y"), "issuer"] = slip
        return table

    assert "may be one issuer" in changed(folder, tmp_path, "credit.csv", respelt).error


def test_a_markets_own_columns_pass(folder, tmp_path):
    own = {"LGD": "60%", "Day Cnt": "ACT/360", "source": "monthly", "Bid": 1.0}
    kept = changed(folder, tmp_path, "credit.csv", lambda t: t[t.issuer == "ACME"].assign(**own))
    assert kept.pv == pytest.approx(41_908, abs=0.5)


@pytest.mark.parametrize(
    ("header", "quotes", "cause"),
    [
        ("quote", [0.6, 0.85, 1.15], "0.6 has no unit"),
        ("quote", [1.15], "a spread of 115%"),
        ("quote (bp)", [0.006, 0.0085, 0.0115], "0.006 in bp is not a plausible spread"),
    ],
)
def test_spreads_in_another_unit_fail_their_issuer(market, header, quotes, cause):
    tenors = ["5Y", "7Y", "10Y"][: len(quotes)]
    credit = {"issuer": "ACME", "instrument": "par_spread", "tenor": tenors, header: quotes}
    wrong = jc.Market(
        market.date, market.rates[market.rates.currency == "USD"], pd.DataFrame(credit)
    )
    assert cause in jc.price(pd.DataFrame([CDS]), wrong).error[0]


def test_check_shows_each_reading_and_every_problem(folder, tmp_path):
    (tmp_path / "book.csv").write_text(
        "Product,Ticker,L/S,Quantity,Cpn (%),Maturity,desk,Callable\n"
        "Corp,ACME,L,5MM,2,2045-05-15,a,N\n"
        "Corp,ACME,Long,5MM,two,2045-05-15,a,Y\n"
        "Corp,ACMEE,Short,5MM,2,2045-05-15,a,N\n"
        "Corp,ACME,Short,5MM,2,2015-05-15,a,N\n"
    )
    alone = CliRunner().invoke(app, ["check", str(tmp_path / "book.csv")])
    lines = [" ".join(line.split()) for line in alone.stdout.splitlines()]
    assert alone.exit_code == 1
    assert {
        "L/S side read",
        "Cpn (%) coupon read in %",
        "desk passed through",
        "frequency absent: 2",
        "id absent: the row's number",
        "3 of 4 trades have no problem.",
    } <= set(lines)
    assert [line.split(":")[0] for line in lines if line.startswith("book.csv")] == [
        "book.csv, row 3, column Cpn (%)",
        "book.csv, row 3, column Callable",
    ]
    both = CliRunner().invoke(app, ["check", str(tmp_path / "book.csv"), "-m", str(folder)]).stdout
    assert "row 4, column Ticker: the market has no issuer 'ACMEE'" in both
    assert "row 5, column Maturity: it is not after the market date" in both
    example = [str(EXAMPLES / "trades.csv"), "-m", str(EXAMPLES / "market")]
    sound = CliRunner().invoke(app, ["check", *example])
    assert sound.exit_code == 0


def test_a_count_of_contracts_is_not_a_face_amount(price):
    found = price(
        "type,issuer,Quantity,Multiplier,maturity,coupon\n"
        "bond,ACME,5000,1000,2032-05-15,5%\nbond,ACME,5000,1,2032-05-15,5%"
    )
    assert "column Multiplier: the quantity is read as the face" in found.error[0]
    assert found.error[1] == ""


def test_an_issuers_index_factor_scales_its_trades(folder, tmp_path):
    scaled = changed(folder, tmp_path, "issuers.csv", lambda x: x.assign(index_factor="0.97"))
    assert scaled.pv == pytest.approx(0.97 * 41_908, abs=0.5)
    stated = pd.DataFrame([CDS | {"Index Factor": each} for each in (0.97, 0.9)]).assign(id=[1, 2])
    found = jc.price(stated, jc.read_market(tmp_path / "market"))
    assert found.pv[0] == scaled.pv and "looks like the factor" in found.error[1]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"Action": "Sell"}, "looks like the side"),
        ({"LGD": 0.8}, "looks like the recovery"),
        ({"Usance": "30/360"}, "looks like the day count"),
        ({"coupon": 0.25}, "as a decimal is a spread of 25%"),
    ],
)
def test_quotes_to_convert_are_not_misread(market, extra, cause):
    quote = {"maturity": "5Y", "coupon": 0.01, "quoted_spread": 0.02, "currency": "USD"}
    assert cause in jc.convert_quotes(pd.DataFrame([quote | extra]), market).error[0]


@pytest.mark.parametrize(
    ("header", "cells", "term"),
    [("Action", ["Buy", "Sell"], "side"), ("Loss Given Default", [0.6, 0.9], "recovery")],
)
def test_exposures_are_not_misread(header, cells, term):
    frame = pd.DataFrame({"issuer": ["a", "b"], "rating": "A", "exposure": 1e6, header: cells})
    table = Table(frame, "positions")
    parse_positions(table, ("A",), None, 1.0, 0.2, revalue=False)
    assert list(table.errors) == [1] and f"looks like the {term}" in table.errors[1]


@pytest.mark.parametrize("pieces", [[], ["--piece-size", "1"]])
def test_notes_of_an_import_are_told_beside_the_prices(folder, tmp_path, pieces):
    book = pd.DataFrame([CDS] * 3).assign(
        id=list("abc"), import_note=[None, "no calls", "no calls"]
    )
    book.to_csv(tmp_path / "book.csv", index=False)
    arguments = ["price", str(tmp_path / "book.csv"), "--market", str(folder), *pieces]
    told = CliRunner().invoke(app, arguments).stderr
    assert "2 trades have an import_note" in told and told.count("no calls") == 1
    assert "b: no calls" in told


@pytest.mark.parametrize("last", ["2031-01-01", "2300-01-01", "2031-02-30", "5Y", None])
def test_a_long_column_of_dates_is_read_as_each_date_alone(last):
    cells = [*pd.date_range("1969-12-01", periods=99).strftime("%Y-%m-%d"), last]
    table = Table(pd.DataFrame({"maturity": pd.Series(cells, dtype="str")}), "positions")
    found = table.parse("maturity", Moment()).values
    is_bad = last in ("2300-01-01", "2031-02-30")
    expected = Moment().pack(
        [Moment().parse(x) if x and not (is_bad and x == last) else None for x in cells]
    )
    assert list(table.errors) == [99] * is_bad
    np.testing.assert_array_equal([found.kind, found.amount], [expected.kind, expected.amount])


def test_a_distressed_issuers_coupon_may_be_a_large_decimal(market):
    quote = {"issuer": "ACME", "instrument": "par_spread", "tenor": "5Y", "quote": "2200bp"}
    issuers = pd.DataFrame([{"issuer": "ACME", "currency": "USD"}])
    distressed = jc.Market(market.date, market.rates, pd.DataFrame([quote]), issuers)
    book = pd.DataFrame([BOND | {"id": x, "coupon": x} for x in ("0.2525", "25.25%", "0.875")])
    found = jc.price(book, distressed)
    assert found.pv[0] == pytest.approx(found.pv[1]) and "as a decimal" in found.error[2]


def test_a_brokers_blotter_is_read_by_its_quantity(price):
    found = price(
        "Ref,Product,Ticker,B/S,Quantity,Cpn (%),Maturity,Price,Principal\n"
        'a,Bond,ACME,B,"5,000,000",2,05/15/2045,62.5,"3,125,000"'
    )
    same = price(BOND | {"notional": 5e6, "coupon": "2%", "maturity": "2045-05-15"})
    assert found.pv[0] == same.pv[0]


@pytest.mark.parametrize(
    ("header", "cell", "term"),
    [("Mode", "Relative", "kind"), ("Unit", "bp", "unit"), ("Pillar", "5Y", "tenor")],
)
def test_shifts_are_not_misread(market, header, cell, term):
    shift = {"scenario": "wider", "factor": "credit", "shift": 0.005, header: cell}
    with pytest.raises(jc.InputError, match=f"column {header}: .* looks like the {term}"):
        jc.scenarios(pd.DataFrame([CDS]), market, pd.DataFrame([shift]))


def test_factors_are_not_misread(market):
    issuers = market.issuers.assign(dynamics="gaussian")
    factors = pd.DataFrame([{"issuer": "ACME", "volatility": 0.01, "kappa": 0.2}])
    found = jc.Market(market.date, market.rates, market.credit, issuers, factors=factors)
    assert "looks like the mean reversion" in jc.price(pd.DataFrame([CDS]), found).error[0]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"quote": [0.6, 1.5]}, "others in its column cannot be decimals"),
        ({"quote": [0.006, 0.015], "Compounding": "annual"}, "looks like the compounding"),
    ],
)
def test_rating_curves_are_not_misread(market, columns, cause):
    matrix = pd.DataFrame({"from": ["A", "B"], "A": [0.9, 0.1], "B": [0.09, 0.8], "D": [0.01, 0.1]})
    curves = pd.DataFrame({"currency": "USD", "rating": ["A", "B"], "tenor": "5Y", **columns})
    with pytest.raises(jc.InputError, match=cause):
        rated = jc.Market(market.date, market.rates, transitions=matrix, rating_curves=curves)
        contents(rated).ratings.curves("USD")
