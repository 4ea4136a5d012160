"""The rules of a flat layout, applied to its mapped table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.io.columns import plain_numbers
from jaxcredit.io.trades.standard import as_text
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.headers import header_key, split_header
from jaxcredit.tables.table import IMPORT_NOTE, READ_ERROR, WRITTEN_HEADERS

if TYPE_CHECKING:
    import pandas as pd

_Coded = dict[str, tuple[np.ndarray, "pd.Index"]]  # each column's codes and distinct cells
_EMPTY = (
    "-",
    "--",
    " ",
    "\xa0",
    "N/A",
    "n/a",
    "NA",
    "#N/A",
    "#N/A N/A",
    "#N/A Field Not Applicable",
)


def with_rules(
    frame: "pd.DataFrame", rules: Sequence[Mapping[str, Any]], name: str, report: Report
) -> "pd.DataFrame":
    """The table without the rows that are no trades, and with the others' faults and notes."""
    frame = frame.copy(deep=False)
    for header, cells in frame.items():
        if cells.dtype in ("str", object) and (empty := cells.isin(_EMPTY)).any():
            frame[header] = cells.mask(empty)
    coded: _Coded = {}
    for rule in rules:
        if (header := _header(frame, rule["column"])) is None:
            continue
        if "strip" in rule:
            frame[header] = (
                as_text(frame[header]).str.strip().str.replace(rule["strip"], "", regex=True)
            )
            coded.pop(header, None)
        elif not (rows := _picked(frame, header, rule, coded)).any():
            continue
        elif "leave_out" in rule:
            report.left_out[name][rule["leave_out"]] += int(rows.sum())
            frame, coded = frame[~rows], {}
        else:
            for column, value in rule.get("set", {}).items():
                own = _header(frame, column) or column
                frame[own] = _column(frame, own).mask(rows, str(value) or None)
                coded.pop(own, None)
            if "fail" in rule:
                fail(frame, rows, as_text(frame[header][rows]).map(rule["fail"].format))
            if "note" in rule:
                note(frame, rows, rule["note"])
    return frame


def fail(frame: "pd.DataFrame", rows: "pd.Series", cause: "str | pd.Series") -> None:
    """Give a cause to those of the rows that have none."""
    errors = _column(frame, READ_ERROR)
    frame[READ_ERROR] = errors.mask(rows & errors.isna(), cause)


def note(frame: "pd.DataFrame", rows: "pd.Series", text: str) -> None:
    """Add to the note of some rows."""
    import pandas as pd

    if rows.any():
        codes, old = pd.factorize(_column(frame, IMPORT_NOTE))
        new = [each if text in each else f"{each}; {text}" for each in old]
        notes = pd.array([*old, None, *new, text], dtype="str")
        frame[IMPORT_NOTE] = notes.take(
            codes % (len(old) + 1) + rows.to_numpy(bool) * (len(old) + 1)
        )


def _numbers(cells: "pd.Series") -> "pd.Series":
    """A column as floats, which are NaN where a cell is no plain number."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    if (plain := plain_numbers(as_text(cells))) is not None:
        return plain
    text = as_text(cells).str.strip()
    plain = text.where(text.str.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"))
    return plain.astype("float64[pyarrow]").astype(float)


def _column(frame: "pd.DataFrame", header: str) -> "pd.Series":
    import pandas as pd

    return as_text(frame[header]) if header in frame else pd.Series(index=frame.index, dtype="str")


def _header(frame: "pd.DataFrame", wanted: str | Sequence[str]) -> str | None:
    """Our column of this name, or the first of these headers as the vendor wrote them."""
    if isinstance(wanted, str):
        return next((each for each in frame.columns if split_header(each)[0] == wanted), None)
    written = frame.attrs.get(WRITTEN_HEADERS, {})
    found = {header_key(written.get(each, each)): each for each in frame.columns}
    return next((found[key] for key in map(header_key, wanted) if key in found), None)


def _picked(
    frame: "pd.DataFrame", header: str, rule: Mapping[str, Any], coded: _Coded
) -> "pd.Series":
    """The rows that a rule applies to. A pattern is tried once on each distinct cell."""
    import pandas as pd

    if "below" in rule:
        other = _header(frame, rule["below"])
        return _numbers(frame[header]) < (_numbers(frame[other]) if other else np.nan)
    if header not in coded:
        coded[header] = pd.factorize(as_text(frame[header]).fillna(""))
    codes, distinct = coded[header]
    distinct = distinct.str.strip()
    found = distinct.str.contains(rule.get("matches") or rule["unless"], case=False)
    found = ~found & (distinct != "") if "unless" in rule else found
    return pd.Series(np.asarray(found, dtype=bool)[codes], index=frame.index)
