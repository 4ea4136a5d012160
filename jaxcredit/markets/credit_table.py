"""The rows of `credit.csv` as contracts, for all issuers at once."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxcredit.claims.leg import Leg, bond_leg, fee_leg, protection_leg
from jaxcredit.claims.padding import bucket, padded_leg
from jaxcredit.curves.credit_quotes import (
    BOND_PRICE,
    CREDIT_INSTRUMENTS,
    HAZARD,
    QUOTED_SPREAD,
    UPFRONT,
    ZERO_SPREAD,
    CreditContracts,
)
from jaxcredit.dates import periods
from jaxcredit.dates.calendars import NONE, cds_calendar
from jaxcredit.dates.coupons import is_perpetual, plain_bond_periods
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import MISSING, YEARS, Clock, When
from jaxcredit.instruments.bond_cells import Maturity
from jaxcredit.markets.bond_quotes import BondQuotes
from jaxcredit.markets.owners import parse_owners
from jaxcredit.tables.cells import DAY_COUNT, RATE, SPREAD, Choice, Frequency, Number, Schedule
from jaxcredit.tables.grouping import Rows, distinct_rows, groups
from jaxcredit.tables.table import Table

CREDIT_COLUMNS = ("issuer", "instrument", "tenor", "quote")
QUOTE_CELLS = (SPREAD, SPREAD, Number(-10, 1, absurd=1), Number(2, per=100), SPREAD, SPREAD)


class CreditRows(NamedTuple):
    """The parsed columns, with `maturity` in years."""

    issuer: np.ndarray
    kind: np.ndarray
    tenor: When
    maturity: Floats
    quote: Floats
    coupon: Floats
    frequency: Floats
    day_count: np.ndarray
    bonds: BondQuotes


def parse_credit(table: Table, today: int) -> CreditRows:
    """Parse every row, and record those that fail in the table."""
    rows = np.arange(len(table))
    issuer = parse_owners(table, "issuer")
    names = table.parse("instrument", Choice(CREDIT_INSTRUMENTS), required=True).values
    kind = np.argmax(names[:, None] == np.array(CREDIT_INSTRUMENTS), axis=1)
    tenor, is_bond = table.parse("tenor", Maturity(), required=True).values, kind == BOND_PRICE
    table.fail(rows[is_perpetual(tenor) & ~is_bond], "tenor", "only a bond can be perpetual")
    quote = np.zeros(len(table))
    for number, cell in enumerate(QUOTE_CELLS):
        own = rows[kind == number]
        quote[own] = table.parse("quote", cell, own, required=True).values

    is_cds = kind < BOND_PRICE
    dated = np.where(
        is_cds, Clock(today, False, cds=True).time(tenor), Clock(today, False).time(tenor)
    )
    maturity = np.where(tenor.kind == YEARS, tenor.amount, dated)
    table.fail(rows[maturity <= 0], "tenor", "it does not mature after the market date")

    coupon, stepped = (
        np.zeros(len(table)),
        table.parse("coupon", Schedule(RATE), rows[is_bond]).values,
    )
    coupon[is_bond] = np.where(stepped.given, stepped.values[:, 0], np.nan)
    coupon[~is_bond] = table.parse("coupon", RATE, rows[~is_bond]).values
    _, owner, counts = np.unique(issuer, return_inverse=True, return_counts=True)
    needed = (
        (kind == UPFRONT) | (kind == BOND_PRICE) | ((kind == QUOTED_SPREAD) & (counts[owner] > 1))
    )
    table.fail(
        rows[needed & np.isnan(coupon)], "coupon", "this quote needs the coupon of its contract"
    )
    coupon = np.where(needed | (kind == QUOTED_SPREAD), coupon, np.where(is_cds, np.nan, 0.0))

    frequency = table.parse("frequency", Frequency()).values
    frequency = np.where(np.isnan(frequency), np.where(is_cds, 4.0, 2.0), frequency)
    day_count = table.parse("day_count", DAY_COUNT).values
    day_count = np.where(day_count == "", np.where(is_cds, "ACT/360", "30/360"), day_count)
    bonds = BondQuotes(table, rows[is_bond], today)
    return CreditRows(issuer, kind, tenor, maturity, quote, coupon, frequency, day_count, bonds)


def rough_spreads(quotes: CreditRows) -> Floats:
    """The order of the spread that each quote implies, without a curve."""
    years, coupon = np.clip(quotes.maturity, 0.25, 5.0), np.nan_to_num(quotes.coupon)
    price = np.select(
        [quotes.kind == UPFRONT, quotes.kind == BOND_PRICE],
        [1 - quotes.quote, quotes.quote / 100],
        1,
    )
    implied = (coupon + (1 - price) / years) / np.maximum(price, 0.01)
    return np.nan_to_num(
        np.where(np.isin(quotes.kind, (UPFRONT, BOND_PRICE)), implied, quotes.quote)
    )


def credit_contracts(
    quotes: CreditRows, layout: Rows, currency: str, today: int
) -> CreditContracts:
    """The contracts of issuers whose rows are laid out by maturity, with -1 for padding."""
    live = layout >= 0
    rows: Rows = np.where(live, layout, layout[:, :1]).ravel()
    codes = [
        np.unique(column[rows], return_inverse=True)[1]
        for column in (quotes.maturity, quotes.frequency, quotes.day_count)
    ]
    first, contract = distinct_rows(quotes.kind[rows], quotes.tenor.kind[rows], *codes)
    distinct = rows[first]
    kind, textbook = quotes.kind[distinct], quotes.tenor.kind[distinct] == YEARS

    parts = groups(np.maximum(kind, UPFRONT), textbook)
    built = [_legs(quotes, distinct[part], currency, today) for part in parts]
    size = int(bucket(max(fixed.paid.shape[1] for fixed, *_ in built)))
    padded = [
        (padded_leg(fixed, size), padded_leg(running, size), *rest)
        for fixed, running, *rest in built
    ]
    where = np.argsort(np.concatenate(parts))[contract].reshape(layout.shape)
    fixed, running, accrued, settlement = jax.tree.map(lambda *x: np.concatenate(x)[where], *padded)

    rows = rows.reshape(layout.shape)
    ends = fixed.edges[..., -1]
    knots = np.where(live, ends, ends.max(axis=1, keepdims=True) + np.cumsum(~live, axis=1))
    kinds = frozenset(kind.tolist()) & {QUOTED_SPREAD, BOND_PRICE, ZERO_SPREAD}
    return CreditContracts(
        fixed,
        running,
        accrued,
        settlement,
        quotes.coupon[rows],
        quotes.kind[rows],
        knots,
        live,
        kinds,
    )


def _legs(
    quotes: CreditRows, rows: Rows, currency: str, today: int
) -> tuple[Leg, Leg, Floats, Floats]:
    """The fixed and running legs, accrued and settlement of quotes of one sort."""
    kind, tenor = quotes.kind[rows[0]], quotes.tenor[rows]
    nothing = np.zeros(len(rows))
    if kind >= ZERO_SPREAD:
        edges = np.stack([nothing, quotes.maturity[rows]], axis=1)
        zero = Leg.over(edges, edges[:, 1:], principal=1.0, recovered=float(kind != HAZARD))
        return zero, zero.scaled(0.0), nothing, nothing
    is_cds = kind < BOND_PRICE
    calendar = np.full(len(rows), cds_calendar(currency, today) if is_cds else NONE)
    no_start = When(np.full(len(rows), MISSING, np.int8), nothing)
    terms = periods.Terms(no_start, tenor, quotes.frequency[rows], quotes.day_count[rows], calendar)
    clock = Clock(today, bool(tenor.kind[0] == YEARS), bool(is_cds))
    found = (periods.coupon_periods if is_cds else plain_bond_periods)(terms, clock)
    if is_cds:
        return protection_leg(found), fee_leg(found, -1.0), -found.accrued, found.settlement
    # `Anchors` marks what is debt.
    face = dataclasses.replace(bond_leg(found, 0.0), exposure="knock_out")
    return face, bond_leg(found, 1.0, face=0.0, exposure="knock_out"), found.accrued, nothing
