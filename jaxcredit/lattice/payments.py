"""Payments that are functions of the state at the nodes.

A slice gives the forward value of each underlying for a time near it. A function's mean at that
time is then its value there plus a convexity term, so no date is moved to the grid.
"""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.claims.fixings import Node, Payment
from jaxcredit.lattice.events import Event, Exercise, Window
from jaxcredit.lattice.smoothing import mean_change, positive_part
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values
from jaxcredit.numerics.steps import Scatter, mean_over

# A unit paid within a span is worth less than this only at nodes that have no weight.
_LEAST_DISCOUNT = 1e-3


class Observations(eqx.Module):
    """A payment's function, and what it sees at some times within a span."""

    payment: Payment
    live: Float[Array, " times"]  # 0 where there is nothing to see
    time: Float[Array, " times"]
    rate: Float[Array, "times rates"]
    intensity: Float[Array, "times hazards"]
    recovery: Float[Array, " times"]
    scatter: Scatter | None  # of a random recovery, for a payment on default
    # What remains of a leg is `counted` times its value at the start of the span, less `paid`.
    counted: Float[Array, "times legs"]
    paid: Float[Array, "times legs 4"]
    unit: Float[Array, "times legs 4"]  # one unit paid at the time, with each leg's exposure
    moments: Float[Array, "times 3"] | None  # of the move from the slice to the time, signed
    floor: Float[Array, "times 2"] | None  # the last two arguments of `positive_part`
    parts: tuple[tuple[int, ...], ...] = eqx.field(static=True)  # the legs of each underlying

    def results(self, values: Values, span: Span) -> Float[Array, "times rates hazards"]:
        """The mean payment at each time, given the node of the slice."""

        def one(this: Observations) -> Array:
            return lax.cond(
                this.live > 0, lambda: this._mean(values, span), lambda: jnp.zeros_like(values[0])
            )

        return lax.map(one, self)

    def _mean(self, values: Values, span: Span) -> Array:
        remaining = self.counted[:, None, None] * values - span.settle(self.paid, 0.0)
        forward = remaining / jnp.maximum(span.settle(self.unit, 0.0), _LEAST_DISCOUNT)
        zero = jnp.zeros_like(values[0])
        underlyings = tuple(sum((forward[k] for k in legs), zero) for legs in self.parts)
        state = (self.rate[:, None] + zero, self.intensity + zero, underlyings)

        def pays(rate: Array, intensity: Array, underlyings: Any) -> Array:
            def given(recovery: Array) -> Array:
                node = Node(
                    self.time, rate, intensity, recovery, underlyings, self.payment.parameters
                )
                return jax.tree.map(lambda x: x + zero, self.payment.function(node))

            return mean_over(given, self.recovery, self.scatter)

        if (moments := self.moments) is None:
            return pays(*state)
        # The state is a forward already, so its own curvature must not count a second time.
        own = jax.tree.map(lambda x: mean_change(x, moments), state)
        result, counted = jax.jvp(pays, state, own)
        result = jax.tree.map(lambda x, y: x + (mean_change(x, moments) - y), result, counted)
        if self.floor is None:
            return result
        received, *paid = (
            positive_part(x, moments, self.floor[0], self.floor[1]) for x in jax.tree.leaves(result)
        )
        return received - paid[0] if paid else received


class Receipts(eqx.Module):
    """What the first leg receives of some observed payments, up to each of some cuts in time."""

    observations: Observations
    amounts: Float[Array, "cuts times 4"]  # by which each result is multiplied

    def values(self, values: Values, span: Span) -> Float[Array, "cuts rates hazards"]:
        """Their value at the start of the span."""
        first = span._replace(survival=span.survival[:1], defaults=span.defaults[:1])
        weights = first.settle(self.amounts.reshape(-1, 4), 0.0)
        results = self.observations.results(values, span)
        return jnp.sum(weights.reshape(-1, *results.shape) * results, axis=1)


class Fixing(Event):
    """The first leg receives a span's payments, and the `periodic` legs start again."""

    receipts: Receipts
    before: Float[Array, "legs 4"]  # each leg's payments up to the span's first fixing
    periodic: tuple[int, ...] = eqx.field(static=True)

    def apply(self, values: Values, span: Span) -> Values:
        first = values[:1] + self.receipts.values(values, span)
        if self.periodic:
            values = Restart(self.before, self.periodic).apply(values, span)
        return jnp.concatenate([first, values[1:]])


class Restart(Event):
    """The `periodic` legs forget their payments after the span's first fixing."""

    before: Float[Array, "legs 4"]
    periodic: tuple[int, ...] = eqx.field(static=True)

    def apply(self, values: Values, span: Span) -> Values:
        restarts = np.isin(np.arange(values.shape[0]), self.periodic)[:, None, None]
        return jnp.where(restarts, span.settle(self.before, 0.0), values)


class ObservedExercise(Event):
    """Exercise that keeps or earns payments that depend on the state. Each stop is a cut."""

    exercise: Exercise | Window
    receipts: tuple[Receipts, ...]

    def apply(self, values: Values, span: Span) -> Values:
        first, *others = (each.values(values, span) for each in self.receipts)
        stops = dataclasses.replace(self.exercise.stops, received=sum(others, first))
        return dataclasses.replace(self.exercise, stops=stops).apply(values, span)
