"""A bad row fails alone, with a message that names its file, row, column and cause."""

import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc

GOOD = {
    "id": "A",
    "type": "cds",
    "issuer": "ACME",
    "notional": "1e7",
    "maturity": "5Y",
    "coupon": "0.01",
}
FILES = {
    "market.toml": "date = 2025-06-16\n",
    "rates.csv": "currency,instrument,tenor,quote\nUSD,zero,10Y,0.03\n",
    "credit.csv": "issuer,instrument,tenor,quote\nACME,par_spread,5Y,0.012\n",
    "issuers.csv": "issuer,currency,recovery\nACME,USD,0.4\n",
}


def read_market(folder, **more):
    for name, text in FILES.items():
        (folder / name).write_text(text + more.get(name.partition(".")[0], ""))
    return jc.read_market(folder)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return read_market(tmp_path_factory.mktemp("market"))


@pytest.fixture(scope="module")
def good_pv(market):
    return jc.price(pd.DataFrame([GOOD]), market)["pv"][0]


def error_of_the_middle_row(prices, good_pv):
    assert len(prices) == 3
    np.testing.assert_allclose(prices["pv"], [good_pv, np.nan, good_pv], rtol=1e-12)
    assert prices["error"].iloc[0] == prices["error"].iloc[2] == ""
    return prices["error"].iloc[1]


def book(**changes):
    return pd.DataFrame([GOOD, {**GOOD, "id": "B", **changes}, {**GOOD, "id": "C"}])


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("id", " ", "a value is needed"),
        ("type", "cdx", "is not known"),
        ("issuer", "ACMEE", "no issuer 'ACMEE'; did you mean 'ACME'"),
        ("issuer", "", "a value is needed"),
        ("side", "both", "is not known"),
        ("notional", "ten", "not a number"),
        ("notional", "nan", "not a number"),
        ("notional", "1e999", "not a finite number"),
        ("notional", "-1e19", "below the least"),
        ("maturity", "2020-01-01", "not after the market date"),
        ("maturity", "2030-02-30", "not a date of the calendar"),
        ("maturity", "2030", "beyond the limit"),
        ("coupon", "100", "write 100% or 100bp"),
        ("coupon", "", "a value is needed"),
        ("coupon", "1Y:0.01;0.02", "has no time"),
        ("frequency", "5", "is not known"),
        ("day_count", "ACT/999", "is not known"),
        ("calls", "2Y:100", "a cds has no such term"),
    ],
)
def test_a_bad_cell_fails_its_row_alone(tmp_path, market, good_pv, column, cell, cause):
    text = book(**{column: cell}).to_csv(index=False)
    (tmp_path / "book.csv").write_text(text.replace("\n", "\n\n", 1))
    prices = jc.price(jc.read_trades(tmp_path / "book.csv"), market)
    error = error_of_the_middle_row(prices, good_pv)
    assert error.startswith(f"book.csv, row 4, column {column}: ")
    assert cause in error


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("B,cds,ACME,10,5,5Y,0.01", "it has 7 cells where the header has 6"),
        ("B,cds,ACME,1e7,5Y", "it has 5 cells where the header has 6"),
        ('B,cds,ACME,1e7,5Y,"0.01', "a quotation mark"),
    ],
)
def test_a_damaged_line_fails_alone(tmp_path, market, good_pv, line, cause):
    lines = book().to_csv(index=False).splitlines()
    (tmp_path / "book.csv").write_text("\n".join([*lines[:2], line, lines[3]]))
    trades = jc.read_trades(tmp_path / "book.csv")
    prices = jc.price(trades, market)
    assert prices["id"].tolist() == ["A", "B", "C"]
    assert error_of_the_middle_row(prices, good_pv).startswith(f"book.csv, row 3: {cause}")
    rebuilt = pd.DataFrame(trades.to_dict("list"))  # which loses `attrs` and the index
    assert cause in error_of_the_middle_row(jc.price(rebuilt, market), good_pv)


@pytest.mark.parametrize(
    ("more", "place", "cause"),
    [
        (
            {"credit": "BAD,par_spread,1Y,0.09\nBAD,par_spread,5Y,0.001\n"},
            "credit.csv, row 4, column quote",
            "negative hazard",
        ),
        (
            {"credit": "BAD,par_spread,1Y,0.01\nBAD,par_spread,2Y,400%\n"},
            "credit.csv, row 4, column quote",
            "no hazard rate reprices",
        ),
        ({"credit": "BAD,par_spread,5Y,120\n"}, "credit.csv, row 3, column quote", "absurd"),
        ({"credit": "BAD,par_spread,5Y,0,01\n"}, "credit.csv, row 3:", "5 cells"),
        ({"credit": "BAD,par_spread,5Y,0.01\n" * 2}, "credit.csv, row 4, column tenor", "repeats"),
        ({"issuers": "BAD,USD,40\n"}, "issuers.csv, row 3, column recovery", "absurd"),
        ({"issuers": "BAD,USD,0,4\n"}, "issuers.csv, row 3:", "4 cells"),
        ({"issuers": "BAD,USD,0.4\n"}, "credit.csv", "no quotes for 'BAD'"),
        (
            {
                "rates": "EUR,zero,5Y,oops\n",
                "issuers": "BAD,EUR,0.4\n",
                "credit": "BAD,par_spread,5Y,0.01\n",
            },
            "rates.csv, row 3, column quote",
            "not a number",
        ),
    ],
)
def test_an_issuer_without_a_curve_fails_alone(tmp_path, good_pv, more, place, cause):
    market = read_market(tmp_path, **more)
    error = error_of_the_middle_row(jc.price(book(issuer="BAD"), market), good_pv)
    assert place in error
    assert cause in error
    with pytest.raises(jc.InputError, match=cause):
        market.model("BAD")

    curves = market.curves().set_index("name")
    assert len(curves.loc[["BAD"]]) == max(more.get("credit", "").count("\n"), 1)
    assert curves.loc[["BAD"], "error"].str.contains(cause).all()
    assert curves.loc[["BAD"], "survival"].isna().all()
    assert abs(curves.loc["ACME", "residual"]) < 1e-10


def test_both_trades_with_one_id_fail(market):
    errors = jc.price(book(id="A"), market)["error"]
    assert ["more than one trade" in error for error in errors] == [True, True, False]


def test_an_option_on_spreads_needs_a_volatility(market, good_pv):
    trades = book(type="cds_option", expiry="6M", strike="0.01", option="payer", coupon=None)
    assert "no volatility" in error_of_the_middle_row(jc.price(trades, market), good_pv)


@pytest.mark.parametrize("dtype", ["category", object, "string"])
def test_any_column_type_and_index_will_do(market, good_pv, dtype):
    trades = book(type=None).astype(dtype).set_axis(["x", "y", "x"])
    error = error_of_the_middle_row(jc.price(trades, market), good_pv)
    assert error == "trades, row y, column type: a value is needed"


@pytest.mark.parametrize("cell", [10**400, [1, 2], {"a": 1}, True, np.inf], ids=type)
def test_odd_objects_in_a_frame_fail_their_row(market, good_pv, cell):
    trades = book()
    trades["notional"] = pd.Series([1e7, cell, 1e7], dtype=object)
    assert "column notional" in error_of_the_middle_row(jc.price(trades, market), good_pv)


def test_a_missing_column_stops_the_book(market):
    with pytest.raises(jc.InputError, match="no column 'maturity'"):
        jc.price(book().drop(columns="maturity"), market)


def test_inputs_are_not_modified(market):
    frames = [market.rates, market.credit, market.issuers, book(type="?").assign(pv=1.0)]
    before = [frame.copy(deep=True) for frame in frames]
    prices = jc.price(frames[3], jc.Market("2025-06-16", *frames[:3]))
    assert prices["input_pv"].tolist() == [1.0] * 3
    prices.loc[0, ["id", "input_pv"]] = "changed", 2.0
    for frame, original in zip(frames, before, strict=True):
        pd.testing.assert_frame_equal(frame, original)


def test_terms_that_would_be_ignored_fail_their_row():
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": 0.04})
    credit = pd.DataFrame({"issuer": ["A"], "instrument": "hazard", "tenor": 5, "quote": 0.03})
    issuers = pd.DataFrame({"issuer": ["A"], "recovery": 0.6, "recovery_model": "market_value"})
    option = {"expiry": 2, "coupon": 0}
    trades = pd.DataFrame(
        [
            {"type": "cds", "coupon": 0.01, "currency": "EUR"},
            {
                "type": "asset_swaption",
                **option,
                "strike": 0.01,
                "option": "put",
                "exercise": "american",
            },
            {"type": "cds", "coupon": 0.01, "currency": "usd"},
        ]
    ).assign(id=[1, 2, 3], issuer="A", notional=1, maturity=5)
    market = jc.Market("2025-08-29", rates, credit, issuers)
    errors = jc.price(trades, market).error
    assert "column currency: the issuer's currency is USD" in errors[0]
    assert "column exercise" in errors[1]
    assert errors[2] == ""
    with pytest.raises(jc.InputError, match="recovery can exceed"):
        jc.value(jc.BondOption(maturity=5, expiry=2, strike=40, option="put"), market.model("A"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cancel_from": "2Y", "exercise": "american"}, "column exercise: a cds ends early only"),
        ({"type": "cap", "issuer": "", "currency": "GBP"}, "column currency: there are no rates"),
    ],
)
def test_the_error_names_the_cell_to_change(market, good_pv, changes, message):
    assert message in error_of_the_middle_row(jc.price(book(**changes), market), good_pv)
