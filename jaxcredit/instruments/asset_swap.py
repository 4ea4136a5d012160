"""Asset swap packages, and options on them."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import HOLDER, Claim, Option, Right
from jaxcredit.claims.leg import Leg, bond_leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, coupon_periods
from jaxcredit.dates.when import YEARS, When
from jaxcredit.instruments.base import Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.expiries import expiry_problems
from jaxcredit.instruments.floating import lump_sum
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, YES_NO, Choice, Frequency, Moment, Schedule


class _Package(Instrument):
    """The terms of the bond and of the swap's floating side."""

    coupon: Any = term(Schedule(RATE), required=True)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")
    floating_frequency: Any = term(Frequency(), 4)
    floating_day_count: Any = term(DAY_COUNT, "ACT/360")

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield Problem(
            terms.time("start") > 0, "start", "the bond must be issued by the market date"
        )


class AssetSwap(_Package):
    """A bond, and a swap of its `coupon` for the short rate plus `spread` that outlives a default.

    The floating side starts on the market date, unless `fixing` gives its rate so far in a period
    that is already running.
    """

    spread: Any = term(RATE, required=True)
    fixing: Any = term(RATE)

    _type_name = "asset_swap"

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are the bond, its default-free twin, the annuity, and par on deposit."""
        weights = np.array([1.0, -1.0, 0.0, 1.0]) + terms.spread[:, None] * np.eye(4)[2]
        return terms.setting("spread", RATE, 0.0), weights

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        bond, running = _bond(terms), terms.has("fixing")
        start = When(
            np.where(running, terms.start.kind, YEARS).astype(np.int8),
            np.where(running, terms.start.amount, 0.0),
        )
        periods = _floating_periods(terms, start)
        interest = terms.amount("fixing") * periods.accrued
        par = lump_sum(np.zeros(len(terms)), 1 + interest, "default_free")
        legs = (bond, bond.promised("default_free"), _annuity(periods), par)
        return Resolved(Claim(legs), {"fraction": periods.accrued, "interest": interest})

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        (bond, twin, annuity, _), fraction = priced.legs.T, priced.facts["fraction"]
        accrued = priced.facts["interest"] + priced.weights[:, 2] * fraction
        return {
            "accrued": priced.notional * accrued,
            "clean_price": 100 * (priced.value - accrued),
            "par_spread": (twin - bond) / (annuity - fraction),
        }


class AssetSwaption(_Package):
    """The right to buy (`call`) or sell (`put`) at `expiry`, for par, an `AssetSwap` at `strike`.

    A default before expiry ends a call. A put is then exercised, unless `knock_out` is `yes`.
    """

    expiry: Any = term(Moment(), required=True)
    strike: Any = term(RATE, required=True)
    option: Any = term(Choice(("put", "call")), required=True)
    knock_out: Any = term(YES_NO, "no")

    _type_name = "asset_swaption"
    _embeds_option = False

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from expiry_problems(terms)

    @classmethod
    def _needs_spread_volatility(cls, terms: Terms) -> bool:
        return True

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs make up the forward package. A put that survives is the call less these."""
        survives = (terms.option == "put") & (terms.knock_out == "no")
        forward = np.array([1.0, -1.0, 0.0]) + terms.strike[:, None] * np.eye(3)[2]
        return terms, -1.0 * survives[:, None] * forward

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        expiry, bond = terms.time("expiry")[:, None], _bond(terms)
        later = bond.edges[:, 1:] > expiry + SAME_TIME
        bond = dataclasses.replace(bond, coupon=bond.coupon * later)
        twin = bond.promised("default_free")
        annuity = _annuity(_floating_periods(terms, terms.expiry))

        sign = np.where((terms.option == "put") & (terms.knock_out == "yes"), -1.0, 1.0)[:, None]
        package = (
            bond.scaled(sign),
            twin.scaled(-sign),
            annuity.scaled(sign * terms.strike[:, None]),
        )
        right = Right.at(expiry, expiry >= 0, 0.0, HOLDER, delivered=(1.0, 1.0, 1.0))
        nothing = Leg.over(bond.edges, bond.paid)
        return Resolved(Claim((bond, twin, annuity), Option(nothing, (right,), package)))

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        bond, twin, annuity = priced.legs.T
        return {"par_spread": (twin - bond) / annuity}


def _bond(terms: Terms) -> Leg:
    periods = coupon_periods(terms.schedule(NONE), terms.clock)
    return bond_leg(periods, terms.coupon.at(terms.clock, periods.begins))


def _floating_periods(terms: Terms, start: When) -> Periods:
    schedule = terms.schedule(
        NONE, start=start, frequency=terms.floating_frequency, day_count=terms.floating_day_count
    )
    return coupon_periods(schedule, terms.clock)


def _annuity(periods: Periods) -> Leg:
    return bond_leg(periods, 1.0, face=0.0, exposure="default_free")
