"""The finite-difference solver against known values, and a sample of the sweep against it."""

import ast
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import validation
from tests.approx import approx
from tests.pde.cases import draw_cases
from tests.pde.solver import PRICERS, solve

HERE = Path(__file__).parent
CASES = {case["name"]: case for case in validation.stored_cases()}
SAMPLE = [
    "callable bond/bermudan/two, par/3",
    "callable bond/bermudan/two, par/4",
    "cancellable CDS/bermudan/par/4",
    "CDS option/american/par/4",
]


def flat_market(hazard, volatility):
    return {
        "knots": [30],
        "zero_rates": [0.04],
        "quoted_as": "hazard",
        "quotes": [hazard],
        "recovery": 0.4,
        "recovery_model": "par",
        "intensity": {"dynamics": "lognormal", "mean_reversion": 0.03, "volatility": volatility},
    }


def test_the_solver_imports_nothing_of_the_package():
    imported = set()
    for path in (HERE / "pde").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    outside = {name.split(".")[0] for name in imported if not name.startswith("tests.pde")}
    assert outside == {"copy", "functools", "itertools", "numpy", "scipy", "typing"}


@pytest.mark.parametrize("name", ["HW-1", "HW-2", "HW-3"])
@pytest.mark.parametrize("knock_out", ["yes", "no"])
@pytest.mark.parametrize("kind", ["bond", "spread"])
def test_the_solver_matches_closed_forms_of_two_normal_factors(name, knock_out, kind):
    models = json.loads((HERE / "reference" / "closed-forms.json").read_text())["models"]
    model = next(each for each in models["two_hull_white"] if each["name"] == name)
    given = model["inputs"]
    knots = np.array([given["expiry"], given["maturity"]])  # the formulas read the curves only here
    safe, risky = (given[rate] + given[f"{rate}_slope"] * knots for rate in ("rate", "risky_rate"))
    market = {
        "knots": knots,
        "zero_rates": safe,
        "quoted_as": "zero_spread",
        "quotes": risky - safe,
        "recovery": 1 - given["q"],
        "recovery_model": "market_value",
        "rate": {"mean_reversion": given["a"], "volatility": given["sigma"]},
        "intensity": {"mean_reversion": given["abar"], "volatility": given["sigmabar"]},
        "correlation": given["rho"],
    }
    trade = {
        "type": f"{kind}_option",
        "option": "put",
        "knock_out": knock_out,
        "strike": 100 * given["strike"] if kind == "bond" else given["strike_spread"],
        "coupon": 0.0,
        "frequency": 1,
        "expiry": given["expiry"],
        "maturity": given["maturity"],
    }
    exact = model["values"][f"{'knock_out' if knock_out == 'yes' else 'surviving'}_{kind}_put"]
    assert solve(market, trade).value == approx(1e4 * exact["value"], abs=0.02)


@pytest.mark.parametrize(
    ("hazard", "volatility", "maturity", "coupon", "rights", "expected"),
    [
        (0.083, 0.6, 29.5 + 2 / 288, 0.1277, {"calls": "0:100"}, 10617.13),
        (0.167, 1.2, 29.5 + 2 / 288, 0.2266, {"calls": "0:100"}, 11077.91),
        (0.083, "0:0.1;0.5:1.2;3:0.1", 10, 0.095, {"calls": "3:104;4:102;5:100"}, 9498.28),
        (0.167, 1.2, 10, 0.145, {"puts": "1:95", "exercise": "american"}, 11366.2),
    ],
)
def test_the_solver_matches_another(hazard, volatility, maturity, coupon, rights, expected):
    """These values are from a separately written finite-difference solver, to the digits given."""
    bond = {"type": "bond", "frequency": 2, "exercise": "bermudan", "maturity": maturity}
    found = solve(flat_market(hazard, volatility), bond | {"coupon": coupon} | rights)
    assert found.value == approx(expected, abs=0.1 if "puts" in rights else 0.02)


@pytest.mark.parametrize(
    ("expiry", "strike", "expected"), [(0.5, 0.05, 378.12), (0.5, 0.08, 58.60), (1, 0.05, 585.08)]
)
def test_the_solver_matches_another_on_index_options(expiry, strike, expected):
    option = {"type": "cds_index_option", "option": "payer", "coupon": 0.05, "frequency": 4}
    terms = {"maturity": 5, "expiry": expiry, "strike": strike}
    assert solve(flat_market(0.083, 0.6), option | terms).value == approx(expected, abs=0.1)


def test_the_stored_cases_are_the_seeded_ones_and_are_accurate():
    drawn = list(draw_cases())
    assert [case["name"] for case in drawn] == list(CASES)
    for case in drawn:
        stored = CASES[case["name"]]
        assert stored["trade"] == pytest.approx(case["trade"], abs=1e-7)
        assert stored["market"]["quotes"] == approx(case["market"]["quotes"], abs=1e-6)
        assert stored["error"] < 0.05
    assert {case["trade"]["type"] for case in drawn} == set(PRICERS)


@pytest.mark.parametrize("name", SAMPLE)
def test_a_price_matches_the_solver(name):
    case = CASES[name]
    afresh = solve(case["market"], case["trade"]).value
    assert afresh == approx(case["value"], abs=0.02)
    row = validation.price(case)
    assert not row.error
    assert row.pv == approx(afresh, abs=0.25)


def test_the_table_counts_misses_and_flags():
    names = ["cap/a", "cap/b", "cap/c", "cap/d", "swaption/a"]
    default = pd.DataFrame(
        {"miss": [0.1, -0.3, -2.0, 1.5, 0.0], "is_flagged": [False, False, False, True, False]},
        names,
    )
    refined = pd.DataFrame({"miss": [0.1, -0.19, -0.21, 0.0, 0.0]}, names)
    assert validation.table(default, refined, 0.1).splitlines()[2:] == [
        "| Cap | 4 | 25.0% | 2.00 | 1 | 75.0% |",
        "| Swaption | 1 | 100.0% | 0.00 | 0 | 100.0% |",
        "| All | 5 | 40.0% | 2.00 | 1 | 80.0% |",
    ]
