"""Total return swaps on a bond of the issuer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Claim, Option
from jaxcredit.claims.fixings import Fixings, Node
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.calendars import NONE
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME, Periods, coupon_periods
from jaxcredit.instruments.base import Priced, Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_periods import business_days_from
from jaxcredit.instruments.bond_prices import settles_later
from jaxcredit.instruments.bond_problems import reference_problems
from jaxcredit.instruments.bond_terms import SWAP_TERMS, OnReferenceBond, reference_bond
from jaxcredit.instruments.resets import already_set, at_ends, fair_spread, running
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Number, Schedule

# A price below 5 is taken for a decimal that was meant per 100.
_PRICE = Number(5, per=100)


def _period(node: Node) -> Any:
    """A period's value at its start. Its coupons and closing price are worth the bond's price."""
    (bond, zero), terms = node.underlyings, node.parameters
    owed = terms["marked"] * bond + terms["fixed"]
    return terms["ahead"] * bond - owed * zero - terms["floating"] * (1 - zero)


class TotalReturnSwap(OnReferenceBond):
    """The buyer receives a bond's coupons and changes in price, and pays for its funding.

    Funding is the floating rate plus `spread`, on `funded_price` per 100 of the notional, which is
    the bond's face. The swap ends with the period of the first default. `coupon`, `frequency`,
    `day_count` and `bond_maturity` describe the bond. `reset_price` is its full price, and
    `fixing` the floating rate, at the start of the running period.
    """

    coupon: Any = term(Schedule(RATE), required=True)
    spread: Any = term(RATE, required=True)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")
    floating_frequency: Any = term(Frequency(), 4)
    floating_day_count: Any = term(DAY_COUNT, "ACT/360")
    funded_price: Any = term(_PRICE, 100.0)
    reset_price: Any = term(_PRICE)
    fixing: Any = term(RATE)

    _type_name = "total_return_swap"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield Problem(
            terms.time("bond_maturity") < terms.time("maturity"),
            "bond_maturity",
            "it is before the swap's maturity",
        )
        periods = _swap_periods(terms)
        yield Problem(
            (periods.edges[:, 0] < 0) & (already_set(terms.reset_price, periods)[0][:, 0] == 0),
            "reset_price",
            "it is needed, since the running period started before the market date; "
            "for a new swap, give its start",
        )
        yield from reference_problems(bond := _bond(terms))
        cause = "the swap marks the bond for the day of each reset; leave this empty"
        yield Problem(settles_later(bond), "settlement_days", cause)
        if bond.amount("ex_coupon_days").any() and not terms.clock.textbook:
            cause = "a reset falls on a day when the bond is ex-coupon, where it cannot be marked"
            yield Problem(_resets_while_ex(bond, periods), "ex_coupon_days", cause)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * is_perpetual(terms.bond_maturity)

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are the bond in a running period, and the annuity, which is only read."""
        return terms, np.tile([1.0, 0.0], (len(terms), 1))

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods, flows = _swap_periods(terms), BondFlows(_bond(terms))
        bond, face = flows.leg(), flows.face_at(periods.edges[:, :-1])
        funded = face * terms.funded_price[:, None] / 100
        starts, begun = periods.edges[:, :-1], 1.0 * running(periods)
        has_price, price = already_set(terms.reset_price, periods)
        has_rate, rate = already_set(terms.fixing, periods)
        parameters = {
            "ahead": 1 - begun,
            "marked": 1 - has_price,
            "fixed": face * price / 100
            + funded * (rate + terms.spread[:, None]) * periods.fraction,
            "floating": funded * (1 - has_rate),
        }
        fixings = Fixings.at(starts, 1.0, _period, parameters, live=periods.live, periodic=(1,))
        option = Option(
            at_ends(periods, 0.0, "knock_out"), (), (bond, at_ends(periods, 1.0)), (fixings,)
        )
        # A period is paid in full if the issuer lives to its start.
        edges = np.concatenate([starts[:, :1], starts], axis=1)
        annuity = Leg.over(edges, periods.paid, principal=funded * periods.fraction * periods.live)
        legs = bond.scaled(begun[:, :1]), annuity
        return Resolved(Claim(legs, option), {"spread": terms.spread})

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        return fair_spread(priced)


def _swap_periods(terms: Terms) -> Periods:
    schedule = terms.schedule(
        NONE, frequency=terms.floating_frequency, day_count=terms.floating_day_count
    )
    return coupon_periods(schedule, terms.clock)


def _bond(terms: Terms) -> Terms:
    return reference_bond(terms, **dict.fromkeys(SWAP_TERMS))


def _resets_while_ex(bond: Terms, periods: Periods) -> np.ndarray:
    paid, resets = BondFlows(bond).periods.paid, periods.edges[:, :-1, None]
    ex = business_days_from(bond, paid, -bond.amount("ex_coupon_days"))[:, None]
    inside = (ex > 0) & (resets > ex - SAME_TIME) & (resets < paid[:, None] - SAME_TIME)
    return np.any(inside & periods.live[..., None], axis=(1, 2))
