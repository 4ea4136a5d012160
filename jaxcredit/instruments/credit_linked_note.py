"""Credit-linked notes."""

from typing import Any

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg, fee_leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import coupon_periods
from jaxcredit.instruments.base import Instrument, Priced, Resolved
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Number, Schedule


class CreditLinkedNote(Instrument):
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
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(NONE), terms.clock)
        rates = terms.coupon.at(terms.clock, periods.begins)
        face = Leg.over(
            periods.edges,
            periods.paid,
            principal=1.0 * periods.last,
            on_default=terms.amount("redemption")[:, None] / 100 * periods.live,
            recovered=1.0 * (~terms.has("redemption")[:, None] & periods.live),
        )
        note = face.plus(fee_leg(periods, rates))
        return Resolved(Claim((note,)), {"accrued": rates[:, 0] * periods.accrued})

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        accrued = priced.facts["accrued"]
        return {"accrued": priced.notional * accrued, "clean_price": 100 * (priced.value - accrued)}
