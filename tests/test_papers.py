"""Every case of papers.json, from the folder that JAXCREDIT_REFERENCE names if it is set."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.papers import binomial, ratings, structural, transitions

FOLDER = Path(os.environ.get("JAXCREDIT_REFERENCE") or Path(__file__).parent / "reference")
CASES = json.loads((FOLDER / "papers.json").read_text())["cases"]
RUNNERS = ratings.RUNNERS | structural.RUNNERS | binomial.RUNNERS | transitions.RUNNERS


def assert_close(found, expected, tolerance, name):
    if expected is None:
        assert found is None, name
    elif isinstance(expected, dict):
        for key, value in expected.items():
            allowed = tolerance[key] if isinstance(tolerance, dict) else tolerance
            assert_close(found[key], value, allowed, f"{name}: {key}")
    else:
        assert np.shape(found) == np.shape(expected), name
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_a_reference_case(case):
    found = RUNNERS[case["model"]](case["inputs"])
    assert_close(found, case["expected"], case["abs_tolerance"], case["id"])
