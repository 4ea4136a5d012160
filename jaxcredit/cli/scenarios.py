"""`jaxcredit scenarios`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.books import SCENARIO_PIECE, Stream
from jaxcredit.cli.exits import Failures
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.engines.settings import Settings
from jaxcredit.io.files import read_market
from jaxcredit.io.reader import read_table
from jaxcredit.io.writer import check_output
from jaxcredit.portfolio.tasks import Task
from jaxcredit.risk.scenarios import MAX_ROWS, scenario_task
from jaxcredit.risk.shifts import parse_shifts
from jaxcredit.risk.tail import added_up, parse_confidence, scenario_totals, tail_measures

if TYPE_CHECKING:
    import pandas as pd

_ROWS_EACH = 8  # of results in memory at once, for each trade of a full piece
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
    tolerance: options.ToleranceOption = None,
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
    scheduler: options.SchedulerOption = None,
    piece_size: options.PieceOption = SCENARIO_PIECE,
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
) -> None:
    """Revalue a book under shifts to its market."""
    import pandas as pd

    level, settings = (
        parse_confidence(confidence),
        Settings(engine, steps, scheme, precision, tolerance),
    )
    table = read_table(shifts, numeric=("shift", "quote"), layout="shifts", dayfirst=dayfirst)
    base = read_market(market, dayfirst=dayfirst)
    moves = parse_shifts(table, base)
    if output is not None:
        check_output(output, inputs=[trades, shifts, *options.market_inputs(market)])

    def tasks(count: int) -> list[Task]:
        """A few scenarios at a time: smaller pieces would each build every shifted curve."""
        step = max(min(_ROWS_EACH * piece_size, MAX_ROWS) // max(count, 1), 1)
        starts = range(0, len(moves.names), step)
        return [scenario_task(moves.some(start, start + step), settings) for start in starts]

    stream = Stream(trades, base, output, piece_size, device, scheduler, dayfirst, party, mapping)
    failures, totals = Failures(), pd.DataFrame()
    with stream.results(tasks, rows_each=len(moves.names)) as results:
        for _, result in results:
            failures.add(result["error"])
            own = scenario_totals(result)
            totals = own if totals.empty else added_up(pd.concat([totals, own]))
    if not totals.empty:
        order = pd.Index(moves.names).get_indexer(totals["scenario"]).argsort(kind="stable")
        with redirect_stdout(sys.stdout if output is None else sys.stderr):
            _show(totals.iloc[order], level, skip_failed)
    failures.exit_if_any("revaluations")


def _show(totals: "pd.DataFrame", level: float, skip_failed: bool) -> None:
    show(totals[totals["currency"] != ""], _TOTALS)
    print()
    tail = tail_measures(totals, level, skip_failed)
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
