"""Newton's method, differentiated implicitly."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

_MAX_ITERATIONS = 60


def newton(residual: Callable[[Array], Array], start: ArrayLike) -> Array:
    """Root of an elementwise `residual`, with the derivatives of the exact root.

    The loop is bounded and never raises, so a caller that may pose an unsolvable problem checks
    the residual afterwards. Convergence is monotone when the residual is convex or concave.
    """
    start = jnp.asarray(start, dtype=float)
    # The error after a step is of the order of the step squared.
    tolerance = float(jnp.finfo(start.dtype).eps) ** 0.6

    def solve(function: Callable[[Array], Array], first: Array) -> Array:
        def unfinished(state: tuple[Array, Array, Array]) -> Array:
            x, step, count = state
            large = jnp.abs(step) > tolerance * (jnp.abs(x) + 1e-4)
            return jnp.any(large) & (count < _MAX_ITERATIONS)

        def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, _, count = state
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            step = value / slope
            return x - step, step, count + 1

        initial = (first, jnp.full_like(first, jnp.inf), jnp.zeros((), jnp.int32))
        return lax.while_loop(unfinished, improve, initial)[0]

    def invert(linear: Callable[[Array], Array], target: Array) -> Array:
        return target / linear(jnp.ones_like(target))

    return lax.custom_root(residual, start, solve, invert)
