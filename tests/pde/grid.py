"""The grid of one trade: its times, its fit to the curves, and one step of the backward equation.

Values are arrays with the rate's nodes on the last axis but one and the intensity's on the last.
An axis of length one means that the value does not depend on that factor.
"""

import itertools

import numpy as np

from tests.pde.inputs import SAME_TIME, decay
from tests.pde.space import Axis, positive_part

LONGEST_STEP = 0.125  # years, at level 0


class Grid:
    """Every payment, right, knot and change of volatility is on a slice. A level halves each step.

    `rights` are the dates of exercise, or the two ends of a window if `is_american`.
    """

    def __init__(self, market, level, dates, rights, is_american=False):
        self.market = market
        horizon, first, last = max(dates), min(rights), max(rights)
        gap = np.median(np.diff(np.unique(rights))) if last > first else horizon
        if is_american:
            gap = min(LONGEST_STEP / 2, (last - first) / 12)
            first = first or last / 4
        events = np.sort([t for t in (*market.breaks, *dates, *rights) if t <= horizon])
        events = events[np.diff(events, prepend=-1) > SAME_TIME]
        pieces = [[0.0]]
        for start, end in itertools.pairwise(events):
            longest = min(LONGEST_STEP, first / 3) if start < first else LONGEST_STEP
            if is_american and min(rights) - SAME_TIME < start < last - SAME_TIME:
                longest = gap
            count = int(np.ceil((end - start) / longest - 1e-6)) * 2**level
            pieces.append(np.linspace(start, end, count + 1)[1:])
        self.times = np.concatenate(pieces)
        self.steps = len(self.times) - 1
        self.x = Axis(market.rate, horizon, first, last, gap, level)
        self.y = Axis(market.intensity, horizon, first, last, gap, level)
        self.shape = len(self.x.nodes), len(self.y.nodes)
        self._operators = {}
        self._fit()

    def slice(self, time):
        return int(np.searchsorted(self.times, time - SAME_TIME))

    def on_slices(self, dates, amounts=1.0):
        """An array over the slices that is zero except on these dates."""
        found = np.zeros(self.steps + 1)
        found[[self.slice(date) for date in dates]] = amounts
        return found

    def constant(self, amount):
        return np.full((1, 1), float(amount))

    def today(self, value):
        return float(np.broadcast_to(value, self.shape)[self.shape[0] // 2, self.shape[1] // 2])

    def gain(self, n, amount):
        """The value of the right to `amount` at slice n. Today's is needed at one node only."""
        return positive_part(amount) if n else np.maximum(amount, 0)

    def back(self, n, value, quota=1.0, on_default=(0.0, 0.0), floats=False):
        """A value at slice n from that at the next, discounted at `r + quota * intensity`.

        `on_default` is what a default pays at the start and at the end of the step. If `floats`,
        the claim also earns the short rate.
        """
        value = self._discount(n, 1, value, quota, on_default[1], floats)
        return self._discount(n, 0, self.diffuse(n, value), quota, on_default[0], floats)

    def _discount(self, n, half, value, quota, on_default, floats):
        discount = np.exp(-self.rate_areas[n, half])[:, None]
        survival = np.exp(-quota * self.intensity_areas[n, half]) if quota else 1.0
        value = value * discount * survival
        if np.ndim(on_default) or on_default:
            value += on_default * np.sqrt(discount) * (1 - survival)
        if floats:
            value += (1 - discount) * np.sqrt(survival)
        return value

    def diffuse(self, n, value, forward=False):
        """Step n without discounting. The forward equation is the transpose of the backward."""
        terms = self._terms(n)
        if forward:
            terms = [(left.T, right.T) for left, right in terms]
        if value.shape[-2] > 1 and value.shape[-1] > 1:
            return sum(left @ value @ right.T for left, right in terms)
        left, right = terms[0]
        if value.shape[-2] > 1:
            return left @ value
        return value @ right.T if value.shape[-1] > 1 else value

    def _terms(self, n):
        """Each factor's own move, times the exponential series of the mixed derivative."""
        start, end = self.times[n : n + 2]
        dt, axes = end - start, (self.x, self.y)
        sigmas = [axis.factor.volatility(start + dt / 2) for axis in axes]
        key = *sigmas, round(dt, 11)
        if key not in self._operators:
            left, right = (
                axis.move(sigma, dt) if len(axis.nodes) > 1 else np.ones((1, 1))
                for axis, sigma in zip(axes, sigmas, strict=True)
            )
            speed = self.x.factor.speed + self.y.factor.speed
            covariance = self.market.correlation * np.prod(sigmas) * decay(speed, dt)
            terms = [(left, right)]
            for power in (1, 2, 3) if covariance else ():
                left, right = left @ self.x.slope * covariance / power, right @ self.y.slope
                terms.append((left, right))
            self._operators[key] = terms
        return self._operators[key]

    def _fit(self):
        """Finds both rates over each half step, so that the state prices sum to both curves."""
        market, (rows, columns) = self.market, self.shape
        self.rate_areas = np.empty((self.steps, 2, rows))
        self.intensity_areas = np.empty((self.steps, 2, columns))
        safe, risky = np.zeros((rows, 1)), np.zeros(self.shape)
        safe[rows // 2] = risky[rows // 2, columns // 2] = 1.0
        halves = np.interp(np.arange(2 * self.steps + 1) / 2, range(self.steps + 1), self.times)
        rates, spreads = (np.diff(c.area(halves)) for c in (market.discount, market.credit))
        rate_level = spread_level = None
        for count, dt in enumerate(np.diff(halves)):
            n, half = divmod(count, 2)
            if half:
                safe, risky = self.diffuse(n, safe, True), self.diffuse(n, risky, True)
            # Both sets of state prices are kept divided by their curves, so each sums to one.
            areas, rate_level = _match(self.x, safe[:, 0], rates[count], dt, rate_level)
            self.rate_areas[n, half] = areas
            discount = np.exp(rates[count] - areas)[:, None]
            safe, risky = safe * discount, risky * discount
            exposed = market.quoted_quota * dt
            areas, spread_level = _match(
                self.y, risky.sum(0), spreads[count], exposed, spread_level
            )
            self.intensity_areas[n, half] = areas / market.quoted_quota
            risky *= np.exp(spreads[count] - areas)


def _match(axis, prices, area, dt, level):
    """The nodes' rates times `dt` that discount `prices` to `exp(-area)`, and their level."""
    if len(prices) == 1 or not axis.factor.is_lognormal:
        areas = axis.nodes * dt
        return areas + area + np.log(prices @ np.exp(-areas)), None
    shape, target = np.exp(axis.nodes) * dt, np.exp(-area)
    level = level or area / dt
    for _ in range(60):
        kept = prices * np.exp(-np.minimum(level * shape, 200))
        change = (kept.sum() - target) / (level * kept @ np.minimum(shape, 200 / level))
        level *= np.exp(min(max(change, -1), 1))
        if abs(change) < 1e-5:  # Newton's method leaves the square of this
            return np.minimum(level * shape, 200), level
    raise ArithmeticError("No level of the lognormal factor fits the curve.")
