"""The one loop over slices, which the fit and the rollback both use."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.lattice import branching

Values = Float[Array, "legs rates hazards"]
LARGE = 12_000  # nodes in a slice, beyond which memory matters more than time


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

    @property
    def is_steady(self) -> bool:
        """Whether the steps of a stage are alike."""
        return self.rate.shape[-4] == 1

    def directed(self, *, forward: bool) -> tuple[Array, Array]:
        """The bands of the step taken after each slice, by state prices or by values."""
        turn = branching.reverse if forward else partial(jnp.roll, shift=1, axis=1)
        return turn(self.rate), turn(self.hazard)

    def halo(self, values: Values) -> Array:
        """Zeros in the shape of `values`, with a border as wide as the branches reach."""
        border = np.array([0, self.rate.shape[-2] - 1, self.hazard.shape[-2] - 1])
        return jnp.zeros(tuple(border + values.shape), values.dtype)


def surround(halo: Array, values: Values) -> Array:
    """Write `values` inside the border of a halo. In a loop this is faster than padding."""
    return lax.dynamic_update_slice(halo, values, _corner(halo, values))


def inside(halo: Array, like: Values) -> Values:
    """What `surround` wrote."""
    return lax.dynamic_slice(halo, _corner(halo, like), like.shape)


def _corner(halo: Array, values: Values) -> list[int]:
    return [(outer - inner) // 2 for outer, inner in zip(halo.shape, values.shape, strict=True)]


def join(rate: Array, values: Values, hazard: Array) -> Values:
    """Values on the nodes of the stage before; or, transposed, state prices on the next."""
    return jnp.matmul(rate, jnp.matmul(values, hazard.T, precision="highest"), precision="highest")


def sweep(
    branches: Branches,
    first: Values,
    visit: Callable[[Values, Any], tuple[Values, Any]],
    inputs: Any,
    *,
    forward: bool,
    total: Values | None = None,
) -> tuple[Values, Any]:
    """Visit every slice, branching in between: state prices `forward`, or values backward.

    `visit` carries the array across one span. `inputs` lead with stages and slices. Returns the
    array after each stage's last visit, and the visits' outputs. Given a `total`, each stage adds
    its outputs to that, and does not keep them all.
    """

    def stage(values: Values, this: Any) -> tuple[Values, Any]:
        bands, rate_join, hazard_join, inputs = this
        shared = branching.weights(bands[0][0], bands[1][0])

        @partial(jax.checkpoint, prevent_cse=False)  # reverse mode keeps one array a slice
        def step(carry: tuple[Values, Array, Any], this: Any) -> tuple[Any, Any]:
            values, output = visit(carry[0], this[0])
            so_far, output = (None, output) if total is None else (carry[2] + output, None)
            halo = surround(branches.halo(values) if values.size > LARGE else carry[1], values)
            weights = shared if branches.is_steady else branching.weights(*this[1])
            return (branching.expect(weights, halo), halo, so_far), output

        if forward:
            values = join(rate_join.T, values, hazard_join.T)
        steps = (inputs, None if branches.is_steady else bands)
        (_, halo, summed), outputs = lax.scan(
            step, (values, branches.halo(values), total), steps, reverse=not forward
        )
        outputs = outputs if total is None else summed
        values = inside(halo, values)  # no step follows the last visit
        return values if forward else join(rate_join, values, hazard_join), (values, outputs)

    stages = (branches.directed(forward=forward), branches.rate_join, branches.hazard_join, inputs)
    if first.size > LARGE:  # reverse mode then keeps the slices of one stage at a time
        stage = jax.checkpoint(stage, prevent_cse=False)
    return lax.scan(stage, first, stages, reverse=not forward)[1]
