"""Asset swap packages, and options on them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.claim import HOLDER, Claim, Option, Right, Traits
from jaxcredit.claims.leg import Leg, bond_leg
from jaxcredit.dates import periods as schedules
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, accrued_at, coupon_periods
from jaxcredit.dates.when import DAYS, YEARS, When
from jaxcredit.instruments.base import Priced, Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_periods import delivery_time
from jaxcredit.instruments.bond_prices import (
    bond_variant,
    price_then,
    settlement_legs,
    settles_later,
)
from jaxcredit.instruments.bond_problems import bond_problems, delivery_problems
from jaxcredit.instruments.bond_rights import embedded_option, noticed
from jaxcredit.instruments.bond_terms import SWAP_TERMS, Redeemable, Redeemed, bond_of
from jaxcredit.instruments.expiries import expiry_problems
from jaxcredit.instruments.floating import lump_sum
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, YES_NO, Choice, Frequency, Moment, Schedule


class _Package(Redeemed):
    """The terms of the bond and of the swap's floating side."""

    coupon: Any = term(Schedule(RATE), required=True)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")
    floating_frequency: Any = term(Frequency(), 4)
    floating_day_count: Any = term(DAY_COUNT, "ACT/360")

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from bond_problems(_bond(terms))


class AssetSwap(_Package, Redeemable):
    """A bond, and a swap of its `coupon` for the short rate plus `spread` that outlives a default.

    The floating side starts on the market date or a later `start`, unless `fixing` gives its rate
    so far in a running period. Its notional follows a `sinking` fund, and it also outlives a call.
    """

    spread: Any = term(RATE, required=True)
    fixing: Any = term(RATE)

    _type_name = "asset_swap"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        cause = "the swap has not started, so leave this empty"
        yield Problem(_is_ahead(terms) & terms.has("fixing"), "fixing", cause)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 2 * bond_variant(_bond(terms)) + _is_priced_later(terms)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are the bond, its default-free twin, the annuity, and par on deposit.

        For a later settlement or start, what is then left of the twin and the annuity is read too,
        and so are the bond's `settlement_legs`.
        """
        fixed = np.array([1.0, -1.0, 0.0, 1.0] + [0.0] * 5 * int(_is_priced_later(terms)[0]))
        weights = fixed + terms.spread[:, None] * (np.arange(fixed.size) == 2)
        return terms.setting("spread", RATE, 0.0), weights

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        flows, from_start = BondFlows(_bond(terms)), terms.has("fixing") | _is_ahead(terms)
        start = When(
            np.where(from_start, terms.start.kind, YEARS).astype(np.int8),
            np.where(from_start, terms.start.amount, 0.0),
        )
        schedule = _floating(terms, start)
        periods, bond, day = coupon_periods(schedule, terms.clock), flows.leg(), flows.settlement
        opens = np.where(_is_ahead(terms), periods.edges[:, 0], 0.0)
        day = np.maximum(day, opens[:, None])
        so_far, annuity = terms.amount("fixing") * periods.accrued, _annuity(periods, flows)
        par = lump_sum(opens, flows.face[:, 0] * (1 + so_far), "default_free")
        legs: tuple[Leg, ...] = (bond, bond.promised("default_free"), annuity, par)
        facts = {"fraction": periods.accrued, "so_far": so_far, "face": flows.face_at(day)[:, 0]}
        if _is_priced_later(terms)[0]:
            later = periods.paid > day + SAME_TIME
            began = np.where(later, opens[:, None], periods.paid).max(axis=1)
            twin = flows.delivered(day).promised("default_free")
            missed = settlement_legs(flows, bond)[:2] or (bond.scaled(0.0),) * 2
            unit = lump_sum(day[:, 0], np.ones(len(terms)), bond.exposure)
            legs += (twin, annuity.scaled(1.0 * later), *missed, unit)
            facts |= {
                "fraction": accrued_at(schedule, terms.clock, day)[:, 0],
                "so_far": so_far * later[:, 0],
                "earning": 1 - began / day[:, 0],
                "settlement": day[:, 0],
            }
        return Resolved(Claim(legs, embedded_option(flows, bond)), facts)

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        legs, facts, spread = priced.legs, priced.facts, priced.weights[:, 2]
        premium = priced.value - np.einsum("tl,tl->t", legs, priced.weights)
        bond, (twin, annuity), growth = legs[:, 0] + premium, legs.T[1:3], 1 + facts["so_far"]
        if "settlement" in facts:
            bond = price_then(legs, bond)
            twin, annuity = legs.T[4:6] / facts["settlement_discount"]
            growth = growth / facts["settlement_discount"] ** facts["earning"]
        face = facts["face"]
        annuity = annuity - face * facts["fraction"]
        return {
            "accrued": priced.notional * face * (growth - 1 + spread * facts["fraction"]),
            "clean_price": 100 * (1 + (bond - twin + spread * annuity) / face),
            "par_spread": (twin - bond) / annuity,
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

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield Problem(_is_ahead(terms), "start", "the bond must be issued by the market date")
        yield from expiry_problems(terms)
        yield from delivery_problems(_bond(terms), delivery_time(terms, terms.time("expiry")))

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * settles_later(terms)

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True, is_on_spreads=True)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs make up the forward package. A put that survives is the call less these."""
        forward = np.array([1.0, -1.0, 0.0]) + terms.strike[:, None] * np.eye(3)[2]
        return terms, -_survives(terms) * forward

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        expiry, flows = terms.time("expiry")[:, None], BondFlows(_bond(terms))
        delivery = delivery_time(terms, expiry)
        bond = flows.delivered(delivery)
        twin = bond.promised("default_free")
        start = terms.expiry
        if settles_later(terms)[0]:
            start = When(np.full(len(terms), DAYS, np.int8), np.rint(YEAR * delivery[:, 0]))
        annuity = _annuity(coupon_periods(_floating(terms, start), terms.clock), flows)

        sign = np.where((terms.option == "put") & (terms.knock_out == "yes"), -1.0, 1.0)[:, None]
        package = (
            bond.scaled(sign),
            twin.scaled(-sign),
            annuity.scaled(sign * terms.strike[:, None]),
        )
        right = Right.at(delivery, expiry >= 0, 0.0, HOLDER, delivered=(1.0, 1.0, 1.0))
        right = noticed(right, delivery - expiry)
        nothing = Leg.over(bond.edges, bond.paid)
        bound = Amount.against(package, -_survives(terms))
        option = Option(nothing, (right,), package, at_least=bound)
        return Resolved(Claim((bond, twin, annuity), option))

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        bond, twin, annuity = priced.legs.T
        return {"par_spread": (twin - bond) / annuity}


def _is_ahead(terms: Terms) -> np.ndarray:
    return terms.time("start") > 0


def _is_priced_later(terms: Terms) -> np.ndarray:
    """Marks the packages whose price and spread are quoted as of a day after the market date."""
    return settles_later(terms) | _is_ahead(terms)


def _survives(terms: Terms) -> Floats:
    """A column that is 1 for the puts that outlive a default."""
    return 1.0 * ((terms.option == "put") & (terms.knock_out == "no"))[:, None]


def _bond(terms: Terms) -> Terms:
    return bond_of(terms, **dict.fromkeys(SWAP_TERMS))


def _floating(terms: Terms, start: When) -> schedules.Terms:
    return terms.schedule(
        NONE, start=start, frequency=terms.floating_frequency, day_count=terms.floating_day_count
    )


def _annuity(periods: Periods, flows: BondFlows) -> Leg:
    return bond_leg(periods, flows.mean_face(periods.edges), face=0.0, exposure="default_free")
