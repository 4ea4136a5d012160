"""Claims padded to a few sizes, so that new trades compile nothing new."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.claim import Claim, Right
from jaxcredit.claims.fixings import Fixings
from jaxcredit.claims.leg import Leg
from jaxcredit.numerics.steps import FOREVER

_SMALLEST = 48  # holds a ten-year CDS


def bucket(count: Any, smallest: int = _SMALLEST, factor: int = 3) -> Any:
    """The least of `smallest` times a power of `factor` that holds `count`."""
    powers = np.ceil(np.log(np.maximum(count, smallest) / smallest) / np.log(factor) - 1e-9)
    return smallest * factor ** powers.astype(int)


def is_part(x: Any) -> bool:
    """Whether this is one of the parts of a claim that have times."""
    return isinstance(x, Leg | Right | Fixings)


def sizes(claim: Claim) -> np.ndarray:
    """The bucket that holds each trade's periods, exercise times and fixings."""
    counts = [
        np.sum(
            part.edges[:, :-1] < part.edges[:, -1:]
            if isinstance(part, Leg)
            else part.times < FOREVER,
            axis=1,
        )
        for part in jax.tree.leaves(claim, is_leaf=is_part)
        if is_part(part)
    ]
    # Exchanges come in great numbers, and have one period.
    return bucket(np.max(counts, axis=0), _SMALLEST if claim.exchange is None else 2)


def _resized(column: Any, size: int, **padding: Any) -> Any:
    pad = jnp.pad if isinstance(column, jax.Array) else np.pad
    return pad(column[:, :size], ((0, 0), (0, max(size - column.shape[1], 0))), **padding)


def padded_leg(leg: Leg, size: int) -> Leg:
    """Many trades' leg with exactly `size` periods."""
    filled = jax.tree.map(lambda column: _resized(column, size), leg)
    edges, paid = _resized(leg.edges, size + 1, mode="edge"), _resized(leg.paid, size, mode="edge")
    return dataclasses.replace(filled, edges=edges, paid=paid)


def padded(claim: Claim) -> Claim:
    """Many trades' claim in the size of the largest."""
    size = int(sizes(claim).max())

    def pad(part: Leg | Right | Fixings) -> Leg | Right | Fixings:
        if isinstance(part, Leg):
            return padded_leg(part, size)
        if not is_part(part):
            return part
        times = _resized(part.times, size, constant_values=FOREVER)
        if isinstance(part, Fixings):
            filled = jax.tree.map(lambda column: _resized(column, size), part)
            return dataclasses.replace(filled, times=times)
        cash, stays_open = jax.tree.map(
            lambda column: _resized(column, size), (part.cash, part.stays_open)
        )
        return dataclasses.replace(part, times=times, cash=cash, stays_open=stays_open)

    return jax.tree.map(pad, claim, is_leaf=is_part)
