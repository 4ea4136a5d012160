"""Between the prices of strips of options and their Black or normal volatilities."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcredit.claims.padding import bucket
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.days import Floats
from jaxcredit.engines.black import forward_of
from jaxcredit.numerics.black import bachelier, black
from jaxcredit.portfolio.planners.single_name import SingleName
from jaxcredit.running.runner import Gather, Kernel, run, take

_SEARCHED = (-30.0, 4.0)  # logarithms of the least and the greatest volatility
_HALVINGS = 60


def _value(strip: Strip, is_black: jax.Array, volatility: jax.Array) -> jax.Array:
    inputs = strip.forward, strip.strike, strip.expiry, volatility, strip.sign
    return jnp.sum(strip.annuity * jnp.where(is_black, black(*inputs), bachelier(*inputs)))


def _with_greeks(strip: Strip, is_black: jax.Array, volatility: jax.Array) -> tuple:
    both = jax.value_and_grad(lambda volatility: _value(strip, is_black, volatility))
    (value, vega), (_, volga) = jax.jvp(both, (volatility,), (jnp.ones_like(volatility),))
    return value, vega, volga


def _implied(strip: Strip, is_black: jax.Array, value: jax.Array) -> jax.Array:
    def halve(_: int, ends: jax.Array) -> jax.Array:
        middle = ends.mean()
        below = _value(strip, is_black, jnp.exp(middle)) < value
        return jnp.where(below, ends.at[0].set(middle), ends.at[1].set(middle))

    found = jnp.exp(lax.fori_loop(0, _HALVINGS, halve, jnp.array(_SEARCHED)).mean())
    missed = jnp.abs(_value(strip, is_black, found) - value)
    return jnp.where(missed <= 1e-13 + 1e-9 * value, found, jnp.nan)


_FORWARDS = Kernel(forward_of, 16, 16, "Finding forwards")
_VALUES = Kernel(_with_greeks, 16, 16, "Pricing volatilities")
_IMPLIED = Kernel(_implied, 16, 16, "Implying volatilities")


def strip_of(part: SingleName) -> Strip | None:
    """Each trade as the market's formulas see it, if its type has a quoted volatility."""
    batch = part.batch
    if strip := batch.kind._strip(batch.terms, part.issuers.family.currency.discount):
        return take(strip, batch.contract)
    if (black := part.black_options()) is None:
        return None
    found, sign = run(_FORWARDS, *black), np.asarray(black[0].tree.sign)[batch.contract]
    most = found.annuity * np.where(sign > 0, found.forward, found.strike)
    forward, annuity, strike, expiry = (column[:, None] for column in found)
    return Strip(forward, annuity, strike, expiry, sign, most, np.ones(len(sign), dtype=bool))


def intrinsic(strip: Strip) -> Floats:
    """The value at no volatility."""
    gain = strip.sign[:, None] * (strip.forward - strip.strike)
    return np.sum(strip.annuity * np.maximum(gain, 0.0), axis=1)


def values_and_vegas(strip: Strip, is_black: np.ndarray, volatility: Floats) -> Floats:
    """Each strip's value, and its first two derivatives by the volatility."""
    return run(_VALUES, *_jobs(strip, is_black, volatility))


def implied(strip: Strip, is_black: np.ndarray, value: Floats) -> Floats:
    """The one volatility at which each strip has this value, or NaN if there is none."""
    return run(_IMPLIED, *_jobs(strip, is_black, value))


def _jobs(strip: Strip, *columns: np.ndarray) -> list[Gather]:
    count = strip.forward.shape[1]
    padding = (0, 0), (0, int(bucket(count)) - count if count > 1 else 0)
    wide = jax.tree.map(lambda x: np.pad(x, padding) if x.ndim == 2 else x, strip)
    return [Gather(each, np.arange(len(strip.sign))) for each in (wide, *columns)]
