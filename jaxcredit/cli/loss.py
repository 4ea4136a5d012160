"""`jaxcredit loss`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxcredit.cli import options
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.pictures import check_picture, save_picture
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.errors import InputError
from jaxcredit.io.files import read_market
from jaxcredit.io.trades.positions import read_positions
from jaxcredit.io.transitions import read_transitions
from jaxcredit.io.writer import STANDARD_OUTPUT, check_output, write_table
from jaxcredit.ratings.loss_result import PortfolioLoss
from jaxcredit.ratings.losses import SCENARIOS, Copula, portfolio_loss


def loss(
    positions: Annotated[
        Path, typer.Argument(metavar="POSITIONS", help="A table of issuers and exposures.")
    ],
    market: Annotated[
        Path | None,
        typer.Option(
            "--market", "-m", metavar="M", help="For the matrix, ratings, recoveries and curves."
        ),
    ] = None,
    transitions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rating transition matrix.")
    ] = None,
    output: options.OutputOption = None,
    by: Annotated[
        Literal["position", "issuer"], typer.Option(help="The rows that -o writes.")
    ] = "position",
    distribution: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the loss's quantiles.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the losses: .png, .svg or .pdf.")
    ] = None,
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="Of the loss.")] = 1.0,
    confidence: Annotated[
        str, typer.Option(metavar="LEVEL", help="Of value at risk and expected shortfall.")
    ] = "0.99",
    correlation: Annotated[
        str | None, typer.Option(metavar="RHO", help="Asset correlation, for rows that give none.")
    ] = None,
    copula: Annotated[Copula, typer.Option(help="How issuers move together.")] = "gaussian",
    degrees_of_freedom: Annotated[
        float | None, typer.Option(metavar="NU", help="Of the t copula.")
    ] = None,
    scenarios: Annotated[int, typer.Option(metavar="N", help="How many to draw.")] = SCENARIOS,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed repeats a run.")] = 0,
    default_only: Annotated[
        bool, typer.Option("--default-only", help="Ignore the market's rating curves.")
    ] = False,
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
) -> None:
    """Simulate a portfolio's loss from default and rating migration."""
    if market is None and transitions is None:
        raise InputError("give --transitions FILE, or --market M with a transitions.csv")
    book, remarks = read_positions(positions, party, mapping, dayfirst)
    for line in remarks:
        tell(line)
    inputs = [
        positions,
        *filter(None, [transitions]),
        *(options.market_inputs(market) if market else []),
    ]
    if output is not None:
        check_output(output, rows=len(book), inputs=inputs)
    if distribution is not None:
        check_output(distribution, inputs=inputs)
        if output is not None and Path(output).resolve() == Path(distribution).resolve():
            raise InputError(f"{output}: -o and --distribution need different files")
    check_picture(plot)
    with reporting() as progress:
        result = portfolio_loss(
            book,
            None if transitions is None else read_transitions(transitions),
            market=None if market is None else read_market(market, dayfirst=dayfirst),
            horizon=horizon,
            confidence=confidence,
            correlation=correlation,
            copula=copula,
            degrees_of_freedom=degrees_of_freedom,
            scenarios=scenarios,
            seed=seed,
            default_only=default_only,
            progress=progress,
        )
    if output is not None:
        write_table(result.issuers if by == "issuer" else result.positions, output)
    if distribution is not None:
        write_table(result.distribution(), distribution)
    if plot is not None:
        save_picture(result.plot(), plot)
    if book.empty:
        tell(f"{positions} has no positions.")
    elif result.losses.size:
        aside = output is not None or distribution == STANDARD_OUTPUT
        with redirect_stdout(sys.stderr if aside else sys.stdout):
            _show(result, with_issuers=output is None)
    exit_if_failed(result.positions["error"], "positions")


def _show(result: PortfolioLoss, *, with_issuers: bool) -> None:
    amount = "z,.2f" if result.issuers["exposure"].abs().sum() > 1000 else "z.6f"
    if with_issuers:
        columns = (
            Column("issuer", "issuer"),
            Column("rating", "rating"),
            Column("exposure", "exposure", amount, optional=True),
            Column("expected_loss", "expected loss", amount, optional=True),
            Column("value_at_risk", "VaR", amount),
            Column("expected_shortfall", "ES", amount),
            Column("expected_shortfall_error", "ES error", amount, optional=True),
        )
        show(result.issuers, columns)
        print()
    print(result.description)
    show(
        result.summary.assign(measure=result.summary.index.str.replace("_", " ")),
        (
            Column("measure", "measure"),
            Column("value", "value", amount),
            Column("standard_error", "standard error", amount),
        ),
    )
