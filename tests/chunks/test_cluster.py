"""A small version of benchmarks/cluster.py, on two real worker processes."""

import os
import signal
import threading
import warnings
from contextlib import suppress
from math import prod

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed.shuffle._rechunk import P2PRechunkLayer

from benchmarks.cluster import CALLS, open_archive, small_cluster, worker_ids, write_archive
from varaccessor import DiffvarWarning, Fit

PATIENCE = 300
"""Seconds, so that a cluster that never recovers fails the test and does not hang it."""

# Cells with long gaps lose whole months.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:(A member of the group is too short|Too few points)"),
]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    store = tmp_path_factory.mktemp("cluster") / "cube.zarr"
    write_archive(store, 120, (40, 50))
    return open_archive(store)


@pytest.fixture(scope="module")
def client():
    # By default the cluster gives up on a worker that a busy machine needs over 15 s to restart.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": PATIENCE})
    with patient, small_cluster() as client:
        yield client


@pytest.fixture
def small_chunks():
    """So that the small cube is cut into many slabs, as a large one is."""
    with dask.config.set({"array.chunk-size": "32KiB"}):
        yield


def shuffles(result):
    layers = result.__dask_graph__().layers.values()
    return [layer for layer in layers if isinstance(layer, P2PRechunkLayer)]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_map_equals_the_one_in_memory(archive, client, small_chunks, call):
    workers, lazy = worker_ids(client), call(archive.diffvar)
    assert shuffles(lazy)
    expected = call(archive.compute(scheduler="sync").diffvar)
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-9, atol=0)
    assert worker_ids(client) == workers


def test_a_fit_stays_on_the_workers_and_scores_new_maps(archive, client):
    cube = archive["sst"].isel(lat=slice(3), lon=slice(12, 20)).chunk(time=60, lon=4)
    options = {"noise": "independent", "trend": "linear"}

    def scores(cube, hold):
        own = {"east": cube.roll(lon=1), "warmest": cube.max(["lat", "lon"])}
        return hold(cube[:100].diffvar.fit("time", covariates=own, **options)).score(
            cube[100:], own
        )

    expected = scores(cube.compute(scheduler="sync"), lambda fit: fit)
    assert expected.count() > expected.size / 4
    for hold in (Fit.persist, Fit.compute):
        xr.testing.assert_allclose(scores(cube, hold).compute(), expected, atol=1e-9)


def test_chunks_of_a_large_cube_stay_small_on_their_way(client):
    maps = dask.array.empty((2000, 720, 1440), chunks=(4, -1, -1), dtype=np.float32)
    (shuffle,) = shuffles(xr.DataArray(maps, dims=("time", "lat", "lon")).diffvar.gsj("time"))
    for chunks in (shuffle.chunks_input, shuffle.chunks):
        assert 4 * prod(map(max, chunks)) < 40e6


def test_threads_can_be_asked_for_beside_a_cluster(archive, client, small_chunks):
    with dask.config.set(scheduler="threads"):
        found = archive.diffvar.gsj("time").compute()
        xr.testing.assert_allclose(found, archive.compute().diffvar.gsj("time"), 1e-12, 0)


def test_a_call_made_before_the_cluster_runs_on_it(archive, client, small_chunks):
    with dask.config.set(scheduler="threads"):
        lazy, expected = archive.diffvar.gsj("time"), archive.compute().diffvar.gsj("time")
    xr.testing.assert_allclose(lazy.compute(), expected, 1e-12, 0)


def test_a_workers_warning_reaches_the_user(archive, client):
    lazy, told = archive.fillna(np.inf).diffvar.gsj("time"), threading.Event()

    def show(message, category, *_):
        if category is DiffvarWarning and "±inf" in str(message) and message.code == "infinite":
            told.set()

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = show
        lazy.compute()
        assert told.wait(PATIENCE)


def die_once(block, marker, block_id=None):
    if max(block_id) == 15:
        with suppress(FileExistsError):
            marker.touch(exist_ok=False)  # atomic: both workers may be here at once
            os.kill(os.getpid(), signal.SIGKILL)
    return block


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("stage", ["reading", "estimating"])
def test_a_worker_is_lost_during_the_run(archive, client, small_chunks, stage, tmp_path):
    def fatal(array, now):
        data = array.data.map_blocks(die_once, tmp_path / "died", meta=array.data)
        return array.copy(data=data) if now else array

    cube, workers = archive["sst"], worker_ids(client)
    noise = fatal(cube, stage == "reading").diffvar.gsj("time", group="time.month")
    found = client.compute(fatal(noise, stage == "estimating")).result(timeout=PATIENCE)
    expected = cube.compute(scheduler="sync").diffvar.gsj("time", group="time.month")
    xr.testing.assert_allclose(found, expected, 1e-12, 0)
    xr.testing.assert_identical(xr.zeros_like(found), xr.zeros_like(expected))
    client.wait_for_workers(2, timeout=PATIENCE)
    assert len(workers - worker_ids(client)) == 1
