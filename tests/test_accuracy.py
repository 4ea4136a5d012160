"""Each trade's steps, the estimate of its error, and the warning when that is too large."""

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.engines.settings import Settings
from jaxcredit.portfolio.refinement import refined
from tests.approx import approx

pytestmark = pytest.mark.heavy
RATES = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 30, "quote": 0.04})
# The hazard, its volatility, a bond, and its value in bp by finite differences.
SOLVED = {
    "DUE": (0.083, "0.6", {"maturity": 29.5 + 2 / 288, "coupon": 0.1277}, 10617.13),
    "WILD": (0.167, "1.2", {"maturity": 29.5 + 2 / 288, "coupon": 0.2266}, 11077.91),
    "FALLING": (
        0.083,
        "0:0.1;0.5:1.2;3:0.1",
        {"maturity": 10, "coupon": 0.095, "calls": "3:104;4:102;5:100"},
        9498.28,
    ),
}
BONDS = pd.DataFrame(
    {"id": name, "type": "bond", "issuer": name, "notional": 1e4, "calls": "0:100"} | each[2]
    for name, each in SOLVED.items()
).set_index("id", drop=False)
FALLING = BONDS.loc[["FALLING"]]


def market_of(credit, **issuers):
    names = credit["issuer"].unique()
    common = {"issuer": names, "dynamics": "lognormal", "mean_reversion": 0.03}
    return jc.Market("2026-01-15", RATES, credit, pd.DataFrame(common | issuers))


@pytest.fixture(scope="module")
def market():
    hazards, volatilities, *_ = zip(*SOLVED.values(), strict=True)
    credit = {"issuer": list(SOLVED), "instrument": "hazard", "tenor": 30, "quote": hazards}
    return market_of(pd.DataFrame(credit), volatility=volatilities)


def test_the_default_steps_meet_hard_cases(market):
    found = jc.price(BONDS, market)
    assert found.pv.to_numpy() == approx([each[3] for each in SOLVED.values()], abs=0.25)
    assert np.all((found.lattice_error > 0) & (found.lattice_error <= 0.1) | (found.warning != ""))


def test_legs_on_an_inverted_distressed_curve_are_refined():
    quotes = {"tenor": ["1Y", "3Y", "5Y", "7Y", "10Y"], "quote": [0.5, 0.38, 0.33, 0.31, 0.295]}
    credit = pd.DataFrame({"issuer": "FALLING", "instrument": "par_spread"} | quotes)
    distressed = market_of(credit, volatility=1.2, recovery_model="market_value")
    bond = FALLING.assign(maturity="2027-01-15", coupon=0.08, calls=None)
    found, limit = (jc.price(bond, distressed, steps=steps).iloc[0] for steps in (None, 768))
    assert found.pv == approx(limit.pv, abs=0.25)
    assert 0 < found.lattice_error <= 0.1


def test_a_tolerance_takes_the_steps_that_it_needs_and_no_more(market):
    loose, tight = (jc.price(FALLING, market, tolerance=each).iloc[0] for each in ("5bp", 3e-5))
    assert 5 >= loose.lattice_error > 0.3 >= tight.lattice_error
    for found, tolerance in ((loose, 5), (tight, 0.3)):
        assert found.pv == approx(SOLVED["FALLING"][3], abs=2 * tolerance)
        assert found.warning == ""


def test_steps_alone_are_taken_as_they_are(market):
    fixed = jc.price(FALLING, market, steps=192).iloc[0]
    assert np.isnan(fixed.lattice_error)
    assert fixed.pv == approx(jc.price(FALLING, market, tolerance="50bp").pv.iloc[0], abs=1e-6)


def test_a_price_does_not_depend_on_the_rest_of_the_book(market):
    alone, together = jc.price(FALLING, market), jc.price(BONDS, market).loc[["FALLING"]]
    pd.testing.assert_frame_equal(alone, together)


def test_scenarios_and_plans_hold_the_grid_of_the_price(market):
    price = jc.price(FALLING, market).pv.iloc[0]
    shifts = pd.DataFrame({"scenario": ["tiny"], "factor": "credit", "shift": 1e-9})
    (moved,) = jc.scenarios(FALLING, market, shifts).itertuples()
    assert moved.pv == approx(price, abs=1e-3)
    assert moved.pnl < 0
    book = jc.plan(FALLING, market)
    assert book.value(book.inputs["value"].to_numpy())[0] == approx(price, abs=1e-6)


def test_value_takes_a_tolerance_where_its_numbers_are_concrete(market):
    bond = jc.Bond(maturity=10, coupon=0.095, calls="3:104;4:102;5:100", notional=1e4)
    model = market.model("FALLING")
    with pytest.raises(jc.InputError, match="needs concrete numbers"):
        jax.jit(lambda model: jc.value(bond, model, tolerance="1bp"))(model)
    assert jc.value(bond, model, tolerance="3bp") == approx(SOLVED["FALLING"][3], abs=6)


@pytest.mark.parametrize("tolerance", ["fine", -1e-5, 0, "5%"])
def test_a_bad_tolerance_is_refused(market, tolerance):
    with pytest.raises(jc.InputError, match="tolerance"):
        jc.price(FALLING, market, tolerance=tolerance)


def test_a_tolerance_out_of_reach_is_told_in_the_row_and_on_the_terminal(market, tmp_path):
    jc.write_market(market, tmp_path / "market")
    FALLING.to_csv(tmp_path / "trades.csv", index=False)
    arguments = ["price", tmp_path / "trades.csv", "--market", tmp_path / "market"]
    arguments += ["--steps", "3072", "--tolerance", "0.000001bp", "-o", tmp_path / "out.csv"]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    assert "1 trade has a warning" in result.stderr
    (row,) = pd.read_csv(tmp_path / "out.csv").itertuples()
    assert "the finest lattice tried has an error of about" in row.warning
    assert row.pv == approx(SOLVED["FALLING"][3], abs=0.1)


def test_two_lattices_that_agree_by_luck_are_not_believed():
    errors = {-2: 1e-2, -1: 1e-3, 0: 1e-3, 1: 1e-4, 2: 2e-5, 3: 5e-6, 4: 1e-6}
    settings = Settings(tolerance=1e-4)
    ((_, level, _),) = refined(lambda _, k: np.full((1, 1), errors[k]), 1, settings, 96)
    assert errors[level] <= settings.tolerance


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"floor": 0.03}, "floor: on a rate in arrears"),
        ({"floor": 0.03, "reset": "advance"}, ""),
        ({"calls": "1:100", "exercise": "american", "reset": "advance"}, "calls: between coupon"),
        ({"calls": "1:100", "reset": "advance"}, ""),
    ],
)
def test_a_bonds_approximate_terms_are_told(terms, told):
    credit = pd.DataFrame({"issuer": ["X"], "instrument": "hazard", "tenor": 5, "quote": 0.02})
    dynamics = {"USD": {"dynamics": "normal", "mean_reversion": 0.03, "volatility": 0.01}}
    note = {"id": 1, "type": "frn", "issuer": "X", "notional": 1, "maturity": 2, "spread": 0.01}
    rates_only = jc.Market("2026-01-15", RATES, credit, dynamics=dynamics)
    (row,) = jc.price(pd.DataFrame([note | terms]), rates_only, steps=16).itertuples()
    assert row.error == ""
    assert row.warning.startswith(told)
    assert bool(row.warning) == bool(told)
