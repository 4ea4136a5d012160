"""Forward rates and inter-rating spreads on a grid of times (Acharya, Das and Sundaram)."""

import dataclasses
import numbers
from functools import partial
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import floats, is_traced, on_host, require_kind, whole
from jaxcredit.models.ratings import recursion, repair
from jaxcredit.models.ratings.branches import Branches
from jaxcredit.models.ratings.paths import Paths
from jaxcredit.models.ratings.recursion import Lowest
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.numerics.fusion import call

MAX_STEPS = 768
MAX_NUMBERS = 2**26  # discount factors of all the paths, or prices of one path: half a gigabyte
_NEGATIVE = -1e-9


class Diagnosis(NamedTuple):
    """The first step at whose start each thing happens with no volatility, or `None`.

    A negative inter-rating spread is a worse rating that yields less than a better one.
    """

    negative_forward_spread: int | None
    negative_short_spread: int | None
    no_solution: int | None


class ForwardSpreads(eqx.Module):
    """The model on its grid, from `from_forwards` or `RatingModel.on`.

    Class 0 is default-free, and the ratings follow. `zeros[k, j]` matures at `times[j + 1]`.
    `exposures[i, k, j]` is what a unit shock in step `i` adds to class `k`'s own forward rates or
    inter-rating spreads, integrated to that maturity. `migration` is given survival.
    """

    times: Float[Array, " steps+1"]
    zeros: Float[Array, "classes steps"]
    exposures: Float[Array, "steps classes steps"]
    migration: Float[Array, "steps ratings ratings"]
    branches: Branches
    ratings: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def from_forwards(
        cls, matrix: TransitionMatrix, forwards: Any, volatilities: Any = 0.0, branches: Any = 0.0
    ) -> Self:
        """From the paper's inputs, with steps as long as the matrix's horizon.

        `forwards` has a column per period: the default-free rate, and then each rating's spread
        over the row above. Their normal `volatilities` broadcast to it. `branches` is a
        `Branches`, or the correlation of the rate's shock with one that all spreads share.
        """
        require_kind("matrix", matrix, TransitionMatrix)
        forwards, volatilities = floats("forwards", forwards), floats("volatilities", volatilities)
        numpy: Any = jnp if is_traced(volatilities) else np
        classes = len(matrix.ratings) + 1
        if forwards.ndim != 2 or len(forwards) != classes:
            raise InputError(
                f"forwards: {classes} rows are needed, one default-free and one for each rating, "
                f"not the shape {forwards.shape}"
            )
        check_steps(forwards.shape[1], classes)
        try:
            volatilities = numpy.broadcast_to(volatilities, forwards.shape)
        except ValueError:
            raise InputError(f"volatilities: they must broadcast to {forwards.shape}") from None
        if not isinstance(branches, Branches):
            branches = Branches.shared(branches, classes - 1)
        branches = branches._checked(classes)
        on_host(_bad_inputs, matrix.probabilities, forwards, volatilities)
        arrays = call(_gridded, matrix.probabilities, matrix.horizon, forwards, volatilities)
        return cls(*arrays, branches, matrix.ratings)

    @property
    def forwards(self) -> Float[Array, "classes steps"]:
        """Each period's default-free forward rate and inter-rating spreads."""
        return call(_forwards, self.zeros, self.times)

    def after(self, branch: int) -> "ForwardSpreads":
        """The model one step later, on one of its branches."""
        count = len(self.branches.probabilities)
        if len(self.migration) < 2 or branch not in range(count):
            raise InputError(f"branch: give 0 to {count - 1}, on a model of two steps or more")
        return call(_after, self, branch)

    def diagnose(self) -> Diagnosis:
        """Whether the matrix can carry the curves, from the recursion with no volatility."""
        states = np.asarray(call(recursion.without_volatility, self.zeros, self.migration))
        unsolved = _first(~np.all(states > 0, axis=(1, 2)))
        logs = np.diff(np.log(states[:unsolved]), axis=1)
        spreads = -np.diff(logs, axis=2, prepend=0.0) / np.diff(self.times)
        negative = np.triu(np.any(spreads < _NEGATIVE, axis=1))
        return Diagnosis(_first(negative.any(axis=1)), _first(negative.diagonal()), unsolved)

    def repaired(self, knots: int = 3) -> Self:
        """The nearest model whose short inter-rating spreads are never negative at no volatility.

        Each is linear in time between `knots` evenly spaced knots. This runs on the host.
        """
        knots = whole("knots", knots, 1, 20)
        zeros, times, migration = map(np.asarray, (self.zeros, self.times, self.migration))
        zeros = repair.nearest(zeros, times, migration, min(knots, len(migration)))
        return dataclasses.replace(self, zeros=jax.device_put(zeros))

    def tree(self) -> Paths:
        """Every path, with its probability, so that values are exact. It does not recombine."""
        count, steps = len(self.branches.probabilities), len(self.migration)
        fits = [n for n in range(1, 64) if count ** (n - 1) * n * len(self.zeros) <= MAX_NUMBERS]
        if count > 1 and steps > fits[-1]:
            raise InputError(
                f"a tree of {steps} steps has {count}^{steps - 1} paths, too many for memory; "
                f"use simulate(), or at most {fits[-1]} steps"
            )
        return self._checked(tree_paths)

    def simulate(self, paths: int = 16_384, seed: int = 0) -> Paths:
        """Antithetic pairs of paths, the same for the same `seed`, advanced in chunks."""
        most = MAX_NUMBERS // self.zeros.size // 2 * 2
        if not isinstance(paths, numbers.Real) or paths % 2 or not 4 <= paths <= most:
            raise InputError(
                f"paths: give an even number from 4 to {most:,}, not {paths!r}; "
                "for more, average the values of several seeds"
            )
        seed = seed if is_traced(seed) else whole("seed", seed, 0, 2**31 - 1)
        return self._checked(simulated_paths, seed, static=(int(paths),))

    def _checked(self, build: Any, *arguments: Any, static: tuple = ()) -> Paths:
        explain = partial(recursion.failure, ratings=self.ratings)
        if not is_traced(self):
            states = np.asarray(call(recursion.without_volatility, self.zeros, self.migration))
            on_host(partial(explain, random=False), states.min(axis=2), self.times)
        paths, lowest = call(build, self, *arguments, static=static)
        on_host(partial(explain, random=True), lowest, self.times)
        return paths


def most_steps(classes: int) -> int:
    """The longest grid whose exposures fit in memory."""
    return min(MAX_STEPS, int((MAX_NUMBERS / 8 / classes) ** 0.5))


def check_steps(steps: int, classes: int) -> None:
    """Raise `InputError` for a grid that is empty or too large."""
    if not 1 <= steps <= (most := most_steps(classes)):
        raise InputError(f"the model takes 1 to {most} steps, not {steps}; use longer steps")


def surviving(matrices: Float[Array, "*steps states states"]) -> Array:
    """The probabilities of each move, given that there is no default."""
    moves = matrices[..., :-1, :-1]
    return moves / moves.sum(axis=-1, keepdims=True)


def tree_paths(model: ForwardSpreads) -> tuple[Paths, Lowest]:
    """The paths in the order of their branches. The last step needs no shock."""
    chances, steps = model.branches.probabilities, len(model.migration)
    count = len(chances)
    taken = jnp.arange(count ** (steps - 1))[None] // count ** np.arange(steps - 1)[::-1, None]
    return _paths(model, taken % count, chances[taken % count].prod(axis=0), count)


def simulated_paths(model: ForwardSpreads, seed: Any, paths: int) -> tuple[Paths, Lowest]:
    """The weights are equal, and their derivatives are those of the paths' likelihoods."""
    chances, steps = model.branches.probabilities, len(model.migration)
    draws = jax.random.uniform(jax.random.key(seed), (steps - 1, paths // 2))
    draws, fixed = jnp.concatenate([draws, 1 - draws], axis=1), lax.stop_gradient(chances)
    taken = jnp.sum(draws[..., None] > jnp.cumsum(fixed)[None, None, :-1], axis=-1)
    change = (chances - fixed) / jnp.where(fixed > 0, fixed, 1.0)
    weights = jnp.exp(jnp.log1p(change)[taken].sum(axis=0))
    return _paths(model, taken, weights / weights.sum(), None)


def _paths(
    model: ForwardSpreads, taken: Array, weights: Array, count: int | None
) -> tuple[Paths, Lowest]:
    moves = recursion.surprises(model.exposures, *model.branches)
    taken = jnp.pad(taken, ((0, 1), (0, 0)))
    discounts, lowest = recursion.along(model.zeros, model.migration, moves, taken)
    sound = jnp.all(lowest > 0) & jnp.all(model.branches.probabilities >= 0)
    return Paths(discounts, weights * jnp.where(sound, 1, jnp.nan), model.migration, count), lowest


def _gridded(
    matrix: Array, step: Array, forwards: Array, volatilities: Array
) -> tuple[Array, Array, Array, Array]:
    steps = forwards.shape[1]
    zeros = jnp.exp(-step * forwards.cumsum(axis=0).cumsum(axis=1))
    totals = volatilities.cumsum(axis=1)
    later = np.triu(np.ones((steps, steps), bool), 1)[:, None]
    exposures = jnp.where(later, step**1.5 * (totals[None] - totals.T[..., None]), 0.0)
    migration = jnp.tile(surviving(matrix), (steps, 1, 1))
    return step * jnp.arange(steps + 1.0), zeros, exposures, migration


def _bad_inputs(matrix: np.ndarray, forwards: np.ndarray, volatilities: np.ndarray) -> str:
    for name, values in (("forwards", forwards), ("volatilities", volatilities)):
        if not np.all(np.abs(values) < 10):
            return f"{name}: give finite decimals, such as 0.01 for 100 bp"
    if np.linalg.matrix_rank(matrix[:-1, :-1]) < len(matrix) - 1:
        return "the moves between ratings have no inverse; give a matrix for a shorter step"
    return ""


def _forwards(zeros: Array, times: Array) -> Array:
    logs = jnp.diff(jnp.diff(jnp.log(zeros), axis=0, prepend=0.0), axis=1, prepend=0.0)
    return -logs / jnp.diff(times)[None]


def _after(model: ForwardSpreads, branch: Array) -> ForwardSpreads:
    mean = recursion.expected(model.zeros[..., None], recursion.backwards(model.migration)[0], 0)
    zeros = mean[..., 0] * recursion.surprises(model.exposures, *model.branches)[0, ..., branch]
    return dataclasses.replace(
        model,
        times=model.times[1:] - model.times[1],
        zeros=zeros[:, 1:],
        exposures=model.exposures[1:, :, 1:],
        migration=model.migration[1:],
    )


def _first(happens: np.ndarray) -> int | None:
    return int(happens.argmax()) if happens.any() else None
