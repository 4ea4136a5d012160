"""A file's columns, and the types that they are given."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxcredit.tables.cells import Text

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa


class RawTable(NamedTuple):
    """What a format's reader found."""

    columns: list[tuple[str, "pd.Series"]]  # with their headers, which may be empty or repeat
    first_row: int  # the file's number for the row after the header
    rows: "Sequence[int] | np.ndarray | None" = None  # counted from `first_row`, unless 0, 1, ...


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
    return cells.astype(object).map(Text().parse, na_action="ignore").astype("str")


def as_numbers(cells: "pd.Series") -> "pd.Series":
    """A column as the nearest floats if all its cells are plain numbers, and otherwise itself."""
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    if cells.dtype.kind in "iuf":
        return cells
    try:
        numbers = pa.array(cells.astype("str")).cast(pa.float64())
    except pa.ArrowInvalid:
        return cells
    if not pc.all(pc.is_finite(numbers)).as_py():  # `nan` must not pass for an empty cell
        return cells
    return pd.Series(numbers.to_numpy(zero_copy_only=False), index=cells.index)
