"""A plan under several sets of inputs at once, which is another plan.

Its jobs are pairs of a scenario and a job whose inputs that scenario moves. For all else it links
back to the jobs of the first plan, and so to the results that those have kept.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.plans.stages import Failure, Link, Node, Source, Total
from jaxcredit.plans.vectors import as_vector, with_vector
from jaxcredit.running.runner import Gather, take


class Reach:
    """Which jobs depend on the marked inputs. `marks` has a row for each scenario."""

    def __init__(self, marks: np.ndarray) -> None:
        self._marks = np.pad(marks, ((0, 0), (0, 1)))  # the slot -1 is never marked
        self._known: dict[Node, np.ndarray] = {}

    def of(self, node: Node) -> np.ndarray:
        """For each scenario and job, whether it does."""
        if node not in self._known:
            if isinstance(node, Source):
                self._known[node] = np.asarray(self._marks[:, node.slots].any(axis=2))
            else:
                self._known[node] = self.through(node.links)
        return self._known[node]

    def through(self, links: list[Link]) -> np.ndarray:
        """The same for the jobs, or the trades, that have these links."""
        found = np.zeros((len(self._marks), len(links[0].rows)), dtype=bool)
        for link in links:
            marks = np.concatenate([self.of(node) for node in link.nodes], axis=1)
            if marks.any() and found.size:
                found |= marks[:, link.rows].reshape(*found.shape, -1).any(axis=2)
        return found


class Shifted(NamedTuple):
    """The pairs of a scenario and a trade that it moves, as the trades of a total."""

    total: Total
    scenario: np.ndarray
    trade: np.ndarray


class Scenarios:
    """Sets of inputs, one to a row. Only those that `moved` marks differ from the plan's own.

    `refusal` gives the reason why an input cannot have a value, for those that are `refused`.
    """

    def __init__(
        self,
        inputs: Floats,
        moved: np.ndarray,
        refused: np.ndarray | None = None,
        refusal: Callable[[int, float], Failure] | None = None,
    ) -> None:
        self._inputs, self._reach = inputs, Reach(moved)
        self._refused, self._refusal = refused, refusal
        self._copies: dict[Node, Node] = {}

    def shifted(self, total: Total) -> Shifted:
        """The trades in the scenarios that move them."""
        scenario, trade = np.nonzero(self._reach.through(total.links))
        total = total.some(trade)
        terms = tuple(term._replace(link=self._link(term.link, scenario)) for term in total.terms)
        conditions = tuple(self._link(link, scenario) for link in total.conditions)
        return Shifted(Total(terms, conditions), scenario, trade)

    def _link(self, link: Link, scenario: np.ndarray) -> Link:
        """A link whose rows are each seen in a scenario."""
        moved = np.concatenate([self._reach.of(node) for node in link.nodes], axis=1)
        at = scenario.reshape(-1, *[1] * (link.rows.ndim - 1)), link.rows
        if not (is_moved := moved[at]).any():
            return link
        copies, places, count = [], [], 0
        for node in link.nodes:
            marks = self._reach.of(node)
            places.append(count + np.cumsum(marks).reshape(marks.shape) - 1)
            if marks.any():
                copies.append(self._copy(node))
                count += len(copies[-1])
        rows = np.concatenate(places, axis=1)[at]
        if is_moved.all():
            return Link(tuple(copies), rows)
        return Link((*copies, *link.nodes), np.where(is_moved, rows, count + link.rows))

    def _copy(self, node: Node) -> Node:
        if node not in self._copies:
            scenario, job = np.nonzero(self._reach.of(node))
            if isinstance(node, Source):
                self._copies[node] = self._source(node, scenario, job)
            else:
                arguments = tuple(
                    self._link(each._replace(rows=each.rows[job]), scenario)
                    if isinstance(each, Link)
                    else Gather(each.tree, each.rows[job])
                    for each in node.arguments
                )
                origin = job if node.origin is None else node.origin[job]
                self._copies[node] = dataclasses.replace(node, arguments=arguments, origin=origin)
        return self._copies[node]

    def _source(self, source: Source, scenario: np.ndarray, job: np.ndarray) -> Source:
        values, slots = take(source.values, job), source.slots[job]
        vector = np.where(slots >= 0, self._inputs[scenario[:, None], slots], as_vector(values, 1))
        copy = Source(with_vector(values, vector), slots)
        if self._refused is not None and self._refusal:
            refused = self._refused[scenario[:, None], slots] & (slots >= 0)
            for k in np.flatnonzero(refused.any(axis=1)).tolist():
                first = refused[k].argmax()
                copy.memo.failures[k] = self._refusal(slots[k, first], vector[k, first])
        return copy
