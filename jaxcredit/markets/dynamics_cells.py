"""The cells that describe a factor's dynamics, in `market.toml` and `issuers.csv` alike."""

import jax
import numpy as np

from jaxcredit.dates.when import YEARS, Clock
from jaxcredit.models.dynamics import DYNAMICS, Dynamics
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import Choice, Number, Schedule, Schedules
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table

MAX_PIECES = 1000  # of a parameter's schedule, each of which is a direction of its derivatives
MEAN_REVERSION = Number(-0.05, 50)
VOLATILITY = {"normal": Number(0, 1, absurd=0.3), "lognormal": Number(0, 5, absurd=3)}
FAMILY = Choice(
    (*DYNAMICS, "gaussian", "cir"), {"Hull-White": "normal", "Black-Karasinski": "lognormal"}
)


def schedule_steps(
    table: Table, column: str, rows: Rows, schedules: Schedules, today: int
) -> list[Steps]:
    """Each row's schedule as a function of years, with NumPy leaves."""
    clock = Clock(today, textbook=False)
    # Bare years are exact, where the clock would round them to days.
    exact = schedules.when.kind == YEARS
    times = np.where(exact, schedules.when.amount, schedules.times(clock))
    table.fail(rows[~schedules.in_order(clock)], column, "its times repeat or are out of order")
    cause = f"a parameter's schedule has at most {MAX_PIECES:,} entries"
    table.fail(rows[schedules.used.sum(axis=1) > MAX_PIECES], column, cause)
    found = []
    for when, values, used in zip(times, schedules.values, schedules.used, strict=True):
        first = max(int(np.sum(when[used] <= 0)) - 1, 0)  # earlier values have passed
        count = max(int(used.sum()), 1)
        found.append(Steps(when[first + 1 : count], values[first:count]))
    return found


def parse_dynamics(table: Table, today: int) -> list[tuple[type[Dynamics], float, Steps] | None]:
    """Each row's family, mean reversion and volatility, or `None` if it has no volatility."""
    rows = np.arange(len(table))
    family = table.parse("dynamics", FAMILY).values
    family = np.where(family == "gaussian", "normal", family)  # with one factor, they are the same
    speeds = table.parse("mean_reversion", MEAN_REVERSION, default=0).values
    volatile = table.filled("volatility", rows)
    cause = "a volatility needs its dynamics: normal (absolute) or lognormal (relative)"
    table.fail(rows[volatile & (family == "")], "dynamics", cause)
    cause = "cir is for an issuer, and its volatilities go in the table of factors"
    table.fail(rows[volatile & (family == "cir")], "dynamics", cause)
    found: list[tuple[type[Dynamics], float, Steps] | None] = [None] * len(table)
    for name, kind in DYNAMICS.items():
        chosen = rows[volatile & (family == name)]
        schedules = table.parse("volatility", Schedule(VOLATILITY[name]), chosen).values
        for row, steps in zip(
            chosen, schedule_steps(table, "volatility", chosen, schedules, today), strict=True
        ):
            found[row] = kind, speeds[row], steps
    return found


def stack_steps(steps: list[Steps]) -> Steps:
    """Step functions with the same number of pieces, along a leading axis."""
    return jax.tree.map(lambda *rows: np.stack(rows), *steps)
