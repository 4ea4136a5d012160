"""The interest that a leg has accrued at any time."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import YEAR
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.thirty import LEAP_CYCLE, days_ahead
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import position


def accrued(leg: Leg, times: Array, read_at: Array, read_over: Array) -> Array:
    """The leg's coupon, accrued evenly through its period, and what its day count adds to that.

    The day count is averaged over `read_over` years around `read_at`.
    """
    period = position(leg.edges[1:-1], times + SAME_TIME)
    share = ratio(times - leg.edges[period], jnp.diff(leg.edges)[period])
    interest = leg.coupon[period] * jnp.clip(share, 0.0, 1.0)
    if leg.carried is not None:
        interest += leg.carried[period]
    return (interest + _uneven(leg, read_at, read_over)) * (times + SAME_TIME < leg.edges[-1])


def _uneven(leg: Leg, times: Array, width: Array) -> Array | float:
    if leg.day_count is None:
        return 0.0
    times = jnp.clip(times, leg.edges[0], leg.edges[-1] - 2 * SAME_TIME)
    period = position(leg.edges[1:-1], times + SAME_TIME)
    first, offset, slope, per_day, drops_31st = jnp.stack(leg.day_count)[:, period]
    elapsed, days = times - leg.edges[period], jnp.maximum(YEAR * width, 1.0)
    today = first + YEAR * elapsed
    before, after = _summed(jnp.stack([today - days / 2, today + days / 2]), drops_31st)
    share = offset + slope * YEAR * elapsed + per_day * (after - before) / days
    # Nothing is owed on the day that a coupon is paid, even if that day has rolled.
    return jnp.where((width == 0) & (elapsed < SAME_TIME), 0.0, leg.coupon[period] * share)


def _summed(days: Array, drops_31st: Array) -> Array:
    """The integral of `days_ahead`, each of whose values holds for half a day on either side."""
    table = np.stack([days_ahead().cumsum(axis=1), days_ahead()])
    day = jnp.round(days)
    total, last = jnp.asarray(table)[:, drops_31st.astype(int), day.astype(int) % LEAP_CYCLE]
    return total - last * (day + 0.5 - days)
