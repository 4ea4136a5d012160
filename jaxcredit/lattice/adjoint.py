"""The gradient of a rollback, by one more pass over the lattice.

The adjoint of backward induction is forward induction: state prices move out from today's node,
and stop where a right is exercised. The sensitivity to anything in a step is then a sum of state
price times value. The rollback keeps one array for each slice, from which the rest of that step
is worked out again, so memory is the slices times the nodes. A large lattice keeps only the
start of each stage, and rolls a stage back again when the state prices reach it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice import branching
from jaxcredit.lattice.events import adjusted, happen
from jaxcredit.lattice.sweep import Branches, Values, inside, join, surround, sweep
from jaxcredit.numerics.fusion import Packed


class Slice(NamedTuple):
    """What happens at a slice. In a rollback every array leads with the stages and slices."""

    passage: Packed
    events: tuple[Packed, ...]


class Trace(NamedTuple):
    """What a rollback keeps for its adjoint."""

    first: Float[Array, "stages legs rates hazards"]  # the values at the start of each stage
    later: Float[Array, "stages slices legs rates hazards"] | None  # at the end of each span


def roll(branches: Branches, slices: Slice, active: tuple[Array, ...], last: Values) -> Trace:
    """Roll the `last` values back through every stage."""

    def visit(later: Values, this: tuple[Slice, tuple[Array, ...]]) -> tuple[Values, Values]:
        here, active = this
        values = here.passage.unpack().apply(later)
        for is_active, event in zip(active, here.events, strict=True):
            values = adjusted(values, is_active, event)
        return values, later

    return Trace(*sweep(branches, last, visit, (slices, active), forward=False))


def gradient(
    branches: Branches, slices: Slice, active: tuple[Array, ...], trace: Trace
) -> tuple[Branches, Slice]:
    """The derivative of today's value by every float in `branches` and `slices`."""
    origin = branches.origin(trace.first.shape[1]).at[1:].set(0.0)
    halo = branches.halo(origin)

    def stage(prices: Values, this: Any) -> tuple[Values, Any]:
        number, own, (ahead, arriving), slices, active, first, last = this
        kept = trace.later
        if kept is None:
            alone = jax.tree.map(lambda x: x[None], (own, slices, active))
            kept, number = roll(alone[0], alone[1], alone[2], last).later, 0
        assert kept is not None
        prices, by_join = _across_join(own, prices, first)
        shared = branching.weights(ahead[0][0], ahead[1][0])

        def step(carry: Any, this: Any) -> tuple[Any, Any]:
            prices, left, reached, by_weights = carry
            k, here, active, bands = this
            values, prices, by_slice = _across_span(here, active, kept[number, k], prices)
            reached = surround(reached, values)
            # The step into this slice gains the state prices it left times the values it reached.
            children = branching.children_of(shared, reached)
            gains = [jnp.sum(inside(left, prices) * child, axis=0) for child in children]
            left = surround(left, here.passage.unpack().carry(prices))
            if bands is None:
                weights, by_bands = shared, None
                by_weights = [total + gain for total, gain in zip(by_weights, gains, strict=True)]
            else:
                weights, by_bands = branching.weights(*bands[0]), _by_bands(bands[1], gains)
            carry = branching.expect(weights, left), left, reached, by_weights
            return carry, (by_slice, by_bands)

        nothing = [jnp.zeros_like(each) for row in shared for each in row if branches.is_steady]
        bands = None if branches.is_steady else (ahead, arriving)
        steps = jnp.arange(kept.shape[1]), slices, active, bands
        (_, left, _, by_weights), (by_slices, by_bands) = lax.scan(
            step, (prices, halo, halo, nothing), steps
        )
        if branches.is_steady:
            by_bands = [band[None] for band in _by_bands((own.rate[0], own.hazard[0]), by_weights)]
        by_rate, by_hazard = (jnp.roll(band, -1, axis=0) for band in by_bands)
        return inside(left, prices), (Branches(by_rate, by_hazard, *by_join), by_slices)

    bands = branches.directed(forward=True), branches.directed(forward=False)
    joined = jax.vmap(join)(branches.rate_join, trace.first, branches.hazard_join)
    last = jnp.concatenate([joined[1:], 0 * origin[None]])
    stages = jnp.arange(len(last)), branches, bands, slices, active, trace.first, last
    return lax.scan(stage, origin, stages)[1]


def _across_join(
    branches: Branches, prices: Values, values: Values
) -> tuple[Values, tuple[Array, Array]]:
    rate, prices, hazard = jax.vjp(join, branches.rate_join, values, branches.hazard_join)[1](
        prices
    )
    return prices, (rate, hazard)


def _across_span(
    here: Slice, active: tuple[Array, ...], later: Values, prices: Values
) -> tuple[Values, Values, Slice]:
    """The values at the start of the span, the state prices its events leave, and gradients."""
    passage = here.passage.unpack()
    # Each event sees the values that those before it leave, and state prices meet the last first.
    seen = [passage.apply(later)]
    for k, event in enumerate(here.events[:-1]):
        seen.append(adjusted(seen[-1], active[k], event))
    values, by_events = seen[0], list(here.events)
    for k in reversed(range(len(by_events))):
        after, by_events[k], prices = lax.cond(
            active[k], _through, _past, here.events[k], seen[k], prices
        )
        values = after if k == len(by_events) - 1 else values
    return (
        values,
        prices,
        Slice(Packed.of(passage.sensitivities(prices, later), 0), tuple(by_events)),
    )


def _through(event: Packed, values: Values, prices: Values) -> tuple[Values, Packed, Values]:
    after, pull = jax.vjp(happen, event, values)
    by_event, prices = pull(prices)
    return after, by_event, prices


def _past(event: Packed, values: Values, prices: Values) -> tuple[Values, Packed, Values]:
    return values, jax.tree.map(jnp.zeros_like, event), prices


def _by_bands(bands: tuple[Array, Array], by_weights: list[Array]) -> tuple[Array, Array]:
    weights, pull = jax.vjp(branching.joint, *bands)
    return pull(jnp.stack(by_weights).reshape(weights.shape))
