"""Small least-squares problems under `jit`, differentiated by their first-order condition."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Vector = Float[Array, " parameters"]
_MOST_ITERATIONS, _LONGEST_STEP, _SETTLED = 200, 1.5, 1e-10
_RIDGE = 1e-13  # which holds a parameter that the residuals would send to a bound


class _Search(NamedTuple):
    best: Vector
    cost: Array
    step: Vector
    rest: Array  # the length of a whole step from `best`, in the parameters themselves
    found: Array
    tried: Array


def least_squares(
    residuals: Callable[[Vector], tuple[Array, Array]], start: Vector, highest: float | None
) -> tuple[Vector, Array]:
    """The parameters that minimise the squared residuals, and the function's second result there.

    With `highest`, they stay between zero and that. They are NaN if the search does not settle.
    """

    def parameters(u: Vector) -> Vector:
        return u if highest is None else highest * jax.nn.sigmoid(u)

    origin = start if highest is None else jnp.log(start / (highest - start))
    ridge = 0.0 if highest is None else _RIDGE

    def measured(u: Vector) -> tuple[Array, Vector, Array, Array]:
        """The cost, its gradient, nearly its Hessian, and the second result."""

        def with_values(u: Vector) -> tuple[Array, tuple[Array, Array]]:
            both = residuals(parameters(u))
            return both[0], both

        jacobian, (misses, found) = jax.jacfwd(with_values, has_aux=True)(u)
        slope, away = jnp.sum(jacobian * misses[:, None], axis=0), u - origin
        bend = 0 * u if highest is None else jnp.maximum(slope * (1 - 2 * jax.nn.sigmoid(u)), 0.0)
        hessian = jnp.sum(jacobian[:, :, None] * jacobian[:, None], axis=0) + jnp.diag(bend + ridge)
        cost = jnp.sum(misses**2) + ridge * jnp.sum(away**2)
        return cost, slope + ridge * away, hessian, found

    def improve(state: _Search) -> _Search:
        u = state.best + state.step
        cost, gradient, hessian, found = measured(u)
        step = -_solved(hessian, gradient)
        rest = jnp.max(
            jnp.abs(parameters(u + step) - parameters(u)) / (1e-2 + jnp.abs(parameters(u)))
        )
        step *= jnp.minimum(1.0, _LONGEST_STEP / jnp.max(jnp.abs(step)))
        # Near the end, rounding hides what a step gains.
        is_better = (cost <= state.cost) | (rest < jnp.minimum(state.rest, 1e-5))
        return jax.tree.map(
            lambda taken, halved: jnp.where(is_better, taken, halved),
            _Search(u, cost, step, rest, found, state.tried + 1),
            state._replace(step=state.step / 2, tried=state.tried + 1),
        )

    def search(_: Callable[[Vector], Vector], first: Vector) -> tuple[Vector, tuple[Array, Array]]:
        shape, far = jax.eval_shape(residuals, first)[1], jnp.full((), jnp.inf)
        state = _Search(
            first, far, 0 * first, far, jnp.full(shape.shape, jnp.nan), jnp.zeros((), int)
        )
        state = lax.while_loop(
            lambda x: (x.rest > _SETTLED) & (x.tried < _MOST_ITERATIONS), improve, state
        )
        return state.best + jnp.where(state.rest <= _SETTLED, state.step, 0.0), (
            state.found,
            state.rest,
        )

    def invert(linear: Callable[[Vector], Vector], target: Vector) -> Vector:
        return _solved(jax.vmap(linear)(jnp.eye(len(target))), target)

    u, (found, rest) = lax.custom_root(
        lambda u: measured(u)[1], origin, search, invert, has_aux=True
    )
    return parameters(u) + jnp.where(rest < 1e-7, 0.0, jnp.nan), found


def _solved(matrix: Float[Array, "parameters parameters"], target: Vector) -> Vector:
    """By elimination, which a positive definite matrix allows without pivots.

    LAPACK would keep the kernel out of the cache on disk.
    """
    size = len(target)

    def eliminate(k: Array, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return (rows - rows[:, k, None] * pivot).at[k].set(pivot)

    inverse = lax.fori_loop(0, size, eliminate, jnp.hstack([matrix, jnp.eye(size)]))[:, size:]
    return jnp.sum(inverse * target, axis=1)
