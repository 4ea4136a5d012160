"""Floating-rate notes, callable and puttable."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import bond_leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import coupon_periods
from jaxcredit.instruments.base import Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.bond import CALLS, PUTS, Bond, redemption_option, redemption_problems
from jaxcredit.instruments.floating import lump_sum
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Schedule


class Frn(Instrument):
    """A bond of the issuer that pays the compounded short rate plus `spread`, or a schedule.

    `fixing` is the rate so far in the current period, and is needed between coupon dates.
    `calls`, `puts` and `exercise` are those of a `Bond`.
    """

    spread: Any = term(Schedule(RATE), required=True)
    fixing: Any = term(RATE)
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")
    calls: Any = term(CALLS)
    puts: Any = term(PUTS)
    exercise: Any = term(EXERCISE, "bermudan")

    _type_name = "frn"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from redemption_problems(terms)
        running = coupon_periods(terms.schedule(NONE), terms.clock).accrued > 0
        yield Problem(
            running & ~terms.has("fixing"),
            "fixing",
            "the note is between coupon dates, so the rate so far in this period is needed",
        )
        for name in ("calls", "puts"):
            prices = getattr(terms, name)
            early = prices.is_set & (prices.times(terms.clock) < terms.time("start")[:, None])
            yield Problem(
                early.any(axis=1) & (terms.exercise == "european") & (terms.time("start") > 0),
                name,
                "it has a date before the start",
            )

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 2 * Bond._variant(terms) + (terms.time("start") > 0)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are par at the start, the note's excess over par, and the annuity."""
        return terms, np.tile([1.0, 1.0, 0.0], (len(terms), 1))

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(NONE), terms.clock)
        spreads = terms.spread.at(terms.clock, periods.begins)
        interest = terms.amount("fixing") * periods.accrued
        start = np.maximum(periods.edges[:, 0], 0.0)
        par = lump_sum(start, 1 + interest, "debt" if start[0] > 0 else "default_free")
        # Par on deposit pays the floating coupons and the face, until a default takes it away.
        excess = dataclasses.replace(
            bond_leg(periods, spreads, face=0.0),
            on_default=-1.0 * periods.live,
            recovered=1.0 * periods.live,
        )
        option = redemption_option(terms, periods, excess, spreads)
        if option is not None:
            over_par = tuple(dataclasses.replace(r, cash=r.cash - 1) for r in option.rights)
            option = dataclasses.replace(option, rights=over_par)
        facts = {
            "accrued": interest + spreads[:, 0] * periods.accrued,
            "fraction": periods.accrued,
            "spread": np.where(terms.spread.is_constant, 1.0, np.nan) * spreads[:, 0],
            "settlement": start,
        }
        annuity = bond_leg(periods, 1.0, face=0.0)
        return Resolved(Claim((par, excess, annuity), option), facts)

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        facts, (par, excess, annuity) = priced.facts, priced.legs.T
        shortfall = facts["settlement_discount"] + facts["accrued"] - par - excess
        return {
            "accrued": priced.notional * facts["accrued"],
            "clean_price": 100 * (priced.value - facts["accrued"]),
            "par_spread": facts["spread"] + shortfall / (annuity - facts["fraction"]),
        }
