"""A table of shifts, or a history of levels, as the moves of a market's inputs."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats, to_date
from jaxcredit.dates.when import DATE
from jaxcredit.errors import InputError
from jaxcredit.markets.inputs import QUOTE_FACTORS, Inputs
from jaxcredit.markets.market import Market, contents
from jaxcredit.markets.misreads import stop_misread_shifts
from jaxcredit.risk.targets import Targets, find_targets
from jaxcredit.tables.cells import Choice, Moment, Number, Text
from jaxcredit.tables.grouping import distinct_rows
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_KIND = Choice(("absolute", "relative"))
_ABSURD_QUOTE_SHIFT, _ABSURD_RATIO = 1.0, 5.0
# An absolute amount is read twice, since 1% is 0.01 of a rate but 1 of a price per 100.
_DECIMAL, _PER_100, _RELATIVE = range(3)


class Shifts(NamedTuple):
    """The scenarios' moves, in order of scenario."""

    names: np.ndarray  # of the scenarios
    scenario: np.ndarray
    target: np.ndarray
    amounts: Floats  # (moves, 3)
    targets: Targets

    def some(self, start: int, stop: int) -> "Shifts":
        """The scenarios from `start` to before `stop`."""
        part = slice(*np.searchsorted(self.scenario, [start, stop]))
        moves = self.scenario[part] - start, self.target[part], self.amounts[part]
        return Shifts(self.names[start:stop], *moves, self.targets)

    def apply(self, scenarios: range, inputs: Inputs) -> Floats:
        """The value of every input in each of these scenarios."""
        part = slice(*np.searchsorted(self.scenario, [scenarios.start, scenarios.stop]))
        # The last target, -1, stands for none and stays at zero.
        totals = np.zeros((len(scenarios), self.targets.size + 1, 3))
        places = self.scenario[part] - scenarios.start, self.target[part]
        np.add.at(totals, places, self.amounts[part])
        moves = totals[:, self.targets.of_input].sum(axis=-2)
        added = np.where(inputs.per != 1, moves[..., _PER_100], moves[..., _DECIMAL])
        return inputs.value + inputs.value * moves[..., _RELATIVE] + added


def parse_shifts(frame: "pd.DataFrame", market: Market) -> Shifts:
    """Raises `InputError` for any bad row, since its scenario would not be the one meant."""
    import pandas as pd

    headers = Table(frame, "shifts").headers
    is_history = "shift" not in headers and ("date" in headers or "quote" in headers)
    label, column = ("date", "quote") if is_history else ("scenario", "shift")
    table = Table(frame, "shifts", (label, "factor", column))
    if not len(table):
        raise InputError(f"{table.source}: there are no scenarios")
    stop_misread_shifts(table)
    targets = find_targets(table, contents(market))
    relative = table.parse("kind", _KIND, default="absolute").values == "relative"
    numbers = np.column_stack(
        [table.parse(column, Number(per=per), required=True).values for per in (1, 100)]
    )

    absurd = _absurd(contents(market).inputs, targets, is_history)[targets.of_row]
    limit = absurd if is_history else np.where(relative, _ABSURD_RATIO, absurd)
    bare = numbers[:, _DECIMAL] == numbers[:, _PER_100]
    for each in np.unique(limit[bare & (np.abs(numbers[:, _DECIMAL]) >= limit)]):
        table.parse(column, Number(absurd=each), np.flatnonzero(limit == each))

    if is_history:
        return Shifts(*_changes(table, targets, numbers, relative), targets)
    scenario, names = pd.factorize(table.parse("scenario", Text(), required=True).values)
    table.raise_first()
    order = np.argsort(scenario, kind="stable")
    amounts = _amounts(numbers, numbers[:, _DECIMAL], relative)
    return Shifts(names, scenario[order], targets.of_row[order], amounts[order], targets)


def _absurd(inputs: Inputs, targets: Targets, is_history: bool) -> Floats:
    """For each target, the size from which a number needs a unit."""
    limits = inputs.absurd
    if not is_history:
        is_rate, width = np.isin(inputs.factor, QUOTE_FACTORS), inputs.high - inputs.low
        limits = np.where(is_rate, _ABSURD_QUOTE_SHIFT, np.minimum(limits, np.nextafter(width, 99)))
        limits[inputs.per != 1] = np.inf
    least = np.full(targets.size + 1, np.inf)
    np.minimum.at(least, targets.of_input, limits[:, None])
    return least[:-1]


def _amounts(absolute: Floats, ratio: Floats, relative: np.ndarray) -> Floats:
    return np.column_stack([absolute * ~relative[:, None], ratio * relative])


def _changes(
    table: Table, targets: Targets, levels: Floats, relative: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Floats]:
    """A scenario for each pair of consecutive dates, named after the later one."""
    rows, series = np.arange(len(table)), targets.of_row
    when = table.parse("date", Moment(), required=True).values
    table.fail(rows[when.kind != DATE], "date", "a date such as 2021-04-22 is needed")
    cause = "relative changes need levels above zero"
    table.fail(rows[relative & ~(levels[:, _DECIMAL] > 0)], "quote", cause)
    table.raise_first()

    days, day = np.unique(when.amount, return_inverse=True)
    dates = np.array([to_date(int(each)).isoformat() for each in days], dtype=object)
    if len(dates) < 2:
        raise InputError(f"{table.source}: a history needs at least two dates")
    kept, same = distinct_rows(day, series)
    table.fail(rows[kept[same] != rows], "date", "this input has another quote on this date")
    first = np.unique(series, return_index=True)[1]
    cause = "it differs from that of this input's first row"
    table.fail(rows[relative != relative[first[series]]], "kind", cause)
    for short in np.flatnonzero(np.bincount(series) < len(dates))[:1]:
        missing = np.setdiff1d(np.arange(len(dates)), day[series == short])[0]
        table.fail(first[[short]], "", f"this input has no quote on {dates[missing]}")
    table.raise_first()

    order = np.lexsort((series, day))
    before, after = order[: -targets.size], order[targets.size :]
    change = levels[after] - levels[before]
    ratio = change[:, _DECIMAL] / np.where(relative[before], levels[before, _DECIMAL], 1.0)
    return dates[1:], day[before], series[after], _amounts(change, ratio, relative[after])
