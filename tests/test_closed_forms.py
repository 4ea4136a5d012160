"""Every case of the reference file, by its kind, and the formulas' derivatives."""

import json
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from jax.tree_util import Partial
from scipy import integrate, stats

import jaxcredit as jc
from jaxcredit.models import model_free
from jaxcredit.models.forward_rates import drifts as hjm
from tests.approx import approx

FOLDER = Path(os.environ.get("JAXCREDIT_REFERENCE") or Path(__file__).parent / "reference")
MODELS = json.loads((FOLDER / "closed-forms.json").read_text(encoding="utf-8"))["models"]


def sloped(rate, slope, t):
    return jnp.exp(-(rate + slope * t) * t)


def curves(x):
    return [Partial(sloped, x[name], x[f"{name}_slope"]) for name in ("rate", "risky_rate")]


def shared_values(model, x):
    end, dates = x["maturity"], (x["expiry"], x["maturity"])
    knocked = model.spread_put(*dates, x["strike_spread"], knock_out=True)
    surviving = model.spread_put(*dates, x["strike_spread"])
    return {
        "bond": model.bond(end),
        "defaultable_bond": model.defaultable_bond(end),
        "zero_recovery_bond": model.zero_recovery_bond(end),
        "survival_probability": model.survival(end),
        "digital_put_at_maturity": model.digital_put(end, at_default=False),
        "digital_put_at_default": model.digital_put(end),
        "digital_swap_rate": model.digital_swap_rate(end),
        "knock_out_spread_put": knocked,
        "spread_put_default_part": surviving - knocked,
        "surviving_spread_put": surviving,
        "knock_out_bond_put": model.bond_put(*dates, x["strike"], knock_out=True),
        "surviving_bond_put": model.bond_put(*dates, x["strike"]),
    }


def gaussian_values(model, x):
    dates, share = (x["expiry"], x["maturity"]), x["equivalent_recovery"]
    return shared_values(model, x) | {
        "forward_spread_fractional": model.forward_spread(*dates),
        "forward_spread_equivalent": model.forward_spread(*dates, equivalent_recovery=share),
    }


def hull_white_model(x):
    factors = jc.Normal(x["a"], x["sigma"]), jc.Normal(x["abar"], x["sigmabar"])
    return jc.HullWhite(*factors, x["rho"], x["q"], *curves(x))


def gaussian_model(x):
    names = "intensity_speed", "intensity_vol", "rate_speed", "rate_vol", "vol_slope"
    return jc.Gaussian(jc.GaussianFactors(*(x[name] for name in names)), x["q"], *curves(x))


def cir_model(x):
    names = "beta", "sigma", "alpha", "x0", "wbar", "w"
    return jc.Cir(jc.CirFactors(*(x[name] for name in names)), x["q"])


@jax.jit
def two_hull_white(x):
    model = hull_white_model(x)
    node = x["expiry"], x["maturity"], x["node_r"], x["node_lambda"]
    zeros = model.node_bond(*node, jnp.array([0.0, x["q"], 1.0]))
    names = "node_bond", "node_defaultable_bond", "node_zero_recovery_bond"
    return gaussian_values(model, x) | dict(zip(names, zeros, strict=True))


@jax.jit
def gaussian_multifactor(x):
    return gaussian_values(gaussian_model(x), x)


@jax.jit
def cir(x):
    return shared_values(cir_model(x), x)


def chi_square_combination(x):
    return {"cdf": jc.chi_square_cdf(x["y"], x["nu"], x["noncentrality"], x["weight"])}


def constant_rates(x):
    r, h, c, q = x["rate"], x["intensity"], x["equivalent_recovery"], x["q"]
    start, end = x["expiry"], x["maturity"]
    bond, zero, risky = (Partial(sloped, r + loss * h, 0.0) for loss in (0, 1, q))
    model = jc.HullWhite(None, None, 0.0, q, bond, risky)
    digital = model_free.independent_digital_put(bond, zero, end)
    found = {
        "digital_put_at_maturity": model_free.digital_put_at_maturity(bond(end), zero(end)),
        "digital_put_at_default": digital,
        "digital_swap_rate": model.digital_swap_rate(end),
        "par_floater_spread": model_free.par_floater_spread(digital, model.annuity(end), c),
        "forward_spread_equivalent": model.forward_spread(start, end, equivalent_recovery=c),
        "forward_spread_fractional": model.forward_spread(start, end),
    }
    prices = {"equivalent": c * bond(end) + (1 - c) * zero(end), "fractional": risky(end)}
    for name, price in prices.items():
        found[f"default_put_to_par_{name}"] = model_free.default_put_to_par(
            digital, zero(end), price
        )
        found[f"default_put_to_default_free_{name}"] = model_free.default_put_to_default_free(
            bond(end), price
        )
    return found


def model_free_values(x):
    found = jax.jit(constant_rates)(x)
    r, h, dates = x["rate"], x["intensity"], np.arange(1.0, x["maturity"] + 0.5)
    flows, years = x["coupon"] + (dates == dates[-1]), np.ones_like(dates)
    ahead = dates - (dates - 1)[:, None]
    prices = np.sum(flows * (ahead > 0) * np.exp(-(r + x["q"] * h) * ahead), axis=1)
    return found | {
        "asset_swap_spread": jax.jit(model_free.asset_swap_spread)(
            prices[0], x["coupon"], years, np.exp(-r * dates)
        ),
        "total_return_swap_spread": jax.jit(model_free.total_return_spread)(
            np.exp(-(r + h) * (dates - 1)), prices, np.exp(-r * years), years
        ),
    }


def hjm_values(x):
    end, dt, rho = x["maturity"], x["step"], x["rho"]
    later = dt * np.arange(1, round(end / dt))

    def fading(size, speed):
        """At the maturity, integrated up to it, and summed over the steps up to it."""
        whole = -np.expm1(-speed * end) / speed if speed else end
        shares = np.exp(-speed * end), whole, dt * np.exp(-speed * later).sum()
        return np.multiply.outer(shares, size)

    free = fading(x["sigma"] * np.array([1.0, 0.0]), x["speed"])
    spread = fading(x["spread_sigma"] * np.array([rho, np.sqrt(1 - rho**2)]), x["spread_speed"])
    jump = fading(x["jump_size"] * x["loss_quotas"], x["jump_speed"])
    risky, classes = free + spread, free[:, None] + x["class_vol_scale"][:, None] * spread[:, None]
    defaults = x["intensity"], x["loss_quotas"], x["loss_probabilities"]
    forwards = x["rate"] + x["class_spread"]

    @jax.jit
    def drifts(generator):
        drift, step = hjm.drift(*risky[:2]), hjm.step_drift(risky[2], dt)
        return {
            "drift_default_free": hjm.drift(*free[:2]),
            "drift_spread": hjm.spread_drift(*free[:2], *spread[:2]),
            "drift_defaultable": drift,
            "drift_with_jumps": drift + hjm.jump_drift(*defaults, *jump[:2]),
            "drift_by_class": hjm.drift(*classes[:2])
            + hjm.rating_drift(generator, np.exp(-forwards * end), forwards),
            "step_cumulative_drift_defaultable": step,
            "step_cumulative_drift_with_jumps": step + hjm.step_jump_drift(*defaults, jump[2], dt),
            "step_cumulative_drift_by_class": hjm.step_drift(classes[2], dt)
            + hjm.step_rating_drift(generator, np.exp(-forwards * (end - dt)), dt),
        }

    return drifts(x["generator"])


KINDS = {
    "model_free": model_free_values,
    "two_hull_white": two_hull_white,
    "gaussian_multifactor": gaussian_multifactor,
    "cir": cir,
    "chi_square_combination": chi_square_combination,
    "hjm": hjm_values,
}


def arrays(inputs):
    return {name: np.asarray(value, dtype=float) for name, value in inputs.items()}


@pytest.mark.parametrize(
    ("kind", "case"),
    [pytest.param(kind, case, id=case["name"]) for kind, cases in MODELS.items() for case in cases],
)
def test_reference_values(kind, case):
    found = KINDS[kind](arrays({"equivalent_recovery": 0.4} | case["inputs"]))
    for name, expected in case["values"].items():
        np.testing.assert_allclose(found[name], expected["value"], rtol=0, atol=1e-9, err_msg=name)


COMMON = {"q": 0.6, "expiry": 2, "maturity": 6, "strike": 0.74, "strike_spread": 0.03}
CURVES = {"rate": 0.04, "rate_slope": 0.001, "risky_rate": 0.07, "risky_rate_slope": 0.001}
# Each has a factor with no mean reversion, and the last two have one with no volatility.
SMOOTH = {
    hull_white_model: CURVES | {"a": 0, "sigma": 0.01, "abar": 0.2, "sigmabar": 0.02, "rho": 0},
    gaussian_model: CURVES
    | {"rate_vol": [0.01, 0], "rate_speed": [0, 0.3], "vol_slope": 0.02}
    | {"intensity_vol": [-0.01, 0], "intensity_speed": [0.2, 0]},
    cir_model: {"alpha": [0.02, 0.001], "beta": [0.3, 0], "sigma": [0.12, 0], "x0": [0.04, 0.01]}
    | {"w": [0.7, 0.5], "wbar": [0.8, 0.3]},
}


@pytest.mark.parametrize("build", SMOOTH)
def test_gradients_match_bumps(build):
    start, unravel = ravel_pytree(arrays(COMMON | SMOOTH[build]))

    @jax.jit
    @jax.value_and_grad
    def total(vector):
        x = unravel(vector)
        model, dates = build(x), (x["expiry"], x["maturity"])
        return model.bond_put(*dates, x["strike"]) + model.survival(x["maturity"])

    start, step = np.asarray(start), 1e-6
    bumps = [
        (total(start + move)[0] - total(start - move)[0]) / (2 * step)
        for move in step * np.eye(start.size)
    ]
    np.testing.assert_allclose(total(start)[1], bumps, rtol=1e-5, atol=1e-7)


def test_a_batch_of_cir_puts_without_volatility_is_worth_its_intrinsic_value():
    x = arrays(COMMON | SMOOTH[cir_model] | {"sigma": [0, 0]})
    expiries, strikes = np.array([[0.0], [2.0]]), np.array([0.5, 0.7, 0.9])

    @jax.jit
    def both(model):
        forward = model.defaultable_bond(6) / model.defaultable_bond(expiries)
        intrinsic = model.zero_recovery_bond(expiries) * jnp.maximum(strikes - forward, 0)
        return model.bond_put(expiries, 6, strikes, knock_out=True), intrinsic

    np.testing.assert_allclose(*both(cir_model(x)), atol=1e-9)


@pytest.mark.parametrize("weights", [(0.3, 0.1), (0.3, -0.1), (-0.02, -0.5), (0.01, -2.0)])
@pytest.mark.parametrize("degrees", [(1.0, 2.0), (40.0, 0.6), (300.0, 200.0)])
def test_chi_square_sums_against_a_convolution(degrees, weights):
    first, second = stats.ncx2(degrees[0], 3.0), stats.ncx2(degrees[1], 0.5)
    mean = weights[0] * first.mean() + weights[1] * second.mean()
    deviation = np.hypot(weights[0] * first.std(), weights[1] * second.std())
    ys = np.array([0.0, mean - deviation, mean + 2 * deviation])

    def convolution(y):
        def given(root):
            rest = (y - weights[0] * root**2) / weights[1]
            chance = second.cdf(rest) if weights[1] > 0 else second.sf(rest)
            return 2 * root * first.pdf(root**2) * chance

        top = np.sqrt(first.isf(1e-14))
        edges = np.linspace(0, top, 12), [min(np.sqrt(max(y / weights[0], 0)), top)]
        edges = np.unique(np.concatenate(edges))
        return integrate.tanhsinh(given, edges[:-1], edges[1:], atol=1e-12).integral.sum()

    found = jc.chi_square_cdf(ys, np.array(degrees), np.array([3.0, 0.5]), np.array(weights))
    assert found == approx([convolution(y) for y in ys], abs=1e-9)
