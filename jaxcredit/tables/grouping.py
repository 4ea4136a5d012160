"""Finding equal rows among millions, without a loop over them."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Rows = np.ndarray  # positions in a table
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


def distinct_rows(*codes: np.ndarray) -> tuple[Rows, np.ndarray]:
    """A row for each distinct combination of non-negative `codes`, and each row's combination."""
    import pandas as pd

    rows = len(codes[0])
    key, size = np.zeros(rows, dtype=np.int64), 1
    for column in codes:
        low, high = (int(column.min()), int(column.max())) if rows else (0, 0)
        if size * (high + 1) >= 2**62:
            key, seen = pd.factorize(key)
            size = len(seen)
        if high > low:
            key *= high + 1
            key += column
            size *= high + 1
    if size == 1:
        return np.arange(min(rows, 1)), key
    if size > 4 * rows:
        key, seen = pd.factorize(key)
        size = len(seen)
    example = np.full(size, -1)
    example[key] = np.arange(rows)
    present = example >= 0
    return example[present], (np.cumsum(present) - 1)[key]


def groups(*codes: np.ndarray) -> list[Rows]:
    """The positions that share each combination of `codes`, each in increasing order."""
    first, inverse = distinct_rows(*codes)
    if len(first) <= 1:
        return [np.arange(len(inverse))] * len(first)
    order = np.argsort(inverse.astype(np.min_scalar_type(len(first))), kind="stable")
    return np.split(order, np.cumsum(np.bincount(inverse))[:-1])


def matches(left: np.ndarray, right: np.ndarray) -> tuple[Rows, Rows]:
    """Every pair of positions at which the two arrays of integers are equal."""
    order = np.argsort(right, kind="stable")
    starts, ends = np.searchsorted(right[order], [left, left + 1])
    found = np.repeat(np.arange(len(left)), ends - starts)
    return found, order[np.arange(len(found)) + (ends - np.cumsum(ends - starts))[found]]


def repeated(cells: "pd.Series") -> Rows:
    """The rows whose value occurs more than once."""
    suspects = np.arange(len(cells))
    if cells.dtype == "str" and len(cells) > 10_000:
        # Sorting hashes is several times faster than a table of the text, and clears most rows.
        prints = hashes(cells)
        ordered = np.sort(prints)
        suspects = np.flatnonzero(np.isin(prints, ordered[1:][ordered[1:] == ordered[:-1]]))
    return suspects[cells.iloc[suspects].duplicated(keep=False).to_numpy()]


def hashes(cells: "pd.Series") -> np.ndarray:
    """Eight bytes for each text, which seldom are those of another."""
    import pyarrow as pa

    text = pa.chunked_array(pa.array(cells)).cast(pa.large_string()).combine_chunks()
    offsets = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1]
    data = bytes(8) + (text.buffers()[2] or b"")
    words = np.ndarray(len(data) - 7, "<u8", data, strides=1)
    left, ends = np.diff(offsets), offsets[1:]
    found, rows = left.astype(np.uint64), np.arange(len(left))
    while rows.size:  # a word at a time, from the end
        word = words[ends] >> (8 * (8 - left.clip(max=8))).astype(np.uint64)
        mixed = (found[rows] * _ODD ^ word) * _ODD
        found[rows] = mixed ^ (mixed >> np.uint64(32))
        longer = left > 8
        rows, left, ends = rows[longer], left[longer] - 8, ends[longer] - 8
    return found
