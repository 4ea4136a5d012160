"""`jaxcredit bonds`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.analytics.figures import bond_analytics
from jaxcredit.analytics.totals import bond_totals
from jaxcredit.cli import options
from jaxcredit.cli.books import read_book
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.notes import Notes
from jaxcredit.cli.pictures import check_picture, save_picture
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.dates.days import to_date
from jaxcredit.errors import InputError
from jaxcredit.io.files import read_market
from jaxcredit.io.vendors.columns import parse_day
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.plot.spreads import plot_spreads

_FIGURES = (
    Column("yield", "yield", "z.3%", empty="failed"),
    Column("yield_to_worst", "to worst", "z.3%"),
    Column("modified_duration", "duration", "z.2f"),
    Column("option_adjusted_spread", "OAS (bp)", "z,.1f", 1e4, optional=True),
    Column("effective_duration", "eff. dur.", "z.2f", optional=True),
    Column("z_spread", "Z (bp)", "z,.1f", 1e4, optional=True),
    Column("cds_basis", "basis (bp)", "z,.1f", 1e4, optional=True),
)
_BONDS = (Column("id", "id"), Column("issuer", "issuer"), Column("dirty_price", "dirty", ".3f"))
_TOTALS = (
    Column("currency", "ccy"),
    Column("bonds", "bonds", ",.0f"),
    Column("market_value", "market value", "z,.2f"),
)


def bonds(
    trades: options.TradesArgument,
    market: Annotated[
        Path | None,
        typer.Option("--market", "-m", metavar="M", help="A market, whose rates give the spreads."),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="DAY", help="Of the prices, if nothing else gives it.")
    ] = None,
    output: options.OutputOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw spread against duration: .png, .svg or .pdf."),
    ] = None,
    steps: options.StepsOption = None,
    tolerance: options.ToleranceOption = None,
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
) -> None:
    """Find bonds' yields, spreads and durations from their market prices."""
    if output is not None:
        check_output(output, inputs=[trades, *(options.market_inputs(market) if market else ())])
    check_picture(plot)
    try:
        day = None if date is None else to_date(parse_day(date, dayfirst))
    except ValueError as error:
        raise InputError(f"--date: {error}") from None
    today = None if market is None else read_market(market, dayfirst=dayfirst)
    book = read_book(trades, None, mapping, dayfirst)
    with reporting() as progress:
        table = bond_analytics(
            book, today, day, steps=steps, tolerance=tolerance, progress=progress
        )
    if plot is not None:
        save_picture(plot_spreads(table), plot)
    if output is not None:
        write_table(table, output)
    if table.empty:
        tell(f"{trades} has no trades.")
    elif output != "-":
        if output is None:
            show(table, (*_BONDS, *_FIGURES))
            print()
        show(bond_totals(table), (*_TOTALS, *_FIGURES))
    warnings = Notes("warning", "a warning")
    warnings.add(table)
    warnings.tell()
    exit_if_failed(table["error"], "bonds")
