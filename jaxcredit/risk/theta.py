"""What one day's passing gains or loses."""

import dataclasses
import datetime
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxcredit.claims.claim import Claim, Right
from jaxcredit.claims.fixings import Fixings
from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import is_part
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import Market
from jaxcredit.numerics.steps import FOREVER
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.pricing import Jobs, Work, job_values, jobs_of

_NEXT_DAY: WeakKeyDictionary[Market, Market] = WeakKeyDictionary()


def theta(
    book: Book, batch: Batch, route: Route, settings: Settings, legs: Floats, premium: Floats
) -> Floats:
    """Each trade's change in value over one calendar day, per unit notional, bought.

    The quotes and parameters stay as they are written, and cash paid in the day is included.
    It is NaN for an issuer whose quotes admit no curve on the next day.
    """
    market, jobs, claim = next_day(book.market), jobs_of(batch), aged(batch.claim, 1 / YEAR)
    # A step of a schedule may pass overnight, which moves its issuer to another family.
    issuers = book.market._families[batch.family].issuers
    members, of_job = np.unique(jobs.member, return_inverse=True)
    known = market._riskless if issuers[0].is_riskless else market._issuers
    moved = [known[issuers[k].name] for k in members]
    family, member = np.array([(issuer.family, issuer.member) for issuer in moved]).T

    later_legs = np.full((len(of_job), len(claim.legs)), np.nan)
    later_premium = np.full(len(of_job), np.nan)
    for number in np.unique(family[family >= 0]):
        models, sound = market._models[number], family == number
        if route.engine != "curve" and models.family.currency.lattice_error:
            continue
        sound[family == number] = np.array(models.built(member[sound])[1]) == ""
        chosen = np.flatnonzero(sound[of_job])
        if chosen.size:
            own = Jobs(jobs.contract[chosen], member[of_job[chosen]], np.arange(chosen.size))
            work = Work(models, settings, None)
            later_legs[chosen], later_premium[chosen] = job_values(work, claim, own, route)
    later_legs += _interest(book, batch)[jobs.contract]
    change = np.einsum("tl,tl->t", later_legs[jobs.of_trade] - legs, batch.weights)
    return change + later_premium[jobs.of_trade] - premium


def _interest(book: Book, batch: Batch) -> Floats:
    """A day's interest on what each contract's legs hold on deposit, as floating coupons do."""
    growth = 1 / book.market._families[batch.family].currency.discount(np.array(1 / YEAR)) - 1
    deposits = [
        np.sum(leg.principal * (leg.paid == 0), axis=1)
        if isinstance(leg, Leg)
        else np.zeros(len(batch.terms))
        for leg in batch.claim.legs
    ]
    return growth * np.stack(deposits, axis=1) if deposits else np.zeros((len(batch.terms), 0))


def next_day(market: Market) -> Market:
    """The same tables a day later, kept for as long as `market` is."""
    if market not in _NEXT_DAY:
        date = market.date + datetime.timedelta(days=1)
        _NEXT_DAY[market] = market._with(date=date)
    return _NEXT_DAY[market]


def aged(claim: Claim, years: float) -> Claim:
    """The claim seen from later on.

    A payment that has fallen due stays in its leg, where it is worth its amount, and a right
    whose time has come may be used at once. A fixing may move into the past.
    """

    def age(part: Leg | Right | Fixings) -> Leg | Right | Fixings:
        if isinstance(part, Leg):
            return dataclasses.replace(part, edges=part.edges - years, paid=part.paid - years)
        earliest = -FOREVER if isinstance(part, Fixings) else 0.0
        if not is_part(part):
            return part
        times = np.where(part.times < FOREVER, np.maximum(part.times - years, earliest), FOREVER)
        if isinstance(part, Fixings) and part.discounts is not None:
            earlier = {name: t - years for name, t in part.discounts.items()}
            part = dataclasses.replace(part, discounts=earlier)
        if isinstance(part, Right) and part.growth is not None:
            part = dataclasses.replace(part, delivered=part.delivered * np.exp(part.growth * years))
        return dataclasses.replace(part, times=times)

    if (exchange := claim.exchange) is not None:
        expiry, maturity = (np.maximum(t - years, 0) for t in (exchange.expiry, exchange.maturity))
        exchange = dataclasses.replace(exchange, expiry=expiry, maturity=maturity)
        claim = dataclasses.replace(claim, exchange=exchange)
    return jax.tree.map(age, claim, is_leaf=is_part)
