"""Run a pure function over many jobs, in chunks that the devices have room for."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcredit.portfolio import launches
from jaxcredit.portfolio.devices import Hardware, hardware
from jaxcredit.portfolio.launches import Kernel

__all__ = ["Gather", "Kernel", "Progress", "run", "take"]

Progress = Callable[[str, int, int], None]  # what is being done, jobs done, jobs in all
_STACKS = (1, 8, 64)  # the sizes of an accelerator's chunks, in those of a CPU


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
    machine, jobs, done = hardware(), len(arguments[0].rows), 0
    if machine.stacked:
        sizes = [each * kernel.width * kernel.blocks for each in _STACKS]
        enough = [size for size in sizes if size * len(machine.devices) >= jobs]
        kernel = kernel._replace(width=min(enough, default=sizes[-1]), blocks=1)
    chunks: list[Any] = []
    while done < jobs:
        if progress:
            progress(kernel.label, done, jobs)
        count = min(kernel.width * kernel.blocks * len(machine.devices), jobs - done)
        part = [Gather(tree, rows[done : done + count]) for tree, rows in arguments]
        try:
            chunks.append(_chunk(kernel, options, machine, part))
            done += count
        except _NoRoomError as error:
            kernel = _smaller(kernel, *error.args)
    if progress:
        progress(kernel.label, jobs, jobs)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)


def _chunk(
    kernel: Kernel, options: tuple[Hashable, ...], machine: Hardware, arguments: list[Gather]
) -> Any:
    """One launch. Blocks are dealt to the devices in turn, since neighbours cost about the same."""
    count, devices = len(arguments[0].rows), len(machine.devices)
    dealt = np.arange(kernel.blocks * devices * kernel.width).reshape(kernel.blocks, devices, -1)
    order = dealt.swapaxes(0, 1).ravel()
    batch = tuple(take(tree, rows[np.minimum(order, count - 1)]) for tree, rows in arguments)
    blocks = np.sum(dealt[..., 0] < count, axis=0, dtype=np.int32)
    try:
        launch = launches.compiled(kernel, options, machine.devices, batch, blocks)
        if machine.memory and (needed := _bytes(launch)) > machine.memory:
            raise _NoRoomError(needed / machine.memory)
        found = jax.device_get(launch(batch, blocks))
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
            raise
        raise _NoRoomError(2.0) from error
    return take(found, slice(count) if devices == 1 else np.argsort(order)[:count])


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
