"""The multifactor Cox-Ingersoll-Ross model (thesis, section 3.6)."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import as_floats
from jaxcredit.models.chi_square import log_laplace, positive_cdf
from jaxcredit.models.closed_forms import ClosedForms, ZeroCurve, as_curve
from jaxcredit.models.gaussian_moments import crowded_rule
from jaxcredit.models.law import MultiFactor

_PLACES, _SHARES = crowded_rule(48)
_LEAST_SCALE = 1e-15  # of a chi-square, which has infinite degrees when nothing is random


class CirFactors(MultiFactor):
    r"""Independent factors $dx = (\alpha - \beta x) dt + \sigma \sqrt{x} dW$, from `start`.

    `drift` is $\alpha$ and `mean_reversion` $\beta$. The intensity is the sum of `weight * x`, and
    the short rate that of `rate_weight * x`. No field may be negative; a factor may touch zero.
    """

    mean_reversion: Float[Array, " factors"] = eqx.field(converter=as_floats)
    volatility: Float[Array, " factors"] = eqx.field(converter=as_floats)
    drift: Float[Array, " factors"] = eqx.field(converter=as_floats)
    start: Float[Array, " factors"] = eqx.field(converter=as_floats)
    weight: Float[Array, " factors"] = eqx.field(converter=as_floats)
    rate_weight: Float[Array, " factors"] = eqx.field(converter=as_floats)

    def _log_moment(self, t: Array, rate: ArrayLike, loss: ArrayLike) -> Array:
        weights = self.rate_weight * rate + self.weight * loss
        level = jnp.sum(weights * self._loading(t, weights) * self.start, axis=-1)
        return self._log_constant(t, weights) - level

    def _gap(self, t: Array, loss: ArrayLike) -> Array:
        free, risky = (sum(self._mean_parts(t, self._weights(j))) for j in (0.0, loss))
        return jnp.sum(self.rate_weight * (free - risky), axis=-1) / loss

    def _tilt(self, expiry: Array, maturity: Array, loss: ArrayLike) -> Array:
        scale, degrees, noncentrality = self._at_expiry(expiry)
        weights, length = self._weights(loss), maturity - expiry
        exposure = scale * weights * self._loading(length, weights)
        mean = self._log_constant(length, weights) + log_laplace(degrees, noncentrality, exposure)
        return mean - self._log_moment(maturity, 1.0, loss) + self._log_moment(expiry, 1.0, loss)

    def _odds(
        self, expiry: Array, maturity: Array, loss: ArrayLike, moneyness: Array, in_cash: bool
    ) -> tuple[Array, Array]:
        scale, degrees, noncentrality = self._at_expiry(expiry)
        strike, zero = (
            scale * weights * self._loading(maturity - expiry, weights)
            for weights in (self._weights(0.0) * (not in_cash), self._weights(loss))
        )
        boundary = (
            log_laplace(degrees, noncentrality, strike)
            - log_laplace(degrees, noncentrality, zero)
            - moneyness
        )
        shrink = 1 / (1 + 2 * jnp.stack([strike, zero], axis=-2))
        above = positive_cdf(
            boundary[..., None],
            degrees[..., None, :],
            noncentrality[..., None, :] * shrink,
            (zero - strike)[..., None, :] * shrink,
        )
        return 1 - above[..., 0], 1 - above[..., 1]

    def _weights(self, loss: ArrayLike) -> Array:
        return self.rate_weight + self.weight * loss

    def _loading(self, t: Array, weights: Array) -> Array:
        """The thesis's H2, written so that it is smooth at no volatility and no reversion."""
        t = t[..., None]
        square = (self.mean_reversion**2 + 2 * weights * self.volatility**2) * t**2 / 4
        small = square < 1e-3
        root = jnp.sqrt(jnp.where(small, 1.0, square))
        series = 1 + square * (1 / 3 - square * (1 / 45 - square * 2 / 945))
        coth = -root * (2 / jnp.expm1(-2 * root) + 1)
        return t / (self.mean_reversion * t / 2 + jnp.where(small, series, coth))

    def _log_constant(self, t: Array, weights: Array) -> Array:
        """The sum of ln H1, as the integral of H2, since its closed form divides by a variance."""
        loadings = self._loading(t[..., None] * _PLACES, weights)
        return -t * jnp.sum(self.drift * weights * loadings * _SHARES[:, None], axis=(-2, -1))

    def _mean_parts(self, t: Array, weights: Array) -> tuple[Array, Array]:
        """What the drift and the start add to each factor's mean under a zero's state prices."""
        loading = self._loading(t, weights)
        slope = 1 - loading * (self.mean_reversion + weights * self.volatility**2 * loading / 2)
        return self.drift * loading, self.start * slope

    def _at_expiry(self, t: Array) -> tuple[Array, Array, Array]:
        """Given survival each factor is a scaled chi-square: its scale, degrees, noncentrality."""
        weights = self._weights(1.0)
        scale = jnp.maximum(self.volatility**2 * self._loading(t, weights) / 4, _LEAST_SCALE)
        from_drift, from_start = self._mean_parts(t, weights)
        return scale, from_drift / scale, from_start / scale


class Cir(ClosedForms):
    """The closed forms of `CirFactors`: as they stand, or shifted to fit the curves given."""

    def __init__(
        self,
        factors: CirFactors,
        loss: ArrayLike,
        discount: ZeroCurve | None = None,
        risky: ZeroCurve | None = None,
    ) -> None:
        self.law, self.loss = factors, as_floats(loss)
        self.discount, self.risky = as_curve(discount), as_curve(risky)
