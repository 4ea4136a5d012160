"""The rows of the risk table, gathered part by part."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.results import error_column, text_column, trade_columns
from jaxcredit.tables.grouping import Rows

if TYPE_CHECKING:
    import pandas as pd


class RiskRows:
    """Each row is a trade, a label and a value. The first labels are those of the inputs."""

    def __init__(self, book: Book, factors: Sequence[str]) -> None:
        self._book, self._factors, inputs = book, ("", *factors), book.market.inputs
        self._labels: list[tuple[Any, ...]] = [
            (inputs.factor, inputs.name, inputs.tenor, inputs.shift)
        ]
        self._count = len(inputs)
        self._parts: list[tuple[Rows, np.ndarray, Floats]] = []

    def add_inputs(self, rows: Rows, inputs: np.ndarray, derivatives: Floats) -> None:
        """Derivatives by inputs, each of which is reported for its input's shift."""
        self._parts.append((rows, inputs, derivatives * self._book.market.inputs.shift[inputs]))

    def add(
        self, rows: Rows, factor: str, names: Any, name: Any, values: Floats, shift: float = np.nan
    ) -> None:
        """A value for each of the book's `rows`, under its `name` among the `names`."""
        self._parts.append((rows, self._count + name + 0 * rows, values))
        size = len(names)
        self._labels.append(([factor] * size, names, [""] * size, [shift] * size))
        self._count += size

    def frame(self) -> "pd.DataFrame":
        """The table, indexed by trade. A failed one has one row, and a missing value says why."""
        import pandas as pd

        table = self._book.table
        failed = np.flatnonzero(~table.good)
        self.add(failed, "", [""], 0, np.full(failed.size, np.nan))
        trade, label, value = (np.concatenate(each) for each in zip(*self._parts, strict=True))
        factors, names, tenors, shifts = map(np.concatenate, zip(*self._labels, strict=True))
        rank = pd.Index(self._factors).get_indexer(factors)
        order = np.argsort(trade * len(self._factors) + rank[label], kind="stable")
        order = order[table.good[trade[order]] | (rank[label[order]] == 0)]
        trade, label, value = trade[order], label[order], value[order]

        unknown = np.flatnonzero(~np.isfinite(value))
        errors = {
            k: table.errors.get(trade[k])
            or f"{table.place(trade[k], 'issuer')}: {_no_value(factors[label[k]])}"
            for k in unknown.tolist()
        }
        value[unknown] = np.nan
        return pd.DataFrame(
            {
                **{name: column.take(trade) for name, column in trade_columns(self._book).items()},
                "factor": text_column(factors, label),
                "name": text_column(names, label),
                "tenor": text_column(tenors, label),
                "shift": shifts[label],
                "value": value + 0.0,
                "error": error_column(errors, len(trade)),
            },
            index=trade,
        )


def _no_value(factor: str) -> str:
    if factor == "theta":
        return "there is no theta, since the issuer's quotes admit no curve on the next day"
    return f"the model gives no finite {factor} for this trade"
