"""Credit derivatives on a two-factor lattice, as JAX array transforms.

Importing this package turns on JAX's 64-bit floats, unless `JAX_ENABLE_X64` is set, and makes
each core a CPU device, unless `JAX_NUM_CPU_DEVICES` is.
"""

import gc
import importlib
import os
from typing import TYPE_CHECKING

# Importing makes little garbage, and looking for it among JAX's objects takes a tenth of the time.
_was_collecting = gc.isenabled()
gc.disable()
try:
    import equinox  # noqa: F401
    import jax
finally:
    if _was_collecting:
        gc.enable()

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)

from jaxcredit.analytics.figures import bond_analytics
from jaxcredit.analytics.totals import bond_totals
from jaxcredit.calibration.fit import calibrate
from jaxcredit.calibration.result import Calibration
from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.engines.survival import implied_survival
from jaxcredit.errors import InputError
from jaxcredit.instruments.asset_swap import AssetSwap, AssetSwaption
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.bond_option import BondOption, SpreadOption
from jaxcredit.instruments.cap import Cap
from jaxcredit.instruments.cds import Cds, DigitalSwap
from jaxcredit.instruments.cds_option import CdsOption
from jaxcredit.instruments.credit_linked_note import CreditLinkedNote
from jaxcredit.instruments.custom import CustomClaim, Exercise
from jaxcredit.instruments.default_swap import DefaultSwap
from jaxcredit.instruments.digital_put import DigitalPut
from jaxcredit.instruments.frn import Frn
from jaxcredit.instruments.index_option import CdsIndexOption
from jaxcredit.instruments.multi_name import CdsIndex
from jaxcredit.instruments.rated import DowngradePut, RatingLinkedNote
from jaxcredit.instruments.spread_swap import SpreadForward, SpreadSwap
from jaxcredit.instruments.swaption import Swaption
from jaxcredit.instruments.total_return_swap import TotalReturnSwap
from jaxcredit.io.files import read_market, read_trades
from jaxcredit.io.folders import write_market
from jaxcredit.io.vendors.importing import import_market
from jaxcredit.markets.market import Market
from jaxcredit.models.chi_square import chi_square_cdf
from jaxcredit.models.cir import Cir, CirFactors
from jaxcredit.models.dynamics import Lognormal, Normal
from jaxcredit.models.gaussian import Gaussian, GaussianFactors
from jaxcredit.models.hull_white import HullWhite
from jaxcredit.models.model import Model
from jaxcredit.models.recovery_laws import BetaRecovery, DiscreteRecovery
from jaxcredit.plot.ladder import plot_ladder
from jaxcredit.plot.spreads import plot_spreads
from jaxcredit.portfolio.conversion import convert_quotes
from jaxcredit.portfolio.plan import Plan, plan
from jaxcredit.portfolio.pricing import price
from jaxcredit.portfolio.value import value
from jaxcredit.risk.scenarios import scenarios
from jaxcredit.risk.sensitivities import sensitivities
from jaxcredit.risk.tail import value_at_risk
from jaxcredit.risk.totals import risk_totals
from jaxcredit.running.devices import split_cpu as _split_cpu

_split_cpu()

__version__ = "0.1.0"
__all__ = [
    "AssetSwap",
    "AssetSwaption",
    "BetaRecovery",
    "Bond",
    "BondOption",
    "Calibration",
    "Cap",
    "Cds",
    "CdsIndex",
    "CdsIndexOption",
    "CdsOption",
    "Cir",
    "CirFactors",
    "CreditLinkedNote",
    "CustomClaim",
    "DefaultSwap",
    "DigitalPut",
    "DigitalSwap",
    "DiscountCurve",
    "DiscreteRecovery",
    "DowngradePut",
    "Exercise",
    "Frn",
    "Gaussian",
    "GaussianFactors",
    "HazardCurve",
    "HullWhite",
    "InputError",
    "Lognormal",
    "Market",
    "Model",
    "Normal",
    "Plan",
    "RatingLinkedNote",
    "SpreadForward",
    "SpreadOption",
    "SpreadSwap",
    "Swaption",
    "TotalReturnSwap",
    "bond_analytics",
    "bond_totals",
    "calibrate",
    "chi_square_cdf",
    "convert_quotes",
    "implied_survival",
    "import_market",
    "plan",
    "plot_ladder",
    "plot_spreads",
    "price",
    "read_market",
    "read_trades",
    "risk_totals",
    "scenarios",
    "sensitivities",
    "value",
    "value_at_risk",
    "write_market",
]
_FAMILIES = ("binomial", "forward_rates", "model_free", "ratings", "structural")

if TYPE_CHECKING:  # which also keeps `__getattr__` from excusing a misspelt name
    from jaxcredit import binomial as binomial
    from jaxcredit import forward_rates as forward_rates
    from jaxcredit import model_free as model_free
    from jaxcredit import ratings as ratings
    from jaxcredit import structural as structural
else:

    def __getattr__(name: str) -> object:
        """A family of models is imported when it is first used."""
        if name not in _FAMILIES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    """The public names, without the internal packages and what this file imports."""
    return [*__all__, *_FAMILIES, *(name for name in globals() if name.startswith("__"))]
