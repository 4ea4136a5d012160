"""The cache of compiled kernels: quick when it is sound, and harmless when it is not."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxcredit as jc
from jaxcredit.numerics.special import mean_decay
from jaxcredit.running import cache, launches
from jaxcredit.running.runner import Gather, Kernel, run

posix = pytest.mark.skipif(not hasattr(os, "getuid"), reason="the system has no file modes")
PRICE = """
import json, jax, jaxcredit as jc
from jaxcredit.markets import generated
jax.config.update("jax_disable_most_optimizations", True)
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
market = jc.Market(generated.TODAY, *generated.cds_tables(2))
pv = jc.price(generated.cds_trades(5, 2), market).pv.tolist()
print(json.dumps({"pv": pv, "work": [name for name in events if "/compile/" in name]}))
"""


def _decay(x, scale):
    return mean_decay(scale * x)


_decay.__module__ = "jaxcredit.example"  # only the package's own functions are kept


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, without JAX's own, and whatever is edited while the tests run."""
    monkeypatch.setenv("JAXCREDIT_CACHE", str(tmp_path / "cache"))
    for name in ("_digest", "_installation"):
        monkeypatch.setattr(cache, name, lambda: b"as installed")
    least = jax.config.values[name := "jax_persistent_cache_min_compile_time_secs"]
    jax.config.update(name, 1e9)
    yield tmp_path / "cache"
    jax.config.update(name, least)


@pytest.fixture
def compiles(folder, monkeypatch):
    """Runs a kernel with nothing in memory, checks its result, and says if it had to compile."""
    made, make = [], launches._made
    monkeypatch.setattr(launches, "_made", lambda *given: made.append(1) or make(*given))

    def launch(scale=2.0, shape=(3,), dtype=float, blocks=4, label="Decaying"):
        monkeypatch.setattr(launches, "_COMPILED", {})
        made.clear()
        x = np.arange(1, 1 + np.prod(shape), dtype=dtype).reshape(shape)
        found = run(Kernel(_decay, 1, blocks, label), Gather(x, np.arange(3)), options=(scale,))
        np.testing.assert_allclose(found, -np.expm1(-scale * x) / (scale * x), rtol=1e-6)
        return bool(made)

    return launch


def test_later_processes_neither_trace_nor_compile_until_the_source_changes(tmp_path):
    copy = shutil.copytree(Path(jc.__file__).parent, tmp_path / "jaxcredit")
    variables = os.environ | {"JAXCREDIT_CACHE": str(tmp_path / "cache")}
    variables.pop("JAX_COMPILATION_CACHE_DIR", None)

    def together(count):
        command = [sys.executable, "-c", PRICE]
        started = [
            subprocess.Popen(command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE)
            for _ in range(count)
        ]
        return [json.loads(each.communicate()[0]) for each in started]

    first, rival = together(2)
    (second,) = together(1)
    assert first["work"] or rival["work"]
    assert second["work"] == []
    assert first["pv"] == rival["pv"] == second["pv"]

    # The kernel keeps its name and its arguments, and now gives twice as much.
    with (copy / "engines" / "black.py").open("a") as file:
        file.write("\n_once = leg_value\ndef leg_value(*given):\n    return 2 * _once(*given)\n")
    (edited,) = together(1)
    assert not np.isclose(edited["pv"], first["pv"]).any()
    assert np.isfinite(edited["pv"]).all()


@pytest.mark.parametrize(
    "change",
    [{"scale": 3.0}, {"shape": (3, 2)}, {"dtype": "float32"}, {"blocks": 8}, {"label": "Other"}],
    ids=str,
)
def test_other_options_or_shapes_are_another_entry(compiles, change):
    assert [compiles(), compiles(**change), compiles(), compiles(**change)] == [1, 1, 0, 0]


def test_other_settings_of_jax_are_another_entry(compiles):
    assert compiles()
    with jax.default_matmul_precision("highest"):
        assert compiles()


def test_the_digest_follows_flags_versions_and_the_processor(monkeypatch):
    monkeypatch.setattr(cache, "_IMPORTED", np.inf)
    digests = [cache._digest()]
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    digests.append(cache._digest())
    for change in ((jax, "__version__", "0"), (cache, "_processor", lambda: "another")):
        monkeypatch.setattr(*change)
        digests.append(cache._digest())
    assert len(set(digests)) == 4
    monkeypatch.setattr(cache, "_IMPORTED", 0.0)  # so every file is newer than what is running
    assert not cache._digest()


class Holder(eqx.Module):
    x: np.ndarray


def test_a_users_own_code_is_never_kept(folder):
    # It could be edited between two runs, and its name would stay the same.
    run(Kernel(lambda x: x + 1, 1, 4, "Adding"), Gather(np.ones(3), np.arange(3)))
    assert not cache.entries()
    assert launches._spelled(jax.tree.structure(jc.Normal(0.1, 0.01)))
    assert not launches._spelled(jax.tree.structure(Holder(np.ones(3))))
    assert not launches._spelled((1.0, test_a_users_own_code_is_never_kept))


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: stored[:-99] + bytes([stored[-99] ^ 1]) + stored[-98:],
    ],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_entry_is_made_again(compiles, folder, damage):
    compiles()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_whole_entry_that_is_wrong_is_made_again(compiles, folder):
    compiles()
    (entry,) = folder.iterdir()
    compiles(scale=3.0)
    (other,) = set(folder.iterdir()) - {entry}
    entry.write_bytes(other.read_bytes())
    assert compiles()
    entry.write_bytes(cache._seal(entry, b"no program") + b"no program")
    assert [compiles(), compiles()] == [True, False]


@posix
def test_it_is_private(compiles, folder):
    compiles()
    (entry,) = folder.iterdir()
    assert [path.stat().st_mode & 0o077 for path in (folder, entry)] == [0, 0]
    entry.chmod(0o666)
    assert [compiles(), compiles()] == [True, False]
    folder.chmod(0o777)
    assert [compiles(), compiles(scale=3.0)] == [True, True]
    assert cache.refusal() == "others can write to its folder"
    assert list(folder.iterdir()) == [entry]


def test_it_is_harmless_when_it_cannot_be_written(compiles, folder, monkeypatch):
    folder.write_text("a file in its way")
    assert [compiles(), compiles()] == [True, True]
    assert "cannot be made" in cache.refusal()
    folder.unlink()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache.os, "replace", full)
    assert [compiles(), compiles()] == [True, True]
    assert not list(folder.iterdir())


def test_it_can_be_turned_off(compiles, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXCREDIT_CACHE", "off")
    assert [compiles(), compiles()] == [True, True]
    assert not list(tmp_path.iterdir())


def test_it_drops_the_least_recently_used_beyond_its_limit(folder, monkeypatch):
    monkeypatch.setattr(cache, "LIMIT", 3500)
    for age, key in enumerate((b"a", b"b", b"c")):
        cache.save(key, bytes(1000))
        os.utime(cache._path(key), (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    cache.load(b"a")
    cache.save(b"d", bytes(1000))
    assert [bool(cache.load(key)) for key in (b"a", b"b", b"c", b"d")] == [1, 0, 1, 1]
    assert (folder / "notes.txt").exists()
