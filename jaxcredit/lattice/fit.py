"""Forward induction: shift each slice until its state prices sum to a given zero price."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.geometry import HAZARD, RATE, Geometry
from jaxcredit.lattice.grid import Grid
from jaxcredit.lattice.spans import Span, lost_share
from jaxcredit.lattice.sweep import Values, sweep
from jaxcredit.numerics.jacobian import through_jacobian
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import running_sum


class Lattice(eqx.Module):
    """A geometry with the level of each factor at each slice."""

    geometry: Geometry
    levels: Float[Array, "2 stages slices"]

    def spans(self, loss: Float[Array, "spans legs"]) -> Span:
        """Every span, by stage and slice, for legs with these losses."""
        rate, hazard = (self.geometry.exposure(axis, self.levels[axis]) for axis in (RATE, HAZARD))
        return Span.of(
            rate, hazard, by_slice(loss, self.geometry.grid.shape), self.geometry.grid.one_default
        )


class Fit(NamedTuple):
    """A fitted lattice, and what the forward pass learnt about each leg on the way."""

    lattice: Lattice
    prices: Float[Array, "spans legs 4"]  # of each span's basic claims
    rate_gap: Float[Array, "spans legs"]  # mean rate exposure: default-free less this leg's


def fit(
    geometry: Geometry,
    discount: Float[Array, " spans"],
    risky: Float[Array, " spans"],
    loss: Float[Array, "#spans legs"],
) -> Fit:
    """Fit the rate to `discount` and then the intensity to `risky` (the paper's 44 to 50).

    Both are zero prices at the ends of the spans. `risky` is that of the first leg; the other
    legs are carried along and priced.
    """
    rate_levels, default_free = _fit_rate(geometry, discount)
    levels, sums = _induct(geometry, rate_levels, risky, loss)
    lattice = Lattice(geometry, jnp.stack([rate_levels, levels]))
    span = lattice.spans(loss)
    factors = jnp.stack([span.survival, span.survival**2, span.survival, span.defaults])
    middle, end, rate, default = jnp.sum(
        jnp.concatenate([sums, sums[:1]]) * factors, axis=-1
    ).reshape(4, risky.size, -1)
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
    branches = lattice.geometry.branches()
    passages = lattice.spans(loss).passage(
        jnp.zeros((*lattice.geometry.grid.shape, loss.shape[1], 4))
    )
    origin = branches.origin(loss.shape[1])
    return sweep(
        branches, origin, lambda prices, this: (this.carry(prices), prices), passages, forward=True
    )[1]


def _fit_rate(geometry: Geometry, discount: Array) -> tuple[Array, Array]:
    """Levels and mean exposures of the rate. It is fitted as an intensity is, with no rate."""
    shape = geometry.grid.shape
    if geometry.factors[RATE] is None:
        levels = -jnp.diff(jnp.log(discount), prepend=0.0)
        return levels.reshape(shape), levels
    alone = Geometry(geometry.grid, (None, geometry.factors[RATE]), jnp.zeros(()))
    levels, sums = _induct(alone, jnp.zeros(shape), discount, jnp.ones((1, 1)))
    exposure = geometry.exposure(RATE, levels)
    weight = sums[0, :, :, 0] * jnp.exp(-exposure / 2)
    return levels, (jnp.sum(weight * exposure, -1) / jnp.sum(weight, -1)).ravel()


def _induct(
    geometry: Geometry, rate_levels: Array, risky: Array, loss: Array
) -> tuple[Array, Array]:
    """The intensity's levels, and the `_sums` of the fitted lattice.

    A normal factor's level only scales the state prices. So the pass runs without it, and the
    level is found afterwards for all slices at once.
    """
    shape = geometry.grid.shape
    given, loss, risky = loss, by_slice(loss, shape), risky.reshape(shape)
    inner, outer = (
        (rate_levels, 0 * risky) if geometry.is_lognormal(RATE) else (jnp.zeros(shape), rate_levels)
    )
    before = running_sum(outer.ravel())[:-1].reshape(shape)
    target = risky * jnp.exp(before + outer)

    if geometry.is_lognormal(HAZARD) or geometry.grid.one_default:
        levels, sums = _sums(geometry, inner, loss, target)
        lost = jnp.zeros_like(loss)
    else:
        sums = _normal_sums(geometry, inner, given)
        unshifted = jnp.exp(-loss[..., :1] * geometry.exposure(HAZARD, jnp.zeros(shape)))
        excess = jnp.log(jnp.sum(sums[1, :, :, 0] * unshifted, axis=-1) / target)
        levels = ratio(jnp.diff(excess.ravel(), prepend=0.0).reshape(shape), loss[..., 0])
        lost = running_sum((levels[..., None] * loss).reshape(risky.size, -1).T)[:, :-1].T.reshape(
            loss.shape
        )

    half, whole, rate = sums * jnp.exp(-lost - (before + outer / 2)[..., None])[..., None]
    outer = outer[..., None, None]
    return levels, jnp.stack([half, whole * jnp.exp(-outer / 2), rate + outer * half])


def _normal_sums(geometry: Geometry, rate_levels: Array, loss: Array) -> Array:
    """With a normal rate too, the pass depends on a few numbers and on no curve.

    Their Jacobian is then worked out once, and serves every trade on the lattice.
    """
    shape = geometry.grid.shape
    if geometry.is_lognormal(RATE) or not geometry.is_steady or loss.shape[0] > 1:
        return _sums(geometry, rate_levels, by_slice(loss, shape), None)[1]

    def sums(inputs: tuple, grid: Grid) -> Array:
        factors, correlation, loss = inputs
        return _sums(
            Geometry(grid, factors, correlation), jnp.zeros(shape), by_slice(loss, shape), None
        )[1]

    return through_jacobian(sums, (geometry.factors, geometry.correlation, loss), geometry.grid)


def by_slice(
    loss: Float[Array, "#spans legs"], shape: tuple[int, int]
) -> Float[Array, "stages slices legs"]:
    """Losses for every slice. One row stands for losses that do not change with time."""
    return jnp.broadcast_to(loss, (shape[0] * shape[1], loss.shape[1])).reshape(*shape, -1)


def _sums(
    geometry: Geometry, rate_levels: Array, loss: Array, target: Array | None
) -> tuple[Array, Array]:
    """State prices summed over the rate, with the levels that meet a `target` if there is one.

    The three sums are weighted by half the span's discount, by all of it, and by half of it times
    the rate's exposure.
    """
    branches, rate = geometry.branches(), geometry.exposure(RATE, rate_levels)
    half = jnp.exp(-rate / 2)
    weights = jnp.stack([half, half**2, half * rate], axis=2)
    lognormal, one_default = geometry.is_lognormal(HAZARD), geometry.grid.one_default
    base = geometry.exposure(HAZARD, jnp.full(geometry.grid.shape, float(lognormal)))

    def kept(level: Array | float, base: Array, loss: Array) -> Array:
        return jnp.exp(-lost_share(level * base if lognormal else level + base, loss, one_default))

    def visit(prices: Values, this: tuple[Array, Any]) -> tuple[Values, tuple[Array, Array]]:
        weights, survival = this
        sums = jnp.stack([jnp.matmul(row, prices, precision="highest") for row in weights])
        level = jnp.zeros(())
        if target is not None:
            base, loss, goal = survival
            level = newton(
                lambda x: jnp.log(jnp.sum(sums[1, 0] * kept(x, base, loss[:1])) / goal), 0.0
            )
            survival = kept(level, base, loss)
        return prices * weights[1][:, None] * survival[:, None, :], (level, sums)

    inputs = (weights, kept(0.0, base, loss) if target is None else (base, loss, target))
    levels, sums = sweep(branches, branches.origin(loss.shape[-1]), visit, inputs, forward=True)[1]
    return levels, jnp.moveaxis(sums, 2, 0)
