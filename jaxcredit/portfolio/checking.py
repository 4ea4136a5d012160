"""Every problem of a book that can be found without pricing it."""

from typing import TYPE_CHECKING

from jaxcredit.blotters.blotter import Blotter
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.context import BookContext

if TYPE_CHECKING:
    import pandas as pd


def check_trades(trades: "pd.DataFrame", market: Market | None) -> Blotter:
    """The trades, with their problems in its table. With no market, only cells are checked."""
    if market is not None:
        book = Book(trades, market)
        for _ in book.parts(
            Settings(), refine=False
        ):  # which finds the terms that cannot be planned
            pass
        return book.blotter
    blotter = Blotter(trade_table(trades), None)
    context = BookContext.of(blotter, None)
    context.check_columns(blotter.table)
    blotter.check_issuers()
    blotter.positions()
    context.check_ids(blotter.table)
    blotter.terms(context.census)
    return blotter
