"""All first-order sensitivities of the callable book, as a multiple of its pricing."""

import jaxcredit as jc
from benchmarks import books, peers
from benchmarks.timing import first_and_best, timed, use_cores
from jaxcredit.markets.inputs import INPUT_FACTORS

PEER_GRID = (200, 80, 80)  # the cheapest within 0.1 bp, from `benchmarks.callables`


def main():
    use_cores(1)
    issuers = books.callable_issuers()
    trades = books.callable_trades(issuers)
    peer, _ = timed(
        lambda: peers.g2_call_value(
            next(trades.itertuples()), next(issuers.itertuples()), PEER_GRID
        ),
        3,
    )
    for quotes in (8, 32):
        _, pricing, _ = first_and_best(
            lambda n=quotes: jc.price(trades, books.callable_market(issuers, n)), 2
        )
        compiling, seconds, risk = first_and_best(
            lambda n=quotes: jc.sensitivities(
                trades, books.callable_market(issuers, n), factors=INPUT_FACTORS
            ),
            1,
        )
        each = len(risk) / len(trades)
        print(f"{quotes} quotes a curve, {each:.0f} sensitivities a trade:")
        print(
            f"  pricing {pricing:.1f} s, risk {seconds:.1f} s (compiling {compiling:.0f} s), "
            f"{seconds / pricing:.1f} times pricing"
        )
        bumping = peer * (each + 1) * len(trades)
        print(
            f"  {bumping / seconds:,.0f} times faster than one QuantLib price for each bump",
            flush=True,
        )


if __name__ == "__main__":
    main()
