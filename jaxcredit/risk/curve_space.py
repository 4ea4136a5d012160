"""An issuer's curves as one vector, and how that vector depends on the market's inputs.

Sensitivities meet here. Each trade is differentiated by the vector in reverse mode, at a cost
that does not depend on the quotes. Each issuer's vector is differentiated by the inputs once.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines.settings import Settings
from jaxcredit.engines.single import curves_by
from jaxcredit.markets.inputs import Contracts, Parameters, build_model
from jaxcredit.risk.labels import unflatten
from jaxcredit.running.runner import Kernel

Vector = Float[Array, " size"]
_FIELDS = ("rate", "hazard", "intensity", "loss", "recovery")


def as_vector(curves: IssuerCurves) -> Vector:
    """Everything about the curves but the times at which they break."""
    both = (curve for curve in (curves.knock_out, curves.debt) if curve is not None)
    return jnp.concatenate([getattr(curve, name) for curve in both for name in _FIELDS])


def from_vector(like: IssuerCurves, vector: Vector) -> IssuerCurves:
    """The inverse of `as_vector`."""
    rows = vector.reshape(-1, len(_FIELDS), like.knock_out.rate.size)
    both = [
        dataclasses.replace(like.knock_out, **dict(zip(_FIELDS, row, strict=True))) for row in rows
    ]
    return IssuerCurves(both[0], None if like.debt is None else both[1], like.recovery_model)


def rate_direction(curves: IssuerCurves) -> np.ndarray:
    """The vector's change when every forward rate rises by one."""
    one = np.repeat([float(name == "rate") for name in _FIELDS], curves.knock_out.rate.shape[-1])
    return np.tile(one, 1 if curves.debt is None else 2)


def two_derivatives(function: Callable[[Array], Any]) -> tuple[Any, Any]:
    """The first and second derivatives at zero of a function of one number."""
    zero, one = jnp.zeros(()), jnp.ones(())
    return jax.jvp(lambda x: jax.jvp(function, (x,), (one,))[1], (zero,), (one,))


def _vector(
    inputs: Array, parameters: Parameters, contracts: Contracts, method: str, settings: Settings
) -> Vector:
    return as_vector(
        curves_by(build_model(unflatten(parameters, inputs), contracts).model, method, settings)
    )


def _tangent(inputs: Array, direction: Array, *rest: Any) -> Vector:
    return jax.jvp(lambda moved: _vector(moved, *rest), (inputs,), (direction,))[1]


def _path(inputs: Array, direction: Array, *rest: Any) -> Float[Array, "2 size"]:
    return jnp.stack(two_derivatives(lambda x: _vector(inputs + x * direction, *rest)))


TANGENTS = Kernel(_tangent, 1, 64, "Differentiating curves")
JACOBIANS = Kernel(jax.jacfwd(_vector), 1, 16, "Differentiating curves")
PATHS = Kernel(_path, 1, 64, "Finding gammas of curves")
