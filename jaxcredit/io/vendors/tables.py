"""Tables other than curves, added to those that a market has."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from jaxcredit.errors import InputError
from jaxcredit.io.vendors.draft import Rows
from jaxcredit.io.vendors.records import listed
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import Text

if TYPE_CHECKING:
    import pandas as pd

# The column whose rows are replaced together. A matrix is replaced whole.
_GROUPS = {"indices": "index", "rating_curves": "currency", "transitions": ""}


def with_tables(arguments: dict[str, Any], sources: Iterable[Source]) -> dict[str, Any]:
    """The arguments of a market, with the `tables` that the sources have given."""
    arguments = dict(arguments)
    for source in sources:
        for name, new in source.tables.items():
            old = arguments.get(name)
            if name == "issuers":
                arguments[name] = _with_ratings(Rows(old, name, ["issuer"]), new, source)
            else:
                is_first = old is None or not len(old)
                arguments[name] = (
                    new if is_first else _replaced(Rows(old, name, ()), new, name, source)
                )
    return arguments


def _with_ratings(rows: Rows, new: "pd.DataFrame", source: Source) -> "pd.DataFrame":
    records, changed = dict(zip(rows.texts("issuer"), rows.records, strict=True)), []
    known = dict(zip(rows.texts("issuer"), rows.texts("rating"), strict=True))
    for issuer, rating in zip(new["issuer"], new["rating"], strict=True):
        if issuer not in records:
            records[issuer] = rows.add(issuer=issuer)
        if differs := bool(rating and known.get(issuer) and known[issuer] != rating):
            changed.append(issuer)
        if rating and (not differs or source.options.prefer == "last"):
            known[issuer] = rows.set(records[issuer], rating=rating)["rating"]
    if changed:
        _prefers_new(f"ratings for {listed(changed)}", source)
    return rows.frame()


def _replaced(rows: Rows, new: "pd.DataFrame", name: str, source: Source) -> "pd.DataFrame":
    key = _GROUPS[name]
    groups = rows.texts(key) if key else [""] * len(rows.records)
    clashes = [not each or each in set(new[key]) for each in groups]
    records = Rows(new, name, ()).records
    old = [record for record, clash in zip(rows.records, clashes, strict=True) if clash]
    if old and (_cells(old) == _cells(records) or not _prefers_new(f"rows of {name}.csv", source)):
        kept = set(groups) if key and all(groups) else None
        records = [each for each in records if kept is not None and each[key] not in kept]
    elif not key:
        return new
    else:
        rows.drop(clashes)
    for record in records:
        rows.add(**record)
    return rows.frame()


def _cells(records: list[dict[str, Any]]) -> set[frozenset[tuple[str, object]]]:
    """The records as they are compared, whether a number is held as one or as text."""

    def plain(cell: object) -> object:
        try:
            return round(float(str(cell)), 12)
        except ValueError:
            return Text().parse(cell)

    return {frozenset((k, plain(x)) for k, x in each.items() if x == x) for each in records}


def _prefers_new(what: str, source: Source) -> bool:
    if not (prefer := source.options.prefer):
        raise InputError(
            f"{source.name}: the market already has other {what}; "
            "give --prefer first or --prefer last"
        )
    source.report.notes.append(f"Preferred the {prefer} {what}")
    return prefer == "last"
