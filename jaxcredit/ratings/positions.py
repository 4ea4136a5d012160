"""A table of credit exposures, as the loss of each row in each rating at a horizon."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.blotters.others import stop_misread_exposures
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import SIDE
from jaxcredit.markets.currencies import CurrencyCode
from jaxcredit.markets.market import Market, contents
from jaxcredit.markets.rated import RatingCurves
from jaxcredit.markets.recovery_cells import DEFAULT_RECOVERY, RECOVERY, parse_recoveries
from jaxcredit.models.ratings.names import not_rated, rating_numbers
from jaxcredit.tables.cells import RATE, Choice, Frequency, Moment, Number, Text, suggestion
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.table import Table

ASSET_CORRELATION = Number(0, 1, absurd=1.0001)
_LOADING = Number(-1, 1, absurd=1.0001)
_EXPOSURE = Number(-1e18, 1e18)
_OPTIONAL, _BOND_TERMS = ("recovery", "loading", "correlation"), ("maturity", "frequency")
_BATCH = 256  # bonds whose coupon dates are laid out at once


class Positions(NamedTuple):
    """One entry per row of the table. Those of rows that failed mean nothing."""

    issuer: np.ndarray
    rating: np.ndarray  # places in the matrix
    exposure: Floats
    recovery: Floats
    loading: Floats
    losses: Floats  # (rows, ratings + 1), with default last
    currency: str


def parse_positions(
    table: Table,
    ratings: tuple[str, ...],
    market: Market | None,
    horizon: float,
    correlation: float | None,
    *,
    revalue: bool,
) -> Positions:
    """Check every row, and record its first fault in the table."""
    _check_headers(table, _OPTIONAL + _BOND_TERMS * revalue)
    rows = np.arange(len(table))
    issuer = table.parse("issuer", Text(), required=True).values
    table.parse("type", Choice(("bond", "loan")))
    exposure = _exposures(table)
    name, recovery, currency = _described(table, issuer, market, horizon)
    stop_misread_exposures(table, recovery, currency, revalue=revalue)
    distinct, codes = np.unique(name, return_inverse=True)
    rating = _places(distinct.tolist(), ratings)[codes]
    unknown = rows[rating < 0]
    table.fail(unknown, "rating", lambda k: not_rated(name[unknown[k]], ratings))
    loading = _loadings(table, correlation)
    code = _one_currency(table, currency)

    values = np.ones((len(table), len(ratings)))
    if revalue and market is not None and table.filled("maturity", rows)[table.good].any():
        _revalue(table, values, ratings, market, code, horizon)
    for column, given in (("rating", rating), ("loading", loading)):
        _check_shared(table, issuer, column, given)
    values = np.column_stack([values, recovery])
    losses = exposure[:, None] * (values[rows, rating.clip(min=0), None] - values)
    return Positions(issuer, rating, exposure, recovery, loading, losses, code)


def _places(names: Sequence[str], ratings: Sequence[str]) -> np.ndarray:
    """Where each name is among the ratings. A bucket such as CCC/C also goes by its best rating."""
    exact = rating_numbers(names, ratings)
    best, buckets = ([each.partition("/")[0] for each in side] for side in (names, ratings))
    return np.where(exact < 0, rating_numbers(best, buckets), exact)


def _check_headers(table: Table, optional: Sequence[str]) -> None:
    """A column under another name must not pass for an absent one, which has a default."""
    for column in optional:
        for header in () if column in table.headers else table.headers:
            if header.startswith(OWN_PREFIX):
                continue
            if column in header or "did you mean" in suggestion(header, [column]):
                raise InputError(f"{table.source}: rename the column {header!r} if it is {column}")
    if "lgd" in table.headers and "recovery" not in table.headers:
        raise InputError(f"{table.source}: give a column recovery, which is 1 less lgd")


def _exposures(table: Table) -> Floats:
    columns = [column for column in ("exposure", "notional") if column in table.headers]
    if len(columns) != 1:
        raise InputError(f"{table.source}: give one column of amounts, exposure or notional")
    amounts = table.parse(columns[0], _EXPOSURE, required=True).values
    sold = table.parse("side", SIDE, default="buy").values == "sell"
    table.fail(np.flatnonzero(sold & (amounts < 0)), "side", "give a sign or a side, not both")
    return np.where(sold, -amounts, amounts)


def _described(
    table: Table, issuer: np.ndarray, market: Market | None, horizon: float
) -> tuple[np.ndarray, Floats, np.ndarray]:
    """Each row's rating, recovery and currency: its own, or else its issuer's in the market."""
    if market is None and "rating" not in table.headers:
        raise InputError(f"{table.source}: add a column rating, or give a market that has them")
    rating = table.parse("rating", Text(), required=market is None).values
    recovery = table.parse("recovery", Number(0, 1, RECOVERY.absurd)).values
    currency = table.parse("currency", CurrencyCode()).values.astype(object)
    if market is not None:
        import pandas as pd

        known = Table(market.issuers, "issuers")
        names = pd.Index(known.parse("issuer", Text()).values)
        known.fail(np.flatnonzero(names.duplicated(keep=False)), "issuer", "it is listed twice")
        recoveries = [
            each.values[np.searchsorted(each.breaks, horizon)]
            for each in parse_recoveries(known, to_day(market.date))
        ]
        theirs = (
            known.parse("rating", Text()).values,
            known.parse("currency", CurrencyCode()).values,
        )
        place = {name: k for k, name in enumerate(names)}
        at = np.array([place.get(name, -1) for name in issuer], dtype=int)
        broken = np.flatnonzero(~np.append(known.good, True)[at])
        table.fail(broken, "issuer", lambda k: known.errors[at[broken[k]]])
        rating = np.where(rating == "", np.append(theirs[0], "")[at], rating)
        recovery = np.where(np.isnan(recovery), np.append(recoveries, np.nan)[at], recovery)
        currency = np.where(currency == "", np.append(theirs[1], "")[at], currency)
        table.fail(
            np.flatnonzero(rating == ""), "rating", f"a value is needed, here or in {known.source}"
        )
    return rating, np.nan_to_num(recovery, nan=DEFAULT_RECOVERY), currency


def _loadings(table: Table, correlation: float | None) -> Floats:
    if correlation is None and not {"loading", "correlation"} & table.headers.keys():
        raise InputError(
            f"{table.source}: add a column loading or correlation, "
            "or give one correlation for every issuer"
        )
    loading = table.parse("loading", _LOADING).values
    own = table.parse("correlation", ASSET_CORRELATION).values
    both = np.flatnonzero(~np.isnan(loading + own))
    table.fail(both, "correlation", "give a loading or a correlation, not both")
    own = np.nan_to_num(own, nan=np.nan if correlation is None else correlation)
    loading = np.where(np.isnan(loading), np.sqrt(own), loading)
    column = "loading" if "loading" in table.headers else "correlation"
    table.fail(np.flatnonzero(np.isnan(loading)), column, "a value is needed")
    return loading


def _one_currency(table: Table, currency: np.ndarray) -> str:
    """The commonest currency. Amounts in another cannot be added to it."""
    codes, counts = np.unique(currency[table.good & (currency != "")], return_counts=True)
    code = str(codes[counts.argmax()]) if codes.size else ""
    others = np.flatnonzero((currency != code) & ((currency != "") | (codes.size > 1)))
    table.fail(
        others,
        "currency",
        lambda k: (
            f"the book is in {code}, and this is in {currency[others[k]] or 'no stated currency'}; "
            f"convert the amount and write {code} here, or run each currency apart"
        ),
    )
    return code


def _check_shared(table: Table, issuer: np.ndarray, column: str, values: Any) -> None:
    rows = np.flatnonzero(table.good)
    _, first, codes = np.unique(issuer[rows], return_index=True, return_inverse=True)
    leaders = rows[first][codes]
    differ = np.abs(values[rows] - values[leaders]) > 1e-9
    table.fail(
        rows[differ],
        column if column in table.headers else "",
        lambda k: (
            f"an issuer has one {column}, and {table.place(leaders[differ][k], '')} gives another"
        ),
    )


def _revalue(
    table: Table, values: Floats, ratings: Sequence[str], market: Market, code: str, horizon: float
) -> None:
    """Fill in each bond's value at the horizon in each rating, per unit of face."""
    if not code and len(contents(market).currencies) > 1:
        raise InputError(f"{table.source}: add a column currency, as the market has several")
    curves = contents(market).ratings.curves(code or next(iter(contents(market).currencies)))
    if (places := _places(ratings, curves.ratings)).min() < 0:
        missing = ratings[int(places.argmin())]
        raise InputError(f"the market has no curve for the matrix's rating {missing!r}")
    rows: Rows = np.flatnonzero(table.filled("maturity", np.arange(len(table))))
    maturity = table.parse("maturity", Moment(), rows).values.years(to_day(market.date))
    table.fail(rows[maturity <= 0], "maturity", "it does not mature after the market date")
    coupon = table.parse("coupon", RATE, rows, required=True).values
    frequency = table.parse("frequency", Frequency(), rows, default=2).values
    for column in ("calls", "puts"):
        table.fail(rows[table.filled(column, rows)], column, "only plain bonds can be revalued")
    good = table.good[rows]
    terms, codes = np.unique(np.stack([maturity, frequency])[:, good], axis=1, return_inverse=True)
    legs = np.empty((2, len(curves.ratings), terms.shape[1]))
    for start in range(0, terms.shape[1], _BATCH):
        part = slice(start, start + _BATCH)
        legs[..., part] = _forward_legs(curves, terms[0, part], terms[1, part], horizon)
    face, annuity = legs[:, places][..., codes.ravel()]
    values[rows[good]] = (face + coupon[good] * annuity).T


def _forward_legs(
    curves: RatingCurves, maturity: Floats, frequency: Floats, horizon: float
) -> tuple[Floats, Floats]:
    """The forward value of the face and of a unit coupon. What is paid by then is held as cash."""
    periods = np.arange(np.ceil((maturity * frequency).max()))
    times = maturity[:, None] - periods / frequency[:, None]
    at_horizon = curves.zero_prices(np.full((1, 1), horizon))
    forward = curves.zero_prices(np.maximum(times, horizon)) / at_horizon
    return forward[..., 0], np.sum(forward * (times > SAME_TIME), axis=-1) / frequency
