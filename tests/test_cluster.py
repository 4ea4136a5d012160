"""A real scheduler and two worker processes on loopback give the local results."""

import logging
import os
import pickle
import socket
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import jaxcredit as jc
from jaxcredit.blotters.shorthand import trade_table
from jaxcredit.cli import progress
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import changed, contents
from jaxcredit.portfolio import cluster
from jaxcredit.portfolio.pricing import price_task
from tests.desk import FACTORS, ISSUERS, furnish, run

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        memory_limit=None,
        env={"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"},  # as in this process
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as made, distributed.Client(made, set_as_default=False) as connected:
        yield connected


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "LINE_EVERY", 1e6)
    return furnish(tmp_path)


@pytest.fixture
def inputs(desk):
    return jc.read_trades("trades.csv"), jc.read_market("market")


def assert_same(function, *arguments, scheduler, **options):
    local = function(*arguments, **options)
    found = function(*arguments, scheduler=scheduler, **options)
    assert_frame_equal(found, local, check_exact=True, check_index_type=True)
    return found


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Gate:
    """A cell that holds up the worker that unpacks it, until the folder has a file `open`."""

    def __init__(self, folder):
        self.folder = str(folder)

    def __reduce__(self):
        wait = (
            "import os, pathlib, time\n"
            "pathlib.Path(folder, f'{os.getpid()}.held').touch()\n"
            "while not pathlib.Path(folder, 'open').exists(): time.sleep(0.02)"
        )
        return exec, (wait, {"folder": self.folder})


def gated(desk):
    """A book whose last issuer's part waits at a gate."""
    book = pd.DataFrame({"id": range(40), "type": "cds", "issuer": np.tile(ISSUERS, 10)})
    book = book.assign(notional=1e6 + book["id"], maturity="5Y", coupon=0.01)
    return book.assign(gate=[None] * 39 + [Gate(desk)])


def test_prices_are_the_local_ones(client, inputs):
    seen = []
    found = assert_same(jc.price, *inputs, scheduler=client, progress=lambda *x: seen.append(x))
    assert found["error"].str.contains("is the id of more than one trade").sum() == 2
    assert seen[-1] == ("Trades on the cluster", 29, 29)
    assert_same(jc.price, inputs[0][:0], inputs[1], scheduler=client)


def test_a_frame_keeps_its_index_and_its_own_cells(client, inputs):
    book = inputs[0][:6].set_axis(list("zyxzyx"))
    book = book.assign(id=["a", 2, "c", None, 2, "f"], desk=["x", 1.5, None, "x", (1,), None])
    book = book.assign(book=pd.Categorical(list("aabbcc")), count=range(6))
    book.attrs = {}
    assert_same(jc.price, book, inputs[1], scheduler=client.scheduler.address)
    with pytest.raises(jc.InputError, match="no column 'issuer'"):
        jc.price(book.drop(columns="issuer"), inputs[1], scheduler=client)


def test_baskets_and_indices_are_the_local_ones(client, inputs):
    market = changed(inputs[1], indices=pd.DataFrame({"index": "EU", "issuer": ISSUERS[2:]}))
    pools = {"type": ["basket", "cds_index", "cds", "basket"], "nth": np.nan}
    book = inputs[0][:4].assign(issuer=["ACME;BOREAL", "EU", "BOREAL", "BOREAL;ACME"], **pools)
    assert assert_same(jc.price, book, market, scheduler=client)["pv"].notna().all()


def test_risk_and_scenarios_are_the_local_ones(client, inputs):
    assert_same(jc.sensitivities, *inputs, scheduler=client, factors=FACTORS)
    found = assert_same(jc.scenarios, *inputs, pd.read_csv("shifts.csv"), scheduler=client)
    assert found["error"].str.startswith("in scenario 'bust'").any()


@pytest.mark.parametrize(
    "command", ["price", f"risk --factors {FACTORS}", "scenarios --shifts shifts.csv"]
)
def test_commands_stream_through_a_scheduler(client, desk, command):
    command += " trades.csv --piece-size 15 -o"
    local = run(f"{command} local.csv")
    found = run(f"{command} found.csv --scheduler {client.scheduler.address}")
    assert (found.exit_code, found.stderr) == (1, local.stderr)
    assert (desk / "found.csv").read_text() == (desk / "local.csv").read_text()


def test_an_issuer_is_divided_only_if_it_outgrows_a_part():
    names = np.concatenate([np.arange(6000) % 50, np.full(10_000, 50)]).astype(str)
    book = pd.DataFrame({"issuer": names}).assign(id=0, type="cds", notional=1, maturity=1)
    parts = price_task(Settings()).split(trade_table(book), workers=2)
    assert sorted(np.concatenate(parts)) == list(range(len(book)))
    spread = pd.Series(np.concatenate([np.unique(names[rows]) for rows in parts])).value_counts()
    assert spread[spread > 1].index.tolist() == ["50"]
    assert max(map(len, parts)) < 2200


def test_a_market_travels_without_its_curves_and_is_unpacked_once(client, inputs):
    def made():
        from jaxcredit.portfolio.worker import _market

        return _market.cache_info().misses

    book, market = inputs[0], changed(inputs[1], source="another.toml")
    size, before = len(pickle.dumps(contents(market).arguments())), client.run(made)
    assert_same(jc.price, book, market, scheduler=client)
    assert len(pickle.dumps(contents(market).arguments())) == size
    assert max(count - before[worker] for worker, count in client.run(made).items()) == 1


def test_the_device_is_the_workers(client, inputs, monkeypatch):
    monkeypatch.setattr(cluster, "using", None)
    assert jc.price(*inputs, scheduler=client, device="cpu:0")["pv"].count() == 22
    with pytest.raises(jc.InputError, match="but the last is cpu:"):
        jc.price(*inputs, scheduler=client, device="cpu:99")


def test_a_worker_of_another_version_is_refused(client, inputs):
    def pretend(version):
        import jaxcredit

        jaxcredit.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(jc.InputError, match=r"has jaxcredit 0\.0\.1; install version"):
            jc.price(*inputs, scheduler=client)
    finally:
        client.run(pretend, jc.__version__)


def test_an_interruption_cancels_the_parts(client, desk, inputs):
    def interrupt(*_):
        if list(desk.glob("*.held")):
            raise KeyboardInterrupt

    def knows(dask_worker):
        return any(task.state == "cancelled" for task in dask_worker.state.tasks.values())

    try:
        with pytest.raises(KeyboardInterrupt) as kept:  # its traceback keeps the futures alive
            jc.price(gated(desk), inputs[1], scheduler=client, progress=interrupt)
        until(lambda: not any("part" in key for key in list(client.cluster.scheduler.tasks)))
        until(lambda: any(client.run(knows).values()))
    finally:
        (desk / "open").touch()
    del kept


def test_killing_a_worker_loses_and_repeats_no_row(client, desk, inputs):
    book, killed = gated(desk), []

    def kill(label, done, total):
        if done and not killed and (held := list(desk.glob("*.held"))):
            pid = int(Path(held[0]).stem)
            assert pid in client.run(os.getpid).values()
            killed.append((done, total))
            os.kill(pid, 9)
            (desk / "open").touch()

    found = jc.price(book, inputs[1], scheduler=client, progress=kill)
    assert 0 < killed[0][0] < killed[0][1]
    assert len(list(desk.glob("*.held"))) == 2  # another process took the part up
    assert_frame_equal(found, jc.price(book, inputs[1]), check_exact=True)


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_reported_promptly(desk, monkeypatch, listens):
    monkeypatch.setattr(cluster, "CONNECT_WAIT", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address, start = f"tcp://127.0.0.1:{own.getsockname()[1]}", time.monotonic()
        result = run(f"price trades.csv -o p.csv --scheduler {address}")
    assert time.monotonic() - start < 20
    assert result.exit_code == 2
    assert f"no Dask scheduler answers at {address}" in result.stderr
    assert not (desk / "p.csv").exists()


def test_a_scheduler_without_workers_says_so(inputs, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_WAIT", 0.3)
    with local_cluster(0) as empty, pytest.raises(jc.InputError, match="has had no workers"):
        jc.price(*inputs, scheduler=empty.scheduler_address)


def test_a_scheduler_that_stops_ends_the_run(inputs):
    with local_cluster(0) as empty, pytest.raises(jc.InputError, match="lost the work"):
        jc.price(*inputs, scheduler=empty.scheduler_address, progress=lambda *_: empty.close())


@pytest.mark.parametrize("scheduler", ["", 8786])
def test_what_is_not_a_scheduler_is_refused(inputs, scheduler):
    with pytest.raises(jc.InputError, match="not an address"):
        jc.price(*inputs, scheduler=scheduler)


def test_the_missing_extra_is_named(inputs, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(jc.InputError, match=r"jaxcredit\[cluster\]"):
        jc.price(*inputs, scheduler=object())
