"""A fund's figures, as averages of its bonds'."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from jaxcredit.analytics.figures import FIGURES
from jaxcredit.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_AVERAGED = [x for x in FIGURES[FIGURES.index("yield") : -1] if x != "worst_date"]


def bond_totals(analytics: "pd.DataFrame", by: Iterable[str] | str = ()) -> "pd.DataFrame":
    """The table of `bond_analytics` for each currency, and for each value of the columns `by`.

    A figure is weighted by `market_value`, over the bonds that have it. `failed` counts the rows
    that have an `error`.
    """
    keys = list(dict.fromkeys(["currency", *([by] if isinstance(by, str) else by)]))
    if missing := [x for x in (*keys, "market_value", *_AVERAGED) if x not in analytics]:
        raise InputError(f"analytics: there is no column {missing[0]!r}")
    value, figures = analytics["market_value"], analytics[_AVERAGED]

    def summed(frame: "pd.DataFrame") -> "pd.DataFrame":
        labels = [analytics[key] for key in keys]
        return frame.groupby(labels, dropna=False, observed=True).sum(min_count=1)

    counts = analytics[[]].assign(bonds=1, failed=analytics["error"].fillna("") != "")
    weights = summed(figures.notna().mul(value, axis=0))
    averages = summed(figures.mul(value, axis=0)) / weights.where(weights != 0)
    return summed(counts.assign(market_value=value)).join(averages).reset_index()
