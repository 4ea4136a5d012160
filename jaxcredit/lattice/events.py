"""What can happen to the values at a slice, besides discounting."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxcredit.lattice.smoothing import positive_part
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values
from jaxcredit.lattice.windows import Step, continuous_gain
from jaxcredit.numerics.fusion import Packed, stored


class Event(eqx.Module):
    """An adjustment of the values at the start of a span."""

    @abc.abstractmethod
    def apply(self, values: Values, span: Span) -> Values:
        """The values with the event taken into account."""


class Occasions(NamedTuple):
    """The spans in which an event happens, and the event with a leading axis of all the spans."""

    active: Bool[Array, " spans"]
    event: Event


def happen(packed: Packed, values: Values) -> Values:
    """Apply an event that was packed together with its span."""
    event, span = packed.unpack()
    return event.apply(values, span)


def adjusted(values: Values, active: Array, packed: Packed) -> Values:
    """The values after an event, if it is active."""
    return lax.cond(active, happen, lambda _, values: values, packed, values)


class Stops(eqx.Module):
    """Times within a span at which one party might stop the first leg, for cash and other legs."""

    amounts: Float[Array, "times legs 4"]  # each leg's payments up to the time, and the cash
    delivered: Float[Array, "times legs-1"]  # units of what remains of each other leg
    elapsed: Float[Array, " times"]  # the share of the span that has passed
    party: Float[Array, ""]  # +1 for the holder, -1 for the counterparty
    received: Float[Array, "times rates hazards"] | None = None  # besides the `amounts`
    # Cash that takes the place of the legs from number `replaced` on, where it is worth more.
    least: Float[Array, "times 4"] | None = None
    replaced: int = eqx.field(static=True, default=0)

    def value(self, k: int, values: Values, span: Span) -> Float[Array, "rates hazards"]:
        """What the first leg is worth if it is stopped at the `k`-th time."""
        paid = span.settle(self.amounts[k], 0.0)
        total = paid[0] if self.received is None else paid[0] + self.received[k]
        least = None
        for leg in range(1, values.shape[0]):
            if self.least is not None and leg == self.replaced:
                least = (
                    total
                    + span.settle(jnp.zeros_like(self.amounts[k]).at[0].set(self.least[k]), 0.0)[0]
                )
            # The leg is delivered only if the claim itself lives to the time of exercise.
            alive = jnp.exp((span.loss[leg] - span.loss[0]) * self.elapsed[k] * span.hazard)
            total += self.delivered[k, leg - 1] * alive * (values[leg] - paid[leg])
        return total if least is None else jnp.maximum(total, least)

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
        better = stored(jnp.where(first > last, first, last))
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
    step: Step
    correction: Float[Array, ""]  # to the carry, where that of the span is not that of the step

    def apply(self, values: Values, span: Span) -> Values:
        stops = self.stops
        over_span = stops.value(2, values, span) - stops.value(3, values, span)
        carry = stops.party * (self.length * over_span + self.correction)
        carry, gains = stored((carry, jnp.stack([stops.gain(k, values, span) for k in range(2)])))
        early, late = stored(continuous_gain(gains, carry, self.step))
        return stops.credit(values, self.weights[0] * early + self.weights[1] * late)
