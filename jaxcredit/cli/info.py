"""`jaxcredit info`."""

import platform
from collections import Counter
from importlib.metadata import PackageNotFoundError, version

import jax

from jaxcredit.cli import options
from jaxcredit.running import cache
from jaxcredit.running.devices import Hardware, hardware


def info(
    device: options.DeviceOption = "auto", precision: options.PrecisionOption = "float64"
) -> None:
    """Say which devices, precision and cache a run will use."""
    machine = hardware(device)
    chunks = "side by side" if machine.stacked else "one after another on each device"
    if machine.memory:
        chunks += f", in up to {machine.memory / 1e9:.1f} GB on each device"
    floats = "float64"
    if precision == "float32":
        floats = "float32 for rollbacks; float64 for curves, fits and legs"
    lines = {
        "jaxcredit": version("jaxcredit"),
        "python": platform.python_version(),
        "jax": jax.__version__,
        "devices": describe(machine),
        "trades": chunks,
        "precision": floats,
        "cache": _cache(),
        "cluster": _cluster(),
    }
    for name, value in lines.items():
        print(f"{name:<11}{value}")


def describe(machine: Hardware) -> str:
    """How many devices there are of each kind."""
    kinds = Counter(each.device_kind for each in machine.devices)
    return ", ".join(f"{count} x {kind}" for kind, count in kinds.items())


def _cache() -> str:
    if cause := cache.refusal():
        return f"{cache.location() or 'none'}: not used, since {cause}"
    used = sum(status.st_size for _, status in cache.entries())
    return f"{cache.location()}, {used / 2**20:.0f} of {cache.LIMIT / 2**20:.0f} MiB"


def _cluster() -> str:
    try:
        return f"Dask distributed {version('distributed')}"
    except PackageNotFoundError:
        return "not installed; it is the cluster extra"
