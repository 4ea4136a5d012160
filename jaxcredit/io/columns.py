"""A file's columns, and the types that they are given."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxcredit.tables.cells import Text

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa

IDENTIFIERS = ("id", "issuer", "currency")


class RawTable(NamedTuple):
    """What a format's reader found."""

    columns: list[tuple[str, "pd.Series"]]  # with their headers, which may be empty or repeat
    first_row: int  # the file's number for the row after the header
    rows: "Sequence[int] | np.ndarray | None" = None  # counted from `first_row`, unless 0, 1, ...
    trusts_points: bool = True  # false where 1.234 is as likely to be a thousand and more


def regrouped(tables: Iterable["pa.Table"], rows: int | None) -> Iterator["pa.Table"]:
    """One or more tables, as pieces of `rows` and then what is left, or else as one."""
    import pyarrow as pa

    held = None
    for table in tables:
        held = table if held is None else pa.concat_tables([held, table])
        while rows and len(held) > rows:
            yield held.slice(0, rows)
            held = held.slice(rows)
    yield held


def inferred(cells: Sequence[Any]) -> "pd.Series":
    """Typed cells as a column of their common type, if they have one."""
    import pandas as pd

    return pd.Series([None if cell == "" else cell for cell in cells])


def as_identifiers(cells: "pd.Series") -> "pd.Series":
    """A column as text. A whole number gains no decimal point."""
    if cells.dtype == "str":
        return cells
    texts = cells.astype(object).map(
        lambda cell: cell if isinstance(cell, str) else Text().parse(cell), na_action="ignore"
    )
    return texts.astype("str")


def as_numbers(cells: "pd.Series") -> "pd.Series":
    """A column as the nearest floats if all its cells are plain numbers, and otherwise itself."""
    numbers = cells if cells.dtype.kind in "iuf" else plain_numbers(cells.astype("str"))
    return cells if numbers is None else numbers


def plain_numbers(text: "pd.Series") -> "pd.Series | None":
    """A column of text as the nearest floats, if all its cells are plain numbers."""
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        cells = pa.array(text)
        cells[:16].cast(pa.float64())  # Arrow is slow to fail on many cells
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    if not pc.all(pc.is_finite(numbers)).as_py():  # `nan` must not pass for an empty cell
        return None
    return pd.Series(numbers.to_numpy(zero_copy_only=False), index=text.index)
