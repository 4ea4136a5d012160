"""What a default right now would gain or lose."""

import dataclasses

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.issuers import Family
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.pricing import Work, job_values, jobs_of


def jump_to_default(
    book: Book, batch: Batch, route: Route, settings: Settings, legs: Floats, premium: Floats
) -> Floats:
    """Each trade's value on a default now less its value, per unit notional, bought."""
    family = book.market._models[batch.family].family
    schedule = family.parameters.recovery
    current = np.sum(schedule.breaks <= 0, axis=1)
    recovery = np.asarray(schedule.values)[np.arange(len(current)), current][batch.member]

    jump = np.zeros(len(batch.rows))
    for leg, value, weight in zip(batch.claim.legs, legs.T, batch.weights.T, strict=True):
        kept = _share_kept(leg, family, recovery)
        jump += weight * (_payout(leg, family, batch.contract, recovery) + (kept - 1) * value)
    if batch.claim.option is not None and batch.claim.option.fixings:
        jump += _of_fixings(book, batch, route, settings, premium, recovery)
    elif batch.claim.option is not None:
        jump += (_share_kept(batch.claim.option.leg, family, recovery) - 1) * premium
    return jump


def _of_fixings(
    book: Book, batch: Batch, route: Route, settings: Settings, premium: Floats, recovery: Floats
) -> Floats:
    """The jump of an option that is a strip of fixings. Those made by today stand."""
    models, option = book.market._models[batch.family], batch.claim.option
    assert option is not None
    if option.leg.exposure == "default_free":
        return np.zeros_like(premium)
    (fixings,) = option.fixings
    ahead = dataclasses.replace(fixings, amounts=fixings.amounts * (fixings.times > 0))
    if np.any(ahead.amounts != fixings.amounts):
        jobs = jobs_of(batch)
        claim = Claim((), dataclasses.replace(option, fixings=(ahead,)))
        premium = job_values(Work(models, settings, None), claim, jobs, route)[1][jobs.of_trade]
    if not fixings.reciprocal:
        return (_share_kept(option.leg, models.family, recovery) - 1) * premium
    discount = models.family.currency.discount(np.where(ahead.amounts != 0, ahead.times, 0.0))
    netted = np.sum(ahead.amounts * discount, axis=1)[batch.contract]
    if models.family.contracts.recovery_model == "treasury":
        return netted / recovery - (premium + netted)
    return (1 / recovery - 1) * (premium + netted)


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
