"""What a default right now would gain or lose."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.markets.issuers import Family
from jaxcredit.portfolio.planners.claims import Held


def jump_to_default(
    held: Held, family: Family, legs: Floats, option: Floats, value_of: Callable[[Claim], Floats]
) -> Floats:
    """Each trade's value on a default now less its value, per unit notional, bought.

    `legs` and `option` are the values of its parts, and `value_of` values another claim for it.
    """
    schedule, claim = family.inputs.recovery, held.claim
    current = np.sum(schedule.breaks <= 0, axis=1)
    recovery = np.asarray(schedule.values)[np.arange(len(current)), current][held.member]

    jump = np.zeros(len(held.member))
    for leg, value, weight in zip(claim.legs, legs.T, held.weights.T, strict=True):
        kept = _share_kept(leg, family, recovery)
        jump += weight * (_payout(leg, family, held.contract, recovery) + (kept - 1) * value)
    if claim.option is None or claim.option.leg.exposure == "default_free":
        return jump
    if not claim.option.fixings:
        return jump + (_share_kept(claim.option.leg, family, recovery) - 1) * option
    # Of a strip of fixings, those made by today stand.
    (fixings,) = claim.option.fixings
    ahead = dataclasses.replace(fixings, amounts=fixings.amounts * (fixings.times > 0))
    if np.any(ahead.amounts != fixings.amounts):
        option = value_of(Claim((), dataclasses.replace(claim.option, fixings=(ahead,))))
    if not fixings.reciprocal:
        return jump + (_share_kept(claim.option.leg, family, recovery) - 1) * option
    discount = family.currency.discount(np.where(ahead.amounts != 0, ahead.times, 0.0))
    netted = np.sum(ahead.amounts * discount, axis=1)[held.contract]
    if family.contracts.recovery_model == "treasury":
        return jump + netted / recovery - (option + netted)
    return jump + (1 / recovery - 1) * (option + netted)


def _share_kept(leg: Leg, family: Family, recovery: Floats) -> Floats | float:
    """How much of the value of a leg, and of any right over it, outlives a default."""
    if leg.exposure == "debt" and family.contracts.recovery_model == "market_value":
        return recovery
    return float(leg.exposure == "default_free")


def _payout(leg: Leg, family: Family, contract: np.ndarray, recovery: Floats) -> Floats | float:
    """Today's value of what each trade's leg pays because of a default now."""
    if not isinstance(leg, Leg):  # an option that knocks out
        return 0.0
    model = family.contracts.recovery_model if leg.exposure == "debt" else "par"
    if leg.exposure == "default_free":
        return 0.0
    starts = leg.edges[:, :-1]
    weight = 1.0 * ((starts <= 0) & (leg.edges[:, 1:] > 0))
    floating = (1 - recovery) * np.sum(weight * leg.on_default, axis=1)[contract]
    if model == "market_value":
        return floating
    if model == "treasury":
        twin = (leg.coupon + leg.principal) * family.currency.discount(leg.paid)
        return floating + recovery * twin.sum(axis=1)[contract]
    if leg.exposure == "deferred":
        weight *= family.currency.discount(leg.paid)
    fixed = np.sum(weight * (leg.on_default - leg.accrual * starts), axis=1)
    return fixed[contract] + recovery * np.sum(weight * leg.recovered, axis=1)[contract]
