"""CDS curves under headers such as `par_spread_5y`: a name's history, or an index's names."""

from jaxcredit.dates.when import Time
from jaxcredit.io.vendors import spreads
from jaxcredit.io.vendors.columns import PAR_SPREAD_WORDS
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.io.vendors.units import spread_unit

NAME = "CDS par spreads by name and date"

days = spreads.days


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool("issuer" in source.headers and _tenors(source))


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each row of the date."""
    rows, tenors = source.rows_of(day), _tenors(source)
    return spreads.credit_curves(source, rows, tenors, spread_unit(source, tenors, rows, NAME))


def _tenors(source: Source) -> dict[str, Time]:
    return next(filter(None, map(source.tenors, PAR_SPREAD_WORDS)), {})
