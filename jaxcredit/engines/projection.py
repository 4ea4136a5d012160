"""Legs, rewritten as amounts in each span of a grid.

No date is moved. A payment inside a span becomes amounts at the span's start, middle and end
whose value today is exactly the payment's, and whose value at a node follows it to third order.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import Reading, RiskyCurve, default_value
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.lattice.spans import DEFAULT, MIDDLE
from jaxcredit.numerics.special import mean_decay, ratio
from jaxcredit.numerics.steps import Steps, position, running_sum


class Projection(NamedTuple):
    """A leg on a grid. `prices` are today's values of each span's four basic claims.

    A normal intensity is uncertain evenly through a span. A `lognormal` one is uncertain in
    proportion to its size, which matters where the hazard curve jumps within the span.
    """

    leg: Leg
    curve: RiskyCurve
    edges: Float[Array, " spans+1"]
    prices: Float[Array, "spans 4"]
    lognormal: bool

    def amounts(self, until: Float[Array, "cuts spans"]) -> Float[Array, "cuts spans 4"]:
        """What the leg pays in each span, from its start `until` a time."""
        leg, ends = self.leg, self.leg.edges[1:]
        times = jnp.concatenate([self.edges[None, :-1], until])
        cash, default, at_edges = self.curve.periods(leg)
        spread = cash[:, None] * self._shares(ends, position(self.edges[1:-1] + SAME_TIME, ends))
        paid = _remaining(spread)[position(ends, times + SAME_TIME).at[0, 0].set(0)]

        covered = jnp.clip(times, jnp.maximum(leg.edges[0], 0.0), jnp.maximum(ends[-1], 0.0))
        period = position(ends[:-1], covered)
        at = self.curve.read(
            jnp.concatenate([covered, self.edges[None, :-1], self.edges[None, 1:]])
        )
        rest = Reading(
            *(edge[period + 1] - now[:-2] for edge, now in zip(at_edges, at, strict=True))
        )
        later = _remaining(default)[period + 1] + default_value(leg, period, rest)
        protected = later[:1] - later[1:]
        if self.lognormal:
            # The payout is scaled to the lattice's price of default, so that it keeps its sign.
            on_curve = at.default[-1] - at.default[-2]
            payout = ratio(protected, on_curve)
            payout *= ratio(on_curve, self.prices[:, DEFAULT]).clip(0.5, 2.0)
        else:
            total = self._payout_integral(covered, period)
            payout = ratio(total[1:] - total[:1], jnp.diff(self.edges))
        return self._balanced(paid[:1] - paid[1:], payout, protected)

    def cash(self, times: Float[Array, "cuts spans"]) -> Float[Array, "cuts spans 4"]:
        """One unit paid on survival to a time within each span."""
        value = self.curve.discount(times) * self.curve.survival(times)
        return self._balanced(
            value[..., None] * self._shares(times, jnp.arange(times.shape[1])), 0.0, 0.0
        )

    def later(
        self, value: Array, times: Float[Array, "cuts spans"]
    ) -> Float[Array, "cuts spans 4"]:
        """Payments of this value today, at times beyond each span, as if its rates lasted."""
        u = ratio(times - self.edges[:-1], jnp.diff(self.edges))
        shares = jnp.stack([1 - u, 0 * u, u, 0 * u], axis=-1)
        return self._balanced(value[..., None] * shares, 0.0, 0.0)

    def delayed(
        self, amounts: Array, longer: Array, until: Array, cash: Array
    ) -> Float[Array, "cuts spans 4"]:
        """Some `amounts`, the rest of the `longer` ones that run `until` later, and then `cash`."""
        further = longer - amounts
        value = jnp.sum(further[..., :DEFAULT] * self.prices[:, :DEFAULT], axis=-1)
        value += cash * self.curve.discount(until) * self.curve.survival(until)
        return (amounts + self.later(value, until)).at[..., DEFAULT].add(further[..., DEFAULT])

    def _shares(self, times: Array, span: Array) -> Array:
        """Quadratic weights on a span's start, middle and end, and a tilt for a hazard jump."""
        u = ratio(times - self.edges[span], jnp.diff(self.edges)[span])
        tilt = jnp.zeros_like(u)
        if self.lognormal:
            hazard = Steps(self.curve.breaks, self.curve.hazard)
            at_edges = hazard.integral(self.edges)
            reached = ratio(hazard.integral(times) - at_edges[span], jnp.diff(at_edges)[span])
            tilt = Steps(self.curve.breaks, self.curve.loss)(times) * (u - reached.clip(-1.0, 2.0))
        return jnp.stack([(1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1), tilt], axis=-1)

    def _balanced(self, shares: Array, payout: Array | float, protected: Array | float) -> Array:
        """Amounts from values. Cash makes good what the lattice's price of default leaves over."""
        payout = payout + shares[..., DEFAULT] / self.prices[:, MIDDLE]
        shortfall = protected - payout * self.prices[:, DEFAULT]
        survival = (shares[..., :DEFAULT] + shortfall[..., None] * np.eye(3)[MIDDLE]) / self.prices[
            :, :DEFAULT
        ]
        return jnp.concatenate([survival, payout[..., None]], axis=-1)

    def _payout_integral(self, times: Array, period: Array) -> Array:
        """The integral over time of the payment on default."""
        leg, lengths = self.leg, jnp.diff(self.leg.edges)
        recovery = Steps(self.curve.breaks, self.curve.recovery)
        at_edges = recovery.integral(leg.edges)

        def within(k: Array | slice, length: Array, recovered: Array) -> Array:
            return (leg.on_default[k] + leg.accrual[k] * length / 2) * length + leg.recovered[
                k
            ] * recovered

        whole = running_sum(within(slice(None), lengths, jnp.diff(at_edges)))
        return whole[period] + within(
            period, times - leg.edges[period], recovery.integral(times) - at_edges[period]
        )


def curve_prices(curve: RiskyCurve, edges: Array) -> Float[Array, "slices 4"]:
    """The prices of each span's basic claims on a curve that the lattice was not fitted to.

    The lattice holds its rates flat over a span, even where the curve has a knot in it.
    """
    decay, defaults = (
        Steps(curve.breaks, rates).integral(edges)
        for rates in (curve.rate + curve.loss * curve.hazard, curve.intensity)
    )
    start, middle, end = jnp.exp(-jnp.stack([decay[:-1], (decay[:-1] + decay[1:]) / 2, decay[1:]]))
    default = start * jnp.diff(defaults) * mean_decay(jnp.diff(decay))
    return jnp.stack([start, middle, end, default], axis=1)


def _remaining(values: Array) -> Array:
    """Sums from each entry on, and zero. Summing backwards keeps small late values exact."""
    return running_sum(values[::-1].T).T[::-1]
