"""Every result of every call can be saved, and reopens as it was."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from varaccessor import Fit

pytestmark = [
    pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning"),
    pytest.mark.filterwarnings("ignore::Warning:zarr"),
]

SIZE = 48
TIMES = {
    "dates": pd.date_range("2000", periods=SIZE, freq="MS"),
    "cftime": xr.date_range("2000", periods=SIZE, freq="MS", calendar="360_day", use_cftime=True),
    "numbers": xr.Variable("time", 30.0 * np.arange(SIZE), {"units": "days since 2000-01-01"}),
}


def public(obj, *others):
    return sorted({name for name in dir(obj) if not name.startswith("_")} - {"plot", *others})


@cache
def cube(times):
    """A step, a spike and a gap in the first cell, and land in the last."""
    y = np.random.default_rng(0).normal(size=(SIZE, 2, 3))
    y[30:, :, 0] += 8
    y[5, 0, 0], y[9, :, 0] = 40, np.nan
    y[..., -1] = np.nan
    coords = {"time": TIMES[times], "member": ["p", "q"], "site": ["a", "b", "c"]}
    array = xr.DataArray(y, coords, name="tas", attrs={"units": "K"})
    return array.assign_coords(enso=("time", np.sin(np.arange(SIZE))))


def of_the_accessor(array):
    needed = {
        "rolling_variance": {"window": 9},
        "variance_ratio": {"other": 2 * array},
        "cov": {"between": "site"},
        "corr": {"between": "site"},
    }
    skipped = () if "site" in array.dims else ("cov", "corr")
    for name in public(array.diffvar, "explore", "fit", *skipped):
        yield name, getattr(array.diffvar, name)("time", group="member", **needed.get(name, {}))


def of_a_fit(array):
    times = array.indexes["time"]
    model = {"period": "1Y", "breaks": [times[30]], "outliers": "drop", "trend": "linear"}
    fit = array.diffvar.fit("time", group="member", covariates=["enso"], **model)
    needed = {
        "predict": {"at": times[-2:], "covariates": {"enso": array["enso"]}},
        "score": {"new": array[-2:]},
        "slope": {"per": "10Y"},
    }
    for name in public(Fit, "persist", "compute"):
        yield name, getattr(fit, name)(**needed.get(name, {}))
    yield "baseline", fit.trend_band(baseline=slice(times[0], times[9]), rate="1Y")
    yield "level", fit.variance_band(against="level")
    yield "rows", fit.variance_function(at="rows")
    yield "auto", array.diffvar.fit("time", breaks="auto").coefficients()
    yield "by", array.diffvar.change_points("time", kind="variance", by=np.arange(SIZE) < 24)


INPUTS = {
    "cube": lambda: cube("dates"),
    "series": lambda: cube("dates").isel(site=0),
    "cftime": lambda: cube("cftime"),
    "undecoded": lambda: cube("numbers"),
}


@pytest.mark.parametrize("calls", [of_the_accessor, of_a_fit])
@pytest.mark.parametrize(
    ("given", "store"), [("cube", "zarr"), *((one, "netcdf") for one in INPUTS)]
)
def test_results_reopen_as_they_were(calls, given, store, tmp_path):
    for name, result in calls(INPUTS[given]()):
        result = result if isinstance(result, xr.Dataset) else result.to_dataset()
        if given == "cftime" and "location" in result:  # xarray has no missing cftime date
            result = result.assign(result[["location", "lower", "upper"]].astype(str))
        getattr(result, f"to_{store}")(path := tmp_path / f"{name}.{store}")
        read = xr.load_dataset(path, engine={"netcdf": "netcdf4"}.get(store, store))
        expected = xr.decode_cf(result) if given == "undecoded" else result
        assert read.identical(expected), f"{name}:\n{read}\n{expected}"
