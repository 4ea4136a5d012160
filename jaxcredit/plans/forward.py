"""Forward mode: each job's Jacobian by its own inputs, and two derivatives along one move."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.plans.shifts import Reach
from jaxcredit.plans.stages import Jobs, Link, Node, Source, Stage, Total
from jaxcredit.plans.values import arguments, gathered, joined, remember, results
from jaxcredit.plans.vectors import Signature, as_vector
from jaxcredit.running.runner import Gather, Kernel, run, take

FEW = 2  # inputs; up to this many, forward mode is cheaper than reverse mode
_DIRECTIONS = 12  # that share one evaluation of a job, if it has more than a few inputs
_NONE = np.iinfo(np.int32).max  # pads a job's inputs, and sorts last


class Jacobians:
    """Derivatives by the `wanted` inputs, of which any one job depends on few."""

    def __init__(self, wanted: np.ndarray) -> None:
        self._wanted, self._key = np.append(wanted, False), wanted.tobytes()

    def inputs(self, node: Node) -> np.ndarray:
        """The inputs that each job depends on, in order, and padded with -1."""
        return node.memo.once(("inputs", self._key), lambda: self._inputs(node))

    def of_trades(self, total: Total) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a trade and an input that it depends on, which may repeat."""
        inputs = np.concatenate([self._through(term.link) for term in total.terms], axis=1)
        return np.nonzero(inputs >= 0)[0], inputs[inputs >= 0]

    def has_few(self, node: Node) -> bool:
        """Whether no job depends on more than a few inputs."""
        before = (
            [each for link in node.links for each in link.nodes] if isinstance(node, Stage) else []
        )
        return all(map(self.has_few, before)) and self.inputs(node).shape[1] <= FEW

    def of(self, node: Node, jobs: Jobs) -> Gather:
        """The jobs' derivatives, each with a row for each of its `inputs`."""
        if isinstance(node, Stage) and node.role == "shared":
            key = "jacobians", self._key
            return Gather(node.memo.filled(key, jobs, lambda todo: self._of(node, todo)), jobs)
        distinct, rows = np.unique(jobs, return_inverse=True)
        return Gather(self._of(node, distinct), rows)

    def _inputs(self, node: Node) -> np.ndarray:
        if isinstance(node, Source):
            slots = np.where(self._wanted[node.slots], node.slots, -1)
        else:
            slots = np.concatenate([self._through(link) for link in node.links], axis=1)
        slots = np.sort(np.where(slots < 0, _NONE, slots), axis=1)
        slots[:, 1:][slots[:, 1:] == slots[:, :-1]] = _NONE
        slots = np.sort(slots, axis=1)[:, : (slots != _NONE).sum(axis=1).max(initial=0)]
        return np.where(slots == _NONE, -1, slots)

    def _through(self, link: Link) -> np.ndarray:
        found = [self.inputs(node) for node in link.nodes]
        width = max(each.shape[1] for each in found)
        padded = [np.pad(x, ((0, 0), (0, width - x.shape[1])), constant_values=-1) for x in found]
        return np.concatenate(padded)[link.rows].reshape(len(link.rows), -1 if width else 0)

    def _of(self, node: Node, jobs: Jobs) -> Floats:
        if isinstance(node, Source):
            inputs = self.inputs(node)[jobs, :, None]
            return 1.0 * ((inputs == node.slots[jobs, None, :]) & (inputs >= 0))
        return joined([self._of_block(node, jobs[block]) for block in node.blocks(len(jobs))])

    def _of_block(self, stage: Stage, jobs: Jobs) -> Floats:
        inputs, given = self.inputs(stage)[jobs], arguments(stage, jobs)
        count = 1 if inputs.shape[1] <= FEW else _DIRECTIONS
        rounds, signature = -(-inputs.shape[1] // count), Signature.of(stage, forward=True)
        tangents = tuple(
            self._tangents(link, jobs, inputs, rounds * count, given[k]).reshape(
                len(jobs) * rounds, count, -1
            )
            for k, link in zip(signature.linked, stage.links, strict=True)
        )
        job, turn = np.nonzero(inputs[:, ::count] >= 0)
        found, slopes = run(
            derived_kernel(stage.kernel, _tangents, "Differentiating"),
            *(Gather(tree, rows[job]) for tree, rows in given),
            Gather(tangents, job * rounds + turn),
            options=(signature,),
        )
        remember(stage, jobs[job], found)
        whole = np.zeros((len(jobs), rounds, *slopes.shape[1:]))
        whole[job, turn] = slopes
        return whole.reshape(len(jobs), rounds * count, -1)[:, : inputs.shape[1]]

    def _tangents(
        self, link: Link, jobs: Jobs, inputs: np.ndarray, width: int, given: Gather
    ) -> Floats:
        """The derivatives of an argument by each of its job's `inputs`."""
        rows = link.rows[jobs].reshape(len(jobs), -1)
        tangents = np.zeros((len(jobs), width, rows.shape[1], _size(given.tree)))
        span = len(self._wanted)
        keys = (span * np.arange(len(jobs))[:, None] + inputs % span).ravel()
        for node, places, own in link.split(rows):
            entry, column = np.nonzero(self.inputs(node)[own] >= 0)
            if entry.size:
                slopes, at = self.of(node, own[entry])
                job, place = np.divmod(places[entry], rows.shape[1])
                key = span * job + self.inputs(node)[own[entry], column]
                tangents[job, keys.searchsorted(key) % inputs.shape[1], place] = slopes[at, column]
        return tangents


class Move(NamedTuple):
    """A direction in which the market moves, of its inputs or of the results of shared stages."""

    name: Hashable
    of_inputs: Floats
    # For a result that the move starts from, the derivative of its vector. For others, `None`.
    of_result: Callable[[Any], Floats | None] | None = None


def along(total: Total, move: Move) -> Floats:
    """Each trade's first and second derivative along a move: (2, trades)."""
    paths, found = _Paths(move), np.zeros((2, total.size))
    for term in total.terms:
        if term.weights.any():
            path, rows = gathered(term.link, slice(None), paths.of)
            found += np.einsum("tde,te->dt", term.entries(path, rows), term.weights)
    return found


class _Paths:
    """The first two derivatives of each result's vector along a move."""

    def __init__(self, move: Move) -> None:
        self._move, self._reach = move, Reach(move.of_inputs[None] != 0)

    def of(self, node: Node, jobs: Jobs) -> Gather:
        if isinstance(node, Source):
            slope = np.append(self._move.of_inputs, 0.0)[node.slots]
            return Gather(np.stack([slope, 0 * slope], axis=1), jobs)
        if node.role == "shared":
            if self._move.of_result or not self._reach.of(node).any():
                return self._start(node, jobs)
            key = "path", self._move.name
            return Gather(node.memo.filled(key, jobs, lambda todo: self._of(node, todo)), jobs)
        distinct, rows = np.unique(jobs, return_inverse=True)
        return Gather(self._of(node, distinct), rows.reshape(jobs.shape))

    def _start(self, stage: Stage, jobs: Jobs) -> Gather:
        found = take(results(stage, jobs).tree, jobs.flat[0])
        path = np.zeros((1, 2, as_vector(found).size))
        if self._move.of_result and (slope := self._move.of_result(found)) is not None:
            path[0, 0] = slope
        return Gather(path, np.zeros_like(jobs))

    def _of(self, stage: Stage, jobs: Jobs) -> Floats:
        kernel, parts = derived_kernel(stage.kernel, _path, "Finding gammas"), []
        for block in stage.blocks(len(jobs)):
            paths = (gathered(link, jobs[block], self.of) for link in stage.links)
            given = *arguments(stage, jobs[block]), *paths
            parts.append(run(kernel, *given, options=(Signature.of(stage, forward=True),)))
        return joined(parts)


def _size(tree: Any) -> int:
    return as_vector(take(tree, slice(1)), 1).shape[1]


def derived_kernel(kernel: Kernel, function: Callable[..., Any], verb: str) -> Kernel:
    """A kernel of a stage's derivatives, which need more memory than its values."""
    width, blocks = max(kernel.width // 2, 1), max(kernel.blocks // 2, 1)
    label = f"{verb}: {kernel.label.lower()}"
    return kernel._replace(function=function, width=width, blocks=blocks, label=label)


def _tangents(*given: Any) -> tuple[Any, jax.Array]:
    *job, tangents, signature = given
    function, vectors = signature.of_vectors(job)

    def push(*tangent: jax.Array) -> tuple[Any, jax.Array]:
        _, slope, result = jax.jvp(function, vectors, tangent, has_aux=True)
        return result, slope

    if len(tangents[0]) == 1:
        result, slope = push(*(each[0] for each in tangents))
        return result, slope[None]
    return jax.vmap(push, out_axes=(None, 0))(*tangents)


def _path(*given: Any) -> jax.Array:
    *rest, signature = given
    count = len(signature.linked)
    function, vectors = signature.of_vectors(rest[:-count])
    paths = [jnp.moveaxis(path, -2, 0).reshape(2, -1) for path in rest[-count:]]

    def at(x: jax.Array) -> jax.Array:
        pairs = zip(vectors, paths, strict=True)
        return function(*(start + x * (path[0] + x / 2 * path[1]) for start, path in pairs))[0]

    zero, one = jnp.zeros(()), jnp.ones(())
    return jnp.stack(jax.jvp(lambda x: jax.jvp(at, (x,), (one,))[1], (zero,), (one,)))
