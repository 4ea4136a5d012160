"""A currency's rating model, from the market's inputs or from changed ones."""

import numbers
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve, as_floats
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.markets.currencies import DISCOUNT, TOLERANCE
from jaxcredit.markets.market import Market
from jaxcredit.markets.rated import rated_currencies, rating_curves, transition_matrix
from jaxcredit.models.dynamics import Normal
from jaxcredit.models.ratings.curves import NOT_NORMAL, RatingModel
from jaxcredit.numerics.steps import Steps
from jaxcredit.running.runner import Gather, run, take
from jaxcredit.tables.cells import Frequency, parse_option


class Inputs(NamedTuple):
    """What a rating model is differentiated by, or the market's numbers that set it."""

    rates: Any  # forward rates, or quotes
    rate_mean_reversion: Any
    rate_volatility: Any
    spreads: Any  # each rating's forward spreads, or its quotes
    volatility: Any
    correlation: Any
    mean_reversion: Any


def inputs_of(model: RatingModel) -> Inputs:
    """The leaves that the market's numbers move."""
    return Inputs(
        model.discount.rates,
        model.rate.mean_reversion,
        model.rate.volatility.values,
        tuple(curve.rates for curve in model.spreads),
        model.volatility,
        model.correlation,
        model.mean_reversion,
    )


def with_inputs(model: RatingModel, inputs: Inputs) -> RatingModel:
    """The model with other `inputs_of`."""
    return eqx.tree_at(lambda m: jax.tree.leaves(inputs_of(m)), model, jax.tree.leaves(inputs))


class RatedModels:
    """Raises `InputError` if the currency has no sound matrix and curves.

    `quoted` holds the market's own numbers, with a leading axis of one. Rates that are lognormal,
    for which `rights_error` says why there can be no rights, are left without dynamics.
    """

    def __init__(self, market: Market, code: str) -> None:
        self.market, self.curves = market, rating_curves(market, code)
        curves, currency = self.curves, self.curves.currency
        kind, speed, steps = currency.dynamics or (None, 0.0, None)
        self.has_dynamics = kind is Normal
        self.rights_error = f"{NOT_NORMAL} for {code}" if kind and kind.lognormal else ""
        if steps is None or not self.has_dynamics:
            speed, steps = 0.0, Steps(np.zeros(0), np.zeros(1))  # type: ignore[arg-type]
        dynamics = np.nan_to_num(curves.volatility), curves.correlation, curves.mean_reversion
        given = currency.quotes, speed, steps.values, curves.quotes, *dynamics
        self.quoted = Inputs(*(np.asarray(each, dtype=float)[None] for each in given))
        forwards = np.einsum("kqp,kp->kq", curves.to_forwards, curves.quotes)
        model = RatingModel(
            DiscountCurve(currency.contracts.knots, currency.forward.values),
            dict(zip(curves.ratings, map(HazardCurve, curves.knots, forwards), strict=True)),
            transition_matrix(market),
            Normal(as_floats(speed), steps),
            *dynamics,
        )
        self.base = jax.tree.map(lambda x: np.asarray(x)[None], model)

    def built(self, quoted: Inputs) -> tuple[RatingModel, np.ndarray]:
        """A model for each row of the market's numbers, and the reason if it has no curve."""
        currency, count = self.curves.currency, len(quoted.rates)
        _, first, same = np.unique(quoted.rates, True, True, axis=0)
        contracts = Gather(take(currency.contracts, None), np.zeros(len(first), int))
        curve, misses = take(run(DISCOUNT, contracts, Gather(quoted.rates, first)), same.ravel())
        forwards = np.einsum("kqp,skp->ksq", self.curves.to_forwards, quoted.spreads)
        moved = quoted._replace(rates=curve.rates, spreads=tuple(forwards))
        sound = np.all(np.abs(misses[:, : len(currency.rows)]) < TOLERANCE, axis=1)
        cause = f"no {currency.name} discount curve reprices the quotes"
        models = with_inputs(take(self.base, np.zeros(count, int)), moved)
        return models, np.where(sound, "", cause).astype(object)


def flat(inputs: Inputs) -> Floats:
    """Rows of inputs as one array."""
    return np.concatenate([np.reshape(each, (len(each), -1)) for each in inputs], axis=1)


def unflat(like: Inputs, values: Floats) -> Inputs:
    """The inverse of `flat`."""
    parts = np.split(values, np.cumsum([each[0].size for each in like])[:-1], axis=1)
    return Inputs(*(x.reshape(len(x), *old.shape[1:]) for x, old in zip(parts, like, strict=True)))


def market_model(market: Market, currency: str | None = None) -> RatingModel:
    """The rating model of one of the market's currencies, by default its only one."""
    models = RatedModels(market, _currency(market, currency))
    if models.rights_error:
        raise InputError(models.rights_error)
    model = jax.device_put(take(models.base, 0))
    spreads = dict(zip(model.ratings, model.spreads, strict=True))
    dynamics = model.rate, model.volatility, model.correlation, model.mean_reversion
    return RatingModel(model.discount, spreads, transition_matrix(market), *dynamics, market.date)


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
    tables = []
    for code in rated_currencies(market) or list(market._currencies):
        models = RatedModels(market, code)
        curves = models.curves
        horizon = curves.knots[curves.tenors != ""].max() if years is None else years
        times = np.arange(1, np.ceil(horizon * per_year - 1e-9) + 1) / per_year
        zeros = np.asarray(take(models.base, 0).on(times).repaired(knots).zeros)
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
    return market._with(rating_curves=pd.concat(tables, ignore_index=True))


def _currency(market: Market, currency: str | None) -> str:
    if currency is None and len(market._currencies) > 1:
        raise InputError(f"currency: give one of {', '.join(market._currencies)}")
    return next(iter(market._currencies)) if currency is None else str(currency).upper()
