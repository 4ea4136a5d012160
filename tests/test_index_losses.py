"""Index options on the lattice, whose losses before expiry are as random as the intensity."""

import numpy as np
import pytest

from tests.approx import approx
from tests.pool_solver import payers
from tests.test_curve_knots import market, pv

OPTION = {"type": "cds_index_option", "maturity": 5, "coupon": 0.05, "option": "payer"}
PRICES = [105, 97, 90, 75]


def on_lattice(curves, expiry, steps=256):
    rows = (OPTION | {"expiry": expiry, "strike_price": price} for price in PRICES)
    return pv(curves, *rows, steps=steps)


@pytest.mark.parametrize(
    ("hazard", "speed", "volatility", "expiry"),
    [(0.083, 0.03, 0.6, 1), (0.083, 0.03, 1.2, 0.25), (0.3, 1.0, 1.0, 1)],
)
def test_payers_match_a_simulation_of_the_pool(hazard, speed, volatility, expiry):
    curves = market("hazard", {5: hazard}, mean_reversion=speed, volatility=volatility)
    exact = 1e4 * payers(hazard, speed, volatility, True, 0.05, expiry, PRICES)
    assert on_lattice(curves, expiry) == approx(exact, abs=0.25)


def test_so_they_do_with_a_normal_intensity_that_moves_with_a_rate_of_little_volatility():
    rate = {"USD": {"dynamics": "normal", "mean_reversion": 0.1, "volatility": 1e-6}}
    issuer = {"mean_reversion": 0.1, "volatility": 0.03, "correlation": 0.7}
    curves = market("hazard", {5: 0.083}, rate=rate, dynamics="normal", **issuer)
    exact = 1e4 * payers(0.083, 0.1, 0.03, False, 0.05, 1, PRICES)
    assert on_lattice(curves, 1, steps=96) == approx(exact, abs=0.25)


def test_without_volatility_or_time_a_payer_has_its_intrinsic_value():
    still = market("hazard", {5: 0.083}, volatility=0.0)
    exact = 1e4 * payers(0.083, 0.03, 1e-9, True, 0.05, 1, PRICES)
    assert on_lattice(still, 1) == approx(exact, abs=0.01)
    curves = market("hazard", {5: 0.083})
    swap = pv(curves, {"type": "cds", "maturity": 5, "coupon": 0.05})
    gains = swap + 100 * (np.array(PRICES) - 100)
    assert on_lattice(curves, 0) == approx(np.maximum(gains, 0), abs=1e-6)
