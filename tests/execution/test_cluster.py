"""Real Dask clusters on loopback."""

import os
import signal
import socket
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import geointerp as gi
from geointerp.execution import Running, cluster
from geointerp.plugin import Structure
from geointerp.support.notices import listening
from support import DATA, scattered

pytestmark = pytest.mark.long
distributed = pytest.importorskip("distributed")

MODEL = "nugget(0.3) + exponential(psill=5, range=20)"


@pytest.fixture(scope="module")
def client():
    with cluster.local_cluster(workers=2) as workers, distributed.Client(workers) as connected:
        yield connected


def test_a_raster_equals_the_threaded_one(client):
    surface = gi.fit(scattered(200), variogram=MODEL)
    threaded = surface.to_arrays(resolution=0.25)
    spread = surface.to_arrays(resolution=0.25, scheduler=client.scheduler.address)
    assert_array_equal(list(spread.values()), list(threaded.values()))


def test_time_steps_and_bootstrap_draws_are_spread_too(client):
    base = scattered(30)
    values = base.values * np.arange(1, 71)[:, None]
    archive = gi.Archive(base.x, base.y, values, times=np.datetime64("2005-01-01") + np.arange(70))
    here, there = (
        gi.fit(archive, variogram=MODEL, scheduler=s).predict(5, 5) for s in (None, client)
    )
    assert here.equals(there)
    here, there = (
        gi.fit_variogram(base, variogram="exponential", bootstrap=20, scheduler=s)
        for s in (None, client)
    )
    assert here.intervals.equals(there.intervals)


def test_a_plugin_that_a_worker_lacks_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def curve(r):\n    return r / (1 + r)\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = gi.VariogramModel("local", __import__("only_here").curve)
    surface = gi.fit(scattered(20), variogram=gi.Variogram((Structure(model, 1, 10),)))
    with pytest.raises(gi.PluginError, match=r"worker lacks a plugin.*only_here"):
        surface.to_arrays(resolution=10, scheduler=client)
    del sys.modules["only_here"]


def test_a_raster_survives_a_worker_that_is_killed_midway(client):
    surface = gi.fit(scattered(200), variogram=MODEL, neighbors=8)
    threaded, victim, killed = (
        surface.to_arrays(resolution=0.08),
        min(client.run(os.getpid).values()),
        [],
    )

    def kill(label, done, total):
        if done == 3:
            os.kill(victim, signal.SIGKILL)
            killed.append(total - done)

    with listening(kill):
        spread = surface.to_arrays(resolution=0.08, scheduler=client)
    assert killed[0] > 10
    assert_array_equal(list(spread.values()), list(threaded.values()))


def test_a_scheduler_that_does_not_answer_gets_a_clear_message(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = cli(
            "grid", DATA / "korea_rain_intensity.csv", "--scheduler", address, "-o", "a.tif"
        )
    assert outcome.status == 2 and f"No Dask scheduler answers at {address}" in outcome.err


def in_this_process(port=0):
    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=port,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.mark.parametrize("when", ["between jobs", "midway"])
def test_a_scheduler_may_restart(when):
    surface = gi.fit(scattered(20), method="idw")
    threaded, clusters = surface.to_arrays(resolution=0.2), [in_this_process()]
    address = clusters[0].scheduler_address

    def restart(label="", done=2, total=0):
        if done == 2:
            clusters[-1].close()
            clusters.append(in_this_process(int(address.rpartition(":")[2])))

    try:
        surface.to_arrays(resolution=10, scheduler=address)
        if when == "between jobs":
            restart()
        with listening(restart if when == "midway" else None):
            spread = surface.to_arrays(resolution=0.2, scheduler=address)
    finally:
        cluster._client(address, Running().cores).close()
        clusters[-1].close()
    assert len(clusters) == 2
    assert_array_equal(spread["prediction"], threaded["prediction"])
