"""Bonds and floaters with calls and puts, and options on bonds. Values are per unit of face."""

import copy

import numpy as np

from tests.pde.grid import Grid
from tests.pde.inputs import SAME_TIME, in_force, payment_dates, schedule


class Debt:
    """Payments that are rolled back beside their default-free twin, under the recovery model."""

    def __init__(self, grid, floats=False, recovers_face=True):
        self.grid, self.floats, self.recovers_face = grid, floats, recovers_face
        self.value = self.twin = grid.constant(0)

    def pay(self, amount):
        self.value, self.twin = self.value + amount, self.twin + amount

    def recovered(self):
        return self.grid.market.recovered(self.value, self.twin)

    def back(self, n):
        """Moves to slice n, and returns what a default leaves at the step's start and end."""
        grid, market = self.grid, self.grid.market
        end = self.recovered()
        self.twin = grid.back(n, self.twin, 0, floats=self.floats)
        is_paid = {"par": self.recovers_face, "treasury": True}.get(market.recovery_model)
        paid = (self.recovered(), end) if is_paid else (0.0, 0.0)
        self.value = grid.back(n, self.value, market.debt_quota, paid, self.floats)
        return self.recovered(), end


def bermudan_dates(dates, listed):
    """The coupon dates from the first listed time on, and the start of a price that has none."""
    coupons = dates[:-1][dates[:-1] > listed[0] - SAME_TIME]
    entries = np.searchsorted(listed, coupons + SAME_TIME) - 1
    alone = [t for k, t in enumerate(listed) if k not in entries and 0 < t < dates[-1] - SAME_TIME]
    return np.sort([*coupons, *alone])


def elapsed(grid, maturity, frequency):
    """The time since the last payment date at each slice, which is zero on such a date."""
    periods = (maturity - grid.times) * frequency
    return (np.ceil(periods - 1e-7) - periods) / frequency


def bond(market, trade, level):
    """A `bond` or an `frn`. A floater must be at the start of a period."""
    maturity, frequency, style = trade["maturity"], trade["frequency"], trade["exercise"]
    dates = payment_dates(maturity, frequency)
    coupon = trade["coupon"] if trade["type"] == "bond" else trade["spread"]
    in_advance = trade.get("reset") == "advance"
    rights = {}
    for name in {"calls", "puts"} & set(trade):
        listed = schedule(trade[name])[0]
        rights[name] = {
            "european": listed,
            "bermudan": bermudan_dates(dates, listed),
            "american": [*listed, maturity],
        }[style]
    grid = Grid(market, level, dates, np.concatenate([*rights.values()]), style == "american")
    allowed = {name: may_exercise(grid, when, style) for name, when in rights.items()}
    due, accrued = grid.on_slices(dates), coupon * elapsed(grid, maturity, frequency)
    debt = Debt(grid, floats=trade["type"] == "frn" and not in_advance)
    debt.pay(1.0)
    for n in reversed(range(grid.steps)):
        if due[n + 1]:
            debt.pay(coupon / frequency)
            unit = Debt(grid, recovers_face=False)  # one paid with this period's coupon
            unit.pay(1.0)
        debt.back(n)
        if in_advance:
            unit.back(n)
            if due[n] or n == 0:
                debt.value = debt.value + (1 / unit.twin - 1) * unit.value
                debt.twin = debt.twin + 1 - unit.twin
        for name, sign in (("calls", -1), ("puts", 1)):
            if name in allowed and allowed[name][n]:
                price = in_force(trade[name], grid.times[n]) / 100 + accrued[n]
                debt.value = debt.value + sign * grid.gain(n, sign * (price - debt.value))
    return grid.today(debt.value)


def may_exercise(grid, dates, style):
    """Whether each slice is one of these dates, or in the window that they span."""
    if style != "american":
        return grid.on_slices(dates) > 0
    return (grid.times > min(dates) - SAME_TIME) & (grid.times < max(dates) + SAME_TIME)


def until_expiry(trade, dates):
    """The dates of an option that may be exercised up to its expiry."""
    expiry = trade["expiry"]
    earlier = {"european": [], "bermudan": dates[dates < expiry - SAME_TIME], "american": [0.0]}
    return [*earlier[trade.get("exercise", "european")], expiry]


def option_on_bond(market, trade, level):
    """A `bond_option`, `spread_option` or `asset_swaption`: the bond against a price."""
    kind, style = trade["type"], trade.get("exercise", "european")
    maturity, frequency, expiry = trade["maturity"], trade["frequency"], trade["expiry"]
    strike, dates = trade["strike"], payment_dates(maturity, frequency)
    rights = until_expiry(trade, dates)
    floating = payment_dates(maturity, trade.get("floating_frequency", frequency), expiry)
    grid = Grid(market, level, [*dates, *floating], rights, style == "american")
    last, allowed = grid.slice(expiry), may_exercise(grid, rights, style)
    flows = grid.on_slices(dates, trade["coupon"] / frequency) + grid.on_slices([maturity])
    accrued = trade["coupon"] * elapsed(grid, maturity, frequency)

    # The price is the value of some default-free payments, times a growth, plus cash.
    safe_flows, growth, cash = flows, np.ones_like(flows), np.zeros_like(flows)
    if kind == "bond_option":
        safe_flows, cash = 0 * flows, strike / 100 + accrued
    elif kind == "spread_option":
        growth = np.exp(strike * (grid.times - expiry))
        safe_flows = flows / growth
    else:
        safe_flows = flows - strike * grid.on_slices(floating, np.diff(floating, prepend=expiry))

    sign = 1 if trade["option"] == "call" else -1
    survives = sign < 0 and trade["knock_out"] == "no"
    at_once = kind == "bond_option" and style != "european"
    debt, price, option = Debt(grid), grid.constant(0), grid.constant(0)
    late = late_price = None  # the two sides of an exercise at expiry that follows a default
    for n in reversed(range(grid.steps)):
        debt.pay(flows[n + 1])
        recovered = debt.back(n)
        price = grid.back(n, price + safe_flows[n + 1], 0)
        if n == last:
            late, late_price = copy.copy(debt), price + (kind == "bond_option") * strike / 100
        elif n < last:
            paid = (0.0, 0.0)
            if survives and at_once:
                paid = [strike / 100 - amount for amount in recovered]
            elif survives:
                prices = grid.back(n, late_price, 0), late_price
                paid = [a - b for a, b in zip(prices, late.back(n), strict=True)]
                late_price = prices[0]
            option = grid.back(n, option, 1, paid)
        if allowed[n]:
            payoff = sign * (debt.value - price * growth[n] - cash[n])
            option = option + grid.gain(n, payoff - option)
    return grid.today(option)
