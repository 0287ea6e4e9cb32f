"""Curves on the input's own rows, and what a result says of the call that made it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("1999-12-01", periods=90, name="time")
Y = xr.DataArray(RNG.normal(size=90), {"time": DAYS}, name="y", attrs={"units": "m s-1"})
CURVES = ["variance_function", "local_variogram", "variance_band", "trend_band"]


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_at_the_rows_is_the_curve_at_each_rows_x(name):
    site, member, x = np.indices((2, 2, 40)).reshape(3, -1)
    long = pd.DataFrame({"site": site, "member": member, "x": x, "y": RNG.normal(size=x.size)})
    long.loc[5, "y"] = np.nan
    long = long.sample(frac=1, random_state=0).set_axis(["same"] * x.size)
    axes = {"group": "member", "by": "site", "value": "y"}
    method = getattr(long.diffvar, name)
    rows, curve = method("x", at="rows", **axes), method("x", **axes)
    assert rows.index.equals(long.index)
    assert_allclose(rows, curve.loc[pd.MultiIndex.from_frame(long[["site", "x"]])])

    indexed = long.set_index(["site", "member", "x"])
    cube = getattr(indexed["y"].to_xarray().diffvar, name)("x", group="member", at="rows")
    flat = cube.to_dataframe()[rows.columns] if isinstance(cube, xr.Dataset) else cube.to_series()
    assert_allclose(flat.loc[indexed.index], rows)


def test_the_fields_of_several_columns_at_the_rows():
    frame = pd.DataFrame(RNG.normal(size=(40, 2)), RNG.permutation(40), ["a", "b"])
    band = frame.diffvar.variance_band(at="rows")
    assert_allclose(band["b"], frame["b"].diffvar.variance_band().loc[frame.index])
    members = frame.diffvar.variance_function(group="columns", at="rows")
    assert_allclose(members["b"], frame.diffvar.variance_function(group="columns")[frame.index])


@pytest.mark.parametrize("kind", ["frame", "dataset"])
def test_x_cannot_be_its_own_value(kind):
    frame = Y.to_dataframe().assign(x=np.arange(90.0))
    with pytest.raises(ValueError, match="both as dim= and as value="):
        (frame if kind == "frame" else frame.to_xarray()).diffvar.gsj("x", value=["y", "x"])


def test_a_year_is_a_date_and_a_zone_is_not_dropped():
    assert Y.diffvar.trend_band(at="2000").equals(Y.diffvar.trend_band(at="2000-01-01"))
    noleap = Y.convert_calendar("noleap")
    (label,) = noleap.diffvar.trend_band(at="2000-01-01T06:00:00.5")["time"].values
    assert (label.hour, label.second, label.microsecond) == (6, 0, 500_000)
    with pytest.raises(TypeError, match=r"time zone.*noleap"):
        noleap.diffvar.trend_band(at="2000-01-01T06:00+02:00")


@pytest.mark.parametrize("argument", ["period", "trend", "rate"])
def test_a_length_beyond_floats_is_out_of_range(argument):
    with pytest.raises(ValueError, match=f"{argument}=.* is out of range"):
        Y.diffvar.trend_band(**{argument: 10**400})


def test_the_model_is_recorded_and_survives_files(tmp_path):
    options = {"period": ["7D", pd.Timedelta(days=10)], "confidence_level": np.float32(0.75)}
    expected = {"noise": "correlated", "trend": "smooth", "outliers": "keep"}
    expected |= {"period": "7D, 10 days", "confidence_level": 0.75}
    band = Y.diffvar.trend_band(**options)
    band.to_netcdf(tmp_path / "band.nc")
    with xr.open_dataset(tmp_path / "band.nc") as saved:
        assert expected.items() <= saved.attrs.items()
    Y.to_series().diffvar.trend_band(**options).to_parquet(tmp_path / "band.parquet")
    assert expected.items() <= pd.read_parquet(tmp_path / "band.parquet").attrs.items()
    assert "noise" not in Y.diffvar.variance_function(method="kernel").attrs


@pytest.mark.parametrize("rate", ["1D", "10Y", "6MS", "90min", "1ms", 1, 2.5])
@pytest.mark.parametrize("step", ["D", "MS", "days since 2000-01-01"])
def test_the_units_of_a_rate_convert_to_the_true_one(rate, step):
    cf_units = pytest.importorskip("cf_units")
    time = xr.Variable("time", np.arange(90), {"units": step})
    if "since" not in step:
        time = pd.date_range("2000", periods=90, freq=step)
    y = (Y.assign_coords(time=time) * 1e-6 + np.arange(90)).assign_attrs(Y.attrs)
    found = y.diffvar.trend_band(trend="linear", rate=rate)["trend"]
    per_step = "m s-1 month-1" if step == "MS" else "m s-1 day-1"
    assert_allclose(cf_units.Unit(found.attrs["units"]).convert(found.values, per_step), 1, 1e-4)
