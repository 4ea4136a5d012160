"""A derivative rule for costly functions of a few numbers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array


def through_jacobian(function: Callable[[Any, Any], Array], inputs: Any, fixed: Any) -> Array:
    """`function(inputs, fixed)`, differentiated by `inputs` through its whole Jacobian.

    Reverse mode then does the costly work once, however many cotangents it is asked to pull back.
    """
    flat, restore = ravel_pytree(inputs)

    @jax.custom_jvp
    def call(flat: Array, fixed: Any) -> Array:
        return function(restore(flat), fixed)

    @call.defjvp
    def call_jvp(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        def twice(flat: Array) -> tuple[Array, Array]:
            return (function(restore(flat), primals[1]),) * 2

        jacobian, value = jax.jacfwd(twice, has_aux=True)(primals[0])
        return value, jnp.matmul(jacobian, tangents[0], precision="highest")

    return call(flat, fixed)
