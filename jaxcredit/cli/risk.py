"""`jaxcredit risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcredit.cli import options
from jaxcredit.cli.curves import PICTURES
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.io.atomic import check_destination, replacing
from jaxcredit.io.files import read_market, read_trades
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.plot.ladder import plot_ladder
from jaxcredit.portfolio.devices import using
from jaxcredit.risk.sensitivities import sensitivities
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
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
) -> None:
    """Give each trade's sensitivity to each market input."""
    keys = [] if by is None else groupings(_names(by))
    book = read_trades(trades)
    if output is not None:
        check_output(output, inputs=[trades, *options.market_files(market)])
    if plot is not None:
        check_destination(plot, PICTURES)
    with using(device), reporting() as progress:
        today = read_market(market)
        table = sensitivities(
            book,
            today,
            factors=None if factors is None else _names(factors),
            engine=engine,
            steps=steps,
            scheme=scheme,
            precision=precision,
            progress=progress,
        )
    if book.empty:
        tell(f"{trades} has no trades.")
    if output is not None:
        write_table(risk_totals(table, keys, date=today.date) if keys else table, output)
    else:
        _show(risk_totals(table, keys, date=today.date), table)
    if plot is not None:
        with replacing(plot) as file:
            plot_ladder(table, date=today.date).savefig(file, format=plot.suffix[1:].lower())
    exit_if_failed(_errors(table, len(book)), "trades")


def _errors(table: "pd.DataFrame", trades: int) -> "pd.Series":
    """One error per trade that has any, and then empty text for each of the others."""
    failed = table[table["error"] != ""]
    first = (failed["factor"] == "") | ~failed["id"].duplicated()  # unpriced trades may share ids
    return failed.loc[first, "error"].reset_index(drop=True).reindex(range(trades), fill_value="")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _show(totals: "pd.DataFrame", table: "pd.DataFrame") -> None:
    """The totals, and then the figures of each bond, which have no total."""
    if not totals.empty:
        show(totals, [*(Column(name, name) for name in totals.columns[:-2]), *_AMOUNTS])
    bonds = table[table["factor"].isin([column.name for column in _BONDS])]
    if not bonds.empty:
        wide = bonds.pivot(index="id", columns="factor", values="value").loc[bonds["id"].unique()]
        print(end="" if totals.empty else "\n")
        show(wide.reset_index(), [Column("id", "id"), *(c for c in _BONDS if c.name in wide)])
