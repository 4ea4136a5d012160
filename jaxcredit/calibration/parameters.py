"""The inputs that a fit may move: their names and their bounds."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.inputs import QUOTE_FACTORS, Described
from jaxcredit.numerics.steps import RandomSteps
from jaxcredit.tables.cells import suggestion

_BOUNDS = {"recovery": (0.0, 0.99), "correlation": (-0.99, 0.99), "mean_reversion": (-0.04, 5.0)}


class Parameter(NamedTuple):
    """One input of the market."""

    slot: int
    owner: str  # an issuer, a currency or a rating's curve
    column: str
    table: str
    tenor: str
    value: float
    low: float
    high: float

    @property
    def name(self) -> str:
        """`ACME.volatility`, with the step's first year or the factor's number in brackets."""
        return f"{self.owner}.{self.column}" + (f"[{self.tenor}]" if self.tenor else "")


def known_parameters(market: Contents) -> list[Parameter]:
    """Every parameter of the market that has a value to start from."""
    inputs, found = market.inputs, []
    for slot in np.flatnonzero(~np.isin(inputs.factor, QUOTE_FACTORS)).tolist():
        one = Described(*(field[slot] for field in inputs.described))
        if one.column == "recovery" and isinstance(market.issuers[one.name].recovery, RandomSteps):
            continue
        cell, column = one.cell, one.column
        bounds = max(cell.low, -0.99 * cell.absurd), min(cell.high, 0.99 * cell.absurd)
        bounds = bounds if one.table == "factors" else _BOUNDS.get(column, bounds)
        if one.table == "rating_curves" and column == "mean_reversion":
            column = "spread_mean_reversion"  # since the currency's rate has one too
        found.append(Parameter(slot, one.name, column, one.table, one.tenor, one.value, *bounds))
    return found


def choose(
    market: Contents,
    fit: Iterable[str],
    quoted: set[str],
    bounds: Mapping[str, tuple[float, float]],
) -> list[Parameter]:
    """The parameters that `fit` names. `*` stands for every issuer or rating that is `quoted`."""
    by_name: dict[str, list[Parameter]] = {}
    for one in known_parameters(market):
        aliases = {one.name, f"{one.owner}.{one.column}"}
        if one.owner in quoted and one.owner not in market.currencies:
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


def _known(name: str, market: Contents, by_name: Mapping[str, list[Parameter]]) -> str:
    owner = name.rpartition(".")[0]
    if owner in market.issuers and market.issuers[owner].error:
        return f", since {market.issuers[owner].error}"
    whole = sorted(each for each in by_name if "[" not in each)
    listed = [each for each in whole if each.startswith(f"{owner}.")] or whole
    hint = suggestion(name, whole)
    return (
        f"{hint if 'did you mean' in hint else '.'} "
        f"The known ones are {', '.join(listed[:24])}{', ...' * (len(listed) > 24)}. "
        "A volatility or mean reversion needs a volatility in the market to start from."
    )
