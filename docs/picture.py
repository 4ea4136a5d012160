"""Draws the README's picture: `python docs/picture.py`."""

from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxcredit as jc

RATES = np.linspace(0.0, 0.08, 81)
BONDS = {
    "straight": jc.Bond(maturity=10, coupon=0.06),
    "callable from year 2": jc.Bond(maturity=10, coupon=0.06, calls={2: 100}),
}


def price(rate, bond):
    curves = jc.DiscountCurve.flat(rate), jc.HazardCurve.flat(0.03)
    return 100 * jc.value(bond, jc.Model(*curves, jc.Normal(0.1, 0.01), jc.Normal(0.1, 0.01), -0.3))


figure = Figure(figsize=(9, 2.9), dpi=100, layout="constrained")
left, right = figure.subplots(1, 2)
for name, bond in BONDS.items():
    prices, slopes = np.transpose([jax.value_and_grad(price)(rate, bond) for rate in RATES])
    left.plot(100 * RATES, prices, label=name)
    right.plot(100 * RATES, -slopes / prices)
left.set(title="A ten-year 6% bond, by jc.value", ylabel="price per 100")
right.set(title="Its duration, by jax.grad", ylabel="years", ylim=(0, None))
left.legend()
for axes in (left, right):
    axes.set_xlabel("interest rate (%)")
    axes.grid(alpha=0.3)
figure.savefig(Path(__file__).with_name("callable.png"))
