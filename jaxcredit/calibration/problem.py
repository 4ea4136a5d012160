"""Weighted residuals and their exact derivatives, for independent groups of parameters at once."""

from copy import copy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from jaxcredit.calibration.parameters import Parameter
from jaxcredit.calibration.targets import Targets
from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.plans.forward import Jacobians
from jaxcredit.plans.reverse import derivatives, gradients
from jaxcredit.plans.shifts import Scenarios
from jaxcredit.plans.stages import Total
from jaxcredit.plans.values import evaluate, find_failures, sound_trades
from jaxcredit.portfolio.planners.base import Part

MAX_ENTRIES = 100_000_000  # of the Jacobians of all the groups, each as large as the largest

# A parameter that would move a price by less than this share of notional over its whole range has
# a derivative made of rounding, which a Gauss-Newton step would divide by.
_ROUNDING = 1e-12


class _Placed(NamedTuple):
    """Quotes at some values of the parameters, each with its row of groups."""

    total: Total
    row: np.ndarray
    quote: np.ndarray
    size: Floats

    def some(self, chosen: np.ndarray | slice) -> "_Placed":
        return _Placed(self.total.some(chosen), *(each[chosen] for each in self[1:]))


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

    Arrays have a row per group, padded with zeros, or such rows for each of several starts in turn.
    Residuals are those of the quotes, followed by the smoothness penalty's. A start is a scenario
    of the quotes' plan, so every evaluation rebuilds just the curves that its parameters move.
    """

    def __init__(self, targets: Targets, parameters: list[Parameter], smoothing: float) -> None:
        from scipy.sparse import coo_array, csgraph

        self.targets, self.parameters, self.parts = targets, parameters, targets.parts
        self._inputs, size = targets.book.market.inputs.value, len(parameters)
        self.input_slots = np.array([one.slot for one in parameters])
        self._parameter = np.full(len(self._inputs), -1)
        self._parameter[self.input_slots] = np.arange(size)
        self.wanted, self._scale = self._parameter >= 0, np.sqrt(targets.weight) / targets.unit
        self.start = np.array([inside(one) for one in parameters])
        self._last: tuple[Floats, np.ndarray, list[_Placed]] | None = None

        steps = [
            k
            for k, (one, other) in enumerate(pairwise(parameters))
            if smoothing
            and one[1:4] == other[1:4]
            and one.table != "factors"
            and one.slot + 1 == other.slot
        ]
        before = np.array(steps, dtype=int)
        ends = [(before, before + 1)]
        for part in self.parts:
            trade, slot = Jacobians(self.wanted).of_trades(part.total)
            ends.append((self._parameter[slot], size + part.rows[trade]))
        edges = tuple(map(np.concatenate, zip(*ends, strict=True)))
        graph = coo_array((np.ones(len(edges[0])), edges), shape=(size + len(targets.errors),) * 2)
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

    def on(self, parts: list[Part]) -> Self:
        """The same problem on another plan of its quotes."""
        other = copy(self)
        other.parts, other._last = parts, None
        return other

    def grouped(self, values: Floats) -> Floats:
        """One value per parameter, as rows of groups."""
        return np.append(values, 0.0)[self.slots]

    def inputs(self, values: Floats) -> Floats:
        """All the market's inputs at these grouped values, with a row for each start."""
        found = np.tile(self._inputs, (len(values) // self.count, 1))
        own = values.reshape(len(found), self.count, -1)
        found[:, self.input_slots] = own[:, self.group, self.position]
        return found

    def residuals(self, values: Floats, active: np.ndarray) -> Floats:
        """The residuals of the `active` rows, which are NaN where the market has no price."""
        found = np.zeros((len(values), self.quote_slots.shape[1]))
        for total, row, quote, size in self._placed(values, active):
            pv = size * evaluate(total).total
            found[row, self.quote_position[quote]] = (pv - self.targets.price[quote]) * self._scale[
                quote
            ]
        return np.concatenate([found, np.einsum("gpq,gq->gp", self._penalties(values), values)], 1)

    def jacobian(self, values: Floats, active: np.ndarray) -> Floats:
        """The derivatives of the `active` rows' residuals by their parameters."""
        matrix = np.zeros((len(values), self.quote_slots.shape[1], self.slots.shape[1]))
        for placed in self._placed(values, active):
            failed = find_failures(placed.total)
            matrix[placed.row[failed.trades]] = np.nan
            total, row, quote, size = placed.some(sound_trades(placed.total, failed))
            trade, slot, slope = derivatives(total, self.wanted)
            row, quote, position = row[trade], quote[trade], self.position[self._parameter[slot]]
            effect = np.abs(slope) * (self.high - self.low)[row % self.count, position]
            slope = np.where(effect < _ROUNDING, 0.0, size[trade] * slope * self._scale[quote])
            matrix[row, self.quote_position[quote], position] = slope
        return np.concatenate([matrix, self._penalties(values)], axis=1)

    def gradient(self, values: Floats, active: np.ndarray, residuals: Floats) -> Floats:
        """The Jacobian's transpose times the finite `residuals`, without the Jacobian."""
        sums = [
            (total, row, size * self._scale[quote] * residuals[row, self.quote_position[quote]])
            for total, row, quote, size in self._placed(values, active)
        ]
        penalties = self._penalties(values)
        found = np.einsum("gqp,gq->gp", penalties, residuals[:, -penalties.shape[1] :])
        row, slot, slope = gradients(sums, self.wanted)
        found[row, self.position[self._parameter[slot]]] += slope
        return found

    def _penalties(self, values: Floats) -> Floats:
        return np.tile(self.penalty, (len(values) // self.count, 1, 1))

    def _placed(self, values: Floats, active: np.ndarray) -> list[_Placed]:
        """Residuals and derivatives at one point share its plan, and so its curves."""
        last = self._last
        if not (
            last
            and last[1].shape == active.shape
            and np.all(last[1] >= active)
            and np.array_equal(last[0][active], values[active])
        ):
            inputs = self.inputs(values)
            moved = np.zeros(inputs.shape, dtype=bool)
            moved[:, self.input_slots] = active.reshape(len(inputs), -1)[:, self.group]
            scenarios, found = Scenarios(inputs, moved), []
            for part in self.parts:
                total, start, trade = scenarios.shifted(part.total)
                group = self.quote_group[quote := part.rows[trade]]
                placed = _Placed(total, start * self.count + group, quote, part.size[trade])
                found.append(placed.some(np.flatnonzero(group >= 0)))
            self._last = last = values, active, found
        return [each.some(np.flatnonzero(active[each.row])) for each in last[2]]


def inside(one: Parameter) -> float:
    """Where a parameter starts: its value, unless that is on a bound, where nothing could move."""
    width = one.high - one.low
    if one.low + 1e-6 * width < one.value < one.high - 1e-6 * width:
        return float(one.value)
    return float(np.clip(one.value, one.low + 0.02 * width, one.high - 0.02 * width))
