"""Backward induction, a whole slice of every leg at a time (the paper's 51 to 53)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice.events import Event
from jaxcredit.lattice.fit import Lattice
from jaxcredit.lattice.spans import Span
from jaxcredit.lattice.sweep import Values, sweep


class Payoff(NamedTuple):
    """Legs that are rolled back side by side. The first is the one being priced."""

    amounts: Float[Array, "spans legs 4"]
    loss: Float[Array, "spans legs"]
    events: tuple[Event, ...]


def rollback(lattice: Lattice, payoff: Payoff) -> Float[Array, ""]:
    """Today's value of the first leg."""
    shape, branches = lattice.geometry.grid.shape, lattice.geometry.branches()
    amounts, events = jax.tree.map(
        lambda x: x.reshape(*shape, *x.shape[1:]), (payoff.amounts, payoff.events)
    )
    origin = branches.origin(payoff.loss.shape[1])
    inputs = (lattice.spans(payoff.loss), amounts, events)
    values, _ = sweep(branches, jnp.zeros_like(origin), _visit, inputs, forward=False)
    return values[0, values.shape[1] // 2, values.shape[2] // 2]


def _visit(later: Values, this: tuple[Span, Array, tuple[Event, ...]]) -> tuple[Values, None]:
    span, amounts, events = this
    values = span.settle(amounts, later)
    for event in events:
        values = lax.cond(event.active, type(event).apply, _unchanged, event, values, span)
    return values, None


def _unchanged(event: Event, values: Values, span: Span) -> Values:
    return values
