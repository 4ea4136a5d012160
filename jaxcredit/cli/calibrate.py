"""`jaxcredit calibrate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxcredit.calibration import fit as fitting
from jaxcredit.calibration.result import Calibration
from jaxcredit.cli import options
from jaxcredit.cli.books import read_book
from jaxcredit.cli.exits import SOME_FAILED, exit_if_failed
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, printable, show, tell
from jaxcredit.io.files import read_market
from jaxcredit.io.folders import check_folder, write_folder

_RESULTS = ("parameters.csv", "residuals.csv")
_PARAMETERS = (
    Column("parameter", "parameter", longest=60),
    Column("value", "value", "z.6g"),
    Column("standard_error", "standard error", ".2g"),
    Column("start", "start", "z.6g", optional=True),
    Column("status", "status"),
)
_NOTES = 10


def calibrate(
    quotes: Annotated[
        Path,
        typer.Argument(
            metavar="QUOTES", help="A file of trades, each with a price or an implied_volatility."
        ),
    ],
    market: options.MarketOption,
    fit: Annotated[
        str,
        typer.Option(
            metavar="LIST", help="The parameters to move, such as 'USD.volatility,*.recovery'."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="A folder for the fitted market, its parameters and residuals."
        ),
    ],
    volatility_type: Annotated[
        Literal["normal", "black"] | None,
        typer.Option(help="What the implied volatilities are, unless a column says."),
    ] = None,
    method: Annotated[
        Literal["lm", "lbfgs", "adam"], typer.Option(help="lm is Levenberg-Marquardt.")
    ] = "lm",
    smoothing: Annotated[
        float, typer.Option(min=0, metavar="W", help="The weight of schedules' squared jumps.")
    ] = 0.0,
    starts: Annotated[
        int,
        typer.Option(
            min=1, max=fitting.MAX_STARTS, metavar="N", help="Keep the best of this many starts."
        ),
    ] = 1,
    max_iterations: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="By default 60 for lm, or else 600.")
    ] = None,
    engine: options.EngineOption = "auto",
    steps: options.StepsOption = None,
    tolerance: options.ToleranceOption = None,
    scheme: options.SchemeOption = "second_order",
    device: options.DeviceOption = "auto",
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
) -> None:
    """Fit volatilities, correlations and other parameters to quotes."""
    table = read_book(quotes, party, mapping, dayfirst)
    start = read_market(market, dayfirst=dayfirst)
    check_folder(out, _RESULTS, inputs=[quotes, *options.market_inputs(market)])
    with reporting() as progress:
        result = fitting.calibrate(
            table,
            start,
            fit,
            volatility_type=volatility_type,
            method=method,
            smoothing=smoothing,
            starts=starts,
            max_iterations=max_iterations,
            engine=engine,
            steps=steps,
            lattice_tolerance=tolerance,
            scheme=scheme,
            device=device,
            progress=progress,
        )
    tables = dict(zip(_RESULTS, (result.parameters, result.residuals), strict=True))
    write_folder(result.market, out, tables)
    _show(result)
    if not result.converged:
        tell(f"The fit did not converge. {out} holds the values at which it stopped.")
    exit_if_failed(result.residuals["error"], "quotes", str(out / _RESULTS[1]))
    if not result.converged:
        raise typer.Exit(SOME_FAILED)


def _show(result: Calibration) -> None:
    print(printable(result.summary), end="\n\n")
    show(result.parameters, _PARAMETERS, rest=f"{_RESULTS[0]} has them all")
    noted = result.parameters[result.parameters["note"] != ""]
    for row in noted.iloc[:_NOTES].itertuples():
        print(printable(f"{row.parameter}: {row.note}"))
    if len(noted) > _NOTES:
        print(f"{_RESULTS[0]} has {len(noted) - _NOTES:,} more notes.")
