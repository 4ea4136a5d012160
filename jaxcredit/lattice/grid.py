"""Time slices, and the span of time that each slice stands for."""

from math import ceil, sqrt
from typing import ClassVar, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Scheme = Literal["second_order", "paper", "paper_one_default"]

# The nodes reach this many standard deviations of one stage's move without mean reversion, so
# the width depends on the steps alone. What the stages before add leaves at least 4.5.
_DEVIATIONS = 5.5
EARLIER_SHARE = 1 / 3  # a stage starts no later than this share of its end


class Grid(eqx.Module):
    """Stages of the same number of equal steps, each coarser than the one before.

    A stage has `steps + 1` slices. The factors stand still over a slice's *span* and branch
    between spans. In the second-order scheme the span is centred on the slice, which discounts
    half a step at the node left and half at the node reached. In the paper's scheme it starts at
    the slice.
    """

    ends: Float[Array, " stages"]
    steps: int = eqx.field(static=True)
    scheme: Scheme = eqx.field(static=True, default="second_order")
    _held: ClassVar = ("ends",)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of stages, and of slices in each."""
        return self.ends.shape[0], self.steps + 1

    @property
    def step(self) -> Float[Array, " stages"]:
        """The length of a step in years."""
        return jnp.diff(self.ends, prepend=0.0) / self.steps

    @property
    def half_width(self) -> int:
        """The number of nodes on either side of the centre."""
        return ceil(_DEVIATIONS * sqrt(self.steps / 3))

    @property
    def times(self) -> Float[Array, "stages slices"]:
        """The time of each slice. A stage ends with the time that the next one starts with."""
        return self._points(0.0)

    @property
    def bounds(self) -> Float[Array, "stages slices"]:
        """Where each span ends."""
        return self._points(self._lead)

    @property
    def lengths(self) -> Float[Array, "stages slices"]:
        """How long each span is."""
        return self.step[:, None] * np.diff(self._counts(self._lead), prepend=0.0)

    @property
    def edges(self) -> Float[Array, " spans+1"]:
        """The bounds of all the spans in one row, from zero to the horizon."""
        return jnp.append(0.0, self.bounds)

    @property
    def one_default(self) -> bool:
        """Whether a step has at most one default (the paper's 28), and not any number (29)."""
        return self.scheme == "paper_one_default"

    @property
    def _lead(self) -> float:
        return 1.0 if self.scheme != "second_order" else 0.5

    def _counts(self, offset: float) -> np.ndarray:
        return np.minimum(np.arange(self.steps + 1) + offset, self.steps)

    def _points(self, offset: float) -> Array:
        starts = jnp.append(0.0, self.ends[:-1])
        return starts[:, None] + self.step[:, None] * self._counts(offset)
