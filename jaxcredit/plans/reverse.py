"""Reverse mode: every trade's derivatives by the inputs, or the gradients of sums of trades.

Each distinct job is differentiated once, and weights are applied last. A cotangent travels back
until it meets a shared stage, whose Jacobian by the inputs then serves all who use it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcredit.dates.days import Floats
from jaxcredit.plans.forward import Jacobians, derived_kernel
from jaxcredit.plans.shifts import Reach
from jaxcredit.plans.stages import Jobs, Node, Source, Stage, Term, Total
from jaxcredit.plans.values import arguments, joined, remember
from jaxcredit.plans.vectors import Signature
from jaxcredit.running.runner import Gather, run, take
from jaxcredit.tables.grouping import distinct_rows, groups, matches


class Entries(NamedTuple):
    """A sparse matrix of derivatives by the inputs. An entry may be zero, or not finite."""

    row: np.ndarray
    input: np.ndarray
    value: Floats


class _Cotangents(NamedTuple):
    """For some rows of the result, the derivative by the vector of a job."""

    row: np.ndarray
    job: Jobs
    value: Floats


_EMPTY = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def derivatives(total: Total, wanted: np.ndarray) -> Entries:
    """Each trade's derivatives by the `wanted` inputs that it depends on, in order of both.

    No trade may have failed.
    """
    found = [_EMPTY]
    for term in total.terms if total.size else ():
        # A lone weight is applied last, so that trades which differ only in it share their work.
        is_lone = term.weights.shape[1] == 1
        scale = term.weights[:, 0] if is_lone else np.ones(total.size)
        term = term._replace(weights=np.ones_like(term.weights)) if is_lone else term
        kinds = () if is_lone else (np.unique(x, return_inverse=True)[1] for x in term.weights.T)
        first, seed = _distinct(term, *kinds)
        pass_ = _Pass(wanted, has_many_rows=True)
        pass_.start(term.some(first), np.arange(len(first)))
        each = pass_.finish()
        trade, entry = matches(seed, each.row)
        found.append(Entries(trade, each.input[entry], scale[trade] * each.value[entry]))
    return _summed(found)


def gradients(totals: list[tuple[Total, np.ndarray, Floats]], wanted: np.ndarray) -> Entries:
    """The derivatives of weighted sums of trades, given each total's rows and weights.

    Where no two rows share a job, that takes one reverse pass and no Jacobian.
    """
    pass_ = _Pass(wanted, has_many_rows=False)
    for total, rows, weights in totals:
        for term in total.terms if total.size else ():
            first, seed = _distinct(term, rows)
            sums = [np.bincount(seed, weights * column) for column in term.weights.T]
            merged = term.some(first)._replace(weights=np.stack(sums, axis=1))
            pass_.start(merged, rows[first])
    return pass_.finish()


def _distinct(term: Term, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return distinct_rows(term.link.rows, np.broadcast_to(term.first, len(term.weights)), *more)


class _Pass:
    """Gathers entries as cotangents reach the inputs."""

    def __init__(self, wanted: np.ndarray, *, has_many_rows: bool) -> None:
        self._wanted, self._has_many_rows = np.append(wanted, False), has_many_rows
        self._jacobians, self._reach = Jacobians(wanted), Reach(wanted[None])
        self._entries = [_EMPTY]
        self._waiting: dict[Stage, list[_Cotangents]] = {}

    def start(self, term: Term, rows: np.ndarray) -> None:
        """Differentiate a term, whose trades belong to these rows of the result."""
        for stage, places, jobs in term.link.split(term.link.rows):
            assert isinstance(stage, Stage)
            order = np.flatnonzero(self._reach.of(stage)[0, jobs])
            order = order[np.argsort(jobs[order], kind="stable")]
            for block in stage.blocks(len(order)):
                own, job = places[order[block]], jobs[order[block]]
                self._final(stage, job, term.some(own), rows[own])

    def finish(self) -> Entries:
        """The result, once the shared stages have passed on all that they were given."""
        while self._waiting:
            stage = max(self._waiting, key=_depth)
            self._through(stage, _merged(joined(self._waiting.pop(stage))))
        return _summed(self._entries)

    def _final(self, stage: Stage, jobs: Jobs, term: Term, rows: np.ndarray) -> None:
        if self._jacobians.has_few(stage):
            slopes = np.einsum(
                "tde,te->td", term.entries(*self._jacobians.of(stage, jobs)), term.weights
            )
            self._add(rows, self._jacobians.inputs(stage)[jobs], slopes)
            return
        seeds = np.zeros(len(jobs), int) + term.first, term.weights
        found, by_arguments = run(
            derived_kernel(stage.kernel, _gradient, "Differentiating"),
            *arguments(stage, jobs),
            Gather(seeds, np.arange(len(jobs))),
            options=(Signature.of(stage),),
        )
        remember(stage, jobs, found)
        self._onward(stage, rows, jobs, by_arguments)

    def _onward(self, stage: Stage, rows: np.ndarray, jobs: Jobs, values: list[Floats]) -> None:
        """Hand the cotangents of a stage's arguments to the nodes that gave them."""
        for link, value in zip(stage.links, values, strict=True):
            linked = link.rows[jobs]
            each = linked.size // len(jobs)
            value = value.reshape(linked.size, -1)
            for node, places, own in link.split(linked):
                used = self._reach.of(node)[0, own]
                if (places := places[used]).size:
                    self._pull(node, _Cotangents(rows[places // each], own[used], value[places]))

    def _pull(self, node: Node, given: _Cotangents) -> None:
        if isinstance(node, Source):
            slots = node.slots[given.job]
            self._add(given.row, np.where(self._wanted[slots], slots, -1), given.value)
        elif node.role != "shared":
            self._through(node, given if self._has_many_rows else _merged(given))
        elif self._has_many_rows or self._jacobians.has_few(node):
            inputs = self._jacobians.inputs(node)[given.job]
            slopes, found = self._jacobians.of(node, given.job).tree, np.empty(inputs.shape)
            for own in groups(given.job):
                # Row by row, or a trade's rounding would depend on how many share its job.
                found[own] = (given.value[own, None] @ slopes[given.job[own[0]]].T)[:, 0]
            self._add(given.row, inputs, found)
        else:
            self._waiting.setdefault(node, []).append(given)

    def _through(self, stage: Stage, given: _Cotangents) -> None:
        """Pull cotangents back through a stage. Those of one job share its linearisation."""
        given = take(given, np.argsort(given.job, kind="stable"))
        fan, count = stage.fan if self._has_many_rows else 1, len(given.job)
        turn = (np.arange(count) - given.job.searchsorted(given.job)) % fan
        starts = np.flatnonzero(turn == 0)
        counts = np.diff(starts, append=count)
        found = run(
            derived_kernel(
                stage.kernel._replace(blocks=min(stage.kernel.blocks, 32)),
                _pullbacks,
                "Differentiating",
            ),
            *arguments(stage, given.job[starts]),
            Gather(given.value, np.minimum(starts[:, None] + np.arange(fan), count - 1)),
            Gather(counts, np.arange(len(starts))),
            options=(Signature.of(stage),),
        )
        used = np.arange(fan) < counts[:, None]
        self._onward(stage, given.row, given.job, [each[used] for each in found])

    def _add(self, rows: np.ndarray, inputs: np.ndarray, values: Floats) -> None:
        entry, column = np.nonzero(inputs >= 0)
        self._entries.append(Entries(rows[entry], inputs[entry, column], values[entry, column]))


def _depth(node: Node) -> int:
    if isinstance(node, Source):
        return 0
    return 1 + max(_depth(each) for link in node.links for each in link.nodes)


def _merged(given: _Cotangents) -> _Cotangents:
    """With one cotangent for each row and job."""
    first, same = distinct_rows(given.job, given.row)
    value = np.zeros((len(first), given.value.shape[1]))
    np.add.at(value, same, given.value)
    return _Cotangents(given.row[first], given.job[first], value)


def _summed(parts: list[Entries]) -> Entries:
    """With one entry for each row and input, in order."""
    row, column, value = joined(parts)
    if not row.size:
        return _EMPTY
    keys = row * (column.max() + 1) + column
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = order[starts]
    return Entries(row[first], column[first], np.add.reduceat(value[order], starts))


def _gradient(*given: Any) -> tuple[Any, tuple[jax.Array, ...]]:
    *job, (first, weights), signature = given
    function, vectors = signature.of_vectors(job)
    vector, pull, result = jax.vjp(function, *vectors, has_aux=True)
    return result, pull(lax.dynamic_update_slice(jnp.zeros_like(vector), weights, (first,)))


def _pullbacks(*given: Any) -> tuple[jax.Array, ...]:
    """The first `count` of a job's cotangents, pulled back."""
    *job, cotangents, count, signature = given
    function, vectors = signature.of_vectors(job)
    pull = jax.vjp(function, *vectors, has_aux=True)[1]
    if len(cotangents) == 1:
        return tuple(each[None] for each in pull(cotangents[0]))

    def one(k: jax.Array, found: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return jax.tree.map(lambda rows, row: rows.at[k].set(row), found, pull(cotangents[k]))

    return lax.fori_loop(
        0, count, one, tuple(jnp.zeros((len(cotangents), x.size)) for x in vectors)
    )
