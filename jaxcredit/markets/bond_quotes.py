"""The rows of `credit.csv` that are bonds' prices, with all the terms that a bond can have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Option, simplified
from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import bucket, padded
from jaxcredit.curves.credit_quotes import BOND_PRICE, Anchors
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.engines.grids import three_stages
from jaxcredit.instruments import bond_payments
from jaxcredit.instruments.base import POSITION
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_rights import has_option
from jaxcredit.instruments.terms import Terms, declared
from jaxcredit.markets.bond_fit import Alike, BondContracts
from jaxcredit.running.runner import take
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import Table

TERMS = {name: term for name, term in declared(Bond).items() if name not in POSITION}
# Beside a fixed coupon, a `spread` or a `fixing` is a level of the user's own.
_OF_FLOATERS = ("spread", "fixing")
_PLAIN = ("maturity", "coupon", "frequency", "day_count", *_OF_FLOATERS)
_JUMPS = np.array([1, 3, 5, 7, 10, 20])  # where a smooth hazard may change
# A model with correlation adjusts it at all of these.
_KNOTS = np.array([1, 2, 3, 4, 5, 6, 7, 8.5, 10, 11.5, 13, 15, 17.5, 20, 25, 30])
_STIFFNESS = 0.07  # a jump of 1% in the hazard costs as much as missing one bond by 7 bp
_USUAL_YIELD, _LEAST_DURATION = 0.05, 0.5
_STEPS = 48  # in each of three stages
_ANCHOR_PERIODS = 48


class BondQuotes:
    """The terms of the `rows` that are prices. Those that cannot stand fail in the table."""

    def __init__(self, table: Table, rows: Rows, today: int) -> None:
        self._rows, self._today = rows, today
        self.has_terms = np.zeros(len(table), dtype=bool)  # beyond those of a plain bullet
        self.has_option = self.has_terms.copy()
        if not rows.size:
            return
        for name in TERMS.keys() - _PLAIN:
            self.has_terms[rows] |= table.filled(name, rows)
        fixed = rows[~table.filled("float_from", rows)]
        for name in table.headers.keys() & _OF_FLOATERS:
            table.derive(name, name, fixed, None)
        self._columns = {
            name: table.parse("tenor" if name == "maturity" else name, cell, rows, default=default)
            for name, (cell, default, _) in TERMS.items()
        }
        self.has_terms[rows] |= ~self._columns["coupon"].values.is_constant
        for own, terms in self._by_clock(rows[table.good[rows]]):
            self.has_terms[own] |= is_perpetual(terms.maturity)
            self.has_option[own] = has_option(terms)
            for failed, column, cause in Bond._problems(terms):
                table.fail(own[failed], "tenor" if column == "maturity" else column, cause)

    def _by_clock(self, rows: Rows) -> Iterator[tuple[Rows, Terms]]:
        places = np.searchsorted(self._rows, rows)
        textbook = self._columns["maturity"].values.kind[places] == YEARS
        for part in groups(textbook):
            clock = Clock(self._today, bool(textbook[part[0]]))
            yield rows[part], Terms(self._columns, clock, "").take(places[part])

    def alike(self, rows: Rows) -> Iterator[tuple[Rows, Terms]]:
        """Some sound rows, in parts whose claims have one structure."""
        for own, terms in self._by_clock(rows):
            for part in groups(Bond._variant(terms)):
                yield own[part], terms.take(part)

    def z_spreads(self, rows: Rows, clean: Floats, discount: bond_payments.Discount) -> Floats:
        """Of some `rows` at clean prices per 100, which are given for the whole table."""
        found = np.full(len(clean), np.nan)
        for own, terms in self.alike(rows):
            flows = BondFlows(terms)
            rates = bond_payments.projected(flows, discount)
            face = flows.face[flows.periods.period_at(flows.settlement)][:, 0]
            price = clean[own] / 100 * face + bond_payments.accrued(flows, rates)
            payments = bond_payments.over_curve(flows, bond_payments.cash(flows, rates), discount)
            found[own] = payments.rate(price)
        return found

    def contracts(
        self, layout: Rows, years: Floats, coupons: Floats, recovery_model: str, *, is_smooth: bool
    ) -> BondContracts:
        """Of issuers whose rows are laid out by maturity, with -1 for padding.

        `years` and `coupons` have an entry for each row of the table.
        """
        live = layout >= 0
        bonds = []
        for own, terms in self.alike(np.sort(layout[live])):
            claim, facts = Bond._resolve(terms)
            claim = simplified(padded(claim), recovery_model)
            ends, steps = _grids(claim.option, len(own))
            has = np.isin(layout, own)
            slots = np.argsort(~has, axis=1, kind="stable")[
                :, : bucket(has.sum(axis=1).max(), 8, 2)
            ]
            is_used = np.take_along_axis(has, slots, axis=1)
            places = np.searchsorted(own, np.take_along_axis(layout, slots, axis=1)) * is_used
            claim, facts, ends = take((claim, dict(facts), ends), places)
            bonds.append(Alike(claim, dict(facts), ends, np.where(is_used, slots, -1), steps))

        maturity = np.where(live, years[layout], 0.0)
        duration = np.maximum(-np.expm1(-_USUAL_YIELD * maturity) / _USUAL_YIELD, _LEAST_DURATION)
        coupon = live * np.nan_to_num(coupons[layout])
        if is_smooth:
            coupon = coupon.sum(axis=1, keepdims=True) / live.sum(axis=1, keepdims=True)
            knots, hazard = np.tile(_KNOTS, (len(layout), 1)), np.searchsorted(_JUMPS, _KNOTS)
            stiffness = np.full((len(layout), len(_JUMPS)), _STIFFNESS)
        else:  # the hazards on padding follow the last real one
            knots = np.where(live, maturity, maturity.max(axis=1)[:, None] + (~live).cumsum(axis=1))
            hazard, stiffness = np.arange(layout.shape[1]), 1.0 * ~live[:, 1:]
        kind, anchors = np.full(layout.shape, BOND_PRICE), _anchors(knots, coupon)
        curve = knots, np.tile(hazard, (len(layout), 1)), stiffness, anchors, is_smooth
        return BondContracts(tuple(bonds), maturity, live / duration, kind, live, *curve)


def _grids(option: Option | None, count: int) -> tuple[Floats, int]:
    return (np.zeros((count, 1)), 0) if option is None else three_stages(option, _STEPS)


def _anchors(knots: Floats, coupon: Floats) -> Anchors:
    """Bullets that mature at the knots."""
    edges = knots[..., None] * np.linspace(0, 1, _ANCHOR_PERIODS + 1)
    last = np.arange(_ANCHOR_PERIODS) == _ANCHOR_PERIODS - 1
    interest = coupon[..., None] * np.diff(edges)
    legs = Leg.over(edges, edges[..., 1:], coupon=interest, principal=last, recovered=1.0)
    flags: Any = np.ones(knots.shape)
    return Anchors(legs, flags, flags)
