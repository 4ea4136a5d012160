"""Rights, rewritten as events at the slices of a grid."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Option, Right
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.engines.accrued import accrued
from jaxcredit.lattice.events import Exercise, Stops, Window
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.grid import Grid
from jaxcredit.lattice.windows import Step
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import FOREVER, position, running_sum

_SPREADING_STEPS = 4.0  # by then the state prices are wider than the smoothing kernel
_MOMENT = 1e-4  # of a step


class Today(NamedTuple):
    """Today's values of a lone leg in each span."""

    stopped: Float[Array, "spans times"]  # its payments until each stop, with the cash
    whole: Float[Array, " spans"]
    unit: Float[Array, " spans"]  # of one paid in the span's middle


class Offer(NamedTuple):
    """Times in each span at which a right might be used, and the event that chooses among them."""

    right: Right
    active: Array
    times: Float[Array, "times spans"]
    cash: Float[Array, "times spans"]
    event: Callable[[Stops, Today | None], Exercise | Window]
    # For each of the `times`, the day count is averaged over `read_over` years around `read_at`.
    read_at: Float[Array, "times spans"]
    read_over: Float[Array, "times spans"]


def offers(right: Right, geometry: Geometry) -> list[Offer]:
    """The right's dates, and its windows if it has any."""
    if right.stays_open is None:
        return [_dates(right, geometry)]
    grid = geometry.grid
    gaps = jnp.zeros(grid.times.size)
    if grid.scheme == "second_order":
        if right.frequent:
            right, gaps = _joined(right, grid)
        right = _without_brief_windows(right, grid)
    return [_dates(right, geometry), _windows(right, geometry, gaps)]


def cash_paid(offer: Offer, option: Option, times: Array) -> Array:
    """The cash that the holder receives if the option's leg is stopped at `times`."""
    right, leg, cash = offer.right, option.leg, offer.cash
    if right.on_face:
        period = position(leg.edges[1:-1], times + SAME_TIME)
        cash = cash * leg.recovered[period] + leg.on_default[period]
    read = offer.read_at + (times - offer.times), offer.read_over
    cash += right.clean * accrued(leg, times, *read)
    if right.accrued is not None:
        for k, underlying in enumerate(option.underlyings):
            cash += right.accrued[k] * accrued(underlying, times, *read)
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


def _within_a_step(right: Right, grid: Grid) -> tuple[Array, Array]:
    """The wait from each of the right's times to the next, and whether it is a step or less."""
    waits = jnp.diff(right.times, append=FOREVER)
    step = grid.step[position(grid.ends[:-1], right.times)]
    return waits, (waits <= step) & (right.times < FOREVER)


def _joined(right: Right, grid: Grid) -> tuple[Right, Float[Array, " spans"]]:
    """Runs of close dates at one price as windows, and the dates' mean gap in each step."""
    waits, is_close = _within_a_step(right, grid)
    joins = is_close & (jnp.roll(right.cash, -1) == right.cash)
    waits, ends = joins * waits, jnp.stack([grid.times, grid.times + grid.step[:, None]])
    # The boundary is more often reached in a long gap, so each is weighted by its length.
    total, weight = (
        jnp.diff(jnp.interp(ends, right.times, running_sum(terms)[:-1]), axis=0)[0]
        for terms in (waits**2, waits)
    )
    gaps = jnp.clip(ratio(total, weight * grid.step[:, None]), 0.0, 1.0)
    times = jnp.where(joins & jnp.roll(joins, 1), FOREVER, right.times)
    order = jnp.argsort(times)
    stays_open = 1.0 * (joins & (times < FOREVER))
    return dataclasses.replace(
        right, times=times[order], cash=right.cash[order], stays_open=stays_open[order]
    ), gaps.ravel()


def _without_brief_windows(right: Right, grid: Grid) -> Right:
    """A window that could fall between two slices is offered as its first and last dates."""
    is_open = jnp.asarray(right.stays_open) > 0
    brief = _within_a_step(right, grid)[1] & ~jnp.roll(is_open, 1) & ~jnp.roll(is_open, -1)
    return dataclasses.replace(right, stays_open=1.0 * (is_open & ~brief))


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
    return Offer(
        right,
        active,
        times,
        cash[index],
        lambda stops, _: Exercise(stops, *shape),
        times,
        0 * times,
    )


def _windows(right: Right, geometry: Geometry, gaps: Array) -> Offer:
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
    lasts = jnp.where(improves, 1.0, share) * step
    length = ratio(lasts, end - start)
    if grid.scheme != "second_order" or not any(geometry.factors):
        length = 0 * length
    carried = jnp.where(is_open[0], cash[0], cash[1])
    times, cash = jnp.stack([now, now, start, end]), jnp.stack([carried, cash[1], carried, carried])
    moments = geometry.moments(grid.times, grid.times + lasts.reshape(grid.shape)).reshape(-1, 3)
    leaving = Step(moments, gaps, 1.0 * (now == 0))

    # Exercise gathers where a price starts to hold, so the slices on either side of that time
    # take its day count. Any other slice stands for all the days around it.
    width, began = jnp.repeat(grid.step, grid.shape[1]), right.times[entry[1]]
    beside = (entry[1] >= 0) & (began > now - width + SAME_TIME)
    beside &= jnp.asarray(right.stays_open)[entry[1]] > 0
    read_at, read_over = (
        jnp.stack([each, each, each, jnp.append(each[1:], each[-1])])
        for each in (jnp.where(beside, began, now), jnp.where(beside, 0.0, width))
    )

    def event(stops: Stops, today: Today | None) -> Window:
        if today is None:
            return Window(stops, weights, length, leaving, 0 * length)
        # A step lies across two spans, whose carries differ where a curve has a knot.
        stopped, goes_on = today.stopped, (jnp.roll(carried, -1) == carried) & (lasts == step)
        over_step = stopped[:, 0] - today.whole - jnp.roll(stopped[:, 0], -1)
        gap = ratio(over_step - length * (stopped[:, 2] - stopped[:, 3]), today.unit)
        is_inside = goes_on & (length > 0) & (now + step < edges[-1])
        return Window(stops, weights, length, leaving, jnp.where(is_inside, gap, 0.0))

    return Offer(right, is_open[0] | is_open[1], times, cash, event, read_at, read_over)
