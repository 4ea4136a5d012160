"""`jaxcredit kmv`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.io.reader import read_table
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.structural.histories import HISTORY_NUMBERS, kmv_table

_FITS = (
    Column("issuer", "issuer"),
    Column("date", "date", optional=True),
    Column("asset", "assets", ",.2f", empty="failed"),
    Column("volatility", "volatility", ".2%"),
    Column("volatility_error", "+/-", ".2%", optional=True),
    Column("distance_to_default", "distance", "z.2f"),
    Column("distance_error", "+/-", ".2f", optional=True),
    Column("default_frequency", "frequency", ".2%"),
    Column("drift", "drift", "z.1%", optional=True),
    Column("observations", "prices", ",.0f", optional=True),
)


def kmv(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A table of issuer, date, equity and debt.")
    ],
    output: options.OutputOption = None,
    rate: Annotated[
        str | None, typer.Option(metavar="R", help="The rate, where the table gives none.")
    ] = None,
    horizon: Annotated[
        float, typer.Option(metavar="YEARS", help="The debt's term, where the table gives none.")
    ] = 1.0,
    defaults: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Past outcomes: distance_to_default and defaulted."),
    ] = None,
    skip_debt_changes: Annotated[
        bool,
        typer.Option("--skip-debt-changes", help="Leave out returns over which the debt changed."),
    ] = False,
    dayfirst: options.DayfirstOption = None,
) -> None:
    """Fit assets and distance to default to equity histories."""
    if output is not None:
        check_output(output, inputs=[history] if defaults is None else [history, defaults])
    with reporting() as progress:
        fits = kmv_table(
            read_table(history, numeric=HISTORY_NUMBERS, layout="history", dayfirst=dayfirst),
            rate=rate,
            horizon=horizon,
            defaults=None if defaults is None else read_table(defaults, layout="defaults"),
            skip_debt_changes=skip_debt_changes,
            progress=progress,
        )
    if fits.empty:
        tell(f"{history} has no prices.")
    if output is not None:
        write_table(fits, output)
    elif not fits.empty:
        show(fits, [column for column in _FITS if column.name in fits])
    exit_if_failed(fits["error"], "issuers")
