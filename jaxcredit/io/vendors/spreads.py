"""CDS par spreads with a row for each name and a column for each tenor, as for an index's names."""

import math

from jaxcredit.curves.credit_quotes import CREDIT_INSTRUMENTS
from jaxcredit.dates.when import Time
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.io.vendors.units import spread_unit
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.tables.cells import SPREAD, Number, squash
from jaxcredit.tables.grouping import Rows

NAME = "CDS spreads by name and tenor"
_OTHER_QUOTES = set(map(squash, CREDIT_INSTRUMENTS)) - {"parspread"}


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool("issuer" in source.headers and source.tenors())


def days(source: Source) -> set[int]:
    """The dates that the file has quotes for, if it says."""
    return set(source.days)


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each row."""
    rows, tenors = source.rows_of(day), source.tenors()
    if others := _OTHER_QUOTES & set(map(squash, source.texts("instrument", rows))):
        raise InputError(
            f"{source.name}: it has {min(others)} quotes, and only par spreads are imported from "
            "such a table; use it as a market's credit.csv"
        )
    if source.has_bare_numbers(list(tenors), rows) and not source.options.unit:
        raise InputError(
            f"{source.name}: its spreads have no unit; give --unit bp, --unit % or --unit decimal"
        )
    return credit_curves(source, rows, tenors, spread_unit(source, tenors, rows, NAME))


def credit_curves(source: Source, rows: Rows, tenors: dict[str, Time], unit: str) -> list[Curve]:
    """The curves of some rows, whose bare spreads are in `unit`."""
    names, described = source.texts("issuer", rows, required=True), ("currency", "tier", "clause")
    details = [[text.upper() for text in source.texts(each, rows)] for each in described]
    recoveries = source.table.parse("recovery", Quoted(RECOVERY), rows).values.tolist()
    quotes = source.across(tenors, Quoted(SPREAD, unit), rows, "par_spread")
    source.reads_only(
        {*tenors, *described, "issuer", "recovery", "date", *_constituents(source, rows, names)}
    )
    curves = []
    for k, (name, currency, tier, clause) in enumerate(zip(names, *details, strict=True)):
        curve = Curve("credit", name, source.name, currency or source.currency(), tier, clause)
        curve.recovery = None if math.isnan(recoveries[k]) else recoveries[k]
        curves.append(source.add(curve, rows[k], quotes[k]))
    return curves


def _constituents(source: Source, rows: Rows, names: list[str]) -> tuple[str, ...]:
    """Make the table of an index's names, if the file is one, and give the columns for it."""
    import pandas as pd

    index = source.column("index symbol", "index name", "index ticker")
    if not index:
        return ()
    weight = source.column("index weight", "weight")
    columns: dict[str, object] = {"index": source.texts(index, rows), "issuer": names}
    if weight:
        columns["weight"] = source.table.parse(weight, Number(0), rows).values
    table = pd.DataFrame(columns)
    source.tables["indices"] = table[table["index"] != ""]
    return index, weight
