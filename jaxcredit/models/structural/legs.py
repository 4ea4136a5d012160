"""The textbook CDS: fees and protection are paid at the ends of periods, with no accrued fee."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked
from jaxcredit.models.structural.inputs import periods
from jaxcredit.numerics.roots import newton


class CdsLegs(NamedTuple):
    """Values per unit notional."""

    annuity: Array  # of a fee of one a year
    protection: Array
    spread: Array  # their ratio


def cds_legs(
    survival: Float[Array, " periods"],
    discounts: Float[Array, " periods"],
    dt: Array | float,
    recovery: Array,
    count: Array | int,
) -> CdsLegs:
    """The legs over the first `count` periods, from the values at the end of each period."""
    within = jnp.arange(survival.size) < jnp.asarray(count)[..., None]
    annuity = dt * jnp.where(within, discounts * survival, 0.0).sum(axis=-1)
    defaults = -jnp.diff(survival, prepend=1.0)
    protection = (1 - recovery) * jnp.where(within, discounts * defaults, 0.0).sum(axis=-1)
    return CdsLegs(annuity, protection, protection / annuity)


def quotes(maturities: Any, spreads: Any, recovery: Any, dt: float) -> tuple[np.ndarray, Any, Any]:
    """The periods to each maturity, the spreads and the recovery, checked for a fit."""
    counts, spreads = periods(maturities, dt), checked("spreads", spreads, 0, 5)
    if counts.ndim != 1 or counts.shape != spreads.shape:
        raise InputError(
            f"give a list of maturities and a spread for each, not {counts.shape} and "
            f"{spreads.shape}; use jax.vmap for several issuers"
        )
    if (np.diff(counts) <= 0).any():
        raise InputError("the maturities must increase")
    return counts, spreads, checked("recovery", recovery, 0, 0.9999, scalar=True)


def fitted_intensity(legs: Callable[[Array], CdsLegs], spread: Array) -> tuple[Array, Array]:
    """The intensity that gives `spread`, or NaN, and whether it would have to be negative."""

    def value(intensity: Array) -> Array:
        annuity, protection, _ = legs(intensity)
        return protection - spread * annuity

    root = newton(value, 0.0)
    rounding = float(jnp.finfo(root.dtype).eps) ** 0.7
    at_zero, at_root = jax.vmap(value)(lax.stop_gradient(jnp.stack([0.0, root])))
    low = at_zero > rounding
    # Rounding may take an intensity of zero just below it.
    root = root - lax.stop_gradient(jnp.minimum(root, 0.0))
    return jnp.where(~low & (jnp.abs(at_root) <= rounding), root, jnp.nan), low
