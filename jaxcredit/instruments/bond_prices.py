"""A bond's claim, and its price and accrued interest as of settlement."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.coupons import is_perpetual
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.base import Priced, Resolved
from jaxcredit.instruments.bond_flows import BondFlows, arrays_of
from jaxcredit.instruments.bond_rights import embedded_option, has_make_whole, is_frequent
from jaxcredit.instruments.bond_terms import floats, is_bounded
from jaxcredit.instruments.floating import lump_sum
from jaxcredit.instruments.rights import style_number
from jaxcredit.instruments.terms import Terms


def settles_later(bond: Terms) -> np.ndarray:
    """Marks the bonds that do not settle on the market date."""
    return bond.amount("settlement_days") > 0


def bond_variant(bond: Terms) -> np.ndarray:
    """A number for each bond, the same for those whose claims have the same structure."""
    rights, floating, whole = bond.calls.given | bond.puts.given, floats(bond), has_make_whole(bond)
    frequent = is_frequent(bond, bond.calls), is_frequent(bond, bond.puts)
    windows = whole | (rights & (bond.exercise == "american")) | frequent[0] | frequent[1]
    features = (
        bond.calls.given,
        bond.puts.given,
        whole,
        *frequent,
        bond.amount("notice_days") > 0,
        windows & bond.sinking.given,
        windows & (bond.amount("ex_coupon_days") > 0),
        settles_later(bond),
        is_perpetual(bond.maturity),
        floating,
        floating & (bond.reset == "advance"),
        floating & (bond.time("start") > 0),
        is_bounded(bond),
    )
    number = rights * style_number(bond.exercise)
    for feature in features:
        number = 2 * number + feature
    return number


def leg_weights(bond: Terms, read: int = 0) -> Floats | None:
    """The weights on the legs of `bond_claim`. All but the bond and its deposit are only read."""
    weights = [1.0] * (1 + int(floats(bond)[0])) + [0.0] * (read + 3 * int(settles_later(bond)[0]))
    return None if all(weights) else np.tile(weights, (len(bond), 1))


def bond_claim(flows: BondFlows, *read: Leg) -> Resolved:
    """The legs are the bond, any deposit, those to be `read`, and any `settlement_legs`."""
    leg = flows.leg()
    legs = (
        leg,
        *([flows.deposit()] if flows.has_floating else []),
        *read,
        *settlement_legs(flows, leg),
    )
    return Resolved(Claim(legs, embedded_option(flows, leg)), settlement_facts(flows))


def settlement_legs(flows: BondFlows, leg: Leg) -> tuple[Leg, ...]:
    """What a buyer misses of a leg, on default and on survival, and one unit at settlement."""
    if not settles_later(flows.bond)[0]:
        return ()
    day, found = flows.settlement, flows.periods
    missed = flows.interest(flows.rates) - flows.interest(flows.rates, day)
    early = found.paid <= day + SAME_TIME
    promised = (leg.coupon + leg.principal) * early + missed * ~early
    cover = dataclasses.replace(
        leg.scaled(1.0 * (found.edges[:, :-1] < day)),
        edges=np.minimum(found.edges, day),
        coupon=0 * promised,
        principal=0 * promised,
        term_rate=None,
        repeats=None,
    )
    payments = Leg.over(found.edges, found.paid, leg.exposure, principal=promised)
    return cover, payments, lump_sum(day[:, 0], np.ones(len(day)), leg.exposure)


def price_then(legs: Any, value: Any) -> Any:
    """A value today as a price at settlement, given that the last legs are `settlement_legs`."""
    return (value - legs[..., -3] - legs[..., -2]) / legs[..., -1]


def settlement_facts(flows: BondFlows) -> dict[str, Any]:
    """What `at_settlement` needs besides the values of the legs."""
    day, found = flows.settlement, flows.periods
    at = found.period_at(day)
    facts = {"accrued": flows.accrued(flows.rates, day)[:, 0], "face": flows.face[at][:, 0]}
    if settles_later(flows.bond)[0]:
        facts["delivery"] = day[:, 0]
    if flows.has_floating:
        began, is_first = np.maximum(found.edges[at], 0.0)[:, 0], at[1][:, 0] == 0
        begun = began <= day[:, 0]
        facts |= {
            "settlement": np.maximum(day[:, 0], began),
            "on_deposit": flows.on_deposit[at][:, 0] * begun,
            "deposit_ahead": 1.0 * ~begun,
            "so_far": flows.interest_so_far * is_first,
            "earning": 1 - began / np.maximum(day[:, 0], SAME_TIME) * begun,
            "fraction": found.accrued(day)[:, 0],
            "floor": flows.bond.floor,
            "cap": flows.bond.cap,
        }
    return facts


class Settled(NamedTuple):
    """Per unit of original face, as of settlement and given survival to it."""

    full_price: Floats
    accrued: Floats
    unit: Floats  # today's value of one unit then


def at_settlement(legs: Floats, premium: Floats | float, facts: Mapping[str, Floats]) -> Settled:
    """From the values of the legs of a `bond_claim`, and what its option adds."""
    arrays = arrays_of(legs)
    price, accrued, unit = legs[:, 0] + premium, facts["accrued"], np.ones(len(legs))
    if "on_deposit" in facts:
        price = price + facts["deposit_ahead"] * legs[:, 1]
    if "delivery" in facts:
        price, unit = price_then(legs, price), legs[:, -1]
    if "on_deposit" in facts:
        deposit, fraction = facts["on_deposit"], facts["fraction"]
        growth = (1 + facts["so_far"]) / facts["settlement_discount"] ** facts["earning"]
        price, accrued = price + deposit * growth, accrued + deposit * (growth - 1)
        low, high = (deposit * fraction * facts[name] for name in ("floor", "cap"))
        accrued = arrays.where(deposit > 0, arrays.fmin(arrays.fmax(accrued, low), high), accrued)
    return Settled(price, accrued, unit)


def bond_report(priced: Priced) -> dict[str, Floats]:
    """The accrued interest, and the clean price per 100 of the face that is left."""
    premium = priced.value - np.einsum("tl,tl->t", priced.legs, priced.weights)
    full_price, accrued, _ = at_settlement(priced.legs, premium, priced.facts)
    clean_price = 100 * (full_price - accrued) / priced.facts["face"]
    return {"accrued": priced.notional * accrued, "clean_price": clean_price}
