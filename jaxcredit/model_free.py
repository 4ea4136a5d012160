"""Prices that follow from other prices in any model (Schönbucher's thesis, section 3.4)."""

from jaxcredit.models.model_free import (
    asset_swap_spread,
    default_put_to_default_free,
    default_put_to_par,
    digital_put_at_maturity,
    independent_digital_put,
    par_floater_spread,
    total_return_spread,
)

__all__ = [
    "asset_swap_spread",
    "default_put_to_default_free",
    "default_put_to_par",
    "digital_put_at_maturity",
    "independent_digital_put",
    "par_floater_spread",
    "total_return_spread",
]
