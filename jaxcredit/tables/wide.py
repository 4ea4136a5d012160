"""A table with a column for each tenor, as one with a row for each quote."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.tables.headers import Layout

if TYPE_CHECKING:
    import pandas as pd

TENOR_HEADERS = "tenor_headers"  # a key of `DataFrame.attrs`: the header that each tenor came from
_NO_QUOTE = ("", "-", "na", "n/a", "n.a.", "nd")


def lengthened(
    frame: "pd.DataFrame", layout: Layout, source: str, columns: Mapping[str, Any]
) -> "pd.DataFrame":
    """The quotes with `tenor` and `quote` columns, each under the label of the row it was in."""
    tenors = {header: found for header in frame.columns if (found := layout.tenor(header))}
    if not tenors or "tenor" in columns or "quote" in columns:
        return frame
    if slips := [header for header in frame.columns if layout.is_nearly_tenor(header)]:
        raise InputError(
            f"{source}: the column {str(slips[0])!r} is not a tenor such as "
            f"{str(next(iter(tenors)))!r}; correct it, or give it a less similar name"
        )
    headers: dict[str, str] = {}
    for header, found in tenors.items():
        if (other := headers.setdefault(found.tenor, str(header))) != str(header):
            raise InputError(f"{source}: the columns {other!r} and {header!r} are one tenor")

    cells = frame[list(tenors)].astype(object).to_numpy()
    text = np.vectorize(lambda cell: str(cell).strip().lower(), otypes=[object])(cells)
    is_quote = frame[list(tenors)].notna().to_numpy() & ~np.isin(text, _NO_QUOTE)
    is_quote[:, 0] |= ~is_quote.any(axis=1)  # a row with no quotes fails, and does not vanish
    rows, places = np.nonzero(is_quote)
    words, names, units = (np.array(each)[places] for each in zip(*tenors.values(), strict=True))
    quotes, header = cells[rows, places].tolist(), "quote"
    if len(set(units)) > 1:
        bare = (each[-1:].isdigit() for each in text[rows, places])
        quotes = [
            f"{quote}{unit}" if unit and is_bare else quote
            for quote, unit, is_bare in zip(quotes, units, bare, strict=True)
        ]
    elif any(units):
        header = f"quote ({units[0]})"

    long = frame.drop(columns=list(tenors)).iloc[rows]
    if "instrument" not in columns and all(layout.quoted[each.word] for each in tenors.values()):
        long = long.assign(instrument=[layout.quoted[word] for word in words])
    long = long.assign(tenor=names.tolist(), **{header: quotes})
    long.attrs = {**frame.attrs, TENOR_HEADERS: headers}
    return long
