"""Rights, rewritten as events at the slices of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Option, Right
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.lattice.events import Exercise, Stops, Window
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import FOREVER, position, running_sum

_SPREADING_STEPS = 4.0  # by then the state prices are wider than the smoothing kernel
_MOMENT = 1e-4  # of a step


class Offer(NamedTuple):
    """Times in each span at which a right might be used, and the event that chooses among them."""

    right: Right
    active: Array
    times: Float[Array, "times spans"]
    cash: Float[Array, "times spans"]
    event: Callable[[Stops], Exercise | Window]


def offers(right: Right, geometry: Geometry) -> list[Offer]:
    """The right's dates, and its windows if it has any."""
    return [_dates(right, geometry)] + (
        [] if right.stays_open is None else [_windows(right, geometry)]
    )


def accrued(leg: Leg, times: Array) -> Array:
    """The leg's coupon, accrued evenly through its period."""
    period = position(leg.edges[1:-1], times + SAME_TIME)
    share = ratio(times - leg.edges[period], jnp.diff(leg.edges)[period])
    interest = leg.coupon[period] * jnp.clip(share, 0.0, 1.0)
    if leg.carried is not None:
        interest += leg.carried[period]
    return interest * (times + SAME_TIME < leg.edges[-1])


def cash_paid(offer: Offer, option: Option, times: Array) -> Array:
    """The cash that the holder receives if the option's leg is stopped at `times`."""
    right, leg, cash = offer.right, option.leg, offer.cash
    if right.on_face:
        period = position(leg.edges[1:-1], times + SAME_TIME)
        cash = cash * leg.recovered[period] + leg.on_default[period]
    cash += right.clean * accrued(leg, times)
    if right.accrued is not None:
        for k, underlying in enumerate(option.underlyings):
            cash += right.accrued[k] * accrued(underlying, times)
    return cash


def dates_before(times: Array, edges: Array) -> Array:
    """How many of the `times` come before each edge. Past ones fall in the first span."""
    return position(times, edges.at[0].set(-FOREVER).at[-1].add(2 * SAME_TIME) - SAME_TIME)


def moments_to(
    times: Float[Array, "times spans"], geometry: Geometry
) -> Float[Array, "times spans 3"]:
    """The moments of the move from each slice to times in its span, negative for earlier ones."""
    grid = geometry.grid

    def to(times: Array) -> Array:
        low, high = jnp.minimum(grid.times, times), jnp.maximum(grid.times, times)
        return jnp.sign(times - grid.times)[..., None] * geometry.moments(low, high)

    moments = jax.vmap(to)(times.reshape(-1, *grid.shape)).reshape(*times.shape, 3)
    return (grid.scheme == "second_order") * moments


def spreading(geometry: Geometry) -> Float[Array, " spans"]:
    """The `maturity` of `positive_part` at each slice."""
    grid = geometry.grid
    share = jnp.minimum(grid.times / (_SPREADING_STEPS * grid.step[:, None]), 1.0)
    return (grid.scheme == "second_order") * share.ravel()


def _dates(right: Right, geometry: Geometry) -> Offer:
    edges, cash = geometry.grid.edges, right.cash
    before = dates_before(right.times, edges)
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

    correlation = jnp.full(active.shape, geometry.correlation)
    shape = moments_to(times[1:], geometry)[0], correlation, spreading(geometry)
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
    start, end = edges[:-1], edges[1:]
    if right.payment is not None:
        # No accrued coupon need offset a payment in the span, so the rate is that of one moment.
        start, end = now + _MOMENT * step, now + 2 * _MOMENT * step
    length = ratio(jnp.where(improves, 1.0, share) * step, end - start)
    if grid.scheme != "second_order" or not any(geometry.factors):
        length = 0 * length
    carried = jnp.where(is_open[0], cash[0], cash[1])
    times, cash = jnp.stack([now, now, start, end]), jnp.stack([*cash, carried, carried])
    return Offer(
        right, is_open[0] | is_open[1], times, cash, lambda stops: Window(stops, weights, length)
    )
