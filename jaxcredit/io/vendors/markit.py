"""Markit's composite CDS curves: a row for each ticker, tier, currency and clause."""

from jaxcredit.errors import InputError
from jaxcredit.io.vendors import spreads
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.io.vendors.units import spread_unit

NAME = "Markit composite curves"
_SPREAD = "spread"
_MOST_TYPICAL = (
    0.2  # a file's median spread; above it, bare numbers are not believed to be decimals
)

days = spreads.days


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool("issuer" in source.headers and source.tenors(_SPREAD))


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each row. A spreadsheet turns the layout's percentages into decimals."""
    rows, tenors = source.rows_of(day), source.tenors(_SPREAD)
    unit = source.options.unit and spread_unit(source, tenors, rows, NAME)
    curves = spreads.credit_curves(source, rows, tenors, unit)
    if source.has_bare_numbers(list(tenors), rows) and not source.options.unit:
        values = sorted(quote.value for curve in curves for quote in curve.quotes)
        if not values or values[len(values) // 2] > _MOST_TYPICAL:
            raise InputError(
                f"{source.name}: its spreads have no unit and are too wide for decimals; "
                "give --unit bp, --unit % or --unit decimal"
            )
        source.report.notes.append(
            f"{source.name}: spreads with no % sign were read as decimals; --unit says otherwise"
        )
    return curves
