"""`jaxcredit check`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.blotters.readings import readings
from jaxcredit.cli import options
from jaxcredit.cli.exits import SOME_FAILED
from jaxcredit.cli.terminal import Column, printable, show, tell
from jaxcredit.io.files import read_market
from jaxcredit.io.trades.reading import TradeFile
from jaxcredit.portfolio.checking import check_trades
from jaxcredit.tables.table import ALSO

_COLUMNS = (
    Column("header", "column", longest=32),
    Column("term", "term"),
    Column("how", "how", longest=200),
)


def check(
    trades: options.TradesArgument,
    market: Annotated[
        Path | None,
        typer.Option("--market", "-m", metavar="M", help="Also check the trades against this."),
    ] = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
    dayfirst: options.DayfirstOption = None,
) -> None:
    """Show how each column of a book is read, and every problem. Nothing is priced."""
    import pandas as pd

    file = TradeFile(trades, party=party, mapping=mapping, dayfirst=dayfirst)
    today = None if market is None else read_market(market, dayfirst=dayfirst)
    blotter = check_trades(file.whole(), today)
    table, found = blotter.table, pd.DataFrame(readings(blotter))
    # The many terms that are simply not there take one line.
    unset = found["how"] == "absent: none"
    listed = found[~unset].groupby(found.index[~unset] // 60)
    for _, page in listed:
        show(page, _COLUMNS)
    if unset.any():
        print(f"\nAlso absent, and left empty: {', '.join(found['term'][unset])}.")
    for line in file.remarks():
        tell(line)
    failed = len(table.errors)
    print(f"\n{len(table) - failed:,} of {len(table):,} trades have no problem.")
    for row in sorted(table.errors):
        first, *others = table.errors[row].split(ALSO)
        for problem in (first, *(f"{table.place(row, '')}, {each}" for each in others)):
            print(f"  {printable(problem)}")
    if market is None:
        print("Give --market to check issuers, recoveries and dates too.")
    if failed:
        raise typer.Exit(SOME_FAILED)
