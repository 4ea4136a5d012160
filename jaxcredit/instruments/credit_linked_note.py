"""Credit-linked notes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.base import Priced, Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_prices import (
    bond_report,
    leg_weights,
    settlement_facts,
    settlement_legs,
    settles_later,
)
from jaxcredit.instruments.bond_problems import bond_problems
from jaxcredit.instruments.bond_terms import Dated, bond_of
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Number, Schedule


class CreditLinkedNote(Dated):
    """A default-free borrower's note, which is redeemed early if the issuer defaults.

    It then pays the accrued `coupon` and the issuer's recovery rate, or in place of that a fixed
    `redemption` per 100.
    """

    coupon: Any = term(Schedule(RATE), required=True)
    redemption: Any = term(Number(0, 100, per=100))
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")

    _type_name = "credit_linked_note"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from bond_problems(_note(terms))

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * settles_later(terms)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        return terms, leg_weights(_note(terms))

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        flows = BondFlows(_note(terms))
        debt, face = flows.accruing(flows.leg()), flows.face
        carried = 0.0 if debt.carried is None else debt.carried
        note = Leg.over(
            debt.edges,
            debt.paid,
            coupon=debt.coupon,
            principal=debt.principal,
            on_default=terms.amount("redemption")[:, None] / 100 * face + carried,
            accrual=debt.coupon / np.maximum(np.diff(debt.edges), SAME_TIME),
            recovered=face * ~terms.has("redemption")[:, None],
        )
        return Resolved(Claim((note, *settlement_legs(flows, note))), settlement_facts(flows))

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        return bond_report(priced)


def _note(terms: Terms) -> Terms:
    return bond_of(terms, redemption=None)  # which is here the price on default
