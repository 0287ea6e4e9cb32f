"""The engine's way with a model, checked against polyfit on each series alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.engine import line
from varaccessor import DiffvarWarning
from varaccessor.labels.request import Request

X = np.cumsum(np.random.default_rng(0).uniform(0.5, 2, 300))


def run(obj, task, dim=None, **axes):
    return obj.diffvar._run(task, Request(dim, **axes))


def polyfit(y):
    return np.polyfit(X[~np.isnan(y)] - X[0], y[~np.isnan(y)], 1)


@pytest.fixture(scope="module")
def cube():
    """Several samples' worth of cells: clean, with gaps, and empty."""
    rng = np.random.default_rng(1)
    y = rng.normal(size=(X.size, 260)) + X[:, None] * rng.normal(size=260)
    y[:, 120:][rng.random((X.size, 140)) < 0.1] = np.nan
    y[:, 200] = np.nan
    return xr.DataArray(y, {"x": X}, ("x", "cell"))


@pytest.mark.parametrize("chunks", [None, {"cell": 100, "x": 170}])
def test_every_kind_of_result_of_a_cube(cube, chunks):
    data = cube[::-1] if chunks is None else cube[::-1].chunk(chunks)
    tasks = (line.SLOPE, line.RESIDUALS, line.MEAN, line.TERMS)
    slope, residuals, mean, terms = (run(data, task, "x").compute() for task in tasks)
    assert slope["slope"][200].isnull()
    for cell in (0, 119, 120, 201, 259):
        y = cube.values[:, cell]
        fitted = np.polyval(polyfit(y), X - X[0])
        seen = X[~np.isnan(y)]
        assert_allclose(slope["slope"][cell], polyfit(y)[0])
        assert_allclose(terms[cell], polyfit(y)[::-1])
        assert_allclose(residuals[::-1, cell], y - fitted, atol=1e-9)
        assert_allclose(
            mean[::-1, cell], np.where((seen[0] <= X) & (seen[-1] >= X), fitted, np.nan)
        )
        assert mean["nobs"][cell] == seen.size


def test_labels_of_a_long_frame_are_cells(cube):
    long = cube.to_dataframe("y").reset_index().sample(frac=1, random_state=0)
    options = {"by": "cell", "value": "y"}
    assert_allclose(
        run(long, line.SLOPE, "x", **options)["slope"], run(cube, line.SLOPE, "x").slope
    )
    residuals = run(long, line.RESIDUALS, "x", **options).sort_index()
    assert_allclose(residuals, run(cube, line.RESIDUALS, "x").values.ravel(), atol=1e-9)
    means = run(long, line.MEAN, "x", at=[50, 9, -1], **options)
    assert_allclose(means, run(cube, line.MEAN, "x", at=[50, 9, -1]).values.T.ravel())


def test_a_bad_series_is_named_and_spares_the_others(cube):
    frame = cube[:, :3].to_pandas().copy()
    frame.iloc[5, 0], frame.iloc[2:, 1] = np.inf, np.nan
    with pytest.warns(DiffvarWarning, match="(?s)(?=.*±inf)(?=.*needs 3 points)"):
        slopes = run(frame, line.SLOPE)["slope"]
    assert_allclose(slopes, [np.nan, np.nan, polyfit(cube.values[:, 2])[0]])


def test_repeated_rows_count_once(cube):
    y = cube[:, 0].to_pandas()
    with pytest.warns(DiffvarWarning, match="repeated exactly"):
        residuals = run(pd.concat([y, y.iloc[100:]]), line.RESIDUALS)
    once = run(y, line.RESIDUALS)
    assert_allclose(residuals, pd.concat([once, once.iloc[100:]]))


@pytest.mark.parametrize("lazy", [False, True])
def test_labels_and_flags_come_back_as_such(lazy):
    times = pd.date_range("2000", periods=30, freq="MS")
    y = np.random.default_rng(2).normal(size=(30, 3))
    y[7, 0], y[20, 1], y[:, 2] = 9, 9, np.nan
    data = xr.DataArray(y, {"time": times}, ("time", "cell"))
    data = data.chunk(cell=2) if lazy else data
    peaks = run(data, line.PEAK)["peak"].to_series().tolist()
    assert peaks == [times[7], times[20], pd.NaT]
    above = run(data, line.ABOVE).compute()
    assert above.dtype == bool
    assert above[7, 0]
    assert not above[:, 2].any()
    assert run(pd.DataFrame(y, times), line.PEAK)["peak"].tolist() == peaks
