"""Notes in the rating model: their payments with no volatility, and their rights on paths."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.padding import bucket
from jaxcredit.claims.rated import Periodic, RatedNote
from jaxcredit.dates.days import Floats
from jaxcredit.models.ratings import recursion
from jaxcredit.models.ratings.curves import RatingModel, on_grid
from jaxcredit.models.ratings.paths import Paths
from jaxcredit.models.ratings.recursion import Lowest
from jaxcredit.models.ratings.spreads import MAX_NUMBERS, most_steps, simulated_paths, tree_paths

CURVE, TREE, SIMULATION = METHODS = ("curve", "tree", "simulation")
TREE_STEPS, MAX_SIMULATED_STEPS = 7, 192
PATHS, SEED = 16_384, 0


class NoteValue(NamedTuple):
    """The payments or the rights, by today's rating."""

    value: Float[Array, " ratings"]
    standard_error: Float[Array, " ratings"]
    lowest: Lowest

    @property
    def _held(self) -> tuple[str, ...]:
        return "standard_error", "lowest"


def note_value(note: RatedNote, model: RatingModel, method: str) -> NoteValue:
    """The note without its rights by the `curve` method, and what they add by the others."""
    steps, grid = note.steps, on_grid(model, note.steps.ends)
    coupons = (steps.preset[:, None] + steps.fraction[:, None] * note.coupons[None])[..., None]
    if method == CURVE:
        states = recursion.without_volatility(grid.zeros, grid.migration)
        short, lowest = jnp.einsum("iki->ik", states)[..., None], states.min(axis=2)
        only = Paths(short, jnp.where(jnp.all(lowest > 0), 1.0, jnp.nan)[None], grid.migration, 1)
        return NoteValue(*only._mean(only._roll_back(coupons, 1.0, None)), lowest)
    paths, lowest = tree_paths(grid) if method == TREE else simulated_paths(grid, SEED, PATHS)
    calls = jnp.where(steps.may_call > 0, steps.calls, jnp.inf)[:, None, None]
    may_put = steps.may_put[:, None] * note.puttable[None] > 0
    puts = jnp.where(may_put, steps.puts[:, None], -jnp.inf)[..., None]
    added = paths._roll_back(coupons, 1.0, (calls, puts)) - paths._roll_back(coupons, 1.0, None)
    return NoteValue(*paths._mean(added), lowest)


def choose_methods(steps: Periodic) -> tuple[np.ndarray, np.ndarray]:
    """Each contract's number of steps, and its place in `METHODS`."""
    count = 1 + np.sum(steps.ends < steps.ends[:, -1:], axis=1)
    return count, np.any(steps.may_call + steps.may_put > 0, axis=1) * (1 + (count > TREE_STEPS))


def too_long(count: np.ndarray, method: np.ndarray, ratings: int) -> tuple[np.ndarray, str, str]:
    """The contracts with more steps than their method can take, the column and the cause."""
    most, simulated = most_steps(ratings + 1), MAX_SIMULATED_STEPS
    while simulated * (ratings + 1) * PATHS > MAX_NUMBERS:
        simulated //= 2  # which is again one of the padded sizes
    cause = (
        f"the rating model takes up to {most} coupon periods, or {simulated} with "
        "calls or puts; use a shorter maturity or a lower frequency"
    )
    return count > np.where(method > 0, simulated, most), "maturity", cause


def padded_size(count: np.ndarray, method: str) -> np.ndarray:
    """The number of steps that a method works on."""
    if method == TREE:
        return np.full_like(count, TREE_STEPS)
    return bucket(count, 24 if method == CURVE else 12, 2)


def failure(lowest: Floats, ends: Floats, ratings: tuple[str, ...], method: str) -> str:
    """Why a part has no value, or empty text."""
    return recursion.failure(lowest, np.append(0.0, ends), ratings, random=method != CURVE)
