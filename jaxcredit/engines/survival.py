"""The default probabilities that a model implies (the tree paper's section 2.5)."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import as_floats
from jaxcredit.engines.curves import engine_curves
from jaxcredit.engines.routes import exact_method
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.fit import Lattice, state_prices
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.grid import Grid, Scheme
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import fit_to_curves
from jaxcredit.numerics.fusion import call

_STEPS = 96


class Survival(NamedTuple):
    """Probabilities at each of some increasing times."""

    forward_measure: Float[Array, " times"]  # of survival: a zero-recovery zero over a safe one
    risk_neutral: Float[Array, " times"]  # of survival; the same but for correlation
    forward_default: Float[Array, " times"]  # since the time before, given survival to it


def implied_survival(
    model: Model, times: ArrayLike, *, steps: int | None = None, scheme: Scheme = "second_order"
) -> Survival:
    """Survival and forward default probabilities at increasing `times`, in years.

    Correlation makes the two measures differ: at a positive one, defaults fall in states that are
    discounted more, so it takes more of them to give the same bond prices.
    """
    settings, times = Settings("auto", steps, scheme), jnp.atleast_1d(as_floats(times))
    model = dataclasses.replace(model, date=None, currency="")
    return call(_survival, model, times, static=(exact_method(model, settings), settings))


def _survival(model: Model, times: Array, method: str, settings: Settings) -> Survival:
    curve = engine_curves(model, method, settings).knock_out
    forward = curve.survival(times)
    conditional = 1 - forward / jnp.append(1.0, forward[:-1])
    if model.rate is None or model.intensity is None:
        return Survival(forward, forward, conditional)

    grid = Grid(jnp.maximum(times[-1:], 1e-6), settings.steps or _STEPS, settings.scheme)
    fitted = fit_to_curves(
        Geometry(grid, (model.rate, model.intensity), model.correlation), [curve]
    ).lattice
    # With the short rate switched off, state prices are probabilities.
    alone = Lattice(
        Geometry(grid, (None, model.intensity), jnp.zeros(())),
        fitted.levels * jnp.array([0.0, 1.0])[:, None, None],
    )
    loss = jnp.ones((1, 1))
    alive = jnp.sum(
        state_prices(alone, loss)[0, :, 0, 0] * alone.spans(loss).survival[0, :, 0] ** 2, axis=-1
    )
    excess = jnp.append(0.0, jnp.log(alive / curve.survival(grid.bounds[0])))
    return Survival(forward, forward * jnp.exp(jnp.interp(times, grid.edges, excess)), conditional)
