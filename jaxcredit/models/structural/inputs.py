"""Periods and curves from the arguments of the structural models."""

from typing import Any

import numpy as np

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, is_traced

MAX_STEPS = 20_000
_ONE_KNOT: Any = np.ones(1)


def fixed(name: str, value: Any, *, scalar: bool = False) -> np.ndarray:
    """Positive numbers that set the size of arrays."""
    if is_traced(value):
        raise InputError(f"{name} sets the size of arrays, so it cannot be traced; pass a constant")
    return checked(name, value, positive=True, scalar=scalar)


def periods(maturity: Any, dt: float) -> np.ndarray:
    """How many periods of `dt` years each maturity has."""
    maturity = fixed("maturity", maturity)
    counts = np.rint(maturity / dt)
    if not counts.size or counts.max() > MAX_STEPS:
        raise InputError(f"give a maturity of 1 to {MAX_STEPS:,} periods, or a longer dt")
    if (broken := (np.abs(maturity / dt - counts) > 1e-6 * counts)).any():
        raise InputError(
            f"a maturity of {maturity[broken].flat[0]:g} years is not a whole number of periods "
            f"of {dt:g}; change it or dt"
        )
    return counts.astype(np.int32)


def discount_curve(rate: Any) -> DiscountCurve:
    """A curve, from itself or from a continuously compounded rate."""
    if isinstance(rate, DiscountCurve):
        return DiscountCurve(rate.times, checked("rate", rate.rates))
    return DiscountCurve(_ONE_KNOT, checked("rate", rate, -1, 1, scalar=True).reshape(1))


def hazard_curve(hazard: Any) -> HazardCurve:
    """A curve, from itself or from a constant intensity."""
    if isinstance(hazard, HazardCurve):
        return HazardCurve(hazard.times, checked("hazard", hazard.rates, 0))
    return HazardCurve(_ONE_KNOT, checked("hazard", hazard, 0, scalar=True).reshape(1))
