"""Value at risk and expected shortfall, from the profit and loss of scenarios."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.risk.scenarios import IN_SCENARIO
from jaxcredit.tables.cells import Number
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    "currency",
    "confidence",
    "value_at_risk",
    "expected_shortfall",
    "scenarios",
    "failed_scenarios",
    "unpriced_trades",
)


def parse_confidence(confidence: float | str) -> float:
    """A confidence level, given as 0.99 or as 99%."""
    try:
        level = Number().parse(confidence)
    except ValueError:
        level = math.nan
    if not 0 < level < 1:
        raise InputError(f"confidence: {confidence} is not between 0 and 1, as 0.99 and 99% are")
    return level


def scenario_totals(result: "pd.DataFrame") -> "pd.DataFrame":
    """The `pnl` of each scenario and currency, which is NaN if the scenario `failed` any trade.

    Trades that are `unpriced` even before the shifts are counted and left out.
    """
    Table(result, "result", ("scenario", "currency", "pnl", "error"))
    missing = result["pnl"].isna()
    failed = missing & result["error"].astype("str").str.startswith(IN_SCENARIO)
    counted = result[["scenario", "pnl"]].assign(
        currency=result["currency"].fillna(""), failed=failed, unpriced=missing & ~failed
    )
    return added_up(counted)


def added_up(totals: "pd.DataFrame") -> "pd.DataFrame":
    """The `scenario_totals` of a book, from those of its pieces one below another."""
    totals = totals.groupby(["scenario", "currency"], sort=False, dropna=False).sum(min_count=1)
    return totals.assign(pnl=totals["pnl"].where(totals["failed"] == 0)).reset_index()


def value_at_risk(
    result: "pd.DataFrame", confidence: float | str = 0.99, *, skip_failed: bool = False
) -> "pd.DataFrame":
    """Value at risk and expected shortfall per currency, with losses positive.

    Of the n equally likely scenarios in the `result` of `scenarios`, the tail is the worst
    m = n (1 - `confidence`). Value at risk is the ceil(m)-th largest loss. Expected shortfall is
    the tail's mean, in which that last loss has the weight that is left.

    A scenario that fails a trade has an unknown loss, so its currency's measures are NaN unless
    `skip_failed` leaves such scenarios out.
    """
    level = parse_confidence(confidence)
    return tail_measures(scenario_totals(result), level, skip_failed)


def tail_measures(summed: "pd.DataFrame", level: float, skip_failed: bool) -> "pd.DataFrame":
    """`value_at_risk`, from `scenario_totals`."""
    import pandas as pd

    rows = []
    for currency, totals in summed.groupby("currency"):
        losses = 0.0 - totals["pnl"].dropna().to_numpy(dtype=float)
        failed = int((totals["failed"] > 0).sum())
        known = losses.size and (skip_failed or not failed)
        measures = _tail(losses, level) if known else (math.nan, math.nan)
        rows.append((currency, level, *measures, len(totals), failed, totals["unpriced"].max()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _tail(losses: Floats, confidence: float) -> tuple[float, float]:
    size = len(losses) * (1 - confidence)
    count = max(math.ceil(round(size, 9)), 1)  # 100 * (1 - 0.99) is a little more than 1
    worst = np.sort(losses)[::-1][:count]
    return worst[-1], worst[-1] + np.sum(worst - worst[-1]) / size
