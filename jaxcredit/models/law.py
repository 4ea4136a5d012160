"""What the closed forms need to know of the factors behind the short rate and the intensity."""

import abc
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, ArrayLike


class Law(eqx.Module):
    """The joint law of the rate and the intensity before any shift, with integrals R and L.

    Times broadcast. A zero of some `loss` pays exp(-loss L), so 0 is the default-free one.
    """

    @abc.abstractmethod
    def _log_moment(self, t: Array, rate: ArrayLike, loss: ArrayLike) -> Array:
        """The logarithm of the mean of exp(-rate R - loss L)."""

    @abc.abstractmethod
    def _gap(self, t: Array, loss: ArrayLike) -> Array:
        """The mean rate under default-free state prices less that under the zero's, per loss."""

    @abc.abstractmethod
    def _tilt(self, expiry: Array, maturity: Array, loss: ArrayLike) -> Array:
        """The log of the zero's mean price at expiry, given survival, over its forward price."""

    @abc.abstractmethod
    def _odds(
        self, expiry: Array, maturity: Array, loss: ArrayLike, moneyness: Array, in_cash: bool
    ) -> tuple[Array, Array]:
        """The chance that the zero ends below a strike, weighted by the strike and by the zero.

        The strike is in cash or in default-free zeros. `moneyness` is the logarithm of its value
        today over the zero's, both delivered only on survival.
        """


class MultiFactor(Law):
    """Factors that drive both the rate and the intensity. Each field has one entry a factor.

    It stands as a model's `intensity`, with no `rate` beside it, and has no lattice.
    """

    lognormal: ClassVar[bool] = False
