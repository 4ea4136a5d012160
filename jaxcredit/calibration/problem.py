"""Weighted residuals and their exact Jacobian, for independent groups of parameters at once."""

from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.calibration.parameters import Parameter, with_values
from jaxcredit.calibration.targets import Targets
from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.markets.market import Market
from jaxcredit.portfolio.pricing import price
from jaxcredit.risk.sensitivities import sensitivities

if TYPE_CHECKING:
    import pandas as pd

MAX_ENTRIES = 100_000_000  # of the Jacobians of all the groups, each as large as the largest

# A parameter that would move a price by less than this share of notional over its whole range has
# a derivative made of rounding, which a Gauss-Newton step would divide by.
_ROUNDING = 1e-12


class Derivatives(NamedTuple):
    """The entries of a sparse matrix of trades by parameters."""

    trade: np.ndarray
    parameter: np.ndarray
    value: Floats


def derivatives(
    trades: "pd.DataFrame", market: Market, parameters: list[Parameter], settings: dict[str, Any]
) -> Derivatives:
    """The derivative of each trade's `pv` by each parameter that it depends on."""
    import pandas as pd

    numbered = trades.copy()
    numbered[trade_table(trades).headers["id"][0]] = np.arange(len(trades))
    risk = sensitivities(numbered, market, factors={one.factor for one in parameters}, **settings)
    wanted = pd.MultiIndex.from_tuples([(one.factor, one.owner, one.tenor) for one in parameters])
    column = wanted.get_indexer(pd.MultiIndex.from_frame(risk[["factor", "name", "tenor"]]))
    risk = risk[column >= 0]
    return Derivatives(
        risk["id"].to_numpy(), column[column >= 0], (risk["value"] / risk["shift"]).to_numpy()
    )


def _slots(group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each group's members, padded with -1, and each member's position in its group."""
    order = np.flatnonzero(group >= 0)[np.argsort(group[group >= 0], kind="stable")]
    sizes = np.bincount(group[order], minlength=count)
    position = np.zeros(len(group), dtype=int)
    position[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    slots = np.full((count, max(sizes.max(initial=0), 1)), -1)
    slots[group[order], position[order]] = order
    return slots, position


class Problem:
    """Parameters belong to one group if a chain of quotes, or of penalties, links them.

    Arrays have a row per group, padded with zeros. Residuals are those of the quotes, followed by
    the smoothness penalty's. Every evaluation rebuilds the market, so its curves keep their quotes.
    """

    def __init__(
        self,
        targets: Targets,
        market: Market,
        parameters: list[Parameter],
        smoothing: float,
        settings: dict[str, Any],
    ) -> None:
        from scipy.sparse import coo_array, csgraph

        self.targets, self.parameters, self.settings = targets, parameters, settings
        self._market = market
        self._last: tuple[Floats, Market] | None = None
        size, usable = len(parameters), np.flatnonzero(targets.errors == "")
        self._scale = np.sqrt(targets.weight) / targets.unit
        self.start = np.array([inside(one) for one in parameters])

        found = derivatives(
            targets.trades.iloc[usable], self._moved(self.start), parameters, settings
        )
        found = found._replace(trade=usable[found.trade])
        self._first: Derivatives | None = found
        steps = [
            k
            for k, (one, other) in enumerate(pairwise(parameters))
            if smoothing
            and one[:3] == other[:3]
            and one.table != "factors"
            and one.place + 1 == other.place
        ]
        before = np.array(steps, dtype=int)
        ends = np.append(found.parameter, before), np.append(size + found.trade, before + 1)
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(size + len(targets.errors),) * 2)
        component = csgraph.connected_components(graph, directed=False)[1]
        self.group = component[:size]  # components are numbered from the first node on
        self.count = int(self.group.max()) + 1
        self.quote_group = np.where(component[size:] < self.count, component[size:], -1)
        self.slots, self.position = _slots(self.group, self.count)
        self.quote_slots, self.quote_position = _slots(self.quote_group, self.count)
        width, depth = self.slots.shape[1], self.quote_slots.shape[1]
        if self.count * width * (width + depth) > MAX_ENTRIES:
            raise InputError(
                f"{self.count:,} groups of up to {width:,} parameters and {depth:,} quotes need "
                f"more than {MAX_ENTRIES:,} derivatives; fit fewer parameters at a time"
            )
        self.low = np.array([*(one.low for one in parameters), -1])[self.slots]
        self.high = np.array([*(one.high for one in parameters), 1])[self.slots]

        self.penalty = np.zeros((self.count, *self.slots.shape[1:] * 2))
        for weight, k in ((-np.sqrt(smoothing), before), (np.sqrt(smoothing), before + 1)):
            self.penalty[self.group[k], self.position[before], self.position[k]] = weight

    def with_settings(self, settings: dict[str, Any] | None = None) -> Self:
        """A copy with the same groups and a market of its own, priced with these settings."""
        other = copy(self)
        if settings is not None:
            other.settings, other._first = settings, None
        return other

    def grouped(self, values: Floats) -> Floats:
        """One value per parameter, as rows of groups."""
        return np.append(values, 0.0)[self.slots]

    def market(self, values: Floats) -> Market:
        """The market at these grouped values."""
        return self._moved(values[self.group, self.position])

    def residuals(self, values: Floats, active: np.ndarray) -> Floats:
        """The residuals of the `active` groups, which are NaN where the market has no price."""
        rows, found = self._quotes(active), np.zeros(len(self.quote_group) + 1)
        if rows.size:
            prices = price(self.targets.trades.iloc[rows], self.market(values), **self.settings)
            found[rows] = (prices["pv"].to_numpy() - self.targets.price[rows]) * self._scale[rows]
        return np.concatenate(
            [found[self.quote_slots], np.einsum("gpq,gq->gp", self.penalty, values)], axis=1
        )

    def jacobian(self, values: Floats, active: np.ndarray) -> Floats:
        """The derivatives of the `active` groups' residuals by their parameters."""
        matrix = np.zeros((*self.quote_slots.shape, self.slots.shape[1]))
        if (rows := self._quotes(active)).size:
            trade, parameter, value = self._derivatives(values, rows)
            place = self.group[parameter], self.quote_position[trade], self.position[parameter]
            effect = np.abs(value) * (self.high - self.low)[place[::2]]
            is_real = ~(effect < _ROUNDING * self.targets.notional[trade])
            matrix[place] = np.where(is_real, value, 0.0) * self._scale[trade]
        return np.concatenate([matrix, self.penalty], axis=1)

    def _derivatives(self, values: Floats, rows: np.ndarray) -> Derivatives:
        if self._first and np.allclose(values, self.grouped(self.start), rtol=1e-13, atol=1e-16):
            return self._first
        trades = self.targets.trades.iloc[rows]
        found = derivatives(trades, self.market(values), self.parameters, self.settings)
        return found._replace(trade=rows[found.trade])

    def _quotes(self, active: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.append(active, False)[self.quote_group])

    def _moved(self, values: Floats) -> Market:
        """Residuals and Jacobian at one point share the market, and so its curves."""
        if self._last is None or not np.allclose(values, self._last[0], rtol=1e-15, atol=0):
            self._last = values, with_values(self._market, self.parameters, values)
        return self._last[1]


def inside(one: Parameter) -> float:
    """Where a parameter starts: its value, unless that is on a bound, where nothing could move."""
    width = one.high - one.low
    if one.low + 1e-6 * width < one.value < one.high - 1e-6 * width:
        return float(one.value)
    return float(np.clip(one.value, one.low + 0.02 * width, one.high - 0.02 * width))
