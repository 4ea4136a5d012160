"""The US Treasury's daily par yields: a row for each date, in percent."""

import re

from jaxcredit.dates.when import DAYS, Time
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted, readings
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE, squash

NAME = "US Treasury par yields"
_TENOR = re.compile(r"\d+(mo|month|yr|year)s?(%|pct|percent|bps?)?")
_SIX_WEEKS = re.compile(r"1[.,]5_?mo(nths?)?")  # the Treasury's name for that bill
_AS_PUBLISHED = re.compile(r"\d\d/\d\d/\d{4}")
_REAL = {60, 84, 120, 240, 360}  # the months of the inflation-linked curve


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool("date" in source.headers and _tenors(source))


def days(source: Source) -> set[int]:
    """The dates that the file has quotes for. The Treasury writes MM/DD/YYYY."""
    unsure = [text for text in source.texts("date", source.rows) if len(set(readings(text))) > 1]
    if source.dayfirst is None and unsure and all(map(_AS_PUBLISHED.fullmatch, unsure)):
        source.dayfirst = False
        source.report.notes.append(
            f"{source.name}: {unsure[0]} was read with the month first, as the Treasury writes it; "
            "--dayfirst says otherwise"
        )
    return set(source.days)


def read(source: Source, day: int) -> list[Curve]:
    """The curve of one date."""
    tenors = _tenors(source)
    if len(tenors) > 2 and {tenor.amount for tenor in tenors.values()} <= _REAL:
        raise InputError(
            f"{source.name}: nothing is shorter than five years, as in the Treasury's real yields, "
            "which cannot discount money; use its daily par yield curve rates"
        )
    rows = source.rows_of(day)
    source.reads_only({"date", *tenors})
    quotes = source.across(tenors, Quoted(RATE, "%"), rows, "par_yield")
    return [
        source.add(Curve("rates", "USD", source.name, "USD", label="TREASURY"), row, each)
        for row, each in zip(rows, quotes, strict=True)
    ]


def _tenors(source: Source) -> dict[str, Time]:
    headers = source.headers
    whole = {
        name: t for name, t in source.tenors().items() if _TENOR.fullmatch(squash(headers[name]))
    }
    return whole | {name: Time(DAYS, 42) for name in headers if _SIX_WEEKS.fullmatch(name)}
