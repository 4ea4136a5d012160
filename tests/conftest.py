import os
import tempfile
from pathlib import Path

import jaxlib.version
import pytest

# Compiling takes most of the suite's time, so its processes share what they compile.
_cache = tempfile.TemporaryDirectory(prefix="jaxcredit-tests-")
for _name in ("JAX_COMPILATION_CACHE_DIR", "JAXCREDIT_CACHE", "HYPOTHESIS_STORAGE_DIRECTORY"):
    os.environ.setdefault(_name, str(Path(_cache.name, _name)))
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "1")  # the test processes already use every core
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
_flags = "--xla_cpu_parallel_codegen_split_count=1 --xla_backend_optimization_level=1"
_flags += " --xla_llvm_disable_expensive_passes=true"
if jaxlib.version.__version_info__ < (0, 11):
    _flags += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _flags)
os.environ.setdefault("MPLBACKEND", "Agg")

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The longest files start first, so that the processes finish together.
LONGEST = "sensitivities callables greeks spread_options docs bond_options calibration fixings "
LONGEST += "products custom_claims calibration_data devices lowering calibration_command notebooks"


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": k for k, name in enumerate(LONGEST.split())}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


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


@pytest.fixture(autouse=True, scope="module")
def room_for_code():
    """JAX keeps all that it compiles, and the whole suite's is more than a process may map."""
    import jax

    from jaxcredit.running.launches import is_crowded

    if is_crowded():
        jax.clear_caches()


@pytest.fixture(autouse=True)
def optimisations(request):
    """Unoptimised code compiles several times faster, and most tests run it only briefly."""
    import jax

    jax.config.update("jax_disable_most_optimizations", "heavy" not in request.keywords)
