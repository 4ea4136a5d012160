"""Quotes as the prices that a fit aims at, and the fit's misses in the quotes' own terms."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.blotters.layout import QUOTES
from jaxcredit.calibration.arbitrage import Bound, bounds, without_option
from jaxcredit.calibration.quotes import QUOTE_COLUMNS, Quotes, parse_quotes
from jaxcredit.calibration.volatilities import implied, strip_of, values_and_vegas
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings
from jaxcredit.errors import InputError
from jaxcredit.markets.market import Market
from jaxcredit.plans.forward import Jacobians
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.planners.base import Part
from jaxcredit.portfolio.planners.single_name import SingleName
from jaxcredit.portfolio.pricing import price_table
from jaxcredit.running.runner import take
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import FIRST_ROW, SOURCE, Table

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-10  # per unit notional, by which a quote may pass a bound
_HIGHEST_NORMAL = _LOWEST_BLACK = 0.03  # of a volatility on a rate or a spread
_PRICES = 0.5  # a forward above this is a price, whose Black volatility may be low
_LEAST_VEGA = 1e-10  # per unit notional, for the whole of the volatility

# Volatility and correlation move a straight bond too, though by less than this share of notional.
_LEEWAY = 0.01


class Converted(NamedTuple):
    """Volatility quotes, each of whose `pv` is `size * (legs + the strip's value)`."""

    rows: Rows
    strip: Strip
    size: Floats
    legs: Floats


class Targets(NamedTuple):
    """The arrays have an entry per quote, which is a finite placeholder if the row has an error."""

    book: Book
    parts: list[Part]  # of the quotes that have no error
    trades: "pd.DataFrame"
    price: Floats  # the `pv` to match
    unit: Floats  # `pv` per unit of residual: the notional, or the vega of a volatility
    weight: Floats  # of the squared residual
    notional: Floats
    per_quote: Floats  # residual per unit of the quote
    bend: Floats  # the unit's derivative by the quote, as a share of the unit
    rollbacks: int  # quotes that need a lattice
    errors: np.ndarray
    issuers: set[str]
    quotes: Quotes
    converted: list[Converted]


def read_targets(
    quotes: "pd.DataFrame",
    market: Market,
    volatility_type: str | None,
    settings: dict[str, Any],
    *,
    recovery_is_free: bool = False,
) -> Targets:
    """Check the quotes, and turn volatilities into prices on the curves of `market`."""
    book, chosen = Book(_completed(quotes), market, layout=QUOTES), Settings(**settings)
    table, size = book.table, book.sign * book.notional
    quoted = parse_quotes(table, volatility_type)
    table.fail(np.flatnonzero(size == 0), "notional", "a quote needs a positive notional")
    price, unit, converted = quoted.value.copy(), book.notional.copy(), []
    bend, rollbacks, is_volatility = np.zeros(len(table)), 0, quoted.style != ""
    no_volatility = "only european swaptions, caps and options on CDS have one; give a price"

    parts = [
        part for planned in book.parts(chosen, refine=False) if (part := planned.sound()).rows.size
    ]
    for part in parts:
        rows = part.rows
        if part.engine == "black":
            cause = "it prices the trade without the model; quote it as implied_volatility"
            table.fail(rows, "volatility", cause)
            continue
        strip = strip_of(part) if isinstance(part, SingleName) else None
        own = is_volatility[rows] & (strip is not None and strip.european)
        quoted.fail(table, rows[is_volatility[rows] & ~own], no_volatility)
        if not isinstance(part, SingleName) or part.batch.claim.option is None:
            continue
        rollbacks += len(rows) * (not part.route.by_formula)
        legs = without_option(part)
        if own.any():
            found = Converted(rows[own], take(strip, own), size[rows[own]], legs[own])
            price[found.rows], unit[found.rows], bend[found.rows] = _prices(table, quoted, found)
            converted.append(found)
        if recovery_is_free and not part.batch.traits.is_option:  # the bounds would move with it
            continue
        for bound in bounds(
            part.batch, strip, legs, 0.0 if part.route.legs == "curve" else _LEEWAY
        ):
            _check(table, quoted, rows, price[rows], size[rows], legs, bound)

    good, inputs = table.good, book.market.inputs
    parts = [part.some(np.flatnonzero(good[part.rows])) for part in parts if good[part.rows].any()]
    by_credit = Jacobians(inputs.factor == "credit")
    issuers = {
        name for x in parts for name in inputs.name[np.unique(by_credit.of_trades(x.total)[1])]
    }

    notional = np.where(good, book.notional, 1.0)
    per_quote = np.where(is_volatility, 1.0, 1 / notional)
    spread = np.where(good & (quoted.half_spread > 0), quoted.half_spread * per_quote, 1.0)
    errors = np.full(len(table), "", dtype=object)
    errors[list(table.errors)] = list(table.errors.values())
    headers = [table.headers[name][0] for name in QUOTE_COLUMNS if name in table.headers]
    return Targets(
        book,
        parts,
        table.frame.drop(columns=headers),
        np.where(good, price, 0.0),
        np.where(good, unit, 1.0),
        np.where(good, quoted.weight / spread**2, 0.0),
        notional,
        per_quote,
        np.where(good, bend, 0.0),
        rollbacks,
        errors,
        issuers,
        quoted,
        converted,
    )


def _completed(quotes: "pd.DataFrame") -> "pd.DataFrame":
    """With a `notional` of one and the row's number as its `id`, if these columns are absent."""
    table = Table(quotes, QUOTES)
    if not len(table):
        raise InputError(f"{table.source}: there are no quotes")
    numbered = quotes.index.dtype.kind == "i" and quotes.index.is_unique
    number = quotes.index.to_numpy() if numbered else np.arange(len(table))
    defaults = {"id": number + quotes.attrs.get(FIRST_ROW, 0), "notional": 1.0}
    frame = quotes.assign(**{k: value for k, value in defaults.items() if k not in table.headers})
    frame.attrs = {**quotes.attrs, SOURCE: table.source}
    return frame


def _prices(table: Table, quoted: Quotes, part: Converted) -> tuple[Floats, Floats, Floats]:
    """The `pv`, the vega and the vega's relative slope of each volatility quote."""
    rows, strip = part.rows, part.strip
    is_black, volatility = quoted.style[rows] == "black", quoted.value[rows]
    live = (strip.annuity > 0) & (strip.expiry > 0)
    for name, levels in (("forward", strip.forward), ("strike", strip.strike)):
        least = np.where(live, levels, np.inf).min(axis=1)
        failed = is_black & (least <= 0)
        advice = "a black volatility needs a positive one; quote a normal volatility or a price"
        causes = [f"the {name} is {level:.4%}, and {advice}" for level in least[failed]]
        quoted.fail(table, rows[failed], causes)
    forward = np.where(live, np.abs(strip.forward), 0.0).max(axis=1)
    for wrong, other in (
        (
            ~is_black & (volatility > np.maximum(forward, _HIGHEST_NORMAL)),
            "normal volatility; if it is a black",
        ),
        (
            is_black & (volatility < _LOWEST_BLACK) & (forward < _PRICES),
            "black volatility; if it is a normal",
        ),
    ):
        causes = [
            f"{each:.2%} a year on a forward of {level:.2%} is not a plausible {other} one, "
            "say so in volatility_type"
            for each, level in zip(volatility[wrong], forward[wrong], strict=True)
        ]
        quoted.fail(table, rows[wrong], causes)
    value, vega, volga = values_and_vegas(strip, is_black, volatility)
    cause = "the price does not depend on it, so near to expiry or so far from the money"
    quoted.fail(table, rows[~(vega * volatility > _LEAST_VEGA)], cause)
    return part.size * (part.legs + value), part.size * vega, volga / np.maximum(vega, 1e-300)


def _check(
    table: Table, quoted: Quotes, rows: Rows, pv: Floats, size: Floats, legs: Floats, bound: Bound
) -> None:
    """Fail the quotes beyond a bound. A seller's `pv` and bound both have the opposite sign."""
    limit = size * (legs + bound.limit)
    beyond = bound.side * (pv - limit) / size > _ROUNDING
    causes = [
        f"a pv of {found:,.8g} is {'above' if found > edge else 'below'} {bound.name}, {edge:,.8g}"
        for found, edge in zip(pv[beyond], limit[beyond] + 0.0, strict=True)
    ]
    quoted.fail(table, rows[beyond], causes)


def repriced(
    targets: Targets, market: Market, settings: Settings
) -> tuple["pd.DataFrame", list[Part]]:
    """The quotes' prices in a market, and their plan there if any lattice in it was refined."""
    book = Book(targets.trades, market)
    parts, usable = list(book.parts(settings)), targets.errors == ""
    prices = price_table(book, parts)
    parts = [part.some(np.flatnonzero(usable[part.rows])) for part in parts]
    parts = [part for part in parts if part.rows.size]
    is_refined = any(isinstance(part, SingleName) and part.settings.level for part in parts)
    return prices, parts if is_refined else []


def residual_table(targets: Targets, prices: "pd.DataFrame") -> "pd.DataFrame":
    """Each quote beside the model's, both as they were quoted. `prices` are of `targets.trades`."""
    good = targets.errors == ""
    pv = np.where(good, prices["pv"].to_numpy(), np.nan)
    model = pv.copy()
    for rows, strip, size, legs in targets.converted:
        model[rows] = implied(strip, targets.quotes.style[rows] == "black", pv[rows] / size - legs)
    return prices[["id", "type", "issuer"]].assign(
        quote=targets.quotes.value,
        model=model,
        residual=model - targets.quotes.value,
        target_pv=np.where(good, targets.price, np.nan),
        pv=pv,
        weight=targets.weight,
        error=np.where(good, prices["error"].to_numpy(), targets.errors),
    )
