"""Text and tables for people to read. Users' text is shown as it is, and numbers are never cut."""

import shutil
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len, set_cell_size

if TYPE_CHECKING:
    import pandas as pd

_GAP, _LONGEST_TEXT = "  ", 24
_MOST_ROWS, _END_ROWS = 60, 15


class Column(NamedTuple):
    """A column to show: text, or numbers times `scale` in the format `number`."""

    name: str
    header: str
    number: str = ""
    scale: float = 1.0
    empty: str = ""  # shown for an empty cell
    optional: bool = False  # whether it is left out, last first, when the terminal is narrow
    longest: int = _LONGEST_TEXT  # letters of text

    def text(self, cell: Any) -> str:
        """A cell that is not empty."""
        if self.number:
            return format(cell * self.scale, self.number)
        text = printable(str(cell))
        fits = cell_len(text) <= self.longest
        return text if fits else set_cell_size(text, self.longest - 3) + "..."


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a terminal does not obey them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def tell(message: str) -> None:
    """Print a line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


class Ends:
    """As much of a table that comes in pieces as `show` needs."""

    def __init__(self) -> None:
        self.frame: Any = None
        self.rows = 0

    def add(self, piece: "pd.DataFrame") -> None:
        """Append a piece."""
        import pandas as pd

        frame = pd.concat([self.frame, piece]) if self.rows else piece
        if len(frame) > 2 * _MOST_ROWS:
            frame = frame.iloc[[*range(_MOST_ROWS), *range(-_MOST_ROWS, 0)]]
        self.frame, self.rows = frame, self.rows + len(piece)


def show(
    table: "pd.DataFrame | Ends", columns: Sequence[Column], rest: str = "-o FILE writes them all"
) -> None:
    """Print a table, or the two ends of a long one and where to find the `rest`."""
    frame, rows = (table.frame, table.rows) if isinstance(table, Ends) else (table, len(table))
    hidden = rows - 2 * _END_ROWS if rows > _MOST_ROWS else 0
    if hidden:
        frame = frame.iloc[[*range(_END_ROWS), *range(-_END_ROWS, 0)]]
    filled = [each for each in columns if not each.optional or frame[each.name].notna().any()]
    cells = {column: _aligned(column, frame[column.name]) for column in filled}
    room = shutil.get_terminal_size((100, 24)).columns
    for column in reversed(filled):
        if column.optional and cell_len(_GAP.join(each[0] for each in cells.values())) > room:
            del cells[column]
    lines = [_GAP.join(row).rstrip() for row in zip(*cells.values(), strict=True)]
    if hidden:
        lines.insert(2 + _END_ROWS, f"... {hidden:,} more rows; {rest}")
    print("\n".join(lines), flush=True)


def _aligned(column: Column, cells: "pd.Series") -> list[str]:
    """The header, a rule and the cells, all of one width."""
    pairs = zip(cells, cells.isna(), strict=True)
    texts = [column.header, *(column.empty if gap else column.text(x) for x, gap in pairs)]
    width = max(map(cell_len, texts))
    texts.insert(1, "-" * width)
    return [text.rjust(width) if column.number else set_cell_size(text, width) for text in texts]
