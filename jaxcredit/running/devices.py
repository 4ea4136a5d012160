"""Which devices run the kernels, and how much memory each may use."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax

from jaxcredit.errors import InputError

DeviceChoice = str | Sequence[Any]  # `auto`, `cpu`, `gpu`, `gpu:0,1`, or JAX's own devices
_MOST_CORES = 16  # every launch is padded for each device, which beyond this costs small books
_USABLE = 0.7  # of a device's memory; the rest is for inputs in flight and the allocator


class Hardware(NamedTuple):
    """Devices of one kind."""

    devices: tuple[Any, ...]
    stacked: bool  # whether a chunk's jobs are vectorised all at once, as an accelerator wants
    memory: int | None  # bytes that a launch may take on each device, if that is known


_CHOSEN: ContextVar[Hardware | None] = ContextVar("hardware", default=None)


def split_cpu() -> None:
    """Make each core a device, unless the user has chosen or JAX has started.

    One CPU device runs one launch at a time, and a slice is too small to share between cores.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if jax.config.values["jax_num_cpu_devices"] >= 0 or "host_platform_device_count" in flags:
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(RuntimeError):
        jax.config.update("jax_num_cpu_devices", min(cores or 1, _MOST_CORES))


def hardware(device: DeviceChoice | Hardware = "auto") -> Hardware:
    """The devices that a choice names. `auto` is those in use, or else all of JAX's default."""
    if not jax.config.values["jax_enable_x64"]:
        raise InputError(
            "JAX's 64-bit floats are off, and curves need them: unset JAX_ENABLE_X64. "
            "To roll back in 32 bits, choose the precision float32"
        )
    if isinstance(device, Hardware):
        return device
    if isinstance(device, str) and device == "auto" and (chosen := _CHOSEN.get()):
        return chosen
    devices = _named(device) if isinstance(device, str) else _listed(device)
    limits = [(each.memory_stats() or {}).get("bytes_limit", 0) for each in devices]
    return Hardware(devices, devices[0].platform != "cpu", int(_USABLE * min(limits)) or None)


@contextmanager
def using(device: DeviceChoice | Hardware) -> Iterator[None]:
    """Run the kernels of this block on these devices."""
    token = _CHOSEN.set(hardware(device))
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def _listed(devices: Any) -> tuple[Any, ...]:
    listed = tuple(devices) if isinstance(devices, Sequence) else (devices,)
    if not all(isinstance(each, jax.Device) for each in listed) or not listed:
        raise InputError(f"device is {devices!r}, not a name such as 'gpu' or JAX's devices")
    if len({each.platform for each in listed}) > 1:
        raise InputError("device: the devices must all be of one kind")
    return tuple(dict.fromkeys(listed))


def _named(name: str) -> tuple[Any, ...]:
    found = re.fullmatch(r"(auto|cpu|gpu|cuda)(?::(\d+(?:,\d+)*))?", name.strip().lower())
    if not found:
        raise InputError(f"device is {name!r}, not auto, cpu or gpu, or some of them as in gpu:0,1")
    kind, numbers = found.groups()
    try:
        devices = jax.local_devices(backend=None if kind == "auto" else kind)
    except RuntimeError:
        advice = "" if kind == "cpu" else "; install jaxcredit[cuda] and a driver, or use cpu"
        raise InputError(f"device is {name!r}, but JAX finds none{advice}") from None
    chosen = [int(each) for each in numbers.split(",")] if numbers else range(len(devices))
    if max(chosen) >= len(devices):
        raise InputError(f"device is {name!r}, but the last is {kind}:{len(devices) - 1}")
    return _listed([devices[k] for k in chosen])
