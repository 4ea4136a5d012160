"""Backward induction, a whole slice of every leg at a time (the paper's 51 to 53)."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.lattice.adjoint import Slice, Trace, gradient, roll
from jaxcredit.lattice.events import Occasions
from jaxcredit.lattice.fit import Lattice
from jaxcredit.lattice.sweep import LARGE, Branches
from jaxcredit.numerics.fusion import Packed, stored

Precision = Literal["float64", "float32"]


class Payoff(NamedTuple):
    """Legs that are rolled back side by side. The first is the one being priced."""

    amounts: Float[Array, "spans legs 4"]
    loss: Float[Array, "spans legs"]
    events: tuple[Occasions, ...]


def rollback(
    lattice: Lattice, payoff: Payoff, precision: Precision, *, adjoint: bool = True
) -> Float[Array, ""]:
    """Today's value of the first leg. Its derivatives go through the `adjoint` if that is set.

    Only the slices take the `precision`: dates and curves need all of theirs.
    """
    shape = lattice.geometry.grid.shape
    amounts, events = jax.tree.map(
        lambda x: x.reshape(*shape, *x.shape[1:]), (payoff.amounts, payoff.events)
    )
    spans = stored(lattice.spans(payoff.loss))
    slices = Slice(
        Packed.of(spans.passage(amounts), 2),
        tuple(Packed.of((event, spans), 2) for _, event in events),
    )
    branches, active = lattice.geometry.branches(), tuple(active for active, _ in events)
    if precision == "float32":
        branches, slices = jax.tree.map(lambda x: x.astype(precision), (branches, slices))
    value = _value(branches, slices, active) if adjoint else _roll(branches, slices, active)[0]
    return value.astype(amounts.dtype)


def _roll(
    branches: Branches, slices: Slice, active: tuple[Array, ...]
) -> tuple[Float[Array, ""], Trace]:
    nothing = jnp.zeros_like(branches.origin(slices.passage.shapes[0][0]))
    trace = roll(branches, slices, active, nothing)
    value = trace.first[0, 0, nothing.shape[1] // 2, nothing.shape[2] // 2]
    return value, trace._replace(later=None) if nothing.size > LARGE else trace


@jax.custom_jvp
def _value(branches: Branches, slices: Slice, active: tuple[Array, ...]) -> Float[Array, ""]:
    return _roll(branches, slices, active)[0]


@_value.defjvp
def _value_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The tangent is the gradient times the inputs' tangents.

    That is linear, so reverse mode transposes it for nothing. Forward mode works out the gradient
    once for all its directions, and higher derivatives differentiate the adjoint itself.
    """
    branches, slices, active = primals
    value, trace = _roll(branches, slices, active)
    products = jax.tree.map(
        jnp.vdot, gradient(branches, slices, active, trace), tuple(tangents[:2])
    )
    return value, jax.tree.reduce(jnp.add, products)
