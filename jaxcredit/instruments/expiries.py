"""The expiry of an option or a forward, and what it asks of the other terms."""

from collections.abc import Iterator

import numpy as np

from jaxcredit.dates.days import YEAR
from jaxcredit.instruments.base import Problem
from jaxcredit.instruments.terms import Terms


def expiry_time(terms: Terms) -> np.ndarray:
    """Years to expiry. A tenor counts from the market date, and does not roll as a CDS does."""
    if terms.clock.textbook:
        return terms.time("expiry")
    return (terms.expiry.days(terms.clock.today) - terms.clock.today) / YEAR


def expiry_problems(terms: Terms) -> Iterator[Problem]:
    """An option must expire from the market date on, and before its underlying matures."""
    expiry = expiry_time(terms)
    yield Problem(expiry < 0, "expiry", "it is before the market date")
    yield Problem(expiry >= terms.time("maturity"), "expiry", "it is not before the maturity")


def entry_problems(terms: Terms, starts: str = "the swap starts at exercise") -> Iterator[Problem]:
    """The same for an underlying that has no `start` of its own, for the reason in `starts`."""
    yield from expiry_problems(terms)
    yield Problem(terms.start.given, "start", f"{starts}, so leave this empty")
