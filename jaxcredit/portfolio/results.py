"""The table of prices."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.blotters.blotter import terms_read
from jaxcredit.dates.days import Floats
from jaxcredit.instruments.registry import TYPES
from jaxcredit.portfolio.book import Book
from jaxcredit.tables.cells import PRICE
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.table import MARKET_PRICE, READ_ERROR, Table

if TYPE_CHECKING:
    import pandas as pd

MEASURES = (
    "pv",
    "accrued",
    "clean_price",
    "par_spread",
    "upfront",
    "cash_settlement",
    "option_value",
    "implied_volatility",
    "index_basis",
    "standard_error",
    "lattice_error",
)
_WIDE = 2.0  # points of price


def text_column(distinct: Any, codes: np.ndarray) -> "pd.api.extensions.ExtensionArray":
    """A column of text from its few distinct values."""
    import pandas as pd

    return pd.array(list(distinct), dtype="str").take(codes)


def error_column(errors: Mapping[int, str], size: int) -> "pd.api.extensions.ExtensionArray":
    """Each row's error, or empty text."""
    codes = np.zeros(size, dtype=int)
    codes[list(errors)] = np.arange(1, len(errors) + 1)
    return text_column(["", *errors.values()], codes)


def trade_columns(book: Book) -> dict[str, Any]:
    """The columns that say which trade a row is about."""
    kinds = text_column(book.kinds.distinct, book.kinds.codes)
    unread = np.flatnonzero((book.kinds.distinct == "")[book.kinds.codes])
    kinds[unread] = book.table.cells("type").iloc[unread].astype("str").fillna("").to_numpy()
    return {
        "id": book.table.cells("id").array.copy(),
        "type": kinds,
        "issuer": text_column(book.names.distinct, book.names.codes),
        "currency": text_column(book.currencies, book.names.codes),
    }


class Results:
    """Collects the measures of a book's trades, batch by batch."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._measures = {name: np.full(len(book.table), np.nan) for name in MEASURES}
        self._engines = [""]
        self._engine = np.zeros(len(book.table), dtype=int)
        self._warnings: dict[int, str] = {}

    def warn(self, rows: Rows, texts: Any) -> None:
        """Add to the warnings of some rows, one text for all or one for each."""
        for row, text in zip(
            rows.tolist(), np.broadcast_to(texts, rows.shape).tolist(), strict=True
        ):
            self._warnings[row] = "; ".join(filter(None, (self._warnings.get(row), text)))

    def record(self, rows: Rows, engine: str, measures: Mapping[str, Floats]) -> None:
        """Keep the measures of some rows."""
        self._engines.append(engine)
        self._engine[rows] = len(self._engines) - 1
        for name, values in measures.items():
            self._measures[name][rows] = values + 0.0  # so that no zero is negative

    def _compare_prices(self) -> None:
        """A smooth curve does not reprice its bonds, so a wide miss is told in the bond's row."""
        book, is_smooth = (
            self._book,
            [x is not None and x.fit == "smooth" for x in self._book.issuers],
        )
        if any(is_smooth) and MARKET_PRICE in book.table.headers:
            gaps = self._measures["clean_price"] - book.table.attempt(MARKET_PRICE, PRICE)[0].values
            rows = np.flatnonzero(np.array(is_smooth)[book.names.codes] & (np.abs(gaps) > _WIDE))
            told = (
                "on its issuer's smooth curve the clean price is {:+.1f} from the " + MARKET_PRICE
            )
            self.warn(rows, [told.format(gap) for gap in gaps[rows]])

    def frame(self) -> "pd.DataFrame":
        """The results, followed by the columns of the trades that are not terms."""
        book, table = self._book, self._book.table
        self._compare_prices()
        columns: dict[Any, Any] = {
            **trade_columns(book),
            "engine": text_column(self._engines, self._engine),
            **self._measures,
            "warning": error_column(self._warnings, len(table)),
            "error": error_column(table.errors, len(table)),
        }
        return with_carried(columns, table, book.context.types)


def with_carried(columns: dict[Any, Any], table: Table, types: Iterable[str]) -> "pd.DataFrame":
    """`columns`, followed by those of the table that are not terms of the `types`."""
    import pandas as pd

    used = {"id", "type", "issuer", READ_ERROR}
    used = used.union(*(terms_read(TYPES[name], table) for name in types))
    for name, (header, _) in table.headers.items():
        if name not in used:
            label = table.written(name)
            while label in columns:
                label = f"{OWN_PREFIX}{label}"
            columns[label] = table.frame[header].array.copy()
    return pd.DataFrame(columns, index=table.frame.index, copy=False)
