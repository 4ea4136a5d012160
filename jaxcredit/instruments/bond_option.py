"""Options on an issuer's bond, struck at a price or at a yield spread."""

import abc
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.claim import HOLDER, Claim, Exchange, Option, Right
from jaxcredit.claims.leg import Column, Exposure, Leg
from jaxcredit.dates.calendars import NONE, advance
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.base import Problem, Resolved
from jaxcredit.instruments.bond_cells import Maturity
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_periods import delivery_time
from jaxcredit.instruments.bond_prices import settles_later
from jaxcredit.instruments.bond_problems import bond_problems, delivery_problems
from jaxcredit.instruments.bond_rights import noticed
from jaxcredit.instruments.bond_terms import FixedToFloating, Redeemed, bond_of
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
    Number,
    Schedule,
)


class _Deal(NamedTuple):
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


class _OnBond(Redeemed):
    """What the two types share. A default makes a call lapse, and a surviving put certain."""

    expiry: Any = term(Moment(), required=True)
    option: Any = term(Choice(("put", "call")), required=True)
    coupon: Any = term(Schedule(RATE))
    knock_out: Any = term(YES_NO, "no")
    exercise: Any = term(EXERCISE, "european")
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")

    _embeds_option = False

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
        deal = _Deal(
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
        """Beyond it a defaulted bond is worth more than the strike, on today's forward curve."""
        expiry = delivery_time(terms, expiry_time(terms))
        (bond, _, face), expiry = _bond(terms, expiry), expiry[:, None]
        waits = (bond.paid - expiry) * (bond.edges[:, 1:] > expiry + SAME_TIME)
        cash = np.asarray((bond.coupon + bond.principal) / face) * (waits > 0)
        flows = cash * discount(bond.paid) / discount(expiry)
        strike = cls._strike_price(np.asarray(terms.strike), flows, waits)
        limit = strike if of_par else strike / flows.sum(axis=1)
        return np.where(terms.knock_out == "yes", np.inf, limit)

    @classmethod
    @abc.abstractmethod
    def _strike_price(cls, strike: Floats, flows: Floats, waits: Floats) -> Floats: ...

    @classmethod
    @abc.abstractmethod
    def _claim(cls, deal: _Deal, strike: Column) -> Claim: ...

    @classmethod
    @abc.abstractmethod
    def _exchange(cls, deal: _Deal, strike: Column) -> Exchange: ...


class BondOption(_OnBond, FixedToFloating):
    """The right to sell (`put`) or buy (`call`) the issuer's bond at a clean `strike` per 100.

    With no `coupon`, or 0, the bond is a zero. `exercise` is `european`, `bermudan` (also on the
    coupon dates before `expiry`) or `american`. Unless `knock_out` is `yes`, a put is exercised
    after a default: at expiry if it is european, and otherwise at once.
    """

    # A strike below 2 is taken for a decimal that was meant per 100.
    strike: Any = term(Number(2, per=100), required=True)
    maturity: Any = term(Maturity(), required=True)

    _type_name = "bond_option"

    @classmethod
    def _strike_price(cls, strike: Floats, flows: Floats, waits: Floats) -> Floats:
        return strike / 100

    @classmethod
    def _claim(cls, deal: _Deal, strike: Column) -> Claim:
        price, bond, sign = deal.face * strike / 100, deal.bond, deal.sign[:, None]
        cash = price + deal.accrued
        if deal.style == "bermudan":  # nothing has accrued on the coupon dates
            count = bond.edges.shape[1]
            cash = price + deal.accrued * (np.arange(count) == count - 1)
        swaps_bond = not deal.survives or deal.style == "european"
        paid = price if deal.style == "american" else cash
        right = deal.right(deal.style, -sign * paid, deal.sign * swaps_bond)
        if deal.style == "american":
            right = dataclasses.replace(right, accrued=-sign)
        if swaps_bond:
            forward = (
                deal.at_expiry("default_free", price),
                deal.at_expiry("knock_out", deal.accrued),
                deal.after_expiry(bond).scaled(-1.0),
            )
            return Claim(forward * deal.survives, Option(deal.at_expiry(), (right,), (bond,)))
        # Held with the bond, the put makes a leg that pays the coupons, and the strike on default.
        # It is stopped for the strike, or else for the bond itself at expiry.
        edges = np.minimum(bond.edges, deal.expiry[:, None])
        coupon, principal = bond.coupon * (1 - deal.late), bond.principal * (1 - deal.late)
        held = Leg.over(edges, bond.paid, coupon=coupon, principal=principal, on_default=price)
        rights = deal.right("european", 0.0, 1.0), right
        return Claim((held, bond.scaled(-1.0)), Option(held, rights, (bond,)))

    @classmethod
    def _exchange(cls, deal: _Deal, strike: Column) -> Exchange:
        return Exchange(deal.expiry, deal.bond.paid[:, -1], strike / 100, deal.sign, in_cash=True)


class SpreadOption(_OnBond):
    """The right to sell (`put`) or buy (`call`) the issuer's bond at a yield spread.

    The price is that of the bond's remaining payments on the default-free curve plus the
    continuous `strike`, so a put gains when spreads widen. The other terms are `BondOption`'s,
    but a put that survives a default is always exercised at expiry.
    """

    strike: Any = term(Number(-0.1, 1, absurd=1), required=True)

    _type_name = "spread_option"

    @classmethod
    def _strike_price(cls, strike: Floats, flows: Floats, waits: Floats) -> Floats:
        return np.sum(flows * np.exp(-strike[:, None] * waits), axis=1)

    @classmethod
    def _needs_spread_volatility(cls, terms: Terms) -> bool:
        return True

    @classmethod
    def _claim(cls, deal: _Deal, strike: Column) -> Claim:
        bond, expiry = deal.bond, deal.expiry[:, None]
        twin = bond.promised("default_free").scaled(_exp(-strike * (bond.paid - expiry)))
        late = deal.after_expiry(bond), deal.after_expiry(twin)
        forward = (late[0].scaled(-1.0), late[1]) * deal.survives

        def growing(right: Right) -> Right:
            """The second underlying is the price at expiry, which is less before then."""
            growth = strike * (np.arange(right.delivered.shape[1]) == 1)
            delivered = right.delivered * _exp(-growth * expiry)
            return dataclasses.replace(right, delivered=delivered, growth=growth)

        if not deal.survives or deal.style == "european":
            right = growing(deal.right(deal.style, 0.0, deal.sign, -deal.sign))
            return Claim(forward, Option(deal.at_expiry(), (right,), (bond, twin)))
        # Exercise ends the forward sale, and so does expiry. A debt that outweighs the forward and
        # that either of them cancels makes sure that one of the two happens.
        last = (np.diff(bond.edges) > 0) & (bond.edges[:, 1:] == bond.edges[:, -1:])
        owed = -3 * (twin.coupon + twin.principal).sum(axis=1, keepdims=True) * last
        pledge = Leg.over(bond.edges, bond.paid, principal=owed)
        rights = (
            deal.right("european", 0.0, 0.0, 0.0, 1.0, -1.0),
            growing(deal.right(deal.style, 0.0, -1.0, 1.0, 1.0, -1.0)),
        )
        return Claim((*forward, pledge), Option(pledge, rights, (bond, twin, *late)))

    @classmethod
    def _exchange(cls, deal: _Deal, strike: Column) -> Exchange:
        maturity = deal.bond.paid[:, -1]
        ratio = _exp(-strike * (maturity - deal.expiry))
        return Exchange(deal.expiry, maturity, ratio, deal.sign, in_cash=False)


def _exp(x: Column) -> Column:
    return jnp.exp(x) if isinstance(x, jax.Array) else np.exp(x)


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
    return flows.accruing(bond) if style == "american" else bond, accrued, flows.face[at]


def _zero(terms: Terms) -> Leg:
    """One period, from now until a zero is paid."""
    end, today = terms.time("maturity"), terms.clock.today
    if not terms.clock.textbook:
        end = (advance(terms.schedule(NONE).calendar, terms.maturity.days(today)) - today) / YEAR
    edges = np.stack([0 * end, end], axis=1)
    return Leg.over(edges, edges[:, 1:], "debt", principal=1.0, recovered=1.0)
