"""A book's time, and its move at four times the steps: `python -m benchmarks.real_book DIR`."""

import sys
from pathlib import Path

import jaxcredit as jc
from benchmarks.timing import first_and_best, use_cores
from jaxcredit.risk.labels import INPUT_FACTORS


def main(folder):
    use_cores(1)
    trades = jc.read_trades(folder / "trades.csv")
    compiling, seconds, prices = first_and_best(
        lambda: jc.price(trades, jc.read_market(folder / "market")), 1
    )
    print(f"{len(trades):,} trades: {seconds:.1f} s (compiling {compiling:.0f} s)")
    compiling, risk, _ = first_and_best(
        lambda: jc.sensitivities(trades, jc.read_market(folder / "market"), factors=INPUT_FACTORS),
        1,
    )
    print(
        f"First-order risk: {risk:.0f} s, {risk / seconds:.1f} times pricing "
        f"(compiling {compiling:.0f} s)"
    )
    fine = jc.price(trades, jc.read_market(folder / "market"), steps=1024)
    moves = 1e4 * ((prices.pv - fine.pv) / trades.notional).abs()
    print("Largest move at 1,024 steps, in bp of notional:")
    print(moves.groupby([prices.type, prices.option_value.notna().rename("option")]).max().round(3))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
