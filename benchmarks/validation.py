"""Every type of option through `jc.price`, against the finite-difference solver in tests/pde.

`python -m benchmarks.validation` lists the worst cases and prints the table of docs/validation.md.
"""

import argparse
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcredit as jc
from tests.pde.cases import draw_cases
from tests.pde.solver import solve

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "validation.json"
NOTIONAL = 1e4  # so that values are in basis points


def stored_cases():
    return json.loads(REFERENCE.read_text())["cases"]


def solve_cases(pattern):
    """Solves the cases whose names match, and any that are new or changed, and stores them all."""
    known = {case["name"]: case for case in stored_cases()} if REFERENCE.exists() else {}
    lines = []
    for case in draw_cases():
        old = known.get(case["name"], {})
        if re.search(pattern, case["name"]) or any(old.get(key) != case[key] for key in case):
            value, error = solve(case["market"], case["trade"])
            old = case | {"value": round(value, 4), "error": round(error, 4)}
            print(f"{case['name']}: {value:.3f} +- {error:.3f}", file=sys.stderr)
        lines.append(json.dumps(old))
    source = "python -m benchmarks.validation --solve; values and errors are in bp of notional"
    REFERENCE.write_text(f'{{"source": "{source}", "cases": [\n' + ",\n".join(lines) + "\n]}\n")


def price(case, **settings):
    """The case's row of `jc.price`."""
    cells = case["market"]
    rates = {"currency": "USD", "instrument": "zero", "quote": cells["zero_rates"]}
    credit = {"issuer": "X", "instrument": cells["quoted_as"], "quote": cells["quotes"]}
    issuer = {
        key: cells[key] for key in ("recovery", "recovery_model", "correlation") if key in cells
    }
    market = jc.Market(
        "2026-01-15",
        pd.DataFrame(rates | {"tenor": cells["knots"]}),
        pd.DataFrame(credit | {"tenor": cells["knots"]}),
        pd.DataFrame([{"issuer": "X"} | issuer | cells.get("intensity", {})]),
        {"USD": cells["rate"]} if "rate" in cells else None,
    )
    trade = {"id": "1", "issuer": "X", "notional": NOTIONAL} | case["trade"]
    if ":" in str(trade.get("coupon")):  # a fee of 100% or more needs its unit
        steps = (entry.split(":") for entry in trade["coupon"].split(";"))
        trade["coupon"] = ";".join(f"{when}:{100 * float(fee)}%" for when, fee in steps)
    return jc.price(pd.DataFrame([trade]), market, **settings).iloc[0]


def compare(cases, **settings):
    """A row for each case, with `miss` in basis points. One that fails misses by infinity."""
    rows = []
    for case in cases:
        row = price(case, **settings)
        miss = np.inf if row.error else row.pv - case["value"]
        estimate, warning = row.get("lattice_error", np.nan), row.get("warning", "")
        rows.append(
            {
                "name": case["name"],
                "solver": case["value"],
                "solver_error": case["error"],
                "miss": miss,
                "lattice_error": estimate,
                "is_flagged": bool(warning) or estimate >= abs(miss) / 2,
                "note": row.error or warning,
            }
        )
        print(f"{case['name']}: {miss:+.3f} {row.error}", file=sys.stderr)
    return pd.DataFrame(rows).set_index("name")


def table(default, refined, tolerance):
    """The Markdown table by contract. `refined` is None if no tolerance was asked for."""
    lines = [
        "| Contract | Cases | Within 0.25 bp | Largest error, bp | Over 1 bp and not flagged "
        f"| Within {2 * tolerance:g} bp at a tolerance of {tolerance:g} bp |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    groups = default.groupby(lambda name: name.split("/")[0], sort=False)
    for contract, rows in (*groups, ("all", default)):
        miss, met = rows.miss.abs(), "not run"
        if refined is not None:
            met = f"{(refined.miss[rows.index].abs() <= 2 * tolerance).mean():.1%}"
        lines.append(
            f"| {contract[0].upper()}{contract[1:]} | {len(rows)} | {(miss <= 0.25).mean():.1%} "
            f"| {miss.max():.2f} | {((miss > 1) & ~rows.is_flagged).sum()} | {met} |"
        )
    return "\n".join(lines)


def print_worst(title, rows, count):
    worst = rows.sort_values("miss", key=abs, ascending=False).head(count)
    print(f"{title}\n{worst.to_string(float_format='{:.3f}'.format)}\n", flush=True)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", default="", help="a regular expression for the names of the cases to run")
    add("--solve", action="store_true", help="solve and store the cases, and price nothing")
    add("--tolerance", type=float, default=0.1, help="of the second run, in bp; 0 leaves it out")
    add("--steps", type=int, help="of the first run, in place of the default")
    add("--worst", type=int, default=15, help="how many cases to list")
    options = parser.parse_args(arguments)
    if options.solve:
        solve_cases(options.only)
        return
    cases = [case for case in stored_cases() if re.search(options.only, case["name"])]
    if not cases:
        parser.error(f"no case's name matches {options.only!r}")
    default, refined = compare(cases, steps=options.steps), None
    title = f"{options.steps} steps" if options.steps else "Default settings"
    print_worst(title, default, options.worst)
    if options.tolerance:
        refined = compare(cases, tolerance=f"{options.tolerance:g}bp")
        print_worst(f"A tolerance of {options.tolerance:g} bp", refined, options.worst)
    print(table(default, refined, options.tolerance))


if __name__ == "__main__":
    main()
