"""Logarithms and exponentials of transition matrices, differentiable and with no eigenvectors."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

Repair = Literal["projected", "clipped"]
Square = Float[Array, "states states"]

_SPACING = 0.3
_NODES = np.arange(-38.0, 60.0, _SPACING)  # ample for eigenvalues down to 1e-10
_SQUARINGS = 24


class Generator(NamedTuple):
    """A valid generator near a matrix's logarithm, which is seldom valid itself."""

    rates: Square  # a year: not negative off the diagonal, and each row sums to zero
    error: Float[Array, ""]  # the largest gap between the matrix and the one that `rates` implies
    logarithm: Square  # a year, before the repair


def logarithm(matrix: Square) -> Square:
    r"""The principal logarithm, $\int_0^1 ((1-t) I + t P)^{-1} (P - I) dt$.

    With $t$ the logistic function of $u$, the trapezoidal rule in $u$ converges geometrically.
    """
    t, rest = (1 / (1 + np.exp(sign * _NODES))[:, None, None] for sign in (-1, 1))
    eye = jnp.eye(len(matrix))[None]
    inverses = jnp.linalg.inv(rest * eye + t * matrix[None])
    return jnp.sum(_SPACING * t * rest * inverses, axis=0) @ (matrix - eye[0])


def exponential(
    rates: Float[Array, "*batch states states"],
) -> Float[Array, "*batch states states"]:
    """By scaling and squaring `exp(A) - I`, which keeps the digits of small probabilities."""
    small = rates / 2**_SQUARINGS
    square = small @ small
    change = small + square / 2 + square @ (small / 6 + square / 24)
    change = lax.fori_loop(0, _SQUARINGS, lambda _, e: 2 * e + e @ e, change)
    return change + jnp.broadcast_to(jnp.eye(rates.shape[-1]), rates.shape)


def repaired(rates: Square, repair: Repair) -> Square:
    """Remove the negative rates off the diagonal, and keep each row's sum at zero."""
    states = len(rates)
    diagonal = np.eye(states, dtype=bool)
    if repair == "projected":
        # The nearest valid row is the row less a constant, floored at zero off the diagonal.
        # Each pass floors at least one more entry, until the constant settles.
        def lowered(_: int, shift: Array) -> Array:
            free = diagonal | (rates >= shift)
            total = jnp.sum(jnp.where(free, rates, 0), axis=1, keepdims=True)
            return total / jnp.sum(free, axis=1, keepdims=True, dtype=rates.dtype)

        rates = rates - lax.fori_loop(0, states, lowered, jnp.zeros_like(rates[:, :1]))
    moves = jnp.where(diagonal | (rates < 0), 0, rates)
    return moves - jnp.diag(moves.sum(axis=1))


def generator(matrix: Square, horizon: float, repair: Repair) -> Generator:
    """The repaired generator of a matrix whose last state absorbs; NaN if it has no logarithm."""
    raw = logarithm(matrix).at[-1].set(0)
    rates = repaired(raw, repair)
    gaps = jnp.abs(exponential(jnp.stack([raw, rates])) - matrix[None]).max(axis=(1, 2))
    valid = jnp.where(gaps[0] < jnp.finfo(raw.dtype).eps ** 0.5, 1.0, jnp.nan)
    return Generator(valid * rates / horizon, valid * gaps[1], valid * raw / horizon)
