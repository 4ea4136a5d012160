"""Ways to steer XLA. None changes a value."""

from collections.abc import Callable, Hashable
from functools import cache
from math import prod
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Tree = TypeVar("Tree")


@cache
def compiler_options() -> dict[str, Any]:
    """XLA's older CPU code generator, where it exists, compiles in half the time and memory."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(jnp.negative).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


def call(function: Callable[..., Tree], *arguments: Any, static: tuple[Hashable, ...] = ()) -> Tree:
    """`function(*arguments, *static)` under `jit`, with the `compiler_options` where allowed."""
    try:
        return _jitted(function, static, outermost=True)(*arguments)
    except ValueError as error:  # only the outermost `jit` may have options
        if "compiler_options" not in str(error):
            raise
    return _jitted(function, static, outermost=False)(*arguments)


@cache
def _jitted(
    function: Callable[..., Tree], static: tuple[Hashable, ...], *, outermost: bool
) -> Callable[..., Tree]:
    options = compiler_options() if outermost else None
    return jax.jit(lambda *arguments: function(*arguments, *static), compiler_options=options)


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
