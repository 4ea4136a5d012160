"""Run a pure function over many jobs, in chunks that the devices have room for."""

import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcredit.running import launches
from jaxcredit.running.devices import Hardware, hardware
from jaxcredit.running.launches import Kernel

__all__ = ["Gather", "Kernel", "Progress", "reported", "run", "take"]

Progress = Callable[[str, int, int], None]  # what is being done, jobs done, jobs in all
_STACKS = (1, 8, 64)  # the sizes of an accelerator's chunks, in those of a CPU
_PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def reported(progress: Progress | None) -> Iterator[Progress | None]:
    """Have the kernels of this block report to `progress`. It yields the one before."""
    before, token = _PROGRESS.get(), _PROGRESS.set(progress)
    try:
        yield before
    finally:
        _PROGRESS.reset(token)


class Gather(NamedTuple):
    """An argument of each job: a row of a pytree whose leaves have a leading axis."""

    tree: Any
    rows: np.ndarray


class _NoRoomError(Exception):
    """A chunk needs this many times the memory that a device has."""


def run(
    kernel: Kernel,
    *arguments: Gather,
    options: tuple[Hashable, ...] = (),
    progress: Progress | None = None,
) -> Any:
    """`kernel.function(*job, *options)` for every job, as NumPy arrays with a leading axis."""
    progress = progress or _PROGRESS.get()
    machine, jobs, done = hardware(), len(arguments[0].rows), 0
    if machine.stacked:
        sizes = [each * kernel.width * kernel.blocks for each in _STACKS]
        enough = [size for size in sizes if size * len(machine.devices) >= jobs]
        kernel = kernel._replace(width=min(enough, default=sizes[-1]), blocks=1)
    chunks: list[Any] = []
    if progress:
        progress(kernel.label, 0, jobs)
    while done < jobs:
        try:
            rest = [Gather(tree, rows[done:]) for tree, rows in arguments]
            for count, chunk in _chunks(kernel, options, machine, rest):
                chunks.append(chunk)
                done += count
                if progress:
                    progress(kernel.label, done, jobs)
        except _NoRoomError as error:
            kernel = _smaller(kernel, *error.args)
        except jax.errors.JaxRuntimeError as error:
            if not re.search("RESOURCE_EXHAUSTED|out of memory", str(error), re.IGNORECASE):
                raise
            kernel = _smaller(kernel, 2.0)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)


def _chunks(
    kernel: Kernel, options: tuple[Hashable, ...], machine: Hardware, arguments: list[Gather]
) -> Iterator[tuple[int, Any]]:
    """Each launch's number of jobs and results. The next is queued first, so no device waits."""
    devices, jobs = len(machine.devices), len(arguments[0].rows)
    # Blocks are dealt to the devices in turn, since neighbours cost about the same.
    dealt = np.arange(kernel.blocks * devices * kernel.width).reshape(kernel.blocks, devices, -1)
    order = dealt.swapaxes(0, 1).ravel()

    def launched(start: int) -> tuple[int, Any]:
        count, picked = min(order.size, jobs - start), np.minimum(start + order, jobs - 1)
        batch = tuple(take(tree, rows[picked]) for tree, rows in arguments)
        blocks = np.sum(dealt[..., 0] < count, axis=0, dtype=np.int32)
        launch = launches.compiled(kernel, options, machine.devices, batch, blocks)
        if machine.memory and (needed := _bytes(launch)) > machine.memory:
            raise _NoRoomError(needed / machine.memory)
        return count, launch(batch, blocks)

    queued = map(launched, range(0, jobs, order.size))
    for (count, results), _ in pairwise(chain(queued, [(0, None)])):
        rows = slice(count) if devices == 1 else np.argsort(order)[:count]
        yield count, take(jax.device_get(results), rows)


def _bytes(launch: Any) -> int:
    """What the compiler says that a launch takes on each device."""
    if (use := launch.memory_analysis()) is None:
        return 0
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes


def _smaller(kernel: Kernel, excess: float) -> Kernel:
    size = kernel.width * kernel.blocks
    if size == 1:
        raise MemoryError(f"{kernel.label}: one job does not fit on the device; use fewer steps")
    size = max(size >> int(np.ceil(np.log2(excess))), 1)
    width = min(kernel.width, size)
    return kernel._replace(width=width, blocks=size // width)


def take(tree: Any, rows: Any) -> Any:
    """Some rows of every leaf."""
    return jax.tree.map(lambda x: x[rows], tree)
