"""The lattice on its own: Hull's tables, the paper's figures, and its branch weights."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcredit as jc
from jaxcredit.lattice import branching
from jaxcredit.lattice.fit import fit, state_prices
from jaxcredit.lattice.geometry import RATE, Geometry
from jaxcredit.lattice.grid import Grid
from jaxcredit.lattice.spans import DEFAULT
from tests.approx import approx

HULL = json.loads((Path(__file__).parent / "reference" / "hull-trees.json").read_text())


@jax.jit
def rate_tree(geometry, discount):
    """Each slice's rate exposures and state prices."""
    loss = jnp.ones((discount.size, 1))
    lattice = fit(geometry, discount, discount, loss).lattice
    return geometry.exposure(RATE, lattice.levels[RATE])[0], state_prices(lattice, loss)[
        0, :, 0, :, 0
    ]


def paper_tree(dynamics, horizon, steps, zero_rate):
    grid = Grid(jnp.array([horizon], dtype=float), steps, "paper")
    times = np.asarray(grid.edges[1:])
    exposures, prices = rate_tree(
        Geometry(grid, (dynamics, None), jnp.zeros(())), np.exp(-times * zero_rate(times))
    )
    return np.asarray(exposures) * steps / horizon, np.asarray(prices)


@pytest.mark.parametrize(
    ("name", "kind"), [("hull_white_tree", jc.Normal), ("black_karasinski_tree", jc.Lognormal)]
)
def test_hulls_trees(name, kind):
    case = HULL[name]
    inputs, curve = case["inputs"], case["inputs"]["curve"]
    dynamics = kind(inputs["a"], inputs["sigma"])
    rates, prices = paper_tree(
        dynamics, 3 * inputs["dt"], 3, lambda t: np.interp(t, curve["years"], curve["zero_rates"])
    )

    centre = rates.shape[1] // 2
    for level in range(3):
        nodes = centre + np.arange(level, -level - 1, -1)
        for source, tolerance in (("recomputed", 1e-8), ("printed", 5e-4)):
            np.testing.assert_allclose(
                100 * rates[level, nodes],
                case[source]["rates_percent"][level],
                atol=tolerance,
                rtol=0,
            )
        np.testing.assert_allclose(
            prices[level, nodes], case["recomputed"]["state_prices"][level], atol=1e-8, rtol=0
        )

    bands = branching.paper_bands(
        np.arange(-3.0, 4.0), jnp.array([inputs["a"] * inputs["dt"]]), jnp.array([1 / 3])
    )
    weights = [column[column != 0][::-1] for column in np.asarray(bands[0]).T[5:0:-1]]
    np.testing.assert_allclose(weights, case["recomputed"]["probabilities_high_mid_low"], atol=1e-8)


def hulls_curve(t):
    curve = HULL["zero_bond_put"]["inputs"]["curve"]
    return np.interp(t, np.array(curve["days"]) / 365, curve["zero_rates"])


@pytest.mark.parametrize("row", [0, 2, 5])
def test_hulls_table_of_puts_on_a_zero(row):
    case, a, sigma = HULL["zero_bond_put"], 0.1, 0.01
    steps = case["printed"]["steps"][row]
    dt = 3 / steps
    rates, prices = (
        x[steps] for x in paper_tree(jc.Normal(a, sigma), 3 + dt, steps + 1, hulls_curve)
    )

    def put(last_step):
        """Hull's bond formula, from a node rate that spans `last_step`."""
        near, far = ((1 - np.exp(-a * u)) / a for u in (last_step, 6))
        now, then, end = (-t * hulls_curve(t) for t in (3, 3 + last_step, 9))
        spread = rates - rates.mean()
        shifted = spread + (np.log(prices @ np.exp(-spread * last_step)) - then) / last_step
        convexity = sigma**2 / (4 * a) * (1 - np.exp(-6 * a)) * far * (far - near)
        bond = np.exp(end - now - far / near * (then - now + shifted * last_step) - convexity)
        return prices @ np.maximum(63 - 100 * bond, 0)

    assert put(dt) == approx(case["recomputed"]["tree_full_last_step"][row], abs=2e-7)
    assert put(1 / 365) == approx(case["printed"]["tree"][row], abs=5e-5)


def test_hulls_put_converges_to_its_closed_form():
    times = np.arange(1, 37) / 4
    model = jc.Model(
        jc.DiscountCurve.from_zero_rates(times, hulls_curve(times)),
        jc.HazardCurve.flat(0),
        jc.Normal(0.1, 0.01),
    )
    puttable = jc.Bond(maturity=9, coupon=0, puts={3: 63}, exercise="european", notional=100)
    put = jc.value(puttable, model) - 100 * np.exp(-9 * hulls_curve(9))
    assert put == approx(HULL["zero_bond_put"]["recomputed"]["analytic"], abs=5e-5)


@pytest.mark.parametrize("scheme", ["second_order", "paper"])
def test_hulls_american_call(scheme):
    model = jc.Model(jc.DiscountCurve.flat(0.05), jc.HazardCurve.flat(0), jc.Lognormal(0.05, 0.2))
    terms = {"maturity": 10, "coupon": 0.05, "notional": 100}
    called = jc.Bond(**terms, calls="0:105;1.5:none", exercise="american")
    call = jc.value(jc.Bond(**terms), model) - jc.value(called, model, steps=400, scheme=scheme)
    assert call == approx(0.70, abs=0.005)


def joint_weights(correlation, scheme, volatility=0.01, mean_reversion=0.2):
    factors = jc.Normal(0.1, 0.01), jc.Normal(mean_reversion, volatility)
    geometry = Geometry(Grid(jnp.array([5.0]), 20, scheme), factors, jnp.asarray(correlation))
    branches = jax.jit(Geometry.branches)(geometry)
    return geometry, np.asarray(branching.joint(branches.rate[0, 0], branches.hazard[0, 0]))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_papers_epsilon_tables(sign):
    weights = joint_weights(sign * 0.36, "paper")[1]
    centre = weights.shape[-1] // 2
    epsilons = np.array([[5, -4, -1], [-4, 8, -4], [-1, -4, 5]])[::sign] * 0.01
    expected = np.outer([1, 4, 1], [1, 4, 1]) / 36 + epsilons
    np.testing.assert_allclose(weights[1:4, 1:4, centre, centre], expected, atol=1e-14)


@pytest.mark.parametrize("volatility", [0.01, {0: 0.005, 2: 0.012}])
def test_branches_have_the_exact_moments(volatility):
    rho, dt = -0.6, 0.25
    geometry, weights = joint_weights(rho, "second_order", volatility)
    sigma = 0.01 if volatility == 0.01 else 0.005
    np.testing.assert_allclose(weights.sum(axis=(0, 1)), 1, atol=1e-13)

    i, j = weights.shape[-1] // 2 + 2, weights.shape[-1] // 2 - 3
    x, y = (np.asarray(geometry.states(axis)[0]) for axis in range(2))
    reach = weights.shape[1] // 2
    dx = (x[i - 1 : i + 2] - x[i] * np.exp(-0.1 * dt))[:, None]
    dy = (y[j - reach : j + reach + 1] - y[j] * np.exp(-0.2 * dt))[None, :]
    found = [np.sum(weights[:, :, i, j] * f) for f in (dx, dy, dx**2, dy**2, dx * dy)]
    decayed = [-np.expm1(-speed * dt) / speed for speed in (0.2, 0.4, 0.3)]
    expected = [0, 0, 1e-4 * decayed[0], sigma**2 * decayed[1], rho * 0.01 * sigma * decayed[2]]
    np.testing.assert_allclose(found, expected, atol=1e-16)


@pytest.mark.parametrize("correlation", [-1.0, -0.9, 0.9, 1.0])
def test_no_step_amplifies_a_chequered_pattern(correlation):
    weights = joint_weights(correlation, "second_order", mean_reversion=0.1)[1]
    signs = np.outer([1, -1, 1], [1, -1, 1])[..., None, None]
    assert np.abs(np.sum(weights * signs, axis=(0, 1)))[1:-1, 1:-1].max() < 1 + 1e-9


@pytest.mark.parametrize(
    ("correlation", "default", "digital"),
    [(-1, 0.13467, 0.118908), (0, 0.13929, 0.120791), (1, 0.14389, 0.122673)],
)
def test_the_papers_base_case(correlation, default, digital):
    factors = jc.Normal(0.15, 0.02), jc.Normal(0.10, 0.01)
    geometry = Geometry(Grid(jnp.array([5.0]), 100), factors, jnp.asarray(float(correlation)))
    times, loss = geometry.grid.edges[1:], jnp.ones((101, 1))
    fitted = jax.jit(fit)(geometry, jnp.exp(-0.06 * times), jnp.exp(-0.09 * times), loss)
    assert fitted.prices[:, 0, DEFAULT].sum() == approx(digital, abs=5e-6)

    # With the short rate switched off, state prices are probabilities.
    no_rate = Geometry(geometry.grid, (None, factors[1]), jnp.zeros(()))
    lattice = type(fitted.lattice)(no_rate, fitted.lattice.levels.at[RATE].set(0.0))
    alive = (
        jax.jit(state_prices)(lattice, loss)[0, -1, 0, 0]
        @ lattice.spans(loss).survival[0, -1, 0] ** 2
    )
    assert 1 - alive == approx(default, abs=1e-5)
