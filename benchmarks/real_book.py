"""A book's time, and its moves with more steps and in float32.

`python -m benchmarks.real_book DIR`
"""

import sys
from pathlib import Path

import jaxcredit as jc
from benchmarks.timing import first_and_best, use_cores
from jaxcredit.markets.inputs import INPUT_FACTORS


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
    kind = prices.type.where(prices.option_value.isna(), prices.type + ", with an option")
    if "exercise" in trades:
        kind += (", " + trades.exercise).fillna("")
    for name, options in (
        ("in float32", {"precision": "float32"}),
        ("at 1,024 steps", {"steps": 1024}),
    ):
        other = jc.price(trades, jc.read_market(folder / "market"), **options)
        moves = 1e4 * ((prices.pv - other.pv) / trades.notional).abs()
        print(f"Largest move {name}, in bp of notional:")
        print(moves.groupby(kind).max(skipna=False).round(4).to_string(), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
