"""A book's sensitivities, added up."""

import datetime
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from jaxcredit.dates.days import to_day
from jaxcredit.dates.when import When, parse_time
from jaxcredit.errors import InputError
from jaxcredit.markets.inputs import ALL_INPUTS

if TYPE_CHECKING:
    import pandas as pd

# Amounts of money. Yields, spreads and durations are not, and have no total.
ADDITIVE = (*ALL_INPUTS, "rate_gamma", "credit_gamma", "jump_to_default", "theta")
GROUPINGS = ("currency", "issuer", "type", "tenor")


def risk_totals(
    risk: "pd.DataFrame",
    by: str | Sequence[str] = "currency",
    *,
    date: datetime.date | None = None,
) -> "pd.DataFrame":
    """Totals of the table of `sensitivities`, by any of currency, issuer, type and tenor.

    Values of different currencies, factors or shifts are never added. Failed trades are left out,
    and a total with a missing value in it is missing. Tenors are in order of time; those that are
    dates come last unless the market `date` is given.
    """
    import pandas as pd

    keys = ["currency", "factor", *(key for key in groupings(by) if key != "currency"), "shift"]
    rows = risk.loc[risk["factor"].isin(ADDITIVE), [*keys, "value"]]
    if "tenor" in keys:
        rows = rows.assign(tenor=rows["tenor"].astype(object).fillna("").astype("str"))
    grouped = rows.groupby(keys, dropna=False, observed=True, sort=False)["value"]
    totals = grouped.sum().where(grouped.count() == grouped.size()).reset_index()

    def rank(column: pd.Series) -> pd.Series:
        if column.name not in ("factor", "tenor"):
            return column
        order = ADDITIVE if column.name == "factor" else _in_order(column.unique(), date)
        return column.astype(object).map({name: k for k, name in enumerate(order)})

    return totals.sort_values(keys, key=rank, ignore_index=True)


def groupings(by: str | Sequence[str]) -> list[str]:
    """The distinct columns that `by` names. Raises `InputError` for one that has no totals."""
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for name in names:
        if name not in GROUPINGS:
            raise InputError(f"by: {name!r} is not one of {', '.join(GROUPINGS)}")
    return names


def _in_order(tenors: Iterable[str], date: datetime.date | None) -> list[str]:
    today = to_day(date or datetime.date.min)

    def years(tenor: str) -> float:
        return float(When.of(parse_time(tenor)).years(today)) if tenor else -1.0

    return sorted(tenors, key=lambda tenor: (years(tenor), tenor))
