"""A market's transition matrix and its spread curves by rating, checked when first used."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jaxcredit.claims.padding import bucket
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.errors import InputError
from jaxcredit.markets.currencies import Currency, CurrencyCode, report_excess, report_repeats
from jaxcredit.markets.dynamics_cells import MEAN_REVERSION, VOLATILITY
from jaxcredit.markets.issuers import CORRELATION
from jaxcredit.markets.market import Market
from jaxcredit.markets.transition_table import parse_transitions
from jaxcredit.models.ratings.names import not_rated, rating_numbers
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.tables.cells import SPREAD, Choice, Moment, Text, suggestion
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table


@dataclass(frozen=True)
class RatingCurves:
    """One currency's curves, with a row per rating of the matrix and a column per quote."""

    currency: Currency
    ratings: tuple[str, ...]
    tenors: np.ndarray  # as they were written; empty on padding
    knots: Floats
    quotes: Floats  # continuous zero spreads over the default-free curve
    to_forwards: Floats  # (ratings, knots, quotes); the last forward spread continues on padding
    volatility: Floats  # of each rating's forward spreads; NaN where none is given
    correlation: float
    mean_reversion: float

    def zero_prices(self, years: Floats) -> Floats:
        """Each rating's zero prices, on the host, with a leading axis of ratings."""
        forwards = np.einsum("kqp,kp->kq", self.to_forwards, self.quotes)
        edges = np.pad(self.knots[:, :-1], ((0, 0), (1, 1)), constant_values=(0.0, 1e4))
        logs = np.pad(np.cumsum(forwards * np.diff(edges), axis=1), ((0, 0), (1, 0)))
        spreads = np.array([np.interp(years, *curve) for curve in zip(edges, logs, strict=True)])
        return self.currency.discount(years) * np.exp(-spreads)


class _Columns(NamedTuple):
    rating: np.ndarray
    tenor: np.ndarray
    maturity: Floats
    quote: Floats
    volatility: Floats
    correlation: Floats
    mean_reversion: Floats


_MATRICES: WeakKeyDictionary[Market, TransitionMatrix] = WeakKeyDictionary()
_CURVES: WeakKeyDictionary[Market, dict[str, RatingCurves]] = WeakKeyDictionary()


def transition_matrix(market: Market) -> TransitionMatrix:
    """The market's matrix. Raises `InputError` if it has none, or a bad one."""
    if not len(market._transitions):
        raise InputError("the market has no transition matrix; add transitions.csv")
    if market not in _MATRICES:
        _MATRICES[market] = parse_transitions(Table(market.transitions, "transitions"))
    return _MATRICES[market]


def rating_curves(market: Market, currency: str) -> RatingCurves:
    """A currency's curves. Raises `InputError` unless each rating of the matrix has a sound one."""
    known = _CURVES.setdefault(market, {})
    if currency not in known:
        known[currency] = _parse(market, currency)
    return known[currency]


def zero_prices(market: Market, currency: str, years: Floats) -> Floats:
    """Today's price of each rating's zeros, in the matrix's order: `(ratings, *years.shape)`."""
    return rating_curves(market, currency).zero_prices(np.asarray(years, dtype=float))


def _parse(market: Market, code: str) -> RatingCurves:
    ratings = tuple(transition_matrix(market).ratings)
    if code not in market._currencies:
        raise InputError(f"there are no rates for {code!r}{suggestion(code, market._currencies)}")
    currency, table = market._currencies[code], Table(market.rating_curves, "rating_curves")
    if currency.error:
        raise InputError(currency.error)
    if not len(table):
        raise InputError("the market has no spread curves by rating; add rating_curves.csv")
    only = code if len(market._currencies) == 1 else None
    codes = table.parse("currency", CurrencyCode(), default=only, required=not only).values
    unknown = np.flatnonzero(~np.isin(codes, list(market._currencies)))  # it could be any's row
    table.fail(unknown, "currency", lambda k: f"there are no rates for {codes[unknown[k]]!r}")
    rows = np.union1d(np.flatnonzero(codes == code), unknown)
    columns = _columns(table, ratings, to_day(market.date))

    by_rating = [rows[columns.rating[rows] == k] for k in range(len(ratings))]
    by_rating = [own[np.argsort(columns.maturity[own], kind="stable")] for own in by_rating]
    for own in by_rating:
        report_excess(table, own)
        report_repeats(table, own, columns.maturity[own])
    volatility = [_shared(table, "volatility", columns, own, "rating") for own in by_rating]
    correlation = _shared(table, "correlation", columns, rows, "currency")
    mean_reversion = _shared(table, "mean_reversion", columns, rows, "currency")
    if not table.good[rows].all():
        raise InputError(table.errors[rows[~table.good[rows]][0]])

    shape = len(ratings), int(bucket(max(map(len, by_rating)), 8, 2))
    tenors, (knots, quotes) = np.full(shape, "", dtype=object), np.zeros((2, *shape))
    to_forwards = np.zeros((*shape, shape[1]))
    for k, own in enumerate(by_rating):
        if not own.size:
            raise InputError(
                f"{table.source}: there are no {code} quotes for {ratings[k]!r}, "
                "and every rating of the matrix needs a curve"
            )
        last, times = np.minimum(np.arange(shape[1]), own.size - 1), columns.maturity[own]
        tenors[k, : own.size], quotes[k, : own.size] = columns.tenor[own], columns.quote[own]
        knots[k] = times[last] + np.arange(shape[1]) - last
        slopes = np.diff(np.diag(times), axis=0, prepend=0) / np.diff(times, prepend=0)[:, None]
        to_forwards[k, :, : own.size] = slopes[last]
    return RatingCurves(
        currency,
        ratings,
        tenors,
        knots,
        quotes,
        to_forwards,
        np.array(volatility),
        float(np.nan_to_num(correlation)),
        float(np.nan_to_num(mean_reversion)),
    )


def _columns(table: Table, ratings: tuple[str, ...], today: int) -> _Columns:
    names = table.parse("rating", Text(), required=True).values
    rating = rating_numbers(names, ratings)
    unknown = np.flatnonzero(rating < 0)
    table.fail(unknown, "rating", lambda k: not_rated(names[unknown[k]], ratings))
    table.parse("instrument", Choice(("zero_spread",)))
    tenor = table.parse("tenor", Moment(), required=True).values
    maturity = np.where(tenor.kind == YEARS, tenor.amount, Clock(today, False).time(tenor))
    table.fail(np.flatnonzero(maturity <= 0), "tenor", "it does not mature after the market date")
    return _Columns(
        rating,
        table.parse("tenor", Text()).values,
        maturity,
        table.parse("quote", SPREAD, required=True).values,
        table.parse("volatility", VOLATILITY["normal"]).values,
        table.parse("correlation", CORRELATION).values,
        table.parse("mean_reversion", MEAN_REVERSION).values,
    )


def _shared(table: Table, column: str, columns: _Columns, rows: Rows, owner: str) -> float:
    """The one value that the filled cells of these rows hold, or NaN."""
    values = getattr(columns, column)
    filled = np.sort(rows[~np.isnan(values[rows])])
    if not filled.size:
        return np.nan
    cause = f"a {owner} has one {column}, and {table.place(filled[0], '')} gives another"
    differ = ~np.isclose(values[filled], values[filled[0]], 1e-12, 0)  # 0.7% is not quite 0.007
    table.fail(filled[differ], column, cause)
    return float(values[filled[0]])


def rated_currencies(market: Market) -> list[str]:
    """The currencies that the table of rating curves speaks of."""
    table = Table(market.rating_curves, "rating_curves")
    codes = set(table.parse("currency", CurrencyCode()).values)
    return [code for code in market._currencies if code in codes or "" in codes]


def rated_issuers(market: Market, names: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each name, its currency's default-free family, its rating's number, and any error.

    Such an issuer needs no quotes of its own, so their faults do not matter.
    """
    family, rating = np.full((2, len(names)), -1)
    errors, table = np.full(len(names), "", dtype=object), market._issuer_table
    faults: dict[str, str] = {}
    for k, name in enumerate(names):
        if (issuer := market._issuers.get(name)) is None:
            continue  # the book says so
        if issuer.currency and issuer.currency not in faults:
            try:
                rating_curves(market, issuer.currency)
                transition_matrix(market).generator()
            except InputError as error:
                faults[issuer.currency] = str(error)
            faults.setdefault(issuer.currency, "")
        if not issuer.rating:
            errors[k] = f"{table.source}, column rating: {name!r} needs one for this trade"
        elif not issuer.currency:
            codes = ", ".join(market._currencies)
            errors[k] = f"{table.source}, column currency: {name!r} needs one of {codes}"
        errors[k] = table.errors.get(issuer.row) or errors[k] or faults[issuer.currency]
        if not errors[k]:
            ratings = transition_matrix(market).ratings
            (rating[k],) = rating_numbers([issuer.rating], ratings)
            family[k] = market._riskless[issuer.currency].family
            if rating[k] < 0:
                errors[k] = (
                    f"{table.place(issuer.row, 'rating')}: {not_rated(issuer.rating, ratings)}"
                )
    return family, rating, errors
