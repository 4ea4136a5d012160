import datetime
import json
import os
import stat
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import jaxcredit as jc
from jaxcredit.io.reader import read_table
from jaxcredit.io.writer import check_output, write_table

FORMATS = [".csv", ".parquet", ".xlsx", ".json"]
RATES = [["currency", "instrument", "tenor", "quote"], ["USD", "zero", 10, 0.03]]
CREDIT = [["issuer", "instrument", "tenor", "quote"], ["007", "hazard", 5, 0.02]]
DATE = [["key", "value"], ["date", datetime.date(2025, 6, 16)]]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, row)
    return path


def read(tmp_path, text, name="trades.csv"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return jc.read_trades(tmp_path / name)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "market.toml").write_text("date = 2025-06-16\n")
    for name, rows in (("rates", RATES), ("credit", CREDIT)):
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return tmp_path


@pytest.mark.parametrize("extension", FORMATS)
def test_what_is_written_is_read_back_exactly(tmp_path, extension):
    names = ["007", "NA", "2E6448", "=1+1", 'a,"b"', "two\nlines", "<r>x</r>", "Société"]
    rng = np.random.default_rng(0)
    coupons = np.append(rng.random(6) * 10.0 ** rng.integers(-20, 12, 6), [0.1 + 0.2, np.nan])
    frame = pd.DataFrame({"id": names, "issuer": names, "coupon": coupons, "book": ["01"] * 8})
    write_table(frame, tmp_path / f"t{extension}")
    found = jc.read_trades(tmp_path / f"t{extension}")
    pd.testing.assert_frame_equal(found.reset_index(drop=True), frame, check_exact=True)


@pytest.mark.parametrize("extension", FORMATS)
def test_mixed_and_empty_columns_are_written(tmp_path, extension):
    day = datetime.date(2030, 1, 2)
    frame = pd.DataFrame({"mixed": [1, "x"], "none": None, "day": [day, None], "flag": True})
    write_table(frame, tmp_path / f"t{extension}")
    found = read_table(tmp_path / f"t{extension}")
    assert found["mixed"].tolist() == ["1", "x"]
    assert found["none"].isna().all()
    assert str(found["day"][0]) == "2030-01-02"


@pytest.mark.parametrize("extension", [".csv", ".json"])
def test_a_table_of_several_batches_keeps_its_rows(tmp_path, extension):
    frame = pd.DataFrame({"id": [*map(str, range(70_000)), "a,b"], "coupon": 0.25})
    write_table(frame, tmp_path / f"t{extension}")
    pd.testing.assert_frame_equal(jc.read_trades(tmp_path / f"t{extension}"), frame)


def test_only_clean_numeric_terms_become_numbers(tmp_path):
    trades = read(tmp_path, "id,notional,coupon,strike,zip\n1,1e7,100bp,nan,01\n2,,0.01,1,02\n")
    np.testing.assert_array_equal(trades["notional"], [1e7, np.nan])
    assert trades.drop(columns="notional").iloc[0].tolist() == ["1", "100bp", "nan", "01"]


def test_identifiers_stored_as_numbers_become_text(tmp_path):
    found = read(tmp_path, '[{"id": 7, "issuer": 2E6448}, {"id": 1.10}]', "t.json")
    assert [*found["id"], found["issuer"][0]] == ["7", "1.10", "2E6448"]
    ids = pd.array([2**60 + 1, None], dtype="Int64")
    pd.DataFrame({"id": ids, "a": 1}).set_index("id").to_parquet(tmp_path / "t.parquet")
    assert jc.read_trades(tmp_path / "t.parquet")["id"][0] == str(2**60 + 1)
    sheet = workbook(tmp_path / "t.xlsx", trades=[["id"], [7], ["007"]])
    assert jc.read_trades(sheet)["id"].tolist() == ["7", "007"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("id,a\n1,x\n\n,\n2,y\n", 5),
        ("\ufeffid,a\r\n1,x\r\n\r\n2,y", 4),
        ("\n\nid,a\n1,x\n  \n2,y\n", 6),
        ('id,a\n1,"x\nx"\n2,y\n', 4),
        ("id,a\r1,x\r\r2,y\r", 4),
        ("id,a,,\n1,x,,\n2,y,,\n", 3),
    ],
)
def test_rows_keep_their_line_in_the_file(tmp_path, text, line):
    trades = read(tmp_path, text)
    assert list(trades.columns) == ["id", "a"]
    assert trades["id"].tolist() == ["1", "2"]
    assert trades.index[-1] + trades.attrs["first_row"] == line


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", "", "it is empty"),
        ("t.csv", "id,id\n1,2\n", "two columns called 'id'"),
        ("t.csv", "id,a\n1,Газпром\n".encode("cp1251"), "row 2: this is not UTF-8"),
        ("t.csv", "id,a\n1,é\n".encode() + "2,é\n".encode("cp1252"), "row 3: this is not UTF-8"),
        ("t.xlsx", "id,a\n", "not a sound xlsx"),
        ("t.parquet", "id,a\n", "cannot be read"),
        ("t.json", '{"id": 1}', "a list with one object"),
        ("t.json", '[{"id": 1, "id": 2}]', "'id' twice"),
        ("t.json", "[{", "line 1"),
        ("t.doc", "id,a\n", "must be a .csv"),
    ],
)
def test_a_file_that_is_no_table_is_refused(tmp_path, name, content, message):
    with pytest.raises(jc.InputError, match=f"{name}.*{message}"):
        read(tmp_path, content, name)


def test_a_workbook_error_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B3", ["id", "side"])
        sheet.write("B4", "A")
        sheet.write_formula("C4", "=NA()", None, "#N/A")
    trades = jc.read_trades(tmp_path / "t.xlsx")
    assert trades.to_dict("records") == [{"id": "A", "side": "#N/A"}]
    assert trades.index[0] + trades.attrs["first_row"] == 4


def test_a_workbook_is_the_same_market_as_a_folder(folder):
    settings = [*DATE, ["rates.USD.dynamics", "normal"], ["rates.USD.volatility", 0.01]]
    with (folder / "market.toml").open("a") as file:
        file.write('[rates.USD]\ndynamics = "normal"\nvolatility = 0.01\n')
    book = jc.read_market(workbook(folder / "m.xlsx", Market=settings, rates=RATES, credit=CREDIT))
    files = jc.read_market(folder)
    assert book.date == files.date == datetime.date(2025, 6, 16)
    assert book.dynamics == files.dynamics == {"USD": {"dynamics": "normal", "volatility": 0.01}}
    curves = book.curves()
    pd.testing.assert_frame_equal(curves, files.curves())
    assert curves["name"].tolist() == ["USD", "007"]
    np.testing.assert_allclose(
        curves.loc[0, ["discount_factor", "zero_rate"]].tolist(), [np.exp(-0.3), 0.03]
    )
    np.testing.assert_allclose(curves.loc[1, ["survival", "hazard"]].tolist(), [np.exp(-0.1), 0.02])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "there is no date"),
        ("date = ", r"market.toml: it cannot be read"),
        ('date = "soon"', "'soon' is not a date"),
        ("date = 2025-06-16\n[rate.USD]", "'rate' is not a setting; did you mean 'rates'"),
        ("date = 2025-06-16\nrates = 3", "a section per currency"),
        ("date = 2025-06-16\n[rates.EUR]", "no such currency"),
        ("date = 2025-06-16\n[rates.USD]\n[rates.usd]", "two sections"),
        ("date = 2025-06-16\n[rates.USD]\nvolatilty = 1", "did you mean 'volatility'"),
    ],
)
def test_bad_settings_are_refused(folder, settings, message):
    (folder / "market.toml").write_text(settings)
    with pytest.raises(jc.InputError, match=message):
        jc.read_market(folder)


def test_missing_parts_of_a_market_are_named(folder):
    def refused(path, message):
        with pytest.raises(jc.InputError, match=message):
            jc.read_market(path)

    refused(folder / "nowhere", "no such folder")
    refused(folder / "rates.csv", "a market is a folder")
    refused(workbook(folder / "m.xlsx", market=DATE, rates=RATES), "no sheet 'credit'")
    twice = workbook(folder / "m.xlsx", market=[*DATE, DATE[1]], rates=RATES, credit=CREDIT)
    refused(twice, "m.xlsx, sheet market, row 3, column key")
    (folder / "prices.csv").write_text("id,pv\n")  # results, and no misspelt indices.csv
    assert jc.read_market(folder).indices.empty
    (folder / "issuer.csv").write_text("issuer,recovery\n007,0.2\n")
    refused(folder, "rename 'issuer.csv'")
    (folder / "rates.csv").unlink()
    refused(folder, "no file 'rates.csv'")


def test_text_is_never_a_formula_or_a_link(tmp_path):
    write_table(pd.DataFrame({"=A1": ["=1+1", "{=1}", "mailto:x"]}), tmp_path / "t.xlsx")
    with zipfile.ZipFile(tmp_path / "t.xlsx") as archive:
        xml = archive.read("xl/worksheets/sheet1.xml").decode()
    assert "=1+1" in xml
    assert "<f" not in xml
    assert "hyperlink" not in xml


def test_json_has_null_for_an_empty_number(tmp_path):
    write_table(pd.DataFrame({"pv": [np.nan, 1.5]}), tmp_path / "t.json")
    assert json.loads((tmp_path / "t.json").read_text()) == [{"pv": None}, {"pv": 1.5}]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "t.xlsx"
    path.write_text("old")
    with pytest.raises(jc.InputError, match="row 3, column 1 is too large"):
        write_table(pd.DataFrame({"note": ["fits", "x" * 40_000]}), path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="permission bits")
def test_output_has_ordinary_permissions_and_keeps_earlier_ones(tmp_path):
    plain, path, frame = tmp_path / "plain", tmp_path / "t.csv", pd.DataFrame({"a": [1]})
    plain.touch()
    write_table(frame, path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    write_table(frame, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_book_too_long_for_a_sheet_is_refused_in_advance(tmp_path):
    with pytest.raises(jc.InputError, match="a sheet holds"):
        check_output(tmp_path / "t.xlsx", rows=2**20)
