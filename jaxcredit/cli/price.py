"""`jaxcredit price`."""

from typing import TYPE_CHECKING

from jaxcredit.cli import options
from jaxcredit.cli.exits import exit_if_failed
from jaxcredit.cli.progress import reporting
from jaxcredit.cli.terminal import Column, show, tell
from jaxcredit.io.files import read_market, read_trades
from jaxcredit.io.writer import check_output, write_table
from jaxcredit.portfolio import pricing
from jaxcredit.portfolio.devices import using

if TYPE_CHECKING:
    import pandas as pd

_TRADES = (
    Column("id", "id"),
    Column("type", "type"),
    Column("issuer", "issuer"),
    Column("currency", "ccy"),
    Column("pv", "pv", "z,.2f", empty="failed"),
    Column("clean_price", "clean", "z.3f", optional=True),
    Column("par_spread", "par (bp)", "z,.2f", 1e4, optional=True),
    Column("option_value", "option", "z,.2f", optional=True),
    Column("standard_error", "std. error", ",.2f", optional=True),
    Column("engine", "engine", optional=True),
)
_TOTALS = (
    Column("currency", "currency"),
    Column("priced", "priced", ",.0f"),
    Column("failed", "failed", ",.0f"),
    Column("pv", "total pv", "z,.2f"),
)


def price(
    trades: options.TradesArgument,
    market: options.MarketOption,
    output: options.OutputOption = None,
    engine: options.EngineOption = "auto",
    steps: options.StepsOption = None,
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
) -> None:
    """Price a book of trades."""
    book = read_trades(trades)
    if output is not None:
        check_output(output, rows=len(book), inputs=[trades, *options.market_files(market)])
    with using(device), reporting() as progress:
        prices = pricing.price(
            book,
            read_market(market),
            engine=engine,
            steps=steps,
            scheme=scheme,
            precision=precision,
            progress=progress,
        )
    if prices.empty:
        tell(f"{trades} has no trades.")
    if output is not None:
        write_table(prices, output)
    elif not prices.empty:
        _show(prices)
    exit_if_failed(prices["error"], "trades")


def _show(prices: "pd.DataFrame") -> None:
    failed = prices["error"] != ""
    show(prices, _TRADES)
    print()
    counted = prices[["currency", "pv"]].assign(priced=~failed, failed=failed)
    totals = counted.groupby("currency").sum(min_count=1).reset_index()
    show(totals.replace({"currency": {"": "unknown"}}), _TOTALS)
