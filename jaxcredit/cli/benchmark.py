"""`jaxcredit benchmark`."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
import typer

from jaxcredit.cli import options
from jaxcredit.cli.exits import SOME_FAILED
from jaxcredit.cli.info import describe
from jaxcredit.cli.terminal import tell
from jaxcredit.markets.inputs import INPUT_FACTORS
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.pricing import price
from jaxcredit.risk.sensitivities import sensitivities
from jaxcredit.running.devices import hardware, using

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = 8  # trades that are checked
_CDS_EACH = 100  # swaps for each callable of the size
_BUMP = 1e-5


class _Case(NamedTuple):
    """Each `run` builds its market anew, so that the curves are timed too."""

    trades: int
    run: Callable[[], "pd.DataFrame"]
    error: Callable[["pd.DataFrame"], float]
    limit: float
    check: str


def benchmark(
    size: Annotated[
        int,
        typer.Option(
            min=_SAMPLE, max=100_000, metavar="N", help=f"Callables; {_CDS_EACH} times as many CDS."
        ),
    ] = 1000,
    only: Annotated[
        Literal["callables", "risk", "cds"] | None, typer.Option(help="Time one book alone.")
    ] = None,
    device: options.DeviceOption = "auto",
    precision: options.PrecisionOption = "float64",
) -> None:
    """Time generated books on this machine, and check their results."""
    machine, passed = hardware(device), True
    print(f"{describe(machine)}, {precision}")
    print(f"{'book':<10}{'trades':>11}{'compiling':>11}{'running':>11}{'trades/s':>12}  check")
    for name, make in (("callables", _callables), ("risk", _risk), ("cds", _swaps)):
        if only not in (None, name):
            continue
        case = make(size, precision)
        with using(machine):
            (first, _), (second, result) = _timed(case.run), _timed(case.run)
        with using("cpu"):
            error = case.error(result)
        good = bool(error <= case.limit and (result["error"] == "").all())
        passed &= good
        print(
            f"{name:<10}{case.trades:>11,}{max(first - second, 0):>9.1f} s{second:>9.2f} s"
            f"{case.trades / second:>12,.0f}  "
            f"{'ok' if good else 'FAILED'}: {error:.2g}{case.check}",
            flush=True,
        )
    if not passed:
        tell("A check failed, so do not rely on this device at this precision.")
        raise typer.Exit(SOME_FAILED)


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def _callables(size: int, precision: Any) -> _Case:
    from jaxcredit.markets import generated

    issuers = generated.callable_issuers()
    trades = generated.callable_trades(issuers, size)

    def run() -> "pd.DataFrame":
        return price(trades, generated.callable_market(issuers), precision=precision)

    def error(prices: "pd.DataFrame") -> float:
        fine = price(trades[:_SAMPLE], generated.callable_market(issuers), steps=512)
        return 1e4 * (prices.pv[:_SAMPLE] - fine.pv).abs().max(skipna=False)

    return _Case(size, run, error, 0.5, " bp from 512 steps")


def _risk(size: int, precision: Any) -> _Case:
    from jaxcredit.markets import generated

    issuers = generated.callable_issuers()
    trades = generated.callable_trades(issuers, size)

    def run() -> "pd.DataFrame":
        market = generated.callable_market(issuers)
        return sensitivities(trades, market, factors=INPUT_FACTORS, precision=precision)

    def bumped(by: float) -> np.ndarray:
        market = generated.callable_market(issuers.assign(spread=issuers.spread + by))
        return price(trades[:_SAMPLE], market).pv.to_numpy()

    def error(risk: "pd.DataFrame") -> float:
        credit = risk[risk.factor == "credit"]
        slope = (credit.value / credit["shift"]).groupby(credit.id).sum()
        expected = (bumped(_BUMP) - bumped(-_BUMP)) / (2 * _BUMP)
        return 100 * np.abs(slope.reindex(trades.id[:_SAMPLE]).to_numpy() / expected - 1).max()

    return _Case(size, run, error, 0.1, "% from bumped spreads")


def _swaps(size: int, precision: Any) -> _Case:
    from jaxcredit.markets import generated

    rates, credit = generated.cds_tables()
    trades = generated.cds_trades(size * _CDS_EACH)
    # The first trades are the quoted contracts, whose par spreads are known.
    quoted = credit[:_SAMPLE]
    trades.loc[quoted.index, ["issuer", "maturity"]] = quoted[["issuer", "tenor"]].to_numpy()

    def run() -> "pd.DataFrame":
        return price(trades, Market(generated.TODAY, rates, credit), precision=precision)

    def error(prices: "pd.DataFrame") -> float:
        return 1e4 * (prices.par_spread[:_SAMPLE] - quoted.quote).abs().max(skipna=False)

    return _Case(len(trades), run, error, 1e-3, " bp from the quoted spreads")
