"""Backward induction, a whole slice of every leg at a time (the paper's 51 to 53)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice import branching
from jaxcredit.lattice.events import Event, Values
from jaxcredit.lattice.fit import Lattice
from jaxcredit.lattice.geometry import HAZARD, RATE
from jaxcredit.lattice.spans import Span


class Payoff(NamedTuple):
    """Legs that are rolled back side by side. The first is the one being priced."""

    amounts: Float[Array, "slices legs 4"]
    loss: Float[Array, "slices legs"]
    events: tuple[Event, ...]


def rollback(lattice: Lattice, payoff: Payoff) -> Float[Array, ""]:
    """Today's value of the first leg."""
    geometry = lattice.geometry
    last = geometry.grid.stages[-1]
    nodes = (geometry.nodes(last, axis).size for axis in (RATE, HAZARD))
    values = jnp.zeros((payoff.loss.shape[1], *nodes))
    for stage in reversed(geometry.grid.stages):
        if stage != last:
            values = geometry.join(RATE) @ values @ geometry.join(HAZARD).T
        values = _roll_stage(lattice, stage, payoff, values)
    return values[0, values.shape[1] // 2, values.shape[2] // 2]


def _roll_stage(lattice: Lattice, stage: int, payoff: Payoff, later: Values) -> Values:
    geometry = lattice.geometry
    within = geometry.grid.slices(stage)
    amounts, events = jax.tree.map(lambda x: x[within], (payoff.amounts, payoff.events))
    moments = geometry.step_moments(stage)
    steady = geometry.weights(stage, moments[0])
    arriving = jnp.roll(jnp.broadcast_to(moments, (amounts.shape[0], 3)), 1, axis=0)

    def step(carry: tuple[Array, Array], this: tuple) -> tuple[tuple[Array, Array], None]:
        later, buffer = carry
        span, amounts, events, moment = this
        buffer = branching.surround(buffer, _adjust(span.settle(amounts, later), span, events))
        weights = steady if geometry.is_steady else geometry.weights(stage, moment)
        return (branching.expect(weights, buffer), buffer), None

    inputs = (lattice.spans(stage, payoff.loss), amounts, events, arriving)
    (_, buffer), _ = lax.scan(step, (later, branching.halo(steady, later)), inputs, reverse=True)
    across, along = (children // 2 for children in steady.shape[:2])
    return buffer[:, across : across + later.shape[1], along : along + later.shape[2]]


def _adjust(values: Values, span: Span, events: tuple[Event, ...]) -> Values:
    for event in events:
        values = lax.cond(event.active, type(event).apply, _unchanged, event, values, span)
    return values


def _unchanged(event: Event, values: Values, span: Span) -> Values:
    return values
