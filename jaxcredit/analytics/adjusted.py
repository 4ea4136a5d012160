"""Option-adjusted spreads and durations, on the currency's own lattice.

A bond is its payments, discounted at the spread, and what the lattice says that its options add.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.analytics.spreads import by_rates
from jaxcredit.claims.claim import Claim, Option, simplified
from jaxcredit.claims.padding import padded
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import lattice
from jaxcredit.engines.grids import choose_grids
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments import bond_payments
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_rights import embedded_option, has_option
from jaxcredit.instruments.bond_terms import is_bounded
from jaxcredit.lattice.grid import Scheme
from jaxcredit.markets.issuers import Family
from jaxcredit.models.model import Factors
from jaxcredit.numerics.payments import Payments, implied_spread
from jaxcredit.numerics.steps import Steps
from jaxcredit.plans.stages import everywhere
from jaxcredit.portfolio.refinement import refined
from jaxcredit.running.runner import Gather, Kernel, run, take


def _premium(
    option: Option,
    factors: Factors,
    forward: Steps,
    ends: Array,
    day: Array,
    spread: Array,
    steps: int,
    scheme: Scheme,
) -> Float[Array, ""]:
    """What the options add on the `day` of settlement.

    A spread over the short rate discounts as a fixed hazard that recovers nothing does. Shifting
    the curve instead would change the volatility of a lognormal short rate.
    """
    curves = IssuerCurves.independent(forward, Steps.of(spread), Steps.of(0.0), "par")
    fitted = lattice.fit_for(factors, curves, ends, "knock_out", steps, scheme)
    today = lattice.option_value(option, curves, fitted, adjoint=False)
    return today * jnp.exp(forward.integral(day) + spread * day)


def _slopes(option: Option, factors: Factors, forward: Steps, *given: Any) -> Float[Array, "2"]:
    """Two derivatives of the premium, along a move of all zero rates and of the spread."""
    ends, day, spread, move, steps, scheme = given

    def at(x: Array) -> Array:
        moved = Steps(forward.breaks, forward.values + x * move[0])
        return _premium(option, factors, moved, ends, day, spread + x * move[1], steps, scheme)

    zero, one = jnp.zeros(()), jnp.ones(())
    return jnp.stack(jax.jvp(lambda x: jax.jvp(at, (x,), (one,))[1], (zero,), (one,)))


_PREMIUMS = Kernel(_premium, 1, 64, "Solving for option-adjusted spreads")
_SLOPES = Kernel(_slopes, 1, 64, "Finding effective durations")


class Solved(NamedTuple):
    """Each bond's spread, the level of its lattice, and that one's error per unit of face."""

    spread: Floats
    level: np.ndarray
    error: Floats


class Adjusted:
    """Bonds of one variant in one currency, with their `payments` over its curve.

    Its `riskless` family has the rate's dynamics.
    """

    def __init__(
        self, flows: BondFlows, payments: Payments, riskless: Family, settings: Settings
    ) -> None:
        self._flows, self._settings, self._currency = flows, settings, riskless.currency
        self._factors = take(riskless.inputs.factors, 0)
        self.payments, discount = payments, self._currency.discount
        if is_bounded(flows.bond)[0]:  # the option holds all of a floor or a cap
            cash = bond_payments.cash(
                flows, bond_payments.projected(flows, discount, bounded=False)
            )
            self.payments = bond_payments.over_curve(flows, cash, discount)
        self.option = None
        if has_option(flows.bond)[0]:
            claim = Claim((), embedded_option(flows, flows.leg()))
            self.option = simplified(padded(claim), "par").option

    def spread(self, price: Floats, start: Floats, level: np.ndarray | int) -> Floats:
        """On lattices of a given level, from a `start` such as the Z-spread."""
        if self.option is None:
            return start
        levels = np.broadcast_to(level, price.shape)

        def value(rows: np.ndarray, spread: Floats) -> Floats:
            straight = take(self.payments, rows).moments(spread)[0]
            return straight + self._run(_PREMIUMS, rows, levels[rows], spread)

        straight, slope = self.payments.moments(start, 1)
        return implied_spread(value, price, start, slope / straight)

    def solved(self, price: Floats, start: Floats) -> Solved:
        """On lattices as fine as each bond needs."""
        level, error = np.zeros(len(price), dtype=int), np.full(len(price), np.nan)
        if self.option is None or not self._settings.refines:
            return Solved(self.spread(price, start, level), level, error)
        rough = self.spread(price, start, -1)
        rows = np.flatnonzero(np.isfinite(rough))

        def premiums(some: np.ndarray, at: int) -> Floats:
            own = rows[some]
            return self._run(_PREMIUMS, own, np.full(len(own), at), rough[own])[:, None]

        steps = max(2 * x.steps for x in choose_grids(self.option, self._factors, self._settings))
        for done, at, found in refined(premiums, len(rows), self._settings, steps):
            level[rows[done]], error[rows[done]] = at, found
        return Solved(self.spread(price, rough, level), level, error)

    def durations(self, price: Floats, solved: Solved) -> dict[str, Floats]:
        """At the option-adjusted spread, over the full price."""
        spread, rows = solved.spread, np.flatnonzero(np.isfinite(solved.spread))
        _, by_spread, second = self.payments.moments(spread, 2)
        first = by_spread.copy()
        if self._flows.has_floating:
            first, second = by_rates(self._flows, self.payments, self._currency.discount, spread)
        if self.option is not None and rows.size:

            def along(*move: float) -> Floats:
                moves = np.tile(move, (len(rows), 1))
                return self._run(_SLOPES, rows, solved.level[rows], spread[rows], moves).T

            slope, curvature = along(1.0, 0.0)
            first[rows] -= slope
            second[rows] += curvature
            # To a fixed coupon, a normal short rate and a spread over it are one and the same.
            rate = self._factors.rate
            is_same = not self._flows.has_floating and not self.option.underlyings
            by_spread[rows] -= (
                slope if is_same and not (rate and rate.lognormal) else along(0.0, 1.0)[0]
            )
        return {
            "effective_duration": first / price,
            "effective_convexity": second / price,
            "spread_duration": by_spread / price,
        }

    def _run(self, kernel: Kernel, rows: np.ndarray, levels: np.ndarray, *own: Floats) -> Floats:
        """A kernel for some bonds, each at its level and with its `own` last arguments."""
        assert self.option is not None
        found = np.full((len(rows), 2) if kernel is _SLOPES else len(rows), np.nan)
        for level in np.unique(levels).tolist():
            settings = dataclasses.replace(self._settings, level=level)
            for grids in choose_grids(self.option, self._factors, settings):
                if (places := np.flatnonzero(grids.trades[rows] & (levels == level))).size:
                    found[places] = run(
                        kernel,
                        Gather(self.option, rows[places]),
                        everywhere(self._factors, len(places)),
                        everywhere(self._currency.forward, len(places)),
                        Gather(grids.ends, rows[places]),
                        Gather(self._flows.settlement[:, 0], rows[places]),
                        *(Gather(each, places) for each in own),
                        options=(grids.steps, settings.scheme),
                    )
        return found
