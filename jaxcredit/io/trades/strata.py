"""Strata's CSV file of trades."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.errors import InputError
from jaxcredit.io.reader import read_table
from jaxcredit.io.trades.confirmed import Row, trades_frame
from jaxcredit.io.trades.strata_cells import Cells
from jaxcredit.io.trades.strata_products import read_cap, read_cds
from jaxcredit.io.vendors.records import Report, listed
from jaxcredit.tables.cells import squash
from jaxcredit.tables.headers import OWN_PREFIX, Layout
from jaxcredit.tables.table import FIRST_ROW, READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

_TYPE = "Strata Trade Type"
_LAYOUT = Layout(
    "strata", ("strata_trade_type",), ("notional", "fixed_rate", "strike", "premium_amount")
)
_PRODUCTS: dict[str, Callable[[Row, Cells], None]] = {
    "cds": read_cds,
    "cdsindex": partial(read_cds, is_index=True),
    **dict.fromkeys(("capfloor", "iborcapfloor"), read_cap),
}
_REASONS = {"swaption": ", since ours exercise into a swap with no spot lag or adjusted accrual"}
_NO_EFFECT = [
    "Id Scheme",
    "Trade Date",
    "Trade Time",
    "Trade Zone",
    "Settlement Date",
    "Counterparty Scheme",
    "Legal Entity Id Scheme",
    "CDS Index Id Scheme",
    "Premium Date Convention",
    "Premium Date Calendar",
    "Settlement Date Offset Calendar",
]
_REMARKS = ("Name", "Comment", "Comments", "Note", "Notes", "Remarks")
_PASSED = ("Counterparty", "Description", "CCP", "Book", "Trader", "Portfolio", "Desk")


def recognises(headers: list[str]) -> bool:
    """Whether a table with these headers is Strata's."""
    return squash(_TYPE) in map(squash, headers)


def read(path: Path, report: Report) -> "pd.DataFrame":
    """A row for each trade. A `Variable` line belongs to the trade above it."""
    table = read_table(path, layout=_LAYOUT)
    if not recognises(list(table.columns)):
        raise InputError(f"{path.name}: there is no column {_TYPE!r}")
    if twice := [key for key, count in Counter(map(squash, table.columns)).items() if count > 1]:
        raise InputError(f"{path.name}: there are two columns called {twice[0]!r}")
    rows: list[Row] = []
    labels = []
    for label, *values in table.astype(object).where(table.notna(), "").itertuples(name=None):
        line = label + table.attrs[FIRST_ROW]
        given = dict(zip(table.columns, map(_text, values), strict=True))
        if not any(given.values()):
            continue
        cells = Cells(given)
        if squash(cells.text(_TYPE)) == "variable" and rows:
            rows[-1].problems.append("terms that change on a Variable line are not supported")
            continue
        rows.append(Row(f"{path.name}, row {line}", cells.text("Id") or str(line)))
        labels.append(label)
        _read_trade(rows[-1], cells)
        rows[-1].cells |= {key: x for key, x in given.items() if key.startswith(OWN_PREFIX)}
    counts = Counter(str(row.cells["id"]) for row in rows)
    shared = {str(row.cells["id"]) for row in rows if not row.problems}
    if repeated := [name for name, count in counts.items() if count > 1 and name in shared]:
        report.notes.append(
            f"{path.name}: trades that share an Id are not priced until each has its own: "
            f"{listed(repeated)}"
        )
    # With the table's labels, a later message about a trade names its row in the file.
    trades = trades_frame(path.name, rows, report).set_axis(labels)
    trades.attrs = dict(table.attrs)
    return trades


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _read_trade(row: Row, cells: Cells) -> None:
    if damage := cells.text(READ_ERROR):
        row.problems.append(damage)
    row.cells |= {header.lower(): cells.text(header) for header in _PASSED}
    row.notes += filter(None, map(cells.text, _REMARKS))
    with row.attempt():
        kind = cells.needed(_TYPE)
        if squash(kind) not in _PRODUCTS:
            row.cells["type"] = kind
            row.problems.append(f"the type {kind} is not supported{_REASONS.get(squash(kind), '')}")
            return
        _PRODUCTS[squash(kind)](row, cells)
        for header in _NO_EFFECT:
            cells.text(header)
        row.problems += [
            f"the column {header} is not supported on this trade; "
            f"if it has no effect on the price, rename it {OWN_PREFIX}{header}"
            for header in cells.unread()
            if not header.startswith(OWN_PREFIX)
        ]
