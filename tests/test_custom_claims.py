"""Claims written as functions of the nodes, against built-in trades and identities."""

import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import jaxcredit as jc
from tests.approx import approx

BP = 1e-4
TWO_FACTORS = jc.Model(
    jc.DiscountCurve([2, 10], [0.03, 0.045]),
    jc.HazardCurve([3, 10], [0.02, 0.035]),
    jc.Normal(0.1, 0.01),
    jc.Lognormal(0.2, 0.5),
    correlation=0.3,
)


@pytest.fixture(scope="module")
def page():
    """The names that the manual's examples define."""
    text = (Path(__file__).parents[1] / "docs" / "custom_claims.md").read_text()
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def test_the_manuals_swap_is_protection_less_a_continuous_annuity(page):
    model = page["model"]
    annuity = quad(
        lambda t: float(model.discount.discount(t) * model.hazard.survival(t)), 0, 5, points=[2, 3]
    )[0]
    protection = jc.value(jc.Cds(maturity=5, coupon=0), model)
    assert page["swap_value"] == approx(protection - 0.01 * annuity, abs=0.01 * BP)


def test_the_manuals_callable_is_the_built_in_one(page):
    bond = jc.Bond(maturity=5, coupon=0.06, calls="2:100")
    assert page["callable_value"] == approx(jc.value(bond, page["model"]), abs=0.01 * BP)


def test_the_manuals_put_converges_to_the_built_in_one(page):
    put = jc.BondOption(
        maturity=5,
        coupon=0.06,
        expiry=2,
        strike=102,
        option="put",
        knock_out="yes",
        exercise="american",
    )
    # A custom window offers only its slices, so it nears the limit slowly, and from below.
    exact, fine = jc.value(put, page["model"]), page["put_value"](1.02, steps=4096)
    assert page["value"] < fine
    assert fine == approx(exact, abs=0.1 * BP)


def test_the_manuals_put_has_the_slope_of_its_values(page):
    assert page["value"] > 10 * BP
    up, down = (page["put_value"](strike) for strike in (1.0201, 1.0199))
    assert page["slope"] == approx((up - down) / 2e-4, rel=1e-3)


def _weighted(name, read):
    return lambda node: node.parameters[name] * read(node)


_DATES = np.array([0.37, 0.372, 1.9, 3.11, 4.6])  # the first two share a step
_TERMS = {
    "on_default": _weighted("digital", lambda node: 1.0),
    "running": lambda node: (
        node.parameters["rate"] * node.rate + node.parameters["intensity"] * node.intensity
    ),
    "payments": [(_DATES, _weighted("short", lambda node: node.rate + node.intensity))],
}


def test_the_nodes_hold_the_short_rate_and_the_intensity():
    model = TWO_FACTORS

    def value(**weights):
        parameters = dict.fromkeys(("digital", "rate", "intensity", "short"), 0.0) | weights
        return jc.value(jc.CustomClaim(maturity=5, parameters=parameters, **_TERMS), model)

    def zero(t):
        return model.discount.discount(t) * model.hazard.survival(t)

    digital = jc.value(jc.DigitalSwap(maturity=5, coupon=0), model)
    assert value(digital=1) == approx(digital, abs=0.01 * BP)
    assert value(intensity=1) == approx(digital, abs=0.1 * BP)
    # A deposit that is repaid in full at default is worth par.
    assert value(digital=1, rate=1) + zero(5.0) == approx(1, abs=0.1 * BP)
    forwards = model.discount.forward(_DATES) + model.hazard.forward(_DATES)
    assert value(short=1) == approx(jnp.sum(forwards * zero(_DATES)), abs=0.1 * BP)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({}, "needs on_default, running, payments or exercise"),
        ({"running": "high"}, "running: 'high' is not a number or a function"),
        ({"payments": [([2, 1], 1.0)]}, "payments: its times repeat or are out of order"),
        ({"payments": [(6, 1.0)]}, "payments: it has a time after the maturity"),
        ({"payments": [("2030-01-01", 1.0)]}, "dates need a model with a date"),
        ({"payments": [([1, 1.00001, 1.00002], 1.0)]}, "too close together"),
        ({"running": 1, "parameters": {"k": [1, 2]}}, "parameters: each must be one number"),
        (
            {"running": 1, "underlyings": {"b": jc.Bond(maturity=5, coupon=0.05, calls=100)}},
            "'b' has an option",
        ),
    ],
)
def test_bad_terms_are_refused_with_the_cause(terms, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.value(jc.CustomClaim(maturity=5, **terms), TWO_FACTORS)
