"""The rows of the risk table, gathered batch by batch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.results import error_column, text_column, trade_columns
from jaxcredit.risk.labels import Labels

if TYPE_CHECKING:
    import pandas as pd

Label = tuple[str, str, str, float]  # factor, name, tenor and shift


class RiskRows:
    """Each row is a trade, a label and a value."""

    def __init__(self, book: Book, factors: Sequence[str]) -> None:
        self._book, self._order = book, {factor: k for k, factor in enumerate(("", *factors))}
        self._labels: list[Label] = [("", "", "", np.nan)]
        self._parts: list[tuple[np.ndarray, np.ndarray, Floats]] = []

    def add_inputs(
        self, batch: Batch, named: Labels, derivatives: Floats, shown: np.ndarray
    ) -> None:
        """The `shown` ones of each trade's derivatives by the inputs."""
        members, member = np.unique(batch.member, return_inverse=True)
        trade, column = np.nonzero(shown)
        label = len(self._labels) + member[trade] * shown.shape[1] + column
        self._labels.extend(zip(*(field[members].ravel() for field in named), strict=True))
        values = derivatives[shown] * named.shift[batch.member[trade], column]
        self._parts.append((batch.rows[trade], label, values))

    def add(
        self,
        batch: Batch,
        factor: str,
        values: Floats,
        shift: float = np.nan,
        of_currency: bool = False,
    ) -> None:
        """One value for each trade, named after its issuer or its currency."""
        family = self._book.market._families[batch.family]
        self._parts.append((batch.rows, len(self._labels) + batch.member, values))
        self._labels.extend(
            (factor, family.currency.name if of_currency else issuer.name, "", shift)
            for issuer in family.issuers
        )

    def add_labelled(
        self, rows: np.ndarray, labels: Sequence[Label], label: np.ndarray, values: Floats
    ) -> None:
        """Values for rows of the book, each with its position in `labels`."""
        self._parts.append((rows, len(self._labels) + label, values))
        self._labels.extend(labels)

    def frame(self) -> "pd.DataFrame":
        """The table, indexed by trade. A failed one has one row, and a missing value says why."""
        import pandas as pd

        table = self._book.table
        failed = np.flatnonzero(~table.good)
        parts = [(failed, np.zeros(failed.size, int), np.full(failed.size, np.nan)), *self._parts]
        trade, label, value = (np.concatenate(column) for column in zip(*parts, strict=True))
        factors, names, tenors, shifts = zip(*self._labels, strict=True)
        rank = np.array([self._order[factor] for factor in factors])
        order = np.argsort(trade * len(self._order) + rank[label], kind="stable")
        order = order[table.good[trade[order]] | (label[order] == 0)]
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
                "shift": np.array(shifts)[label],
                "value": value + 0.0,
                "error": error_column(errors, len(trade)),
            },
            index=trade,
        )


def _no_value(factor: str) -> str:
    if factor == "theta":
        return "there is no theta, since the issuer's quotes admit no curve on the next day"
    return f"the model gives no finite {factor} for this trade"
