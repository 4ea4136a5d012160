"""A million standard CDS on 500 issuers, in memory and from file to file, beside QuantLib."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import jaxcredit as jc
from benchmarks import books, peers
from benchmarks.timing import first_and_best, timed, use_cores

SAMPLE = 50_000  # QuantLib's time is measured on this many trades and scaled up


def main():
    use_cores(1)
    (rates, credit), trades = books.cds_tables(), books.cds_trades()
    count = len(trades)

    curves, engines = timed(lambda: peers.isda_engines(rates, credit))
    curves += timed(lambda: peers.cds_values(trades.drop_duplicates("issuer"), engines))[0]
    seconds, expected = timed(lambda: peers.cds_values(trades.head(SAMPLE), engines), 2)
    peer = curves + seconds * count / SAMPLE
    print(f"QuantLib: {peer:.1f} s, of which curves {curves:.1f} s")

    compiling, seconds, prices = first_and_best(
        lambda: jc.price(trades, jc.Market(books.TODAY, rates, credit))
    )
    gap = 1e4 * np.abs((prices.pv[:SAMPLE] - expected) / trades.notional[:SAMPLE]).max()
    print(
        f"jaxcredit in memory: {seconds:.2f} s, {peer / seconds:.0f} times QuantLib "
        f"(compiling {compiling:.0f} s); largest gap {gap:.3f} bp"
    )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "market.toml").write_text(f"date = {books.TODAY}\n")
        for table, stem in ((rates, "rates"), (credit, "credit"), (trades, "trades")):
            table.to_csv(folder / f"{stem}.csv", index=False)
        command = [
            sys.executable,
            "-m",
            "jaxcredit",
            "price",
            folder / "trades.csv",
            "--market",
            folder,
            "-o",
            folder / "prices.csv",
        ]
        for run in ("first", "second"):
            seconds, _ = timed(
                lambda: subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
            )
            print(
                f"jaxcredit file to file, {run} run: {seconds:.1f} s, "
                f"{peer / seconds:.1f} times QuantLib in memory"
            )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(f"peak memory of the command: {peak:.2f} GB")


if __name__ == "__main__":
    main()
