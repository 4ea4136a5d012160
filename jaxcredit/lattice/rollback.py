"""Backward induction, a whole slice of every leg at a time (the paper's 51 to 53)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.adjoint import Slice, Trace, gradient
from jaxcredit.lattice.events import Event, adjusted
from jaxcredit.lattice.fit import Lattice
from jaxcredit.lattice.sweep import Branches, Values, sweep


class Payoff(NamedTuple):
    """Legs that are rolled back side by side. The first is the one being priced."""

    amounts: Float[Array, "spans legs 4"]
    loss: Float[Array, "spans legs"]
    events: tuple[Event, ...]


def rollback(lattice: Lattice, payoff: Payoff) -> Float[Array, ""]:
    """Today's value of the first leg. Every derivative of it goes through the adjoint."""
    shape = lattice.geometry.grid.shape
    amounts, events = jax.tree.map(
        lambda x: x.reshape(*shape, *x.shape[1:]), (payoff.amounts, payoff.events)
    )
    spans = lattice.spans(payoff.loss)
    return _value(lattice.geometry.branches(), Slice(spans.passage(amounts), spans, events))


def _roll(branches: Branches, slices: Slice) -> tuple[Float[Array, ""], Trace]:
    def visit(later: Values, this: Slice) -> tuple[Values, Values]:
        return adjusted(this.passage.apply(later), this.span, this.events), later

    nothing = jnp.zeros_like(branches.origin(slices.passage.start.shape[-1]))
    trace = Trace(*sweep(branches, nothing, visit, slices, forward=False))
    return trace.first[0, 0, nothing.shape[1] // 2, nothing.shape[2] // 2], trace


@jax.custom_jvp
def _value(branches: Branches, slices: Slice) -> Float[Array, ""]:
    return _roll(branches, slices)[0]


@_value.defjvp
def _value_jvp(
    primals: tuple[Branches, Slice], tangents: tuple[Branches, Slice]
) -> tuple[Array, Array]:
    """The tangent is the gradient times the inputs' tangents.

    That is linear, so reverse mode transposes it for nothing. Forward mode works out the gradient
    once for all its directions, and higher derivatives differentiate the adjoint itself.
    """
    value, trace = _roll(*primals)
    pairs = zip(
        jax.tree.leaves(gradient(*primals, trace)),
        jax.tree.leaves(eqx.filter(tangents, jax.tree.map(eqx.is_inexact_array, primals))),
        strict=True,
    )
    return value, jnp.dot(
        *(jnp.concatenate([x.ravel() for x in side]) for side in zip(*pairs, strict=True)),
        precision="highest",
    )
