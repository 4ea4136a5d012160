"""Bonds with a fixed coupon, which may later float."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Traits
from jaxcredit.dates.days import Floats
from jaxcredit.instruments.base import Modelled, Priced, Problem, Resolved
from jaxcredit.instruments.bond_cells import Maturity
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_prices import bond_claim, bond_report, bond_variant, leg_weights
from jaxcredit.instruments.bond_problems import bond_problems
from jaxcredit.instruments.bond_terms import FixedToFloating, Redeemable
from jaxcredit.instruments.bond_warnings import bond_warnings
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Schedule


class Bond(FixedToFloating, Redeemable):
    """A bond of the issuer, with a `coupon` or a schedule of them; 0 makes a zero.

    `calls` and `puts` are schedules of clean prices per 100, in which `none` ends the right.
    `exercise` is `bermudan` (coupon dates), `american`, or `european` (just the listed dates).
    From `float_from` it pays a floating rate plus `spread`. The manual has the other terms.
    """

    maturity: Any = term(Maturity(), required=True)
    coupon: Any = term(Schedule(RATE), required=True)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")

    _type_name = "bond"

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(has_yield=True)

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from bond_problems(terms)

    @classmethod
    def _warnings(cls, terms: Terms, model: Modelled) -> Iterator[Problem]:
        return bond_warnings(terms, model)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return bond_variant(terms)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        return terms, leg_weights(terms)

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        return bond_claim(BondFlows(terms))

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        return bond_report(priced)
