"""Conversion between a CDS's quoted spread and its upfront, by the ISDA standard model."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcredit.blotters.layout import QUOTES
from jaxcredit.blotters.others import stop_misread_conversions
from jaxcredit.blotters.shorthand import apply_effective_dates
from jaxcredit.claims.leg import Column, Leg, fee_leg, protection_leg
from jaxcredit.claims.padding import bucket, padded_leg
from jaxcredit.curves.credit_quotes import QUOTED_SPREAD, UPFRONT, flat_hazard
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import to_day
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import NOTIONAL, SIDE, Instrument
from jaxcredit.instruments.cds import FEE, Cds, cds_periods
from jaxcredit.instruments.terms import Terms, declared
from jaxcredit.markets.credit_table import QUOTE_CELLS
from jaxcredit.markets.currencies import TOLERANCE, Currency, CurrencyCode
from jaxcredit.markets.market import Market, contents
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.numerics.steps import Steps
from jaxcredit.portfolio.results import error_column
from jaxcredit.running.runner import Gather, Kernel, Progress, run, take
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.grouping import Rows, distinct_rows, groups
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_DATE_TERMS = ("maturity", "start", "frequency", "day_count", "calendar")


class _Contract(NamedTuple):
    protection: Leg
    annuity: Leg
    accrued: Column  # per unit of coupon
    settlement: Column


class _Quote(NamedTuple):
    """A contract is worth `upfront` when it pays `running`. One of the two is the quote."""

    running: Column
    upfront: Column
    recovery: Column


class _Solution(NamedTuple):
    """The flat hazard, and per unit notional at cash settlement, the clean legs on it."""

    hazard: Column
    protection: Column
    annuity: Column
    accrued: Column


def _solve(contract: _Contract, quote: _Quote, forward: Steps) -> _Solution:
    riskless = IssuerCurves.independent(forward, Steps.of(0.0), Steps.of(quote.recovery), "par")
    settles = jnp.exp(-forward.integral(contract.settlement))
    swap = contract.protection.plus(contract.annuity.scaled(-quote.running))
    cash = quote.upfront - quote.running * contract.accrued
    curves = flat_hazard(swap, cash * settles, riskless)
    return _Solution(
        curves.knock_out.hazard[0],
        curves.value(contract.protection) / settles,
        curves.value(contract.annuity) / settles - contract.accrued,
        contract.accrued,
    )


_SOLVE = Kernel(_solve, 32, 16, "Converting quotes")


def convert_quotes(
    quotes: "pd.DataFrame", market: Market, *, progress: Progress | None = None
) -> "pd.DataFrame":
    """Each CDS's upfront from its quoted spread, or the reverse, through one flat hazard rate.

    A row has `maturity`, `coupon`, and either `quoted_spread` or `upfront`, the clean fraction of
    notional that the buyer of protection pays. It may have `recovery` (40%), `notional` (1),
    `currency` (needed if the market has several), and a `cds` trade's `side`, `start`,
    `frequency`, `day_count` and `calendar`. Only the market's date and rates are used.

    The result has the index and the other columns of `quotes`, and then both quotes, `clean_price`,
    `hazard`, the amounts `upfront_amount`, `accrued` and `cash_settlement`, and `error`. Amounts
    are as of cash settlement and signed as in `price`. A bad row fails alone.
    """
    table = Table(quotes, QUOTES, ("maturity", "coupon"))
    apply_effective_dates(table, to_day(market.date))
    spread, upfront = _given_quotes(table)
    coupon = table.parse("coupon", FEE.number, required=True).values
    recovery = table.parse("recovery", RECOVERY, default=0.4).values
    notional = table.parse("notional", NOTIONAL, default=1).values
    size = np.where(table.parse("side", SIDE, default="buy").values == "buy", notional, -notional)
    only = next(iter(contents(market).currencies)) if len(contents(market).currencies) == 1 else ""
    stop_misread_conversions(table, recovery, only)
    by_spread = ~np.isnan(spread)
    quote = _Quote(np.where(by_spread, spread, coupon), np.nan_to_num(upfront), recovery)

    with np.errstate(all="ignore"):
        found = _solutions(table, quote, market, progress)
        _check(table, quote, found, by_spread)
        upfront = np.where(by_spread, found.protection - coupon * found.annuity, upfront)
        measures = {
            "quoted_spread": np.where(by_spread, spread, found.protection / found.annuity),
            "upfront": upfront,
            "clean_price": 100 * (1 - upfront),
            "hazard": found.hazard,
            "upfront_amount": size * upfront,
            "accrued": notional * coupon * found.accrued,
            "cash_settlement": size * (upfront - coupon * found.accrued),
        }
    results: dict[str, Any] = {
        name: np.where(table.good, values + 0.0, np.nan) for name, values in measures.items()
    }
    results["error"] = error_column(table.errors, len(table))
    replaced = [header for name, (header, _) in table.headers.items() if name in results]
    return quotes.drop(columns=replaced).assign(**results)


def _given_quotes(table: Table) -> tuple[Column, Column]:
    """The quoted spreads and the upfronts, each NaN where the row has the other."""
    if not table.headers.keys() & {"quoted_spread", "upfront"}:
        raise InputError(f"{table.source}: there is no column 'quoted_spread' or 'upfront'")
    spread = table.parse("quoted_spread", QUOTE_CELLS[QUOTED_SPREAD]).values
    upfront = table.parse("upfront", QUOTE_CELLS[UPFRONT]).values
    given = np.isfinite([spread, upfront]).sum(axis=0)
    table.fail(np.flatnonzero(given == 0), "quoted_spread", "this or an upfront is needed")
    table.fail(np.flatnonzero(given == 2), "upfront", "give this or a quoted_spread, not both")
    return spread, upfront


def _solutions(table: Table, quote: _Quote, market: Market, progress: Progress | None) -> _Solution:
    """The solution of every sound row, and NaN for the others."""
    currencies = contents(market).currencies
    only = next(iter(currencies)) if len(currencies) == 1 else None
    names = table.parse("currency", CurrencyCode(), default=only, required=only is None)
    columns = {
        name: table.parse(name, cell, default=default, required=required)
        for name, (cell, default, required) in declared(Cds).items()
        if name in _DATE_TERMS
    }
    textbook = columns["maturity"].values.kind == YEARS
    found = np.full((len(_Solution._fields), len(table)), np.nan)
    good = np.flatnonzero(table.good)
    for part in groups(names.codes[good], textbook[good]):
        rows = good[part]
        name = names.distinct[names.codes[rows[0]]]
        if name not in currencies:
            cause = f"there are no rates for {name!r}{suggestion(name, currencies)}"
            table.fail(rows, "currency", cause)
            continue
        if currencies[name].error:
            table.fail(rows, "currency", currencies[name].error)
            continue
        terms = Terms(columns, Clock(to_day(market.date), bool(textbook[rows[0]]), cds=True), name)
        for failed, column, cause in Instrument._problems(terms.take(rows)):
            table.fail(rows[failed], column, cause)
        rows = rows[table.good[rows]]
        # Long contracts go apart, so that they do not widen the arrays of all the others.
        sound = terms.take(rows)
        lengths = bucket(np.ceil(sound.time("maturity") * sound.frequency) + 2)
        for alike in groups(lengths):
            chosen = rows[alike]
            found[:, chosen] = _run(terms, quote, chosen, currencies[name], progress)
    return _Solution(*found)


def _run(
    terms: Terms, quote: _Quote, rows: Rows, currency: Currency, progress: Progress | None
) -> _Solution:
    first, same = distinct_rows(*(column.codes[rows] for column in terms.columns.values()))
    periods = cds_periods(terms.take(rows[first]))
    size = int(bucket(periods.live.shape[1]))
    contracts = _Contract(
        padded_leg(protection_leg(periods), size),
        padded_leg(fee_leg(periods, 1.0), size),
        periods.accrued,
        periods.settlement,
    )
    forward = Gather(take(currency.forward, np.newaxis), np.zeros_like(rows))
    return run(_SOLVE, Gather(contracts, same), Gather(quote, rows), forward, progress=progress)


def _check(table: Table, quote: _Quote, found: _Solution, by_spread: np.ndarray) -> None:
    """Fail the rows whose quote no hazard rate, or only a negative one, reproduces."""
    mispricing = found.protection - quote.running * found.annuity - quote.upfront
    for column, given in (("quoted_spread", by_spread), ("upfront", ~by_spread)):
        table.fail(
            np.flatnonzero(given & ~(np.abs(mispricing) < TOLERANCE)),
            column,
            "no hazard rate gives this quote with this coupon and recovery",
        )
        table.fail(
            np.flatnonzero(given & (found.hazard < -TOLERANCE)),
            column,
            "it needs a negative hazard rate: it is below the value of the coupons with no default",
        )
