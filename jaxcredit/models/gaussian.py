"""The multifactor Gaussian model (thesis, section 3.5)."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import as_floats
from jaxcredit.models import model_free
from jaxcredit.models.closed_forms import ClosedForms, ZeroCurve, as_curve
from jaxcredit.models.gaussian_moments import crowded_rule
from jaxcredit.models.law import Law, MultiFactor
from jaxcredit.numerics.special import mean_decay

_PLACES, _SHARES = crowded_rule(48)
_NORMALS, _CHANCES = np.polynomial.hermite_e.hermegauss(48)
_LEAST_VARIANCE = 1e-30  # keeps an option's derivatives finite when nothing is random


class Covariances(NamedTuple):
    """Of four normals that are known at an expiry.

    `r` and `l` are the integrals of the rate and the intensity so far. `u` and `s` are the means
    of their integrals from then to a maturity.
    """

    rr: Array
    rl: Array
    ll: Array
    lu: Array
    ls: Array
    uu: Array
    us: Array
    ss: Array


class GaussianLaw(Law):
    """A rate and an intensity that are jointly normal, with mean zero."""

    @abc.abstractmethod
    def _covariances(self, expiry: Array, maturity: Array) -> Covariances:
        """All that the formulas depend on."""

    def _log_moment(self, t: Array, rate: ArrayLike, loss: ArrayLike) -> Array:
        c = self._covariances(t, t)
        return (c.rr * rate**2 + c.ll * loss**2) / 2 + c.rl * rate * loss

    def _tilt(self, expiry: Array, maturity: Array, loss: ArrayLike) -> Array:
        c = self._covariances(expiry, maturity)
        return (c.lu + c.ls * loss) * (1 - loss)

    def _odds(
        self, expiry: Array, maturity: Array, loss: ArrayLike, moneyness: Array, in_cash: bool
    ) -> tuple[Array, Array]:
        c = self._covariances(expiry, maturity)
        variance = c.ss * loss**2 + (c.uu + 2 * c.us * loss if in_cash else 0.0)
        deviation = jnp.sqrt(jnp.maximum(variance, _LEAST_VARIANCE))
        middle = jnp.clip(moneyness / deviation, -40.0, 40.0)
        return ndtr(middle + deviation / 2), ndtr(middle - deviation / 2)


class GaussianFactors(GaussianLaw, MultiFactor):
    """Independent Brownian motions, each of which shocks both the rate and the intensity.

    A shock at time t has the signed size `volatility * (1 + volatility_slope * t)` in the
    intensity, and fades at `mean_reversion`. The two `rate_` fields say the same of the rate.
    """

    mean_reversion: Float[Array, " factors"] = eqx.field(converter=as_floats)
    volatility: Float[Array, " factors"] = eqx.field(converter=as_floats)
    rate_mean_reversion: Float[Array, " factors"] = eqx.field(converter=as_floats)
    rate_volatility: Float[Array, " factors"] = eqx.field(converter=as_floats)
    volatility_slope: Float[Array, "#factors"] = eqx.field(converter=as_floats, default=0.0)

    def _covariances(self, expiry: Array, maturity: Array) -> Covariances:
        r, u = self._exposures(self.rate_mean_reversion, self.rate_volatility, expiry)
        so_far, s = self._exposures(self.mean_reversion, self.volatility, expiry)
        length = (maturity - expiry)[..., None, None]
        u = u * length * mean_decay(self.rate_mean_reversion * length)
        s = s * length * mean_decay(self.mean_reversion * length)
        pairs = (r, r), (r, so_far), (so_far, so_far), (so_far, u), (so_far, s)
        return Covariances(*(_inner(a, b, expiry) for a, b in (*pairs, (u, u), (u, s), (s, s))))

    def _gap(self, t: Array, loss: ArrayLike) -> Array:
        rate = self._exposures(self.rate_mean_reversion, self.rate_volatility, t)[1]
        return _inner(rate, self._exposures(self.mean_reversion, self.volatility, t)[0], t)

    def _exposures(self, speed: Array, volatility: Array, t: Array) -> tuple[Array, Array]:
        """What each earlier shock has added by `t` to the integral, and to the level."""
        t = t[..., None, None]
        age = t * _PLACES[:, None]
        size = volatility * (1 + self.volatility_slope * (t - age))
        return size * age * mean_decay(speed * age), size * jnp.exp(-speed * age)


def _inner(one: Array, other: Array, t: Array) -> Array:
    return t * jnp.sum(one * other * _SHARES[:, None], axis=(-2, -1))


class GaussianForms(ClosedForms):
    """The formulas that only normal factors have."""

    law: GaussianLaw

    def forward_spread(
        self, expiry: ArrayLike, maturity: ArrayLike, *, equivalent_recovery: Array | None = None
    ) -> Array:
        """The fair, simply compounded strike of a credit spread forward, which survives default.

        `loss` must be below 1. With a positive `equivalent_recovery`, the contract is instead on
        a zero that recovers that share of a default-free one.
        """
        expiry, maturity = jnp.broadcast_arrays(as_floats(expiry), as_floats(maturity))
        c, q = self.law._covariances(expiry, maturity), self.loss
        early, late = self.bond(expiry), self.bond(maturity)
        if equivalent_recovery is None:
            g = q / (1 - q)
            ratio = late / early * self.defaultable_bond(expiry) / self.defaultable_bond(maturity)
            convexity = q * (c.us + c.lu + q * c.ss + (q + g) * c.ls)
            growth = self._moment(expiry, 1.0, -g) * ratio * jnp.exp(convexity)
        else:
            share, alive = as_floats(equivalent_recovery), self.zero_recovery_bond(expiry)
            forward = self.zero_recovery_bond(maturity) / alive * early / late
            mean = jnp.log(forward) - c.ss / 2 - c.us - c.lu
            deviation = jnp.sqrt(jnp.maximum(c.ss, _LEAST_VARIANCE))
            survival = jnp.exp(mean[..., None] + deviation[..., None] * _NORMALS)
            inverse = 1 / (survival + share[..., None] * (1 - survival))
            surviving = jnp.sum(inverse * _CHANCES, axis=-1) / _CHANCES.sum()
            growth = model_free.equivalent_growth(early, alive, surviving, share)
        return model_free.forward_spread(growth, early, late, maturity - expiry)


class Gaussian(GaussianForms):
    """The closed forms of `GaussianFactors`, fitted to the default-free and the issuer's zeros."""

    def __init__(
        self, factors: GaussianFactors, loss: ArrayLike, discount: ZeroCurve, risky: ZeroCurve
    ) -> None:
        self.law, self.loss = factors, as_floats(loss)
        self.discount, self.risky = as_curve(discount), as_curve(risky)
