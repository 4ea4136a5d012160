"""The prices between which a quote must lie, whatever the volatility."""

from typing import NamedTuple

import numpy as np

from jaxcredit.calibration.volatilities import intrinsic
from jaxcredit.claims.claim import COUNTERPARTY, HOLDER, Claim
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.days import Floats
from jaxcredit.portfolio.batches import Batch
from jaxcredit.portfolio.planners.single_name import SingleName


class Bound(NamedTuple):
    """A limit on what each trade's option adds, per unit notional bought."""

    limit: Floats
    side: float  # 1 for an upper limit, -1 for a lower one
    name: str


def without_option(part: SingleName) -> Floats:
    """What each trade's legs are worth, per unit notional bought."""
    batch = part.batch
    return (
        part.value_of(Claim(batch.claim.legs)) if batch.weights.any() else np.zeros(len(part.rows))
    )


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
    if batch.traits.is_option:
        least = np.where(held, np.maximum(-legs, 0.0), -np.inf)
        return [Bound(least, -1, "the least that the option can be worth")]
    name = "the straight bond" if batch.traits.has_yield else "the trade without its option"
    return [
        Bound(np.where(held, -leeway, -np.inf), -1, f"the value of {name}"),
        Bound(np.where(written, leeway, np.inf), 1, f"the value of {name}"),
    ]
