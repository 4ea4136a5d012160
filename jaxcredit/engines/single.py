"""One instrument in one model, as a pure function for JAX's transforms."""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.padding import padded
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines import lattice
from jaxcredit.engines.grids import LINEAR_STEPS, plan_grids
from jaxcredit.engines.routes import Route, choose_route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import Instrument
from jaxcredit.lattice.grid import Scheme
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import model_curves


def value(
    instrument: Instrument,
    model: Model,
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    scheme: Scheme = "second_order",
) -> Float[Array, ""]:
    """Today's value of `instrument` to its holder, accrued included, as `price` reports in `pv`.

    It works under `jax.jit`, `vmap`, `grad`, `jacfwd` and `hessian`, by any leaf of the model and
    by the instrument's amounts. Dates are fixed when the instrument is made.
    """
    if not isinstance(instrument, Instrument) or not isinstance(model, Model):
        raise TypeError("value() takes an instrument, such as Bond(...), and then a Model")
    settings = Settings(engine, steps, scheme)
    terms, weights = instrument.share(instrument.terms(model.date, model.currency))
    claim = instrument.resolve(terms).claim
    route = choose_route(type(instrument), terms, claim, model, settings)
    if route.refusal:
        raise InputError(route.refusal)

    ends, stage_steps = None, 0
    if claim.option is not None:
        (plan,) = plan_grids(claim.option, model.factors, settings)
        ends, stage_steps = plan.ends[0], plan.steps
    weights = np.ones((1, len(claim.legs))) if weights is None else weights
    first = jax.tree.map(lambda x: x[0], (padded(claim), weights))
    model = dataclasses.replace(
        model, date=None, currency=""
    )  # so that a new date compiles nothing
    sign = 1.0 if instrument.side == "buy" else -1.0
    return sign * instrument.notional * _value(*first, model, ends, stage_steps, route, settings)


@partial(jax.jit, static_argnums=(4, 5, 6))
def _value(
    claim: Claim,
    weights: Any,
    model: Model,
    ends: Array,
    steps: int,
    route: Route,
    settings: Settings,
) -> Array:
    curves = {method: curves_by(method, model, settings) for method in route.methods}
    total = jnp.zeros(())
    for weight, leg in zip(weights, claim.legs, strict=True):
        total += weight * curves[route.legs].value(leg)
    if claim.option is None or route.option is None:
        return total
    option, under = claim.option, curves[route.option]
    fitted = lattice.fit_for(
        model.factors, under, ends, lattice.exposure(option, under), steps, settings.scheme
    )
    return total + lattice.premium(option, under, fitted)


def curves_by(method: str, model: Model, settings: Settings) -> IssuerCurves:
    """The issuer's curves as the `curve`, `lattice` or `closed_form` engine sees them."""
    if method == "curve":
        return model.independent_curves()
    return model_curves(
        model, settings.steps or LINEAR_STEPS, settings.scheme, closed_form=method == "closed_form"
    )
