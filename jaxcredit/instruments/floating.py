"""Coupons of the compounded short rate, which are worth par less the repayment of par."""

from typing import Any

import numpy as np

from jaxcredit.claims.leg import Exposure, Leg
from jaxcredit.dates.days import Floats


def lump_sum(times: Floats, amounts: Any, exposure: Exposure) -> Leg:
    """One payment for each contract. At time zero it is cash that is on deposit."""
    edges = np.stack([0 * times, times], axis=1)
    return Leg.over(edges, edges[:, 1:], exposure, principal=amounts[:, None])
