"""Random recovery, independent of everything else (the tree paper's equation 30).

A payment that is linear in the recovery needs only its mean, so that is what the curves see.
A law adds the spread around that mean, for the payments that are not linear.
"""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import as_floats
from jaxcredit.numerics.steps import RandomSteps, Scatter, Steps

# Nodes in log-odds, dense about the mean and far out for a density that is infinite at an end.
_PLACES = np.linspace(-6, 6, 801)
MAX_OUTCOMES = 1000  # each of which takes a copy of a lattice's slice


class RecoveryLaw(eqx.Module):
    """The distribution of the recovery rate, given a default."""

    @abc.abstractmethod
    def outcomes(self) -> tuple[Float[Array, " outcomes"], Float[Array, " outcomes"]]:
        """Recovery rates and their probabilities."""

    @abc.abstractmethod
    def average(self) -> Float[Array, ""]:
        """The mean recovery rate."""

    def expect(self, payoff: Callable[[Array], ArrayLike]) -> Array:
        """The mean of `payoff(recovery)`."""
        rates, probabilities = self.outcomes()
        return jnp.tensordot(
            probabilities, jax.vmap(lambda rate: jnp.asarray(payoff(rate)))(rates), 1
        )


class BetaRecovery(RecoveryLaw):
    """A beta law. `deviation` squared must be below `mean * (1 - mean)`."""

    mean: Float[Array, ""] = eqx.field(converter=as_floats)
    deviation: Float[Array, ""] = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        if _is_false(_is_beta(self.mean, self.deviation)):
            raise ValueError(
                f"a beta law with a mean of {self.mean:g} "
                f"cannot have a deviation of {self.deviation:g}"
            )

    def average(self) -> Array:
        return self.mean

    def outcomes(self) -> tuple[Array, Array]:
        size = self.mean * (1 - self.mean) / self.deviation**2 - 1
        spread = self.deviation / (self.mean * (1 - self.mean))
        odds = jax.scipy.special.logit(self.mean) + spread * np.sinh(_PLACES)
        logs = self.mean * jax.nn.log_sigmoid(odds) + (1 - self.mean) * jax.nn.log_sigmoid(-odds)
        return jax.nn.sigmoid(odds), jax.nn.softmax(size * logs + np.log(np.cosh(_PLACES)))


class DiscreteRecovery(RecoveryLaw):
    """A few recovery `rates`, with `probabilities` that sum to one."""

    rates: Float[Array, " outcomes"] = eqx.field(converter=as_floats)
    probabilities: Float[Array, " outcomes"] = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        if self.rates.ndim != 1 or self.rates.shape != self.probabilities.shape:
            raise ValueError("a discrete law needs one probability for each rate")
        if self.rates.size > MAX_OUTCOMES:
            raise ValueError(f"a discrete law has at most {MAX_OUTCOMES:,} outcomes")
        within = (self.rates >= 0) & (self.rates <= 1) & (self.probabilities >= 0)
        if _is_false(within.all() & (jnp.abs(self.probabilities.sum() - 1) < 1e-6)):
            raise ValueError("the rates must be from 0 to 1, with probabilities that sum to one")

    def average(self) -> Array:
        return jnp.dot(self.rates, self.probabilities)

    def outcomes(self) -> tuple[Array, Array]:
        return self.rates, self.probabilities


def _is_beta(mean: Array, deviation: Array) -> Array:
    """Whether a beta law has these moments."""
    return (deviation > 0) & (deviation**2 < mean * (1 - mean))


def _is_false(condition: Array) -> bool:
    return not isinstance(condition, jax.core.Tracer) and not bool(condition)


def as_recovery(value: Any) -> Steps:
    """A model's recovery, from a number, `{year: value}` or a law."""
    if isinstance(value, RecoveryLaw):
        mean, (rates, probabilities) = value.average(), value.outcomes()
        return RandomSteps(jnp.zeros(0), mean.reshape(1), Scatter(rates - mean, probabilities))
    return value if isinstance(value, Steps) else Steps.of(value)
