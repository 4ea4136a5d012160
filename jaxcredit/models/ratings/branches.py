"""The shocks of one step to the forward rates and to each inter-rating spread."""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.models.ratings.recursion import is_traced

_MAX_BRANCHES = 8


class Branches(NamedTuple):
    """Each branch's shock to the rate and to every rating's spread, and its probability."""

    shocks: Any  # (branches, ratings + 1)
    probabilities: Any

    @classmethod
    def shared(cls, correlation: Any, ratings: int) -> "Branches":
        """Four branches: all spreads share one shock, which has a `correlation` with the rate's."""
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=2)))
        chances = (1 + correlation * signs.prod(axis=1)) / 4
        return cls(np.repeat(signs, [1, ratings], axis=1), chances)

    @classmethod
    def separate(cls, rate_first: Any, rate_second: Any, first_second: Any) -> "Branches":
        """Eight branches for two ratings, from the correlation of each pair of shocks."""
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
        x, y, z = signs.T
        return cls(signs, (1 + rate_first * x * y + rate_second * x * z + first_second * y * z) / 8)

    def _checked(self, classes: int) -> "Branches":
        """The same as arrays. Raises `InputError` unless they are a law of `classes` shocks."""
        numpy: Any = jnp if is_traced(self) else np
        shocks, chances = (numpy.asarray(each, dtype=float) for each in self)
        fits = chances.ndim == 1 and shocks.shape == (len(chances), classes)
        if not fits or len(chances) > _MAX_BRANCHES:
            raise InputError(
                f"branches: up to {_MAX_BRANCHES} are allowed, each with a probability and "
                f"{classes} shocks, not the shapes {chances.shape} and {shocks.shape}"
            )
        if numpy is jnp:
            return Branches(shocks, chances)
        if not (np.all(chances >= -1e-15) and abs(chances.sum() - 1) < 1e-9):
            raise InputError(
                f"branches: the probabilities {chances.round(6).tolist()} must sum to 1 with none "
                "negative; give correlations that shocks of plus or minus one can have"
            )
        return Branches(shocks, chances.clip(min=0))
