"""Sizes beyond docs/limits.md are refused, with the limit, before memory is taken for them."""

import itertools
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.calibration import problem
from jaxcredit.cli.demo import EXAMPLES

ROOT = Path(__file__).parents[1]
HUGE = 10**12
RATES, CREDIT = (pd.read_csv(EXAMPLES / f"market/{name}.csv") for name in ("rates", "credit"))
FIRM = 1000.0, 800.0, 7.0, 0.25, 0.05


def market(**tables):
    return jc.Market("2025-06-16", **{"rates": RATES[:7], "credit": CREDIT} | tables)


def book(count=1, **terms):
    usual = {"type": "cds", "issuer": "ACME", "notional": 1, "maturity": "5Y", "coupon": 0.01}
    return pd.DataFrame({"id": range(count)} | usual | terms)


def error(**terms):
    return jc.price(book(**terms), market()).error[0]


def issuer(factors=None, **columns):
    return market(issuers=pd.DataFrame({"issuer": ["ACME"]} | columns), factors=factors).model(
        "ACME"
    )


def schedule(count, value):
    return ";".join(f"{5 * k / count}:{value}" for k in range(count))


def quotes(**columns):
    return pd.DataFrame({"tenor": np.arange(1, 5001) / 25, "quote": 0.02} | columns)


def matrix():
    return jc.ratings.TransitionMatrix(["A"], [[0.99, 0.01]])


def by_rating(steps):
    forwards = np.full((2, steps), 0.01)
    return jc.ratings.ForwardSpreads.from_forwards(matrix(), forwards, forwards / 10)


def simulated(**sizes):
    curves = jc.DiscountCurve.flat(0.04), jc.DiscountCurve.flat(0.07)
    model = jc.forward_rates.Model(*curves, rate_volatility=jc.forward_rates.Fading(0.01))
    return jc.forward_rates.simulate(model, **{"horizon": 1, "steps": 4} | sizes)


def binomial(**sizes):
    curves = jc.DiscountCurve.flat(0.04), jc.DiscountCurve.flat(0.07)
    return jc.binomial.fit(*curves, rate_volatility=0.1, **{"horizon": 1, "steps": 4} | sizes)


# Each gives its row's error, or raises. The number must be in the message and in the manual.
CASES = {
    "steps": (lambda: jc.price(book(), market(), steps=HUGE), 5000),
    "tenor": (lambda: error(maturity="9999Y"), 200),
    "years": (lambda: jc.Bond(maturity=201, coupon=0), 200),
    "date": (lambda: error(maturity="9999-06-20"), 2299),
    "frequency": (lambda: jc.Bond(maturity=5, coupon=0, frequency="1.5"), 12),
    "schedule": (lambda: error(coupon=schedule(20_001, 0.01)), 20_000),
    "column of schedules": (
        lambda: error(
            count=6000, coupon=[schedule(20_000, 0.01), *(f"{k}e-6" for k in range(5999))]
        ),
        100_000_000,
    ),
    "custom dates": (lambda: jc.Exercise(1.0, dates=itertools.count()), 20_000),
    "volatility": (lambda: issuer(dynamics="normal", volatility=schedule(1001, 0.01)), 1000),
    "recovery": (lambda: issuer(recovery=schedule(1001, 0.4)), 1000),
    "outcomes": (lambda: jc.DiscreteRecovery(np.zeros(1001), np.full(1001, 1 / 1001)), 1000),
    "factors": (
        lambda: issuer(pd.DataFrame({"issuer": ["ACME"] * 101}), dynamics="gaussian"),
        100,
    ),
    "rate quotes": (
        lambda: market(rates=quotes(currency="USD", instrument="ois")).model("ACME"),
        1000,
    ),
    "credit quotes": (
        lambda: market(credit=quotes(issuer="ACME", instrument="par_spread")).model("ACME"),
        1000,
    ),
    "rating quotes": (
        lambda: jc.ratings.market_model(
            market(transitions=matrix().to_frame(), rating_curves=quotes(rating="A"))
        ),
        1000,
    ),
    "basket": (lambda: error(type="basket", issuer=";".join(map(str, range(501)))), 500),
    "scenarios": (
        lambda: jc.scenarios(
            book(20_000),
            market(),
            pd.DataFrame({"scenario": range(5001), "factor": "credit", "shift": 1e-4}),
        ),
        100_000_000,
    ),
    "starts": (lambda: jc.calibrate(book(price=0), market(), "*.recovery", starts=HUGE), 100),
    "binomial steps": (lambda: binomial(steps=HUGE), 4000),
    "binomial horizon": (lambda: binomial(horizon=HUGE), 200),
    "firm steps": (lambda: jc.structural.firm_lattice(*FIRM, steps=HUGE), 20_000),
    "poisson periods": (lambda: jc.structural.Poisson(0.05, 0.02).cds(5, dt=1e-9), 20_000),
    "kmv dates": (lambda: jc.structural.fit_kmv(np.ones(100_001), 1, 0.03, dt=0.01), 100_000),
    "forward steps": (lambda: simulated(steps=HUGE), 4000),
    "forward paths": (lambda: simulated(paths=HUGE), 1_000_000_000),
    "ratings": (lambda: jc.ratings.TransitionMatrix(list(map(str, range(101))), [[1]]), 100),
    "rating steps": (lambda: by_rating(769), 768),
    "loss scenarios": (
        lambda: jc.ratings.portfolio_loss(
            book(rating="A", type="bond"), matrix(), correlation=0.2, scenarios=HUGE
        ),
        20_000_000,
    ),
}


def refusal(attempt):
    try:
        return attempt()
    except ValueError as refused:
        return str(refused)


def numbers(text):
    return {int(each.replace(",", "")) for each in re.findall(r"\d+(?:,\d{3})*", text)}


@pytest.mark.parametrize("name", CASES)
def test_a_size_beyond_its_limit_is_refused_before_allocating(name):
    attempt, limit = CASES[name]
    assert limit in numbers(refusal(attempt))
    assert limit in numbers((ROOT / "docs/limits.md").read_text())
    tracemalloc.start()  # on a second attempt, which imports and compiles nothing
    try:
        refusal(attempt)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6


def test_a_curve_of_too_many_quotes_fails_its_issuer_alone():
    credit = pd.concat([CREDIT, quotes(issuer="LONG", instrument="par_spread")], ignore_index=True)
    found = jc.price(book(2, issuer=["LONG", "ACME"]), market(credit=credit))
    assert "at most 1,000 quotes, and this one has 5,000" in found.error[0]
    assert found.error[1] == ""


def test_a_fit_with_too_many_derivatives_is_refused(monkeypatch):
    job = ROOT / "calibration/recovery_from_digitals"
    monkeypatch.setattr(problem, "MAX_ENTRIES", 7)
    with pytest.raises(jc.InputError, match="2 groups of up to 1 parameters and 3 quotes"):
        jc.calibrate(
            jc.read_trades(job / "quotes.csv"), jc.read_market(job / "market"), "*.recovery"
        )
