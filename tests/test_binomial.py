"""The binomial tree. Its reference values are in `test_papers.py`."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcredit as jc
from tests.approx import approx

N, DT = 120, 1 / 12
TIMES = DT * np.arange(N + 1)
FREE = jc.DiscountCurve([2, 10], [0.07, 0.09])
RISKY = jc.DiscountCurve([2, 10], [0.08, 0.105])
P, Z = (np.exp(-np.interp(TIMES, [0, 2, 10], [0, *y])) for y in ([0.14, 0.86], [0.16, 1.0]))
RISING = np.linspace(0.115, 0.5, N)
TERMS = {"horizon": 10, "steps": N, "rate_volatility": 0.1, "hazard_volatility": 0.4}
TERMS |= {"correlation": -0.5, "recovery": RISING}
RULES = ["face", "treasury", "market"]


def fit(discount=FREE, risky=RISKY, **changes):
    return jc.binomial.fit(discount, risky, **TERMS | changes)


def two_piece(first, second):
    return jc.DiscountCurve([2, 10], [first, second])


def rolled_back(tree, payoff, expiry, rule):
    """By backward induction, with the value of the claim after default beside it."""
    rates, hazards = np.asarray(tree.rates), np.asarray(tree.hazards)
    alive = defaulted = payoff[: expiry + 1]
    for t in reversed(range(expiry)):
        discount, h = np.exp(-rates[t, : t + 1] * DT), hazards[t, : t + 1]
        alive, defaulted = ((v[1:] + v[:-1]) / 2 for v in (alive, defaulted))
        left = alive if rule == "market" else defaulted
        alive = discount * ((1 - h) * alive + h * RISING[t] * left)
        defaulted = defaulted * (1 if rule == "face" else discount)
    return alive[0]


@pytest.mark.parametrize(("link", "rule"), list(itertools.product(["log", "printed"], RULES)))
def test_the_zeros_are_repriced_and_both_inductions_agree(link, rule):
    tree = fit(link=link, recovery_rule=rule)
    assert np.sum(np.asarray(tree.state_prices), axis=1) == approx(P, abs=1e-13)
    assert np.sum(np.asarray(tree.corporate_state_prices), axis=1) == approx(Z, abs=1e-13)
    payoff = np.maximum(0.65 - np.asarray(tree.zero(5, 10)), 0)
    expected = approx(rolled_back(tree, payoff, 60, rule), abs=1e-14)
    assert tree.value(payoff, 5) == expected
    assert tree.put(5, 10, 0.65) == expected


def test_the_links_have_their_stated_shapes():
    kappa = -0.5 * 0.4 / 0.1
    log, printed = fit(), fit(link="printed")
    rates = np.asarray(log.rates)[50, :51]
    assert np.diff(np.log(rates)) == approx(np.full(50, 0.2 * DT**0.5))
    intensity = -np.log1p(-np.asarray(log.hazards)[50, :51])
    for constant in (
        intensity / rates**kappa,
        np.asarray(printed.hazards)[50, :51] / np.exp(kappa * rates * DT),
    ):
        assert constant / constant[0] == approx(np.ones(51), abs=1e-12)


@pytest.mark.parametrize("rule", RULES)
def test_without_correlation_only_recovery_of_face_tilts_the_state_prices(rule):
    tree = fit(correlation=0, recovery_rule=rule)
    scaled = np.asarray(tree.state_prices) * (Z / P)[:, None]
    gap = np.abs(np.asarray(tree.corporate_state_prices) - scaled).max()
    assert gap > 1e-5 if rule == "face" else gap < 1e-14


@pytest.mark.parametrize("rule", RULES)
def test_a_hazard_curve_fixes_the_zeros_that_recover_nothing(rule):
    tree = fit(risky=jc.HazardCurve.flat(0.03), recovery_rule=rule)
    assert np.asarray(tree.surviving).sum(axis=1) == approx(P * np.exp(-0.03 * TIMES), abs=1e-13)


def test_a_schedule_of_recoveries_holds_from_each_year_on():
    by_step = fit(recovery=np.repeat([0.5, 0.2], [36, 84]))
    assert np.array_equal(fit(recovery={0: 0.5, 3: 0.2}).hazards, by_step.hazards)


def test_a_cap_is_a_row_of_puts():
    tree, resets = fit(), np.arange(1, 8) / 2
    puts = np.asarray(tree.put(resets, resets + 0.5, 1 / 1.04))
    assert tree.cap(4, 0.08, 0.5) == approx(1.04 * puts.sum(), abs=1e-14)


def test_the_biases_of_the_article_on_the_stand_in_curves():
    def upper(free=0.085, spread=0.0138, **changes):
        curves = two_piece(free, free), two_piece(0.085 + spread, 0.085 + spread)
        terms = {"hazard_volatility": 0.01, "correlation": 0, "recovery": 0.325} | changes
        tree = fit(*curves, recovery_rule="face", **terms)
        return np.asarray(tree.corporate_state_prices)[N, 61:].sum()

    plain = [upper(0.085 + s, s) - upper(spread=s) for s in (0.0138, 0.0081, 0.0042)]
    assert plain == approx([-0.0051, -0.0031, -0.0017], abs=5e-5)
    half, full = (upper() - upper(correlation=rho) for rho in (-0.5, -1))
    assert half == approx(-1.8e-4, abs=5e-6)
    assert full / half == approx(2, rel=0.01)
    assert upper() - upper(recovery=np.linspace(0.7, 0.115, N)) == approx(-4.0e-3, abs=5e-5)


def claims(x, link, rule):
    curves = jc.DiscountCurve.flat(x[0]), jc.DiscountCurve.flat(x[0] + x[1])
    terms = {"rate_volatility": x[2], "hazard_volatility": x[3], "correlation": x[4]}
    tree = fit(*curves, steps=20, recovery=x[5], link=link, recovery_rule=rule, **terms)
    return tree.put(5, 10, 0.7) + tree.cap(10, 0.07, 1)


@pytest.mark.parametrize(("link", "rule"), [("log", "market"), ("printed", "face")])
def test_gradients_match_bumps_also_at_zero_and_a_tree_with_no_solution_is_nan(link, rule):
    points = np.array(
        [
            [0.08, 0.015, 0.15, 0.4, -0.5, 0.3],
            [0.08, 0.015, 0.0, 0.4, 0.0, 0.3],
            [0.08, 0.0, 0.15, 0.0, 0.5, 0.0],
            [0.08, -0.01, 0.15, 0.4, 0.5, 0.3],
        ]
    )
    bumps = 1e-6 * np.stack([np.eye(6), 2 * np.eye(6)], axis=1).reshape(12, 6)
    moved = points[:, None] + np.concatenate([np.zeros((1, 6)), bumps])
    both = jax.jit(jax.vmap(jax.value_and_grad(lambda x: claims(x, link, rule))))
    values, slopes = map(np.asarray, both(moved.reshape(-1, 6)))
    values, slopes = values.reshape(4, 13), slopes[::13]
    one_sided = (4 * values[:, 1::2] - values[:, 2::2] - 3 * values[:, :1]) / 2e-6
    assert slopes[:3] == approx(one_sided[:3], abs=2e-8)
    assert np.abs(slopes[0]).min() > 1e-6
    assert np.isnan(values[3, 0]) and np.isnan(slopes[3]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": two_piece(0.07, -0.01)}, "step 25, from 2 to .*forward rate is negative"),
        ({"risky": two_piece(0.08, 0.085)}, "step 25,.*hazard would be negative. Raise"),
        ({"risky": two_piece(0.3, 0.3), "recovery": 0.6}, "step 27,.*certain. Lower the recovery"),
        ({"link": "printed", "correlation": 1, "hazard_volatility": 5}, "exceed 1.*link='log'"),
        ({"risky": two_piece(0.08, np.nan)}, "not a positive number"),
        ({"risky": 0.02}, "risky must be a DiscountCurve"),
        ({"steps": 10**6}, "steps must be a whole number from 1 to 4,000"),
        ({"horizon": 0}, "horizon must be in"),
        ({"recovery": 40}, "recovery must be at least 0 and below 1, not 40"),
        ({"recovery": [0.3, 0.4]}, "each of the 120 steps"),
        ({"rate_volatility": 10}, "rate_volatility must be a decimal"),
        ({"correlation": "high"}, "correlation must be numeric"),
        ({"link": "additive"}, "link must be one of log, printed"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(jc.InputError, match=message):
        fit(**changes)


def test_a_claim_must_lie_on_the_tree():
    tree = fit()
    for claim, message in [
        (lambda: tree.put(5.01, 10, 0.6), "expiry must be a multiple of the step"),
        (lambda: tree.put(5, 11, 0.6), "from 0 to 10, not 11"),
        (lambda: tree.put(6, 5, 0.6), "expiry must not be after maturity"),
        (lambda: tree.cap(10, 0.08, 3), "whole number of its periods"),
        (lambda: tree.cap(10, 0.08, 0), "at least one step"),
        (lambda: tree.value(np.ones(61), 5), "whole row of 121"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            claim()
    found = jax.jit(lambda tree, t: tree.put(t, 8, 0.9))(tree, jnp.array([5, 5.01, 9]))
    assert list(np.isnan(found)) == [False, True, True]
