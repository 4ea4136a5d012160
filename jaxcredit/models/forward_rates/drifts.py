"""The drifts that keep defaultable forward rates free of arbitrage (thesis, chapter 2).

A volatility's last axis runs over the Brownian motions. Its `total` is its integral over
maturities, from now to the forward's own. Leading axes broadcast.

The `step_` functions are the counterparts that make a simulation with steps of `dt` an exact
martingale. Their totals are `dt` times a sum over the forwards after the current one, and they
return the same sum of the drifts over one step.
"""

import jax.numpy as jnp
from jax.scipy.linalg import expm
from jaxtyping import Array, Float

Vector = Float[Array, "*batch shocks"]
ByLoss = Float[Array, "*batch losses"]
ByClass = Float[Array, "*batch classes"]
Generator = Float[Array, "classes classes"]  # between rating classes, with no default state


def drift(volatility: Vector, total: Vector) -> Array:
    """Of a default-free forward, or of a defaultable one that does not jump, at any recovery."""
    return jnp.sum(volatility * total, axis=-1)


def spread_drift(volatility: Vector, total: Vector, spread: Vector, spread_total: Vector) -> Array:
    """Of a forward spread over a base curve: the default-free one, or a more senior one."""
    return drift(volatility, spread_total) + drift(spread, total + spread_total)


def jump_drift(
    intensity: Array, losses: ByLoss, chances: ByLoss, jump: ByLoss, jump_total: ByLoss
) -> Array:
    """What is added to `drift` when a default with each loss quota moves the forward by `jump`."""
    return -intensity * jnp.sum(chances * (1 - losses) * jump * jnp.exp(-jump_total), axis=-1)


def rating_drift(generator: Generator, bonds: ByClass, forwards: ByClass) -> ByClass:
    """What is added to each class's `drift`, given each class's zero price and forward."""
    gaps = forwards[..., :, None] - forwards[..., None, :]
    return jnp.sum(generator * bonds[..., None, :] * gaps, axis=-1) / bonds


def step_drift(total: Vector, dt: Array) -> Array:
    """The counterpart of `drift`."""
    return dt * jnp.sum(total**2, axis=-1) / 2


def step_jump_drift(
    intensity: Array, losses: ByLoss, chances: ByLoss, jump_total: ByLoss, dt: Array
) -> Array:
    """The counterpart of `jump_drift`, for a Poisson number of defaults in the step."""
    return intensity * dt * jnp.sum(chances * (1 - losses) * jnp.expm1(-jump_total), axis=-1)


def step_rating_drift(generator: Generator, bonds: ByClass, dt: Array) -> ByClass:
    """The counterpart of `rating_drift`, given each class's forward zero from the step's end.

    It is not finite where the classes' curves have moved too far apart for any drift to exist.
    """
    return migration_drift(expm(-generator * dt), bonds)


def migration_drift(backward: Generator, bonds: ByClass) -> ByClass:
    """`step_rating_drift`, from the inverse of one step's transition matrix."""
    return jnp.log(bonds / jnp.matmul(bonds, backward.T, precision="highest"))
