"""The same numbers on any devices, in any layout, in any memory, and nearly so in float32."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from benchmarks import books
from jaxcredit.cli import benchmark
from jaxcredit.cli.app import app
from jaxcredit.running import launches
from jaxcredit.running.devices import Hardware, hardware, using
from jaxcredit.running.runner import Gather, Kernel, run

STEPS, ONE = 16, tuple(jax.devices()[:1])
ISSUERS = books.callable_issuers(7)
BONDS = books.callable_trades(ISSUERS, 301)  # more than a launch on four devices


def market_of(shift=0.0):
    return books.callable_market(ISSUERS.assign(spread=ISSUERS.spread + shift), 2, {})


def results(device="auto", calls="", count=None):
    """The callables' prices, and the risk of some bonds with these calls."""
    market, options = market_of(), {"steps": STEPS, "device": device}
    risk = jc.sensitivities(BONDS[:37].assign(calls=calls), market, factors="credit", **options)
    found = np.append(jc.price(BONDS[:count], market, **options).pv, risk.value)
    assert np.isfinite(found).all()
    return found


def _sorted_sum(x):
    return jnp.sum(jnp.sort(x * jnp.arange(1000.0)))  # which needs room for each job


def sums(count, width=2, blocks=4):
    """Run a small kernel, and check every job's result."""
    rows, values = np.arange(count)[::-1], np.arange(1.0, count + 1)
    found = run(Kernel(_sorted_sum, width, blocks, "Summing"), Gather(values, rows))
    np.testing.assert_array_equal(found, 499_500 * values[rows])


def python(code, **variables):
    """What a new process prints. A variable that is None is unset."""
    variables = {name: text for name, text in (os.environ | variables).items() if text is not None}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=variables,
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Launches(list):
    """The kernel of each launch. One of more than `most` jobs fails with the `error`."""

    most, error = np.inf, "RESOURCE_EXHAUSTED: Out of memory while trying to allocate"


@pytest.fixture
def launched(monkeypatch):
    seen, real = Launches(), launches.compiled

    def compiled(kernel, *others):
        program = real(kernel, *others)

        def launch(*arguments):
            if kernel.width * kernel.blocks > seen.most:
                raise jax.errors.JaxRuntimeError(seen.error)
            seen.append(kernel)
            return program(*arguments)

        launch.memory_analysis = program.memory_analysis
        return launch

    monkeypatch.setattr(launches, "compiled", compiled)
    return seen


def test_four_devices_give_the_result_of_one(tmp_path):
    code = f"""
from tests.test_devices import *
jax.config.update("jax_disable_most_optimizations", True)
for count in (1, 3, 8, 9, 31, 32, 33, 77):
    sums(count)
    with using(Hardware(tuple(jax.devices()), True, None)):
        sums(count)
with using("cpu:3,1"):
    sums(77)
np.save({str(tmp_path / "found.npy")!r}, results())
print({{len(devices) for _, devices, _ in launches._COMPILED}} == {{2, 4}})
"""
    assert python(code, JAX_NUM_CPU_DEVICES="4") == "True\n"
    np.testing.assert_allclose(
        np.load(tmp_path / "found.npy"), results(ONE), rtol=1e-11, atol=1e-15
    )


def test_the_stacked_layout_gives_the_same_result():
    found, expected = (results(each, BONDS.calls, 37) for each in (Hardware(ONE, True, None), ONE))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("stacked", [False, True])
def test_launches_and_transfers_do_not_grow_with_the_trades(launched, monkeypatch, stacked):
    fetched, fetch, counts = [], jax.device_get, []
    monkeypatch.setattr(jax, "device_get", lambda tree: fetched.append(1) or fetch(tree))
    for trades in (BONDS[:2], BONDS[:60]):
        jc.price(trades, market_of(), steps=STEPS, device=Hardware(ONE, stacked, None))
        counts.append((len(launched), len(fetched)))
        del launched[:], fetched[:]
    # A launch takes its inputs in with it, and its results come back in one fetch.
    assert counts[0] == counts[1]
    assert 0 < counts[0][0] == counts[0][1]


def test_chunks_shrink_to_the_memory_of_a_device(launched):
    with using(Hardware(ONE, True, 100_000)):
        sums(50)
    (width,) = {kernel.width for kernel in launched}
    assert 1 < width <= 100_000 / 8000  # each job holds 1,000 floats


@pytest.mark.parametrize("stacked", [False, True])
def test_a_launch_that_runs_out_of_memory_is_tried_smaller(launched, stacked):
    launched.most = 5
    with using(Hardware(ONE, stacked, None)):
        sums(21)
    assert [kernel.width * kernel.blocks for kernel in launched] == [4] * 6


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on mappings is Linux's")
def test_kernels_are_let_go_before_the_process_runs_out_of_mappings(monkeypatch):
    monkeypatch.setattr(launches, "_COMPILED", {})
    sums(3, 1, 3)
    monkeypatch.setattr(launches, "_MOST_MAPPED", 1.0)
    sums(3, 1, 5)
    assert len(launches._COMPILED) == 2
    monkeypatch.setattr(launches, "_MOST_MAPPED", 0.0)
    sums(3, 1, 7)
    assert len(launches._COMPILED) == 1


def test_a_job_that_cannot_fit_says_so(launched):
    with using(Hardware(ONE, True, 100)), pytest.raises(MemoryError, match="Summing: one job"):
        sums(3)
    launched.most = 0
    with pytest.raises(MemoryError, match="does not fit on the device; use fewer steps"):
        sums(3)


def test_another_failure_of_a_device_is_not_taken_for_memory(launched):
    launched.most, launched.error = 0, "INTERNAL: the device is lost"
    with pytest.raises(jax.errors.JaxRuntimeError, match="lost"):
        sums(3)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("tpu", "not auto, cpu or gpu"),
        ("", "not auto, cpu or gpu"),
        ("cpu:", "not auto, cpu or gpu"),
        ("cpu:-1", "not auto, cpu or gpu"),
        ("cpu:0,99", "the last is cpu:"),
        ("gpu:99", "JAX finds none|the last is gpu:"),
        ([], "not a name"),
        (0, "not a name"),
    ],
)
def test_a_bad_device_is_refused(device, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.price(BONDS, market_of(), device=device)
    if isinstance(device, str):
        result = CliRunner().invoke(app, ["info", "--device", device])
        assert (result.exit_code, result.stderr[:16]) == (2, "Error: device is")


def test_a_choice_lasts_for_its_block():
    chosen = Hardware(ONE, True, 123)
    with using(chosen), using("auto"):
        assert hardware() == chosen
    assert hardware("CPU:0,0") == Hardware(ONE, False, None) != chosen != hardware()


def test_info_says_what_will_be_used(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXCREDIT_CACHE", str(tmp_path))
    result = CliRunner().invoke(app, "info --device cpu:0 --precision float32")
    lines = dict(line.split(maxsplit=1) for line in result.stdout.splitlines())
    assert (lines["jax"], lines["devices"]) == (jax.__version__, "1 x cpu")
    assert lines["precision"].startswith("float32 for rollbacks")
    assert lines["cache"] == f"{tmp_path}, 0 of 512 MiB"
    monkeypatch.setenv("JAXCREDIT_CACHE", "off")
    assert "not used, since it is turned off" in CliRunner().invoke(app, "info").stdout


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="the system has no affinities")
def test_each_core_is_a_device_and_32_bit_floats_are_refused():
    code = """
import os, jax, jaxcredit as jc, pytest
from jaxcredit.cli.demo import EXAMPLES
assert jax.device_count("cpu") == min(len(os.sched_getaffinity(0)), 16)
with pytest.raises(jc.InputError, match="unset JAX_ENABLE_X64"):
    jc.price(jc.read_trades(EXAMPLES / "trades.csv"), jc.read_market(EXAMPLES / "market"))
"""
    python(code, JAX_NUM_CPU_DEVICES=None, JAX_ENABLE_X64="0")


def test_float32_is_near_float64():
    swap = {"type": "spread_swap", "maturity": "2028-06-20", "strike": 0.02, "fixing": 0.02}
    option = {"type": "cds_option", "maturity": "5Y", "expiry": "1Y", "option": "payer"}
    others = pd.DataFrame([swap, {**option, "strike": 0.02}]).assign(issuer="N000", notional=1.0)
    trades = pd.concat([BONDS[:1], BONDS[1:2].assign(exercise="american"), others])
    trades = trades.assign(id=list("abcd")).reset_index(drop=True)

    def pv(shift=0.0, precision="float64"):
        return jc.price(trades, market_of(shift), steps=STEPS, precision=precision).pv.to_numpy()

    gaps = np.abs(pv(precision="float32") - pv())
    assert np.all((gaps > 0) & (gaps < 0.5e-4)), gaps
    options = {"factors": "credit", "steps": STEPS, "precision": "float32"}
    slope = jc.sensitivities(trades[:1], market_of(), **options).value.sum(skipna=False) / 1e-4
    np.testing.assert_allclose(slope, (pv(1e-6) - pv(-1e-6))[0] / 2e-6, rtol=1e-3)


def test_benchmark_times_a_book_and_fails_a_wrong_result(monkeypatch):
    command = "benchmark --only cds --size 8 --device cpu:0"
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    assert result.stdout.splitlines()[-1].split()[:2] == ["cds", "800"]

    def wrong(*arguments, **options):
        return jc.price(*arguments, **options).eval("par_spread = par_spread + 1e-6")

    monkeypatch.setattr(benchmark, "price", wrong)
    result = CliRunner().invoke(app, command)
    assert (result.exit_code, "FAILED: 0.01 bp" in result.stdout) == (1, True)
