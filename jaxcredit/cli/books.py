"""What `price`, `risk` and `scenarios` share: a book worked through piece by piece."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jaxcredit.cli.notes import Notes
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import tell
from jaxcredit.dates.days import to_day
from jaxcredit.io.pieces import Pieces
from jaxcredit.io.trades.reading import TradeFile
from jaxcredit.io.writer import check_output, writing
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.cluster import running
from jaxcredit.portfolio.tasks import Task
from jaxcredit.running.runner import Progress
from jaxcredit.tables.table import IMPORT_NOTE

if TYPE_CHECKING:
    import pandas as pd

# Trades in a piece. One has a price, some thirty sensitivities, or a row in several scenarios.
PRICE_PIECE, RISK_PIECE, SCENARIO_PIECE = 1_000_000, 50_000, 250_000


def read_book(
    path: Path, party: str | None, mapping: Path | None, dayfirst: bool | None
) -> "pd.DataFrame":
    """All the trades of a file, with what was left out or assumed told on standard error."""
    file = TradeFile(path, party=party, mapping=mapping, dayfirst=dayfirst)
    trades = file.whole()
    for line in file.remarks():
        tell(line)
    return trades


class Stream(NamedTuple):
    """A book's file, its market, and where the work is done and written."""

    trades: Path
    market: Market
    output: str | None
    size: int
    device: str
    scheduler: str | None
    dayfirst: bool | None
    party: str | None = None
    mapping: Path | None = None

    @contextmanager
    def results(
        self, tasks: Callable[[int], Iterable[Task]], rows_each: int = 0
    ) -> Iterator[Iterator[tuple[int, "pd.DataFrame"]]]:
        """Each piece's number of trades with each result of the `tasks` for that number.

        They are written as they come, and the output is in place when the block ends.
        """
        notes = Notes(IMPORT_NOTE, f"an {IMPORT_NOTE}, which says what was assumed")
        warnings = Notes("warning", "a warning")
        with reporting() as progress, running(self.market, self.device, self.scheduler) as run:
            file = TradeFile(
                self.trades,
                party=self.party,
                mapping=self.mapping,
                dayfirst=self.dayfirst,
                rows=self.size,
                day=to_day(self.market.date),
            )
            pieces = Pieces(file, self.market, progress)
            if self.output is not None:
                check_output(self.output, rows=pieces.trades * rows_each)

            def each() -> Iterator[tuple[int, "pd.DataFrame"]]:
                for number, (piece, whole) in enumerate(pieces, 1):
                    notes.add(piece)
                    own = list(tasks(len(piece)))
                    for turn, task in enumerate(own, 1):
                        place = f"Piece {number} of {pieces.count}. " * (pieces.count > 1)
                        place += f"Round {turn} of {len(own)}. " * (len(own) > 1)
                        result = run(task, piece, partial(_placed, progress, place), whole)
                        warnings.add(result)
                        if write:
                            write(result)
                        yield len(piece), result
                        del result  # before the next is made

            with writing(self.output, pieces.types) if self.output else nullcontext() as write:
                yield each()
        for line in file.remarks():
            tell(line)
        if not file.is_converted:  # its remarks have told them
            notes.tell()
        warnings.tell()
        if not pieces.trades:
            tell(f"{self.trades} has no trades.")


def _placed(progress: Progress, place: str, label: str, done: int, total: int) -> None:
    progress(place + label, done, total)
