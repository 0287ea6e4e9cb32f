"""dask input: lazy, bounded, and the same answer as in memory."""

import pickle
import sys
import threading
import tracemalloc
import warnings
from math import prod
from operator import methodcaller

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.graph_manipulation import bind, clone, wait_on
from hypothesis import given, settings
from hypothesis import strategies as st

from varaccessor import DiffvarWarning
from varaccessor.engine.plan import Plan

KINDS = {
    "number": methodcaller("gsj", "time"),
    "grouped": methodcaller("tong_wang", "time", group="run"),
    "by month": methodcaller("rice", "time", group="time.month"),
    "record": methodcaller("estimate", "time", group="run"),
    "curve": methodcaller("variance_function", "time", method="fourier"),
    "band": methodcaller("variance_band", "time", group="run"),
    "table": methodcaller("variogram", "time"),
    "rows": methodcaller("residuals", "time", group="run"),
}
every_kind = pytest.mark.parametrize("call", KINDS.values(), ids=KINDS)

# Cells with long gaps lose whole months.
pytestmark = pytest.mark.filterwarnings("ignore:A member of the group is too short")


def labelled(values):
    time = pd.date_range("2000-01-01", periods=values.shape[1], freq="5D")
    return xr.DataArray(values, {"time": time}, ("run", "time", "y", "x"), name="sst")


def gappy_cube():
    rng = np.random.default_rng(0)
    values = rng.normal(280, size=(2, 90, 3, 4)).astype(np.float32)
    values[:, :, 0, 0] = np.nan
    values[:, 20:65, 1, 1] = np.nan
    values[:, :, 2][rng.random((2, 90, 4)) < 0.1] = np.nan
    return labelled(values)


def unread(shape, chunks):
    return labelled(dask.array.empty(shape, chunks=chunks, dtype=np.float32))


@pytest.fixture
def through_files(tmp_path):
    """Settings under which the small cubes here count as large."""
    with dask.config.set({"array.chunk-size": "512B", "temporary-directory": str(tmp_path)}):
        yield tmp_path


@pytest.fixture
def blocks(monkeypatch):
    """The shape of every block that is analysed."""
    seen, apply = [], Plan.apply

    def spy(plan, block, *args, **kwargs):
        seen.append(block.shape)
        return apply(plan, block, *args, **kwargs)

    monkeypatch.setattr(Plan, "apply", spy)
    return seen


@every_kind
@pytest.mark.parametrize("limit", ["128MiB", "512B"])
def test_every_kind_equals_memory(call, limit):
    cube = gappy_cube()
    with dask.config.set({"array.chunk-size": limit}):
        lazy = call(cube.chunk(run=1, time=7, x=3).diffvar)
    found, expected = lazy.compute(), call(cube.diffvar)
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)
    assert repr(found.dtypes if isinstance(found, xr.Dataset) else found.dtype) == repr(
        lazy.dtypes if isinstance(lazy, xr.Dataset) else lazy.dtype
    )


@settings(max_examples=20)
@given(
    chunks=st.tuples(st.integers(1, 2), st.integers(3, 90), st.integers(1, 3), st.integers(2, 4)),
    limit=st.sampled_from(["256B", "1KiB", "128MiB"]),
    method=st.sampled_from(["rice", "gsj", "hkt", "residuals"]),
    group=st.sampled_from([None, "run", "time.month"]),
)
def test_no_bit_depends_on_the_chunks(chunks, limit, method, group):
    cube, call = gappy_cube(), methodcaller(method, "time", group=group)
    with dask.config.set({"array.chunk-size": limit}):
        lazy = call(cube.chunk(dict(zip(cube.dims, chunks, strict=True))).diffvar)
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), call(cube.diffvar))


@pytest.mark.parametrize("kind", ["number", "by month", "curve", "table"])
def test_a_single_series_stays_lazy(kind):
    series = gappy_cube().isel(run=0, y=2, x=0)
    lazy = KINDS[kind](series.chunk(time=7).diffvar)
    assert dask.is_dask_collection(lazy)
    expected = KINDS[kind](series.diffvar).reset_coords(drop=True)
    xr.testing.assert_allclose(lazy.compute().reset_coords(drop=True), expected)


@pytest.mark.parametrize("empty", ["y", "x"])
def test_no_cells(empty):
    cube = gappy_cube().isel({empty: slice(0)})
    lazy = cube.chunk(time=7).diffvar.residuals("time")
    xr.testing.assert_identical(lazy.compute(), cube.diffvar.residuals("time"))


@every_kind
@pytest.mark.parametrize(
    "chunks", [(1, 20, 200, 300), (2, 400, 20, 300), (1, 100, 100, 100), (1, 400, 200, 50)]
)
def test_nothing_is_computed_and_no_chunk_grows(call, chunks):
    cube, computed = unread((2, 400, 200, 300), chunks), []
    with Callback(start=computed.append):
        result = call(cube.diffvar)
    assert not computed
    arrays = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    for array in arrays:
        bound = max(2**24, 4 * prod(chunks))
        assert 8 * prod(array.data.chunksize) <= bound
        cells = prod(max(array.chunksizes.get(dim, [2])) for dim in ("run", "y", "x"))
        assert 4 * 400 * cells <= bound


def test_many_targets_do_not_grow_the_chunks():
    cube = unread((1, 50, 100, 100), -1)
    at = pd.date_range("2000-01-01", periods=5000, freq="h")
    curve = cube.diffvar.variance_function("time", at=at)
    assert 8 * prod(curve.data.chunksize) <= 2**24


@every_kind
def test_identical_calls_share_their_tasks(call):
    cube = gappy_cube().chunk(time=7)
    first = call(cube.diffvar)
    first.compute()
    assert set(first.__dask_graph__()) == set(call(cube.copy().diffvar).__dask_graph__())


def test_different_calls_do_not():
    cube = gappy_cube().chunk(time=7)
    uneven = cube.assign_coords(time=np.arange(90.0) ** 2)
    calls = [
        cube.diffvar.gsj("time"),
        uneven.diffvar.gsj("time"),
        (cube * 2).diffvar.gsj("time"),
        cube.diffvar.gsj("time", group="time.month"),
        cube.diffvar.tong_wang("time", bandwidth=3),
        cube.diffvar.tong_wang("time", bandwidth=5),
    ]
    assert len({result.data.name for result in calls}) == len(calls)


def test_the_plan_is_in_the_graph_once_and_without_its_cache():
    length = 50_000
    series = dask.array.ones((length, 20), chunks=(-1, 1))
    result = xr.DataArray(series, dims=("time", "x")).diffvar.gsj("time")
    result.compute()
    (optimised,) = dask.optimize(result.data)
    sizes = [len(pickle.dumps(task)) for task in dict(optimised.dask).values()]
    assert sum(sizes) < 3 * 8 * length  # x and the order of the rows


def test_a_slice_reads_and_computes_only_its_chunks(blocks):
    read = []
    cube = gappy_cube().chunk(time=45, y=1)
    logged = cube.copy(data=cube.data.map_blocks(lambda b: read.append(1) or b, meta=cube.data))
    logged.diffvar.estimate("time").isel(y=2).compute()
    assert (len(read), blocks) == (2, [(2, 1, 4, 90)])


def test_a_cell_of_a_large_cube_computes_one_slab(blocks, through_files):
    gappy_cube().chunk(time=2).diffvar.gsj("time").isel(run=0, y=1, x=2).compute()
    assert blocks == [(1, 1, 1, 90)]


def test_fields_share_one_computation(blocks):
    gappy_cube().chunk().diffvar.estimate("time").compute()
    assert len(blocks) == 1


def messages(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    assert all(warning.category is DiffvarWarning for warning in caught)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("chunks", [{"x": 1}, {}])
def test_each_computation_warns_once(chunks):
    cube = gappy_cube()
    cube[:, 5] = np.inf
    lazy = xr.Dataset({"a": cube, "b": -cube}).chunk(chunks).diffvar.gsj("time")
    for _ in range(2):
        (message,) = messages(lazy.compute)
        assert "±inf" in message


def test_a_second_cause_in_another_chunk_is_told():
    cube = gappy_cube()
    cube[:, 5, 1, 0] = np.inf
    cube[:, 2:, 1, 3] = np.nan
    told = " ".join(messages(cube.chunk(x=1).diffvar.gsj("time").compute))
    assert (told.count("±inf"), told.count("Too few points")) == (1, 1)


def test_a_short_axis_warns_at_the_call_and_not_again():
    with pytest.warns(DiffvarWarning, match="Too few points"):
        lazy = gappy_cube().isel(time=slice(2)).chunk(x=1).diffvar.gsj("time")
    assert lazy.compute().isnull().all()


def test_tasks_start_no_threads_even_in_the_users_own_map_blocks(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: started.append(t.name) or start(t))
    monkeypatch.setattr("varaccessor.engine.threads.thread_limit", lambda: 2)
    cube = labelled(np.ones((1, 20, 40, 40)))
    chunked = cube.chunk(y=20)
    template = chunked.diffvar.gsj("time")
    template.compute()
    chunked.map_blocks(lambda block: block.diffvar.gsj("time"), template=template).compute()
    assert not [name for name in started if name.startswith("diffvar")]
    cube.diffvar.gsj("time")
    assert [name for name in started if name.startswith("diffvar")]


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_memory_stays_far_below_a_cube_of_whole_maps(scheduler, through_files):
    values = dask.array.ones((1, 600, 150, 160), chunks=(1, 10, -1, -1), dtype=np.float32)
    cube = labelled(values.map_blocks(np.cumsum, axis=1, dtype=np.float32))
    cube.isel(y=[0]).diffvar.rice("time").compute()  # loads the kernels
    with dask.config.set({"array.chunk-size": "1MiB"}, scheduler=scheduler, num_workers=2):
        lazy = cube.diffvar.rice("time")
        tracemalloc.start()
        try:
            noise = lazy.compute()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < cube.nbytes / 4
    np.testing.assert_allclose(noise, (540 + 59 * 81) / (2 * 599))
    assert not list(through_files.iterdir())


def test_files_reach_another_process_as_values(through_files):
    cube = gappy_cube()
    lazy = cube.chunk(time=5).diffvar.gsj("time")

    def travel(key, result, graph, state, worker):
        state["cache"][key] = pickle.loads(pickle.dumps(result))

    with Callback(posttask=travel):
        xr.testing.assert_identical(lazy.compute(), cube.diffvar.gsj("time"))


@pytest.mark.filterwarnings("ignore:The value 2800 is far more common")
@pytest.mark.parametrize("dtype", [">f4", "i2", object])
def test_any_numbers_pass_through_files(dtype, through_files):
    cube = (gappy_cube().isel(y=[0, 2], x=slice(1, None)).fillna(280) * 10).astype(dtype)
    lazy = cube.chunk(time=5).diffvar.gsj("time")
    xr.testing.assert_identical(lazy.compute(), cube.diffvar.gsj("time"))


def test_masks_pass_through_files(through_files):
    cube = gappy_cube()
    masked = dask.array.ma.masked_equal(cube.fillna(-999).chunk(time=5).data, -999)
    lazy = xr.DataArray(masked, cube.coords, cube.dims, cube.name).diffvar.gsj("time")
    xr.testing.assert_identical(lazy.compute(), cube.diffvar.gsj("time"))


def test_a_bad_temporary_folder_names_the_fix(through_files):
    lazy = gappy_cube().chunk(time=5).diffvar.gsj("time")
    (through_files / "file").touch()
    with (
        dask.config.set(temporary_directory=str(through_files / "file")),
        pytest.raises(OSError, match="temporary_directory"),
    ):
        lazy.compute()


def test_chunked_data_names_its_extra(monkeypatch):
    chunked = xr.DataArray(np.arange(9.0), dims="time").chunk()
    monkeypatch.delitem(sys.modules, "varaccessor.chunks.graph", raising=False)
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match=r"varaccessor\[dask\]"):
        chunked.diffvar.gsj()


MANIPULATIONS = {
    "clone": clone,
    "bind": lambda lazy: bind(lazy, dask.array.ones(3)),
    "wait_on": wait_on,
    "optimize": lambda lazy: dask.optimize(lazy)[0],
}
every_manipulation = pytest.mark.parametrize("change", MANIPULATIONS.values(), ids=MANIPULATIONS)


def assert_same_after(change, lazy):
    for array in lazy.data_vars.values() if isinstance(lazy, xr.Dataset) else [lazy]:
        np.testing.assert_array_equal(change(array.data).compute(), array.values)


@every_manipulation
@pytest.mark.parametrize("kind", ["number", "record", "curve", "rows"])
@pytest.mark.parametrize(("time", "limit"), [(-1, "128MiB"), (40, "128MiB"), (7, "512B")])
def test_the_graph_can_be_manipulated(change, kind, time, limit):
    with dask.config.set({"array.chunk-size": limit}):
        lazy = KINDS[kind](gappy_cube().isel(y=[0]).chunk(time=time, x=2).diffvar)
    assert_same_after(change, lazy if kind != "record" else lazy[["variance", "method"]])


@every_manipulation
@pytest.mark.parametrize("state", ["lazy", "persist", "compute"])
def test_so_can_that_of_a_fit(change, state):
    cube = gappy_cube().isel(run=0, y=0, x=slice(1, None))
    rng = np.random.default_rng(1)
    own = cube.copy(data=rng.normal(size=cube.shape)).chunk(time=50, x=1)
    shared = xr.DataArray(rng.normal(size=90), {"time": cube.time}).chunk(time=20)
    covariates = {"own": own, "shared": shared}
    fit = cube.chunk(time=40, x=2).diffvar.fit("time", trend="linear", covariates=covariates)
    fit = fit if state == "lazy" else getattr(fit, state)()
    assert_same_after(change, fit.predict(cube.time.values, covariates=covariates)[["mean"]])
    if state != "compute":
        assert_same_after(change, fit.fitted())


def test_a_clone_is_computed_by_itself(blocks):
    lazy = gappy_cube().chunk(time=7)[:, 1:].diffvar.gsj("time")
    xr.testing.assert_identical(*dask.compute(lazy, clone(lazy)))
    assert len(blocks) == 2


@every_manipulation
def test_so_can_those_of_pairs_and_scores(change):
    cube = gappy_cube().isel(run=0, y=0, x=slice(1, None)).assign_coords(x=[1, 2, 3])
    lazy = cube.chunk(time=40, x=2)
    assert_same_after(change, lazy.diffvar.corr("time", other=lazy**2))
    assert_same_after(change, lazy.diffvar.variance_ratio("time", other=lazy**2))
    assert_same_after(change, lazy.diffvar.fit("time", trend="linear").score(cube[:, 1:]))
