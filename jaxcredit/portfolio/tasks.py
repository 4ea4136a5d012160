"""Work on a book that can be split by issuer, and its results joined again."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from jaxcredit.markets.market import Market
from jaxcredit.portfolio.context import BookContext
from jaxcredit.portfolio.results import with_carried
from jaxcredit.running.runner import Progress, reported
from jaxcredit.tables.cells import Text
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_PARTS_EACH = 4  # for each worker, so that parts of unequal cost even out
_MOST_TRADES, _MOST_ROWS = 50_000, 1_000_000  # of a part and of its result
_UNDIVIDED = 1000  # trades of one issuer that stay together, however small the parts


class Task(NamedTuple):
    """`function(trades, market, *arguments, context)`, and the rows that it gives.

    They are one per `trade`; or any number per trade, one per `factor`, and indexed by the trade's
    position; or one per trade in each of `rounds` of `scenario`.
    """

    function: Callable[..., "pd.DataFrame"]
    arguments: tuple[Any, ...]
    row: Literal["trade", "factor", "scenario"]
    rounds: int = 1

    def run(
        self,
        trades: "pd.DataFrame",
        market: Market,
        progress: Progress | None,
        context: BookContext | None,
    ) -> "pd.DataFrame":
        """The function's result, from this process."""
        with reported(progress):
            return self.function(trades, market, *self.arguments, context)

    def split(self, table: Table, workers: int) -> list[Rows]:
        """Parts of about one size. Only an issuer that outgrows a part is divided.

        A basket goes with its first name. An index, and the trades with no issuer, count as one.
        """
        import pandas as pd

        most = max(min(_MOST_TRADES, _MOST_ROWS // self.rounds), 1)
        size = min(-(-len(table) // (_PARTS_EACH * workers)), most)
        cells = table.parse("issuer", Text())
        first = np.array([cell.partition(";")[0].strip() for cell in cells.distinct], dtype=object)
        issuer = pd.factorize(first)[0][cells.codes]
        order, counts = np.argsort(issuer, kind="stable"), np.bincount(issuer)
        start = (np.cumsum(counts) - counts)[issuer[order]]
        divided = counts[issuer[order]] > min(max(size, _UNDIVIDED), most)
        part = np.empty(len(table), dtype=int)
        part[order] = np.where(divided, np.arange(len(table)), start) // size
        return groups(part)

    def join(
        self,
        table: Table,
        context: BookContext,
        parts: Sequence[Rows],
        found: Sequence["pd.DataFrame"],
    ) -> "pd.DataFrame":
        """The result for the table, from those of its parts."""
        import pandas as pd

        trade = np.concatenate(
            [
                rows[frame.index] if self.row == "factor" else np.tile(rows, self.rounds)
                for rows, frame in zip(parts, found, strict=True)
            ]
        )
        turn = np.concatenate([np.arange(self.rounds).repeat(len(x) // self.rounds) for x in found])
        order = np.argsort(turn * len(table) + trade, kind="stable")
        joined = pd.concat([frame.loc[:, :"error"] for frame in found], ignore_index=True)
        columns = {name: cells.array.take(order) for name, cells in joined.items()}
        # The user's own cells come from the table, since a part's might pass for another type.
        columns["id"] = table.cells("id").array.take(trade[order])
        if self.row == "trade":
            return with_carried(columns, table, context.types)
        return pd.DataFrame(columns, index=trade[order] if self.row == "factor" else None)
