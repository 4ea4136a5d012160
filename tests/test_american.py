"""Continuous and frequent exercise: smooth greeks, convergence, day counts and order."""

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from jaxcredit.engines.accrued import accrued
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.windows import Step, continuous_gain
from jaxcredit.portfolio.book import Book
from tests.approx import approx

STEPS = 160


def market(hazard=0.083, volatility=0.6, date="2026-01-15", rate_volatility=None, recovery=0.4):
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 30, "quote": 0.04})
    credit = pd.DataFrame({"issuer": ["A"], "instrument": "hazard", "tenor": 30, "quote": hazard})
    issuers = pd.DataFrame({"issuer": ["A"], "recovery": recovery})
    if rate_volatility:
        dynamics = {"dynamics": "normal", "mean_reversion": 0.03, "volatility": rate_volatility}
        return jc.Market(date, rates, credit, issuers, {"USD": dynamics})
    issuers = issuers.assign(dynamics="lognormal", mean_reversion=0.03, volatility=volatility)
    return jc.Market(date, rates, credit, issuers)


def bonds(*rows):
    """With a notional of 10,000, values are in basis points."""
    trades = pd.DataFrame(list(rows))
    return trades.assign(id=trades.index, type="bond", issuer="A", notional=1e4)


def pv(trades, market, steps=STEPS):
    return jc.price(trades, market, steps=steps).pv.to_numpy()


@pytest.mark.parametrize(
    ("slope", "speed", "gap"),
    [(0, 0, 0), (0.1, 0, 0), (-0.1, 0, 0), (0, 0.1, 0), (0, -0.1, 0), (0, 0, 0.5)],
)
def test_a_window_solves_the_problem_that_it_is_fitted_to(slope, speed, gap):
    # In units of one step, w'' / 2 + speed w' = exp(slope x) beyond the boundary at x = 0.
    # Dates a gap apart lose a quarter of the carry over that gap.
    steps, speed, slope = 30, speed + 1e-4, slope + 1e-4

    def exact(x):
        x = np.maximum(x, 0)
        w = np.expm1(slope * x) / slope + np.expm1(-2 * speed * x) / (2 * speed)
        return np.maximum(w / (slope / 2 + speed) - gap / 4, 0)

    def mean(w, x):
        density = np.exp(-((x - 1) ** 2) / 18)
        return w @ density / density.sum()

    gain, step = jax.jit(continuous_gain), Step(np.array([0, 1 / 3, 0]), 1.0 * gap, 0.0)
    errors, fine = [], np.arange(-20, 22, 0.01)
    for offset in np.arange(8) / 8:
        x = 3**0.5 * (np.arange(-20, 21) + offset)
        w = exact(x + speed * steps)
        for n in reversed(range(steps)):
            carry = np.exp(slope * (x + speed * (n + 0.5)))
            z = carry - np.convolve(np.pad(w, 1, "edge"), [1 / 6, 2 / 3, 1 / 6], "valid")
            w = np.asarray(gain(z[None, None], carry[None], step))[0, 0] - z
        errors.append(mean(w, x) - mean(exact(fine), fine))
    assert np.abs(errors).max() < 0.03  # a plain maximum is off by 0.2
    assert np.ptp(errors) < 0.01


def test_greeks_do_not_wobble_with_the_coupon():
    coupons = np.linspace(0.1, 0.14, 33)
    terms = {"maturity": 10, "calls": "3:104;4:102;5:100", "exercise": "american"}
    trades = bonds(*(terms | {"coupon": coupon} for coupon in coupons))
    down, middle, up = (pv(trades, market(0.083 + move)) for move in (-1e-4, 0, 1e-4))
    vega, gamma = pv(trades, market(volatility=0.601)) - middle, 1e4 * (up - 2 * middle + down)
    for greek, within in ((up - down, 0.005), (vega, 0.005), (gamma, 0.1)):
        trend = np.polynomial.Polynomial.fit(coupons, greek, 3)(coupons)
        assert np.abs(greek - trend).max() < within * np.abs(trend).max()
    # From a finite-difference solver, at coupons of 11.5%, 12.25% and 13.25%.
    assert gamma[[12, 18, 26]] == approx([5.99, 4.92, 3.89], rel=0.1)


def test_a_put_at_a_high_volatility_converges_at_second_order():
    trade = bonds({"maturity": 10, "coupon": 0.145, "puts": "1:95", "exercise": "american"})
    expected = 11366.2  # from a finite-difference solver
    coarse, fine = (pv(trade, market(0.167, 1.2), steps)[0] - expected for steps in (STEPS, 320))
    assert abs(fine) < min(0.5, abs(coarse) / 4)


def test_daily_dates_are_worth_a_little_less_than_a_window():
    days = pd.date_range("2028-03-15", "2035-03-14")
    terms = {"maturity": "2035-03-15", "coupon": 0.065, "day_count": "ACT/365F"}
    listed = (
        terms | {"calls": ";".join(f"{day:%Y-%m-%d}:100" for day in own), "exercise": "european"}
        for own in (days, days[days.day_of_week < 5], days[::2])
    )
    trades = bonds(terms | {"calls": "2028-03-15:100", "exercise": "american"}, *listed)
    rates = market(0.015, date="2025-06-16", rate_volatility=0.01, recovery=0.0)
    american, daily, weekdays, alternate = pv(trades, rates)
    assert daily == approx(10208.654, abs=0.2)  # from a finite-difference solver
    assert american < daily < weekdays < alternate < american + 0.5


def test_a_call_that_is_used_at_once_pays_the_day_counts_accrued():
    # At this coupon the issuer calls on the first day, so the window adds nothing to that day.
    terms = {"maturity": "2030-12-20", "coupon": 0.2, "day_count": "30/360"}
    rows = [terms | {"calls": f"{day}:100"} for day in ("2027-02-28", "2027-03-01", "2027-08-15")]
    trades, rates = bonds(*rows), market(0.015, rate_volatility=0.002, recovery=0.0)
    found = pv(trades.assign(exercise="american"), rates)

    def discounted(day):
        return np.exp(-0.055 * (pd.Timestamp(day) - pd.Timestamp("2026-01-15")).days / 365)

    paid = 1000 * (discounted("2026-06-20") + discounted("2026-12-20"))
    expected = [
        paid + (1e4 + 2000 * 68 / 360) * discounted("2027-02-28"),
        paid + (1e4 + 2000 * 71 / 360) * discounted("2027-03-01"),
        paid + 1000 * discounted("2027-06-20") + (1e4 + 2000 * 55 / 360) * discounted("2027-08-15"),
    ]
    assert found == approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("name", "counter", "maturity"),
    [
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis), "2030-12-20"),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis), "2030-07-31"),
        ("30E/360", ql.Thirty360(ql.Thirty360.European), "2030-12-20"),
        ("30/360 US", ql.Thirty360(ql.Thirty360.USA), "2030-08-31"),
        ("ACT/360", ql.Actual360(), "2030-12-20"),
    ],
)
def test_accrued_is_quantlibs_on_every_day(name, counter, maturity):
    terms = {"maturity": maturity, "coupon": 0.09, "day_count": name, "calls": "2027-01-04:100"}
    (part,) = Book(bonds(terms | {"exercise": "american"}), market()).parts(Settings())
    leg = jax.tree.map(lambda column: jax.numpy.asarray(column[0]), part.batch.claim.option.leg)
    days, today = np.arange(1600), ql.Date(15, 1, 2026)
    edges = np.rint(365 * np.asarray(leg.edges)).astype(int)
    starts = edges[np.searchsorted(edges, days, side="right") - 1]
    expected = [
        0.09 * counter.yearFraction(today + start, today + day)
        for start, day in zip(starts.tolist(), days.tolist(), strict=True)
    ]
    found = jax.jit(accrued)(leg, days / 365, days / 365, 0.0 * days)
    assert np.asarray(found) == approx(expected, abs=1e-10)
