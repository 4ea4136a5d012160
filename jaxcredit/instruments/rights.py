"""Exercise styles, as the times of a right."""

from typing import Any

import numpy as np

from jaxcredit.claims.claim import Right
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME, Periods
from jaxcredit.tables.cells import Choice

EXERCISE = Choice(("european", "bermudan", "american"))
PAYER_RECEIVER = Choice(("payer", "receiver"), {"pay": "payer", "receive": "receiver"})
# A window that runs to maturity closes this long before it, in years, while the leg still exists.
LAST_MOMENT = 1e-6


def style_number(styles: np.ndarray) -> np.ndarray:
    """Each exercise style as a small number, for `Instrument._variant`."""
    return (styles == "bermudan") + 2 * (styles == "american")


def until_expiry(
    style: str, expiry: Floats, periods: Periods | Leg, cash: Any, party: float, **options: Any
) -> Right:
    """The right of an option: at `expiry`, also on the coupon dates before it, or at any time."""
    last = expiry[:, None]
    if style == "european":
        return Right.at(last, np.ones_like(last, dtype=bool), cash, party, **options)
    if style == "bermudan":
        times = np.concatenate([periods.edges[:, 1:], last], axis=1)
        valid = (times > 0) & (times < last - SAME_TIME)
        valid[:, -1] = True
        return Right.at(times, valid, cash, party, **options)
    times = np.concatenate([np.clip(periods.edges[:, :1], 0.0, last), last], axis=1)
    return Right.at(
        times,
        np.ones_like(times, dtype=bool),
        cash,
        party,
        stays_open=np.array([True, False]),
        **options,
    )
