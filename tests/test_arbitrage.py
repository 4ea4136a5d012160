"""Prices on random markets respect the bounds that hold in any model.

Each example is one market and one book, with the structure and steps of test_sensitivities.py.
"""

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxcredit as jc
from tests.test_sensitivities import STEPS, TABLES

ROUNDING = 1e-12
SMOOTHING = 1e-6  # of notional: the smoothed boundary is not quite monotone far from the money
GRID = 2e-4  # of notional: what so few steps leave between two trades with different grids
TENORS = ["1Y", "3Y", "5Y", "10Y"]
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=12, phases=[Phase.generate]
)


def numbers(low, high):
    return st.integers(0, 1000).map(lambda k: low + (high - low) * k / 1000)


def records(**ranges):
    return st.fixed_dictionaries({name: numbers(*each) for name, each in ranges.items()})


CURRENCY = records(
    level=(-0.005, 0.08), slope=(-0.01, 0.02), mean_reversion=(0, 0.3), volatility=(0, 0.015)
)
ISSUER = records(
    spread=(0.001, 0.05),
    slope=(-0.1, 0.6),
    recovery=(0, 0.6),
    mean_reversion=(0, 0.5),
    volatility=(0, 0.8),
    correlation=(-0.8, 0.8),
    coupon=(0, 0.12),
    price=(90, 110),
    moneyness=(0.5, 2),
    gap=(0.02, 0.3),
)
markets = given(currency=CURRENCY, issuers=st.lists(ISSUER, min_size=8, max_size=8))


def market_of(currency, issuers):
    issuers = issuers.assign(issuer=issuers.index.map("N{}".format))
    rates = TABLES.rates.assign(quote=currency["level"] + currency["slope"] * np.array([0, 0.5, 1]))
    credit = pd.concat(
        issuers[["issuer"]].assign(
            instrument="par_spread", tenor=tenor, quote=issuers.spread * (1 + issuers.slope * k / 3)
        )
        for k, tenor in enumerate(TENORS)
    )
    parameters = issuers[["issuer", "recovery", "mean_reversion", "volatility", "correlation"]]
    dynamics = {"dynamics": "normal"} | {k: currency[k] for k in ("mean_reversion", "volatility")}
    return jc.Market(
        "2021-04-22",
        rates,
        credit.reset_index(drop=True),
        parameters.assign(dynamics="lognormal"),
        {"USD": dynamics},
    )


def values(currency, issuers, **trades):
    """A column of values for each trade, with a row for each issuer. Selling is checked here."""
    names = issuers.index.map("N{}".format)
    book = pd.concat(
        pd.DataFrame({"issuer": names, "side": side, "notional": size} | terms)
        for side, size in (("buy", 1.0), ("sell", 3.0))
        for terms in trades.values()
    ).reset_index(drop=True)
    found = jc.price(book.assign(id=book.index), market_of(currency, issuers), steps=STEPS)
    assert (found.error == "").all(), found.error.unique()
    bought, sold = found.pv.to_numpy().reshape(2, len(trades), -1)
    np.testing.assert_allclose(sold, -3 * bought, rtol=ROUNDING)
    return pd.DataFrame(bought.T, columns=list(trades))


def assert_rising(*columns, within=ROUNDING):
    assert np.diff(np.broadcast_arrays(*columns), axis=0).min() >= -within


@seeded
@markets
def test_bonds(currency, issuers):
    issuers = pd.DataFrame(issuers)
    bond = {"type": "bond", "maturity": 8, "coupon": issuers.coupon}
    strike, higher = (each.map("3:{}".format) for each in (issuers.price, issuers.price + 5))
    pv = values(
        currency,
        issuers,
        straight=bond,
        richer=bond | {"coupon": issuers.coupon + 0.001},
        european=bond | {"calls": strike, "exercise": "european"},
        bermudan=bond | {"calls": strike},
        american=bond | {"calls": strike, "exercise": "american"},
        dearer_call=bond | {"calls": higher},
        puttable=bond | {"puts": strike},
        dearer_put=bond | {"puts": higher},
        redeemed=bond | {"maturity": 3},
        repaid=bond | {"maturity": 3, "coupon": 0.0},
        protection={"type": "cds", "maturity": 3, "coupon": 0.0},
    )
    assert_rising(0, pv.bermudan, pv.straight, pv.puttable)
    assert_rising(pv.bermudan, pv.dearer_call, within=SMOOTHING)
    assert_rising(pv.puttable, pv.dearer_put, within=SMOOTHING)
    assert_rising(pv.straight, pv.richer)
    assert_rising(pv.american, pv.bermudan, pv.european, pv.straight, within=GRID)
    # Either party can enforce redemption on the first date.
    # A zero less what it recovers is the value of one unit paid on survival.
    survival = pv.repaid - pv.protection * issuers.recovery / (1 - issuers.recovery)
    at_once = pv.redeemed + (issuers.price / 100 - 1) * survival
    assert_rising(pv.european, at_once, pv.puttable, within=GRID)


@seeded
@markets
def test_swaps_and_their_options(currency, issuers):
    issuers = pd.DataFrame(issuers)
    strike = issuers.spread * issuers.moneyness
    low, high = strike * (1 - issuers.gap), strike * (1 + issuers.gap)
    swap = {"type": "cds", "maturity": 5, "coupon": strike}
    payer = {"type": "cds_option", "maturity": 5, "expiry": 1, "option": "payer", "strike": strike}
    receiver = payer | {"option": "receiver"}
    pv = values(
        currency,
        issuers,
        swap=swap,
        first_year=swap | {"maturity": 1},
        cancellable=swap | {"cancel_from": 1},
        digital=swap | {"type": "digital_swap"},
        forward=swap | {"start": 1},
        protection=swap | {"start": 1, "coupon": 0.0},
        payer=payer,
        low_payer=payer | {"strike": low},
        high_payer=payer | {"strike": high},
        bermudan=payer | {"exercise": "bermudan"},
        american=payer | {"exercise": "american"},
        receiver=receiver,
        low_receiver=receiver | {"strike": low},
        high_receiver=receiver | {"strike": high},
    )
    assert_rising(pv.swap, pv.digital)
    assert_rising(pv.swap, pv.cancellable)
    assert_rising(pv.first_year, pv.cancellable, within=GRID)
    assert_rising(0, pv.high_payer, pv.payer, pv.low_payer, pv.protection)
    assert_rising(0, pv.low_receiver, pv.receiver, pv.high_receiver)
    assert_rising(pv.receiver, pv.protection - pv.forward)  # which is the value of the fees
    assert_rising(2 * pv.payer, pv.low_payer + pv.high_payer, within=GRID)
    assert_rising(pv.forward, pv.payer, pv.bermudan, pv.american, within=GRID)
    assert_rising(pv.swap, pv.american, within=GRID)
    np.testing.assert_allclose(pv.payer - pv.receiver, pv.forward, rtol=0, atol=GRID)
