import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import jaxcredit as jc
from jaxcredit.structural import IntensityLattice, Poisson, black_cox, firm_lattice, merton
from tests.approx import approx

FIRM = 1000.0, 800.0, 7.0, 0.25, 0.05  # asset, face, maturity, volatility, rate
CURVE = jc.DiscountCurve([2.0, 4.5, 10.0], [0.02, 0.06, 0.04])
YEARS, SPREADS = [1, 3, 5, 7, 10], np.array([0.006, 0.012, 0.015, 0.016, 0.017])
REVERSION = {"spacing": 0.002, "level": 0.02}


def check_gradient(function, point):
    """Compares with central differences, and returns the compiled value and gradient."""
    both, point = jax.jit(jax.value_and_grad(function)), np.array(point)
    bumps = np.diag(1e-5 * point)
    expected = [(both(point + h)[0] - both(point - h)[0]) / 2e-5 for h in bumps]
    assert both(point)[1] * point == approx(expected, rel=1e-5, abs=1e-7)
    return both


def test_the_lattice_converges_to_the_closed_forms():
    exact = merton(*FIRM)
    coarse, fine = (firm_lattice(*FIRM, steps=n, drift=0.15) for n in (7, 700))
    assert 0 < fine.equity - exact.equity < (coarse.equity - exact.equity) / 50
    assert fine.default_probability == approx(exact.default_probability, abs=1e-3)
    # These steps put a level of the lattice just under the barrier.
    exact = black_cox(*FIRM, 800)
    gaps = [firm_lattice(*FIRM, 800, steps=n, drift=0.15).equity - exact.equity for n in (221, 880)]
    assert gaps == approx([-0.264, -0.068], abs=1e-3)


@pytest.mark.parametrize("barrier", [600.0, 950.0])
def test_a_growing_barrier_against_the_lattice_and_the_first_passage_density(barrier):
    exact = black_cox(*FIRM, barrier, barrier_growth=0.07)
    levels = barrier * np.exp(-0.07 * np.linspace(7, 0, 881))
    found = firm_lattice(*FIRM, levels, steps=880, drift=0.15)
    # The lattice stops at its first level under the barrier: on average, half a level lower.
    lowered = black_cox(*FIRM, barrier / np.sqrt(found.up), barrier_growth=0.07)
    assert found.equity == approx(lowered.equity, abs=0.5)

    gap, trend = np.log(1000 / levels[0]) / 0.25, (0.05 - 0.07) / 0.25 - 0.25 / 2
    hit = quad(lambda t: gap / t * norm.pdf(gap + trend * t, scale=t**0.5), 0, 7)[0]
    assert exact.barrier_probability == approx(hit, abs=1e-9)


def test_coupons_a_curve_and_a_barrier_schedule_against_every_path():
    coupons, times = np.array([10.0, 60, 0, 90, 40, 40, 40]), np.arange(8.0)
    found = firm_lattice(*FIRM[:4], CURVE, {2: 500, 5: 700}, steps=7, coupon=coupons)
    up, discounts = float(found.up), np.asarray(CURVE.discount(times))
    rises = (discounts[:-1] / discounts[1:] - 1 / up) / (up - 1 / up)

    def claims(k, asset):
        """Equity, and survival to this date and each later one."""
        held, later = asset - 800, []
        if k < 7:
            (high, a), (low, b), q = claims(k + 1, asset * up), claims(k + 1, asset / up), rises[k]
            held = (q * high + (1 - q) * low) * discounts[k + 1] / discounts[k]
            later = q * a + (1 - q) * b
        held -= coupons[k - 1] if k else 0
        alive = held >= 0 and asset >= (0, 0, 500, 500, 500, 700, 700, 700)[k]
        return alive * held, alive * np.append(1, later)

    equity, survival = claims(0, 1000.0)
    assert found.equity == approx(equity, rel=1e-12)
    assert found.survival == approx(survival[1:], rel=1e-12)
    promised = (coupons + 800 * (times[1:] == 7)) * discounts[1:]
    assert promised @ np.exp(-found.yield_spread * times[1:]) == approx(1000 - equity, rel=1e-12)


def test_closed_forms_at_their_edges():
    barriers = np.array([0.0, 1e-6, 1000.0, 1200.0])
    plain = merton(*FIRM).equity
    assert black_cox(*FIRM, barriers).equity == approx([plain, plain, 0, 0], rel=1e-12)
    assert merton(*FIRM[:4], CURVE).equity == approx(merton(*FIRM[:4], 0.29 / 7).equity, rel=1e-12)
    assert 0 < merton(1000.0, 100.0, 1.0, 0.25, 0.05).yield_spread < 1e-20


@pytest.mark.parametrize(
    "value",
    [
        lambda x: merton(*x[:5]).equity,
        lambda x: black_cox(*x[:6], barrier_growth=x[6] / 1000).equity,
        lambda x: firm_lattice(*x[:6], steps=7, coupon=x[6]).equity,
    ],
    ids=["merton", "black_cox", "lattice"],
)
def test_gradients_of_equity(value):
    both = check_gradient(value, [*FIRM, 500.0, 20.0])
    for rate in (0.05, 0.0):
        equity, gradient = both(np.array([1000, 800, 7, 0.0, rate, 500, 0]))
        assert equity == approx(1000 - 800 * np.exp(-7 * rate))
        assert np.isfinite(gradient).all()
    assert np.isnan(both(np.array([1000, 800, 7, -0.25, 0.05, 500, 0]))[0])


def test_a_poisson_bond_on_curves_against_quadrature():
    hazard = jc.HazardCurve([1.0, 4.5, 6.0], [0.01, 0.0, 0.08])
    knots, maturities = [0, 1, 2, 4.5, 8], [0.0, 2.0, 3.3, 8.0]

    def risky(t):
        return np.exp(-np.interp(t, knots, np.cumsum([0, 0.03, 0.02, 0.15, 0.42])))

    expected = [
        risky(t)
        + 0.3 * (0.01 * quad(risky, 0, min(t, 1))[0] + 0.08 * quad(risky, min(t, 4.5), t)[0])
        for t in maturities
    ]
    assert Poisson(CURVE, hazard).zero_bond(maturities, recovery=0.3) == approx(expected, rel=1e-12)


def test_the_bootstrap_reprices_and_differentiates():
    assert Poisson.fit(CURVE, YEARS, SPREADS).cds(YEARS).spread == approx(SPREADS, abs=1e-14)
    assert Poisson.fit(CURVE, YEARS, 0 * SPREADS).hazard.rates == approx(np.zeros(5), abs=1e-15)
    both = check_gradient(
        lambda x: Poisson.fit(x[5], YEARS, x[:5], recovery=x[6]).zero_bond(8.0),
        [*SPREADS, 0.03, 0.4],
    )
    assert np.isfinite(both(np.array([0, 0, 0, 0, 0, 0, 0.4]))[1]).all()
    assert np.isnan(both(np.array([0.05, *SPREADS[1:], 0.03, 0.4]))[0])


def test_an_intensity_bond_against_every_path():
    lowest = 0.01 + 0.002 * np.arange(10)
    model = IntensityLattice(CURVE, lowest, spacing=0.01, level=0.03, dt=0.5)
    discounts, expected = np.asarray(CURVE.discount(0.5 * np.arange(1, 7))), 0.0
    for path in itertools.product((0, 1), repeat=6):
        hazards = lowest[:6] + 0.01 * np.cumsum([0, *path[:-1]])
        default = 1 - np.exp(-0.5 * hazards)
        alive = np.cumprod(np.where(path, 0.03, hazards) / (hazards + 0.03) - default / 2)
        copies = 2.0 ** np.arange(5, -1, -1)  # of each beginning among the paths
        recovered = 0.25 * np.append(1, alive[:-1]) * default / 2
        expected += discounts @ ((0.03 * alive + recovered) / copies) + discounts[-1] * alive[-1]
    assert model.bond(0.06, 3, recovery=0.25) == approx(expected, rel=1e-12)


def test_the_intensity_fit_reprices_and_differentiates():
    model = IntensityLattice.fit(CURVE, YEARS, SPREADS, **REVERSION)
    assert model.cds(YEARS).spread == approx(SPREADS, abs=1e-14)
    first = brentq(lambda hazard: 0.6 * np.expm1(hazard) - SPREADS[0], 0, 1, xtol=1e-15)
    assert model.lowest[0] == approx(first, rel=1e-10)
    still = IntensityLattice.fit(CURVE, YEARS, SPREADS, spacing=0.0, level=0.02)
    hazards = np.repeat(Poisson.fit(CURVE, YEARS, SPREADS, dt=1).hazard.rates, [1, 2, 2, 2, 3])
    assert still.lowest == approx(hazards, rel=1e-10)

    def bond(x):
        return IntensityLattice.fit(CURVE, YEARS, x[:5], spacing=x[5], level=x[6]).bond(0.06, 8)

    both = check_gradient(bond, [*SPREADS, 0.002, 0.02])
    assert np.isfinite(both(np.array([0, 0, 0, 0, 0, 0, 0.02]))[1]).all()


def test_traced_negative_probabilities_give_nan_to_their_lattice_alone():
    def survival(hazard):
        return IntensityLattice(0.05, jnp.full(3, hazard), spacing=0.0, level=0.02).survival()[-1]

    found = jax.jit(jax.vmap(survival))(np.array([0.2, 0.201, -0.01]))
    assert found == approx([np.exp(-0.6), np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: merton(-1, *FIRM[1:]), "asset must be finite and above 0, not -1"),
        (lambda: merton(1000, 800, 7, 25, 0.05), "volatility must be .* at most 10"),
        (lambda: merton([1, 2], [1, 2, 3], *FIRM[2:]), "do not broadcast"),
        (lambda: black_cox(*FIRM[:4], CURVE, 500), "firm_lattice takes a curve"),
        (lambda: firm_lattice(*FIRM, steps=10**9), "from 1 to 20,000"),
        (lambda: firm_lattice(*FIRM, [1, 2], steps=7), "barrier must be one number or 8"),
        (lambda: firm_lattice(*FIRM[:3], 0.01, 0.05, steps=7, drift=0.0), "rise is 3.06"),
        (lambda: Poisson(0.05, -0.01), "hazard must be finite and at least 0"),
        (lambda: Poisson(0.05, 0.01).cds(5.1), "not a whole number of periods"),
        (lambda: Poisson.fit(CURVE, YEARS[::-1], SPREADS), "must increase"),
        (lambda: Poisson.fit(CURVE, YEARS, [0.05, *SPREADS[1:]]), "3 years is too low"),
        (lambda: Poisson.fit(CURVE, YEARS, [*SPREADS[:4], 0.5]), "10 years is too high"),
        (lambda: IntensityLattice(0.05, [0.01, 0.199], **REVERSION), "rise is -.* at step 1"),
        (lambda: IntensityLattice(0.05, [0.01], spacing=0, level=3), "fall is -.* at step 0"),
        (lambda: IntensityLattice(0.05, [0.01], **REVERSION).cds(2), "ends at 1 years"),
        (
            lambda: IntensityLattice.fit(CURVE, YEARS, SPREADS, spacing=0.05, level=0.02),
            "3 years needs a negative intensity",
        ),
        (lambda: IntensityLattice.fit(CURVE, YEARS, SPREADS + 0.2, **REVERSION), "rise is -"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(jc.InputError, match=message):
        attempt()
