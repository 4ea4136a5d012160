"""A claim as it is seen after some time has passed."""

import dataclasses

import jax
import numpy as np

from jaxcredit.claims.claim import Claim, Right
from jaxcredit.claims.fixings import Fixings
from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import is_part
from jaxcredit.numerics.steps import FOREVER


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
