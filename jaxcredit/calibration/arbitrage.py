"""The prices between which a quote must lie, whatever the volatility."""

from typing import NamedTuple

import numpy as np

from jaxcredit.calibration.volatilities import intrinsic
from jaxcredit.claims.claim import COUNTERPARTY, HOLDER, Claim
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.days import Floats
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Settings
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.pricing import Work, job_values, jobs_of


class Bound(NamedTuple):
    """A limit on what each trade's option adds, per unit notional bought."""

    limit: Floats
    side: float  # 1 for an upper limit, -1 for a lower one
    name: str


def without_option(book: Book, batch: Batch, route: Route, settings: Settings) -> Floats:
    """What each trade's legs are worth, per unit notional bought."""
    if not batch.weights.any():
        return np.zeros(len(batch.rows))
    jobs, work = jobs_of(batch), Work(book.market._models[batch.family], settings, None)
    legs = job_values(work, Claim(batch.claim.legs), jobs, Route(route.legs))[0]
    return np.sum(legs[jobs.of_trade] * batch.weights, axis=1)


def bounds(batch: Batch, strip: Strip | None, legs: Floats, leeway: float) -> list[Bound]:
    """A right cannot harm the party that has it, and an option lies between its usual limits."""
    if strip is not None:
        return [
            Bound(intrinsic(strip), -1, "the option's intrinsic value"),
            Bound(strip.most, 1, "the most that the option can be worth"),
        ]
    option = batch.claim.option
    if option is None or option.fixings:
        return []
    parties = np.array([right.party for right in option.rights])[:, batch.contract]
    held, written = (np.all(parties == party, axis=0) for party in (HOLDER, COUNTERPARTY))
    if not batch.kind._embeds_option:
        least = np.where(held, np.maximum(-legs, 0.0), -np.inf)
        return [Bound(least, -1, "the least that the option can be worth")]
    name = "the straight bond" if batch.kind._is_bond else "the trade without its option"
    return [
        Bound(np.where(held, -leeway, -np.inf), -1, f"the value of {name}"),
        Bound(np.where(written, leeway, np.inf), 1, f"the value of {name}"),
    ]
