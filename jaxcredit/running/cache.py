"""Compiled kernels kept on disk, so that a later process neither traces nor compiles them.

JAX's own cache is keyed by the traced program, and tracing is most of a short run. Loading an entry
runs its code, so a folder that anyone else can write to is not used. No failure here stops a run.
"""

import hashlib
import os
import platform
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import equinox
import jax
import jaxlib
import numpy as np

LIMIT = 512 * 2**20  # bytes; the entries least recently used go first
_SUFFIX = ".kernel"
_IMPORTED = time.time()


def location() -> Path | None:
    """The folder that `JAXCREDIT_CACHE` names, or else the user's; `off` gives none."""
    if named := os.environ.get("JAXCREDIT_CACHE"):
        return None if named.lower() == "off" else Path(os.path.expanduser(named))
    usual = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    with suppress(RuntimeError):  # there may be no home
        return Path(usual or Path.home() / ".cache") / "jaxcredit"
    return None


def refusal() -> str:
    """Why the cache is not used, or nothing if it is. This makes its folder."""
    if (folder := location()) is None:
        return "it is turned off"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        return f"its folder cannot be made: {error.strerror}"
    if not _is_private(status):
        return "others can write to its folder"
    return "" if _installation() else "the package's files have changed since it was imported"


def entries() -> list[tuple[Path, os.stat_result]]:
    """What is kept, the most recently used first."""
    found, folder = [], location()
    with suppress(OSError):
        for path in folder.glob(f"*{_SUFFIX}") if folder else ():
            with suppress(OSError):
                found.append((path, path.stat()))
    return sorted(found, key=lambda entry: -entry[1].st_mtime)


def load(key: bytes) -> bytes | None:
    """What was saved under `key`, if it is there and whole."""
    if path := _path(key):
        with suppress(OSError), path.open("rb") as file:
            stored = file.read()
            if _is_private(os.fstat(file.fileno())) and stored[:32] == _seal(path, stored[32:]):
                with suppress(OSError):
                    os.utime(path)
                return stored[32:]
    return None


def save(key: bytes, content: bytes) -> None:
    """Keep `content` if that is possible, and drop the oldest entries beyond the limit."""
    # A module imported since the digest was taken may have been edited in between.
    if (path := _path(key)) and _digest() == _installation():
        with suppress(OSError):
            # A draft that a crash leaves behind has the suffix too, so it is dropped in its turn.
            handle, draft = tempfile.mkstemp(_SUFFIX, dir=path.parent)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_seal(path, content) + content)
                os.replace(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)
        total = 0
        for entry, status in entries():
            total += status.st_size
            if total > LIMIT:
                with suppress(OSError):  # another process may have dropped it
                    entry.unlink()


def _is_private(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _path(key: bytes) -> Path | None:
    folder = location()
    if folder is None or refusal():
        return None
    return folder / (hashlib.sha256(_installation() + key).hexdigest() + _SUFFIX)


@cache
def _installation() -> bytes:
    return _digest()


def _digest() -> bytes:
    """A digest of all that a kernel's code depends on, or nothing if the source has since moved."""
    versions = [each.__version__ for each in (jax, jaxlib, equinox, np)]
    described = sys.version, versions, os.environ.get("XLA_FLAGS"), _processor()
    digest = hashlib.sha256(repr(described).encode())
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    try:
        for path in sources:
            if _IMPORTED < path.stat().st_mtime <= time.time():
                return b""
            digest.update(path.read_bytes())
    except OSError:
        return b""
    return digest.digest() if sources else b""


def _processor() -> str:
    """Its instruction sets, or else the machine's name: several kinds may share a home."""
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node()
