"""The recursion of Acharya, Das and Sundaram, in the form of zero prices.

Row 0 of a state is default-free and row `k` is the `k`-th rating. Column `j` is the zero that
matures at the end of step `j`; it holds 1 once it has matured.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

_IN_CACHE = 2**15  # numbers in the states of the paths that advance together
Lowest = Float[Array, "steps classes"]  # the least zero price at the start of each step


def backwards(migration: Float[Array, "steps ratings ratings"]) -> Array:
    """What turns today's forward prices into the next step's expected prices, for all classes."""
    return jnp.pad(jnp.linalg.inv(migration), ((0, 0), (1, 0), (1, 0))).at[:, 0, 0].set(1.0)


def surprises(
    exposures: Float[Array, "steps classes maturities"],
    shocks: Float[Array, "branches classes"],
    probabilities: Float[Array, " branches"],
) -> Float[Array, "steps classes maturities branches"]:
    """Each zero's price on each branch, over its expected price."""
    own = exposures[..., None] * shocks.T[None, :, None, :]
    moves = jnp.exp(-jnp.einsum("kl,sljb->skjb", np.tri(own.shape[1], dtype=own.dtype), own))
    return moves / (moves @ probabilities)[..., None]


def expected(zeros: Float[Array, "classes maturities paths"], back: Array, step: Any) -> Array:
    """The prices expected at the end of a step, given those at its start."""
    later = (jnp.arange(zeros.shape[1]) > step)[None, :, None]
    short = lax.dynamic_index_in_dim(zeros, step, axis=1)
    return jnp.tensordot(back, jnp.where(later, zeros * (1 / short), 1.0), 1)


def without_volatility(zeros: Array, migration: Array) -> Float[Array, "steps classes maturities"]:
    """The state at the start of each step, when nothing is random but the ratings."""

    def advance(state: Array, this: tuple[Array, Array]) -> tuple[Array, Array]:
        return expected(state, *this), state[..., 0]

    steps = backwards(migration), jnp.arange(len(migration))
    return lax.scan(advance, zeros[..., None], steps)[1]


def along(
    zeros: Array, migration: Array, moves: Array, branches: Int[Array, "steps paths"]
) -> tuple[Float[Array, "steps classes paths"], Lowest]:
    """Each step's discount factors on some paths. Only a chunk's whole states exist at once."""
    back, (steps, paths) = backwards(migration), branches.shape

    @jax.checkpoint
    def chunk(taken: Array) -> tuple[Array, Array]:
        def advance(state: Array, this: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            back, step, moves, branch = this
            chosen = jax.nn.one_hot(branch, moves.shape[-1], dtype=state.dtype, axis=0)
            seen = state[:, step], lax.stop_gradient(state).min(axis=(1, 2))
            return expected(state, back, step) * (moves @ chosen), seen

        start = jnp.broadcast_to(zeros[..., None], (*zeros.shape, taken.shape[1]))
        return lax.scan(advance, start, (back, jnp.arange(steps), moves, taken))[1]

    width = min(paths, 2 ** int(np.log2(max(_IN_CACHE / zeros.size, 16))))
    whole = jnp.pad(branches, ((0, 0), (0, -paths % width)), mode="edge")
    short, lowest = lax.map(chunk, whole.reshape(steps, -1, width).swapaxes(0, 1))
    short = jnp.moveaxis(short, 0, 2).reshape(steps, len(zeros), -1)
    return short[..., :paths], lowest.min(axis=0)


def failure(lowest: np.ndarray, times: np.ndarray, ratings: tuple[str, ...], random: bool) -> str:
    """Why there is no solution, or empty text if every zero price stays positive."""
    steps, classes = np.nonzero(~(lowest > 0))
    if not steps.size:
        return ""
    step, name = steps[0], ("the default-free curve", *ratings)[classes[0]]
    where = f"at step {step} ({times[step]:.4g} years) a zero of {name} has no positive price"
    if random:
        return (
            f"the volatilities are more than the matrix can carry: {where} on some paths; "
            "lower the spreads' volatilities, raise their mean reversion, or shorten the horizon"
        )
    return (
        f"the transition matrix cannot carry these rating curves: {where}; shorten the horizon, "
        "or repair the curves with ratings.repair_curves or ForwardSpreads.repaired"
    )
