"""One instrument in one model, as a pure function for JAX's transforms."""

import dataclasses
from contextlib import suppress

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import simplified
from jaxcredit.claims.padding import padded
from jaxcredit.engines.curves import curve_options, curves_by
from jaxcredit.engines.routes import choose_route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import DEFAULT_FREE, TOO_MUCH_RECOVERED, Instrument
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.models.model import Model
from jaxcredit.plans.stages import Link, Source, Stage
from jaxcredit.plans.traced import single_value
from jaxcredit.portfolio.planners.claims import Held, claim_totals
from jaxcredit.running.runner import Kernel

_ONLY, _NO_SLOTS = np.zeros(1, int), np.zeros((1, 0), int)
_NEEDS_A_MARKET = {
    "basket": "a basket needs a model for each name; use price, with a market",
    "rating": "this needs a curve for each rating; use ratings.value, or price",
}
_CURVES = Kernel(curves_by, 1, 1, "Fitting a model")


class _OneIssuer:
    """A model that is given, in the place of a family that a market builds."""

    def __init__(self, model: Model) -> None:
        self.structure = dataclasses.replace(model, date=None, currency="")  # neither is compiled
        self.factors, self._curves = Source(model.factors, _NO_SLOTS), dict[str, Stage]()

    def curves(self, method: str, settings: Settings) -> Stage:
        model = Link.to(Source(self.structure, _NO_SLOTS), _ONLY)
        return self._curves.setdefault(
            method, Stage(_CURVES, (model,), curve_options(method, settings))
        )


def value(
    instrument: Instrument,
    model: Model,
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
) -> Float[Array, ""]:
    """Today's value of `instrument` to its holder, accrued included, as `price` reports in `pv`.

    It works under `jax.jit`, `vmap`, `grad`, `jacfwd` and `hessian`, by any leaf of the model and
    by the instrument's amounts. Dates are fixed when the instrument is made.
    """
    if not isinstance(instrument, Instrument) or not isinstance(model, Model):
        raise TypeError("value() takes an instrument, such as Bond(...), and then a Model")
    if refusal := _NEEDS_A_MARKET.get(instrument._planner):
        raise InputError(refusal)
    settings = Settings(engine, steps, scheme, precision)
    if instrument._planner == DEFAULT_FREE:
        model = dataclasses.replace(model, intensity=None, anchors=None)
    terms, weights = instrument._share(instrument._terms(model.date, model.currency))
    claim = instrument._resolve(terms).claim
    route = choose_route(claim, instrument._traits(terms), model, settings)
    if route.refusal:
        raise InputError(route.refusal)
    with suppress(jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
        limit = instrument._highest_recovery(
            terms, lambda t: np.asarray(model.discount.discount(t)), model.recovery_model == "par"
        )
        if limit is not None and limit[0] < np.asarray(model.recovery.highest()):  # unless traced
            raise InputError(f"strike: {TOO_MUCH_RECOVERED}")

    weights = np.ones((1, len(claim.legs))) if weights is None else weights
    held = Held(simplified(padded(claim), model.recovery_model), _ONLY, _ONLY, weights)
    ((_, total),) = claim_totals(held, _OneIssuer(model), route, settings)
    return (1.0 if instrument.side == "buy" else -1.0) * instrument.notional * single_value(total)
