"""`jaxcredit scenarios`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.engines.settings import Settings
from jaxcredit.io.files import read_market, read_trades
from jaxcredit.io.reader import read_table
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.portfolio.devices import using
from jaxcredit.risk.scenarios import revalue
from jaxcredit.risk.shifts import parse_shifts
from jaxcredit.risk.tail import parse_confidence, scenario_totals, value_at_risk

if TYPE_CHECKING:
    import pandas as pd

_TOTALS = (
    Column("scenario", "scenario"),
    Column("currency", "currency"),
    Column("pnl", "pnl", "z,.2f", empty="failed"),
)


def scenarios(
    trades: options.TradesArgument,
    market: options.MarketOption,
    shifts: Annotated[
        Path, typer.Option(metavar="FILE", help="A table of shifts, or a history of quotes.")
    ],
    output: options.OutputOption = None,
    confidence: Annotated[
        str, typer.Option(metavar="LEVEL", help="Of value at risk and expected shortfall.")
    ] = "0.99",
    skip_failed: Annotated[
        bool,
        typer.Option(
            "--skip-failed", help="Measure the tail without the scenarios that fail a trade."
        ),
    ] = False,
    engine: options.EngineOption = "auto",
    steps: options.StepsOption = None,
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
) -> None:
    """Revalue a book under shifts to its market."""
    level, book = parse_confidence(confidence), read_trades(trades)
    table, base = read_table(shifts, numeric=("shift", "quote")), read_market(market)
    moves = parse_shifts(table, base)
    if output is not None:
        inputs = [trades, shifts, *options.market_files(market)]
        check_output(output, rows=len(book) * len(moves.names), inputs=inputs)
    with using(device), reporting() as progress:
        result = revalue(book, base, moves, Settings(engine, steps, scheme, precision), progress)
    if output is not None:
        write_table(result, output)
    if result.empty:
        tell(f"{trades} has no trades.")
    else:
        with redirect_stdout(sys.stdout if output is None else sys.stderr):
            _show(result, level, skip_failed)
    exit_if_failed(result["error"], "revaluations")


def _show(result: "pd.DataFrame", level: float, skip_failed: bool) -> None:
    totals = scenario_totals(result)
    show(totals[totals["currency"] != ""], _TOTALS)
    print()
    tail = value_at_risk(result, level, skip_failed=skip_failed)
    columns = (
        Column("currency", "currency"),
        Column("value_at_risk", f"VaR {100 * level:g}%", "z,.2f", empty="unknown"),
        Column("expected_shortfall", f"ES {100 * level:g}%", "z,.2f", empty="unknown"),
        Column("scenarios", "scenarios", ",.0f"),
        Column("failed_scenarios", "failed", ",.0f"),
        Column("unpriced_trades", "unpriced trades", ",.0f"),
    )
    show(tail.replace({"currency": {"": "unknown"}}), columns)
    if not skip_failed and tail["failed_scenarios"].any():
        tell("A failed scenario's loss is unknown; --skip-failed measures the others.")
