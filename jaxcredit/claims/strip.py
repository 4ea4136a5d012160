"""Options on forwards that are quoted together at one volatility."""

from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats


class Strip(NamedTuple):
    """A row per contract. The first four have a column per option, with no annuity on padding."""

    forward: Floats
    annuity: Floats
    strike: Floats
    expiry: Floats
    sign: Floats  # 1 for calls on the forward, -1 for puts
    most: Floats  # what the contract cannot be worth without arbitrage, per unit notional
    european: np.ndarray  # otherwise it is worth at least the strip, and has no quoted volatility
