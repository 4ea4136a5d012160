"""Curves of piecewise-flat forward rates and hazards."""

from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.numerics.steps import Steps


def as_floats(value: ArrayLike) -> Array:
    """Any number or sequence as a float array, so that `jit` does not treat it as static."""
    return jnp.asarray(value, dtype=float)


class _Curve(eqx.Module):
    times: Float[Array, " knots"] = eqx.field(converter=as_floats)
    rates: Float[Array, " knots"] = eqx.field(converter=as_floats)
    _held: ClassVar = ("times",)

    def __check_init__(self) -> None:
        if self.times.ndim != 1 or self.times.size == 0 or self.times.shape != self.rates.shape:
            raise ValueError(
                f"A curve needs one rate per time: got {self.rates.shape} and {self.times.shape}."
            )

    @classmethod
    def flat(cls, rate: ArrayLike) -> Self:
        """The same continuously compounded rate at all times."""
        return cls(jnp.ones(1), as_floats(rate).reshape(1))

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> Self:
        """From the continuously compounded average rate up to each time."""
        times = as_floats(times)
        return cls(
            times, jnp.diff(times * as_floats(rates), prepend=0.0) / jnp.diff(times, prepend=0.0)
        )

    @property
    def forward(self) -> Steps:
        """The instantaneous rate, as a function of years."""
        return Steps(self.times[:-1], self.rates)


class DiscountCurve(_Curve):
    r"""Default-free discount factors $P(t) = \exp(-\int_0^t f(s) ds)$.

    `rates[k]` is the forward rate up to `times[k]`, in ACT/365F years. The last one continues.
    """

    def discount(self, t: ArrayLike) -> Array:
        """Today's value of one unit paid in `t` years."""
        return jnp.exp(-self.forward.integral(as_floats(t)))


class HazardCurve(_Curve):
    r"""Survival $Q(t) = \exp(-\int_0^t h(s) ds)$, were default independent of interest rates.

    `rates[k]` is the hazard up to `times[k]`, in ACT/365F years. The last one continues.
    """

    def survival(self, t: ArrayLike) -> Array:
        """The probability of no default within `t` years."""
        return jnp.exp(-self.forward.integral(as_floats(t)))


class Bootstrapped(NamedTuple):
    """A curve, and by how much it misprices each quote."""

    curve: Any
    residuals: Float[Array, " quotes"]

    @property
    def _held(self) -> tuple[str, ...]:
        return ("residuals",)
