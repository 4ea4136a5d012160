"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.engines.settings import MAX_STEPS, MIN_STEPS, Engine
from jaxcredit.io.files import market_files
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision

TradesArgument = Annotated[
    Path,
    typer.Argument(metavar="TRADES", help="Trades, in .csv, .tsv, .parquet, .xlsx, .json or .xml."),
]
MarketOption = Annotated[
    Path, typer.Option("--market", "-m", metavar="M", help="A market folder or .xlsx workbook.")
]
OutputOption = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write .csv, .parquet, .xlsx or .json, or - for CSV on standard output.",
    ),
]
EngineOption = Annotated[Engine, typer.Option(help="auto takes the cheapest exact method.")]
StepsOption = Annotated[
    int | None,
    typer.Option(
        min=MIN_STEPS,
        max=MAX_STEPS,
        metavar="N",
        help="Lattice steps to each trade's horizon; by default, chosen for each trade.",
    ),
]
ToleranceOption = Annotated[
    str | None,
    typer.Option(
        metavar="T", help="Refine each lattice to this share of notional, such as 0.01bp."
    ),
]
SchemeOption = Annotated[Scheme, typer.Option(help="The lattice's time-stepping scheme.")]
PrecisionOption = Annotated[
    Precision, typer.Option(help="Of the rollbacks. float32 is for GPUs that are slow in float64.")
]
DeviceOption = Annotated[
    str, typer.Option(metavar="D", help="auto, cpu or gpu, or some of them as in gpu:0,1.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://host:8786."),
]
PieceOption = Annotated[
    int, typer.Option(min=1, max=10**9, metavar="N", help="The most trades in memory at once.")
]
DayfirstOption = Annotated[
    bool | None,
    typer.Option(
        "--dayfirst/--monthfirst",
        help="How to read 01/02/2026, in a column whose other dates do not show it.",
    ),
]
MapOption = Annotated[
    Path | None,
    typer.Option("--map", metavar="FILE", help="TOML that maps the table's columns to ours."),
]
PartyOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose side an FpML confirmation is read from.")
]


def market_inputs(market: Path) -> list[Path]:
    """The files that `--market` may read, which no output should replace."""
    return [market, *market_files(market)]
