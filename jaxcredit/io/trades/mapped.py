"""A table of trades in our layout, or in one that a mapping turns into ours."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.blotters.layout import NUMERIC_TERMS
from jaxcredit.io.reader import Reader
from jaxcredit.io.trades.footers import without_footer
from jaxcredit.io.trades.mappings import MAPPABLE, TRADE_FILE
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.mapping import ColumnMapping

if TYPE_CHECKING:
    import pandas as pd


class MappedTable:
    """The mapped rows of a file or DataFrame without its footer, at most `rows` at a time."""

    def __init__(
        self,
        source: "Path | pd.DataFrame",
        mapping: ColumnMapping | None,
        dayfirst: bool | None,
        rows: int | None = None,
        layout: Layout | None = None,
        numeric: Collection[str] = NUMERIC_TERMS,
    ) -> None:
        self._source, self._mapping = source, mapping
        self._layout = layout or (MAPPABLE if mapping else TRADE_FILE)
        self._mapped = mapping.layout(self._layout) if mapping else self._layout
        path = source if isinstance(source, Path) else "trades"
        self._reader = Reader(
            path, numeric=numeric, layout=self._mapped, dayfirst=dayfirst, rows=rows
        )
        self._whole: list[pd.DataFrame] = []  # a table that had to be read for its headers
        self.left_out = Counter[str]()  # in the last pass

    def headers(self) -> list[str]:
        """The headers as they are written. A big file is not read for them."""
        if not isinstance(self._source, Path):
            return list(map(str, self._source.columns))
        if (headers := self._reader.headers()) is not None:
            return headers
        self._whole = self._whole or list(self._reader)
        return list(self._whole[0].columns)

    def __iter__(self) -> Iterator["pd.DataFrame"]:
        self.left_out = Counter()
        is_file = isinstance(self._source, Path)
        pieces = (self._whole or self._reader) if is_file else [self._reader.respelt(self._source)]
        for piece in without_footer(pieces, self._mapped, self.left_out):
            is_mapped = self._mapping is not None and not piece.columns.empty
            yield self._mapping.apply(piece, self._layout) if self._mapping and is_mapped else piece
