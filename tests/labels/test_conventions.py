"""The CF conventions and xarray's own rules: valid ranges, references, options and trees."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.engine.test_findings import warning_of

NOISE = np.random.default_rng(0).normal(size=(3, 120))
TIME = pd.date_range("2000", periods=120, freq="MS")
CUBE = xr.DataArray(
    NOISE, {"level": [1, 2, 3], "time": ("time", TIME, {"axis": "T", "standard_name": "time"})}
)
STORED = np.clip(np.rint(50 + 10 * NOISE[0]), 30, 70)
STORED[[7, 50]] = 120, 3


@pytest.mark.parametrize(
    "limits",
    [{"valid_range": [30, 70]}, {"valid_min": 30}, {"valid_max": 70}],
    ids=lambda limits: next(iter(limits)),
)
@pytest.mark.parametrize(
    "packing",
    [
        {},
        {"scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)},
        {"scale_factor": -2.0},
    ],
    ids=["plain", "packed", "reversed"],
)
def test_a_valid_range_masks_what_netcdf4_masks(limits, packing, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("time", STORED.size)
        variable = file.createVariable("y", "i2", "time")
        variable[:] = STORED
        variable.setncatts({k: np.array(v, "i2") for k, v in limits.items()} | packing)
    with netCDF4.Dataset(path) as file:
        masked = file["y"][:]
    assert masked.mask.any()
    expected = pd.Series(masked.astype(float).filled(np.nan)).diffvar.rice()
    with xr.open_dataset(path) as dataset:
        for data in (dataset, dataset.chunk(time=50)):
            assert float(data.diffvar.rice()["y"]) == pytest.approx(expected, rel=1e-4)


def test_a_range_in_unpacked_units_is_taken_as_it_is():
    array = xr.DataArray(STORED / 10 + 200, attrs={"valid_range": np.array([203.0, 207.0])})
    array.encoding = {"dtype": np.dtype("i2"), "scale_factor": 0.1, "add_offset": 200}
    assert array.diffvar.estimate()["nobs"] == STORED.size - 2


def test_a_valid_range_holds_in_pandas_and_for_the_other_series():
    series, kept = pd.Series(STORED), pd.Series(STORED).drop([7, 50])
    series.attrs["valid_range"] = (30, 70)
    assert series.diffvar.gsj() == pytest.approx(kept.diffvar.gsj())
    other = pd.Series(NOISE[1])
    assert other.diffvar.cov(other=series) == pytest.approx(other.diffvar.cov(other=kept))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_range_that_arithmetic_has_outdated_is_passed_over_or_told(lazy):
    data = CUBE.chunk() if lazy else CUBE
    celsius = data.assign_attrs(valid_range=[150.0, 350.0])
    xr.testing.assert_equal(celsius.diffvar.gsj(), data.diffvar.gsj())
    anomalies = data.assign_attrs(valid_min=-0.5)
    assert warning_of(lambda: anomalies.diffvar.gsj().compute()).code == "valid_range"


@pytest.mark.parametrize("by", ["time.season", "time.month", CUBE.time.dt.month], ids=type)
def test_a_part_of_a_date_is_no_time_axis(by):
    result = CUBE.diffvar.gsj(by=by)
    assert result[result.dims[-1]].attrs == {}


def test_groupers_keep_the_attributes_that_stay_true():
    years = CUBE.diffvar.gsj(by={"time": xr.groupers.TimeResampler("5YS")})
    assert years["time"].attrs == CUBE["time"].attrs
    if hasattr(xr.groupers, "SeasonGrouper"):
        seasons = CUBE.diffvar.gsj(by={"time": xr.groupers.SeasonGrouper(["DJF", "JJA"])})
        assert seasons["season"].attrs == {}


def test_bins_are_saved_as_text(tmp_path):
    cube = CUBE.assign_coords(step=("time", np.arange(120)))
    result = cube.diffvar.gsj(by={"step": xr.groupers.BinGrouper([0, 60, 120])}).rename("v")
    result.to_netcdf(tmp_path / "a.nc")
    result.to_dataset().to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for read in (xr.load_dataarray(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr")["v"]):
        xr.testing.assert_equal(read, result.assign_coords(step_bins=["(0, 60]", "(60, 120]"]))


def test_formula_terms_stay_only_with_their_variables():
    cube = CUBE.assign_coords(ps=("time", NOISE[0]), b=("level", [0.1, 0.2, 0.3]))
    cube["level"].attrs["formula_terms"] = "b: b ps: ps"
    assert cube.diffvar.gsj()["level"].attrs == {}
    assert cube.diffvar.residuals()["level"].attrs == cube["level"].attrs


@pytest.mark.parametrize("name", ["gsj", "residuals", "variance_function", "variogram", "cov"])
def test_broadcasting_may_be_switched_off(name):
    keywords = {"by": ["time.season", CUBE.time.dt.year > 2004]}
    expected = getattr(CUBE.diffvar, name)(**keywords)
    with xr.set_options(arithmetic_broadcast=False):
        xr.testing.assert_identical(getattr(CUBE.diffvar, name)(**keywords), expected)


@pytest.mark.parametrize("name", ["cov", "corr", "variogram"])
def test_a_node_may_have_other_labels_than_its_parent(name):
    parent = xr.Dataset({"b": ("t", NOISE[0]), "a": ("t", NOISE[1])})
    child = xr.Dataset({key: ("s", NOISE[row, :30]) for row, key in enumerate("cda")})
    tree = xr.DataTree.from_dict({"/": parent, "/between/child": child})
    results = getattr(tree.diffvar, name)()
    for path, dataset in [("/", parent), ("/between/child", child)]:
        own = getattr(dataset.diffvar, name)()
        own = own.to_dataset() if isinstance(own, xr.DataArray) else own
        found = results[path].to_dataset()
        xr.testing.assert_equal(found.sel(own.indexes), own)
        assert found.count().equals(own.count())
