"""Black's and Bachelier's formulas, per unit of annuity, and their inverses.

All are elementwise. `sign` is 1 for a call on the forward and -1 for a put.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, ArrayLike

_SEARCHED = (-30.0, 4.0)  # logarithms of the least and the greatest standard deviation
_HALVINGS = 60
_ROUNDING = 1e-12  # relative to the forward and the strike


def black(
    forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, volatility: ArrayLike, sign: ArrayLike
) -> Array:
    """An option on a lognormal forward. It is intrinsic unless forward and strike are positive."""
    return _price(_lognormal, forward, strike, expiry, volatility, sign)


def bachelier(
    forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, volatility: ArrayLike, sign: ArrayLike
) -> Array:
    """An option on a normal forward."""
    return _price(_normal, forward, strike, expiry, volatility, sign)


def black_volatility(
    forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, price: ArrayLike, sign: ArrayLike
) -> Array:
    """The volatility at which `black` gives `price`, or NaN if there is none."""
    return _implied(_lognormal, forward, strike, expiry, price, sign)


def bachelier_volatility(
    forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, price: ArrayLike, sign: ArrayLike
) -> Array:
    """The volatility at which `bachelier` gives `price`, or NaN if there is none."""
    return _implied(_normal, forward, strike, expiry, price, sign)


def _lognormal(forward: Array, strike: Array, deviation: Array, sign: Array) -> Array:
    live = (forward > 0) & (strike > 0) & (deviation > 0)
    f, k, s = (jnp.where(live, x, 1.0) for x in (forward, strike, deviation))
    d = jnp.log(f / k) / s + s / 2
    value = sign * (f * ndtr(sign * d) - k * ndtr(sign * (d - s)))
    return jnp.where(live, value, jnp.maximum(sign * (forward - strike), 0.0))


def _normal(forward: Array, strike: Array, deviation: Array, sign: Array) -> Array:
    gain, s = sign * (forward - strike), jnp.where(deviation > 0, deviation, 1.0)
    value = gain * ndtr(gain / s) + s * norm.pdf(gain / s)
    return jnp.where(deviation > 0, value, jnp.maximum(gain, 0.0))


def _root(expiry: Array) -> Array:
    return jnp.where(expiry > 0, jnp.sqrt(jnp.where(expiry > 0, expiry, 1.0)), 0.0)


def _floats(*values: ArrayLike) -> list[Array]:
    return jnp.broadcast_arrays(*(jnp.asarray(x, dtype=float) for x in values))


def _price(formula: Callable[..., Array], *inputs: ArrayLike) -> Array:
    forward, strike, expiry, volatility, sign = _floats(*inputs)
    return formula(forward, strike, volatility * _root(expiry), sign)


def _implied(formula: Callable[..., Array], *inputs: ArrayLike) -> Array:
    """Bisection on the option that is out of the money, differentiated implicitly."""
    forward, strike, expiry, price, sign = _floats(*inputs)
    outside = jnp.where(forward > strike, -1.0, 1.0)
    time_value = price - jnp.where(sign == outside, 0.0, sign * (forward - strike))
    rounding = _ROUNDING * (jnp.abs(forward) + jnp.abs(strike))

    def residual(log: Array) -> Array:
        return formula(forward, strike, jnp.exp(log), outside) - time_value

    def solve(function: Callable[[Array], Array], low: Array) -> Array:
        def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            low, width = state
            return jnp.where(function(low + width / 2) < 0, low + width / 2, low), width / 2

        width = jnp.asarray(_SEARCHED[1] - _SEARCHED[0], low.dtype)
        return lax.fori_loop(0, _HALVINGS, halve, (low, width))[0]

    def invert(linear: Callable[[Array], Array], target: Array) -> Array:
        slope = linear(jnp.ones_like(target))
        return target / jnp.where(slope > 0, slope, 1.0)

    log = lax.custom_root(residual, jnp.full_like(price, _SEARCHED[0]), solve, invert)
    found = jnp.where(time_value > rounding, jnp.exp(log), 0.0)
    solved = (jnp.abs(residual(log)) <= rounding + 1e-9 * time_value) & (expiry > 0)
    return jnp.where(solved, found / jnp.where(solved, _root(expiry), 1.0), jnp.nan)
