"""Swaptions and caps, which are free of default."""

from tests.pde.grid import Grid
from tests.pde.inputs import payment_dates


def _periods(trade, start):
    ends = payment_dates(trade["maturity"], trade["frequency"], start)
    return [start, *ends[:-1]], ends


def swaption(market, trade, level):
    """The floating side is worth par, so a payer sells a bond with the strike as its coupon."""
    starts, ends = _periods(trade, trade["expiry"])
    rights = starts if trade["exercise"] == "bermudan" else starts[:1]
    grid = Grid(market, level, ends, rights)
    coupons, allowed = (
        grid.on_slices(ends, trade["strike"] * (ends - starts)),
        grid.on_slices(rights),
    )
    sign = 1 if trade["option"] == "payer" else -1
    bond, option = grid.constant(1), grid.constant(0)
    for n in reversed(range(grid.steps)):
        bond, option = grid.back(n, bond + coupons[n + 1], 0), grid.back(n, option, 0)
        if allowed[n]:
            option = option + grid.gain(n, sign * (1 - bond) - option)
    return grid.today(option)


def cap(market, trade, level):
    """A caplet is a put at par, when its rate is set, on one plus the strike's interest."""
    starts, ends = _periods(trade, trade["start"])
    grid = Grid(market, level, ends, starts)
    owed, is_set = (
        grid.on_slices(ends, 1 + trade["strike"] * (ends - starts)),
        grid.on_slices(starts),
    )
    sign = 1 if trade["option"] == "cap" else -1
    value = grid.constant(0)
    for n in reversed(range(grid.steps)):
        if owed[n + 1]:
            bond = grid.constant(owed[n + 1])
        bond, value = grid.back(n, bond, 0), grid.back(n, value, 0)
        if is_set[n]:
            value = value + grid.gain(n, sign * (1 - bond))
    return grid.today(value)
