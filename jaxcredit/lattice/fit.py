"""Forward induction: shift each slice until its state prices sum to a given zero price."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.geometry import HAZARD, RATE, Geometry
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values, sweep
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import running_sum


class Lattice(eqx.Module):
    """A geometry with the level of each factor at each slice."""

    geometry: Geometry
    levels: Float[Array, "2 stages slices"]

    def spans(self, loss: Float[Array, "spans legs"]) -> Span:
        """Every span, by stage and slice, for legs with these losses."""
        rate, hazard = (self.geometry.exposure(axis, self.levels[axis]) for axis in (RATE, HAZARD))
        return Span.of(rate, hazard, loss.reshape(*self.geometry.grid.shape, -1))


class Fit(NamedTuple):
    """A fitted lattice, and what the forward pass learnt about each leg on the way."""

    lattice: Lattice
    prices: Float[Array, "spans legs 4"]  # of each span's basic claims
    rate_gap: Float[Array, "spans legs"]  # mean rate exposure: default-free less this leg's


def fit(
    geometry: Geometry,
    discount: Float[Array, " spans"],
    risky: Float[Array, " spans"],
    loss: Float[Array, "spans legs"],
) -> Fit:
    """Fit the rate to `discount` and then the intensity to `risky` (the paper's 44 to 50).

    Both are zero prices at the ends of the spans. `risky` is that of the first leg; the other
    legs are carried along and priced.
    """
    rate_levels, default_free = _fit_rate(geometry, discount)
    levels, marginals = _induct(geometry, rate_levels, risky, loss)
    lattice = Lattice(geometry, jnp.stack([rate_levels, levels]))
    span = lattice.spans(loss)
    factors = jnp.stack([span.survival, span.survival**2, span.survival, span.defaults])
    middle, end, rate, default = jnp.sum(
        marginals[jnp.array([0, 1, 2, 0])] * factors, axis=-1
    ).reshape(4, *loss.shape)
    start = jnp.concatenate([jnp.ones_like(end[:1]), end[:-1]])
    return Fit(
        lattice,
        jnp.stack([start, middle, end, default], axis=-1),
        default_free[:, None] - rate / middle,
    )


def state_prices(
    lattice: Lattice, loss: Float[Array, "spans legs"]
) -> Float[Array, "stages slices legs rates hazards"]:
    """The price of one unit at each node, at the start of its span, if the leg has survived."""

    def visit(prices: Values, span: Span) -> tuple[Values, Values]:
        return span.settle(jnp.zeros((prices.shape[0], 4)), prices), prices

    branches = lattice.geometry.branches()
    return sweep(
        branches, branches.origin(loss.shape[1]), visit, lattice.spans(loss), forward=True
    )[1]


def _fit_rate(geometry: Geometry, discount: Array) -> tuple[Array, Array]:
    """Levels and mean exposures of the rate. It is fitted as an intensity is, with no rate."""
    shape = geometry.grid.shape
    if geometry.factors[RATE] is None:
        levels = -jnp.diff(jnp.log(discount), prepend=0.0)
        return levels.reshape(shape), levels
    alone = Geometry(geometry.grid, (None, geometry.factors[RATE]), jnp.zeros(()))
    levels, marginals = _induct(alone, jnp.zeros(shape), discount, jnp.ones((discount.size, 1)))
    exposure = geometry.exposure(RATE, levels)
    weight = marginals[0, :, :, 0] * jnp.exp(-exposure / 2)
    return levels, (jnp.sum(weight * exposure, -1) / jnp.sum(weight, -1)).ravel()


def _induct(
    geometry: Geometry, rate_levels: Array, risky: Array, loss: Array
) -> tuple[Array, Array]:
    """The intensity's levels, and state prices summed over the rate.

    The three sums are weighted by half the span's discount, by all of it, and by half of it times
    the rate's exposure.
    """
    shape, branches = geometry.grid.shape, geometry.branches()
    rate = geometry.exposure(RATE, rate_levels)
    half = jnp.exp(-rate / 2)
    weights = jnp.stack([half, half**2, half * rate], axis=2)
    loss, risky = loss.reshape(*shape, -1), risky.reshape(shape)
    lognormal = geometry.is_lognormal(HAZARD)
    # A normal level only scales the state prices, so it is found afterwards for all slices at once.
    exposure = (
        loss[..., None]
        * geometry.exposure(HAZARD, jnp.full(shape, float(lognormal)))[:, :, None, :]
    )

    def visit(
        prices: Values, this: tuple[Array, Array, Array]
    ) -> tuple[Values, tuple[Array, Array]]:
        weights, exposure, target = this
        sums = jnp.stack([jnp.matmul(row, prices, precision="highest") for row in weights])
        level, survival = jnp.ones(()), exposure
        if lognormal:
            level = newton(
                lambda x: jnp.log(jnp.dot(sums[1, 0], jnp.exp(-x * exposure[0])) / target), 0.0
            )
            survival = jnp.exp(-level * exposure)
        return prices * weights[1][:, None] * survival[:, None, :], (level, sums)

    inputs = (weights, exposure if lognormal else jnp.exp(-exposure), risky)
    levels, sums = sweep(branches, branches.origin(loss.shape[-1]), visit, inputs, forward=True)[1]
    sums = jnp.moveaxis(sums, 2, 0)
    if lognormal:
        return levels, sums
    unshifted = jnp.sum(sums[1, :, :, 0] * inputs[1][:, :, 0], axis=-1)
    levels = jnp.diff(jnp.log(unshifted / risky).ravel(), prepend=0.0).reshape(shape) / loss[..., 0]
    lost = running_sum((levels[..., None] * loss).reshape(risky.size, -1).T)[:, :-1]
    return levels, sums * jnp.exp(-lost.T).reshape(loss.shape)[..., None]
