"""A kept fit gives what the accessor gives, wherever and whenever it is read."""

import pickle
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.fit.data import LINE, MONTHS, grid, least_squares, station, trial
from varaccessor import DiffvarWarning, Fit

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

FRAME, GRID, X = station(), grid(), np.arange(len(MONTHS))
HOUR = np.timedelta64(3600, "s")
READERS = [
    *("estimate", "slope", "trend_band", "variance_band", "variance_function"),
    *("homoscedasticity_test", "detrend", "standardize"),
]
CASES = {
    "series": (FRAME["y"], {"breaks": "2002", "period": "1Y"}),
    "frame": (FRAME, {"covariates": "rain"}),
    "long": (trial(), {"dim": "day", "group": "subject", "by": "arm", "covariates": "dose"}),
    "array": (GRID["y"], {"covariates": GRID["rain"]}),
    "chunks": (GRID[["y", "enso"]].chunk(lon=3, time=40), {"covariates": "enso"}),
    "tree": (xr.DataTree.from_dict({"a": GRID.isel(lat=0), "b/c": GRID}), {"value": "y"}),
}


def assert_same(one, other):
    if isinstance(one, xr.DataTree):
        for node in one.subtree:
            assert_same(node.to_dataset(), other[node.path].to_dataset())
    elif isinstance(one, xr.DataArray | xr.Dataset):
        xr.testing.assert_allclose(one.compute(), other.compute())
    else:
        (pd.testing.assert_series_equal if one.ndim == 1 else pd.testing.assert_frame_equal)(
            one, other
        )


def refuse(*_, **__):
    raise AssertionError("computed")


@pytest.mark.parametrize("case", CASES)
def test_a_fit_reads_as_the_accessor_does_also_when_unpickled(case):
    data, options = CASES[case]
    options = options | {"noise": "correlated", "trend": "smooth", "outliers": "keep"}
    fit = pickle.loads(pickle.dumps(data.diffvar.fit(**options)))
    assert isinstance(fit, Fit)
    for name in READERS:
        assert_same(getattr(fit, name)(), getattr(data.diffvar, name)(**options))


@pytest.mark.parametrize("in_xarray", [False, True])
def test_later_changes_do_not_reach_a_fit(in_xarray):
    arrays = {
        "x": X * 1,
        "y": FRAME["y"].to_numpy().copy(),
        "rain": FRAME["rain"].to_numpy().copy(),
    }
    data = pd.DataFrame(arrays, copy=False)
    if in_xarray:
        data = xr.Dataset({name: ("row", values) for name, values in arrays.items()})
    fit = data.diffvar.fit("x", covariates="rain", **LINE)

    def results():
        return fit.fitted(), fit.trend_band(), fit.predict("rows"), fit.predict([70], {"rain": 1})

    before = pickle.loads(pickle.dumps(results()))
    for values in (*arrays.values(), np.asarray(fit.detrend()["y"])):
        values.flags.writeable = True
        values[:] = values[::-1] * 3
    for old, new in zip(before, results(), strict=True):
        assert_same(old, new)


def test_a_lazy_fit_computes_only_when_asked():
    data, options = GRID.chunk(lat=2, lon=3, time=25), {"covariates": ["rain", "enso"], **LINE}
    with dask.config.set(scheduler=refuse):
        fit = data.diffvar.fit(**options)
        results = [fit.coefficients(), fit.predict(MONTHS, data), fit.score(data), fit.outliers()]
        assert "not computed" in repr(fit)
        assert "not computed" in fit._repr_html_()
    assert all(array.chunks for result in results for array in result.values())
    expected = GRID.diffvar.fit(**options)
    persisted, computed = fit.persist(), fit.compute()
    assert persisted.detrend()["y"].chunks
    assert not computed.detrend()["y"].chunks
    assert repr(computed) == repr(expected)
    for one in (fit, persisted, computed):
        assert_same(one.detrend(), expected.detrend())
        assert_same(one.score(data), expected.score(GRID))


def test_a_persisted_fit_does_not_read_its_data_again():
    reads = []
    y = GRID["y"].chunk(lon=2)
    counted = y.data.map_blocks(lambda block: reads.append(1) or block, meta=y.data._meta)
    fit = y.copy(data=counted).diffvar.fit(**LINE).persist()
    fit.estimate().compute()
    assert len(reads) == 2


@pytest.mark.parametrize("lazy", [False, True])
def test_a_fit_warns_once_and_its_readers_do_not(lazy):
    y = GRID["y"].copy()
    y[2:, 0, 0] = np.nan
    with pytest.warns(DiffvarWarning, match=r"Too few.*lat=0.1, lon='a'") as caught:
        fit = (y.chunk(lon=2) if lazy else y).diffvar.fit(**LINE).compute()
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit.estimate()["sd"].isnull().sum() == 1
        assert "1 series without a fit" in repr(fit)


def test_the_curve_of_a_lone_series_without_a_fit_gives_the_cause():
    fit = FRAME["y"][:2].diffvar.fit()
    assert np.isnan(fit.estimate()["variance"])
    assert "no series could be fitted" in repr(fit)
    with pytest.raises(ValueError, match="Too few"):
        fit.trend_band()


def test_the_summary():
    y = FRAME["y"].mask(X < 3)
    fit = y.diffvar.fit(covariates={"<b>$a$": FRAME["rain"]}, **LINE)
    effect, variance = fit.coefficients()["estimate"].iloc[0], fit.estimate()["variance"]
    for part in ("trend='linear'", f"variance {variance:.3g}", f"{effect:.3g}", "3 missing"):
        assert part in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_()
    spiked = FRAME.assign(y=y.mask(X == 30, 99))
    for data in (spiked, spiked.to_xarray()):
        text = repr(data.diffvar.fit(covariates=["rain", "wind"], outliers="drop", **LINE))
        assert "3 missing, 1 outlier; 56 values" in text
        assert text.splitlines()[-1].split()[0] == "wind"
    many = np.random.default_rng(0).normal(size=(60, 30))
    assert len(repr(GRID["y"].diffvar.fit(covariates=many, **LINE)).splitlines()) < 20


@pytest.mark.parametrize(
    ("baseline", "rows"),
    [
        ("2001", slice(12, 24)),
        ("2001-03", slice(14, 15)),
        (MONTHS[14], slice(14, 15)),
        (slice("2000-06", "2002"), slice(5, 36)),
        (slice(None, "2001-02"), slice(14)),
        (slice("2004", "2050"), slice(48, None)),
    ],
)
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_baseline_is_read_as_pandas_reads_it(baseline, rows, calendar):
    y = FRAME["y"].to_xarray()
    if calendar != "standard":
        y["time"] = xr.date_range("2000", periods=60, freq="MS", calendar=calendar, use_cftime=True)
        baseline = y["time"].values[14] if isinstance(baseline, pd.Timestamp) else baseline
    change = y.diffvar.trend_band(baseline=baseline, **LINE)["trend"]
    assert_allclose(change, least_squares(y, X)[1] * (X - X[rows].mean()), atol=1e-9)


@pytest.mark.parametrize(
    "baseline", ["1990", slice("2003", "2001"), slice("2001", None, 2), ["2001"]]
)
def test_bad_baselines(baseline):
    with pytest.raises(ValueError, match="baseline="):
        FRAME["y"].diffvar.trend_band(baseline=baseline)


@pytest.mark.parametrize(
    ("x", "per", "steps"),
    [
        (X, None, 1),
        (X * 1e-9, 1e-8, 10),
        (MONTHS, None, 1),
        (MONTHS, "10Y", 120),
        (X * HOUR, "1D", 24),
    ],
)
def test_a_slope_is_for_the_given_length_of_x(x, per, steps):
    y = FRAME["y"].mask(X == 5).set_axis(x)
    for data in (y[::-1], y.rename_axis("t").to_xarray().chunk(20)):
        assert_allclose(
            data.diffvar.slope(per=per, **LINE)["slope"], least_squares(y, X)[1] * steps
        )


def test_change_points_are_labels_without_padding_in_pandas():
    frame = FRAME[["y", "rain"]].assign(y=FRAME["wind"] + 20 * (X >= 30))
    found = frame.diffvar.change_points()
    assert found["location"].to_dict() == {("y", 0): MONTHS[30]}
    assert frame["y"].reset_index(drop=True).diffvar.change_points()["location"].dtype == np.int64
    padded = frame["y"].to_xarray().diffvar.change_points(max_count=3)["location"]
    assert padded.to_series().tolist() == [MONTHS[30], pd.NaT, pd.NaT]
    assert frame["y"].diffvar.fit(breaks=padded).coefficients().index.tolist() == [
        "step at 2002-07-01"
    ]
    depths = xr.DataArray(frame["y"].values, [("depth", X, {"units": "m"})])
    assert depths.diffvar.change_points()["upper"].attrs["units"] == "m"
    terms = frame.diffvar.fit(breaks="auto").coefficients().index
    assert terms.tolist() == [("y", "step 1")]


def test_the_level_of_a_row_is_its_fitted_mean():
    y = GRID["y"][:, 0, :2].where(GRID["lon"] == "a") + X[:, None]
    fit = y[::-1, 0].to_series().dropna().diffvar.fit(**LINE)
    rows = fit.variance_band(against="level", at="rows")
    assert_allclose(rows[1:-1], fit.variance_band(against="level", at=fit.fitted()[1:-1]))
    cube = y.diffvar.variance_function(against="level", at="rows", **LINE)
    assert_allclose(cube.sel(time=rows.index)[:, 0], rows["variance"])
    assert cube.count() == len(rows) == rows["upper"].count()


def test_each_series_has_its_own_levels():
    curve = FRAME["y"].diffvar.variance_function(against="level")
    assert (curve.index.name, curve.size) == ("level", 50)
    both = FRAME.diffvar.variance_function(against="level")
    assert_allclose(both.loc["y"].reset_index(), curve.reset_index())
    one = FRAME["y"].to_xarray().diffvar.variance_function(against="level")
    assert_allclose(one.to_series().reset_index(), curve.reset_index())
    cube = FRAME.to_xarray().to_dataarray().diffvar.variance_function(against="level")
    assert cube["level"].dims == cube.dims == ("variable", "level_point")
    assert_allclose(cube["level"][2], curve.index)
    tree = xr.DataTree.from_dict({"a": FRAME[["rain"]].to_xarray(), "b": FRAME[["y"]].to_xarray()})
    assert_allclose(tree.diffvar.variance_function(against="level")["b"]["level"], curve.index)


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_fit_keeps_its_own_coordinates_when_its_file_goes(tmp_path, chunks):
    data = grid()[["y"]].assign_coords(
        height=("lat", [1.0, 2.0, 3.0]), day=("time", np.arange(60.0)), level=5.0
    )
    data.to_netcdf(path := tmp_path / "cube.nc")
    with xr.open_dataset(path, chunks=chunks) as opened:
        fit = opened.diffvar.fit("day", **LINE).compute()
    path.unlink()
    expected = data.diffvar.fit("day", **LINE)
    xr.testing.assert_allclose(fit.detrend(), expected.detrend())
    xr.testing.assert_allclose(fit.predict([70.0]), expected.predict([70.0]))
