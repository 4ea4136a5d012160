"""CDS par spreads with a row for each name and a column for each tenor, as for an index's names."""

import math

from jaxcredit.curves.credit_quotes import CREDIT_INSTRUMENTS
from jaxcredit.dates.when import Time
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.tables.cells import SPREAD, squash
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
    return credit_curves(source, rows, tenors, NAME)


def credit_curves(source: Source, rows: Rows, tenors: dict[str, Time], layout: str) -> list[Curve]:
    """The curves of some rows, whose bare spreads are in `--unit`."""
    if source.options.unit and source.has_bare_numbers(list(tenors), rows):
        source.report.used["--unit"].add(layout)
    names, described = source.texts("issuer", rows, required=True), ("currency", "tier", "clause")
    details = [[text.upper() for text in source.texts(each, rows)] for each in described]
    recoveries = source.table.parse("recovery", Quoted(RECOVERY), rows).values.tolist()
    quotes = source.across(tenors, Quoted(SPREAD, source.options.unit), rows, "par_spread")
    source.reads_only({*tenors, *described, "issuer", "recovery", "date"})
    curves = []
    for k, (name, currency, tier, clause) in enumerate(zip(names, *details, strict=True)):
        curve = Curve("credit", name, source.name, currency or source.currency(), tier, clause)
        curve.recovery = None if math.isnan(recoveries[k]) else recoveries[k]
        curves.append(source.add(curve, rows[k], quotes[k]))
    return curves
