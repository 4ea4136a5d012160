"""What can happen to the values at a slice, besides discounting."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxcredit.lattice.smoothing import continuous_gain, positive_part
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values


class Event(eqx.Module):
    """An adjustment of the values at the start of a span. Every array leads with the spans."""

    active: Bool[Array, ""]

    @abc.abstractmethod
    def apply(self, values: Values, span: Span) -> Values:
        """The values with the event taken into account."""


def adjusted(values: Values, span: Span, events: tuple[Event, ...]) -> Values:
    """The values after the events that are active."""
    for event in events:
        values = lax.cond(event.active, type(event).apply, _unchanged, event, values, span)
    return values


def _unchanged(event: Event, values: Values, span: Span) -> Values:
    return values


class Stops(eqx.Module):
    """Times within a span at which one party might stop the first leg, for cash and other legs."""

    amounts: Float[Array, "times legs 4"]  # each leg's payments up to the time, and the cash
    delivered: Float[Array, "times legs-1"]  # units of what remains of each other leg
    elapsed: Float[Array, " times"]  # the share of the span that has passed
    party: Float[Array, ""]  # +1 for the holder, -1 for the counterparty

    def value(self, k: int, values: Values, span: Span) -> Float[Array, "rates hazards"]:
        """What the first leg is worth if it is stopped at the `k`-th time."""
        paid = span.settle(self.amounts[k], 0.0)
        total = paid[0]
        for leg in range(1, values.shape[0]):
            # The leg is delivered only if the claim itself lives to the time of exercise.
            alive = jnp.exp((span.loss[leg] - span.loss[0]) * self.elapsed[k] * span.hazard)
            total += self.delivered[k, leg - 1] * alive * (values[leg] - paid[leg])
        return total

    def gain(self, k: int, values: Values, span: Span) -> Float[Array, "rates hazards"]:
        """What the party gains by stopping at the `k`-th time."""
        return self.party * (self.value(k, values, span) - values[0])

    def credit(self, values: Values, gain: Float[Array, "rates hazards"]) -> Values:
        """The values once the party has had this gain."""
        return jnp.concatenate([values[:1] + self.party * gain, values[1:]])


class Exercise(Event):
    """Exercise on a date. A span offers its first and its last, and the party takes the better."""

    stops: Stops
    moments: Float[Array, " 3"]  # of the move from the slice to the last date, signed
    correlation: Float[Array, ""]
    maturity: Float[Array, ""]  # rises from 0 to 1 as the state prices spread over several nodes

    def apply(self, values: Values, span: Span) -> Values:
        first, last = (self.stops.gain(k, values, span) for k in range(2))
        better = jnp.where(first > last, first, last)
        return self.stops.credit(
            values, positive_part(better, self.moments, self.correlation, self.maturity)
        )


class Window(Event):
    """Exercise at any time during the step that leaves a slice.

    The four stops are at the slice for the prices that hold at the step's start and at its end,
    and at the two ends of the span, which give the rate at which waiting costs the party.
    """

    stops: Stops
    weights: Float[Array, " 2"]  # the share of the step that each of the two prices stands for
    length: Float[Array, ""]  # of the window within the step, in spans; zero for a plain maximum

    def apply(self, values: Values, span: Span) -> Values:
        stops = self.stops
        carry = (
            stops.party
            * self.length
            * (stops.value(2, values, span) - stops.value(3, values, span))
        )
        early, late = (continuous_gain(stops.gain(k, values, span), carry) for k in range(2))
        return stops.credit(values, self.weights[0] * early + self.weights[1] * late)
