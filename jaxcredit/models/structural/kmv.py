"""KMV's fit of the assets of many firms to the histories of their equity."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, common_shape, floats
from jaxcredit.models.structural import kmv_likelihood as likelihood
from jaxcredit.models.structural.kmv_likelihood import History
from jaxcredit.numerics.fusion import call

BLOCK = 16  # firms that are solved together; their arrays stay in the processor's cache
LEAST_RETURNS = 3
MAX_DATES, MAX_OBSERVATIONS = 100_000, 100_000_000


class KmvStatus(IntEnum):
    """How a firm's fit ended."""

    OK = 0
    BAD_VALUE = 1  # equity, debt, horizon or dt is not positive, or a rate is beyond 100%
    TOO_SHORT = 2  # fewer than three returns
    CONSTANT = 3  # the equity never moves
    NO_MAXIMUM = 4


class KmvFit(NamedTuple):
    """Estimates and their standard errors by firm. They are NaN unless the `status` is zero."""

    volatility: Float[Array, "*firms"]
    volatility_error: Float[Array, "*firms"]
    drift: Float[Array, "*firms"]
    drift_error: Float[Array, "*firms"]
    asset: Float[Array, "*firms"]  # at the last observation, as are the next three
    distance_to_default: Float[Array, "*firms"]  # ln(asset / debt) / volatility
    distance_error: Float[Array, "*firms"]
    default_probability: Float[Array, "*firms"]  # of a shortfall at the horizon, with this drift
    log_likelihood: Float[Array, "*firms"]
    assets: Float[Array, "*firms dates"]
    status: Int[Array, "*firms"]  # a `KmvStatus`


class _Data(NamedTuple):
    equity: Array
    debt: Array
    rate: Array
    horizon: Array
    dt: Array  # since the date before


def fit_kmv(
    equity: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike,
    *,
    dt: ArrayLike,
    horizon: ArrayLike = 1.0,
    skip_debt_changes: bool = False,
) -> KmvFit:
    """The likeliest assets, if equity is a call on them struck at `debt` in `horizon` years.

    The last axis of `equity` is the date, and NaN marks a date with no price. `debt`, `rate` and
    `horizon` broadcast to it, and `dt`, the years between dates, to one date fewer.
    `skip_debt_changes` leaves out each return over which the debt changed.
    """
    return call(_fit, _data(equity, debt, rate, horizon, dt), bool(skip_debt_changes))


def kmv_log_likelihood(
    equity: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike,
    *,
    dt: ArrayLike,
    volatility: ArrayLike,
    drift: ArrayLike,
    horizon: ArrayLike = 1.0,
    skip_debt_changes: bool = False,
) -> Array:
    """What `fit_kmv` maximises, at a volatility and drift that broadcast with the firms."""
    data = _data(equity, debt, rate, horizon, dt)
    bounds = likelihood.LEAST_VOLATILITY, likelihood.MOST_VOLATILITY
    trial = {
        "volatility": checked("volatility", volatility, *bounds),
        "drift": checked("drift", drift),
    }
    firms = np.broadcast_to(0, data.equity.shape[:-1])
    _check_size((*common_shape(firms=firms, **trial), data.equity.shape[-1]))
    return call(_trial, data, bool(skip_debt_changes), *trial.values())


def _check_size(shape: tuple[int, ...]) -> None:
    if not shape or not 2 <= shape[-1] <= MAX_DATES or not math.prod(shape):
        raise InputError(
            f"equity needs 2 to {MAX_DATES:,} dates on its last axis, not shape {shape}"
        )
    if math.prod(shape) > MAX_OBSERVATIONS:
        raise InputError(f"the limit is {MAX_OBSERVATIONS:,} prices at once; split the firms")


def _data(*values: ArrayLike) -> _Data:
    data = _Data(*map(floats, _Data._fields, values))
    shape = data.equity.shape
    _check_size(shape)
    for name, array in data._asdict().items():
        wanted = (*shape[:-1], shape[-1] - (name == "dt"))
        pairs = zip(array.shape[::-1], wanted[::-1], strict=False)
        if array.ndim > len(shape) or any(size not in (1, full) for size, full in pairs):
            raise InputError(
                f"{name} has shape {array.shape}, which does not broadcast to {wanted}; "
                f"for one value a firm, pass {name}[:, None]"
            )
    return data


def _by_block(
    function: Callable[..., Any], firms: tuple[int, ...], data: _Data, *others: Array
) -> Any:
    """Apply `function` to blocks of firms, which it has on the last axis of its arrays."""
    count, dates = math.prod(firms), data.equity.shape[-1]
    dt = jnp.broadcast_to(data.dt, (*data.dt.shape[:-1], dates - 1))
    data = data._replace(dt=jnp.concatenate([jnp.ones_like(dt[..., :1]), dt], axis=-1))
    width = min(count, BLOCK)

    def block(first: Array) -> Any:
        rows = jnp.minimum(first + jnp.arange(width), count - 1)

        def take(x: Array) -> Array:
            x = jnp.atleast_1d(x)
            if x.ndim > 1:
                x = jnp.broadcast_to(x, (*firms, x.shape[-1])).reshape(count, -1)[rows]
            return jnp.broadcast_to(x, (width, dates)).T

        extra = (jnp.broadcast_to(x, firms).ravel()[rows] for x in others)
        return jax.tree.map(jnp.transpose, function(jax.tree.map(take, data), *extra))

    results = lax.map(block, jnp.arange(0, count, width))
    return jax.tree.map(
        lambda x: x.reshape(-1, *x.shape[2:])[:count].reshape(firms + x.shape[2:]), results
    )


def _prepare(data: _Data, skip: Array) -> tuple[History, Array, Array]:
    """The history, the last rate, and the status. A firm that has failed gets harmless data."""
    seen, dates = ~jnp.isnan(data.equity), jnp.arange(len(data.equity))[:, None]
    sound = (data.equity > 0) & (data.debt > 0) & jnp.isfinite(data.equity + data.debt)
    sound &= (jnp.abs(data.rate) <= 1) & (data.horizon > 0) & (data.horizon <= MAX_YEARS)
    spaced = (data.dt > 0) & jnp.isfinite(data.dt)
    bad = jnp.any((seen & ~sound) | ~spaced, axis=0)

    def fill(data: _Data) -> _Data:
        latest = lax.cummax(jnp.where(seen, dates, seen.argmax(axis=0)))
        timed = data._replace(dt=jnp.cumsum(jnp.where(spaced, data.dt, 1.0), axis=0))
        filled = jax.tree.map(lambda x: jnp.take_along_axis(x, latest, axis=0), timed)
        return filled._replace(dt=jnp.diff(filled.dt, axis=0, prepend=filled.dt[:1]))

    equity, debt, rate, horizon, dt = lax.cond(seen.all(), lambda data: data, fill, data)
    counts = seen[1:] & (dt[1:] > 0) & ~(skip & (debt[1:] != debt[:-1]))
    status = jnp.select(
        [
            bad,
            counts.sum(axis=0) < LEAST_RETURNS,
            ~jnp.any(counts & (equity[1:] != equity[:-1]), axis=0),
        ],
        [int(KmvStatus.BAD_VALUE), int(KmvStatus.TOO_SHORT), int(KmvStatus.CONSTANT)],
    )
    equity, debt, rate, horizon = (
        jnp.where(status == 0, x, 1.0) for x in (equity, debt, rate, horizon)
    )
    span = jnp.where(counts, dt[1:], 1.0)
    history = History(
        equity / debt * jnp.exp(rate * horizon),
        jnp.log(debt) - rate * horizon,
        jnp.sqrt(horizon),
        jnp.where(counts, span, 0.0),
        jnp.where(counts, 1 / span, 0.0),
    )
    return _replace_failed(history, status == 0), rate[-1], status


def _replace_failed(history: History, good: Array) -> History:
    """A zigzag in the place of each failed firm keeps NaN out of the others' derivatives."""
    zigzag = 10.0 + jnp.arange(len(history.equity))[:, None] % 2
    harmless = History(zigzag, *jnp.ones(4))
    return jax.tree.map(lambda x, y: jnp.where(good, x, y), history, harmless)


def _fit(data: _Data, skip: Array) -> KmvFit:
    def block(data: _Data) -> KmvFit:
        history, rate, status = _prepare(data, skip)
        log, y, found = likelihood.search(lax.stop_gradient(history))
        history = _replace_failed(history, found)
        log, y = jnp.where(found, log, -2.0), jnp.where(found, y, 2.0)
        volatility, y, at = likelihood.at_maximum(history, log, y)
        found &= at.curvature < 0
        status = jnp.where((status == 0) & ~found, int(KmvStatus.NO_MAXIMUM), status)

        error = lax.rsqrt(jnp.where(found, -at.curvature, 1.0))  # of the log volatility
        drift_variance = volatility**2 / likelihood.total(history.span)
        drift_variance += (error * (at.trend_slope + volatility**2)) ** 2
        root = history.root_horizon[-1]
        distance = (y[-1] - rate * root**2) / volatility
        assets = jnp.exp(y + history.log_debt)
        values = (
            volatility,
            volatility * error,
            at.trend + volatility**2 / 2,
            jnp.sqrt(drift_variance),
            assets[-1],
            distance,
            error * jnp.abs(at.y_slope[-1] / volatility - distance),
            ndtr(-distance / root - at.trend * root / volatility),
            likelihood.log_likelihood(history, volatility, y, at.trend),
            jnp.where(jnp.isnan(data.equity), jnp.nan, assets),
        )
        return KmvFit._make([*(jnp.where(status == 0, x, jnp.nan) for x in values), status])

    return _by_block(block, data.equity.shape[:-1], data)


def _trial(data: _Data, skip: Array, volatility: Array, drift: Array) -> Array:
    def block(data: _Data, volatility: Array, drift: Array) -> Array:
        history, _, status = _prepare(data, skip)
        equity, deviation = lax.stop_gradient((history.equity, volatility * history.root_horizon))
        tolerance = float(jnp.finfo(equity.dtype).eps) ** 0.4
        y = likelihood.invert(equity, deviation, jnp.log1p(equity), tolerance)[0]
        y = likelihood.implied_assets(history, volatility, y)
        value = likelihood.log_likelihood(history, volatility, y, drift - volatility**2 / 2)
        return jnp.where(status == 0, value, jnp.nan)

    firms = jnp.broadcast_shapes(data.equity.shape[:-1], volatility.shape, drift.shape)
    return _by_block(block, firms, data, volatility, drift)
