"""The shocks of one step to the forward rates and to each inter-rating spread."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import floats, is_traced

_MAX_BRANCHES = 8


class Branches(NamedTuple):
    """Each branch's shock to the rate and to every rating's spread, and its probability."""

    shocks: Any  # (branches, ratings + 1)
    probabilities: Any

    @classmethod
    def shared(cls, correlation: Any, ratings: int) -> "Branches":
        """Four branches: all spreads share one shock, which has a `correlation` with the rate's."""
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=2)))
        chances = (1 + _correlation(correlation) * signs.prod(axis=1)) / 4
        return cls(np.repeat(signs, [1, ratings], axis=1), chances)

    @classmethod
    def separate(cls, rate_first: Any, rate_second: Any, first_second: Any) -> "Branches":
        """Eight branches for two ratings, from the correlation of each pair of shocks."""
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
        (x, y, z), (xy, xz, yz) = (
            signs.T,
            map(_correlation, (rate_first, rate_second, first_second)),
        )
        return cls(signs, (1 + xy * x * y + xz * x * z + yz * y * z) / 8)

    def _checked(self, classes: int) -> "Branches":
        """The same as arrays. Raises `InputError` unless they are a law of `classes` shocks."""
        shocks, chances = (floats("branches", each) for each in self)
        fits = chances.ndim == 1 and shocks.shape == (len(chances), classes)
        if not fits or len(chances) > _MAX_BRANCHES:
            raise InputError(
                f"branches: up to {_MAX_BRANCHES} are allowed, each with a probability and "
                f"{classes} shocks, not the shapes {chances.shape} and {shocks.shape}"
            )
        if is_traced(self):
            return Branches(shocks, chances)
        if not (np.all(chances >= -1e-15) and abs(chances.sum() - 1) < 1e-9):
            raise InputError(
                f"branches: the probabilities {chances.round(6).tolist()} must sum to 1 with none "
                "negative; give correlations that shocks of plus or minus one can have"
            )
        return Branches(shocks, chances.clip(min=0))


def _correlation(value: Any) -> Any:
    if (value := floats("a correlation", value)).ndim:
        raise InputError("branches: give each correlation as one number")
    return value
