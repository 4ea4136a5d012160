"""Floating-rate notes, callable and puttable."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.instruments.base import Modelled, Priced, Problem, Resolved
from jaxcredit.instruments.bond_cells import Maturity
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_prices import (
    at_settlement,
    bond_claim,
    bond_report,
    bond_variant,
    leg_weights,
)
from jaxcredit.instruments.bond_problems import bond_problems
from jaxcredit.instruments.bond_terms import Floating, Redeemable, bond_of, is_bounded
from jaxcredit.instruments.bond_warnings import bond_warnings
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Schedule


class Frn(Floating, Redeemable):
    """A bond of the issuer that pays a floating rate plus `spread`, or a schedule.

    The rate is the short rate compounded, or a term rate if `reset` is `advance`. `fixing` is the
    running period's rate, so far or as it was set, and is needed between coupon dates. `floor` and
    `cap` bound the whole coupon. The other terms are those of a `Bond`.
    """

    maturity: Any = term(Maturity(), required=True)
    spread: Any = term(Schedule(RATE), required=True)
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")

    _type_name = "frn"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from bond_problems(bond_of(terms))

    @classmethod
    def _warnings(cls, terms: Terms, model: Modelled) -> Iterator[Problem]:
        return bond_warnings(bond_of(terms), model)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return bond_variant(bond_of(terms))

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The third leg is the annuity from settlement, which is only read."""
        return terms, leg_weights(bond_of(terms), read=1)

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        flows = BondFlows(bond_of(terms))
        found, day = flows.periods, flows.settlement
        ones = np.ones(found.live.shape)
        annuity = Leg.over(found.edges, found.paid, "debt", coupon=flows.interest(ones, day))
        claim, facts = bond_claim(flows, flows.repeating(annuity))
        is_linear = terms.spread.is_constant & ~is_bounded(terms)
        own = {
            "spread": np.where(is_linear, 1.0, np.nan) * terms.spread.values[:, 0],
            "spread_accrued": flows.accrued(ones, day)[:, 0],
        }
        return Resolved(claim, {**facts, **own})

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        facts = priced.facts
        straight, accrued, unit = at_settlement(priced.legs, 0.0, facts)
        # A note that has not started is at par if it is worth par on the day when it does.
        par = np.where(facts["deposit_ahead"] > 0, facts["settlement_discount"] / unit, 1.0)
        shortfall = facts["face"] * par + accrued - straight
        annuity = priced.legs[:, 2] / unit - facts["spread_accrued"]
        return {**bond_report(priced), "par_spread": facts["spread"] + shortfall / annuity}
