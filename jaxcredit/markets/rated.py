"""A market's transition matrix and its spread curves by rating, checked when first used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.claims.padding import bucket
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.errors import InputError
from jaxcredit.markets.currencies import Currency, CurrencyCode, report_excess, report_repeats
from jaxcredit.markets.dynamics_cells import MEAN_REVERSION, VOLATILITY
from jaxcredit.markets.issuers import CORRELATION, Issuer
from jaxcredit.markets.misreads import stop_misread_rating_curves
from jaxcredit.markets.transition_table import parse_transitions
from jaxcredit.models.ratings.names import not_rated, rating_numbers
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import SPREAD, Choice, Moment, Text, suggestion
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table


class RatedInputs(NamedTuple):
    """The numbers of the market that set a rating model, beside its discount curve."""

    rate_mean_reversion: Any
    rate_volatility: Any
    quotes: Any
    volatility: Any
    correlation: Any
    mean_reversion: Any


@dataclass(frozen=True)
class RatingCurves:
    """One currency's curves, with a row per rating of the matrix and a column per quote."""

    currency: Currency
    ratings: tuple[str, ...]
    rows: np.ndarray  # of the table; the last one repeats on padding
    tenors: np.ndarray  # as they were written; empty on padding
    knots: Floats
    quotes: Floats  # continuous zero spreads over the default-free curve
    to_forwards: Floats  # (ratings, knots, quotes); the last forward spread continues on padding
    volatility: Floats  # of each rating's forward spreads; NaN where none is given
    correlation: float
    mean_reversion: float

    @property
    def has_normal_rate(self) -> bool:
        """Whether the short rate has dynamics that the rating model can use."""
        return self.currency.dynamics is not None and not self.currency.dynamics[0].lognormal

    @property
    def rate_volatility(self) -> Steps:
        """That of those dynamics, or else none."""
        none = Steps(np.zeros(0), np.zeros(1))  # type: ignore[arg-type]
        return self.currency.dynamics[2] if self.has_normal_rate else none  # type: ignore[index]

    @property
    def numbers(self) -> RatedInputs:
        """The market's own values of the model's inputs."""
        speed = self.currency.dynamics[1] if self.has_normal_rate else 0.0  # type: ignore[index]
        dynamics = np.nan_to_num(self.volatility), self.correlation, self.mean_reversion
        given = speed, self.rate_volatility.values, self.quotes, *dynamics
        return RatedInputs(*(np.asarray(each, dtype=float) for each in given))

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


class Ratings:
    """A market's matrix and curves. One that is absent or unsound raises `InputError`."""

    def __init__(
        self, tables: Mapping[str, Table], currencies: Mapping[str, Currency], today: int
    ) -> None:
        self._tables, self._currencies, self._today = tables, currencies, today
        self._curves: dict[str, RatingCurves] = {}

    @cached_property
    def matrix(self) -> TransitionMatrix:
        """The transition matrix."""
        if not len(self._tables["transitions"]):
            raise InputError("the market has no transition matrix; add transitions.csv")
        return parse_transitions(self._fresh("transitions"))

    def curves(self, code: str) -> RatingCurves:
        """A currency's curves, if each rating of the matrix has a sound one."""
        if code not in self._curves:
            ratings, table = tuple(self.matrix.ratings), self._fresh("rating_curves")
            self._curves[code] = _parse(table, ratings, self._currencies, code, self._today)
        return self._curves[code]

    def currencies(self) -> list[str]:
        """The currencies that the table of rating curves speaks of."""
        codes = set(self._tables["rating_curves"].attempt("currency", CurrencyCode())[0].values)
        return [code for code in self._currencies if code in codes or "" in codes]

    def of_issuers(self, issuers: Sequence[Issuer | None]) -> tuple[np.ndarray, np.ndarray]:
        """For each issuer, the number of its rating and any error.

        Such an issuer needs no quotes of its own, so their faults do not matter.
        """
        rating, errors = np.full(len(issuers), -1), np.full(len(issuers), "", dtype=object)
        table, faults = self._tables["issuers"], dict[str, str]()
        for k, issuer in enumerate(issuers):
            if issuer is None:
                continue  # the book says so
            if issuer.currency and issuer.currency not in faults:
                faults[issuer.currency] = self._fault(issuer.currency)
            if not issuer.rating:
                errors[k] = (
                    f"{table.source}, column rating: {issuer.name!r} needs one for this trade"
                )
            elif not issuer.currency:
                codes = ", ".join(self._currencies)
                errors[k] = f"{table.source}, column currency: {issuer.name!r} needs one of {codes}"
            errors[k] = table.errors.get(issuer.row) or errors[k] or faults[issuer.currency]
            if not errors[k]:
                (rating[k],) = rating_numbers([issuer.rating], self.matrix.ratings)
                if rating[k] < 0:
                    cause = not_rated(issuer.rating, self.matrix.ratings)
                    errors[k] = f"{table.place(issuer.row, 'rating')}: {cause}"
        return rating, errors

    def _fault(self, code: str) -> str:
        try:
            self.curves(code)
            self.matrix.generator()
        except InputError as error:
            return str(error)
        return ""

    def _fresh(self, name: str) -> Table:
        """The table without the errors that reading another currency has left in it."""
        return Table(self._tables[name].frame, name)


def _parse(
    table: Table,
    ratings: tuple[str, ...],
    currencies: Mapping[str, Currency],
    code: str,
    today: int,
) -> RatingCurves:
    if code not in currencies:
        raise InputError(f"there are no rates for {code!r}{suggestion(code, currencies)}")
    currency = currencies[code]
    if currency.error:
        raise InputError(currency.error)
    if not len(table):
        raise InputError("the market has no spread curves by rating; add rating_curves.csv")
    only = code if len(currencies) == 1 else None
    codes = table.parse("currency", CurrencyCode(), default=only, required=not only).values
    unknown = np.flatnonzero(~np.isin(codes, list(currencies)))  # it could be any's row
    table.fail(unknown, "currency", lambda k: f"there are no rates for {codes[unknown[k]]!r}")
    rows = np.union1d(np.flatnonzero(codes == code), unknown)
    columns = _columns(table, ratings, today)
    stop_misread_rating_curves(table)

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
    to_forwards, places = np.zeros((*shape, shape[1])), np.zeros(shape, dtype=int)
    for k, own in enumerate(by_rating):
        if not own.size:
            raise InputError(
                f"{table.source}: there are no {code} quotes for {ratings[k]!r}, "
                "and every rating of the matrix needs a curve"
            )
        last, times = np.minimum(np.arange(shape[1]), own.size - 1), columns.maturity[own]
        tenors[k, : own.size], quotes[k, : own.size] = columns.tenor[own], columns.quote[own]
        knots[k], places[k] = times[last] + np.arange(shape[1]) - last, own[last]
        slopes = np.diff(np.diag(times), axis=0, prepend=0) / np.diff(times, prepend=0)[:, None]
        to_forwards[k, :, : own.size] = slopes[last]
    return RatingCurves(
        currency,
        ratings,
        places,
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
