"""The terms of real bonds, against reference figures and QuantLib."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxcredit as jc

CASES = json.loads((Path(__file__).parent / "reference" / "bonds.json").read_text())["cases"]
TODAY, RATE, HAZARD = "2025-08-29", 0.04, 0.015


def market(date=TODAY, rate=RATE, hazard=HAZARD, recovery=0.0, model="par", **dynamics):
    return jc.Market(
        date,
        pd.DataFrame([{"currency": "USD", "instrument": "zero", "tenor": 1, "quote": rate}]),
        pd.DataFrame([{"issuer": "A", "instrument": "hazard", "tenor": 1, "quote": hazard}]),
        pd.DataFrame([{"issuer": "A", "recovery": recovery, "recovery_model": model}]),
        {"USD": {"dynamics": "normal", **dynamics}} if dynamics else None,
    )


def book(*trades):
    frame = pd.DataFrame([{"type": "bond", "issuer": "A", "notional": 100, **x} for x in trades])
    return frame.assign(id=frame.index)


@pytest.mark.parametrize("case", [x for x in CASES if x["kind"] == "price"], ids=lambda x: x["id"])
def test_reference_prices(case):
    found = jc.price(book(case["trade"]), market(**case["market"])).iloc[0]
    assert found.error == ""
    for name, expected in case["expected"].items():
        assert found[name] == pytest.approx(expected, abs=case["tolerance"])
