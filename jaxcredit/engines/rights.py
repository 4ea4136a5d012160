"""Rights, rewritten as events at the slices of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Right
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.lattice.events import Event, Exercise, Stops, Window
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import FOREVER, position, running_sum

_SPREADING_STEPS = 4.0  # by then the state prices are wider than the smoothing kernel


class Offer(NamedTuple):
    """Times in each span at which a right might be used, and the event that chooses among them."""

    right: Right
    active: Array
    times: Float[Array, "times spans"]
    cash: Float[Array, "times spans"]
    event: Callable[[Stops], Event]


def offers(right: Right, geometry: Geometry) -> list[Offer]:
    """The right's dates, and its windows if it has any."""
    return [_dates(right, geometry)] + (
        [] if right.stays_open is None else [_windows(right, geometry)]
    )


def accrued(leg: Leg, times: Array) -> Array:
    """The leg's coupon, accrued evenly through its period."""
    period = position(leg.edges[1:-1], times + SAME_TIME)
    share = ratio(times - leg.edges[period], jnp.diff(leg.edges)[period])
    return leg.coupon[period] * jnp.clip(share, 0.0, 1.0) * (times + SAME_TIME < leg.edges[-1])


def _dates(right: Right, geometry: Geometry) -> Offer:
    grid, edges, cash = geometry.grid, geometry.grid.edges, right.cash
    before = position(right.times, edges.at[0].set(-1.0).at[-1].add(2 * SAME_TIME) - SAME_TIME)
    active = before[1:] > before[:-1]
    if right.stays_open is not None:
        # A window's date matters only if it is the last chance at a better price.
        worsens = (jnp.roll(right.stays_open, 1) > 0) & (
            right.party * (jnp.roll(cash, 1) - cash) > 0
        )
        cash = jnp.where(worsens, jnp.roll(cash, 1), cash)
        active = jnp.diff(running_sum(1.0 * (worsens | (right.stays_open == 0)))[before]) > 0
    index = jnp.stack([before[:-1], before[1:] - 1]).clip(0, cash.size - 1)
    times = jnp.clip(right.times[index], edges[:-1], edges[1:])

    slices, last = grid.times, times[1].reshape(grid.shape)
    moments = jnp.sign(last - slices)[..., None] * geometry.moments(
        jnp.minimum(slices, last), jnp.maximum(slices, last)
    )
    maturity = jnp.minimum(slices / (_SPREADING_STEPS * grid.step[:, None]), 1.0)
    smooth = grid.scheme == "second_order"
    shape = (
        smooth * moments.reshape(-1, 3),
        jnp.full(active.shape, geometry.correlation),
        smooth * maturity.ravel(),
    )
    return Offer(right, active, times, cash[index], lambda stops: Exercise(stops, *shape))


def _windows(right: Right, geometry: Geometry) -> Offer:
    """A price that improves within a step blends the results of a change at its two ends."""
    grid, edges = geometry.grid, geometry.grid.edges
    now = grid.times.ravel()
    step = jnp.diff(grid.times, append=grid.times[:, -1:]).ravel()
    entry = position(right.times, jnp.stack([now, now + step]) + SAME_TIME) - 1
    is_open = (entry >= 0) & (jnp.asarray(right.stays_open)[entry] > 0) & (step > 0)
    cash = right.cash[entry]
    share = jnp.where(entry[1] > entry[0], ratio(right.times[entry[0] + 1] - now, step), 1.0).clip(
        0.0, 1.0
    )
    improves = is_open[1] & (~is_open[0] | (right.party * (cash[1] - cash[0]) >= 0))
    weights = jnp.stack(
        [is_open[0] * jnp.where(improves, share, 1.0), improves * (1 - share)], axis=1
    )
    edges = jnp.minimum(edges, jnp.max(jnp.where(right.times < FOREVER, right.times, 0.0)))
    length = ratio(jnp.where(improves, 1.0, share) * step, jnp.diff(edges))
    if grid.scheme != "second_order" or not any(geometry.factors):
        length = 0 * length
    carried = jnp.where(is_open[0], cash[0], cash[1])
    times, cash = jnp.stack([now, now, edges[:-1], edges[1:]]), jnp.stack([*cash, carried, carried])
    return Offer(
        right, is_open[0] | is_open[1], times, cash, lambda stops: Window(stops, weights, length)
    )
