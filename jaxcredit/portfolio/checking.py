"""Every problem of a book that can be found without pricing it."""

from typing import TYPE_CHECKING

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.whole import Whole

if TYPE_CHECKING:
    import pandas as pd


def check_trades(trades: "pd.DataFrame", market: Market | None) -> Blotter:
    """The trades, with their problems in its table. With no market, only cells are checked."""
    if market is not None:
        book = Book(trades, market)
        for sort in ({}, {"pooled": True}, {"rated": True}):
            for _ in book.batches(**sort):  # which finds the terms that contradict each other
                pass
        return book.blotter
    blotter = Blotter(trade_table(trades), None)
    whole = Whole.of(blotter, None)
    whole.check_columns(blotter.table)
    blotter.check_issuers()
    blotter.positions()
    whole.check_ids(blotter.table)
    blotter.terms(whole.census)
    return blotter
