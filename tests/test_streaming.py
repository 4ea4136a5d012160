"""A book in pieces gives what it gives whole."""

import datetime
import decimal
import os
import signal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from pyarrow import parquet

import jaxcredit as jc
from jaxcredit.cli import progress
from jaxcredit.io import delimited, pieces
from jaxcredit.io.reader import Reader, read_table
from jaxcredit.portfolio import context, pricing
from tests.desk import BOOK, FACTORS, furnish, run


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "LINE_EVERY", 1e6)
    return furnish(tmp_path)


def both(command, output=""):
    """Run a command in one piece and in many, which must say the same."""
    one, many = (
        run(f"{command} --piece-size {size} {output and f'-o {size}{output}'}")
        for size in (1000, 5)
    )
    assert (many.exit_code, many.stdout) == (one.exit_code, one.stdout)
    return one, many


@pytest.mark.parametrize("output", [".csv", ".json", ".parquet", ""])
def test_prices_and_messages_are_the_same(desk, output):
    one, many = both("price trades.csv", output)
    assert (many.exit_code, many.stderr) == (1, one.stderr)
    for message in ("7 of 29", "row 11, column id", "row 32, column id", "'ACME'?", "'BOREAL'?"):
        assert message in many.stderr
    if output == ".parquet":
        assert parquet.read_table("5.parquet").equals(parquet.read_table("1000.parquet"))
        assert parquet.ParquetFile("5.parquet").num_row_groups == 6
    elif output:
        assert (desk / f"5{output}").read_text() == (desk / f"1000{output}").read_text()


def test_risk_and_its_totals_are_the_same(desk):
    one, many = both(f"risk trades.csv --factors {FACTORS}", ".csv")
    assert many.stderr == one.stderr
    assert (desk / "5.csv").read_text() == (desk / "1000.csv").read_text()
    assert "BOND" in both(f"risk trades.csv --factors {FACTORS},yield")[1].stdout
    both(f"risk trades.csv --factors {FACTORS} --by issuer,tenor", ".parquet")
    assert_frame_equal(pd.read_parquet("5.parquet"), pd.read_parquet("1000.parquet"), rtol=1e-12)


def test_scenarios_and_their_tail_are_the_same():
    command = "scenarios trades.csv --shifts shifts.csv --skip-failed --confidence 0.8"
    assert "VaR 80%" in both(command)[1].stdout
    one, many = both(command, ".parquet")
    assert sorted(many.stderr.splitlines()) == sorted(one.stderr.splitlines())
    tables = [pd.read_parquet(f"{size}.parquet") for size in (5, 1000)]
    assert tables[0]["error"].str.startswith("in scenario 'bust'").any()
    assert parquet.ParquetFile("5.parquet").num_row_groups > 6  # several for a piece
    ordered = (x.sort_values("scenario", kind="stable", ignore_index=True) for x in tables)
    assert_frame_equal(*ordered, check_exact=True)


def test_the_types_of_parquet_columns_do_not_depend_on_the_piece():
    def late(*values):
        return [None] * (12 - len(values)) + list(values)

    book = {"id": [*range(11), 0], "type": ["cds"] * 12, "issuer": ["ACME"] * 12}
    book |= {"notional": [10**6] * 12, "maturity": ["5Y"] * 12, "coupon": [0.01] * 12}
    book |= {
        "engine": late(datetime.date(2025, 1, 2)),
        "fee": late(decimal.Decimal("1.5"), None, decimal.Decimal("1234.25")),
        "count": [*range(11), None],
        "flag": [True] * 11 + [None],
        "tags": late(["a"]),
        "desk": pa.array(list("abcdefghijkl")).dictionary_encode(),
        "strike": pa.array(late(), pa.string()),
        "bond_coupon": late("0.05"),
        "spread": ["1"] * 11 + ["wide"],
    }
    parquet.write_table(pa.table(book), "trades.parquet", row_group_size=7)
    assert "row 12, column id" in both("price trades.parquet", ".parquet")[1].stderr
    found = parquet.read_table("5.parquet")
    assert found.equals(parquet.read_table("1000.parquet"))
    assert found["input_engine"].type == pa.date32()


def test_a_long_table_shows_its_ends(desk):
    rows = "".join(f"T{k},cds,ACME,1e6,5Y,0.01\n" for k in range(130))
    (desk / "long.csv").write_text("id,type,issuer,notional,maturity,coupon\n" + rows)
    shown = run("price long.csv --piece-size 50").stdout
    assert shown == run("price long.csv").stdout
    assert "100 more rows" in shown


def test_equal_hashes_are_not_taken_for_equal_ids(monkeypatch):
    monkeypatch.setattr(pieces, "hashes", lambda ids: np.zeros(len(ids), np.uint64))
    one, many = both("price trades.csv")
    assert many.stderr == one.stderr


def test_the_same_unknown_issuers_get_a_suggestion(monkeypatch):
    monkeypatch.setattr(context, "_HINTS", 1)
    one, many = both("price trades.csv")
    assert many.stderr == one.stderr
    assert many.stderr.count("did you mean") == 1


@pytest.mark.parametrize("block", [3, 64])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_blocks_may_end_anywhere(desk, monkeypatch, block, end):
    text = "\ufeff\n" + BOOK.replace("T3,", '"Té3,').replace("T15,", '"T15,')
    (desk / "t.csv").write_bytes(text.replace("\n", end).encode())
    expected = jc.read_trades("t.csv")
    monkeypatch.setattr(delimited, "_BLOCK", block)
    assert_frame_equal(jc.read_trades("t.csv"), expected)
    assert len(expected) == 29


def test_pieces_are_slices_of_the_table_on_the_second_pass(desk):
    (desk / "t.csv").write_text("a,b,c,,\n1,1,,,\n2,2,,,\n3,x,3,y,\n")
    reader = Reader("t.csv", numeric="abc", rows=2)
    list(reader)
    table = read_table("t.csv", numeric="abc")
    for piece in reader:
        assert_frame_equal(piece, table.loc[piece.index])


def test_a_late_byte_that_is_not_text_is_located(desk, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 100)
    (desk / "trades.csv").write_bytes(BOOK.encode() + b"\x81\n")
    result = run("price trades.csv --piece-size 5 -o -")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "row 33: this is not UTF-8" in result.stderr


def fail():
    raise MemoryError


def append():
    with open("trades.csv", "a") as file:
        file.write("LATE,cds,ACME,1e6,5Y,0.01,,,,,\n")


@pytest.mark.parametrize("name", ["p.csv", "p.parquet"])
@pytest.mark.parametrize(
    ("event", "code"),
    [
        (fail, 2),
        (append, 2),
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 143),
    ],
)
def test_an_interrupted_run_leaves_the_old_output_alone(desk, monkeypatch, name, event, code):
    (desk / name).write_text("old")
    before, price, drafts = set(os.listdir()), pricing.price_book, []

    def interrupted(*arguments):
        drafts.append(set(os.listdir()) - before)
        if len(drafts) == 3:
            event()
        return price(*arguments)

    monkeypatch.setattr(pricing, "price_book", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        assert run(f"price trades.csv --piece-size 5 -o {name}").exit_code == code
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(drafts[-1]) == 1
    assert ((desk / name).read_text(), set(os.listdir())) == ("old", before)
