"""Importing 100,000 invented holdings in the iShares layout, beside pandas' `read_csv`.

Times are of the CPU, in new processes. Start-up is the import of a file with one holding.
"""

import csv
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import timed, use_cores

HOLDINGS, REPEATS = 100_000, 3
TITLE = 'An invented fund\nFund Holdings as of,"Jun 16, 2025"\nStock,"-"\n\xa0\n'
READ_CSV = """
import sys, time, pandas
start = time.process_time()
pandas.read_csv(sys.argv[1], skiprows=4)
print(time.process_time() - start)
"""


def holdings(count):
    random = np.random.default_rng(0)
    par, price = 1000.0 * random.integers(50, 90_000, count), random.uniform(70, 120, count)
    yields = random.uniform(3, 9, count)
    maturity = pd.Timestamp("2026-01-01") + pd.to_timedelta(random.integers(0, 3650, count), "D")
    value = [f"{each:,.2f}" for each in par * price / 100]
    columns = {
        "Name": [f"ISSUER {each} CORP" for each in random.integers(0, 5000, count)],
        "Asset Class": "Fixed Income",
        "Weight (%)": (100 * par / par.sum()).round(2),
        "Price": price.round(2),
        "Market Value": value,
        "Notional Value": value,
        "Sector": random.choice(["Energy", "Banking", "Technology"], count),
        "SEDOL": [f"B{each:06}" for each in range(count)],
        "ISIN": [f"US{each:010}" for each in range(count)],
        "Coupon (%)": (random.integers(16, 80, count) / 8).round(2),
        "Maturity": maturity.strftime("%b %d, %Y"),
        "YTM (%)": yields.round(2),
        "Yield to Call (%)": "-",
        "Yield to Worst (%)": (yields - 0.2 * random.integers(0, 2, count)).round(2),
        "Duration": random.uniform(0, 9, count).round(2),
        "Par Value": [f"{each:,.2f}" for each in par],
    }
    return TITLE + pd.DataFrame(columns).to_csv(index=False, quoting=csv.QUOTE_ALL)


def children_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def importing(file):
    with tempfile.TemporaryDirectory() as out:
        command = "-m", "jaxcredit", "import", file, "--out", out
        return timed(lambda: run(*command), clock=children_time)[0]


def main():
    use_cores(1)
    with tempfile.TemporaryDirectory() as folder:
        one, many = Path(folder, "one.csv"), Path(folder, "many.csv")
        one.write_text(holdings(1), encoding="utf-8")
        many.write_text(holdings(HOLDINGS), encoding="utf-8")
        turns = [
            (float(run("-c", READ_CSV, many)), importing(one), importing(many))
            for _ in range(REPEATS)
        ]
    pandas, start, whole = map(min, zip(*turns, strict=True))
    print(f"pandas.read_csv: {pandas:.2f} s; start-up: {start:.2f} s; import: {whole:.2f} s")
    print(f"beyond start-up: {(whole - start) / pandas:.1f} times read_csv")


if __name__ == "__main__":
    main()
