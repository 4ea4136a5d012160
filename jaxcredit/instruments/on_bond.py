"""What options on an issuer's bond share, whether struck at a price or at a spread."""

import abc
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.claims.claim import HOLDER, Claim, Exchange, Right, Traits
from jaxcredit.claims.leg import Column, Exposure, Leg
from jaxcredit.dates.calendars import NONE, advance
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.accruals import stoppable
from jaxcredit.instruments.base import Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_periods import delivery_time
from jaxcredit.instruments.bond_prices import settles_later
from jaxcredit.instruments.bond_problems import bond_problems, delivery_problems
from jaxcredit.instruments.bond_rights import noticed
from jaxcredit.instruments.bond_terms import Redeemed, bond_of
from jaxcredit.instruments.expiries import expiry_problems, expiry_time
from jaxcredit.instruments.rights import EXERCISE, style_number, until_expiry
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import (
    DAY_COUNT,
    RATE,
    YES_NO,
    Choice,
    Frequency,
    Moment,
    Schedule,
)


class Deal(NamedTuple):
    """Options of one variant, and their bonds."""

    style: str
    survives: bool  # a put that outlives a default
    expiry: Floats  # when the bond is delivered, if the option is used on its last day
    lag: Floats  # from exercise to delivery
    sign: Floats  # 1 to buy the bond, -1 to sell it
    bond: Leg
    accrued: Column  # at expiry
    face: Column  # at expiry

    @property
    def late(self) -> Column:
        """Marks the periods that end after expiry."""
        return 1.0 * (self.bond.edges[:, 1:] > self.expiry[:, None] + SAME_TIME)

    def after_expiry(self, leg: Leg) -> Leg:
        """A leg without what it promises up to expiry. A default before then still recovers."""
        return dataclasses.replace(
            leg, coupon=leg.coupon * self.late, principal=leg.principal * self.late
        )

    def at_expiry(self, exposure: Exposure = "knock_out", amount: Column = 0.0) -> Leg:
        """One payment."""
        edges = np.stack([0 * self.expiry, self.expiry], axis=1)
        return Leg.over(edges, edges[:, 1:], exposure, principal=amount)

    def right(self, style: str, cash: Column, *units: Column) -> Right:
        """The holder's right to `cash` and to `units` of each underlying."""
        right = until_expiry(style, self.expiry, self.bond, cash, HOLDER)
        delivered = np.stack([each + 0 * self.expiry for each in units], axis=1)
        return noticed(dataclasses.replace(right, delivered=delivered), self.lag[:, None])


class OnBond(Redeemed):
    """What the two types share. A default makes a call lapse, and a surviving put certain."""

    expiry: Any = term(Moment(), required=True)
    option: Any = term(Choice(("put", "call")), required=True)
    coupon: Any = term(Schedule(RATE))
    knock_out: Any = term(YES_NO, "no")
    exercise: Any = term(EXERCISE, "european")
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True)

    @classmethod
    def _simplified(cls, keywords: dict[str, Any]) -> dict[str, Any]:
        coupon = keywords.get("coupon")
        is_zero = isinstance(coupon, int | float) and coupon == 0
        return {**keywords, "coupon": None} if is_zero else keywords

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from expiry_problems(terms)
        yield Problem(terms.time("start") > 0, "start", "the bond must already have been issued")
        bond = bond_of(terms)
        delivery = delivery_time(bond, expiry_time(terms))
        for name in ("floor", "cap"):
            yield Problem(
                bond.has(name), name, "an option cannot deliver a bond that holds options"
            )
        cause = "the bond's coupon must be fixed until after expiry"
        yield Problem(bond.time("float_from") <= delivery + SAME_TIME, "float_from", cause)
        yield from bond_problems(bond)
        yield from delivery_problems(bond, delivery)
        times = bond.sinking.times(terms.clock)
        shrinks = np.any((times > 0) & (times <= delivery[:, None] + SAME_TIME), axis=1)
        cause = "only a european option can be on a bond that repays face before expiry"
        yield Problem(shrinks & (terms.exercise != "european"), "sinking", cause)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        bond = bond_of(terms)
        number = 4 * style_number(terms.exercise) + 2 * _is_exchange(terms) + _survives(terms)
        carries = (terms.exercise == "american") & (bond.sinking.given | bond.has("ex_coupon_days"))
        for feature in (
            settles_later(bond),
            is_perpetual(bond.maturity),
            bond.reset == "advance",
            carries,
        ):
            number = 2 * number + feature
        return number

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        style, is_exchange = terms.exercise[0], _is_exchange(terms)[0]
        survives = bool(_survives(terms)[0])
        # A European put that survives is a forward sale, with a knock-out call to undo it.
        buys = (terms.option == "call") | (survives and style == "european")
        expiry = expiry_time(terms)
        delivery = delivery_time(terms, expiry)
        deal = Deal(
            style, survives, delivery, delivery - expiry, 2.0 * buys - 1, *_bond(terms, delivery)
        )
        claim = cls._claim(deal, terms.strike[:, None])
        if is_exchange:
            claim = dataclasses.replace(claim, exchange=cls._exchange(deal, terms.strike))
        return Resolved(claim)

    @classmethod
    def _highest_recovery(
        cls, terms: Terms, discount: Callable[[Floats], Floats], of_par: bool
    ) -> Floats | None:
        """Beyond it a put would not be used on a defaulted bond, on today's forward curve."""
        expiry = delivery_time(terms, expiry_time(terms))
        (bond, _, face), expiry = _bond(terms, expiry), expiry[:, None]
        waits = (bond.paid - expiry) * (bond.edges[:, 1:] > expiry + SAME_TIME)
        cash = np.asarray((bond.coupon + bond.principal) / face) * (waits > 0)
        flows = cash * discount(bond.paid) / discount(expiry)
        strike = cls._strike_price(np.asarray(terms.strike), flows, waits)
        limit = strike if of_par else strike / flows.sum(axis=1)
        return np.where(_survives(terms), limit, np.inf)

    @classmethod
    @abc.abstractmethod
    def _strike_price(cls, strike: Floats, flows: Floats, waits: Floats) -> Floats: ...

    @classmethod
    @abc.abstractmethod
    def _claim(cls, deal: Deal, strike: Column) -> Claim: ...

    @classmethod
    @abc.abstractmethod
    def _exchange(cls, deal: Deal, strike: Column) -> Exchange: ...


def _survives(terms: Terms) -> np.ndarray:
    return (terms.knock_out == "no") & (terms.option == "put")


def _is_exchange(terms: Terms) -> np.ndarray:
    """European options on zeros. A coupon that can be traced may not stay zero."""
    pays = terms.coupon.given
    if isinstance(terms.coupon.values, np.ndarray):
        pays = pays & np.any(terms.coupon.is_set & (terms.coupon.values != 0), axis=1)
    bond = bond_of(terms)
    unusual = (
        bond.sinking.given | bond.float_from.given | bond.has("redemption") | settles_later(bond)
    )
    unusual |= is_perpetual(bond.maturity) | (bond.accrual_dates != "")
    return ~pays & ~unusual & (terms.exercise == "european")


def _bond(terms: Terms, delivery: Floats) -> tuple[Leg, Column, Column]:
    """The bond under options of one variant, and its accrued interest and face at `delivery`."""
    if _is_exchange(terms)[0]:
        return _zero(terms), np.zeros((len(terms), 1)), np.ones((len(terms), 1))
    flows, day, style = BondFlows(bond_of(terms)), delivery[:, None], terms.exercise[0]
    found, at = flows.periods, flows.periods.period_at(day)
    # Where exercise may come at other times too, a coupon goes with the bond until it is paid.
    is_ex = flows.is_ex(day if style == "european" else 0 * day) & found.is_coupon
    accrued = flows.rates[at] * flows.face[at] * (found.owed(day) - (found.accrues * is_ex)[at])
    bond = flows.delivered(day) if style == "european" else flows.leg()
    return stoppable(flows, bond) if style == "american" else bond, accrued, flows.face[at]


def _zero(terms: Terms) -> Leg:
    """One period, from now until a zero is paid."""
    end, today = terms.time("maturity"), terms.clock.today
    if not terms.clock.textbook:
        end = (advance(terms.schedule(NONE).calendar, terms.maturity.days(today)) - today) / YEAR
    edges = np.stack([0 * end, end], axis=1)
    return Leg.over(edges, edges[:, 1:], "debt", principal=1.0, recovered=1.0)
