"""Generated books and markets, the same on every run."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcredit.markets.market import Market

TODAY = datetime.date(2025, 3, 12)
RATE = 0.04
RATE_DYNAMICS = {"dynamics": "normal", "mean_reversion": 0.15, "volatility": 0.01}
CDS_TENORS = ["1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
SWAPS = {"1Y": 0.041, "2Y": 0.04, "3Y": 0.039, "5Y": 0.039, "7Y": 0.04, "10Y": 0.041, "15Y": 0.042}


def callable_issuers(count: int = 50, seed: int = 1) -> pd.DataFrame:
    """Normal intensities with market-value recovery, which QuantLib can price as G2++."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "issuer": [f"N{k:03}" for k in range(count)],
            "recovery": 0.4,
            "recovery_model": "market_value",
            "dynamics": "normal",
            "mean_reversion": 0.1,
            "volatility": random.uniform(0.005, 0.012, count),
            "correlation": random.uniform(-0.5, 0.3, count),
            "spread": random.uniform(0.005, 0.03, count),
        }
    )


def callable_market(
    issuers: pd.DataFrame, quotes: int = 8, dynamics: dict = RATE_DYNAMICS
) -> Market:
    """Flat curves, each given by this many quotes."""
    tenors = np.linspace(0, 12, quotes + 1)[1:]
    rates = pd.DataFrame({"currency": "USD", "instrument": "zero", "tenor": tenors, "quote": RATE})
    credit = issuers[["issuer", "spread"]].merge(pd.DataFrame({"tenor": tenors}), how="cross")
    credit = credit.rename(columns={"spread": "quote"}).assign(instrument="zero_spread")
    return Market(TODAY, rates, credit, issuers.drop(columns="spread"), {"USD": dynamics})


def callable_trades(issuers: pd.DataFrame, count: int = 2000, seed: int = 2) -> pd.DataFrame:
    """Ten-year semiannual bonds issued over the last half year, callable at par from year two."""
    random = np.random.default_rng(seed)
    issuer = np.arange(count) % len(issuers)
    start = pd.Timestamp(TODAY) - pd.to_timedelta(random.integers(1, 180, count), "D")
    start -= pd.to_timedelta(np.maximum(start.day - 28, 0), "D")

    def after(years: int) -> pd.Index:
        return (start + pd.DateOffset(years=years)).strftime("%Y-%m-%d")

    coupon = RATE + issuers.spread.to_numpy()[issuer] + random.uniform(-0.01, 0.01, count)
    return pd.DataFrame(
        {
            "id": [f"B{k}" for k in range(count)],
            "type": "bond",
            "issuer": issuers.issuer.to_numpy()[issuer],
            "notional": 1.0,
            "start": after(0),
            "maturity": after(10),
            "coupon": coupon.round(5),
            "calls": after(2) + ":100",
        }
    )


def cds_tables(issuers: int = 500, seed: int = 3) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rates and credit tables of a market of rising par spreads."""
    random = np.random.default_rng(seed)
    rates = pd.DataFrame(
        {"currency": "USD", "instrument": "ois", "tenor": list(SWAPS), "quote": SWAPS.values()}
    )
    spreads = np.outer(random.uniform(0.003, 0.04, issuers), np.linspace(0.6, 1.2, len(CDS_TENORS)))
    credit = pd.DataFrame(
        {
            "issuer": np.repeat([f"N{k:03}" for k in range(issuers)], len(CDS_TENORS)),
            "instrument": "par_spread",
            "tenor": np.tile(CDS_TENORS, issuers),
            "quote": spreads.ravel().round(7),
        }
    )
    return rates, credit


def cds_trades(count: int = 1_000_000, issuers: int = 500, seed: int = 4) -> pd.DataFrame:
    """Standard contracts on every quarterly maturity out to ten years, each of its own size."""
    random = np.random.default_rng(seed)
    maturities = pd.date_range("2025-09-01", periods=38, freq="3MS").strftime("%Y-%m-20")

    def pick(choices: Sequence[str]) -> Any:
        return pd.array(list(choices), dtype="str").take(random.integers(0, len(choices), count))

    return pd.DataFrame(
        {
            "id": "T" + pd.Series(np.arange(count)).astype("str"),
            "type": "cds",
            "issuer": pick([f"N{k:03}" for k in range(issuers)]),
            "side": pick(["buy", "sell"]),
            "notional": random.integers(1_000, 20_000_000, count).astype(float),
            "maturity": pick(maturities),
            "coupon": random.choice([0.01, 0.05], count),
        }
    )
