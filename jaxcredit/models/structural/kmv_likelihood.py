"""The likelihood of equity prices that are calls on lognormal assets, and its maximum.

Arrays have a row for each date and a column for each firm. Equity and assets are in units of the
discounted debt, and `y` is the logarithm of the assets. Derivatives are by the log volatility.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

LEAST_VOLATILITY, MOST_VOLATILITY = 1e-5, 20.0
_MAX_ITERATIONS = 60
_LOWEST_D = -12.0  # here equity is below 1e-30 of the debt, and has not yet underflowed
_PIVOT, _DEGREE = 5.0, 20


class History(NamedTuple):
    """Firms' observations, with each gap filled from the date before."""

    equity: Array
    log_debt: Array  # discounted, in currency
    root_horizon: Array
    span: Array  # years of the return to each date but the first; zero if it does not count
    weight: Array  # one over `span`, or zero


class Profile(NamedTuple):
    """The likelihood at the best drift for a volatility, by firm."""

    slope: Array
    curvature: Array
    trend: Array  # of the log assets, a year
    trend_slope: Array
    y_slope: Array  # by date and firm, as is the next
    y_curvature: Array


@cache
def _mills_coefficients() -> list[float]:
    from scipy.special import erfcx

    def scaled(t: Any) -> Any:
        x = _PIVOT * (1 + t) / (1 - t)
        return (x + _PIVOT) * erfcx(x / math.sqrt(2)) * math.sqrt(math.pi / 2)

    series: Any = np.polynomial.chebyshev.chebinterpolate(scaled, _DEGREE)
    return np.polynomial.chebyshev.cheb2poly(series).tolist()


def normal_cdf(d: Array, density: Array) -> Array:
    """`ndtr(d)`, given the normal `density` at `d`, from one polynomial for Mills's ratio.

    With no branch or exponential of its own, it is several times faster than `ndtr`.
    """
    inverse = 1 / (jnp.where(d < 0, -d, d) + _PIVOT)
    t, total = 1 - 2 * _PIVOT * inverse, jnp.zeros_like(d)
    for coefficient in reversed(_mills_coefficients()):
        total = total * t + coefficient
    tail = density * total * inverse
    return jnp.where(d < 0, tail, 1 - tail)


def _call(y: Array, deviation: Array) -> tuple[Array, Array, Array, Array]:
    """The call, its slope in `y`, `N(d1)`, and the density at `d1` over that."""
    d, asset = y / deviation + deviation / 2, jnp.exp(y)
    density = jnp.exp(-d * d / 2) / math.sqrt(2 * math.pi)
    delta = normal_cdf(d, density)
    value = asset * delta - normal_cdf(d - deviation, asset * density)
    return value, asset * delta, delta, density / delta


def invert(equity: Array, deviation: Array, y: Array, tolerance: float) -> tuple[Array, Array]:
    """`y` and the density over `N(d1)`, once no step exceeds `tolerance` standard deviations."""

    def unfinished(state: tuple[Array, Array, Array, Array]) -> Array:
        return jnp.any(jnp.abs(state[2]) > tolerance) & (state[3] < _MAX_ITERATIONS)

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        y = jnp.maximum(state[0], deviation * (_LOWEST_D - deviation / 2))
        value, slope, _, ratio = _call(y, deviation)
        # Newton's method on the log price, which is concave, with a bounded form of the logarithm.
        step = 2 * (equity - value) * value / ((equity + value) * slope)
        return y + step, ratio, step / deviation, state[3] + 1

    start = (y, jnp.zeros_like(y), jnp.full_like(y, jnp.inf), jnp.zeros((), jnp.int32))
    y, ratio, moved, _ = lax.while_loop(unfinished, improve, start)
    ratio = ratio * (1 - moved * (y / deviation + deviation / 2 - moved + ratio))
    return jnp.where(jnp.abs(moved) > tolerance, jnp.nan, y), ratio


def total(terms: Array) -> Array:
    """The sum over dates. On a CPU a product with ones is faster than a reduction."""
    return jnp.matmul(jnp.ones(len(terms), terms.dtype), terms, precision="highest")


def _changes(x: Array) -> Array:
    return x[1:] - x[:-1]


def _surprises(history: History, y: Array, trend: Array | None = None) -> tuple[Array, Array]:
    """Each return less its mean, and the yearly trend, which by default is the likeliest."""
    returns = jnp.where(history.span > 0, _changes(y) + _changes(history.log_debt), 0.0)
    trend = total(returns) / total(history.span) if trend is None else trend
    return returns - trend * history.span, trend


def profile(history: History, volatility: Array, y: Array, ratio: Array) -> Profile:
    """The derivatives of the likelihood, in closed form."""
    deviation, counts = volatility * history.root_horizon, history.span > 0
    d = y / deviation + deviation / 2
    d_1 = deviation - d - ratio
    ratio_1 = -ratio * (d + ratio) * d_1
    y_1, y_2 = -deviation * ratio, -deviation * (ratio + ratio_1)
    jacobian_1 = (y_1 + ratio * d_1)[1:]
    jacobian_2 = (y_2 + ratio_1 * d_1 + ratio * (deviation - ratio_1 - d_1))[1:]

    surprise, trend = _surprises(history, y)
    return_1 = jnp.where(counts, _changes(y_1), 0.0)
    years, weight = total(history.span), history.weight / volatility**2
    trend_1 = total(return_1) / years
    first = weight * surprise * (surprise - return_1) - jnp.where(counts, 1 + jacobian_1, 0.0)
    second = weight * (surprise * (4 * return_1 - 2 * surprise - _changes(y_2)) - return_1**2)
    curvature = total(second - jnp.where(counts, jacobian_2, 0.0))
    curvature += years * (trend_1 / volatility) ** 2
    return Profile(total(first), curvature, trend, trend_1, y_1, y_2)


def log_likelihood(history: History, volatility: Array, y: Array, trend: Array) -> Array:
    """Of the equity prices after the first, in currency."""
    counts = history.span > 0
    delta = _call(y, volatility * history.root_horizon)[2][1:]
    spread = jnp.sqrt(2 * math.pi * jnp.where(counts, history.span, 1.0)) * volatility
    squares = history.weight * (_surprises(history, y, trend)[0] / volatility) ** 2
    jacobian = jnp.log(spread * delta) + (y + history.log_debt)[1:]
    return -total(jnp.where(counts, squares / 2 + jacobian, 0.0))


def search(history: History) -> tuple[Array, Array, Array]:
    """The log volatility at the maximum, `y` there, and whether it was found.

    It starts as if the debt were riskless. Each Newton step also predicts the new `y` to second
    order, so that an inversion soon needs only one evaluation of the call.
    """
    y = jnp.log(1 + history.equity)
    squares = total(history.weight * _surprises(history, y)[0] ** 2)
    bounds = math.log(LEAST_VOLATILITY), math.log(MOST_VOLATILITY)
    log = jnp.clip(jnp.log(squares / total(history.weight * history.span)) / 2, *bounds)
    # The error after a step is of the order of its square.
    tolerance = float(jnp.finfo(y.dtype).eps) ** 0.4

    def unfinished(state: tuple[Array, ...]) -> Array:
        return jnp.any(jnp.abs(state[2]) > tolerance) & (state[4] < _MAX_ITERATIONS)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        log, y, before, reach, count = state
        volatility = jnp.exp(log)
        y, ratio = invert(history.equity, volatility * history.root_horizon, y, 0.03)
        at = profile(history, volatility, y, ratio)
        # Exact for a normal sample, which the returns of a safe firm nearly are.
        step = -jnp.log(jnp.maximum(1 + 2 * at.slope / at.curvature, 1e-3)) / 2
        step = jnp.where(at.curvature < 0, step, jnp.sign(at.slope))
        reach = jnp.where((step * before < 0) & (jnp.abs(step) > reach / 2), reach / 2, reach)
        step = jnp.clip(log + jnp.clip(step, -reach, reach), *bounds) - log
        y += step * (at.y_slope + step * at.y_curvature / 2)
        return log + step, y, step, reach, count + 1

    start: tuple[Array, ...] = (
        log,
        y,
        jnp.ones_like(log),
        jnp.ones_like(log),
        jnp.zeros((), jnp.int32),
    )
    log, y, step, _, _ = lax.while_loop(unfinished, improve, start)
    inside = (log > bounds[0] + tolerance) & (log < bounds[1] - tolerance)
    return log, y, inside & (jnp.abs(step) <= tolerance)


def _known_root(residual: Callable[[Array], Array], root: Array) -> Array:
    """A root that is already found, with the derivatives that its equation implies."""
    return lax.custom_root(
        residual, root, lambda _, x: x, lambda linear, b: b / linear(jnp.ones_like(b))
    )


def implied_assets(history: History, volatility: Array, y: Array) -> Array:
    """The solution `y`, made a function of the history and the volatility."""
    deviation = volatility * history.root_horizon
    return _known_root(lambda y: _call(y, deviation)[0] - history.equity, y)


def at_maximum(history: History, log: Array, y: Array) -> tuple[Array, Array, Profile]:
    """The volatility and `y` that `search` found, made functions of the history."""

    def at(log: Array) -> tuple[Array, Array, Profile]:
        volatility = jnp.exp(log)
        implied = implied_assets(history, volatility, y)
        ratio = _call(implied, volatility * history.root_horizon)[3]
        return volatility, implied, profile(history, volatility, implied, ratio)

    return at(_known_root(lambda log: at(log)[2].slope, log))
