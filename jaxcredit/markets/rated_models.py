"""A market's rating model for a user, and the repair of its curves."""

import numbers

import jax
import numpy as np

from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.markets.market import Market, changed, contents
from jaxcredit.models.ratings.curves import RatingModel
from jaxcredit.tables.cells import Frequency, parse_option


def market_model(market: Market, currency: str | None = None) -> RatingModel:
    """The rating model of one of the market's currencies, by default its only one."""
    stages = contents(market).rated_stages(_currency(market, currency))
    if stages.rights_error:
        raise InputError(stages.rights_error)
    model, matrix = jax.device_put(stages.model), contents(market).ratings.matrix
    spreads = dict(zip(model.ratings, model.spreads, strict=True))
    dynamics = model.rate, model.volatility, model.correlation, model.mean_reversion
    return RatingModel(model.discount, spreads, matrix, *dynamics, market.date)


def repair_curves(
    market: Market, years: float | None = None, *, frequency: int = 2, knots: int = 3
) -> Market:
    """The market with the nearest rating curves that its matrix can carry for `years`.

    By default that is as far as each currency's quotes go. The new curves have `frequency` quotes
    a year, and `knots` is that of `ForwardSpreads.repaired`.
    """
    import pandas as pd

    if years is not None and not (isinstance(years, numbers.Real) and 0 < years <= MAX_YEARS):
        raise InputError(f"years: give a number above 0 and up to {MAX_YEARS}, not {years!r}")
    per_year = parse_option("frequency", frequency, Frequency())
    tables, held = [], contents(market)
    for code in held.ratings.currencies() or list(held.currencies):
        curves, model = held.ratings.curves(code), jax.device_put(held.rated_stages(code).model)
        horizon = curves.knots[curves.tenors != ""].max() if years is None else years
        times = np.arange(1, np.ceil(horizon * per_year - 1e-9) + 1) / per_year
        zeros = np.asarray(model.on(times).repaired(knots).zeros)
        columns = {
            "currency": code,
            "rating": np.repeat(curves.ratings, len(times)),
            "tenor": np.tile(times, len(curves.ratings)),
            "quote": (np.log(zeros[0] / zeros[1:]) / times).clip(min=0).ravel(),
            "volatility": np.repeat(curves.volatility, len(times)),
            "correlation": curves.correlation,
            "mean_reversion": curves.mean_reversion,
        }
        tables.append(pd.DataFrame(columns))
    return changed(market, rating_curves=pd.concat(tables, ignore_index=True))


def _currency(market: Market, currency: str | None) -> str:
    if currency is None and len(contents(market).currencies) > 1:
        raise InputError(f"currency: give one of {', '.join(contents(market).currencies)}")
    return next(iter(contents(market).currencies)) if currency is None else str(currency).upper()
