"""How each column of a table of trades is read."""

from typing import NamedTuple

from jaxcredit.blotters.blotter import COMMON_COLUMNS, Blotter, terms_read
from jaxcredit.blotters.layout import SHORTHAND
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.tables.cells import Amount, Number, Schedule
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.table import READ_ERROR


class Reading(NamedTuple):
    """A column's header, or none if it is absent, its term, and how that is found."""

    header: str
    term: str
    how: str


def readings(blotter: Blotter) -> list[Reading]:
    """The table's columns in their order, and then the terms that it leaves to their defaults."""
    table, terms = blotter.table, dict[str, dict[str, Term]]()
    for kind, _ in blotter.by_type:
        for name, term in declared(kind).items():
            if name in terms_read(kind, table):
                terms.setdefault(name, {})[kind._type_name] = term
    found, seen = [], set()
    for name, (header, unit) in table.headers.items():
        if name == READ_ERROR or header in seen or header not in table.frame:
            continue
        seen.add(header)
        derived = [other for other, (each, _) in table.headers.items() if each == header]
        written = str(table.written(name))
        if name in terms or name in COMMON_COLUMNS:
            types = terms.get(name, {})
            some = f", on {', '.join(types)}" if 0 < len(types) < len(blotter.by_type) else ""
            found.append(Reading(written, ", ".join(derived), f"read{_unit(types, unit)}{some}"))
        elif name in SHORTHAND and (source := _SPELT_OUT[name]) in table.headers:
            found.append(Reading(written, source, f"read as the {name.replace('_', ' ')}"))
        else:
            ignored = ", and ignored" * name.startswith(OWN_PREFIX)
            found.append(Reading(written, "", f"passed through{ignored}"))
    if table.headers["id"][0] not in table.frame:
        found.append(Reading("", "id", "absent: the row's number"))
    for name, types in terms.items():
        if name not in table.headers:
            found.append(Reading("", name, f"absent: {_defaults(types)}"))
    return found


_SPELT_OUT = dict(
    zip(SHORTHAND, ("start", "maturity", "calls", "calls", "puts", "puts"), strict=True)
)


def _unit(types: dict[str, Term], unit: str) -> str:
    cells = [
        term.cell.number if isinstance(term.cell, Schedule) else term.cell
        for term in types.values()
    ]
    numbers = [cell for cell in cells if isinstance(cell, Number) and not isinstance(cell, Amount)]
    if unit and unit != "decimal":
        return f" in {unit}"
    units = {"per 100" if cell.per == 100 and not unit else "as a decimal" for cell in numbers}
    return f" {' or '.join(sorted(units))}" if units else ""


def _defaults(types: dict[str, Term]) -> str:
    by_default: dict[str, list[str]] = {}
    for name, term in types.items():
        default = "needed" if term.required else "none" if term.default is None else term.default
        by_default.setdefault(str(default), []).append(name)
    if len(by_default) == 1:
        return next(iter(by_default))
    return "; ".join(f"{default} on {', '.join(names)}" for default, names in by_default.items())
