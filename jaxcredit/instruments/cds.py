"""Credit default swaps and digital default swaps."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from jaxcredit.claims.claim import HOLDER, Claim, Option, Right, Traits
from jaxcredit.claims.leg import Leg, fee_leg, protection_leg
from jaxcredit.dates.calendars import cds_calendar
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, coupon_periods
from jaxcredit.instruments.base import Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.cds_stub import first_coupon_problems, with_first_period
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, Frequency, Moment, Number, Schedule

FEE = Schedule(Number(0, 100, absurd=1))


def cds_periods(terms: Terms, **changes: Any) -> Periods:
    """The fee periods, on the currency's standard calendar unless another is given."""
    return coupon_periods(
        terms.schedule(cds_calendar(terms.currency, terms.clock.today), **changes), terms.clock
    )


def with_fixed_recovery(protection: Leg, terms: Terms) -> Leg:
    """The protection, with each contract's `fixed_recovery`, if any, in place of the issuer's."""
    is_fixed = terms.has("fixed_recovery")[:, None]
    if not is_fixed.any():
        return protection
    agreed = terms.amount("fixed_recovery")[:, None]
    return dataclasses.replace(
        protection,
        on_default=protection.on_default + agreed * protection.recovered,
        recovered=(1.0 - is_fixed) * protection.recovered,
    )


def cancellation(terms: Terms, periods: Periods, leg: Leg) -> Option | None:
    """The buyer's right to stop `leg` on coupon dates from `cancel_from`, if there is one."""
    if not terms.cancel_from.given[0]:
        return None
    # Cover ends the day before a dated period's successor starts, and the date names that start.
    dates = periods.edges[:, 1:] + (0.0 if terms.clock.textbook else 1 / YEAR)
    valid = periods.live & ~periods.last & (dates >= terms.time("cancel_from")[:, None] - SAME_TIME)
    return Option(leg, (Right.at(periods.edges[:, 1:], valid, 0.0, HOLDER),))


class Cds(Instrument):
    """A credit default swap, on standard ISDA terms unless its maturity is in bare years.

    Buying pays the `coupon`, or a schedule of them, and receives 1 - recovery at default.
    `fixed_recovery` is a recovery that the contract sets, whatever the issuer's turns out to be.
    `first_coupon` ends the period that begins at `start`, which may thus be a long one.
    `cancel_from` lets the buyer cancel on coupon dates from then on.
    """

    coupon: Any = term(FEE, required=True)
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")
    cancel_from: Any = term(Moment())
    fixed_recovery: Any = term(Number(0, 1))
    first_coupon: Any = term(Moment())

    _type_name = "cds"
    _is_protection = True
    _rolls_like_cds = True
    _is_digital: ClassVar[bool] = False

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from first_coupon_problems(terms)
        yield Problem(
            terms.time("cancel_from") > terms.time("maturity"),
            "cancel_from",
            "it is after the maturity",
        )
        yield Problem(
            terms.has("fixed_recovery") & cls._is_digital,
            "fixed_recovery",
            "a digital_swap pays the whole notional; use the type cds",
        )

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return np.where(terms.cancel_from.given, 2, ~terms.coupon.is_constant)

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(
            is_on_spreads=bool(terms.cancel_from.given[0]),
            is_standard=not (cls._is_digital or terms.clock.textbook),
        )

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are protection, the annuity, and the fees unless they are a multiple of it."""
        if cls._variant(terms.take(np.arange(1)))[0]:
            return terms, np.tile([1.0, 0.0, -1.0], (len(terms), 1))
        weights = np.array([1.0, 0.0]) - terms.coupon.values[:, :1] * np.array([0.0, 1.0])
        return terms.setting("coupon", FEE, FEE.parse(0)), weights

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = with_first_period(terms, cds_periods)
        protection = with_fixed_recovery(protection_leg(periods, digital=cls._is_digital), terms)
        legs = (protection, fee_leg(periods, 1.0))
        facts = {"fraction": periods.accrued, "settlement": periods.settlement}
        if not cls._variant(terms)[0]:
            return Resolved(Claim(legs), facts)
        rates = terms.coupon.at(terms.clock, periods.begins)
        fees = fee_leg(periods, rates)
        option = cancellation(terms, periods, protection.plus(fees.scaled(-1.0)))
        return Resolved(Claim((*legs, fees), option), {**facts, "rate": rates[:, 0]})

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        fraction, settles = priced.facts["fraction"], priced.facts["settlement_discount"]
        accrued = priced.facts.get("rate", -priced.weights[:, 1]) * fraction
        cash = priced.value / settles
        return {
            "accrued": priced.notional * accrued,
            "clean_price": 100 * (1 - cash - accrued),
            "par_spread": priced.legs[:, 0] / (priced.legs[:, 1] - fraction * settles),
            "upfront": priced.sign * priced.notional * (cash + accrued),
            "cash_settlement": priced.sign * priced.notional * cash,
        }


class DigitalSwap(Cds):
    """A default swap that pays the whole notional at default, whatever is recovered."""

    _type_name = "digital_swap"
    _is_digital = True
