"""Two ways to steer XLA inside hot loops. Neither changes a value."""

from math import prod
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Tree = TypeVar("Tree")


def stored(tree: Tree) -> Tree:
    """Have these arrays, and their cotangents, worked out once and kept.

    XLA copies a chain of arithmetic into every kernel that uses its result, which multiplies the
    work of a derivative. It cannot do so across a branch, whose other arm here is taken only for
    NaN. `lax.optimization_barrier` does not stop it on JAX 0.10.
    """
    corner = jax.tree.leaves(tree)[0].ravel()[0]
    return lax.cond(
        jnp.isnan(corner), lambda t: jax.tree.map(lambda x: x * jnp.nan, t), lambda t: t, tree
    )


class Packed(eqx.Module):
    """A pytree's floats in one array, so that a loop slices one input and writes one output."""

    floats: Float[Array, "*steps size"]
    shapes: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    @classmethod
    def of(cls, tree: Any, axes: int) -> Self:
        """Pack what follows the first `axes` axes of each leaf."""
        leaves, structure = jax.tree.flatten(tree)
        floats = jnp.concatenate([x.reshape(*x.shape[:axes], -1) for x in leaves], axis=axes)
        return cls(floats, tuple(x.shape[axes:] for x in leaves), structure)

    def unpack(self) -> Any:
        """One step's pytree."""
        leaves, start = [], 0
        for shape in self.shapes:
            leaves.append(self.floats[start : start + prod(shape)].reshape(shape))
            start += prod(shape)
        return jax.tree.unflatten(self.structure, leaves)
