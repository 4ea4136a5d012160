"""A book that is read a piece at a time, after a first pass for what its pieces share."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.errors import InputError
from jaxcredit.io.trades.reading import TradeFile, with_header
from jaxcredit.io.writer import ColumnTypes
from jaxcredit.markets.market import Market, contents
from jaxcredit.portfolio.context import BookContext, first_unknown, trade_ids
from jaxcredit.running.runner import Progress
from jaxcredit.tables.grouping import hashes
from jaxcredit.tables.lookalikes import Census

if TYPE_CHECKING:
    import pandas as pd


class Pieces:
    """The trades of a file, a piece at a time. A book of one piece is read only once.

    The first pass keeps eight bytes of each id, and all of those that may be repeated.
    """

    def __init__(self, file: TradeFile, market: Market, progress: Progress) -> None:
        self._reader = file
        self._stamp = self._stamp_now()
        self.types = ColumnTypes()
        self.count = self.trades = 0
        self._census = Census()
        self._only: pd.DataFrame | None = None
        pieces = iter(self._reader)
        first = list(islice(pieces, 2))
        if len(first) == 1:
            self._only, self.count, self.trades = with_header(first[0]), 1, len(first[0])
        else:
            self._survey(chain((first.pop(0) for _ in range(2)), pieces), market, progress)

    def __iter__(self) -> Iterator[tuple["pd.DataFrame", BookContext | None]]:
        if self._only is not None:
            yield self._only, None
            return
        for piece in self._reader:
            self._check_unchanged()
            twice = np.zeros(len(piece), dtype=bool)
            if len(self._repeated):
                twice = self._repeated.get_indexer(trade_ids(trade_table(piece))) >= 0
            yield piece, BookContext(self._kinds, self._hinted, twice, self._census)
        self._check_unchanged()

    def _survey(self, pieces: Iterable["pd.DataFrame"], market: Market, progress: Progress) -> None:
        kinds, hinted, hashed = set[str](), tuple[str, ...](), bytearray()
        for piece in pieces:
            blotter = Blotter(trade_table(piece), contents(market))
            kinds.update(blotter.kinds.distinct.tolist())
            hinted = first_unknown(chain(hinted, blotter.names.distinct), contents(market))
            hashed += hashes(trade_ids(blotter.table).dropna()).tobytes()
            self._census += blotter.census()
            self.types.learn(piece)
            self.count, self.trades = self.count + 1, self.trades + len(piece)
            progress(f"Checking inputs, {self.trades:,} trades so far", 0, 0)
        self._kinds, self._hinted = frozenset(kinds - {""}), hinted
        ordered = np.frombuffer(hashed, np.uint64)
        ordered.sort()
        self._repeated = self._confirmed(np.unique(ordered[1:][ordered[1:] == ordered[:-1]]))

    def _confirmed(self, suspects: np.ndarray) -> "pd.Index":
        """The ids that do repeat, among those whose hashes do."""
        import pandas as pd

        if not suspects.size:
            return pd.Index([])
        columns = (trade_ids(trade_table(piece)).dropna() for piece in self._reader)
        ids = pd.concat([each[np.isin(hashes(each), suspects)] for each in columns])
        return pd.Index(ids[ids.duplicated()].unique())

    def _stamp_now(self) -> tuple[int, int] | None:
        path = self._reader.path
        return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None

    def _check_unchanged(self) -> None:
        if self._stamp_now() != self._stamp:
            raise InputError(f"{self._reader.path}: it changed while it was being read")
