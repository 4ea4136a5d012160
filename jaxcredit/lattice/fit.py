"""Forward induction: shift each slice until its state prices sum to a given zero price."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice import branching
from jaxcredit.lattice.geometry import HAZARD, RATE, Geometry
from jaxcredit.lattice.spans import Span
from jaxcredit.numerics.roots import newton


class Lattice(eqx.Module):
    """A geometry with the level of each factor at each slice."""

    geometry: Geometry
    levels: Float[Array, "2 slices"]

    def spans(self, stage: int, loss: Float[Array, "slices legs"]) -> Span:
        """The spans of a stage, for legs with these losses."""
        within = self.geometry.grid.slices(stage)
        lengths = jnp.diff(self.geometry.grid.edges)[within]
        rate, hazard = (
            self.geometry.exposure(stage, axis, self.levels[axis, within], lengths)
            for axis in (RATE, HAZARD)
        )
        return Span.of(rate, hazard, loss[within])


class Fit(NamedTuple):
    """A fitted lattice, and what the forward pass learnt about each leg on the way."""

    lattice: Lattice
    prices: Float[Array, "slices legs 4"]  # of each span's basic claims
    rate_gap: Float[Array, "slices legs"]  # mean rate exposure: default-free less this leg's


def fit(
    geometry: Geometry,
    discount: Float[Array, " slices"],
    risky: Float[Array, " slices"],
    loss: Float[Array, "slices legs"],
) -> Fit:
    """Fit the rate to `discount` and then the intensity to `risky` (the paper's 44 to 50).

    Both are zero prices at the ends of the spans. `risky` is that of the first leg; the other
    legs are carried along and priced.
    """
    rate_levels, default_free = _fit_rate(geometry, discount)
    levels, marginals, _ = _induct(geometry, rate_levels, risky, loss)
    lattice = Lattice(geometry, jnp.stack([rate_levels, levels]))
    prices, mean_rate = _summarise(lattice, marginals, loss)
    return Fit(lattice, prices, default_free[:, None] - mean_rate)


def state_prices(
    geometry: Geometry, discount: Array, risky: Array, loss: Array
) -> list[Float[Array, "slices legs rates hazards"]]:
    """For each stage of `fit`, the price of one unit at each node at the start of its span."""
    return _induct(geometry, _fit_rate(geometry, discount)[0], risky, loss)[2]


def _fit_rate(geometry: Geometry, discount: Array) -> tuple[Array, Array]:
    """Levels and mean exposures of the rate. It is fitted as an intensity is, with no rate."""
    if geometry.factors[RATE] is None:
        levels = -jnp.diff(jnp.log(discount), prepend=0.0)
        return levels, levels
    alone = Geometry(geometry.grid, (None, geometry.factors[RATE]), jnp.zeros(()))
    nothing, loss = jnp.zeros_like(discount), jnp.ones((discount.size, 1))
    levels, marginals, _ = _induct(alone, nothing, discount, loss)
    lattice, means = Lattice(alone, jnp.stack([nothing, levels])), []
    for stage, marginal in enumerate(marginals):
        span = lattice.spans(stage, loss)
        weight = marginal[:, 0, 0] * span.survival[:, 0]
        means.append(jnp.sum(weight * span.hazard, -1) / jnp.sum(weight, -1))
    return levels, jnp.concatenate(means)


def _induct(
    geometry: Geometry, rate_levels: Array, risky: Array, loss: Array
) -> tuple[Array, list[Array], list[Array]]:
    """The intensity's levels and, per stage, sums of state prices over the rate and the prices."""
    grid = geometry.grid
    shape = (loss.shape[1], geometry.nodes(0, RATE).size, geometry.nodes(0, HAZARD).size)
    prices = jnp.zeros(shape).at[:, shape[1] // 2, shape[2] // 2].set(1.0)
    found = []
    for stage in grid.stages:
        if stage:
            prices = geometry.join(RATE).T @ prices @ geometry.join(HAZARD)
        within = grid.slices(stage)
        prices, outputs = _induct_stage(
            geometry, stage, prices, rate_levels[within], risky[within], loss[within]
        )
        found.append(outputs)
    levels, marginals, states = zip(*found, strict=True)
    return jnp.concatenate(levels), list(marginals), list(states)


def _induct_stage(
    geometry: Geometry, stage: int, first: Array, rate_levels: Array, risky: Array, loss: Array
) -> tuple[Array, tuple[Array, Array, Array]]:
    lengths = jnp.diff(geometry.grid.edges)[geometry.grid.slices(stage)]
    rate = geometry.exposure(stage, RATE, rate_levels, lengths)
    half = jnp.exp(-rate / 2)
    moments = geometry.step_moments(stage)
    steady = geometry.weights(stage, moments[0], forward=True)
    factor = geometry.factors[HAZARD]
    growth = jnp.exp(geometry.states(stage, HAZARD))

    def solve(weight: Array, length: Array, loss: Array, target: Array) -> Array:
        if factor is None or not factor.lognormal:
            unshifted = geometry.exposure(stage, HAZARD, jnp.zeros(()), length)
            return jnp.log(jnp.sum(weight * jnp.exp(-loss * unshifted)) / target) / loss
        return newton(lambda x: jnp.log(jnp.sum(weight * jnp.exp(-loss * x * growth)) / target), 0.0)

    def step(carry: tuple[Array, Array], this: tuple[Array, ...]) -> tuple[tuple, tuple]:
        prices, buffer = carry
        sums, length, loss, target, moment = this
        marginals = jnp.stack([jnp.sum(row[:, None] * prices, axis=1) for row in sums], axis=1)
        level = solve(marginals[0, 1], length, loss[0], target)
        survival = jnp.exp(-loss[:, None] * geometry.exposure(stage, HAZARD, level, length))
        buffer = branching.surround(buffer, prices * sums[1][:, None] * survival[:, None, :])
        weights = steady if geometry.is_steady else geometry.weights(stage, moment, forward=True)
        return (branching.expect(weights, buffer), buffer), (level, marginals, prices)

    sums = jnp.stack([half, half**2, half * rate], axis=1)
    inputs = (sums, lengths, loss, risky, jnp.broadcast_to(moments, (lengths.size, 3)))
    (_, buffer), outputs = lax.scan(step, (first, branching.halo(steady, first)), inputs)
    # No step leaves the last slice, so the stage ends with the prices as they were before it.
    across, along = (children // 2 for children in steady.shape[:2])
    return buffer[:, across : across + first.shape[1], along : along + first.shape[2]], outputs


def _summarise(lattice: Lattice, marginals: list[Array], loss: Array) -> tuple[Array, Array]:
    """Prices of the basic claims, and the mean rate exposure under each leg's state prices."""
    rows = []
    for stage, marginal in enumerate(marginals):
        span = lattice.spans(stage, loss)
        half, whole, rate = jnp.moveaxis(marginal, 2, 0)
        terms = (half * span.survival, whole * span.survival**2, half * span.defaults)
        rows.append(jnp.sum(jnp.stack([*terms, rate * span.survival]), axis=-1))
    middle, end, default, rate = jnp.concatenate(rows, axis=1)
    start = jnp.concatenate([jnp.ones_like(end[:1]), end[:-1]])
    return jnp.stack([start, middle, end, default], axis=-1), rate / middle
