import os
import tempfile
from pathlib import Path

import pytest

# Compiling takes most of the suite's time, so its processes share what they compile.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="jaxcredit-tests-")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
os.environ.setdefault("MPLBACKEND", "Agg")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Gives the path of a file beside the checkout, or skips the test if it is absent."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(
                f"../shared/{name} is absent: it is third-party data, kept out of the project"
            )
        return SHARED / name

    return find
