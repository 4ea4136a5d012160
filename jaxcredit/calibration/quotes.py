"""The columns that make a table of trades a table of quotes."""

from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.tables.cells import Choice, Number
from jaxcredit.tables.table import Table

QUOTE_COLUMNS = ("price", "implied_volatility", "bid", "ask", "weight", "volatility_type")
_TYPE = Choice(("normal", "black"), {"bachelier": "normal", "lognormal": "black"})
_CELLS = {"": Number(), "normal": Number(absurd=0.5), "black": Number(absurd=5)}


class Quotes(NamedTuple):
    """Each row's quote, in its own terms."""

    value: Floats
    style: np.ndarray  # `normal` or `black`, or empty for a price
    column: np.ndarray  # where the value came from
    half_spread: Floats  # NaN without a bid and an ask
    weight: Floats

    def fail(self, table: Table, rows: np.ndarray, causes: str | list[str]) -> None:
        """Fail some rows, each in the column of its quote."""
        each = np.broadcast_to(np.array(causes, dtype=object), rows.shape)
        for column in set(self.column[rows]):
            own = self.column[rows] == column
            table.fail(rows[own], column, each[own].__getitem__)


def parse_quotes(table: Table, volatility_type: str | None) -> Quotes:
    """The quotes of a table, in which unsound ones are failed."""
    if not {"price", "implied_volatility", "bid"} & table.headers.keys():
        raise InputError(
            f"{table.source}: there is no column 'price' or 'implied_volatility' to fit to "
            f"(the columns are: {', '.join(map(str, table.frame.columns))})"
        )
    try:
        default = None if volatility_type is None else _TYPE.parse(volatility_type)
    except ValueError as error:
        raise InputError(f"volatility_type: {error}") from None

    def fail(where: np.ndarray, column: str, cause: str) -> None:
        table.fail(np.flatnonzero(where), column, cause)

    has = {name: table.filled(name, np.arange(len(table))) for name in QUOTE_COLUMNS}
    stated = table.parse("volatility_type", _TYPE, default=default).values
    given = has["price"] | has["implied_volatility"]
    # A lone bid and ask are in the terms of the table's one target column, or else follow the type.
    named = [name for name in ("price", "implied_volatility") if name in table.headers]
    lone = named == ["implied_volatility"] if len(named) == 1 else stated != ""
    is_volatility = np.where(given, has["implied_volatility"], lone)
    fail(has["price"] & has["implied_volatility"], "price", "give this or a volatility, not both")
    fail(has["bid"] & ~has["ask"], "ask", "a bid needs an ask")
    fail(has["ask"] & ~has["bid"], "bid", "an ask needs a bid")
    cause = "a price, an implied_volatility, or a bid and an ask is needed"
    fail(~given & ~has["bid"], [*named, "bid"][0], cause)
    cause = "say whether the volatility is normal or black, in this column or for all quotes"
    fail(is_volatility & (stated == ""), "volatility_type", cause)

    style = np.where(is_volatility, stated, "")
    value, bid, ask = np.full((3, len(table)), np.nan)
    for name, cell in _CELLS.items():
        rows, target = np.flatnonzero(style == name), "implied_volatility" if name else "price"
        for found, column in ((value, target), (bid, "bid"), (ask, "ask")):
            found[rows] = table.parse(column, cell, rows).values
    own = np.where(given, np.where(is_volatility, "implied_volatility", "price"), "bid")
    weight = table.parse("weight", Number(0), default=1.0).values
    quotes = Quotes(np.where(given, value, (bid + ask) / 2), style, own, (ask - bid) / 2, weight)

    fail(bid > ask, "bid", "it is above the ask")
    fail(bid == ask, "bid", "it equals the ask, which is an infinite weight; give one quote")
    fail(is_volatility & (bid < 0), "bid", "a volatility cannot be negative")
    quotes.fail(table, np.flatnonzero(is_volatility & (value <= 0)), "it must be positive")
    outside = np.flatnonzero((value < bid) | (value > ask))
    quotes.fail(table, outside, "it is not between the bid and the ask")
    return quotes
