"""Fixed-coupon bonds, callable and puttable."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import COUNTERPARTY, HOLDER, Claim, Option
from jaxcredit.claims.leg import Leg, bond_leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import Periods, coupon_periods
from jaxcredit.instruments.base import Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.rights import EXERCISE, redemption, style_number
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Number, Schedule

# A call price below 5 is taken for a decimal that was meant per 100.
CALLS = Schedule(Number(5, per=100, never=True))
PUTS = Schedule(Number(0, per=100, never=True))


class Bond(Instrument):
    """A bond of the issuer, with a `coupon` or a schedule of them; 0 makes a zero.

    `calls` and `puts` are schedules of clean prices per 100, in which `none` ends the right.
    `exercise` is `bermudan` (coupon dates), `american`, or `european` (just the listed dates).
    """

    coupon: Any = term(Schedule(RATE), required=True)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")
    calls: Any = term(CALLS)
    puts: Any = term(PUTS)
    exercise: Any = term(EXERCISE, "bermudan")

    _type_name = "bond"
    _is_bond = True

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from redemption_problems(terms)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        rights = terms.calls.given + 2 * terms.puts.given
        return rights + 4 * (rights > 0) * style_number(terms.exercise)

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(NONE), terms.clock)
        rates = terms.coupon.at(terms.clock, periods.begins)
        leg = bond_leg(periods, rates)
        option = redemption_option(terms, periods, leg, rates)
        to_coupon = np.maximum(periods.begins[:, 0], 0.0) + periods.fraction[:, 0] - periods.accrued
        facts = {
            "accrued": rates[:, 0] * periods.accrued,
            "frequency": terms.frequency,
            "periods_to_coupon": terms.frequency * to_coupon,
        }
        return Resolved(Claim((leg,), option), facts)

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        accrued = priced.facts["accrued"]
        return {"accrued": priced.notional * accrued, "clean_price": 100 * (priced.value - accrued)}


def redemption_problems(terms: Terms) -> Iterator[Problem]:
    """Calls and puts that cannot be used as they are written."""
    for name in ("calls", "puts"):
        prices = getattr(terms, name)
        times = np.where(prices.is_set, prices.times(terms.clock), -np.inf)
        yield Problem(
            times.max(axis=1) > terms.time("maturity"), name, "it has a date after the maturity"
        )
        undated = prices.given & ~prices.when.given[:, 0] & (terms.exercise == "european")
        yield Problem(undated, name, "european exercise needs dates; write when:price")


def redemption_option(terms: Terms, periods: Periods, leg: Leg, rates: Any) -> Option | None:
    """The issuer's calls and the holder's puts on a leg, if this variant has any."""
    rights = tuple(
        redemption(
            prices, terms.exercise[0], party, periods, terms.schedule(NONE), terms.clock, rates
        )
        for prices, party in ((terms.calls, COUNTERPARTY), (terms.puts, HOLDER))
        if prices.given[0]
    )
    return Option(leg, rights) if rights else None
