"""Rows of fixed payments at a flat rate, on the host, with their derivatives in closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_MOST_ITERATIONS = 50
_SETTLED = 1e-8  # a step of Newton's that leaves an error of about its square
_MATCHED = 1e-11  # in the logarithm of a price
_LONGEST_STEP, _RANGE = 0.25, (-2.0, 20.0)  # of a spread


class Rounds(NamedTuple):
    """The `marked` payments recur every `length` for ever, and fall by `decay` beside the rate."""

    marked: Floats
    length: Floats
    decay: Floats


class Payments(NamedTuple):
    """A row for each bond. The rate is continuous, in the unit of the `times`."""

    cash: Floats
    times: Floats
    rounds: Rounds | None = None

    def moments(self, rate: Floats, order: int = 0) -> list[Floats]:
        """The value, minus its first derivative by the rate, and its second, up to `order`."""
        present = np.multiply(self.times, -rate[:, None])
        np.exp(present, out=present)
        present *= self.cash
        found = _moments(present, self.times, order)
        if self.rounds is None:
            return found
        marked, length, decay = self.rounds
        later = 1 / np.expm1((rate + decay) * length)
        slope = length * later * (1 + later)
        once, first, second = _moments(present * marked, self.times, 2)
        more = (
            later * once,
            later * first + slope * once,
            later * second + 2 * slope * first + length * slope * (1 + 2 * later) * once,
        )
        return [own + rest for own, rest in zip(found, more, strict=False)]

    def rate(self, price: Floats) -> Floats:
        """The rate that gives each `price`, or NaN. A price's logarithm is convex in its rate."""
        floor = np.full(len(price), -np.inf) if self.rounds is None else -self.rounds.decay
        rate = np.maximum(floor + 0.01, 0.0)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ITERATIONS):
                value, slope = self.moments(rate, 1)
                step = np.log(value / price) * value / slope
                rate = np.maximum(rate + step, (rate + floor) / 2)
                if not np.any(np.abs(step) > _SETTLED):
                    break
        return np.where(np.abs(step) <= _SETTLED, rate, np.nan)


def _moments(present: Floats, times: Floats, order: int) -> list[Floats]:
    return [
        np.einsum("ij" + ",ij" * power + "->i", present, *[times] * power)
        for power in range(order + 1)
    ]


def implied_spread(
    value: Callable[[np.ndarray, Floats], Floats], price: Floats, start: Floats, duration: Floats
) -> Floats:
    """The spread at which each row has its `price`, or NaN, by the secant method.

    `value` is given just the rows that are not yet solved, and their spreads.
    """
    found, rows = np.full(len(price), np.nan), np.flatnonzero(np.isfinite(start * duration * price))
    spread, duration, before = start[rows], duration[rows], None
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            if not rows.size:
                break
            gap = np.log(value(rows, spread) / price[rows])
            if before is not None:
                slope = (before[1] - gap) / (spread - before[0])
                duration = np.where(slope > 0, slope, duration / 4)
            step = gap / duration
            is_solved = np.abs(gap) < _MATCHED
            found[rows[is_solved]] = spread[is_solved]
            longest = np.maximum(_LONGEST_STEP, np.abs(spread) / 2)
            after = spread + step.clip(-longest, longest)
            left = ~is_solved & (after > _RANGE[0]) & (after < _RANGE[1])
            before = spread[left], gap[left]
            rows, spread, duration = rows[left], after[left], duration[left]
    return found
