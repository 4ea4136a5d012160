"""`jaxcredit curves`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.pictures import check_picture, save_picture
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show
from jaxcredit.io.files import read_market
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.plot.curves import plot_curves

_QUOTE = (
    Column("name", "name"),
    Column("instrument", "instrument"),
    Column("tenor", "tenor"),
    Column("date", "date", empty="failed"),
)
_FIGURES = {
    "rate": (Column("discount_factor", "discount", ".6f"), Column("zero_rate", "zero", "z.4%")),
    "credit": (Column("survival", "survival", ".6f"), Column("hazard", "hazard", "z.4%")),
}
_MISSES = (
    Column("richness_spread", "rich (bp)", "z,.1f", 1e4, optional=True),
    Column("residual", "residual", "z.0e", optional=True),
)


def curves(
    market: options.MarketOption,
    output: options.OutputOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves: .png, .svg or .pdf.")
    ] = None,
    dayfirst: options.DayfirstOption = None,
) -> None:
    """Build a market's discount and credit curves."""
    if output is not None:
        check_output(output, inputs=options.market_inputs(market))
    check_picture(plot)
    with reporting() as progress:
        table = read_market(market, dayfirst=dayfirst).curves(progress=progress)
    if plot is not None:
        save_picture(plot_curves(table), plot)
    if output is not None:
        write_table(table, output)
    else:
        for k, (kind, quotes) in enumerate(table.groupby("curve", sort=False)):
            print(end="\n" if k else "")
            misses = [each for each in _MISSES if each.name in quotes]
            show(quotes, (*_QUOTE, *_FIGURES[kind], *misses))
    exit_if_failed(table["error"], "quotes")
