"""Other values of a market's inputs, written into its tables."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.inputs import Described
from jaxcredit.markets.market import Market, contents
from jaxcredit.tables.cells import UNITS, Number, Schedule, Text
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import LGD_NAMES, RECOVERY_NAMES, phrase

if TYPE_CHECKING:
    import pandas as pd

_PLAINLY_DECIMAL = 0.1  # a rate or a spread from here up is written with its unit


def with_inputs(market: Market, values: Floats) -> Market:
    """A new market with these values, in which every cell that keeps its own is as it was."""
    held = contents(market)
    arguments, editors = held.arguments(), dict[str, _Editor]()
    changed = np.flatnonzero(values != held.inputs.value)
    for slot in changed.tolist():
        one = Described(*(field[slot] for field in held.inputs.described))
        one = one._replace(value=float(values[slot]))
        if one.table == "dynamics":
            section = arguments["dynamics"][one.name]
            section[one.column] = _rewritten(section.get(one.column), one, "")
        else:
            if one.table not in editors:
                editors[one.table] = _Editor(held.tables[one.table])
            _write(held, editors[one.table], one)
    arguments |= {name: editor.frame() for name, editor in editors.items()}
    recovered = held.inputs.name[changed[held.inputs.factor[changed] == "recovery"]]
    _drop_recoveries(held.tables["credit"], arguments["credit"], recovered)
    return Market(**arguments)


def _write(held: Contents, editor: "_Editor", one: Described) -> None:
    if one.table == "factors":
        rows = [editor.rows_of(one.name)[one.row]]
    elif one.table == "issuers":
        rows = editor.rows_of(one.name)[:1]
    elif one.table == "rating_curves" and one.column != "quote":  # which several rows may repeat
        code, _, rating = one.name.partition("/")
        curves = held.ratings.curves(code)
        own = curves.rows[curves.ratings.index(rating)] if rating else curves.rows
        rows = np.unique(own).tolist()
    else:
        rows = [one.row]
    is_listed = one.column == "recovery" and rows[0] < len(editor.table)
    if is_listed and editor.table.filled("recovery_outcomes", np.array(rows))[0]:
        offsets, chances = held.issuers[one.name].recovery.scatter
        pairs = zip((one.value + offsets).tolist(), chances.tolist(), strict=True)
        editor.cells("recovery_outcomes")[rows[0]] = ";".join(f"{x!r}:{p!r}" for x, p in pairs)
        return
    cells, unit = editor.cells(one.column), editor.table.headers.get(one.column, ("", ""))[1]
    for row in rows:
        cells[row] = _rewritten(cells[row], one, unit)


def _rewritten(cell: Any, one: Described, unit: str) -> float | str:
    """A number, or a schedule with one step replaced."""
    number: float | str = one.value * UNITS[unit] / one.cell.per if unit else one.value
    doubted = _PLAINLY_DECIMAL if one.column == "quote" and one.cell.absurd < np.inf else np.inf
    if not unit and abs(one.value) >= min(doubted, one.cell.absurd):
        number = f"{100 * one.value!r}%"
    if isinstance(cell, Mapping):
        cell = ";".join(f"{when}:{value}" for when, value in cell.items())
    if not isinstance(cell, str) or ":" not in cell:
        return number
    steps = [part.rpartition(":") for part in cell.split(";") if part.strip()]
    written, values = ([step[k].strip() for step in steps] for k in (0, 2))
    positions = Schedule(Number()).split({when: k for k, when in enumerate(written)})
    values[positions[one.step][1]] = str(number)
    return ";".join(f"{when}:{value}" for when, value in zip(written, values, strict=True))


def _drop_recoveries(table: Table, credit: "pd.DataFrame", names: np.ndarray) -> None:
    """Take out the recovery that the quotes repeat, for issuers whose own has moved."""
    for header, _ in table.headers.values() if names.size else ():
        if re.search(f"{RECOVERY_NAMES}|{LGD_NAMES}", phrase(header)):
            moved = np.isin(table.parse("issuer", Text()).values, names)
            credit[header] = credit[header].mask(moved)


class _Editor:
    """A copy of a table, in which cells can be set. A missing issuer or column is added."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._columns = {header: cells.tolist() for header, cells in table.frame.items()}
        self._size, self._rows = len(table), dict[str, list[int]]()
        for row, name in enumerate(table.parse("issuer", Text()).values):
            self._rows.setdefault(name, []).append(row)

    def cells(self, column: str) -> list[Any]:
        header = self.table.headers.get(column, (column,))[0]
        return self._columns.setdefault(header, [None] * self._size)

    def rows_of(self, issuer: str) -> list[int]:
        if issuer not in self._rows:
            self._rows[issuer], names = [self._size], self.cells("issuer")
            for cells in self._columns.values():
                cells.append(issuer if cells is names else None)
            self._size += 1
        return self._rows[issuer]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self._columns)
        if len(frame) == len(self.table):
            frame.index, frame.attrs = self.table.frame.index, dict(self.table.frame.attrs)
        return frame
