"""Two correlated Hull-White factors, with the prices at a node (tree paper, 20 to 26)."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import DiscountCurve, as_floats
from jaxcredit.models.closed_forms import ZeroCurve, as_curve
from jaxcredit.models.dynamics import Dynamics, Normal
from jaxcredit.models.gaussian import Covariances, GaussianForms, GaussianLaw
from jaxcredit.models.gaussian_moments import loading, shock_integral
from jaxcredit.models.model_free import forward_rate

Response = Callable[[Dynamics, Array], Array]  # of a factor to a shock of some age


def _level(factor: Dynamics, age: Array) -> Array:
    return 1 - factor.mean_reversion * loading(factor, age)


class TwoFactors(GaussianLaw):
    """A normal rate and a normal intensity. `None` is a factor that follows its curve."""

    rate: Dynamics | None
    intensity: Dynamics | None
    correlation: Float[Array, ""]

    def covariance(self, t: Array, one: tuple[int, Response], other: tuple[int, Response]) -> Array:
        """Of two quantities at `t`, each a response of the rate (0) or of the intensity (1)."""
        (i, f), (k, g) = one, other
        a, b = (self.rate, self.intensity)[i], (self.rate, self.intensity)[k]
        if a is None or b is None:
            return jnp.zeros_like(t)
        found = shock_integral(a, b, t, lambda age: f(a, age) * g(b, age))
        return found if i == k else self.correlation * found

    def loadings(self, length: Array) -> list[Array]:
        """What a unit of each factor adds to its integral over `length` years."""
        factors = self.rate, self.intensity
        return [length if each is None else loading(each, length) for each in factors]

    def _covariances(self, expiry: Array, maturity: Array) -> Covariances:
        rates, defaults, rate, intensity = (0, loading), (1, loading), (0, _level), (1, _level)
        u, s = self.loadings(maturity - expiry)
        return Covariances(
            rr=self.covariance(expiry, rates, rates),
            rl=self.covariance(expiry, rates, defaults),
            ll=self.covariance(expiry, defaults, defaults),
            lu=self.covariance(expiry, rate, defaults) * u,
            ls=self.covariance(expiry, intensity, defaults) * s,
            uu=self.covariance(expiry, rate, rate) * u * u,
            us=self.covariance(expiry, rate, intensity) * u * s,
            ss=self.covariance(expiry, intensity, intensity) * s * s,
        )

    def _gap(self, t: Array, loss: ArrayLike) -> Array:
        return self.covariance(t, (0, _level), (1, loading))


class HullWhite(GaussianForms):
    """The closed forms of a `Normal` rate and a `Normal` intensity, fitted to two zero curves."""

    law: TwoFactors

    def __init__(
        self,
        rate: Normal | None,
        intensity: Normal | None,
        correlation: ArrayLike,
        loss: ArrayLike,
        discount: ZeroCurve,
        risky: ZeroCurve,
    ) -> None:
        if any(factor is not None and factor.lognormal for factor in (rate, intensity)):
            raise ValueError("HullWhite needs Normal dynamics.")
        self.law, self.loss = TwoFactors(rate, intensity, as_floats(correlation)), as_floats(loss)
        self.discount, self.risky = as_curve(discount), as_curve(risky)

    def means(self, t: ArrayLike) -> tuple[Array, Array]:
        """The risk-neutral means of the short rate and of the intensity."""
        t, covariance = as_floats(t), self.law.covariance
        free, risky = _forward(self.discount, t), _forward(self.risky, t)
        cross = covariance(t, (0, _level), (1, loading)) + covariance(t, (0, loading), (1, _level))
        convexity = self.loss * covariance(t, (1, _level), (1, loading))
        return (
            free + covariance(t, (0, _level), (0, loading)),
            (risky - free) / self.loss + convexity + cross,
        )

    def node_bond(
        self,
        t: ArrayLike,
        maturity: ArrayLike,
        rate: ArrayLike,
        intensity: ArrayLike,
        loss: ArrayLike,
    ) -> Array:
        """A zero's price at `t`, given the instantaneous rate and intensity then.

        `loss` is 0 for the default-free zero, the model's own for the issuer's, and 1 for a zero
        that recovers nothing.
        """
        t, maturity = jnp.broadcast_arrays(as_floats(t), as_floats(maturity))
        law, (u, s), j = self.law, self.law.loadings(maturity - t), as_floats(loss)
        c, means = law._covariances(t, maturity), self.means(t)
        ru, rs = (law.covariance(t, (0, loading), (k, _level)) * b for k, b in enumerate((u, s)))
        shock = u * (rate - means[0]) + j * s * (intensity - means[1])
        convexity = c.uu / 2 + ru + j * (c.us + rs + c.lu) + j**2 * (c.ss / 2 + c.ls)
        forward = self._moment(maturity, 1.0, j) / self._moment(t, 1.0, j)
        return forward * jnp.exp(-shock - convexity)

    def _knots(self) -> Array:
        factors = (each for each in (self.law.rate, self.law.intensity) if each is not None)
        return jnp.concatenate([super()._knots(), *(each.volatility.breaks for each in factors)])


def _forward(curve: Any, t: Array) -> Array:
    return curve.forward(t) if isinstance(curve, DiscountCurve) else forward_rate(curve, t)
