"""What happens at the nodes of one slice while the factors stand still."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.numerics.special import mean_decay

# Payments within a span are written as amounts of four basic claims: one unit paid on survival
# to the start, the middle or the end of the span, and one unit paid on default within it.
START, MIDDLE, END, DEFAULT = range(4)
Amounts = Float[Array, "*legs 4"]


class Span(NamedTuple):
    """Discounting and default over a span, per factor. Fields may lead with an axis of slices.

    Each leg has its own `loss`, the share of its value that a default destroys: 1 if it is
    knocked out, 0 if it is default-free, and the loss quota under market-value recovery.
    """

    rate: Float[Array, " rates"]  # the short rate times the length of the span
    hazard: Float[Array, " hazards"]  # the intensity, likewise
    loss: Float[Array, " legs"]
    discount: Float[Array, " rates"]  # over half the span
    survival: Float[Array, "legs hazards"]  # over half the span
    defaults: Float[Array, "legs hazards"]  # their expected number, net of what each destroys

    @classmethod
    def of(cls, rate: Array, hazard: Array, loss: Array) -> Self:
        """From the exposures at the nodes."""
        lost = loss[..., :, None] * hazard[..., None, :]
        defaults = hazard[..., None, :] * mean_decay(lost)
        return cls(rate, hazard, loss, jnp.exp(-rate / 2), jnp.exp(-lost / 2), defaults)

    def settle(self, amounts: Amounts, later: Array | float) -> Float[Array, "legs rates hazards"]:
        """Value at the start of the span of its payments, and of `later` at its end."""
        paid = amounts[..., None, None]
        discount, survival = self.discount[:, None], self.survival[:, None, :]
        middle = paid[:, MIDDLE] * survival + paid[:, DEFAULT] * self.defaults[:, None, :]
        end = survival**2 * (later + paid[:, END])
        return paid[:, START] + discount * (middle + discount * end)
