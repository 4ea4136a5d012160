"""Options on an issuer's bond, struck at a price or at a yield spread."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.claim import Claim, Exchange, Option, Right, Traits
from jaxcredit.claims.leg import Column, Leg
from jaxcredit.dates.days import Floats
from jaxcredit.instruments.bond_cells import Maturity
from jaxcredit.instruments.bond_terms import FixedToFloating
from jaxcredit.instruments.on_bond import Deal, OnBond
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import (
    Number,
)


class BondOption(OnBond, FixedToFloating):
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
    def _claim(cls, deal: Deal, strike: Column) -> Claim:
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
            return _with_forward(deal, forward, Option(deal.at_expiry(), (right,), (bond,)))
        # Held with the bond, the put makes a leg that pays the coupons, and the strike on default.
        # It is stopped for the strike, or else for the bond itself at expiry.
        edges = np.minimum(bond.edges, deal.expiry[:, None])
        coupon, principal = bond.coupon * (1 - deal.late), bond.principal * (1 - deal.late)
        held = Leg.over(edges, bond.paid, coupon=coupon, principal=principal, on_default=price)
        rights = deal.right("european", 0.0, 1.0), right
        legs = held, bond.scaled(-1.0)
        return Claim(legs, Option(held, rights, (bond,), at_least=Amount.against(legs)))

    @classmethod
    def _exchange(cls, deal: Deal, strike: Column) -> Exchange:
        return Exchange(deal.expiry, deal.bond.paid[:, -1], strike / 100, deal.sign, in_cash=True)


class SpreadOption(OnBond):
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
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True, is_on_spreads=True)

    @classmethod
    def _claim(cls, deal: Deal, strike: Column) -> Claim:
        bond, expiry = deal.bond, deal.expiry[:, None]
        twin = bond.promised("default_free").scaled(_exp(-strike * (bond.paid - expiry)))
        late = deal.after_expiry(bond), deal.after_expiry(twin)
        forward = late[0].scaled(-1.0), late[1]

        def growing(right: Right) -> Right:
            """The second underlying is the price at expiry, which is less before then."""
            growth = strike * (np.arange(right.delivered.shape[1]) == 1)
            delivered = right.delivered * _exp(-growth * expiry)
            return dataclasses.replace(right, delivered=delivered, growth=growth)

        if not deal.survives or deal.style == "european":
            right = growing(deal.right(deal.style, 0.0, deal.sign, -deal.sign))
            return _with_forward(deal, forward, Option(deal.at_expiry(), (right,), (bond, twin)))
        # Exercise ends the forward sale, and so does expiry. A debt that outweighs the forward and
        # that either of them cancels makes sure that one of the two happens.
        last = (np.diff(bond.edges) > 0) & (bond.edges[:, 1:] == bond.edges[:, -1:])
        owed = -3 * (twin.coupon + twin.principal).sum(axis=1, keepdims=True) * last
        pledge = Leg.over(bond.edges, bond.paid, principal=owed)
        rights = (
            deal.right("european", 0.0, 0.0, 0.0, 1.0, -1.0),
            growing(deal.right(deal.style, 0.0, -1.0, 1.0, 1.0, -1.0)),
        )
        legs = *forward, pledge
        option = Option(pledge, rights, (bond, twin, *late), at_least=Amount.against(legs))
        return Claim(legs, option)

    @classmethod
    def _exchange(cls, deal: Deal, strike: Column) -> Exchange:
        maturity = deal.bond.paid[:, -1]
        ratio = _exp(-strike * (maturity - deal.expiry))
        return Exchange(deal.expiry, maturity, ratio, deal.sign, in_cash=False)


def _with_forward(deal: Deal, forward: tuple[Leg, ...], option: Option) -> Claim:
    """An option, and the `forward` sale if it is a put that survives. The sum is never negative."""
    bound = Amount.against(forward, float(deal.survives))  # of one shape, so kernels are shared
    return Claim(forward * deal.survives, dataclasses.replace(option, at_least=bound))


def _exp(x: Column) -> Column:
    return jnp.exp(x) if isinstance(x, jax.Array) else np.exp(x)
