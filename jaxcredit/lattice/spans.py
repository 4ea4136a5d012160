"""What happens at the nodes of one slice while the factors stand still."""

from functools import partial
from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.sweep import Values
from jaxcredit.numerics.special import mean_decay

# Payments within a span are written as amounts of four basic claims: one unit paid on survival
# to the start, the middle or the end of the span, and one unit paid on default within it.
START, MIDDLE, END, DEFAULT = range(4)
Amounts = Float[Array, "*legs 4"]


def lost_share(
    hazard: Float[Array, "*spans hazards"], loss: Float[Array, "*spans legs"], one_default: bool
) -> Array:
    """Minus the log of what each leg keeps over a span."""
    hazard, loss = hazard[..., None, :], loss[..., :, None]
    if not one_default:
        return loss * hazard
    return -jnp.log1p(loss * jnp.expm1(-jnp.minimum(hazard, 30.0)))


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
    def of(cls, rate: Array, hazard: Array, loss: Array, one_default: bool) -> Self:
        """From the exposures at the nodes."""
        lost = lost_share(hazard, loss, one_default)
        defaults = hazard[..., None, :] * mean_decay(
            hazard[..., None, :] + 0 * lost if one_default else lost
        )
        return cls(rate, hazard, loss, jnp.exp(-rate / 2), jnp.exp(-lost / 2), defaults)

    def passage(self, amounts: Amounts) -> "Passage":
        """The way back across the span of legs with these payments."""
        middle = (
            amounts[..., MIDDLE, None] * self.survival + amounts[..., DEFAULT, None] * self.defaults
        )
        return Passage(
            amounts[..., START],
            middle,
            amounts[..., END],
            self.survival**2,
            self.discount,
            self.discount**2,
        )

    def settle(self, amounts: Amounts, later: Array | float) -> Values:
        """Value at the start of the span of its payments, and of `later` at its end."""
        return self.passage(amounts).apply(later)


class Passage(NamedTuple):
    """`start + half * middle + whole * survival * (later + end)`, one factor at a time."""

    start: Float[Array, " legs"]
    middle: Float[Array, "legs hazards"]
    end: Float[Array, " legs"]
    survival: Float[Array, "legs hazards"]
    half: Float[Array, " rates"]
    whole: Float[Array, " rates"]

    def apply(self, later: Array | float) -> Values:
        """The values at the start of the span, from those at its end."""
        carried = self.survival[:, None, :] * (later + self.end[:, None, None])
        return (
            self.start[:, None, None]
            + self.half[:, None] * self.middle[:, None, :]
            + self.whole[:, None] * carried
        )

    def carry(self, prices: Values) -> Values:
        """State prices at the end of the span, from those at its start."""
        return prices * self.whole[:, None] * self.survival[:, None, :]

    def sensitivities(self, prices: Values, later: Values) -> "Passage":
        """The derivative of `sum(prices * apply(later))` by each field."""
        held = prices * (later + self.end[:, None, None])
        dot = partial(jnp.einsum, precision="highest")
        return Passage(
            start=jnp.sum(dot("x,lxy->ly", jnp.ones_like(self.half), prices), axis=1),
            middle=dot("x,lxy->ly", self.half, prices),
            end=jnp.sum(dot("x,lxy->ly", self.whole, prices) * self.survival, axis=1),
            survival=dot("x,lxy->ly", self.whole, held),
            half=dot("lxy,ly->x", prices, self.middle),
            whole=dot("lxy,ly->x", held, self.survival),
        )
