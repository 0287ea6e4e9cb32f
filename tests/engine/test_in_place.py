"""The quick ways for large cubes and long series give what the general path gives."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.timing import peak_bytes
from tests.labels.methods import assert_same, told
from tests.marks import ignoring_diagnostics
from varaccessor.engine import run
from varaccessor.engine.design import LONG
from varaccessor.kernels import cache
from varaccessor.stats.scalar import auto

CELLS = run._LEAST_IN_PLACE + 9


def cube(case):
    rng = np.random.default_rng(0)
    values = 1e4 + 50 * rng.normal(size=(43, CELLS))
    if case == "int16":
        values = values.astype("i2")
    else:
        values[:, 3:40], values[:, 50], values[:-1, 51], values[0, 52] = np.nan, 7.0, np.nan, np.nan
        values[9, 53], values[:, 54], values[:, 55] = (
            np.inf,
            values[:, 0] * 1e-170,
            values[:, 0] * 1e170,
        )
    if case == "gappy":
        values[rng.random(values.shape) < 0.1] = np.nan
    array = xr.DataArray(values, {"time": np.cumsum(rng.uniform(1, 2, 43))}, ("time", "cell"))
    last = array.T.copy(data=np.ascontiguousarray(values.T))
    return {"time last": last, "reversed": array[::-1]}.get(case, array)


@pytest.mark.parametrize("name", ["rice", "gsj", "hkt", "snr", "tong_wang"])
@pytest.mark.parametrize(
    "case", ["time first", "time last", "reversed", "gappy", "int16", "grouped"]
)
def test_a_cube_read_in_place(name, case, monkeypatch):
    group = np.arange(43) % 3 if case == "grouped" else None

    def call():
        return told(lambda: getattr(cube(case).diffvar, name)("time", group=group))

    quick, said = call()
    monkeypatch.setattr(run, "_LEAST_IN_PLACE", np.inf)
    general, expected = call()
    xr.testing.assert_allclose(quick, general, rtol=1e-9, atol=0)
    assert [sorted(text.splitlines()) for text in said] == [
        sorted(t.splitlines()) for t in expected
    ]


@pytest.mark.parametrize("case", ["time first", "time last", "gappy", "int16"])
@pytest.mark.parametrize("differing", [0, 3, 600])
def test_members_read_in_place(case, differing, monkeypatch):
    one = cube(case).drop_vars("time")
    noise = np.random.default_rng(1).integers(-300, 300, (4, *one.shape)).astype(one.dtype)
    members = one.expand_dims(member=4).copy(data=one.to_numpy() + noise)
    members[{"member": 0, "cell": slice(CELLS - differing, None)}] += 2000
    call = partial(members.diffvar.sequencing, "time", group="member")
    quick, said = told(call)
    monkeypatch.setattr(run, "_LEAST_IN_PLACE", np.inf)
    general, expected = told(call)
    xr.testing.assert_allclose(quick, general, rtol=1e-9, atol=0)
    assert said == expected
    assert ("do not share one trend" in "".join(said)) == (differing > 0)


@ignoring_diagnostics
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gsj", {}),
        ("estimate", {}),
        ("rolling_variance", {"window": "9h"}),
        ("variance_function", {}),
    ],
)
def test_a_long_series_in_order_is_read_as_it_lies(name, options):
    rng = np.random.default_rng(1)
    time = pd.Timestamp("2000") + pd.to_timedelta(np.cumsum(rng.integers(1, 9, LONG + 5)), "min")
    series = pd.Series(rng.normal(size=time.size), time)
    before = series.copy()
    ahead, back = (getattr(one.diffvar, name)(**options) for one in (series, series[::-1]))
    if name == "estimate":
        ahead, back = (record.drop("method").astype(float) for record in (ahead, back))
    elif name != "gsj":
        back = back.sort_index()
        assert ahead.index.equals(back.index)
    assert_same({name: np.atleast_1d(ahead)}, {name: np.atleast_1d(back)}, rtol=1e-9)
    assert series.equals(before)


@ignoring_diagnostics
@pytest.mark.parametrize("members", [1, 3])
def test_a_long_estimate_is_the_same_in_pieces_and_takes_little_memory(members, monkeypatch):
    rng = np.random.default_rng(2)
    series = pd.Series(rng.normal(size=2 * LONG), rng.uniform(0.5, 1.5, 2 * LONG).cumsum())
    group = np.arange(series.size) % members if members > 1 else None
    in_pieces = series.diffvar.estimate(group=group)
    if group is None:
        assert peak_bytes(series.diffvar.estimate) < 10 * series.nbytes
    monkeypatch.setattr(auto, "LONG", np.inf)
    pd.testing.assert_series_equal(in_pieces, series.diffvar.estimate(group=group), rtol=1e-9)


def test_a_change_in_any_kernel_outdates_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text("")
    (tmp_path / "helper.py").write_text("a = 1")
    before = cache._sources.__wrapped__(tmp_path)
    (tmp_path / "helper.py").write_text("a = 2")
    assert cache._sources.__wrapped__(tmp_path) != before
    from varaccessor.kernels.stencils import line_squares

    stamp = line_squares._cache._cache_file._source_stamp
    assert stamp == cache._sources(cache.Path(cache.__file__).parent)
