"""The table of factors, for issuers whose dynamics are `gaussian` or `cir`."""

from typing import NamedTuple

import jax
import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.markets.dynamics_cells import FAMILY, MEAN_REVERSION
from jaxcredit.markets.misreads import stop_misread_factors
from jaxcredit.markets.owners import parse_owners
from jaxcredit.models.cir import CirFactors
from jaxcredit.models.gaussian import GaussianFactors
from jaxcredit.models.law import MultiFactor
from jaxcredit.tables.cells import Number, Text, suggestion
from jaxcredit.tables.table import Table


class FactorColumn(NamedTuple):
    """A column, which is also a field of the factors, and how `risk` reports it."""

    cell: Number
    default: float | None  # None if a value is needed
    label: str
    shift: float


MAX_FACTORS = 100  # of one issuer
_LOADING = Number(-1, 1, absurd=0.3)
FACTOR_COLUMNS: dict[type[MultiFactor], dict[str, FactorColumn]] = {  # in the fields' order
    GaussianFactors: {
        "mean_reversion": FactorColumn(MEAN_REVERSION, 0, "credit_mean_reversion", 1e-2),
        "volatility": FactorColumn(_LOADING, 0, "credit_volatility", 1e-4),
        "rate_mean_reversion": FactorColumn(MEAN_REVERSION, 0, "factor_rate_mean_reversion", 1e-2),
        "rate_volatility": FactorColumn(_LOADING, 0, "factor_rate_volatility", 1e-4),
        "volatility_slope": FactorColumn(Number(-1, 1), 0, "factor_volatility_slope", 1e-2),
    },
    CirFactors: {
        "mean_reversion": FactorColumn(Number(0, 50), 0, "credit_mean_reversion", 1e-2),
        "volatility": FactorColumn(Number(0, 5, absurd=3), None, "credit_volatility", 1e-2),
        "drift": FactorColumn(Number(0, 10, absurd=1), None, "factor_drift", 1e-4),
        "start": FactorColumn(Number(0, 10, absurd=1), None, "factor_start", 1e-4),
        "weight": FactorColumn(Number(0, 100), 1, "factor_weight", 1e-2),
        "rate_weight": FactorColumn(Number(0, 100), 0, "factor_rate_weight", 1e-2),
    },
}
FACTOR_NUMBERS = tuple({name: 0 for each in FACTOR_COLUMNS.values() for name in each})
_KINDS: dict[str, type[MultiFactor]] = {"gaussian": GaussianFactors, "cir": CirFactors}


def parse_factors(table: Table, issuers: Table) -> dict[str, MultiFactor | str]:
    """For each issuer that has or needs factors, those factors or else what is wrong."""
    owners = parse_owners(table, "issuer")
    stop_misread_factors(table)
    names, family = issuers.parse("issuer", Text()).values, issuers.parse("dynamics", FAMILY).values
    listed = {name: row for row, name in enumerate(names)}
    if unknown := [row for row, name in enumerate(owners) if name not in listed]:
        name = owners[unknown[0]]  # its issuer would silently be short of a factor
        raise InputError(
            f"{table.place(unknown[0], 'issuer')}: {issuers.source} has no issuer "
            f"{name!r}{suggestion(name, listed)}"
        )
    found: dict[str, MultiFactor | str] = {
        names[row]: f"{issuers.place(row, 'dynamics')}: cir needs its factors in {table.source}"
        for row in np.flatnonzero(family == "cir").tolist()
    }
    row_of = np.array([listed[name] for name in owners], dtype=int)
    kinds, rows = family[row_of], np.arange(len(table))
    cause = f"factors need the dynamics gaussian or cir in {issuers.source}"
    table.fail(rows[~np.isin(kinds, list(_KINDS))], "issuer", cause)
    cause = f"an issuer has at most {MAX_FACTORS} factors"
    table.fail(rows[np.bincount(row_of)[row_of] > MAX_FACTORS], "issuer", cause)
    for column in ("mean_reversion", "volatility", "correlation"):
        given = issuers.filled(column, np.arange(len(issuers)))[row_of]
        cause = f"the factors replace this issuer's {column} in {issuers.source}; leave that empty"
        table.fail(rows[given], "issuer", cause)

    for word, kind in _KINDS.items():
        chosen, columns = rows[kinds == word], FACTOR_COLUMNS[kind]
        for name in FACTOR_NUMBERS:
            if name not in columns:
                cause = f"a {word} factor has no such parameter"
                table.fail(chosen[table.filled(name, chosen)], name, cause)
        values = [
            table.parse(name, cell, chosen, default=default, required=default is None).values
            for name, (cell, default, _, _) in columns.items()
        ]
        for name in set(owners[chosen]):
            own = owners[chosen] == name
            found[name] = jax.tree.map(np.asarray, kind(*(column[own] for column in values)))
    found.update({owners[row]: table.errors[row] for row in sorted(table.errors, reverse=True)})
    return found
