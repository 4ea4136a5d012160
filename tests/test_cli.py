import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli import progress
from jaxcredit.cli.app import app
from jaxcredit.cli.demo import EXAMPLES
from jaxcredit.io.reader import read_table
from jaxcredit.portfolio import pricing

HEADER = "id,type,issuer,notional,maturity,coupon\n"
BOOK = HEADER + "A,cds,ACME,1e7,5Y,100bp\nB,cds,ACME,2e7,3Y,0.05\nC,cds,DUNLIN,1e7,5Y,1%\n"
PRICE = "price trades.csv --market market"


def run(command, columns=100):
    return CliRunner().invoke(
        app, command.split(), env={"COLUMNS": str(columns)}, catch_exceptions=False
    )


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """A working folder with a book and the example's quotes, but no volatility."""
    monkeypatch.chdir(tmp_path)
    market = shutil.copytree(EXAMPLES / "market", tmp_path / "market")
    (market / "market.toml").write_text("date = 2025-06-16\n")
    issuers = pd.read_csv(market / "issuers.csv")
    issuers[["issuer", "currency"]].to_csv(market / "issuers.csv", index=False)
    (tmp_path / "trades.csv").write_text(BOOK)
    return tmp_path


def expected():
    return jc.price(jc.read_trades("trades.csv"), jc.read_market("market"))


def failing_with(monkeypatch, error):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(pricing, "price_book", fail)


def test_demo_prices_the_core_trade_types_and_writes_its_inputs():
    result = run("demo --out example")
    assert result.exit_code == 0, result.stderr
    trades = jc.read_trades("example/trades.csv")
    assert set(trades["type"]) == {"cds", "bond", "cds_option", "digital_swap"}
    assert all(name in result.stdout for name in trades["id"])
    assert set(jc.read_market("example/market").dynamics) == {"USD", "EUR"}


def test_demo_does_not_overwrite_a_book(desk):
    assert run("demo --out .").exit_code == 2
    assert (desk / "trades.csv").read_text() == BOOK


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.xlsx", "p.json", "-"])
def test_price_writes_what_the_library_returns(desk, name):
    result = run(f"{PRICE} -o {name}")
    assert result.exit_code == 0
    assert bool(result.stdout) == (name == "-")
    (desk / "stdout.csv").write_text(result.stdout)
    found = read_table("stdout.csv" if name == "-" else name, numeric=["pv"])
    assert list(found.columns) == list(expected().columns)
    assert found["pv"].tolist() == expected()["pv"].tolist()


def test_flags_reach_the_pricer(monkeypatch):
    seen, prices = [], expected()
    monkeypatch.setattr(pricing, "price_book", lambda *given: seen.append(given[2]) or prices)
    assert run(f"{PRICE} --engine lattice --steps 12 --scheme paper").exit_code == 0
    assert [(x.engine, x.steps, x.scheme) for x in seen] == [("lattice", 12, "paper")]


@pytest.mark.parametrize("columns", [50, 80])
def test_the_table_fits_and_has_whole_numbers_and_totals(columns):
    shown, prices = run(PRICE, columns).stdout, expected()
    assert max(map(len, shown.splitlines())) <= columns
    for value in (*prices["pv"], *prices.groupby("currency")["pv"].sum()):
        assert f"{value:,.2f}" in shown


def test_a_long_book_is_abbreviated_but_totalled_whole(desk):
    rows = "".join(f"T{k},cds,ACME,1e6,5Y,0.01\n" for k in range(500))
    (desk / "trades.csv").write_text(HEADER + rows)
    shown = run(PRICE).stdout
    assert "470 more rows" in shown
    assert f"{expected()['pv'].sum():,.2f}" in shown.splitlines()[-1]


def test_failed_rows_are_written_and_reported(desk):
    (desk / "trades.csv").write_text(BOOK + "D,cds,NOBODY,1e7,5Y,0.01\n")
    result = run(f"{PRICE} -o p.csv")
    assert result.exit_code == 1
    assert "1 of 4 trades failed" in result.stderr
    assert "trades.csv, row 5, column issuer" in result.stderr
    assert pd.read_csv("p.csv")["pv"].notna().tolist() == [True, True, True, False]


def test_text_is_neither_markup_nor_a_terminal_command(desk):
    (desk / "trades.csv").write_text(HEADER + "[/b]\x1b[2J,cds,[red]X,1e7,5Y,0.01\n")
    result = run(PRICE)
    assert result.exit_code == 1
    assert r"[/b]\x1b[2J" in result.stdout
    assert "[red]X" in result.stderr


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.xlsx", "p.json"])
def test_an_empty_book_gives_an_empty_table(desk, name):
    (desk / "trades.csv").write_text(HEADER)
    result = run(f"{PRICE} -o {name}")
    assert (result.exit_code, result.stderr) == (0, "trades.csv has no trades.\n")
    assert read_table(name).empty


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("price none.csv --market market", "no such file"),
        ("price market --market market", "is a folder"),
        ("price trades.csv --market none", "no such folder"),
        ("price trades.csv", "--market"),
        (f"{PRICE} --steps 0", "--steps"),
        (f"{PRICE} --engine fast", "--engine"),
        (f"{PRICE} -o p.txt", "must end in"),
        (f"{PRICE} -o none/p.csv", "no folder"),
        (f"{PRICE} -o trades.csv", "is an input"),
        (f"{PRICE} -o market/rates.csv", "is an input"),
        ("curves --market market --plot c.txt", "must end in"),
    ],
)
def test_a_hopeless_command_exits_with_2_before_pricing(monkeypatch, command, message):
    failing_with(monkeypatch, AssertionError("priced"))
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [(KeyboardInterrupt(), 130, "Interrupted"), (KeyError("x"), 2, "Internal error: KeyError")],
)
def test_an_interruption_leaves_the_old_output(desk, monkeypatch, error, code, message):
    monkeypatch.delenv("JAXCREDIT_DEBUG", raising=False)
    failing_with(monkeypatch, error)
    (desk / "p.csv").write_text("old")
    result = run(f"{PRICE} -o p.csv")
    assert result.exit_code == code
    assert message in result.stderr
    assert (desk / "p.csv").read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="pipes")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "jaxcredit", *PRICE.split(), "-o", "-"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert "Error" not in done.stderr


def test_curves_are_shown_written_and_drawn(desk):
    with (desk / "market/credit.csv").open("a") as file:
        file.write("BOREAL,par_spread,4Y,oops\n")
    shown = run("curves --market market --plot c.png")
    assert shown.exit_code == 1
    assert "6 of 35 quotes failed" in shown.stderr
    assert "2030-06-20" in shown.stdout
    assert (desk / "c.png").read_bytes().startswith(b"\x89PNG")
    assert run("curves --market market -o c.parquet").exit_code == 1
    curves = pd.read_parquet("c.parquet")
    assert set(curves["name"][curves["error"] != ""]) == {"BOREAL"}
    assert (curves["residual"][curves["error"] == ""].abs() < 1e-10).all()


def test_progress_appears_only_on_long_work(monkeypatch, capsys):
    with progress.reporting() as update:
        update("Rolling back", 3, 7)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "LINE_EVERY", 0.01)
    with progress.reporting() as update:
        update("Rolling back", 3, 7)
        time.sleep(0.3)
    assert "Rolling back: 3 of 7" in capsys.readouterr().err


def test_version():
    assert run("--version").stdout == f"jaxcredit {jc.__version__}\n"
