"""Each currency's rate quotes and short-rate dynamics, checked and bootstrapped."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcredit.claims.padding import bucket
from jaxcredit.curves.rate_quotes import (
    RATE_INSTRUMENTS,
    TRADED,
    RateContracts,
    RateQuote,
    accrual_schedule,
    bootstrap_discount,
)
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import DATE, DAYS, YEARS, Time, When
from jaxcredit.errors import InputError
from jaxcredit.markets.dynamics_cells import parse_dynamics
from jaxcredit.markets.owners import parse_owners
from jaxcredit.models.dynamics import Dynamics
from jaxcredit.numerics.steps import Steps
from jaxcredit.running.runner import Gather, Kernel, run, take
from jaxcredit.tables.cells import (
    DAY_COUNT,
    RATE,
    Choice,
    Frequency,
    Moment,
    Number,
    Text,
    suggestion,
)
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import Table

TOLERANCE = 1e-11  # on the price of a quoted contract, per unit notional
MAX_QUOTES = 1000  # of one curve
RATE_COLUMNS = ("currency", "instrument", "tenor", "quote")
DISCOUNT = Kernel(bootstrap_discount, 1, 16, "Building discount curves")
_SETTINGS = ("dynamics", "mean_reversion", "volatility")
DISCOUNT_FACTOR = Number(1e-12, 2)


class CurrencyCode(Text):
    """A currency, in capitals."""

    def parse(self, value: Any, unit: str = "") -> str:
        if not re.fullmatch(r"[A-Z0-9_-]+", code := super().parse(value).upper()):
            raise ValueError(f"{str(value)!r} is not a currency's code, such as USD")
        return code


@dataclass
class Currency:
    """A currency's inputs in order of maturity, or the `error` that leaves it without a curve."""

    name: str
    error: str = ""
    rows: Rows = field(default_factory=lambda: np.zeros(0, dtype=int))
    quotes: Floats = field(default_factory=lambda: np.zeros(0))
    residuals: Floats = field(default_factory=lambda: np.zeros(0))
    contracts: Any = None
    forward: Any = None  # the bootstrapped `Steps`, with NumPy leaves
    dynamics: tuple[type[Dynamics], float, Steps] | None = None
    lattice_error: str = ""  # why the dynamics cannot be used, though the curve can

    def discount(self, t: Floats) -> Floats:
        """Discount factors, on the host."""
        knots = np.concatenate([[0.0], self.forward.breaks, [1e4]])
        logs = np.append(0.0, np.cumsum(self.forward.values * np.diff(knots)))
        return np.exp(-np.interp(t, knots, logs))


def parse_currencies(
    table: Table, settings: Mapping[str, Any], source: str, today: int
) -> dict[str, Currency]:
    """The currencies of `rates.csv`, with their sections of `market.toml`."""
    everything = np.arange(len(table))
    names = parse_owners(table, "currency", CurrencyCode())
    instruments = table.parse("instrument", Choice(RATE_INSTRUMENTS), required=True).values
    tenors = table.parse("tenor", Moment(), required=True).values
    frequencies = np.nan_to_num(table.parse("frequency", Frequency()).values)
    day_counts = table.parse("day_count", DAY_COUNT).values
    starts = _parse_starts(table, np.isin(instruments, TRADED) & (tenors.kind != YEARS), today)
    quotes = np.zeros(len(table))
    for cell, rows in (
        (DISCOUNT_FACTOR, everything[instruments == "discount"]),
        (RATE, everything[instruments != "discount"]),
    ):
        quotes[rows] = table.parse("quote", cell, rows, required=True).values

    currencies = {}
    for rows in groups(np.unique(names, return_inverse=True)[1]):
        currency = currencies[names[rows[0]]] = Currency(names[rows[0]], rows=rows)
        report_excess(table, rows)
        terms = [
            RateQuote(
                str(instruments[k]),
                Time(int(tenors.kind[k]), tenors.amount[k]),
                frequencies[k],
                str(day_counts[k]),
                Time(int(starts.kind[k]), float(starts.amount[k])) if starts.given[k] else None,
            )
            for k in rows
        ]
        if table.good[rows].all():
            _build(currency, table, rows, terms, quotes[rows], today)
        currency.error = next((table.errors[k] for k in rows.tolist() if k in table.errors), "")

    if not isinstance(settings, Mapping):
        raise InputError(f"{source}, rates: expected a section per currency, such as [rates.USD]")
    if len({name.upper() for name in settings}) < len(settings):
        raise InputError(f"{source}, rates: a currency has two sections")
    for name, section in settings.items():
        if name.upper() not in currencies:
            raise InputError(
                f"{source}, [rates.{name}]: {table.source} has no such currency"
                f"{suggestion(name, currencies)}"
            )
        _set_dynamics(currencies[name.upper()], section, f"{source}, [rates.{name}]", today)
    return currencies


def _parse_starts(table: Table, has_start: np.ndarray, today: int) -> When:
    """The optional column `start`, for the rows that can have one."""
    starts: When = table.parse("start", Moment()).values
    is_lag = (starts.kind == DAYS) & (starts.amount >= 0) & (starts.amount < 7)
    is_date = (starts.kind == DATE) & (starts.amount >= today)
    for wrong, cause in (
        (~has_start, "only a deposit or a swap with a dated tenor has one"),
        (~is_lag & ~is_date, "it must be 0D to 6D in business days, or a date that is not past"),
    ):
        table.fail(np.flatnonzero(starts.given & wrong), "start", cause)
    return starts


def _build(
    currency: Currency, table: Table, rows: Rows, terms: list[RateQuote], quotes: Floats, today: int
) -> None:
    schedules = [accrual_schedule(quote, currency.name, today) for quote in terms]
    starts, ends = np.array([(times[0], times[-1]) for times, _ in schedules]).T
    table.fail(rows[ends <= starts], "tenor", "it does not end after it starts")
    order = np.argsort(ends, kind="stable")
    rows = rows[order]
    report_repeats(table, rows, ends[order])
    if not table.good[rows].all():
        return
    shape = int(bucket(len(rows), 24)), int(bucket(max(times.size for times, _ in schedules), 64))
    currency.contracts = RateContracts.of(
        [terms[k].instrument for k in order], [schedules[k] for k in order], shape
    )
    currency.rows, currency.quotes = rows, np.pad(quotes[order], (0, shape[0] - len(rows)))
    inputs = (
        Gather(take(each, None), np.zeros(1, int)) for each in (currency.contracts, currency.quotes)
    )
    curve, residuals = take(run(DISCOUNT, *inputs), 0)
    currency.forward, currency.residuals = curve.forward, residuals[: len(rows)]
    missed = rows[~(np.abs(currency.residuals) < TOLERANCE)]
    table.fail(
        missed[:1], "quote", "no discount curve reprices this quote together with the shorter ones"
    )


def report_excess(table: Table, rows: Rows) -> None:
    """Fail the first of a curve's `rows` that is beyond the limit."""
    if len(rows) > MAX_QUOTES:
        cause = f"a curve has at most {MAX_QUOTES:,} quotes, and this one has {len(rows):,}"
        table.fail(rows[MAX_QUOTES : MAX_QUOTES + 1], "quote", cause)


def report_repeats(table: Table, rows: Rows, ends: Floats) -> None:
    """Fail each of the `rows`, sorted by their `ends`, that matures with the one before it."""
    repeats = np.flatnonzero(np.diff(ends) == 0)
    table.fail(
        rows[repeats + 1],
        "tenor",
        lambda k: f"it repeats the maturity in {table.place(rows[repeats[k]], 'tenor')}",
    )


class _Section(Table):
    """A section of `market.toml`, read as a table of one row."""

    def place(self, row: int, column: str) -> str:
        return f"{self.source}, {column}"


def _set_dynamics(currency: Currency, section: Any, source: str, today: int) -> None:
    import pandas as pd

    if not isinstance(section, Mapping):
        raise InputError(f"{source}: expected a section with {', '.join(_SETTINGS)}")
    if unknown := [key for key in section if key not in _SETTINGS]:
        raise InputError(
            f"{source}: {unknown[0]!r} is not a setting{suggestion(unknown[0], _SETTINGS)}"
        )
    table = _Section(pd.DataFrame([dict(section)], index=[0], dtype=object), source)
    currency.dynamics = parse_dynamics(table, today)[0]
    currency.error = currency.error or table.errors.get(0, "")
    if currency.error or currency.dynamics is None or not currency.dynamics[0].lognormal:
        return
    negative = np.flatnonzero(currency.forward.values < -TOLERANCE)
    if negative.size:
        currency.lattice_error = (
            f"{source}, dynamics: a lognormal short rate cannot fit negative forward rates, "
            f"and the curve has {currency.forward.values[negative[0]]:.3%} "
            f"before {currency.contracts.knots[negative[0]]:.2f} years; use normal dynamics"
        )
