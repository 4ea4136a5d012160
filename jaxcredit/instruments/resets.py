"""Periods whose payment is set when they start."""

from typing import Any

import numpy as np

from jaxcredit.claims.leg import Exposure, Leg
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import Periods
from jaxcredit.instruments.base import Priced


def running(periods: Periods) -> np.ndarray:
    """Marks the period that started on or before the market date, if there is one."""
    return periods.live & (periods.edges[:, :-1] <= 0)


def already_set(column: Any, periods: Periods) -> tuple[Floats, Any]:
    """1 in the running period if an optional term gives its setting, and that setting."""
    if not isinstance(column, np.ndarray):  # one contract's, which was given and may be traced
        return 1.0 * running(periods), column[:, None] * running(periods)
    known = 1.0 * (running(periods) & ~np.isnan(column)[:, None])
    return known, known * np.nan_to_num(column)[:, None]


def at_ends(periods: Periods, amounts: Any, exposure: Exposure = "default_free") -> Leg:
    """These amounts at the ends of the periods."""
    return Leg.over(periods.edges, periods.paid, exposure, principal=amounts * periods.live)


def fair_spread(priced: Priced) -> dict[str, Floats]:
    """The results of a swap whose second leg is the annuity of the `spread` that its buyer pays."""
    return {
        "par_spread": priced.facts["spread"] + priced.value / priced.legs[:, 1],
        "option_value": np.full(len(priced.value), np.nan),
    }
