"""The Black volatility of an option on default-free rates."""

from collections.abc import Iterator

import jax
import numpy as np

from jaxcredit.instruments.base import Problem
from jaxcredit.instruments.terms import Terms

_LEAST = 0.03  # normal volatilities of rates lie below this, and Black volatilities above


def volatility_problems(terms: Terms) -> Iterator[Problem]:
    """A normal volatility must not be taken for Black's. One that is traced cannot be checked."""
    if not isinstance(terms.volatility, jax.core.Tracer):
        volatility = np.asarray(terms.volatility)
        cause = "it is under 3%, so it looks like a normal volatility; give Black's"
        yield Problem((volatility > 0) & (volatility < _LEAST), "volatility", cause)
