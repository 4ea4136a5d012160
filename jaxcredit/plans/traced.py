"""A plan as a pure JAX function: the same stages, evaluated without the runner."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcredit.numerics.fusion import call
from jaxcredit.plans.stages import Jobs, Link, Node, Source, Stage, Total
from jaxcredit.plans.vectors import Signature, as_vector, with_vector
from jaxcredit.running.runner import take


class _Result(NamedTuple):
    values: Any
    passed: Any


class Program:
    """The jobs that some totals need, in an order in which they can be evaluated."""

    def __init__(self, totals: list[Total]) -> None:
        self._totals, self._order = totals, list[Node]()
        needed: dict[Node, np.ndarray] = {}

        def visit(link: Link) -> None:
            for node in link.nodes:
                if node not in needed:
                    needed[node] = np.zeros(len(node), dtype=bool)
                    for each in node.links if isinstance(node, Stage) else ():
                        visit(each)
                    self._order.append(node)

        def ask(link: Link, rows: np.ndarray) -> None:
            for node, _, jobs in link.split(rows):
                needed[node][jobs] = True

        for link in (link for total in totals for link in total.links):
            visit(link)
            ask(link, link.rows)
        for node in reversed(self._order):
            for link in node.links if isinstance(node, Stage) else ():
                ask(link, link.rows[needed[node]])
        self._jobs = {node: np.flatnonzero(needed[node]) for node in self._order}

    def values(self, inputs: jax.Array, allowed: jax.Array) -> list[jax.Array]:
        """Each total's values, given the inputs and which of them are in range.

        A trade that fails is zero, and so are its derivatives, which leave the others' alone.
        """
        found: dict[Node, _Result] = {}
        for node in self._order:
            if not (jobs := self._jobs[node]).size:
                continue
            if isinstance(node, Source):
                own, slots = take(node.values, jobs), node.slots[jobs]
                vector = jnp.where(slots >= 0, inputs[slots], as_vector(own, 1))
                found[node] = _Result(
                    with_vector(own, vector), (allowed[slots] | (slots < 0)).all(1)
                )
            else:
                found[node] = self._stage(node, jobs, found)
        return [self._total(total, found) for total in self._totals]

    def _stage(self, stage: Stage, jobs: Jobs, found: dict[Node, _Result]) -> _Result:
        given, passed = [], jnp.ones(len(jobs), dtype=bool)
        for each in stage.arguments:
            if isinstance(each, Link):
                values, sound = self._linked(each, each.rows[jobs], found)
                given.append(values)
                passed &= sound
            else:
                given.append(take(each.tree, each.rows[jobs]))
        static = Signature.of(stage), stage.check and stage.check.passes, stage.kernel.width
        return _Result(*call(_mapped, given, passed, static=static))

    def _linked(self, link: Link, rows: np.ndarray, found: dict[Node, _Result]) -> _Result:
        parts, at = list[_Result](), np.zeros(rows.size, dtype=int)
        for node, places, jobs in link.split(rows):
            at[places] = sum(len(x.passed) for x in parts) + self._jobs[node].searchsorted(jobs)
            parts.append(found[node])
        whole = jax.tree.map(lambda *x: jnp.concatenate(x), *parts) if parts[1:] else parts[0]
        values, passed = take(whole, at.reshape(rows.shape))
        return _Result(values, passed.reshape(len(rows), -1).all(axis=1))

    def _total(self, total: Total, found: dict[Node, _Result]) -> jax.Array:
        value, passed = jnp.zeros(total.size), jnp.ones(total.size, dtype=bool)
        for link in total.conditions:
            passed &= self._linked(link, link.rows, found).passed
        for term in total.terms:
            values, sound = self._linked(term.link, term.link.rows, found)
            entries = term.entries(as_vector(values, 1), np.arange(total.size))
            value += jnp.sum(term.weights * entries, axis=1)
            passed &= sound
        return jnp.where(passed, value, 0.0)


def _mapped(
    given: list[Any], passed: jax.Array, signature: Signature, check: Callable | None, width: int
) -> tuple[Any, jax.Array]:
    job: Callable[..., Any] = partial(_guarded, signature, check)
    if width == 1 and len(passed) > 1:  # reverse mode then keeps one large job at a time
        job = jax.checkpoint(job, prevent_cse=False)
    return lax.map(lambda each: job(*each), (given, passed), batch_size=_batch(width, len(passed)))


def _batch(width: int, jobs: int) -> int | None:
    """A remainder would be compiled apart, so jobs are vectorised all at once or not at all."""
    return jobs if width > 1 and jobs <= 256 * width else None


def _guarded(
    signature: Signature, check: Callable | None, given: list[Any], passed: jax.Array
) -> tuple[Any, jax.Array]:
    """One job and whether it is sound. No derivative goes into or out of one that is not."""

    def job(vectors: tuple, given: list[Any], passed: jax.Array) -> tuple[jax.Array, Any]:
        function, _ = signature._replace(is_final=True).of_vectors(given)
        vector, result = function(*vectors)
        passed &= jnp.isfinite(vector).all() & (check(result) if check else True)
        return vector, (lax.stop_gradient(result), passed)

    guarded = jax.custom_jvp(job)

    @guarded.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        vector, linear, rest = jax.linearize(
            lambda vectors: job(vectors, *primals[1:]), primals[0], has_aux=True
        )
        # Zero times NaN is NaN, so a mask must stand on both sides of the linear map.
        slope = linear(tuple(jnp.where(rest[1], each, 0.0) for each in tangents[0]))
        still = jax.custom_derivatives.zero_from_primal(rest)
        return (vector, rest), (jnp.where(rest[1], slope, 0.0), still)

    vector, (result, passed) = guarded(signature.of_vectors(given)[1], given, passed)
    return with_vector(lax.stop_gradient(result), vector), passed


def single_value(total: Total) -> jax.Array:
    """The value of one trade, each of whose nodes has one job. Its numbers may all be traced.

    Each stage is compiled by itself, so that other trades can use it again.
    """
    found: dict[Hashable, Any] = {}

    def result(node: Node) -> Any:
        if isinstance(node, Source):
            return node.values
        if node not in found:
            given = (
                result(each.nodes[0]) if isinstance(each, Link) else take(each.tree, each.rows[0])
                for each in node.arguments
            )
            found[node] = call(node.kernel.function, *given, static=node.options)
        return found[node]

    value = jnp.zeros(())
    for term in total.terms:
        entries = term.entries(as_vector(result(term.link.nodes[0]))[None], np.zeros(1, int))
        value += jnp.sum(term.weights * entries)
    return value
