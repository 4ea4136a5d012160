"""The one loop over slices, which the fit, the rollback and its adjoint all use."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice import branching

Values = Float[Array, "legs rates hazards"]


class Branches(NamedTuple):
    """The bands of each step, with one row a stage if its steps are alike, and the stage joins."""

    rate: Float[Array, "stages #slices 3 children rates"]
    hazard: Float[Array, "stages #slices 3 children hazards"]
    rate_join: Float[Array, "stages rates rates"]
    hazard_join: Float[Array, "stages hazards hazards"]

    def origin(self, legs: int) -> Values:
        """One at today's node and zero elsewhere."""
        rates, hazards = self.rate.shape[-1], self.hazard.shape[-1]
        return (
            jnp.zeros((legs, rates, hazards), self.rate.dtype)
            .at[:, rates // 2, hazards // 2]
            .set(1.0)
        )


def sweep(
    branches: Branches,
    first: Values,
    visit: Callable[[Values, Any], tuple[Values, Any]],
    inputs: Any,
    *,
    forward: bool,
) -> tuple[Values, Any]:
    """Visit every slice, branching in between: state prices `forward`, or values backward.

    `visit` carries the array across one span. `inputs` and the outputs lead with stages and slices.
    """
    steady = branches.rate.shape[1] == 1
    bands = (branches.rate, branches.hazard)
    # Going backward, the step taken after a slice is the one that arrives at it.
    bands = jax.tree.map(branching.reverse if forward else lambda x: jnp.roll(x, 1, axis=1), bands)
    legs, rates, hazards = first.shape
    across, along = (band.shape[-2] // 2 for band in bands)
    # Writing into a border that stays zero is faster in a loop than padding at every step.
    halo = jnp.zeros((legs, rates + 2 * across, hazards + 2 * along), first.dtype)

    def stage(values: Values, this: Any) -> tuple[Values, Any]:
        bands, rate_join, hazard_join, inputs = this
        shared = branching.joint(bands[0][0], bands[1][0])

        def step(carry: tuple[Values, Array], this: Any) -> tuple[tuple[Values, Array], Any]:
            values, output = visit(carry[0], this[0])
            buffer = lax.dynamic_update_slice(carry[1], values, (0, across, along))
            return (
                branching.expect(shared if steady else branching.joint(*this[1]), buffer),
                buffer,
            ), output

        if forward:
            values = _product(rate_join.T, values, hazard_join)
        (_, buffer), outputs = lax.scan(
            step, (values, halo), (inputs, None if steady else bands), reverse=not forward
        )
        values = buffer[
            :, across : across + rates, along : along + hazards
        ]  # no step follows the last visit
        return values if forward else _product(rate_join, values, hazard_join.T), outputs

    return lax.scan(
        stage, first, (bands, branches.rate_join, branches.hazard_join, inputs), reverse=not forward
    )


def _product(left: Array, values: Values, right: Array) -> Values:
    return jnp.matmul(left, jnp.matmul(values, right, precision="highest"), precision="highest")
