"""A function of one job, compiled into a launch of many jobs on every device."""

import io
import pickle
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import serialize_executable
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcredit.numerics.fusion import compiler_options
from jaxcredit.running import cache

_SETTINGS = (
    "jax_disable_most_optimizations",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
# The cache's key covers the code of these packages, and of no other.
_COVERED = ("jaxcredit", "jax", "jaxlib", "equinox", "numpy", "builtins", "copyreg", "functools")
_MOST_MAPPED = 0.7
_COMPILED: dict[Hashable, Any] = {}


class Kernel(NamedTuple):
    """A function of one job, and how a CPU batches it.

    `width` jobs are vectorised and `blocks` such groups are looped over in one launch. Work that
    fills the cache by itself, as a lattice does, is fastest at a width of one. The function's name
    and the label identify the kernel on disk.
    """

    function: Callable[..., Any]
    width: int
    blocks: int
    label: str

    @property
    def name(self) -> str:
        """What tells it from every other kernel."""
        return f"{self.function.__module__}.{self.function.__qualname__}: {self.label}"


def program(kernel: Kernel, options: tuple[Hashable, ...], devices: tuple[Any, ...]) -> Any:
    """A jitted function of the jobs' arguments and of how many blocks each device works on."""
    mesh, split = Mesh(np.array(devices), ("jobs",)), PartitionSpec("jobs")
    launch: Any = partial(_launch, kernel, options)
    if len(devices) > 1:
        launch = jax.shard_map(launch, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    return jax.jit(launch, in_shardings=NamedSharding(mesh, split))


def compiled(
    kernel: Kernel, options: tuple[Hashable, ...], devices: tuple[Any, ...], *arguments: Any
) -> Any:
    """The `program` for arguments of these shapes: from memory, from disk, or newly compiled."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    described = options, structure, shapes, tuple(jax.config.values[name] for name in _SETTINGS)
    if (key := (kernel, devices, described)) not in _COMPILED:
        if is_crowded():
            _COMPILED.clear()
        kinds = [(each.id, each.device_kind, each.client.platform_version) for each in devices]
        name = None
        if _is_covered(kernel.function):
            name = _spelled((kernel.name, kernel.width, kernel.blocks, kinds, described))
        found = _loaded(name, devices, arguments)
        _COMPILED[key] = found or _made(name, kernel, options, devices, arguments)
    return _COMPILED[key]


def is_crowded() -> bool:
    """Whether the process has used most of the memory mappings that Linux allows it.

    A loaded kernel holds hundreds of them, and XLA aborts when there are no more.
    """
    with suppress(OSError, ValueError):
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPPED * allowed
    return False


def _is_covered(thing: Any) -> bool:
    return str(getattr(thing, "__module__", type(thing).__module__)).split(".")[0] in _COVERED


class _Speller(pickle.Pickler):
    """A function is pickled by its name, which stays the same when a user edits its body."""

    def reducer_override(self, obj: Any) -> Any:
        if not _is_covered(obj):
            raise pickle.PicklingError
        return NotImplemented


def _spelled(key: Any) -> bytes | None:
    """The same bytes for an equal key in any process, if it has a spelling."""
    file = io.BytesIO()
    pickler = _Speller(file)
    pickler.fast = True  # or the bytes would depend on which equal objects are identical
    with suppress(pickle.PicklingError, AttributeError, TypeError, ValueError):
        pickler.dump(key)
        return file.getvalue()
    return None


def _loaded(name: bytes | None, devices: tuple[Any, ...], arguments: tuple) -> Any:
    if name and (stored := cache.load(name)):
        with suppress(Exception):  # whatever is wrong with an entry, compiling mends it
            code, results = pickle.loads(stored)
            trees = jax.tree.structure((arguments, {})), jax.tree.structure(results)
            return serialize_executable.deserialize_and_load(
                code, *trees, backend=devices[0].client, execution_devices=devices
            )
    return None


def _made(
    name: bytes | None, kernel: Kernel, options: tuple, devices: tuple[Any, ...], arguments: tuple
) -> Any:
    lowered = program(kernel, options, devices).lower(*arguments)
    events: list[str] = []

    def listen(event: str, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        made = lowered.compile(compiler_options() if devices[0].platform == "cpu" else {})
    finally:
        jax.monitoring.unregister_event_listener(listen)
    # What comes out of JAX's own cache serialises without its machine code. And JAX loads its
    # linear algebra as it traces, so a program that calls that cannot go untraced.
    is_fresh = "/jax/compilation_cache/cache_hits" not in events
    if name and is_fresh and not cache.refusal() and "_ffi" not in lowered.as_text():
        with suppress(Exception):  # not every backend can serialise
            code, _, results = serialize_executable.serialize(made)
            # A module survives pickling, but its bare structure does not.
            cache.save(name, pickle.dumps((code, results.unflatten([0] * results.num_leaves))))
    return made


def _launch(
    kernel: Kernel, options: tuple[Hashable, ...], arguments: Any, blocks: jax.Array
) -> Any:
    """One device's share. Only its first `blocks` blocks are worked on, so padding is free."""

    def block(k: Any) -> Any:
        jobs = jax.tree.map(
            lambda x: lax.dynamic_slice_in_dim(x, k * kernel.width, kernel.width), arguments
        )
        if kernel.width == 1:
            result = kernel.function(*jax.tree.map(lambda x: x[0], jobs), *options)
            return jax.tree.map(lambda x: x[None], result)
        return jax.vmap(lambda job: kernel.function(*job, *options))(jobs)

    if kernel.blocks == 1:
        return block(0)
    traced = jax.jit(block)  # so that finding the shapes and building the loop trace it once

    def store(k: jax.Array, results: Any) -> Any:
        write = partial(lax.dynamic_update_slice_in_dim, start_index=k * kernel.width, axis=0)
        return jax.tree.map(write, results, traced(k))

    shapes = jax.eval_shape(traced, blocks[0])
    empty = jax.tree.map(
        lambda x: jnp.zeros((kernel.width * kernel.blocks, *x.shape[1:]), x.dtype), shapes
    )
    return lax.fori_loop(jnp.zeros_like(blocks[0]), blocks[0], store, empty)
