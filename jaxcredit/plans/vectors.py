"""The part of a result that moves with the inputs, as one vector.

Derivatives travel between stages in this form. A class lists the fields that never move, such as
the times at which a curve breaks, in `_held`.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.plans.stages import Link, Stage


def as_vector(tree: Any, axes: int = 0) -> Any:
    """The moving leaves end to end, after `axes` leading axes. NumPy arrays stay on the host."""
    leaves, structure = jax.tree.flatten(tree)
    moving = [x for x, moves in zip(leaves, _moving(structure), strict=True) if moves]
    flat = [x.reshape(*x.shape[:axes], prod(x.shape[axes:])) for x in moving]
    arrays = np if all(isinstance(x, np.ndarray) for x in flat) else jnp
    return flat[0] if len(flat) == 1 else arrays.concatenate(flat, axis=axes)


def with_vector(tree: Any, vector: Any) -> Any:
    """The inverse of `as_vector`: the tree with other moving leaves."""
    leaves, structure = jax.tree.flatten(tree)
    start = 0
    for k, moves in enumerate(_moving(structure)):
        if moves:
            size = prod(leaves[k].shape[vector.ndim - 1 :])
            leaves[k] = vector[..., start : start + size].reshape(leaves[k].shape)
            start += size
    return jax.tree.unflatten(structure, leaves)


@lru_cache(1024)
def _moving(structure: Any) -> tuple[bool, ...]:
    def flags(tree: Any) -> list[bool]:
        if isinstance(tree, int):
            return [True]
        found, held = [], getattr(tree, "_held", ())
        for (key,), child in jax.tree.flatten_with_path(tree, lambda x: x is not tree)[0]:
            found += [each and getattr(key, "name", "") not in held for each in flags(child)]
        return found

    return tuple(flags(jax.tree.unflatten(structure, range(structure.num_leaves))))


class Signature(NamedTuple):
    """All that a kernel of derivatives needs to know of a stage."""

    function: Callable[..., Any]
    options: tuple[Hashable, ...]
    linked: tuple[int, ...]  # the positions of the arguments that move
    is_final: bool

    @classmethod
    def of(cls, stage: Stage, *, forward: bool = False) -> "Signature":
        """For reverse mode, or for `forward` mode."""
        linked = tuple(k for k, each in enumerate(stage.arguments) if isinstance(each, Link))
        options = (forward and stage.forward_options) or stage.options
        return cls(stage.kernel.function, options, linked, stage.role == "final")

    def of_vectors(self, arguments: list[Any]) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """One job as a function from vectors to a vector, and the vectors that it is given.

        The function also returns the result itself if the stage is final, so it is found just once.
        """

        def function(*vectors: Any) -> tuple[Any, Any]:
            given = list(arguments)
            for k, vector in zip(self.linked, vectors, strict=True):
                given[k] = with_vector(given[k], vector)
            result = self.function(*given, *self.options)
            return as_vector(result), result if self.is_final else None

        return function, tuple(as_vector(arguments[k]) for k in self.linked)
