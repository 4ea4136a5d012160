"""A market's curves as a table, with one row for each quote."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.markets.bond_fit import BondContracts
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.currencies import Currency
from jaxcredit.markets.issuers import Family
from jaxcredit.plans.values import has_failed, results
from jaxcredit.tables.cells import Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("curve", "name", "currency", "instrument", "tenor")
_FIGURES = ("years", "discount_factor", "zero_rate", "hazard", "survival", "residual")
_RICHNESS = ("richness", "richness_spread")


def curve_table(market: Contents) -> "pd.DataFrame":
    """Every currency and then every issuer. One that has no curve keeps its rows."""
    import pandas as pd

    columns: dict[str, list[Any]] = defaultdict(list)
    given = {"rate": _quoted(market.tables["rates"]), "credit": _quoted(market.tables["credit"])}

    def add(rows: Rows, figures: Mapping[str, Floats], **labels: str) -> None:
        size = max(len(rows), 1)  # an issuer without quotes still has an error to show
        for name, label in labels.items():
            columns[name] += [label] * size
        for name, cells in given[labels["curve"]].items():
            columns[name] += [cells[row] for row in rows] or [""]
        for name in (*_FIGURES, *_RICHNESS):
            columns[name] += list(figures[name][:size]) if name in figures else [np.nan] * size

    for each in market.currencies.values():
        figures = {} if each.error else _rate_figures(each)
        add(each.rows, figures, curve="rate", name=each.name, currency=each.name, error=each.error)
    solved: dict[str, tuple[dict[str, Floats], str]] = {}
    for number, family in enumerate(market.families):
        solved |= {} if family.issuers[0].is_riskless else _solved(market, number)
    for issuer in market.issuers.values():
        figures, error = solved.get(issuer.name, ({}, issuer.error))
        name, currency = issuer.name, issuer.currency
        add(issuer.rows, figures, curve="credit", name=name, currency=currency, error=error)

    is_smooth = any(issuer.fit == "smooth" for issuer in market.issuers.values())
    names = (*_LABELS, *_FIGURES, *_RICHNESS * is_smooth, *["id"] * is_smooth, "error")
    frame = pd.DataFrame({name: columns[name] for name in names})
    dates = pd.to_datetime(market.today + np.rint(frame["years"] * YEAR), unit="D").dt.date
    frame.insert(len(_LABELS), "date", dates.where(frame["years"].notna(), None))
    return frame


def _quoted(table: Table) -> dict[str, list[str]]:
    cells = {name: table.cells(name).astype(object).fillna("") for name in ("instrument", "tenor")}
    texts = {name: [Text().parse(cell) for cell in column] for name, column in cells.items()}
    return texts | {"id": table.attempt("id", Text())[0].values.tolist()}


def _rate_figures(currency: Currency) -> dict[str, Floats]:
    years = np.asarray(currency.contracts.knots)[: len(currency.rows)]
    discount = currency.discount(years)
    return {
        "years": years,
        "discount_factor": discount,
        "zero_rate": -np.log(discount) / years,
        "residual": currency.residuals,
    }


def _solved(market: Contents, number: int) -> dict[str, tuple[dict[str, Floats], str]]:
    """The figures of each issuer of a family, or its error."""
    stages = market.family_stages(number)
    members = np.arange(len(stages.hazards))
    failed, (curve, residuals) = (
        has_failed(stages.hazards, members),
        results(stages.hazards, members).tree,
    )
    solved: dict[str, tuple[dict[str, Floats], str]] = {}
    for member, issuer in enumerate(stages.family.issuers):
        if failed[member]:
            solved[issuer.name] = {}, stages.hazards.memo.failures[member].cause
            continue
        years, hazard = curve.times[member], curve.rates[member]
        survival = np.exp(-np.cumsum(hazard * np.diff(years, prepend=0.0)))
        figures = {"years": years, "hazard": hazard, "survival": survival}
        solved[issuer.name] = figures | {"residual": residuals[member]}, ""
    if stages.family.issuers[0].fit == "smooth":
        _at_bonds(stages.family, solved, len(market.tables["credit"]))
    return solved


def _at_bonds(family: Family, solved: dict[str, tuple[dict[str, Floats], str]], size: int) -> None:
    """Read smooth curves at their bonds' maturities, and add how rich each bond is."""
    credit, fitted = family.contracts.credit, [x for x in family.issuers if not solved[x.name][1]]
    assert isinstance(credit, BondContracts)
    if not fitted:
        return
    prices = np.full((2, size), np.nan)
    for issuer in fitted:
        quotes, residuals = family.inputs.quotes[issuer.member], solved[issuer.name][0]["residual"]
        prices[:, issuer.rows] = np.stack([quotes, quotes + 100 * residuals])[:, : len(issuer.rows)]
    rows, discount = np.flatnonzero(np.isfinite(prices[0])), family.currency.discount
    theirs, ours = (family.bonds.z_spreads(rows, each, discount) for each in prices)
    for issuer in fitted:
        figures, years = solved[issuer.name][0], credit.maturities[issuer.member]
        starts, hazard = np.append(0.0, figures["years"][:-1]), figures["hazard"]
        spent = np.clip(years[:, None] - starts, 0.0, np.diff(starts, append=np.inf))
        figures |= {
            "years": years,
            "hazard": hazard[np.searchsorted(starts[1:], years)],
            "survival": np.exp(-spent @ hazard),
            "richness": -100 * figures["residual"],
            "richness_spread": (ours - theirs)[issuer.rows],
        }
