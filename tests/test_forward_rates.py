"""The simulation of defaultable forward rates. Its drifts' reference values are with the closed
forms. Seeds are fixed, and a comparison allows four standard errors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy.linalg import expm

import jaxcredit as jc
from jaxcredit.forward_rates import Fading, Model, simulate, value
from tests.approx import approx

GENERATOR = np.array([[-0.08, 0.07, 0.01], [0.04, -0.12, 0.08], [0.01, 0.09, -0.1]])
COARSE = {"horizon": 4, "steps": 2, "maturity": 8}
LONG = {"horizon": 5, "steps": 20, "maturity": 30, "paths": 500, "rating": 1}
QUARTERS = np.arange(1, 121) / 4
DATES = np.array([2, 4, 4, 4]), np.array([8, 4, 6, 8])


def flat(rate):
    return jc.DiscountCurve([1.0], [rate])


def assert_within(found, error, expected, precision):
    """The sample must also be large enough for the comparison to mean something."""
    np.testing.assert_array_less(np.abs(np.subtract(found, expected)), 4 * np.array(error) + 1e-12)
    np.testing.assert_array_less(error, precision)


def zeros(path):
    t, maturity = DATES
    risky = [
        path.face(t, junior=junior) * path.defaultable_bond(t, maturity, junior=junior)
        for junior in (False, True)
    ]
    return path.discount(t) * jnp.stack([path.bond(t, maturity), *risky])


def everything(volatility=0.0, jump=0.0, moves=0.0, law=(0.5, 0.5), spread=0.1, gap=0.03):
    """One structure, in which each variant can be turned on alone."""
    spreads = spread * np.array([0.6, 1, 1.5])
    return Model(
        flat(0.04),
        [flat(0.04 + s) for s in spreads],
        Fading([volatility, 0], [0.1, 0]),
        [Fading(k * volatility * np.array([-0.4, 0.6]), 0.3) for k in (0.7, 1, 1.3)],
        recovery=jc.DiscreteRecovery([0.7, 0.3], law),
        jump=Fading(jump, 0.4, power=1),
        generator=moves * GENERATOR,
        junior=[flat(0.04 + s + gap) for s in spreads],
        junior_volatility=Fading([volatility / 4, volatility / 4]),
    )


def coarse(model, **changes):
    return value(zeros, model, **COARSE | {"paths": 40_000, "rating": 1} | changes)


@pytest.mark.parametrize(
    "variant",
    [
        {"volatility": 0.03, "law": (1, 0)},
        {"spread": 0.4, "law": (0.8, 0.2)},
        {"jump": 0.3},
        {"moves": 1.0},
        {"volatility": 0.03, "spread": 0.0},
        {"gap": 0.3},
        {"volatility": 0.02, "jump": 0.2, "moves": 0.5},
    ],
    ids=["factors", "many defaults", "jumps", "ratings", "negative", "wide junior", "all"],
)
def test_every_zero_is_a_martingale_at_steps_of_two_years(variant):
    spread, gap = variant.get("spread", 0.1), variant.get("gap", 0.03)
    found = coarse(everything(**variant))
    today = np.exp(-np.outer(0.04 + np.array([0, spread, spread + gap]), DATES[1]))
    assert_within(found.value, found.standard_error, today, 0.011 * today)
    if "volatility" not in variant:
        assert found.negative_spread == 0
        assert found.junior_mismatch == approx(1 if "gap" in variant else 0)


def test_the_share_of_steps_with_a_negative_spread_is_reported():
    # The first spread is zero, and the second has next to no drift.
    assert coarse(everything(volatility=1e-4, spread=0.0)).negative_spread == approx(
        0.25, abs=0.005
    )


def test_an_exploding_rating_drift_and_too_many_defaults_are_errors():
    curves = [jc.DiscountCurve(QUARTERS, np.full(120, rate)) for rate in (0.05, 0.065, 0.1)]
    with pytest.raises(jc.InputError, match=r"to 4.25 years, the rating drift explodes.*Shorten"):
        simulate(Model(flat(0.04), curves, generator=GENERATOR), **LONG)
    with pytest.raises(jc.InputError, match=r"step 1.*more than 16 defaults.*Take more steps"):
        coarse(everything(spread=4.0))


def test_curves_that_agree_with_the_generator_stay_put_and_ratings_follow_it():
    dt, short = 0.25, np.array([0.05, 0.065, 0.1])
    step = np.exp(-short * dt)[:, None] * expm(GENERATOR * dt)
    prices = np.array([np.linalg.matrix_power(step, m).sum(axis=1) for m in range(121)])
    forwards = -np.diff(np.log(prices), axis=0).T / dt
    curves = [jc.DiscountCurve(QUARTERS, row) for row in forwards]
    model = Model(flat(0.04), curves, generator=GENERATOR)
    paths = simulate(model, **LONG)
    ratings = np.asarray(paths.rating(5))
    assert paths.defaultable_bond(5, 30) == approx(prices[100, ratings], abs=1e-12)
    assert paths.short_spread(5) == approx(short[ratings] - 0.04, abs=1e-12)
    assert paths.face(5) == approx(0.4 ** np.asarray(paths.defaults(5)))
    assert paths.weight == approx(np.ones(500), abs=1e-14)
    chances = expm(5 * GENERATOR)[1]
    errors = np.sqrt(chances * (1 - chances) / 500)
    assert_within(np.bincount(ratings) / 500, errors, chances, 0.025)
    for wrong, message in [
        (lambda: paths.bond(1.1, 5), "t must be a multiple of the step, 0.25 years, from 0 to 5"),
        (lambda: paths.bond(1, 31), "maturity must be"),
        (lambda: paths.bond(3, 2), "t must not be after maturity"),
        (lambda: paths.face(1, junior=True), "no junior debt"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            wrong()


def options(path):
    held = path.defaultable_bond(2, 5)
    alive, left = path.defaults(2) == 0, path.face(2) * held
    gains = [alive * (0.72 - held), 0.72 - left, alive * (np.exp(-0.18) * path.bond(2, 5) - held)]
    return path.discount(2) * jnp.maximum(jnp.stack([*gains, 1.0 * alive]), 0)


def with_slopes(function, x, *seed):
    """Values in the first column, and then their derivatives."""
    slopes, found = jax.jacfwd(lambda x: (function(x, *seed),) * 2, has_aux=True)(x)
    return jnp.column_stack([found, slopes])


def over_seeds(function, seeds):
    """The mean and its standard error."""
    runs = np.array([function(seed) for seed in range(seeds)])
    return runs.mean(axis=0), runs.std(axis=0, ddof=1) / seeds**0.5


def test_options_and_their_gradients_match_the_gaussian_closed_forms():
    def terms(x):
        spread, loss, volatility = x
        rate = jnp.array([0.015, 0.0]), jnp.array([0.1, 0.3])
        return flat(0.05), flat(0.05 + spread), loss, rate, volatility * jnp.array([0.5, 0.8])

    def simulated(x, seed):
        free, risky, loss, rate, intensity = terms(x)
        model = Model(free, risky, Fading(*rate), Fading(loss * intensity, 0.25), recovery=1 - loss)
        return value(options, model, horizon=2, steps=8, maturity=5, paths=2000, seed=seed).value

    @jax.jit
    def exact(x):
        free, risky, loss, rate, intensity = terms(x)
        factors = jc.GaussianFactors(jnp.full(2, 0.25), intensity, *rate[::-1])
        forms = jc.Gaussian(factors, loss, free, risky)
        puts = forms.bond_put(2, 5, 0.72, knock_out=True), forms.bond_put(2, 5, 0.72)
        spread_put = forms.spread_put(2, 5, 0.06, knock_out=True)
        return jnp.stack([*puts, spread_put, forms.zero_recovery_bond(2)])

    x = np.array([0.06, 0.6, 0.02])
    slopes = [np.subtract(exact(x + h), exact(x - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    expected = np.column_stack([exact(x), *slopes])
    run = jax.jit(lambda x, seed: with_slopes(simulated, x, seed))
    found, error = over_seeds(lambda seed: run(x, seed), 70)
    assert_within(found, error, expected, np.tile([0.001, 0.015, 0.002, 0.015], (4, 1)))
    assert_within(found[:, 0], error[:, 0], expected[:, 0], 0.01 * expected[:, 0])


def test_gradients_by_the_chances_of_defaults_losses_and_moves():
    def payoff(path):
        events = path.face(2) ** 2 + (path.rating(2) == 1) + 2.0 * (path.defaults(2) > 0)
        junior = path.face(2, junior=True) * path.defaultable_bond(2, 4, junior=True)
        return jnp.stack([events, path.discount(2) * junior])

    def simulated(x, which, seed):
        spread, chance, recovery, rate, jump, apart, gap = x
        rates = [0.04 + spread, 0.04 + spread + apart]
        model = Model(
            flat(0.04),
            [flat(each) for each in rates],
            recovery=jc.DiscreteRecovery([recovery, 0.1], [chance, 1 - chance]),
            jump=Fading(jump, power=1),
            generator=[[-rate, rate], [0.0, 0.0]],
            junior=[flat(each + gap) for each in rates],
        )
        return value(payoff, model, horizon=2, steps=2, maturity=4, paths=800, seed=seed).value[
            which
        ]

    def events(spread, chance, recovery, rate):
        mean, square = (chance * recovery**k + (1 - chance) * 0.1**k for k in (1, 2))
        defaults = 2 * spread / (1 - mean)
        return np.exp(defaults * (square - 1)) - np.expm1(-2 * rate) - 2 * np.expm1(-defaults)

    def gradient(x, which, seeds=25):
        return over_seeds(lambda seed: run(np.array(x), which, seed), seeds)

    run = jax.jit(jax.grad(simulated))
    for x in np.array([[0.1, 0.4, 0.8, 0.2], [0.0, 0.4, 0.8, 0.2]]):  # the second never defaults
        expected = [(events(*x + h) - events(*x - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
        found, error = gradient([*x, 0, 0, 0], 0)
        assert_within(found[:4], error[:4], expected, [0.25, 0.015, 0.015, 0.04])
    # A zero's value depends on its own curve alone, however the rest moves its paths.
    expected = -4 * np.exp(-4 * 0.16) * np.array([1, 0, 0, 0, 0, 0, 1])
    assert_within(*gradient([0.1, 0.4, 0.8, 0.2, 0.2, 0.03, 0.02], 1), expected, 0.03)
    assert np.isnan(gradient([0.1, 0.4, 0.8, -0.2, 0, 0, 0], 0, 2)[0][:4]).all()


def test_a_beta_loss_and_a_volatility_of_the_level_by_seed_and_in_chunks_of_any_size():
    def rising(size, t, maturity, spread):
        return size * (1 + t) * jnp.tanh(10 * spread)

    def payoff(path):
        face = path.face(4)
        once = path.defaults(4) == 1
        zero = path.discount(4) * face * path.defaultable_bond(4, 8)
        return {"zero": zero, "once": once, "moments": once * jnp.stack([face, face**2])}

    law, hazard = jc.BetaRecovery(0.4, 0.25), jc.HazardCurve([1.0], [0.2])
    model = Model(flat(0.04), hazard, None, Partial(rising, 0.01), recovery=law)
    runs = [value(payoff, model, **COARSE, paths=1001, chunk=300, seed=k % 50) for k in range(51)]
    assert runs[0].value["zero"] == runs[50].value["zero"]
    zero, error = over_seeds(lambda seed: runs[seed].value["zero"], 50)
    assert_within(zero, error, np.exp(-8 * 0.16), 0.002)
    assert runs[0].standard_error["zero"] / 50**0.5 == approx(error, rel=0.3)
    once = np.mean([run.value["once"] for run in runs[:50]])
    moments = over_seeds(lambda seed: runs[seed].value["moments"], 50)
    assert_within(*moments, once * np.array([0.4, 0.4**2 + 0.25**2]), 0.002)

    kept = np.asarray(jax.jit(payoff)(simulate(model, **COARSE, paths=1001))["zero"])
    assert runs[0].value["zero"] == approx(kept.mean(), abs=1e-13)
    assert runs[0].standard_error["zero"] == approx(kept.std(ddof=1) / 1001**0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recovery": 1.0}, "mean recovery must be at least 0 and below 1"),
        ({"risky": 0.07}, "risky must be a DiscountCurve"),
        ({"rate_volatility": 0.01}, r"must be Fading\(size, speed\)"),
        ({"spread_volatility": lambda t, maturity, level: [0.01, 0.0]}, "entry for each factor"),
        ({"jump": lambda t, maturity, loss: [0.01, 0.0]}, "jump must give one number"),
        ({"generator": GENERATOR}, "one curve for each row.*3, not 1"),
        ({"generator": [[0.9, 0.1], [0.2, 0.8]]}, "row 0 of the generator sums to 1, not 0"),
        ({"generator": [[0.1, -0.1], [0.2, -0.2]]}, "rates of moving must be at least 0"),
        ({"junior_volatility": lambda t, maturity, level: 0.01}, "needs the junior curve"),
    ],
)
def test_a_bad_model_is_refused(changes, message):
    terms = {"discount": flat(0.04), "risky": flat(0.07), "rate_volatility": Fading(0.01)}
    with pytest.raises(jc.InputError, match=message):
        Model(**terms | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paths": 10**7}, "use value, which keeps none"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"steps": 4000, "maturity": 4, "paths": 1}, "one path would need"),
        ({"maturity": 3}, "maturity must be at least the horizon"),
        ({"rating": 3}, "rating must be a whole number from 0 to 2"),
        ({"seed": 0.5}, "seed must be a whole number"),
    ],
)
def test_a_bad_run_is_refused_before_it_starts(changes, message):
    with pytest.raises(jc.InputError, match=message):
        simulate(everything(), **COARSE | changes)
