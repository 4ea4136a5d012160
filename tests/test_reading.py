"""A file as people really have it gives what a clean one gives, or a message with the cause."""

import io
import sys
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.dates.when import DATE, YEARS, parse_time
from jaxcredit.io import delimited
from jaxcredit.io.files import trade_reader
from jaxcredit.io.writer import write_table
from jaxcredit.tables.cells import Number
from jaxcredit.tables.table import Table
from tests.test_bad_input import FILES
from tests.test_files import read, workbook

CLEAN = """id,type,issuer,side,notional,maturity,coupon
Société,cds,ACME,buy,1500000.5,2030-06-20,0.01
B,cds,ACME,sell,2000,2027-03-04,0.01125
"""
GERMAN = """Trade ID;Product;Ticker;Buy/Sell;Nominal;Maturity Date;Coupon %
Société;CDS;ACME;Buy Protection;1.500.000,50;20.06.2030;1,0
B;Credit Default Swap;ACME;SELL PROTECTION;2.000;04.03.2027;1,125
"""
AMERICAN = """ID,TYPE,Reference Entity,Direction,Notional Amount,End Date,Coupon (bps),,
Société,cds,ACME,Long,"$1,500,000.50",6/20/2030 0:00,100,,
,,,,,,,,
B,cds,ACME,S,"2,000",3/4/27,112.5,,
"""
MESSY = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "declared": "sep=;\n" + GERMAN,
    "american": AMERICAN,
    "title": "Credit book, June\nCurrency,USD\n\n" + AMERICAN,
    "title over semicolons": "Buch; Juni, 2025\n" + GERMAN,
    "spaces": CLEAN.replace(",", ", ").replace("2000", '"2,000"'),
    "trailing commas": CLEAN.replace("01\n", "01,\n").replace("25\n", "25,\n"),
    "row of spaces": CLEAN.replace("\nB", "\n , , , , , , \nB"),
    "serials": CLEAN.replace("2030-06-20", "47654").replace("2027-03-04", "20270304"),
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.fixture
def market(folder):
    return jc.read_market(folder)


@pytest.mark.parametrize("name", MESSY)
def test_a_messy_file_prices_as_the_clean_one(folder, market, name):
    clean, messy = (jc.price(read(folder, text), market) for text in (CLEAN, MESSY[name]))
    assert messy["error"].tolist() == ["", ""]
    assert messy["id"].tolist() == ["Société", "B"]
    np.testing.assert_allclose(messy["pv"], clean["pv"], rtol=1e-14)


def test_a_frame_gets_the_synonyms_and_the_unambiguous_spellings(folder, market):
    frame = pd.read_csv(io.StringIO(GERMAN), sep=";", dtype=str)
    prices = jc.price(frame, market)
    assert prices["pv"][0] == jc.price(read(folder, CLEAN), market)["pv"][0]
    assert "column Maturity Date: '04.03.2027' could be" in prices["error"][1]


@pytest.mark.parametrize(
    "cell",
    [
        *("20-Jun-26", "20260620", "06/20/2026", "20.06.2026", "46193", "2026/6/20", "20JUN2026"),
        *("Saturday, June 20, 2026", "2026-06-20T00:00:00Z", 46193.5, 20260620),
    ],
)
def test_spellings_of_a_date(cell):
    assert parse_time(cell) == (DATE, np.datetime64("2026-06-20").astype(int))


def test_years_are_never_serials():
    assert parse_time("200") == (YEARS, 200)
    for cell in (201, "2026", "202606", "26-06-20", "2026-06-19T22:00:00Z", "31/02/2026"):
        with pytest.raises(ValueError, match=r"limit|not a date"):
            parse_time(cell)


@pytest.mark.parametrize(
    "cell", ["(1,234.5)", "-1.234,5", "1 234,5-", "\u22121'234.5", "$(1234.5)"]
)
def test_spellings_of_a_number(cell):
    assert Number().parse(cell) == -1234.5


@pytest.mark.parametrize("cell", ["1,234", "1,2,3", "(5", "-(5)", "1 23", "5%bp", "1.2.3"])
def test_doubtful_numbers_are_refused(cell):
    with pytest.raises(ValueError, match=r"could be|not a number"):
        Number().parse(cell)


@pytest.mark.parametrize(
    ("text", "notional"),
    [
        ('id,notional,coupon\nA,"1,234",0.01\n', 1234),
        ("id;notional;coupon\nA;1,234;0,01\n", 1.234),
        ("id;notional;coupon\nA;1.234;0,01\n", 1234),
        ("id;notional;calls\nA;1.234;2Y:100.5\n", 1.234),
        ("id,notional,coupon\nA,1.234,1bp\n", 1.234),
        ('id,notional,coupon\nA,"1,234",1bp\n', None),
        ("id;notional;coupon\nA;1.234;1bp\n", None),
        ("id;notional;coupon;strike\nA;1.234;0,01;0.01\n", None),
    ],
)
def test_a_decimal_mark_is_decided_by_the_file_or_reported(tmp_path, text, notional):
    table = Table(read(tmp_path, text), "trades")
    found = table.parse("notional", Number()).values[0]
    if notional:
        assert (found, table.errors) == (notional, {})
    else:
        assert "could be 1234 or 1.234; write 1234 or 1.2340" in table.errors[0]


def test_the_order_of_day_and_month_is_decided_for_each_column(tmp_path):
    text = "id,start,expiry,calls\nA,01/02/2026,01/02/2026,01/02/2026:101;13/02/2027:100\n"
    first = read(tmp_path, text + "B,13/02/2026,02/13/2026,\n").iloc[0].tolist()
    assert first == ["A", "2026-02-01", "2026-01-02", "2026-02-01:101;2027-02-13:100"]
    contrary = jc.read_trades(tmp_path / "trades.csv", dayfirst=True)
    assert "in column expiry" in contrary["read_error"][0]


def test_an_undecided_column_asks_for_a_flag(folder):
    def run(maturity, *flags):
        header = "id,type,issuer,notional,maturity,coupon\n"
        (folder / "t.csv").write_text(f"{header}A,cds,ACME,1,{maturity},0.01\n")
        words = ["price", str(folder / "t.csv"), "-m", str(folder), "-o", "-", *flags]
        return CliRunner().invoke(app, words)

    asked = run("03/04/2027")
    assert asked.exit_code == 1
    assert "--dayfirst or --monthfirst" in asked.stderr
    assert run("03/04/2027", "--dayfirst").stdout == run("2027-04-03").stdout
    assert run("03/04/2027", "--monthfirst").stdout == run("2027-03-04").stdout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_last_row_decides_for_every_piece(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(delimited, "_BLOCK", 37)
    rows = "".join(f"T{k};1.250;1,500;01.02.2030\n" for k in range(60))
    text = f"id;notional;strike;maturity\n{rows}é€;0,5;1;20.06.2030\n"
    whole = read(tmp_path, text.encode(encoding))
    assert whole.iloc[0].tolist() == ["T0", 1250, 1.5, "2030-02-01"]
    assert whole["id"].iloc[-1] == "é€"
    reader = trade_reader(tmp_path / "trades.csv", 7)
    list(reader)
    pd.testing.assert_frame_equal(pd.concat(reader), whole)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maturity", "maturty", "no column 'maturity'; rename 'maturty'"),
        ("side", "sdie", "no column 'side'; rename 'sdie'"),
        ("side", "Frequency (a year)", "no column 'frequency'"),
        ("side", "Ticker", "two columns called 'issuer', 'issuer' and 'Ticker'"),
    ],
)
def test_doubtful_headers_are_reported(folder, market, old, new, message):
    with pytest.raises(jc.InputError, match=message):
        jc.price(read(folder, CLEAN.replace(old, new)), market)


def test_ordinary_extra_columns_are_carried(folder, market):
    names = ["book", "trader", "desk", "name", "size", "state", "Trade Date", "counterparty"]
    trades = read(folder, CLEAN).drop(columns="side").assign(**dict.fromkeys(names, "1,234"))
    assert jc.price(trades, market).iloc[0, -len(names) :].to_dict() == dict.fromkeys(
        names, "1,234"
    )


def test_protection_is_no_side_of_a_bond(folder, market):
    trades = read(folder, GERMAN.replace("Credit Default Swap", "Bond"))
    assert ["write buy or sell" in x for x in jc.price(trades, market)["error"]] == [False, True]


def test_a_misspelt_optional_column_of_a_market_is_reported(folder):
    (folder / "issuers.csv").write_text("issuer,recovry\nACME,0.2\n")
    with pytest.raises(jc.InputError, match="rename 'recovry'"):
        jc.read_market(folder)


def test_two_spellings_of_an_issuer_do_not_split_its_inputs(folder):
    (folder / "issuers.csv").write_text("issuer,recovery\nAcme,0.2\n")
    with pytest.raises(jc.InputError, match="'Acme' and 'ACME' may be one issuer"):
        jc.read_market(folder).model("ACME")


def test_the_table_is_found_behind_a_cover_sheet(tmp_path):
    book = workbook(tmp_path / "t.xlsx", Notes=[["Read me"]], Data=[["id", "type"], ["A", "cds"]])
    assert jc.read_trades(book)["id"].tolist() == ["A"]


def test_wide_tables_in_other_formats_are_the_same_market(folder, market):
    (folder / "rates.csv").unlink()
    (folder / "Rates.tsv").write_text("Ccy\tInstrument\t1 Mo\t10 Yr (%)\nusd\tzero\tN/A\t3,0\n")
    rows = [["Spreads"], ["Ticker", "Spread5y (bp)", "Rating5y"], ["ACME", 120, "A"]]
    workbook(folder / "credit.xlsx", Sheet1=rows)
    with pytest.raises(jc.InputError, match=r"credit\.csv and credit\.xlsx"):
        jc.read_market(folder)
    (folder / "credit.csv").unlink()
    wide = jc.read_market(folder)
    pd.testing.assert_frame_equal(wide.curves(), market.curves())
    jc.write_market(wide, folder / "copy")
    pd.testing.assert_frame_equal(jc.read_market(folder / "copy").curves(), market.curves())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("BAD,0.01,120,", "row 3, column Spread5y: 120 is absurd"),
        ("BAD,,,", "row 3, column Spread1y: a value is needed"),
        ("BAD,0.01,,\nBAD,0.01,,", "row 4, column Spread1y: .*repeats"),
        ("BAD,0.01,,25%", "row 3, column Recovery: it is not the issuer's"),
    ],
)
def test_errors_in_a_wide_table_name_its_own_cells(folder, row, message):
    text = f"Ticker,Spread1y,Spread5y,Recovery\nACME,,0.012,0.4\n{row}\n"
    (folder / "credit.csv").write_text(text)
    with pytest.raises(jc.InputError, match=message):
        jc.read_market(folder).model("BAD")


@pytest.mark.parametrize("header", ["Spred5y", "Spread5", "5YY"])
def test_a_misspelt_tenor_is_not_an_extra_column(folder, header):
    (folder / "credit.csv").write_text(f"Ticker,Spread1y,{header}\nACME,0.01,0.02\n")
    with pytest.raises(jc.InputError, match=f"'{header}' is not a tenor"):
        jc.read_market(folder)


def test_a_cell_shown_as_a_percentage_is_not_scaled_again(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["id", "Coupon (%)"])
        sheet.write("B2", 0.04125, book.add_format({"num_format": "0.000%"}))
        sheet.write("B3", 4.125)
        sheet.write("A4", "C")
        sheet.write_formula("B4", "=B3", None, "")
    table = Table(jc.read_trades(tmp_path / "t.xlsx").rename(columns=str.lower), "trades")
    np.testing.assert_allclose(table.parse("coupon", Number()).values[:2], 0.04125)
    assert "never calculated" in table.errors[2]


def test_a_percentage_keeps_its_size_where_a_bare_number_is_no_decimal(tmp_path):
    sheets = {
        "trades": (["id", "calls"], "A", 1.02),
        "yields": (["Date", "2 Yr"], "2024-03-15", 0.0472),
    }
    for name, (header, label, number) in sheets.items():
        with xlsxwriter.Workbook(tmp_path / f"{name}.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", header)
            sheet.write("A2", label)
            sheet.write("B2", number, book.add_format({"num_format": "0.00%"}))
    table = Table(jc.read_trades(tmp_path / "trades.xlsx"), "trades")
    assert table.parse("calls", Number(per=100)).values.tolist() == [102]
    with pytest.warns(UserWarning, match="Still missing"):
        assert jc.import_market(tmp_path / "yields.xlsx").rates["quote"].tolist() == [0.0472]


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:B2", "Book")
        sheet.write_column("A3", ["id", "A", "B", "C"])
        sheet.write("B3", "side")
        sheet.merge_range("B4:B5", "sell")
    assert jc.read_trades(tmp_path / "t.xlsx")["side"].fillna("").tolist() == ["sell", "sell", ""]


def test_importing_does_not_replace_a_workbook(folder):
    (folder / "issuers.csv").unlink()
    kept = workbook(folder / "Issuers.xlsx", issuers=[["issuer"], ["ACME"]], notes=[["mine"]])
    (folder / "names.csv").write_text("Ticker,5Y (bp)\nBOREAL,120\n")
    with pytest.raises(jc.InputError, match="would lose this workbook"):
        jc.import_market(folder / "names.csv", folder)
    assert kept.exists()


def test_a_book_on_two_sheets_is_not_half_read(tmp_path):
    sheets = {name: [["id", "type"], [name, "cds"]] for name in ("london", "paris")}
    with pytest.raises(jc.InputError, match="'london' and 'paris' have the same columns"):
        jc.read_trades(workbook(tmp_path / "t.xlsx", **sheets))


def test_a_hidden_sheet_does_not_pass_for_the_book(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for name in ("old", "new"):
            sheet = book.add_worksheet(name)
            sheet.write_row("A1", ["id", "type"])
            sheet.write_row("A2", [name, "cds"])
        sheet.activate()
        book.get_worksheet_by_name("old").hide()
    assert jc.read_trades(tmp_path / "t.xlsx")["id"].tolist() == ["new"]


def test_a_table_under_another_spelling_is_protected_and_replaced(folder):
    (folder / "credit.csv").rename(folder / "Credit.csv")
    command = ["curves", "-m", str(folder), "-o", str(folder / "Credit.csv")]
    assert "this is an input" in CliRunner().invoke(app, command).output
    jc.write_market(jc.read_market(folder), folder)
    assert {file.name for file in folder.iterdir()} == set(FILES)


def test_the_folder_above_a_market_is_told_apart(folder, market):
    jc.write_market(market, folder / "desk" / "market")
    with pytest.raises(jc.InputError, match=r"did you mean .*market\?"):
        jc.read_market(folder / "desk")


def test_workbooks_beyond_the_limits_are_refused_at_once(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1048576", 1)
    large = workbook(tmp_path / "large.xlsx", trades=[["id"]])
    with zipfile.ZipFile(large, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**26))
    start = time.process_time()
    for name, message in (("far", "1,048,576 rows and 16,384 columns"), ("large", "unpacks to 64")):
        with pytest.raises(jc.InputError, match=message):
            jc.read_trades(tmp_path / f"{name}.xlsx")
    assert time.process_time() - start < 1


def test_text_in_a_csv_file_is_no_formula(tmp_path):
    ids = ["=1+1", "+A1", "-A1", "@SUM", "'=x", "-5.5", "'a"]
    write_table(pd.DataFrame({"=id": ids, "pv": -1.0}), tmp_path / "t.csv")
    written = [line.split(",")[0] for line in (tmp_path / "t.csv").read_text().splitlines()]
    assert written == ["'=id", "'=1+1", "'+A1", "'-A1", "'@SUM", "''=x", "-5.5", "'a"]


def test_control_characters_do_not_reach_a_terminal(monkeypatch):
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Terminal()))
    write_table(pd.DataFrame({"id": ["\x1b[2J[red]é"]}), "-")
    assert sys.stdout.buffer.getvalue().decode() == "id\n\\x1b[2J[red]é\n"
