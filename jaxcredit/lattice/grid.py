"""Time slices, and the span of time that each slice stands for."""

from math import ceil, sqrt
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

Scheme = Literal["second_order", "paper"]

# Nodes are kept out to this many standard deviations of a factor with no mean reversion, so that
# the width depends on the steps alone. An option may expire at the end of the first stage, which
# therefore reaches further into the tails.
_DEVIATIONS = (5.5, 4.5)
FIRST_STAGE_SHARE = 0.25  # of the horizon, at most


class Grid(eqx.Module):
    """One stage of equal steps, or a fine stage followed by a coarse one.

    A stage of `n` steps has `n + 1` slices. The factors stand still over a slice's *span* and
    branch between spans. In the second-order scheme the span is centred on the slice, which
    discounts half a step at the node left and half at the node reached. In the paper's scheme it
    starts at the slice.
    """

    ends: Float[Array, " stages"]
    steps: tuple[int, ...] = eqx.field(static=True)
    scheme: Scheme = eqx.field(static=True, default="second_order")

    @property
    def stages(self) -> range:
        """The stage numbers, in order of time."""
        return range(len(self.steps))

    def slices(self, stage: int) -> slice:
        """Where a stage lies in arrays that have one entry per slice."""
        first = sum(steps + 1 for steps in self.steps[:stage])
        return slice(first, first + self.steps[stage] + 1)

    def step(self, stage: int) -> Float[Array, ""]:
        """The length of a step in years."""
        return (self.ends[stage] - self._start(stage)) / self.steps[stage]

    def half_width(self, stage: int) -> int:
        """The number of nodes on either side of the centre."""
        steps = self.steps[stage]
        if stage == 0:
            return min(ceil(_DEVIATIONS[0] * sqrt(steps / 3)), steps)
        return ceil(_DEVIATIONS[1] * sqrt(steps / (1 - FIRST_STAGE_SHARE) / 3))

    @property
    def times(self) -> Float[Array, " slices"]:
        """The time of each slice. A stage ends with the time that the next one starts with."""
        return self._points(0.0)

    @property
    def edges(self) -> Float[Array, " slices+1"]:
        """The bounds of the spans, from zero to the horizon."""
        return jnp.concatenate([jnp.zeros(1), self._points(1.0 if self.scheme == "paper" else 0.5)])

    def _start(self, stage: int) -> Array:
        return self.ends[stage - 1] if stage else jnp.zeros(())

    def _points(self, offset: float) -> Array:
        return jnp.concatenate(
            [
                self._start(stage) + self.step(stage) * (jnp.arange(n + 1) + offset).clip(max=n)
                for stage, n in enumerate(self.steps)
            ]
        )
