"""What was assumed of a book's trades, or is in doubt, told beside its results."""

from typing import TYPE_CHECKING

from jaxcredit.cli.terminal import tell

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 3


class Notes:
    """Counts the trades that have a note, and keeps the first few notes that differ."""

    def __init__(self, column: str, called: str) -> None:
        self._column, self._called = column, called
        self._count = 0
        self._first: dict[str, str] = {}  # each note, and the id of the first trade that has it

    def add(self, trades: "pd.DataFrame") -> None:
        """Take in a piece of the book."""
        if self._column not in trades:
            return
        notes = trades[self._column].astype("str").str.strip()
        notes = notes.set_axis(trades.get("id", trades.index))
        notes = notes[notes.notna() & (notes != "")]
        self._count += len(notes)
        for name, text in notes.drop_duplicates().iloc[:_SHOWN].items():
            self._first.setdefault(text, str(name))

    def tell(self) -> None:
        """Say so on standard error, if there are any."""
        if self._count:
            subject = "1 trade has" if self._count == 1 else f"{self._count:,} trades have"
            tell(f"{subject} {self._called}:")
        for text, name in list(self._first.items())[:_SHOWN]:
            tell(f"  {name}: {text}")
