"""What can happen to the values at a slice, besides discounting."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxcredit.lattice.smoothing import positive_part
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values


class Event(eqx.Module):
    """An adjustment of the values at the start of a span. Every array leads with the slices."""

    active: Bool[Array, ""]

    @abc.abstractmethod
    def apply(self, values: Values, span: Span) -> Values:
        """The values with the event taken into account."""


class Exercise(Event):
    """One party's right to stop the first leg, in exchange for cash and the other legs.

    A span offers two candidate times, its first and its last, and the party takes the better.
    """

    amounts: Float[Array, "2 legs 4"]  # each leg's payments up to the time, and the cash
    delivered: Float[Array, "2 legs-1"]  # units of what remains of each other leg
    elapsed: Float[Array, " 2"]  # the share of the span that has passed
    moments: Float[Array, " 3"]  # of the move from the slice to the last candidate, signed
    blur: Float[Array, ""]
    party: Float[Array, ""]  # +1 for the holder, -1 for the counterparty

    def apply(self, values: Values, span: Span) -> Values:
        """The values once the party has chosen whether to stop."""
        first, last = (self.party * (self._stopped(k, values, span) - values[0]) for k in range(2))
        gain = positive_part(jnp.where(first > last, first, last), self.moments, self.blur)
        return jnp.concatenate([values[:1] + self.party * gain, values[1:]])

    def _stopped(self, k: int, values: Values, span: Span) -> Array:
        paid = span.settle(self.amounts[k], 0.0)
        total = paid[0]
        for leg in range(1, values.shape[0]):
            # The leg is delivered only if the claim itself lives to the time of exercise.
            alive = jnp.exp((span.loss[leg] - span.loss[0]) * self.elapsed[k] * span.hazard)
            total += self.delivered[k, leg - 1] * alive * (values[leg] - paid[leg])
        return total
