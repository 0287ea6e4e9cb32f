"""What comes back: its type, labels and metadata, and that it can be saved."""

import copy
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.labels.methods import (
    BY_NAME,
    EVERY,
    METHODS,
    ONE_OF_EACH_KIND,
    Method,
    N,
    clean,
    each,
    noisy,
    quietly,
    somewhere,
)
from varaccessor.labels.metadata import squared

RECORD = ["variance", "sd", "stderr", "lower", "upper", "dof", "nobs", "method", "bandwidth"]
FIELDS = {
    "estimate": RECORD,
    "correlated": ["variance", "long_run_variance", "effective_nobs", "ar1"],
    "homoscedasticity_test": ["statistic", "pvalue", "nobs"],
    "compare": [name for name in RECORD if name != "method"],
    "variogram": ["semivariance", "npairs", "distance"],
    "variance_band": ["variance", "lower", "upper"],
    "variance_components": ["variance", "lower", "upper", "share"],
    "trend_band": ["trend", "lower", "upper"],
}
OWN_AXIS = {"compare": ["method"], "variogram": ["lag"]}
KELVIN = {
    "units": "K",
    "long_name": "air",
    "standard_name": "air_temperature",
    "valid_range": [0, 9],
}


def cube():
    time = xr.Variable("t", pd.date_range("2020-01-01", periods=N)[::-1], {"axis": "T"})
    lat = xr.Variable("lat", [10.0, 20.0], {"units": "degrees_north"})
    coords = {"t": time, "lat": lat, "member": ["p", "q"], "height": 2.0, "day": ("t", range(N))}
    array = xr.DataArray(noisy(2, 2, N), coords, ("member", "lat", "t"), "y", KELVIN)
    array.encoding = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}
    return array.transpose("member", "t", "lat")


@each(METHODS)
@pytest.mark.parametrize("by", [[], ["lat"]], ids=["alone", "by"])
def test_what_pandas_gives_back(method, by):
    array = cube().reset_coords(drop=True)
    series = (array if by else array.isel(lat=0, drop=True)).to_series()
    frame = pd.DataFrame({"y": series, "z": 2 * series})
    one, many = (quietly(method, obj, group="member", by=by) for obj in (series, frame))
    axis = ["t"] if method.along_x else OWN_AXIS.get(method.name, [])
    if method.kind == "rows":
        assert (one.name, list(many)) == ("y", ["y", "z"])
        assert one.index.identical(series.index)
        assert many.index.identical(series.index)
    elif method.name in FIELDS:
        assert list(one.keys()) == list(many) == FIELDS[method.name]
        assert one.index.names == (by + axis or [None])
        assert many.index.names == [*by, "variable", *axis]
    elif by + axis:
        assert (one.name, list(many)) == ("y", ["y", "z"])
        assert one.index.names == many.index.names == by + axis
    else:
        assert (type(one), list(many.index)) == (float, ["y", "z"])
    if method.along_x:
        assert one.index.is_monotonic_increasing
        assert many.index.is_monotonic_increasing
    assert set(pd.DataFrame(many).drop(columns="method", errors="ignore").dtypes) == {
        np.dtype(float)
    }


@each(METHODS)
def test_what_xarray_gives_back(method):
    array = cube()
    dataset = xr.Dataset({"y": array, "z": array.isel(lat=0, drop=True)}, attrs={"title": "old"})
    one, many = (quietly(method, obj, group="member") for obj in (array, dataset))
    dims = {"rows": ["member", "t", "lat"], "curve": ["t", "lat"], "band": ["t", "lat"]}.get(
        method.kind, ["lat", *OWN_AXIS.get(method.name, [])]
    )
    if fields := FIELDS.get(method.name):
        assert list(one) == fields
        assert list(many) == [f"{name}_{field}" for name in "yz" for field in fields]
    else:
        assert (one.name, list(many)) == ("y", ["y", "z"])
    assert "title" not in many.attrs
    for result in one.values() if fields else [one]:
        assert list(result.dims) == dims
        assert result.dtype == np.float64 or result.name == "method"
        for name, coord in array.coords.items():
            if set(coord.dims) <= set(dims):
                assert result[name].variable.identical(coord.variable)
            else:
                assert name not in result.coords


@each(EVERY)
def test_attributes_describe_the_result(method):
    result = quietly(method, cube(), group="member")
    ratios = ["snr", "standardize", "ar1", "statistic", "pvalue", "autocorrelation", "share"]
    counts = ["dof", "noutliers", "nobs", "effective_nobs", "npairs", "bandwidth", "method"]
    units = {"sd": "K", "residuals": "K", "detrend": "K", "distance": "day"} | dict.fromkeys(
        ratios + counts
    )
    for name, array in result.items() if method.name in FIELDS else [(method.name, result)]:
        is_level = method.name == "trend_band"
        assert array.attrs.get("units") == units.get(name, "K" if is_level else "K2")
        is_difference = array.attrs.get("units") in ("K", "K2") and not is_level
        assert ("units_metadata" in array.attrs) == is_difference
        assert array.attrs["long_name"].endswith(" of air")
        model = {"noise", "trend", "outliers"}
        assert array.attrs.keys() <= {"units", "long_name", "units_metadata", *model}
        assert not array.encoding


def test_pandas_results_carry_the_units_that_hold_for_all_their_fields():
    series = pd.Series(noisy(N))
    series.attrs = dict(KELVIN)
    assert series.diffvar.residuals().attrs == {
        "units": "K",
        "long_name": "pseudo-residual of air",
        "units_metadata": "temperature: difference",
    }
    assert series.diffvar.variance_band().attrs["units"] == "K2"
    assert "units" not in series.diffvar.standardize().attrs
    assert "units" not in series.diffvar.estimate().attrs


@pytest.mark.parametrize(
    ("units", "square"),
    [
        ("K", "K2"),
        ("m s-1", "m2 s-2"),
        ("kg m-2 s-1", "kg2 m-4 s-2"),
        ("m2 K2", "m4 K4"),
        ("degC", "degC2"),
        ("µm", "µm2"),
        ("1", "1"),
        ("dimensionless", "dimensionless"),
        *((text, f"({text})^2") for text in ("m/s", "%", "m²", "10^8 m^3", "m s**-1", "ppm CO2")),
        *((text, f"({text})^2") for text in ("degrees Celsius", "cases per day", "°C", "1e-3")),
    ],
)
def test_units_are_squared(units, square):
    assert squared(units) == square


@somewhere()
def test_the_input_is_unchanged_and_shares_no_metadata_with_the_result(method, container):
    obj, arguments = clean(method).put_in(container)
    obj.attrs = dict(KELVIN)
    before = copy.deepcopy(obj)
    if isinstance(obj, pd.Series | pd.DataFrame):
        before.index = before.index.copy(deep=True)
    result = quietly(method, obj, **arguments)
    if isinstance(result, pd.Series | pd.DataFrame):
        result.attrs["units"] = "changed"
        result.index.names = [f"changed{level}" for level in range(result.index.nlevels)]
        result.iloc[:] = result.iloc[::-1].to_numpy()
    elif not isinstance(result, float):
        for part in (result, *result.coords.values()):
            part.attrs["units"] = part.encoding["dtype"] = "changed"
    if isinstance(obj, pd.Series | pd.DataFrame):
        assert obj.equals(before)
        assert (obj.attrs, obj.index.names) == (before.attrs, before.index.names)
    else:
        xr.testing.assert_identical(obj, before)
        assert not obj["t"].encoding


CHOOSING = [m for m in EVERY if m.along_x or m.options.get("bandwidth")]
SAVED = [
    *ONE_OF_EACH_KIND,
    BY_NAME["variogram"],
    Method("variance_function", "curve", options={"method": "local_variogram"}),
]


@each(SAVED)
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.filterwarnings("ignore:.*Zarr (V3|format 3) specification")
def test_xarray_results_survive_saving(method, store, tmp_path):
    array = cube()
    array[:, :, 1] = np.nan
    at = {"at": ["2020-01-09 12:00"]} if method.along_x else {}
    inputs = [(array, {}), (array.isel(lat=0).to_dataset(), at), (array.chunk(lat=1, t=9), at)]
    for number, (obj, arguments) in enumerate(inputs):
        result = method(obj, group="member", **arguments)
        result = result if isinstance(result, xr.Dataset) else result.to_dataset()
        getattr(result, f"to_{store}")(path := tmp_path / f"{number}.{store}")
        engine = {"netcdf": "netcdf4"}.get(store, store)
        xr.testing.assert_identical(xr.load_dataset(path, engine=engine), result.compute())


@each(CHOOSING)
def test_choices_are_attrs_for_one_series_and_coordinates_for_a_cube(method):
    array = cube()
    many = quietly(method, array, group="member")
    one = quietly(method, array.isel(lat=1), group="member")
    names = many.coords.keys() - array.coords.keys()
    assert names
    frame = array.to_series().to_frame()
    by_label = quietly(method, frame, group="member", by="lat").attrs
    for name in names:
        assert one.attrs[name] == pytest.approx(many[name][1].item(), nan_ok=True)
        assert one.attrs[name] == pytest.approx(by_label[name][20.0]["y"], nan_ok=True)


@pytest.mark.parametrize("by", [None, "n", "day", ["n", "day"]], ids=str)
def test_pandas_results_and_their_attrs_survive_chains(by):
    frame = pd.DataFrame({"t": np.tile(np.arange(N), 2), "y": noisy(2, N).ravel()})
    frame["n"] = np.repeat(np.int32([1, 2]), N)
    frame["day"] = pd.to_datetime(frame["n"], unit="D")
    band = frame.diffvar.variance_band("t", by=by, value=["y"])
    assert pd.concat([band, band.copy()]).query("upper > 0").attrs == band.attrs != {}
    band.to_parquet(buffer := io.BytesIO())
    saved = pd.read_parquet(buffer)
    pd.testing.assert_frame_equal(saved, band, check_index_type=False)
    assert saved.attrs.keys() == band.attrs.keys()


def test_our_levels_give_way_to_by_labels_of_the_same_name():
    melted = pd.DataFrame(noisy(2, N).T).melt(ignore_index=False).assign(lag=1)
    table = melted.diffvar.variogram(by=["variable", "lag"])
    assert list(table.reset_index())[:4] == ["variable", "lag", "variable_", "lag_"]


def test_names_that_only_look_like_ours_are_no_obstacle():
    array = xr.DataArray(noisy(2, N), dims=("variance", "lag"), name="variance")
    assert array.diffvar.gsj("lag").dims == ("variance",)
    assert array.diffvar.variogram("lag")["lag"][0] == 1
    dataset = array.rename(variance="cell").to_dataset().assign_coords(variance_variance=1)
    assert dataset.diffvar.gsj("lag")["variance_variance"] == 1
    assert "variance_variance" in dataset.diffvar.estimate("lag").data_vars


def test_a_choice_replaces_that_of_an_earlier_call():
    cube = xr.DataArray(noisy(2, N), dims=("cell", "t"))
    twice = cube.assign_coords(bandwidth=("cell", [-1, -1])).diffvar.tong_wang("t", bandwidth="cv")
    xr.testing.assert_identical(twice, cube.diffvar.tong_wang("t", bandwidth="cv"))
