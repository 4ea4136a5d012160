"""Writing markets, `jaxcredit calibrate`, and the jobs in calibration/."""

import datetime
import runpy
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.cli.demo import EXAMPLES
from jaxcredit.io import folders
from jaxcredit.markets.market import contents as held_by
from tests.approx import approx

JOBS = Path(__file__).parents[1] / "calibration"
CALIBRATE = "calibrate quotes.csv --market market --fit *.recovery"


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """A working folder with the quotes and the market of one job."""
    shutil.copytree(JOBS / "recovery_from_digitals", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


# The values from which each job's quotes were made, by other formulas, and the largest residual.
EXPECTED = {
    "rate_volatility": ([(0.009, 5e-5), (0.05, 0.005)], 1e-4),
    "spread_volatility": ([(0.55, 0.01), (0.7, 0.01)], 0.005),
    "recovery_from_digitals": ([(0.35, 0.005), (0.2, 0.005)], 300),
    "recovery_from_bonds": ([(0.25, 0.005)], 0.01),
    "correlation": ([(-0.3, 0.02)], 0.02),
}


@pytest.mark.parametrize("job", sorted(path.parent.name for path in JOBS.glob("*/run.py")))
def test_a_job_finds_the_values_behind_its_quotes(job):
    result = runpy.run_path(str(JOBS / job / "run.py"))["result"]
    values, largest = EXPECTED[job]
    assert result.converged
    assert result.parameters.identified.all()
    for found, (value, within) in zip(result.parameters.value, values, strict=True):
        assert found == approx(value, abs=within)
    assert (result.residuals.residual.abs() < largest).all()


def test_the_command_writes_a_market_that_gives_the_residuals_prices():
    before = contents("market")
    done = run(f"{CALIBRATE} --out fits/today")
    assert done.exit_code == 0, done.output
    assert "Converged; 6 quotes used" in done.stdout
    assert "BOREAL.recovery" in done.stdout
    assert contents("market") == before

    parameters = pd.read_csv("fits/today/parameters.csv")
    assert list(parameters.columns[:3]) == ["parameter", "value", "standard_error"]
    assert parameters.value.tolist() == approx([0.35, 0.2], abs=0.005)
    prices = jc.price(jc.read_trades("quotes.csv"), jc.read_market("fits/today"))
    assert prices.pv.tolist() == approx(pd.read_csv("fits/today/residuals.csv").pv.tolist())


def test_a_fit_that_stops_short_says_so_and_exits_1():
    done = run(f"{CALIBRATE} --out fit --max-iterations 1")
    assert done.exit_code == 1
    assert "did not converge" in done.stderr
    assert set(pd.read_csv("fit/parameters.csv").status) == {"not converged"}


def test_a_quote_that_is_left_out_is_named_and_exits_1():
    with open("quotes.csv", "a") as file:
        file.write("X,digital_swap,NOBODY,1000000,2025-06-17,5Y,100bp,0\n")
    done = run(f"{CALIBRATE} --out fit")
    assert done.exit_code == 1
    assert "Converged; 6 quotes used, 1 left out" in done.stdout
    assert "quotes.csv, row 8, column issuer" in done.stderr
    assert pd.read_csv("fit/residuals.csv").error.notna().tolist() == [False] * 6 + [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out market", "this is an input"),
        ("--out link", "this is an input"),
        ("--out new/../market", "this is an input"),
        ("--out linked_table", "this is an input"),
        ("--out quotes.csv", "is not a folder"),
        ("--out quotes.csv/fit", "is not a folder"),
        ("--out fit --fit ACME.recovry", "ACME.recovery"),
        ("--out fit --method newton", "newton"),
        ("--out fit --smoothing nan", "smoothing"),
        ("--out fit --market absent", "no such folder"),
    ],
)
def test_unusable_input_exits_2_and_changes_nothing(options, message):
    Path("link").symlink_to("market")
    Path("linked_table").mkdir()
    Path("linked_table/issuers.csv").symlink_to("../market/issuers.csv")
    before = contents(".")
    done = run(f"{CALIBRATE} {options}")
    assert done.exit_code == 2
    assert message in done.stderr
    assert contents(".") == before


@pytest.mark.parametrize("name", ["residuals.csv", "factors.csv"])
def test_quotes_in_the_output_folder_are_neither_replaced_nor_removed(name):
    Path("fit").mkdir()
    shutil.copy("quotes.csv", f"fit/{name}")
    before = contents("fit")
    done = run(f"{CALIBRATE.replace('quotes.csv', f'fit/{name}')} --out fit")
    assert done.exit_code == 2
    assert "this is an input" in done.stderr
    assert contents("fit") == before


def test_the_plot_shows_the_quotes_that_were_used():
    quotes = jc.read_trades("quotes.csv")
    quotes.loc[0, "issuer"], quotes.loc[1, "id"] = "NOBODY", r"$\broken{$"
    result = jc.calibrate(quotes, jc.read_market("market"), "*.recovery")
    figure = result.plot()
    figure.savefig("fit.png")
    levels, residuals, costs = figure.axes
    used = result.residuals.iloc[1:]
    assert levels.lines[1].get_ydata().tolist() == used.model.tolist()
    assert [bar.get_height() for bar in residuals.patches] == used.residual.tolist()
    assert [line.get_label().strip() for line in costs.lines] == ["ACME", "BOREAL"]


def rich_market():
    """Every table, with units in headers, mappings, dates and numbers of many digits."""
    plain = jc.read_market("market")
    credit = plain.credit.rename(columns={"quote": "Quote (bp)"})
    credit["Quote (bp)"] *= 1e4 + 1 / 3
    credit = pd.concat([credit, credit[credit.issuer == "ACME"].assign(issuer="007, Inc")])
    issuers = pd.DataFrame(
        {
            "issuer": ["ACME", "BOREAL", "007, Inc"],
            "recovery": [{0: 1 / 3, datetime.date(2028, 1, 1): "25%"}, 0.1 + 0.2, None],
            "dynamics": [None, None, "gaussian"],
        }
    )
    rates = {"dynamics": "normal", "volatility": {0: 0.01 / 3, "5Y": np.float64(0.007)}}
    return jc.Market(
        plain.date,
        plain.rates,
        credit,
        issuers,
        {"usd": {**rates, "mean_reversion": np.float32(0.03)}},
        indices=pd.DataFrame({"index": "IX", "issuer": ["ACME", "BOREAL"], "weight": 0.5}),
        factors=pd.DataFrame({"issuer": ["007, Inc"], "volatility": 0.01 / 7}),
    )


def test_a_written_market_has_the_same_numbers():
    market = rich_market()
    jc.write_market(market, "copy")
    copy = jc.read_market("copy")
    assert copy.date == market.date
    assert not any(issuer.error for issuer in held_by(copy).issuers.values())
    ours, theirs = (
        jax.tree.leaves([family.inputs for family in held_by(each).families])
        for each in (market, copy)
    )
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(one, other)
    assert copy.indices.to_dict("list") == market.indices.to_dict("list")


def test_a_written_market_gives_the_same_prices():
    market, trades = jc.read_market("market"), jc.read_trades("quotes.csv")
    jc.write_market(market, "copy")
    assert (
        jc.price(trades, jc.read_market("copy")).pv.tolist() == jc.price(trades, market).pv.tolist()
    )


def test_stale_tables_go_and_other_files_stay():
    jc.write_market(rich_market(), "copy")
    Path("copy/notes.txt").write_text("mine")
    jc.write_market(jc.Market("2025-06-17", jc.read_market("market").rates), "copy")
    names = {path.name for path in contents("copy")}
    assert names == {"market.toml", "rates.csv", "credit.csv", "notes.txt"}
    copy = jc.read_market("copy")
    assert (copy.date.day, len(copy.credit), copy.dynamics) == (17, 0, {})


@pytest.mark.parametrize(
    ("folder", "owner", "name", "call"),
    [("new", folders, "write_table", 2), ("market", folders, "write_table", 2)]
    + [("market", Path, "rename", call) for call in (1, 3, 6, 8)],
)
def test_a_failed_write_changes_nothing(monkeypatch, folder, owner, name, call):
    market, before, calls = jc.read_market(EXAMPLES / "market"), contents("."), []
    original = getattr(owner, name)

    def failing(*args):
        calls.append(args)
        if len(calls) == call:
            raise OSError(28, "No space left on device")
        return original(*args)

    monkeypatch.setattr(owner, name, failing)
    with pytest.raises(jc.InputError, match="No space left"):
        jc.write_market(market, folder)
    assert contents(".") == before
