"""Run a pure function over many jobs, in chunks of one shape."""

from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcredit.numerics.fusion import compiler_options

Progress = Callable[[str, int, int], None]  # what is being done, jobs done, jobs in all


class Gather(NamedTuple):
    """An argument of each job: a row of a pytree whose leaves have a leading axis."""

    tree: Any
    rows: np.ndarray


class Kernel(NamedTuple):
    """A function of one job, and how to batch it.

    `width` jobs are vectorised and `blocks` such groups are looped over in one launch. Work that
    fills the cache by itself, as a lattice does, is fastest at a width of one.
    """

    function: Callable[..., Any]
    width: int
    blocks: int
    label: str


@cache
def _launcher() -> Callable[..., Any]:
    return jax.jit(_launch, static_argnums=(0, 1), compiler_options=compiler_options())


def _launch(
    kernel: Kernel, options: tuple[Hashable, ...], arguments: Any, blocks: jax.Array
) -> Any:
    """Only the first `blocks` blocks are worked on, so padding costs nothing."""

    def block(k: Any) -> Any:
        jobs = jax.tree.map(
            lambda x: lax.dynamic_slice_in_dim(x, k * kernel.width, kernel.width), arguments
        )
        if kernel.width == 1:
            result = kernel.function(*jax.tree.map(lambda x: x[0], jobs), *options)
            return jax.tree.map(lambda x: x[None], result)
        return jax.vmap(lambda job: kernel.function(*job, *options))(jobs)

    traced = jax.jit(block)  # so that finding the shapes and building the loop trace it once

    def store(k: jax.Array, results: Any) -> Any:
        write = partial(lax.dynamic_update_slice_in_dim, start_index=k * kernel.width, axis=0)
        return jax.tree.map(write, results, traced(k))

    shapes = jax.eval_shape(traced, blocks)
    empty = jax.tree.map(
        lambda x: jnp.zeros((kernel.width * kernel.blocks, *x.shape[1:]), x.dtype), shapes
    )
    return lax.fori_loop(jnp.zeros_like(blocks), blocks, store, empty)


def run(
    kernel: Kernel,
    *arguments: Gather,
    options: tuple[Hashable, ...] = (),
    progress: Progress | None = None,
) -> Any:
    """`kernel.function(*job, *options)` for every job, as NumPy arrays with a leading axis."""
    jobs, size = len(arguments[0].rows), kernel.width * kernel.blocks
    chunks: list[Any] = []
    for start in range(0, jobs, size):
        if progress:
            progress(kernel.label, start, jobs)
        count = min(size, jobs - start)
        picked = np.minimum(np.arange(start, start + size), jobs - 1)
        batch = tuple(take(tree, rows[picked]) for tree, rows in arguments)
        result = _launcher()(kernel, options, batch, np.int32(-(-count // kernel.width)))
        chunks.append(jax.tree.map(lambda x, count=count: np.asarray(x)[:count], result))
    if progress:
        progress(kernel.label, jobs, jobs)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)


def take(tree: Any, rows: Any) -> Any:
    """Some rows of every leaf."""
    return jax.tree.map(lambda x: x[rows], tree)
