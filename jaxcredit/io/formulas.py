"""Keeping text in a CSV file from being taken for a formula.

Text that starts like one is written after an apostrophe, which reading takes off again. So that
this can be undone, text that already has apostrophes there gets one more.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa

_RISKY = r"'*[=+\-@\t\r]"
_NUMBER = r"^[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?$"  # which is no formula
_STARTS = np.isin(np.arange(256), list(b"'=+-@\t\r"))


def guarded(cells: "pa.Array") -> "pa.Array":
    """A column as it is written."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
        return cells
    text = cells.cast(pa.large_string())
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset :][: len(text)]
    if (
        not len(text)
        or not data
        or not _STARTS[np.frombuffer(data, np.uint8).take(starts, mode="clip")].any()
    ):
        return cells
    marked = pc.replace_substring_regex(text, f"^({_RISKY})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(text, _NUMBER), text, marked).cast(cells.type)


def unguarded(cells: "pa.Array") -> "pa.Array":
    """A column of text as it was before it was written."""
    import pyarrow.compute as pc

    is_marked = pc.match_substring_regex(cells, f"^'{_RISKY}")
    return pc.if_else(is_marked, pc.utf8_slice_codeunits(cells, 1), cells)
