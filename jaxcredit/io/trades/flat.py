"""Vendors' flat layouts. Each is a file in `layouts/`: a mapping, how to know it, and its rules.

Beside the sections of a `--map` file, it has these.

- `[layout]`: its `name`; its `role` (`trades`, `positions`, `prices` or `calls`); `marks`, lists
  of headers of which the table has one from each; `lacks`, headers that it does not have; and
  optionally a `note` for the user.
- `[[rules]]`: each picks the rows whose `column` (ours, or the first found of some headers)
  `matches` a pattern, or is filled and does not (`unless`), or is `below` another column. It will
  `leave_out` those rows, `fail` them, `note` something in them, `set` our columns, or `strip` the
  pattern from the cell. In a message, `{}` stands for the cell.
- `shared`: the names of files in `layouts/shared/` with more rules.
"""

import dataclasses
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxcredit.io.trades.mappings import MAPPABLE
from jaxcredit.tables.headers import OWN_PREFIX, header_key
from jaxcredit.tables.mapping import ColumnMapping

if TYPE_CHECKING:
    from importlib.resources.abc import Traversable

FLAT = MAPPABLE.including(["description"], ["date"])
_NEEDED = {"type", "notional", "maturity"}


class FlatLayout(NamedTuple):
    """A file of `layouts/`."""

    mapping: ColumnMapping
    rules: Sequence[Mapping[str, Any]]
    name: str
    role: str
    marks: Sequence[Sequence[str]]
    lacks: Sequence[str] = ()
    note: str = ""

    def under(self, own: ColumnMapping | None) -> ColumnMapping:
        """The layout's mapping, except where the user's `own` says otherwise."""
        if own is None:
            return self.mapping
        taken = set(map(header_key, (*own.ignore, *(x[0] for x in own.columns.values()))))
        columns = {
            name: tuple(header for header in theirs if header_key(header) not in taken)
            for name, theirs in self.mapping.columns.items()
        }
        return dataclasses.replace(
            self.mapping,
            ignore=(*self.mapping.ignore, *own.ignore),
            columns={**columns, **own.columns},
            units={**self.mapping.units, **own.units},
            constants={**self.mapping.constants, **own.constants},
            words={**self.mapping.words, **own.words},
        )


def flat_layout(headers: Sequence[str], own: ColumnMapping | None) -> FlatLayout | None:
    """The vendor's layout with these headers, unless the table is a whole book in ours."""
    read = {name for name, _ in (own.layout(MAPPABLE) if own else MAPPABLE).columns(headers)}
    is_plain = own or "id" in read or {"type", "notional"} <= set(map(header_key, headers))
    if is_plain and read.union(own.constants if own else ()) >= _NEEDED:
        return None
    keys = {header_key(each) for each in (*headers, *read) if not each.startswith(OWN_PREFIX)}
    for layout in _layouts():
        is_marked = all(keys.intersection(map(header_key, each)) for each in layout.marks)
        if is_marked and not keys.intersection(map(header_key, layout.lacks)):
            return layout
    return None


@cache
def _layouts() -> list[FlatLayout]:
    folder = files(__package__) / "layouts"
    found = sorted((each for each in folder.iterdir() if each.name.endswith(".toml")), key=str)
    return [_layout(each, folder) for each in found]


def _layout(file: "Traversable", folder: "Traversable") -> FlatLayout:
    sections = tomllib.loads(file.read_text(encoding="utf-8"))
    about, rules = sections.pop("layout"), sections.pop("rules", [])
    for name in sections.pop("shared", []):
        shared = folder / "shared" / f"{name}.toml"
        rules += tomllib.loads(shared.read_text(encoding="utf-8"))["rules"]
    mapping = ColumnMapping.parse(sections, FLAT, file.name)
    # Of several headers for one column, those that are not used are the vendor's own.
    spare = [header for headers in mapping.columns.values() for header in headers]
    mapping = dataclasses.replace(mapping, ignore=(*mapping.ignore, *spare), is_strict=False)
    return FlatLayout(mapping, rules, **about)
