"""One instrument in one model, as a pure function for JAX's transforms."""

import dataclasses
from contextlib import suppress
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import simplified
from jaxcredit.claims.padding import padded
from jaxcredit.engines.curves import Pass, curves_by, passes
from jaxcredit.engines.routes import Route, choose_route
from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import DEFAULT_FREE, TOO_MUCH_RECOVERED, Instrument
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.models.model import Model
from jaxcredit.plans.stages import Link, Source, Stage
from jaxcredit.plans.traced import single_value
from jaxcredit.portfolio.planners.claims import Held, claim_totals, most_steps
from jaxcredit.portfolio.refinement import refined
from jaxcredit.running.runner import Gather, Kernel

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
        self.factors, self._model = (Source(x, _NO_SLOTS) for x in (model.factors, self.structure))
        self._curves: dict[Pass, Stage] = {}

    def curves(self, method: str, settings: Settings) -> Stage:
        before: Link | Gather = Gather(None, _ONLY)
        for this in passes(self.structure, method, settings):
            stage = Stage(_CURVES, (Link.to(self._model, _ONLY), before), (this,))
            before = Link.to(self._curves.setdefault(this, stage), _ONLY)
        return self._curves[this]


def value(
    instrument: Instrument,
    model: Model,
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
    tolerance: Tolerance = None,
) -> Float[Array, ""]:
    """Today's value of `instrument` to its holder, accrued included, as `price` reports in `pv`.

    It works under `jax.jit`, `vmap`, `grad`, `jacfwd` and `hessian`, by any leaf of the model and
    by the instrument's amounts. Dates are fixed when the instrument is made.

    The lattice is the one that `price` starts from. With a `tolerance` it is refined as there,
    which needs concrete numbers: `grad` has them, but `jit` and `vmap` do not.
    """
    if not isinstance(instrument, Instrument) or not isinstance(model, Model):
        raise TypeError("value() takes an instrument, such as Bond(...), and then a Model")
    if refusal := _NEEDS_A_MARKET.get(instrument._planner):
        raise InputError(refusal)
    settings = Settings(engine, steps, scheme, precision, tolerance)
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
    if tolerance is not None and route.engine == "lattice":
        settings = _refined(model, held, route, settings)
    ((_, total),) = claim_totals(held, _OneIssuer(model), route, settings)
    return (1.0 if instrument.side == "buy" else -1.0) * instrument.notional * single_value(total)


def _refined(model: Model, held: Held, route: Route, settings: Settings) -> Settings:
    """The settings at the level that meets their tolerance."""
    model, held = jax.tree.map(_concrete, (model, held))
    issuer = _OneIssuer(model)

    def terms_at(trades: np.ndarray, level: int) -> np.ndarray:
        ((_, total),) = claim_totals(
            held, issuer, route, dataclasses.replace(settings, level=level)
        )
        return np.reshape(single_value(total), (1, 1))

    ((_, level, error),) = refined(terms_at, 1, settings, most_steps(held, issuer, settings))
    if error[0] > settings.target:
        raise InputError(
            f"tolerance: the finest lattice still has an error of {1e4 * error[0]:.2g} bp"
        )
    return dataclasses.replace(settings, level=level)


def _concrete(x: Any) -> Any:
    x = jax.lax.stop_gradient(x) if isinstance(x, jax.core.Tracer) else x
    if isinstance(x, jax.core.Tracer):
        raise InputError(
            "tolerance: it needs concrete numbers; under jit or vmap, give steps, or use jc.plan"
        )
    return x
