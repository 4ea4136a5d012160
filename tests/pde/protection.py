"""Cancellable protection, and options on CDS and on an index. Values are the buyer's."""

import numpy as np
from scipy.optimize import brentq

from tests.pde.debt import Debt, elapsed, may_exercise, until_expiry
from tests.pde.grid import Grid
from tests.pde.inputs import SAME_TIME, in_force, payment_dates
from tests.pde.space import lagrange, positive_part


def cancellable(market, trade, level):
    """A `cds` or a `default_swap` with `cancel_from`."""
    maturity, frequency = trade["maturity"], trade["frequency"]
    dates = payment_dates(maturity, frequency)
    rights = dates[:-1][dates[:-1] > trade["cancel_from"] - SAME_TIME]
    on_bond = trade["type"] == "default_swap"
    coupons = payment_dates(trade["bond_maturity"], trade["bond_frequency"]) if on_bond else []
    grid = Grid(market, level, [*dates, *coupons], rights)
    due, allowed = grid.on_slices(dates), grid.on_slices(rights)
    since = elapsed(grid, maturity, frequency)
    if on_bond:
        flows = grid.on_slices(coupons, trade["bond_coupon"] / trade["bond_frequency"])
        flows[-1] += 1
    debt, value, last = Debt(grid), grid.constant(0), grid.slice(maturity)
    for n in reversed(range(grid.steps)):
        losses = (1 - market.recovery,) * 2
        if on_bond:
            debt.pay(flows[n + 1])
            twin = debt.twin
            recovered = debt.back(n)
            owed = (1.0, 1.0) if trade["loss_to"] == "par" else (debt.twin, twin)
            losses = [a - b for a, b in zip(owed, recovered, strict=True)]
        if n < last:
            fee = in_force(trade["coupon"], grid.times[n] - since[n])
            value = _swap_back(grid, n, value - due[n + 1] * fee / frequency, losses, fee, since)
        if allowed[n]:
            value = value + grid.gain(n, -value)
    return grid.today(value)


def _swap_back(grid, n, value, losses, fee, since):
    """A step of protection whose buyer pays the accrued fee at a default."""
    accrued = fee * since[n], fee * (since[n] + grid.times[n + 1] - grid.times[n])
    return grid.back(n, value, 1, (losses[0] - accrued[0], losses[1] - accrued[1]))


def _new_swaps(grid, trade):
    """Yields each slice, last first, with the value of protection that starts there."""
    maturity, frequency = trade["maturity"], trade["frequency"]
    fee, losses = trade.get("coupon", trade.get("strike")), (1 - grid.market.recovery,) * 2
    due = grid.on_slices(payment_dates(maturity, frequency))
    since = elapsed(grid, maturity, frequency)
    running = grid.constant(0)
    for n in reversed(range(grid.steps)):
        if due[n + 1]:
            running, unit = running - fee / frequency, grid.constant(1)
        running = _swap_back(grid, n, running, losses, fee, since)
        if grid.times[n] > trade["expiry"] + 1 / frequency:
            continue
        # A running swap pays the fee accrued so far as well, at the period's end or at a default.
        unit = grid.back(n, unit, 1, (1.0, 1.0))
        yield n, running + fee * since[n] * unit


def exercise_price(market, trade):
    """The upfront at expiry: from a price, or from a spread on one flat hazard rate."""
    if "strike_price" in trade:
        return 1 - trade["strike_price"] / 100
    if "coupon" not in trade:
        return 0.0
    expiry, knots = trade["expiry"], market.discount.knots
    ends = payment_dates(trade["maturity"], trade["frequency"], expiry)
    starts = np.array([expiry, *ends[:-1]])
    edges = np.unique([expiry, *ends, *knots[(knots > expiry) & (knots < ends[-1])]])
    points, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None] / 2
    times, weights = edges[:-1, None] + widths * (points + 1), widths * weights
    accrual = times - starts[np.minimum(np.searchsorted(ends, times), len(ends) - 1)]

    def legs(hazard):
        def alive(time):
            area = market.discount.area(time) - market.discount.area(expiry)
            return np.exp(-area - hazard * (time - expiry))

        defaults = hazard * alive(times) * weights
        annuity = (ends - starts) @ alive(ends) + np.sum(defaults * accrual)
        return (1 - market.recovery) * defaults.sum(), annuity

    hazard = brentq(lambda h: np.divide(*legs(h)) - trade["strike"], 1e-9, 20, xtol=1e-14)
    return (trade["strike"] - trade["coupon"]) * legs(hazard)[1]


def cds_option(market, trade, level):
    dates, style = payment_dates(trade["maturity"], trade["frequency"]), trade["exercise"]
    rights = until_expiry(trade, dates)
    grid = Grid(market, level, dates, rights, style == "american")
    last, allowed = grid.slice(trade["expiry"]), may_exercise(grid, rights, style)
    sign, upfront = 1 if trade["option"] == "payer" else -1, exercise_price(market, trade)
    is_covered = sign > 0 and trade["knock_out"] == "no"
    option, cover = grid.constant(0), grid.constant(is_covered * (1 - market.recovery))
    for n, swap in _new_swaps(grid, trade):
        if n < last:
            earlier = grid.back(n, cover, 0) if style == "european" else cover
            option, cover = grid.back(n, option, 1, (earlier, cover)), earlier
        if allowed[n]:
            option = option + grid.gain(n, sign * (swap - upfront) - option)
    return grid.today(option)


def index_option(market, trade, level):
    """The pool is large, so the share that survives is `exp(-L)`, with L the intensity's integral.

    L is a third variable, on the first axis. The intensity must be lognormal, so that L only grows.
    """
    expiry = trade["expiry"]
    grid = Grid(market, level, payment_dates(trade["maturity"], trade["frequency"]), [expiry])
    last = grid.slice(expiry)
    swap = next(swap for n, swap in _new_swaps(grid, trade) if n == last)
    scale, size = market.credit.area(expiry), int(30 * 2 ** (level / 2))
    spacing = np.arcsinh(12 / scale) / (size - 1)
    areas = scale * np.sinh(spacing * np.arange(size))[:, None, None]
    alive = np.exp(-areas)
    payer = alive * swap + (1 - alive) * (1 - market.recovery) - exercise_price(market, trade)
    value = positive_part(payer if trade["option"] == "payer" else -payer)

    def accumulate(value, n, half):
        reached = np.arcsinh((areas + grid.intensity_areas[n, half]) / scale) / spacing
        reached = np.minimum(reached, size - 1)
        lowest = np.clip(reached.astype(int) - 2, 0, size - 6)
        moved = sum(
            weight * np.take_along_axis(value, lowest + point, axis=0)
            for point, weight in enumerate(lagrange(reached - lowest, range(6)))
        )
        return moved * np.exp(-grid.rate_areas[n, half])[:, None]

    for n in reversed(range(last)):
        value = accumulate(grid.diffuse(n, accumulate(value, n, 1)), n, 0)
    return grid.today(value[0])
