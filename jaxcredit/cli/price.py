"""`jaxcredit price`."""

from jaxcredit.cli import options
from jaxcredit.cli.books import PRICE_PIECE, Stream
from jaxcredit.cli.exits import Failures
from jaxcredit.cli.terminal import Column, Ends, show
from jaxcredit.engines.settings import Settings
from jaxcredit.io.files import read_market
from jaxcredit.io.writer import check_output
from jaxcredit.portfolio.pricing import price_task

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
    Column("lattice_error", "lattice error", ",.2f", optional=True),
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
    tolerance: options.ToleranceOption = None,
    scheme: options.SchemeOption = "second_order",
    precision: options.PrecisionOption = "float64",
    device: options.DeviceOption = "auto",
    scheduler: options.SchedulerOption = None,
    piece_size: options.PieceOption = PRICE_PIECE,
    dayfirst: options.DayfirstOption = None,
    mapping: options.MapOption = None,
    party: options.PartyOption = None,
) -> None:
    """Price a book of trades."""
    import pandas as pd

    if output is not None:
        check_output(output, inputs=[trades, *options.market_inputs(market)])
    task = price_task(Settings(engine, steps, scheme, precision, tolerance))
    today = read_market(market, dayfirst=dayfirst)
    stream = Stream(trades, today, output, piece_size, device, scheduler, dayfirst, party, mapping)
    failures, ends, sums = Failures(), Ends(), []
    with stream.results(lambda _: [task], rows_each=1) as results:
        for _, prices in results:
            failures.add(prices["error"])
            if output is None:
                ends.add(prices)
                failed = prices["error"] != ""
                counted = prices[["currency", "pv"]].assign(priced=~failed, failed=failed)
                sums.append(counted.groupby("currency").sum(min_count=1))
            del prices  # before the next piece is priced
    if ends.rows:
        show(ends, _TRADES)
        print()
        totals = pd.concat(sums).groupby("currency").sum(min_count=1).reset_index()
        show(totals.replace({"currency": {"": "unknown"}}), _TOTALS)
    failures.exit_if_any("trades")
