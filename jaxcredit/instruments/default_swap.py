"""Default swaps on a reference bond."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import HOLDER, Claim, Option, Right, Traits
from jaxcredit.claims.fixings import Fixings, Node
from jaxcredit.claims.leg import fee_leg, protection_leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, coupon_periods
from jaxcredit.dates.when import When
from jaxcredit.instruments.base import Priced, Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_problems import reference_problems
from jaxcredit.instruments.bond_terms import OnReferenceBond, reference_bond, with_column
from jaxcredit.instruments.cds import FEE
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Choice, Frequency, Moment, Schedules

# Cover on a longer bond must stop at the swap's maturity. The buyer is charged this much then and
# has it back on stopping, which makes stopping certain: no bond's default losses come near it.
_DEPOSIT = 10.0


class DefaultSwap(OnReferenceBond):
    """Pays, at default, par less the value of a defaulted reference bond, for a fee of `coupon`.

    If `loss_to` is `default_free`, the bond's default-free twin takes the place of par. The bond
    pays `bond_coupon` until `bond_maturity`, which is the swap's unless it is later. With no
    `coupon` the value is the price up front. `cancel_from` is as for a `Cds`.
    """

    coupon: Any = term(FEE, 0)
    bond_coupon: Any = term(RATE, required=True)
    bond_frequency: Any = term(Frequency(), 2)
    bond_day_count: Any = term(DAY_COUNT, "30/360")
    loss_to: Any = term(Choice(("par", "default_free")), "par")
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")
    cancel_from: Any = term(Moment())

    _type_name = "default_swap"
    _is_protection = True

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        maturity = terms.time("maturity")
        cause = "cover cannot start a year or more after the market date"
        yield Problem(terms.time("start") >= 1, "start", cause)
        yield Problem(
            terms.time("cancel_from") > maturity, "cancel_from", "it is after the maturity"
        )
        yield Problem(
            terms.time("bond_maturity") < maturity - SAME_TIME,
            "bond_maturity",
            "the reference bond matures before the swap",
        )
        yield from reference_problems(_reference_bond(terms))

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        number = (terms.loss_to == "par") + 2 * terms.cancel_from.given + 4 * _outlives(terms)
        return number + 8 * is_perpetual(terms.bond_maturity) + 16 * _is_ahead(terms)

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_on_spreads=bool(terms.cancel_from.given[0]))

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are the annuity, the fees, and three whose sum is the protection.

        Cover that starts later has the last two only from then, if there has been no default.
        """
        now = float(not _is_ahead(terms)[0])
        return terms, np.tile([0.0, -1.0, 1.0, now, -now], (len(terms), 1))

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(NONE), terms.clock)
        rates = terms.coupon.at(terms.clock, periods.begins)
        flows = BondFlows(_reference_bond(terms))
        bond, face = flows.leg(), flows.mean_face(periods.edges)
        fees = fee_leg(periods, rates * face)
        # A bond exceeds its zero-recovery twin by what it is worth once it has defaulted.
        to_par = terms.loss_to[0] == "par"
        twin = bond.promised("knock_out" if to_par else "default_free")
        if (
            to_par and flows.sinks
        ):  # par is then the face that is left, which follows the bond's periods
            twin, to_par = dataclasses.replace(twin, on_default=flows.face), False
        ends = periods.last & _outlives(terms)[:, None]
        cover = dataclasses.replace(
            protection_leg(periods, digital=True).scaled(float(to_par)), principal=-_DEPOSIT * ends
        )
        stops = ends | _cancellations(terms, periods)
        rights: tuple[Right, ...] = ()
        fixings: tuple[Fixings, ...] = ()
        if terms.cancel_from.given[0] or ends.any():
            times = periods.edges[:, 1:]
            rights = (Right.at(times, stops, _DEPOSIT * ends, HOLDER, delivered=(-1.0, 1.0)),)
        if _is_ahead(terms)[0]:
            fixings = (Fixings.at(periods.edges[:, :1], 1.0, _twin_less_bond, {}),)
        option = None
        if rights or fixings:
            option = Option(cover.plus(fees.scaled(-1.0)), rights, (twin, bond), fixings)
        facts = {
            "fraction": periods.accrued * face[:, 0],
            "rate": rates[:, 0],
            "rolled": _outlives(terms) | _is_ahead(terms),
            "cancellable": terms.cancel_from.given,
        }
        return Resolved(Claim((fee_leg(periods, face), fees, cover, twin, bond), option), facts)

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        facts, legs = priced.facts, priced.legs
        accrued, size = facts["rate"] * facts["fraction"], priced.sign * priced.notional
        premium = priced.value - np.sum(legs * priced.weights, axis=1)
        # Where the rollback also starts or ends the cover, that hides what cancelling adds.
        premium = np.where(facts["rolled"], np.where(facts["cancellable"], np.nan, 0.0), premium)
        protection = priced.value - premium + legs[:, 1]
        return {
            "accrued": priced.notional * accrued,
            "par_spread": protection / (legs[:, 0] - facts["fraction"]),
            "upfront": size * (priced.value + accrued),
            "option_value": np.where(facts["cancellable"], size * premium, np.nan),
        }


def _twin_less_bond(node: Node) -> Any:
    twin, bond = node.underlyings
    return twin - bond


def _is_ahead(terms: Terms) -> np.ndarray:
    return terms.time("start") > 0


def _outlives(terms: Terms) -> np.ndarray:
    return terms.time("bond_maturity") > terms.time("maturity") + SAME_TIME


def _cancellations(terms: Terms, periods: Periods) -> np.ndarray:
    allowed = periods.edges[:, 1:] >= terms.time("cancel_from")[:, None] - SAME_TIME
    return periods.live & ~periods.last & allowed


def _reference_bond(terms: Terms) -> Terms:
    bond = reference_bond(terms, frequency="bond_frequency", day_count="bond_day_count")
    always = np.ones((len(terms), 1), dtype=bool)
    coupon = Schedules(
        When.of(np.zeros((len(terms), 1, 2))), terms.bond_coupon[:, None], always, always
    )
    return with_column(bond, "coupon", coupon)
