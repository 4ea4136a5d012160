"""One instrument in one model, as a pure function for JAX's transforms."""

import dataclasses
from contextlib import suppress

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import plainest
from jaxcredit.claims.padding import padded
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines import closed_form, lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.grids import LINEAR_STEPS, plan_grids
from jaxcredit.engines.routes import choose_route
from jaxcredit.engines.settings import Engine, Settings
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import TOO_MUCH_RECOVERED, Instrument
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import model_curves
from jaxcredit.numerics.fusion import call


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
    if instrument._names == "list":
        raise InputError("a basket needs a model for each name; use price, with a market")
    if instrument._names == "rated":
        raise InputError("this needs a curve for each rating; use ratings.value, or price")
    settings = Settings(engine, steps, scheme, precision)
    if instrument._is_default_free:
        model = dataclasses.replace(model, intensity=None, anchors=None)
    terms, weights = instrument._share(instrument._terms(model.date, model.currency))
    claim = instrument._resolve(terms).claim
    route = choose_route(type(instrument), terms, claim, model, settings)
    if route.refusal:
        raise InputError(route.refusal)
    with suppress(jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
        limit = instrument._highest_recovery(
            terms, lambda t: np.asarray(model.discount.discount(t)), model.recovery_model == "par"
        )
        if limit is not None and limit[0] < np.asarray(model.recovery.highest()):  # unless traced
            raise InputError(f"strike: {TOO_MUCH_RECOVERED}")

    weights = np.ones((1, len(claim.legs))) if weights is None else weights
    claim = plainest(padded(claim), model.recovery_model)
    one, weights = jax.tree.map(lambda x: x[0], (claim, weights))
    model = dataclasses.replace(model, date=None, currency="")  # so a new date compiles nothing
    # Each step is compiled by itself, so that other instruments can use it again.
    curves = {
        method: call(curves_by, model, static=curve_options(method, settings))
        for method in route.methods
    }
    total = jnp.zeros(())
    for weight, leg in zip(weights, one.legs, strict=True):
        total += weight * call(leg_value, leg, curves[route.legs])
    if route.by_formula:
        total += call(closed_form.premium, one.exchange, curves["closed_form"], model.factors)
    elif claim.option is not None and route.option is not None:
        (plan,), under = plan_grids(claim.option, model.factors, settings), curves[route.option]
        shape = (lattice.exposure(claim.option, under), plan.steps, settings.scheme)
        fitted = call(lattice.fit_for, model.factors, under, plan.ends[0], static=shape)
        total += call(lattice.premium, one.option, under, fitted, static=(precision,))
    return (1.0 if instrument.side == "buy" else -1.0) * instrument.notional * total


def curve_options(method: str, settings: Settings) -> tuple[str, Settings]:
    """The arguments of `curves_by`, without the settings that this engine's curves ignore."""
    return method, Settings() if method == "curve" else Settings(
        "auto", settings.steps, settings.scheme
    )


def curves_by(model: Model, method: str, settings: Settings) -> IssuerCurves:
    """The issuer's curves as the `curve`, `lattice` or `closed_form` engine sees them."""
    if method == "curve":
        return model._independent_curves()
    return model_curves(
        model, settings.steps or LINEAR_STEPS, settings.scheme, closed_form=method == "closed_form"
    )
