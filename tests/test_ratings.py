"""Forward rates and spreads by rating: the tree, the simulation, the check and the repair."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxcredit as jc
from jaxcredit.ratings import Branches, ForwardSpreads, TransitionMatrix
from tests.approx import approx
from tests.papers.ratings import model_of
from tests.test_papers import CASES

INPUTS = {case["id"]: case["inputs"] for case in CASES}
SEVEN = INPUTS.get("ratings-seven-classes")
pytestmark = pytest.mark.skipif(SEVEN is None, reason="these build on the packaged cases")


def zero_payments(model):
    """For each maturity, a payment of one at the end of its step."""
    return np.eye(len(model.migration))[:, :, None]


@pytest.mark.parametrize("name", ["ratings-eight-branches", "ratings-seven-classes"])
def test_the_tree_reprices_every_ratings_zeros(name):
    paths, inputs = model_of(INPUTS[name]).tree(), INPUTS[name]
    zeros = np.exp(-inputs["h"] * np.cumsum(inputs["forwards"], axis=0).cumsum(axis=1))
    found = [paths.value(payment, face=0.0) for payment in zero_payments(paths)]
    np.testing.assert_allclose([each.value for each in found], zeros[1:].T, rtol=0, atol=1e-12)
    assert not np.any([each.standard_error for each in found])
    riskless = np.cumprod(paths.discounts[:, 0], axis=0) @ paths.weights
    np.testing.assert_allclose(riskless, zeros[0], rtol=0, atol=1e-12)


def test_simulation_reprices_zeros_and_rights_within_its_errors():
    model = model_of(SEVEN)
    paths, tree = model.simulate(8000, seed=1), model.tree()
    for zeros, payment in zip(np.asarray(model.zeros)[1:].T, zero_payments(model), strict=True):
        value, error = map(np.asarray, paths.value(payment, face=0.0))
        assert np.all(np.abs(value - zeros) <= 4 * error + 1e-13) and error.max() < 2e-5
    for rights in ({"puts": 1.0}, {"calls": 1.01}, {"calls": 1.01, "puts": 0.99}):
        value, error = map(np.asarray, paths.value(SEVEN["coupons"], **rights))
        exact = np.asarray(tree.value(SEVEN["coupons"], **rights).value)
        assert np.all(np.abs(value - exact) < 4 * error + 1e-4) and error.max() < 3e-4


def test_a_seed_repeats_and_the_standard_error_is_the_scatter_between_seeds():
    model = model_of(SEVEN)
    found = np.array([model.simulate(8000, seed).value(0.03) for seed in (*range(16), 0)])
    assert np.array_equal(found[0], found[-1])
    scatter = found[:-1, 0].std(axis=0, ddof=1) / found[:, 1].mean(axis=0)
    assert np.all((scatter > 0.5) & (scatter < 1.6))


def test_gradients_by_the_papers_inputs_match_bumps():
    inputs = INPUTS["ratings-eight-branches"]

    def value(forwards, vols, transition, correlation, put):
        matrix = TransitionMatrix(["I", "J"], transition, 0.5)
        branches = Branches.separate(correlation, 0.1, 0.3)
        model = ForwardSpreads.from_forwards(matrix, forwards, vols, branches)
        return model.tree().value(inputs["coupons"], puts=put).value[1]

    point = *(np.array(inputs[x], float) for x in ("forwards", "vols", "transition")), -0.2, 1.0
    both = jax.jit(jax.value_and_grad(lambda point: value(*point)))
    random = np.random.default_rng(0)
    for k, slope in enumerate(both(point)[1]):
        move = 1e-7 * random.normal(size=np.shape(slope))
        up, down = (both((*point[:k], point[k] + x, *point[k + 1 :]))[0] for x in (move, -move))
        expected = (float(up) - float(down)) / 2
        assert np.sum(np.asarray(slope) * move) == approx(expected, rel=1e-4, abs=1e-15)

    still = both((point[0], 0 * point[1], point[2], 0.0, 1.0))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(still))
    assert np.isnan(both((*point[:3], 1.5, 1.0))[0])  # a negative probability, traced


def test_curves_that_the_matrix_cannot_carry_are_refused_and_repaired():
    model = model_of(INPUTS["ratings-well-posed-flat-10y"])
    with pytest.raises(jc.InputError, match=r"step 12 \(6 years\) a zero of R7 .* repair"):
        model.simulate()
    assert model.repaired().diagnose() == (None, None, None)

    sloped = model_of(INPUTS["ratings-well-posed-sloped-10y"])
    repaired = sloped.repaired()
    moved = 1e4 * np.log(np.divide(repaired.zeros, sloped.zeros)) / np.asarray(sloped.times)[1:]
    assert repaired.diagnose() == (None, None, None) and not moved[0].any()
    assert np.sqrt(np.mean(moved[1:] ** 2)) < 4 and np.abs(moved).max() < 20


def test_volatility_that_the_matrix_cannot_carry_is_refused():
    model = model_of(SEVEN)
    exposures = np.asarray(model.exposures) * np.array([1] * 7 + [200])[:, None]
    with pytest.raises(jc.InputError, match=r"at step \d .* on some paths; lower"):
        dataclasses.replace(model, exposures=exposures).simulate(8000)


def test_bad_arguments_are_refused_at_once():
    matrix = TransitionMatrix(["I", "J"], [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1]], 0.5)
    long, short = (
        model_of(INPUTS[f"ratings-{x}"]) for x in ("well-posed-sloped-10y", "paper-inputs")
    )
    flat, build = np.full((3, 3), 0.02), ForwardSpreads.from_forwards
    for cause, attempt in {
        r"4\^19 paths, too many for memory; use simulate\(\), or at most 10 steps": long.tree,
        "paths: give an even number from 4 to 419,430": lambda: long.simulate(10**9),
        "seed": lambda: long.simulate(seed=0.5),
        "3 rows are needed": lambda: build(matrix, flat[:2]),
        "1 to 768 steps": lambda: build(matrix, np.zeros((3, 10**4))),
        "finite": lambda: build(matrix, flat * np.nan),
        "volatilities": lambda: build(matrix, flat, [1, 2]),
        "none negative": lambda: build(matrix, flat, 0.01, Branches.separate(0.9, 0.9, -0.9)),
        "forwards must be numeric": lambda: build(matrix, [[0.1, 0.1], [0.1], [0.1]]),
        "a correlation must be numeric": lambda: build(matrix, flat, 0.01, "high"),
        "matrix must be a TransitionMatrix": lambda: build(np.eye(3), flat),
        "discount must be a DiscountCurve": lambda: jc.ratings.RatingModel(0.04, {}, matrix),
        "spreads of I must be a HazardCurve": lambda: jc.ratings.RatingModel(
            jc.DiscountCurve.flat(0.04), {"I": 0.01, "J": 0.02}, matrix
        ),
        "3 steps by 2 ratings": lambda: short.tree().value([1, 2, 3]),
    }.items():
        with pytest.raises(jc.InputError, match=cause):
            attempt()
