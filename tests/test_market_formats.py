"""A market of every format that was ever written still means what it meant.

The folders in tests/markets never change. What they should hold is written out here by hand.
"""

import datetime
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.cli.demo import EXAMPLES
from jaxcredit.curves.credit_quotes import CREDIT_INSTRUMENTS
from jaxcredit.curves.rate_quotes import RATE_INSTRUMENTS
from jaxcredit.io.files import MARKET_FILES
from jaxcredit.io.versions import FORMAT
from jaxcredit.markets.market import TABLES, contents
from tests.approx import approx

MARKETS = Path(__file__).parent / "markets"


def version(folder):
    return tomllib.loads((folder / "market.toml").read_text())["format"]


def relabelled(tmp_path, line):
    folder = shutil.copytree(MARKETS / "1", tmp_path / "market")
    settings = folder / "market.toml"
    settings.write_text(settings.read_text().replace("format = 1", line))
    return folder


@pytest.fixture(scope="module", params=range(1, FORMAT + 1))
def market(request):
    return jc.read_market(MARKETS / str(request.param))


def test_the_current_format_has_a_folder_with_every_table_and_instrument():
    folder = MARKETS / str(FORMAT)
    assert folder.is_dir(), "add a market of the new format, and keep the earlier ones"
    assert version(folder) == FORMAT
    assert {path.name for path in folder.iterdir()} == set(MARKET_FILES)
    market = jc.read_market(folder)
    assert set(market.rates["instrument"]) == set(RATE_INSTRUMENTS)
    assert set(market.credit["instrument"]) == set(CREDIT_INSTRUMENTS)


def test_the_rates_are_read_as_they_were(market):
    assert market.date == datetime.date(2025, 6, 16)
    usd, eur, gbp = (contents(market).currencies[name] for name in ("USD", "EUR", "GBP"))
    assert usd.quotes[:4] == approx([0.043, 0.041, 0.0378, 0.04])
    assert eur.discount(np.array([2.0, 10.0])) == approx([0.96, np.exp(-0.25)])
    assert usd.dynamics[:2] == (jc.Normal, 0.03)
    assert usd.dynamics[2].values.tolist() == [0.009, 0.007]
    assert usd.dynamics[2].breaks == approx([1826 / 365])
    assert (eur.dynamics[:2], eur.dynamics[2].values.tolist()) == ((jc.Lognormal, 0.1), [0.2])
    assert gbp.dynamics is None


def test_the_issuers_are_read_as_they_were(market):
    issuers = contents(market).issuers
    found = {
        name: (x.error, x.currency, x.recovery_model, x.recovery.values.round(9).tolist())
        for name, x in issuers.items()
    }
    assert found == {
        "007": ("", "GBP", "par", [0.4]),
        "NA": ("", "GBP", "treasury", [0.3]),
        "QUOTED": ("", "USD", "par", [0.4, 0.25]),
        "BONDS": ("", "EUR", "market_value", [0.35]),
        "BETA": ("", "USD", "par", [0.45]),
        "DISCRETE": ("", "USD", "par", [0.5]),
        "GAUSSIAN": ("", "USD", "market_value", [0.4]),
        "CIR": ("", "USD", "market_value", [0.4]),
    }
    quoted, bonds = issuers["QUOTED"], issuers["BONDS"]
    assert (*quoted.dynamics[:2], quoted.correlation) == (jc.Lognormal, 0.1, -0.2)
    assert (*bonds.dynamics[:2], bonds.correlation) == (jc.Normal, 0.2, 0.1)
    assert bonds.dynamics[2].values.tolist() == [0.008, 0.01]
    assert quoted.rating == "BBB"
    for name, variance in (("BETA", 0.04), ("DISCRETE", 0.03)):
        offsets, chances = issuers[name].recovery.scatter
        assert chances @ offsets**2 == approx(variance, rel=1e-6)
    gaussian, cir = issuers["GAUSSIAN"].factors, issuers["CIR"].factors
    assert gaussian.volatility.tolist() == [0.005, -0.003]
    assert gaussian.rate_volatility.tolist() == [0.01, 0]
    assert gaussian.volatility_slope.tolist() == [0.02, 0]
    assert np.ravel([cir.drift, cir.start, cir.weight, cir.rate_weight]) == approx(
        [0.008, 0.015, 0.9, 0.1]
    )


def test_the_indices_and_ratings_are_read_as_they_were(market):
    index = contents(market).indices["INDEX"]
    assert (index.names, index.factor) == (["BETA", "DISCRETE"], 0.75)
    assert index.weights == approx([2 / 3, 1 / 3])
    expected = [[0.9, 0.09, 0.01], [0.05, 0.93, 0.02], [0, 0, 1]]
    assert np.asarray(contents(market).ratings.matrix.probabilities) == approx(np.array(expected))
    model = jc.ratings.market_model(market, "USD")
    assert [float(curve.rates[0]) for curve in model.spreads] == approx([0.006, 0.013])
    assert model.volatility == approx([0.001, 0.002])
    assert (float(model.mean_reversion), float(model.correlation)) == (0.2, -0.3)


def test_the_prices_are_those_of_the_quotes(market):
    trades = pd.DataFrame(
        [
            {"type": "cds", "issuer": "007", "maturity": "3Y", "coupon": 0.01},
            {"type": "cds", "issuer": "007", "maturity": "5Y", "coupon": 0.01},
            {"type": "bond", "issuer": "NA", "maturity": 7, "coupon": 0},
        ]
    ).assign(id=list("abc"), notional=1.0)
    found = jc.price(trades, market)
    assert found.par_spread[0] == approx(0.008, abs=1e-10)
    assert found.upfront[1] == approx(0.007, abs=1e-10)
    assert found.pv[2] == approx(np.exp(-0.28) * (0.3 + 0.7 * np.exp(-0.14)), abs=1e-10)


def test_a_written_market_has_the_current_format_and_the_same_tables(market, tmp_path):
    jc.write_market(market, tmp_path / "copy")
    assert version(tmp_path / "copy") == version(EXAMPLES / "market") == FORMAT
    copy = jc.read_market(tmp_path / "copy")
    assert (copy.date, copy.dynamics) == (market.date, market.dynamics)
    for name in TABLES:
        written, given = (getattr(each, name).reset_index(drop=True) for each in (copy, market))
        pd.testing.assert_frame_equal(written, given)


def test_a_market_without_a_format_has_the_first(tmp_path):
    found, first = jc.read_market(relabelled(tmp_path, "")), jc.read_market(MARKETS / "1")
    assert found.dynamics == first.dynamics
    assert found.credit.to_csv(index=False) == first.credit.to_csv(index=False)


def test_a_later_format_is_refused_whatever_its_files_and_settings(tmp_path):
    folder = relabelled(tmp_path, f"format = {FORMAT + 1}\nfx = 1.1")
    (folder / "rates.csv").unlink()
    with pytest.raises(jc.InputError, match=rf"market\.toml: .* format {FORMAT + 1}.* upgrade"):
        jc.read_market(folder)


def test_a_workbook_of_a_later_format_is_refused(tmp_path):
    sheets = {name: pd.read_csv(EXAMPLES / f"market/{name}.csv") for name in ("rates", "credit")}
    sheets["market"] = pd.DataFrame(
        {"key": ["format", "date"], "value": [FORMAT + 1, "2025-06-16"]}
    )
    with pd.ExcelWriter(tmp_path / "market.xlsx", engine="xlsxwriter") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(jc.InputError, match="upgrade"):
        jc.read_market(tmp_path / "market.xlsx")


@pytest.mark.parametrize("value", ["0", "1.5", "true", '"one"', "[1]"])
def test_a_format_is_a_whole_number(tmp_path, value):
    with pytest.raises(jc.InputError, match=r"format: .* is not a version"):
        jc.read_market(relabelled(tmp_path, f"format = {value}"))
