"""A market's curves as a table, with one row for each quote."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.markets.currencies import Currency
from jaxcredit.markets.issuers import Issuer
from jaxcredit.markets.models import Models
from jaxcredit.running.runner import Progress
from jaxcredit.tables.cells import Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("curve", "name", "currency", "instrument", "tenor")
_FIGURES = ("years", "discount_factor", "zero_rate", "hazard", "survival", "residual")


def curve_table(
    today: int,
    rates: Table,
    currencies: Iterable[Currency],
    credit: Table,
    issuers: Iterable[Issuer],
    models: Iterable[Models],
    progress: Progress | None,
) -> "pd.DataFrame":
    """Every currency and then every issuer. One that has no curve keeps its rows."""
    import pandas as pd

    columns: dict[str, list[Any]] = defaultdict(list)
    given = {"rate": _quoted(rates), "credit": _quoted(credit)}

    def add(rows: Rows, figures: Mapping[str, Floats], **labels: str) -> None:
        size = max(len(rows), 1)  # an issuer without quotes still has an error to show
        for name, label in labels.items():
            columns[name] += [label] * size
        for name, cells in given[labels["curve"]].items():
            columns[name] += [cells[row] for row in rows] or [""]
        for name in _FIGURES:
            columns[name] += list(figures[name][:size]) if name in figures else [np.nan] * size

    for each in currencies:
        figures = {} if each.error else _rate_figures(each)
        add(each.rows, figures, curve="rate", name=each.name, currency=each.name, error=each.error)
    solved = {name: found for family in models for name, found in _solved(family, progress).items()}
    for issuer in issuers:
        figures, error = solved.get(issuer.name, ({}, issuer.error))
        name, currency = issuer.name, issuer.currency
        add(issuer.rows, figures, curve="credit", name=name, currency=currency, error=error)

    frame = pd.DataFrame({name: columns[name] for name in (*_LABELS, *_FIGURES, "error")})
    dates = pd.to_datetime(today + np.rint(frame["years"] * YEAR), unit="D").dt.date
    frame.insert(len(_LABELS), "date", dates.where(frame["years"].notna(), None))
    return frame


def _quoted(table: Table) -> dict[str, list[str]]:
    cells = {name: table.cells(name).astype(object).fillna("") for name in ("instrument", "tenor")}
    return {name: [Text().parse(cell) for cell in column] for name, column in cells.items()}


def _rate_figures(currency: Currency) -> dict[str, Floats]:
    years = np.asarray(currency.contracts.knots)[: len(currency.rows)]
    discount = currency.discount(years)
    return {
        "years": years,
        "discount_factor": discount,
        "zero_rate": -np.log(discount) / years,
        "residual": currency.residuals,
    }


def _solved(models: Models, progress: Progress | None) -> dict[str, tuple[dict[str, Floats], str]]:
    """The figures of each issuer of a family, or its error."""
    issuers = models.family.issuers
    built, errors = models.built(np.arange(len(issuers)), progress)
    solved = {}
    for member, (issuer, error) in enumerate(zip(issuers, errors, strict=True)):
        figures = {}
        if not error:
            years, hazard = built.model.hazard.times[member], built.model.hazard.rates[member]
            figures = {
                "years": years,
                "hazard": hazard,
                "survival": np.exp(-np.cumsum(hazard * np.diff(years, prepend=0.0))),
                "residual": built.credit_residuals[member],
            }
        solved[issuer.name] = figures, error
    return solved
