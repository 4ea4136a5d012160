"""Evaluate a plan through the runner, depth first, and only the jobs that are asked for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.plans.stages import Failure, Jobs, Link, Node, Source, Stage, Total
from jaxcredit.plans.vectors import as_vector
from jaxcredit.running.runner import Gather, run, take

NOT_FINITE = Failure(
    "issuer",
    "the model gives no finite value; "
    "the lattice cannot fit this issuer's quotes with its volatility and correlation",
)


class Failures(NamedTuple):
    """The trades that have no value, and for each its position among the distinct `causes`."""

    trades: np.ndarray
    codes: np.ndarray
    causes: list[Failure]

    @classmethod
    def none(cls) -> "Failures":
        """Where every trade has a value."""
        return cls(np.zeros(0, int), np.zeros(0, int), [])


class Values(NamedTuple):
    """Each trade's entries before their weights, and their weighted sum. A failed one's is NaN."""

    entries: Floats  # (trades, the entries of all the terms)
    total: Floats
    failures: Failures


def evaluate(total: Total) -> Values:
    """The value of every trade, or why it has none."""
    failed = find_failures(total)
    sound = sound_trades(total, failed)
    ends = np.cumsum([term.weights.shape[1] for term in total.terms])
    entries, value = np.full((total.size, ends[-1]), np.nan, order="F"), np.zeros(total.size)
    for term, end in zip(total.terms, ends, strict=True):
        own = entries[:, end - term.weights.shape[1] : end]
        if (some := term.some(sound)).weights.size:
            found, rows = gathered(some.link, slice(None), results)
            own[sound] = some.entries(as_vector(found, 1), rows)
        for entry, weight in zip(own.T, term.weights.T, strict=True):
            value += entry * weight
    if np.count_nonzero(lost := ~np.isfinite(value)) > len(failed.trades):
        value[lost] = np.nan
        lost[failed.trades] = False
        failed = _with(failed, np.flatnonzero(lost), np.zeros(lost.sum(), int), [NOT_FINITE])
    return Values(entries, value, failed)


def find_failures(total: Total) -> Failures:
    """The trades that rest on a job whose check fails. Only stages with a check are evaluated."""
    found = Failures.none()
    for link in total.links:
        sound = sound_trades(total, found)
        places, codes, causes = _failed_rows(link, link.rows[sound])
        if places.size:
            found = _with(found, np.arange(total.size)[sound][places], codes, causes)
    return found


def sound_trades(total: Total, failed: Failures) -> Any:
    """An index of the trades that have not failed."""
    return np.delete(np.arange(total.size), failed.trades) if failed.trades.size else slice(None)


def _with(found: Failures, trades: np.ndarray, codes: np.ndarray, causes: list) -> Failures:
    codes = np.append(found.codes, len(found.causes) + codes)
    return Failures(np.append(found.trades, trades), codes, [*found.causes, *causes])


def _failed_rows(link: Link, rows: np.ndarray) -> Failures:
    """The positions along the first axis of `rows` that reach a failed job, and why."""
    used = np.flatnonzero(np.bincount(rows.ravel()))
    code, causes = np.full(used.max(initial=0) + 1, -1), list[Failure]()
    for node, places, jobs in link.split(used):
        bad = has_failed(node, jobs)
        code[used[places[bad]]] = len(causes) + np.arange(bad.sum())
        causes += [node.memo.failures[job] for job in jobs[bad].tolist()]
    if not causes:
        return Failures.none()
    codes = code[rows].reshape(len(rows), -1)
    places = np.flatnonzero((codes >= 0).any(axis=1))
    return Failures(places, codes[places, (codes[places] >= 0).argmax(axis=1)], causes)


def has_failed(node: Node, jobs: Jobs) -> np.ndarray:
    """Marks the jobs that have no result. Their causes are then in the node's memo."""
    failures = node.memo.failures

    def find(todo: Jobs) -> np.ndarray:
        sound = todo
        for link in node.links if isinstance(node, Stage) else ():
            places, codes, causes = _failed_rows(link, link.rows[sound])
            failures.update(zip(sound[places].tolist(), (causes[k] for k in codes), strict=True))
            sound = np.delete(sound, places)
        if isinstance(node, Stage) and node.check and sound.size:
            found = take(*results(node, sound))
            for k in np.flatnonzero(~node.check.passes(found)).tolist():
                job = int(sound[k] if node.origin is None else node.origin[sound[k]])
                failures[int(sound[k])] = node.check.explain(take(found, k), job)
        return np.isin(todo, list(failures))

    return node.memo.filled("failed", jobs, find)[jobs] if jobs.size else np.zeros(0, bool)


def results(node: Node, jobs: Jobs) -> Gather:
    """The results of some jobs, whose arguments must not have failed."""
    if isinstance(node, Source):
        return Gather(node.values, jobs)
    if node.role != "scratch":
        return Gather(node.memo.filled("results", jobs, lambda todo: _computed(node, todo)), jobs)
    distinct, rows = np.unique(jobs, return_inverse=True)
    return Gather(_computed(node, distinct), rows.reshape(jobs.shape))


def remember(stage: Stage, jobs: Jobs, found: Any) -> None:
    """Keep the results of a final stage that came with its derivatives."""
    if found is not None:
        distinct, first = np.unique(jobs, return_index=True)
        stage.memo.filled(
            "results", jobs, lambda todo: take(found, first[distinct.searchsorted(todo)])
        )


def _computed(stage: Stage, jobs: Jobs) -> Any:
    parts = []
    for block in stage.blocks(len(jobs)):
        given = arguments(stage, jobs[block])
        parts.append(
            stage.in_bulk(*given)
            if stage.in_bulk
            else run(stage.kernel, *given, options=stage.options)
        )
    return joined(parts)


def arguments(stage: Stage, jobs: Jobs) -> list[Gather]:
    """What the runner is given for some of a stage's jobs."""
    return [
        gathered(each, jobs, results)
        if isinstance(each, Link)
        else Gather(each.tree, each.rows[jobs])
        for each in stage.arguments
    ]


def gathered(link: Link, jobs: Jobs | slice, fetch: Callable[[Node, Jobs], Gather]) -> Gather:
    """What `fetch` gives for the rows that a link has for these jobs."""
    rows = link.rows[jobs]
    if len(link.nodes) == 1:
        return fetch(link.nodes[0], rows)
    distinct, inverse = np.unique(rows, return_inverse=True)
    parts = [take(*fetch(node, own)) for node, _, own in link.split(distinct)]
    return Gather(joined(parts), inverse.reshape(rows.shape))


def joined(parts: list[Any]) -> Any:
    """Pytrees end to end."""
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *parts)
