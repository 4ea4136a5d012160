"""The parameters that a fit may move: their names, their bounds, and their cells in the market."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.markets.dynamics_cells import VOLATILITY
from jaxcredit.markets.factor_table import FACTOR_COLUMNS
from jaxcredit.markets.issuers import Family
from jaxcredit.markets.market import Market
from jaxcredit.models.law import MultiFactor
from jaxcredit.numerics.steps import RandomSteps
from jaxcredit.risk.labels import flatten, labels
from jaxcredit.tables.cells import UNITS, Number, Schedule, Text, suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_BOUNDS = {"recovery": (0.0, 0.99), "correlation": (-0.99, 0.99), "mean_reversion": (-0.04, 5.0)}


class Parameter(NamedTuple):
    """One number in the market."""

    owner: str  # an issuer or a currency
    column: str
    table: str  # `dynamics`, `issuers` or `factors`
    factor: str  # with `owner` and `tenor`, its label in the risk table
    tenor: str
    place: int  # its step in a schedule, or its row among the issuer's factors
    value: float
    low: float
    high: float

    @property
    def name(self) -> str:
        """`ACME.volatility`, with the step's first year or the factor's number in brackets."""
        return f"{self.owner}.{self.column}" + (f"[{self.tenor}]" if self.tenor else "")


def known_parameters(market: Market) -> list[Parameter]:
    """Every parameter of the market that has a value to start from."""
    found: dict[tuple[str, str], Parameter] = {}
    for family in market._families:
        named, values = labels(market, family), flatten(family.parameters)
        first = list(named.factor[0])
        for k, factor in enumerate(first):
            if cell := _cell(family, factor):
                table, column, *limits = cell
                place = k - first.index(factor)
                inputs = zip(named.name[:, k], named.tenor[:, k], values[:, k], strict=True)
                for owner, tenor, value in inputs:
                    one = Parameter(owner, column, table, factor, str(tenor), place, value, *limits)
                    found[table, one.name] = one
    return list(found.values())


def _cell(family: Family, factor: str) -> tuple[str, str, float, float] | None:
    """The table, column and bounds of a factor of the risk table, if it can be fitted."""
    rate, intensity, _ = family.parameters.factors
    if isinstance(intensity, MultiFactor):
        for column, spec in FACTOR_COLUMNS[type(intensity)].items():
            if spec.label == factor:
                return "factors", column, *_within(spec.cell)
    table = "dynamics" if factor.startswith("rate_") else "issuers"
    column = factor.removeprefix("rate_").removeprefix("credit_")
    if column == "volatility":
        lognormal = (rate if table == "dynamics" else intensity).lognormal  # type: ignore[union-attr]
        return table, column, *_within(VOLATILITY["lognormal" if lognormal else "normal"])
    if column == "recovery" and isinstance(family.parameters.recovery, RandomSteps):
        return None
    return (table, column, *_BOUNDS[column]) if column in _BOUNDS else None


def _within(cell: Number) -> tuple[float, float]:
    """What a cell takes as a bare number."""
    return max(cell.low, -0.99 * cell.absurd), min(cell.high, 0.99 * cell.absurd)


def choose(
    market: Market,
    fit: Iterable[str],
    quoted: set[str],
    bounds: Mapping[str, tuple[float, float]],
) -> list[Parameter]:
    """The parameters that `fit` names. `*` stands for every issuer among the `quoted` ones."""
    known = known_parameters(market)
    by_name: dict[str, list[Parameter]] = {}
    for one in known:
        aliases = {one.name, f"{one.owner}.{one.column}"}
        if one.table != "dynamics" and one.owner in quoted:
            aliases.add(f"*.{one.column}")
        for name in aliases:
            by_name.setdefault(name, []).append(one)

    def find(name: str, place: str) -> list[Parameter]:
        if name not in by_name:
            raise InputError(
                f"{place}: {name!r} is not a parameter of this market"
                f"{_known(name, market, by_name)}"
            )
        return by_name[name]

    names = [name.strip() for name in fit]
    chosen = {one: one for name in names or [""] for one in find(name, "fit")}
    for name, (low, high) in bounds.items():
        for one in chosen.keys() & find(name, "bounds"):
            if not one.low <= low < high <= one.high:
                raise InputError(
                    f"bounds: those of {one.name} must increase, "
                    f"within {one.low:g} and {one.high:g}"
                )
            chosen[one] = one._replace(low=low, high=high)
    return list(chosen.values())


def _known(name: str, market: Market, by_name: Mapping[str, list[Parameter]]) -> str:
    owner = name.rpartition(".")[0]
    if owner in market._issuers and market._issuers[owner].error:
        return f", since {market._issuers[owner].error}"
    whole = sorted(each for each in by_name if "[" not in each)
    listed = [each for each in whole if each.startswith(f"{owner}.")] or whole
    hint = suggestion(name, whole)
    return (
        f"{hint if 'did you mean' in hint else '.'} "
        f"The known ones are {', '.join(listed[:24])}{', ...' * (len(listed) > 24)}. "
        "A volatility or mean reversion needs a volatility in the market to start from."
    )


def with_values(market: Market, parameters: list[Parameter], values: Floats) -> Market:
    """A new market with these values in its tables, and everything else as it was written."""
    dynamics = market.dynamics
    editors = {"issuers": _Editor(market._issuer_table), "factors": _Editor(market._factors)}
    cells: dict[tuple[str, str, str], dict[int, float]] = {}
    for one, value in zip(parameters, values.tolist(), strict=True):
        cells.setdefault((one.table, one.owner, one.column), {})[one.place] = value
    for (table, owner, column), steps in cells.items():
        if table == "dynamics":
            count = market._currencies[owner].dynamics[2].values.size  # type: ignore[index]
            dynamics[owner][column] = _rewritten(dynamics[owner].get(column), steps, count, 1.0)
        elif table == "factors":
            for place, value in steps.items():
                editors[table].write(owner, place, column, {0: value}, 1)
        else:
            issuer = market._issuers[owner]
            schedule = (
                issuer.recovery if column == "recovery" else issuer.dynamics and issuer.dynamics[2]
            )
            editors[table].write(owner, 0, column, steps, schedule.values.size if schedule else 1)  # type: ignore[union-attr]
    issuers, factors = (editor.frame() for editor in editors.values())
    credit = _without_recoveries(market, {x.owner for x in parameters if x.column == "recovery"})
    return market._with(credit=credit, issuers=issuers, dynamics=dynamics, factors=factors)


def _without_recoveries(market: Market, names: set[str]) -> "pd.DataFrame":
    """The credit quotes, less the recovery that they repeat for issuers whose own has moved."""
    table, credit = market._credit, market.credit
    if names and "recovery" in table.headers:
        moved = np.isin(table.parse("issuer", Text()).values, list(names))
        credit[table.headers["recovery"][0]] = table.cells("recovery").mask(moved)
    return credit


def _rewritten(cell: Any, steps: Mapping[int, float], count: int, scale: float) -> float | str:
    """A number or a schedule with some of its last `count` steps replaced."""
    if isinstance(cell, Mapping):
        cell = ";".join(f"{when}:{value}" for when, value in cell.items())
    if not isinstance(cell, str) or ":" not in cell:
        return steps[0] * scale
    written = [part.rpartition(":")[0].strip() for part in cell.split(";") if part.strip()]
    positions = Schedule(Number()).split({when: k for k, when in enumerate(written)})
    values = [part.rpartition(":")[2].strip() for part in cell.split(";") if part.strip()]
    for step, value in steps.items():
        values[positions[len(positions) - count + step][1]] = repr(value * scale)
    return ";".join(f"{when}:{value}" for when, value in zip(written, values, strict=True))


class _Editor:
    """A copy of a table of issuers, in which cells can be set. A missing row or column is added."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns = {header: cells.tolist() for header, cells in table.frame.items()}
        self._rows: dict[str, list[int]] = {}
        for row, name in enumerate(table.parse("issuer", Text()).values):
            self._rows.setdefault(name, []).append(row)

    def write(
        self, owner: str, nth: int, column: str, steps: Mapping[int, float], count: int
    ) -> None:
        names = self._columns[self._table.headers["issuer"][0]]
        if owner not in self._rows:
            self._rows[owner] = [len(names)]
            for cells in self._columns.values():
                cells.append(owner if cells is names else None)
        header, unit = self._table.headers.get(column, (column, ""))
        cells, row = self._columns.setdefault(header, [None] * len(names)), self._rows[owner][nth]
        cells[row] = _rewritten(cells[row], steps, count, UNITS.get(unit, 1.0))

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self._columns)
        if len(frame) == len(self._table):
            frame.index, frame.attrs = self._table.frame.index, dict(self._table.frame.attrs)
        return frame
