"""Legs and rights, rewritten as amounts in each span of a grid.

No date is moved. A payment inside a span becomes amounts at the span's start, middle and end
whose value today is exactly the payment's, and whose value at a node follows it to third order.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Right
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import Reading, RiskyCurve, default_value
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.lattice.events import Exercise
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.spans import DEFAULT, MIDDLE
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import Steps, position, running_sum

# The smoothing kernel's variance in nodes. It must hide the nodes, yet stay well inside the
# spread of the state prices, so it grows to this over the first few steps.
_BLUR, _BLUR_STEPS = 0.45, 4.0


class Projection(NamedTuple):
    """A leg on a grid. `prices` are today's values of each span's four basic claims."""

    leg: Leg
    curve: RiskyCurve
    edges: Float[Array, " slices+1"]
    prices: Float[Array, "slices 4"]

    def amounts(self, until: Float[Array, "cuts slices"]) -> Float[Array, "cuts slices 4"]:
        """What the leg pays in each span from its start `until` a time within it."""
        leg, ends = self.leg, self.leg.edges[1:]
        times = jnp.concatenate([self.edges[None, :-1], until])
        cash, default, at_edges = self.curve.periods(leg)

        span = position(self.edges[1:-1] + SAME_TIME, ends)
        spread = cash[:, None] * _shares(self._elapsed(ends, span))
        paid = _remaining(spread)[position(ends, times + SAME_TIME)]
        paid = paid.at[0, 0].set(spread.sum(axis=0))

        covered = jnp.clip(times, jnp.maximum(leg.edges[0], 0.0), jnp.maximum(ends[-1], 0.0))
        period = position(ends[:-1], covered)
        at = self.curve.read(covered)
        rest = Reading(*(edge[period + 1] - now for edge, now in zip(at_edges, at, strict=True)))
        protected = _remaining(default)[period + 1] + default_value(leg, period, rest)

        payout = self._payout_integral(covered, period)
        mean_payout = ratio(payout[1:] - payout[:1], jnp.diff(self.edges))
        # The lattice's price of default differs a little from the curve's. Cash makes that good.
        shortfall = protected[:1] - protected[1:] - mean_payout * self.prices[:, DEFAULT]
        survival = (paid[:1] - paid[1:]).at[..., MIDDLE].add(shortfall) / self.prices[:, :DEFAULT]
        return jnp.concatenate([survival, mean_payout[..., None]], axis=-1)

    def cash(self, times: Float[Array, "cuts slices"]) -> Float[Array, "cuts slices 4"]:
        """One unit paid on survival to a time within each span."""
        value = self.curve.discount(times) * self.curve.survival(times)
        survival = value[..., None] * _shares(self._elapsed(times, slice(None))) / self.prices[:, :DEFAULT]
        return jnp.concatenate([survival, jnp.zeros_like(survival[..., :1])], axis=-1)

    def _elapsed(self, times: Array, span: Array | slice) -> Array:
        return ratio(times - self.edges[:-1][span], jnp.diff(self.edges)[span])

    def _payout_integral(self, times: Array, period: Array) -> Array:
        """The integral over time of the payment on default."""
        leg, lengths = self.leg, jnp.diff(self.leg.edges)
        recovery = Steps(self.curve.breaks, self.curve.recovery)
        at_edges = recovery.integral(leg.edges)

        def within(k: Array | slice, length: Array, recovered: Array) -> Array:
            return (leg.on_default[k] + leg.accrual[k] * length / 2) * length + leg.recovered[k] * recovered

        whole = running_sum(within(slice(None), lengths, jnp.diff(at_edges)))
        return whole[period] + within(period, times - leg.edges[period], recovery.integral(times) - at_edges[period])


def curve_prices(curve: RiskyCurve, edges: Array) -> Float[Array, "slices 4"]:
    """The prices of each span's basic claims on a curve that the lattice was not fitted to."""
    times = jnp.stack([edges[:-1], (edges[:-1] + edges[1:]) / 2, edges[1:]], axis=1)
    default = jnp.diff(curve.read(edges).default)
    return jnp.concatenate([curve.discount(times) * curve.survival(times), default[:, None]], axis=1)


def _shares(elapsed: Array) -> Array:
    """Quadratic interpolation weights on the start, middle and end of a span."""
    u = elapsed
    return jnp.stack([(1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1)], axis=-1)


def _remaining(values: Array) -> Array:
    """Sums from each entry to the last, and zero. Summing backwards keeps small late values exact."""
    return running_sum(values[::-1].T).T[::-1]


class Candidates(NamedTuple):
    """The first and last time in each span at which a right can be used, with the cash then."""

    active: Array
    times: Float[Array, "2 slices"]
    cash: Float[Array, "2 slices"]


def candidates(right: Right, geometry: Geometry) -> Candidates:
    """A span offers the right's own times that fall in it, and its slice if a window is open."""
    edges, slices = geometry.grid.edges, geometry.grid.times.ravel()
    before = position(right.times, edges.at[0].set(-1.0).at[-1].add(2 * SAME_TIME) - SAME_TIME)
    dated = before[1:] > before[:-1]
    index = jnp.stack([before[:-1], before[1:] - 1]).clip(0, right.times.size - 1)
    # Where one window gives way to the next, the party can have either price.
    previous = right.party * jnp.roll(right.cash, 1)
    better = (jnp.roll(right.stays_open, 1) > 0) & (previous > right.party * right.cash)
    own_times, own_cash = right.times[index], jnp.where(better, right.party * previous, right.cash)[index]

    window = position(right.times, slices) - 1
    is_open = (window >= 0) & (right.stays_open[window] > 0)
    outermost = jnp.stack([slices < own_times[0], slices > own_times[1]])
    at_slice = ~dated | (is_open & outermost)
    times = jnp.clip(jnp.where(at_slice, slices, own_times), edges[:-1], edges[1:])
    return Candidates(dated | is_open, times, jnp.where(at_slice, right.cash[window], own_cash))


def accrued(leg: Leg, times: Array) -> Array:
    """The leg's coupon, accrued evenly through its period."""
    period = position(leg.edges[1:-1], times + SAME_TIME)
    share = ratio(times - leg.edges[period], jnp.diff(leg.edges)[period])
    return leg.coupon[period] * jnp.clip(share, 0.0, 1.0)


def exercise(
    right: Right, offer: Candidates, amounts: Array, delivered: Array, geometry: Geometry
) -> Exercise:
    """The lattice's event for a right. `amounts` has each leg's payments up to the candidates."""
    grid = geometry.grid
    slices, time = grid.times, offer.times[1].reshape(grid.shape)
    moments = jnp.sign(time - slices)[..., None] * geometry.moments(jnp.minimum(slices, time), jnp.maximum(slices, time))
    blur = _BLUR * slices / (slices + _BLUR_STEPS * grid.step[:, None])
    smooth = grid.scheme != "paper"
    return Exercise(
        active=offer.active,
        amounts=jnp.moveaxis(amounts, 0, 1),
        delivered=jnp.moveaxis(delivered, 0, 1),
        elapsed=ratio(offer.times - grid.edges[:-1], jnp.diff(grid.edges)).T,
        moments=smooth * moments.reshape(-1, 3),
        blur=smooth * blur.ravel(),
        party=jnp.broadcast_to(right.party, offer.active.shape),
    )
