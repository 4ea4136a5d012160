"""Finding the header among the first rows of a file, below any title."""

from collections.abc import Sequence
from statistics import median_high
from typing import Any

from jaxcredit.tables.headers import Layout

FIRST_ROWS = 50  # that are not empty; the header is one of them


def filled(row: Sequence[Any]) -> int:
    """How many of a row's cells hold something."""
    return sum(bool(str(cell).strip()) for cell in row)


def find_header(rows: Sequence[Sequence[Any]], layout: Layout) -> tuple[int, int]:
    """Which of these rows, none of them empty, is the header, and how many names it has known.

    It is the first with most of the known names. Failing those, it is the first about as full as
    the table's rows.
    """
    if (first := layout.recognised(rows[0])) >= min(filled(rows[0]), 4) and (
        first > 2 or all(filled(row) <= first for row in rows)
    ):
        return 0, first
    known, sizes = [], [filled(row) for row in rows]
    for row, size in zip(rows, sizes, strict=True):
        known.append(layout.recognised(row))
        if known[-1] >= 4 and size == max(sizes):  # the rows below are the table's
            break
    if max(known) > 1:
        place = next(k for k, count in enumerate(known) if 2 * count > max(known))
    else:
        usual = median_high([size for size in sizes if size > 1] or [1])
        place = next(k for k, size in enumerate(sizes) if 2 * size > usual)
    return place, known[place]
