"""Flat markets and small books, for the tests of bonds' terms."""

import datetime

import pandas as pd

import jaxcredit as jc

TODAY, RATE, HAZARD = "2025-08-29", 0.04, 0.015
DATE = datetime.date.fromisoformat(TODAY)
BOND = {"coupon": 0.07, "maturity": "2031-04-15"}
SINKING = "2028-04-15:25;2029-04-15:25;2030-04-15:25"


def market(date=TODAY, rate=RATE, hazard=HAZARD, recovery=0.0, model="par", **dynamics):
    return jc.Market(
        date,
        pd.DataFrame([{"currency": "USD", "instrument": "zero", "tenor": 1, "quote": rate}]),
        pd.DataFrame([{"issuer": "A", "instrument": "hazard", "tenor": 1, "quote": hazard}]),
        pd.DataFrame([{"issuer": "A", "recovery": recovery, "recovery_model": model}]),
        {"USD": {"dynamics": "normal", **dynamics}} if dynamics else None,
    )


def book(*trades):
    frame = pd.DataFrame([{"type": "bond", "issuer": "A", "notional": 100, **x} for x in trades])
    return frame.assign(id=frame.index)


def price(*trades, **inputs):
    prices = jc.price(book(*trades), market(**inputs))
    assert set(prices.error) == {""}
    return prices


def years(*dates):
    return (pd.to_datetime(list(dates)) - pd.Timestamp(TODAY)).days.to_numpy() / 365
