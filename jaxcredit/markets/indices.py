"""The table of the constituents of indices."""

from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.markets.owners import parse_owners
from jaxcredit.tables.cells import YES_NO, Number, Text
from jaxcredit.tables.grouping import groups
from jaxcredit.tables.table import Table

INDEX_COLUMNS = ("index", "issuer")


class Index(NamedTuple):
    """The names that have not defaulted, or the `error` that leaves the index unusable."""

    names: list[str]
    weights: Floats  # which add up to one
    factor: float  # their share of the original notional
    error: str = ""


def parse_indices(table: Table) -> dict[str, Index]:
    """Every index of the table. A bad row fails only its own."""
    if not len(table):
        return {}
    owners = parse_owners(table, "index")
    names = table.parse("issuer", Text(), required=True).values
    given = table.parse("weight", Number(0)).values
    alive = table.parse("defaulted", YES_NO, default="no").values == "no"

    indices = {}
    for rows in groups(np.unique(owners, return_inverse=True)[1]):
        index, blank = owners[rows[0]], np.isnan(given[rows])
        if not blank.all():
            table.fail(rows[blank], "weight", "a value is needed, since other names have one")
        again = np.delete(rows, np.unique(names[rows], return_index=True)[1])
        table.fail(again, "issuer", f"this name is listed twice in {index!r}")
        weights = np.where(blank, 1.0, given[rows])
        left = alive[rows] & (weights > 0)
        if not left.any():
            table.fail(rows[:1], "index", f"{index!r} has no name left with any weight")
        if error := next((table.errors[k] for k in rows.tolist() if k in table.errors), ""):
            indices[index] = Index([], np.zeros(0), 1.0, error)
            continue
        total = weights[left].sum()
        indices[index] = Index(
            names[rows[left]].tolist(), weights[left] / total, total / weights.sum()
        )
    return indices
