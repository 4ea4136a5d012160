"""Payments that depend on the state, rewritten as events at the slices of a grid."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.fixings import Fixings, Payment
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.engines import rights
from jaxcredit.engines.projection import Projection
from jaxcredit.lattice.events import Occasions
from jaxcredit.lattice.fit import Lattice
from jaxcredit.lattice.geometry import HAZARD, RATE
from jaxcredit.lattice.payments import Fixing, Observations, Receipts, Restart
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import Steps

Times = Float[Array, "times spans"]
_SAMPLES = (np.arange(16) + 0.5) / 16  # of a span, over which an underlying's coupons are averaged
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5


class Stream(NamedTuple):
    """Fixings on a grid: their event, and what has been received of them by some times."""

    occasions: Occasions
    until: Callable[[Times], Receipts]
    restarts: tuple[Occasions, ...] = ()  # to follow any exercise, which sees the same fixings


class Observer(NamedTuple):
    """A lattice, the legs that are rolled back on it, and which of them make each underlying."""

    lattice: Lattice
    legs: list[Projection]
    parts: tuple[tuple[int, ...], ...]

    def stream(self, fixings: Fixings, *, stoppable: bool = False) -> Stream:
        """The fixings, span by span, of a leg that a right may stop if it is `stoppable`."""
        on_grid = self._on_dates if fixings.due == "on_dates" else self._throughout
        seen, amounts = on_grid(fixings)
        periodic = tuple(leg for k in fixings.periodic for leg in self.parts[k])
        before = seen.paid[0]
        if periodic:
            # The first of two fixings in a span sees the payments between them, and no others.
            ended = seen.live[1, :, None] * np.isin(np.arange(len(self.legs)), periodic)
            seen = dataclasses.replace(
                seen,
                counted=seen.counted.at[0].add(-ended),
                paid=seen.paid.at[0].add(-ended[..., None] * seen.paid[1]),
            )
        whole = _by_span(seen, amounts(self.legs[0].edges[None, 1:]))
        active, apart = seen.live[0] > 0, stoppable and bool(periodic)
        return Stream(
            Occasions(active, Fixing(whole, before, () if apart else periodic)),
            lambda cuts: _by_span(seen, amounts(cuts)),
            (Occasions(active, Restart(before, periodic)),) if apart else (),
        )

    def on_exercise(self, payment: Payment, times: Times) -> Receipts:
        """A payment made at just the one of the `times` that is chosen."""
        seen = self._at(payment, jnp.zeros(times.shape, int), times, jnp.ones_like(times))
        return _by_span(seen, jnp.eye(len(times))[..., None, None] * self.legs[0].cash(times))

    def _on_dates(self, fixings: Fixings) -> tuple[Observations, Callable[[Times], Array]]:
        """A span holds at most two dates, which `choose_grids` sees to."""
        main, geometry = self.legs[0], self.lattice.geometry
        before = rights.dates_before(fixings.times, main.edges)
        live = 1.0 * (jnp.diff(before) > np.arange(2)[:, None])
        index = jnp.minimum(before[:-1] + np.arange(2)[:, None], fixings.times.size - 1)
        times = jnp.clip(fixings.times[index], main.edges[:-1], main.edges[1:])
        ago = live * jnp.maximum(-fixings.times[index], 0.0)

        payment, rate = fixings.payment, Steps(main.curve.breaks, main.curve.rate)
        if fixings.discounts is not None:
            factors = {
                name: main.curve.discount(jnp.maximum(t, 0.0))
                * jnp.exp(-rate(0.0) * jnp.minimum(t, 0.0))
                for name, t in fixings.discounts.items()
            }
            payment = Payment(payment.function, payment.parameters | factors)
        seen = self._at(payment, index, times, live)
        curves = [leg.curve for leg in self.legs]
        yields = jnp.stack([Steps(c.breaks, c.rate + c.loss * c.hazard)(0.0) for c in curves])
        seen = dataclasses.replace(
            seen,
            unit=seen.unit * jnp.exp(ago[..., None] * yields)[..., None],
            paid=seen.paid * ((ago == 0) | (index > 0))[..., None, None],
        )
        if fixings.floored:
            spread = jnp.broadcast_to(rights.spreading(geometry), times.shape)
            floor = jnp.stack([jnp.full_like(times, geometry.correlation), spread], axis=-1)
            seen = dataclasses.replace(seen, floor=floor)
        interest = jnp.exp(ago * rate(0.0))
        cash = (live * interest * fixings.amounts[index])[..., None] * main.cash(times)
        return seen, lambda cuts: (times <= cuts[:, None] + SAME_TIME)[..., None] * cash

    def _throughout(self, fixings: Fixings) -> tuple[Observations, Callable[[Times], Array]]:
        """The function sees the mean state over the part of each span that is covered."""
        main, ends = self.legs[0], fixings.times[:2]
        low, high = jnp.clip(ends[:, None, None], main.edges[:-1], main.edges[1:])
        middle = (low + high) / 2
        live = 1.0 * (high > low + SAME_TIME)
        seen = dataclasses.replace(
            self._at(fixings.payment, jnp.zeros(low.shape, int), middle, live, (high - low) / 2),
            paid=self._paid(low + _SAMPLES[:, None] * (high - low)).mean(axis=0, keepdims=True),
            moments=None,
        )

        if fixings.due == "on_default":
            scatter = jax.tree.map(
                lambda x: jnp.broadcast_to(x, (*seen.time.shape, x.size)), main.curve.scatter
            )
            seen = dataclasses.replace(seen, scatter=scatter)

        def amounts(cuts: Times) -> Array:
            if fixings.due == "on_default":
                unit = jax.tree.map(jnp.asarray, Leg.over(ends, ends[1:], on_default=1.0))
                cover = main._replace(leg=unit)
                return fixings.amounts[0] * cover.amounts(cuts)[:, None]
            length = jnp.clip(cuts, low, high) - low
            points = (low + _GAUSS[:, None, None] * length).reshape(-1, low.size)
            mean = main.cash(points).reshape(2, *cuts.shape, 4).mean(axis=0)
            return (fixings.amounts[0] * length[..., None] * mean)[:, None]

        return seen, amounts

    def _at(
        self, payment: Payment, index: Array, times: Times, live: Array, reach: Array | float = 0.0
    ) -> Observations:
        """The state at `times`, with the curves averaged as far as `reach` to either side."""
        curve = self.legs[0].curve

        def mean(values: Array) -> Array:
            steps = Steps(curve.breaks, values)
            total = steps.integral(times + reach) - steps.integral(times - reach)
            return jnp.where(reach > SAME_TIME, ratio(total, 2 * reach), steps(times))

        moments = rights.moments_to(times, self.lattice.geometry)
        return Observations(
            payment=jax.tree.map(lambda column: column[index], payment),
            live=live,
            time=times,
            rate=self._factor(RATE, curve.rate, mean(curve.rate), times, moments),
            intensity=self._factor(HAZARD, curve.hazard, mean(curve.hazard), times, moments),
            recovery=mean(curve.recovery),
            scatter=None,
            counted=jnp.ones((*times.shape, len(self.legs))),
            paid=self._paid(times),
            unit=jnp.stack([leg.cash(times) for leg in self.legs], axis=2),
            moments=moments,
            floor=None,
            parts=self.parts,
        )

    def _paid(self, times: Times) -> Float[Array, "times spans legs 4"]:
        return jnp.stack([leg.amounts(times) for leg in self.legs], axis=2)

    def _factor(
        self, axis: int, curve: Array, forward: Times, times: Times, moments: Array
    ) -> Float[Array, "times spans nodes"]:
        """The mean of the short rate or intensity at `times`, given each node of the slice.

        The fitted level departs smoothly from the `forward` of the curve, even where that jumps.
        """
        geometry = self.lattice.geometry
        grid, factor = geometry.grid, geometry.factors[axis]
        if factor is None:
            return forward[..., None]
        edges, slices, levels = grid.edges, grid.times.ravel(), self.lattice.levels[axis].ravel()
        exposure = jnp.diff(Steps(self.legs[0].curve.breaks, curve).integral(edges))
        nodes = jnp.repeat(geometry.states(axis), grid.shape[1], axis=0)
        states = nodes * jnp.exp(-factor.mean_reversion * (times - slices))[..., None]
        # The last span may be empty, so it is left out.
        if factor.lognormal:
            scale = jnp.interp(times, slices[:-1], ratio(levels, exposure)[:-1])
            variance = moments[..., axis] * (nodes[:, 1] - nodes[:, 0]) ** 2
            return (forward * scale)[..., None] * jnp.exp(states + variance[..., None] / 2)
        middles, excess = (edges[:-1] + edges[1:]) / 2, ratio(levels - exposure, jnp.diff(edges))
        return (forward + jnp.interp(times, middles[:-1], excess[:-1]))[..., None] + states


def _by_span(seen: Observations, amounts: Float[Array, "cuts times spans 4"]) -> Receipts:
    return Receipts(
        jax.tree.map(lambda x: jnp.moveaxis(x, 1, 0), seen), jnp.moveaxis(amounts, 2, 0)
    )
