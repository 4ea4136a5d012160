"""The curves, factors and schedules of a case, read from its plain description."""

import numpy as np

SAME_TIME = 1e-9


def schedule(cell):
    """The times and values of a number or of `time:value;time:value`."""
    if not isinstance(cell, str):
        return np.zeros(1), np.array([float(cell)])
    times, values = np.array([entry.split(":") for entry in cell.split(";")], dtype=float).T
    return times, values


def in_force(cell, time):
    """The value of a schedule at a time. The first value also holds before its own time."""
    times, values = schedule(cell)
    return values[max(np.searchsorted(times, time + SAME_TIME) - 1, 0)]


def payment_dates(maturity, frequency, after=0.0):
    """The dates that run back from maturity and are later than `after`."""
    count = int(np.ceil((maturity - after) * frequency - 1e-7))
    return maturity - np.arange(count)[::-1] / frequency


class Curve:
    """Average rates to some knots. Forward rates are flat between them, and the last continues."""

    def __init__(self, knots, averages):
        self.knots = np.array([0.0, *knots])
        self.areas = self.knots * np.array([0.0, *averages])
        self.last = np.diff(self.areas)[-1] / np.diff(self.knots)[-1]

    def area(self, time):
        """The integral of the forward rate up to a time."""
        beyond = np.maximum(time - self.knots[-1], 0)
        return np.interp(time, self.knots, self.areas) + self.last * beyond


class Factor:
    """`dx = -a x dt + sigma(t) dW` from zero. The rate is x plus a level, or a level times e^x."""

    def __init__(self, dynamics="normal", mean_reversion=0.0, volatility=0.0):
        self.is_lognormal = dynamics == "lognormal"
        self.speed = mean_reversion
        self.breaks, self.volatilities = schedule(volatility)

    def volatility(self, time):
        return self.volatilities[max(np.searchsorted(self.breaks, time) - 1, 0)]

    def deviation(self, time):
        """The standard deviation of x at a time."""
        edges = np.minimum([0.0, *self.breaks[1:], np.inf], time)
        faded = np.exp(-2 * self.speed * (time - edges[1:]))
        return np.sqrt(np.sum(self.volatilities**2 * faded * decay(2 * self.speed, np.diff(edges))))


def decay(speed, time):
    """The integral of `exp(-speed t)` up to a time."""
    return -np.expm1(-speed * time) / speed if speed else time


class Market:
    """One currency and one issuer."""

    def __init__(self, cells):
        self.discount = Curve(cells["knots"], cells["zero_rates"])
        self.credit = Curve(cells["knots"], cells["quotes"])
        self.rate = Factor(**cells.get("rate", {}))
        self.intensity = Factor(**cells.get("intensity", {}))
        self.correlation = cells.get("correlation", 0.0)
        self.recovery, self.recovery_model = cells["recovery"], cells["recovery_model"]
        # Debt is discounted at the short rate plus this share of the intensity.
        self.debt_quota = 1 - self.recovery if self.recovery_model == "market_value" else 1.0
        if cells["quoted_as"] == "zero_spread" and self.recovery_model != "market_value":
            raise ValueError("The solver takes zero spreads under market-value recovery only.")
        self.quoted_quota = self.debt_quota if cells["quoted_as"] == "zero_spread" else 1.0

    @property
    def breaks(self):
        """The times at which a curve or a volatility jumps."""
        return [*self.discount.knots, *self.rate.breaks, *self.intensity.breaks]

    def recovered(self, bond, twin):
        """What a bond is worth just after a default, given it and its default-free twin before."""
        return (
            self.recovery
            * {"par": 1.0, "market_value": bond, "treasury": twin}[self.recovery_model]
        )
