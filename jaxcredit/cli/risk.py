"""`jaxcredit risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.books import RISK_PIECE, Stream
from jaxcredit.cli.exits import Failures
from jaxcredit.cli.pictures import check_picture, save_picture
from jaxcredit.cli.terminal import Column, Ends, show
from jaxcredit.engines.settings import Settings
from jaxcredit.io.files import read_market
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.plot.ladder import plot_ladder
from jaxcredit.risk.sensitivities import risk_task
from jaxcredit.risk.totals import groupings, risk_totals

if TYPE_CHECKING:
    import pandas as pd

_AMOUNTS = (Column("shift", "shift", "g"), Column("value", "total", "z,.2f", empty="missing"))
_BONDS = (
    Column("yield", "yield", "z.4%"),
    Column("z_spread", "Z (bp)", "z,.2f", 1e4),
    Column("option_adjusted_spread", "OAS (bp)", "z,.2f", 1e4),
    Column("effective_duration", "duration", "z.3f"),
    Column("effective_convexity", "convexity", "z,.2f"),
)


def risk(
    trades: options.TradesArgument,
    market: options.MarketOption,
    output: options.OutputOption = None,
    factors: Annotated[
        str | None, typer.Option(metavar="LIST", help="Only these, such as rate,credit.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Give totals by any of currency,issuer,type,tenor."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the ladders: .png, .svg or .pdf.")
    ] = None,
    engine: options.EngineOption = "auto",
    steps: options.StepsOption = None,
    tolerance: options.ToleranceOption = None,
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
    scheduler: options.SchedulerOption = None,
    piece_size: options.PieceOption = RISK_PIECE,
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
) -> None:
    """Give each trade's sensitivity to each market input."""
    import pandas as pd

    keys = [] if by is None else groupings(_names(by))
    if output is not None:
        check_output(output, inputs=[trades, *options.market_inputs(market)])
    check_picture(plot)
    settings = Settings(engine, steps, scheme, precision, tolerance)
    today = read_market(market, dayfirst=dayfirst)
    task = risk_task(None if factors is None else _names(factors), settings)
    stream = Stream(
        trades,
        today,
        None if keys else output,
        piece_size,
        device,
        scheduler,
        dayfirst,
        party,
        mapping,
    )
    failures, bonds, totals, ladder = Failures(), Ends(), None, None

    def plus(so_far: "pd.DataFrame | None", table: "pd.DataFrame", by: list[str]) -> "pd.DataFrame":
        own = risk_totals(table, by, date=today.date)
        return own if so_far is None else risk_totals(pd.concat([so_far, own]), by, date=today.date)

    with stream.results(lambda _: [task]) as results:
        for count, table in results:
            failures.add(_errors(table, count))
            if keys or output is None:
                totals = plus(totals, table, keys)
            if output is None:
                bonds.add(_bond_figures(table))
            if plot is not None:
                ladder = plus(ladder, table, ["tenor", "issuer"])
    if output is None:
        _show(totals, bonds)
    elif keys:
        write_table(totals, output)
    if plot is not None:
        save_picture(plot_ladder(ladder, date=today.date), plot)
    failures.exit_if_any("trades")


def _errors(table: "pd.DataFrame", trades: int) -> "pd.Series":
    """One error per trade that has any, and then empty text for each of the others."""
    failed = table.loc[table["error"] != "", "error"]
    first = failed[~failed.index.duplicated()]
    return first.reset_index(drop=True).reindex(range(trades), fill_value="")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _bond_figures(table: "pd.DataFrame") -> "pd.DataFrame":
    bonds = table[table["factor"].isin([column.name for column in _BONDS])]
    wide = bonds.pivot(index="id", columns="factor", values="value")
    return wide.loc[bonds["id"].unique()].reset_index()


def _show(totals: "pd.DataFrame", bonds: Ends) -> None:
    """The totals, and then the figures of each bond, which have no total."""
    if not totals.empty:
        show(totals, [*(Column(name, name) for name in totals.columns[:-2]), *_AMOUNTS])
    if bonds.rows:
        print(end="" if totals.empty else "\n")
        show(bonds, [Column("id", "id"), *(c for c in _BONDS if c.name in bonds.frame)])
