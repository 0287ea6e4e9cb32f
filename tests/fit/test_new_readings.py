"""``predict`` and ``score`` put new labels where the fit has its own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.fit.data import LINE, MONTHS, grid, least_squares, station, trial

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

FRAME, GRID, X = station(), grid(), np.arange(len(MONTHS))
AXES = {
    "integers": X + 10**17,
    "floats": X / 10,
    "month starts": MONTHS,
    "month ends": MONTHS + pd.offsets.MonthEnd(),
    "quarters": pd.period_range("2000Q1", periods=60, freq="Q"),
    "years": pd.date_range("1950", periods=60, freq="YE"),
    "clock change": pd.date_range("2021-03-26", periods=60, freq="h", tz="Europe/Paris"),
    "durations": pd.to_timedelta(X, "s"),
    "noleap": xr.date_range("2000", periods=60, freq="MS", calendar="noleap", use_cftime=True),
    "360 days": xr.date_range("2000", periods=60, freq="D", calendar="360_day", use_cftime=True),
}


@pytest.mark.parametrize("axis", AXES)
def test_every_axis_goes_on_in_its_own_steps(axis):
    y = FRAME["y"].set_axis(AXES[axis])
    known = (X >= 9) & (X < 40) & (X != 14)
    fit = y[known].diffvar.fit(**LINE)
    predicted = fit.predict(y.index)
    level, slope = least_squares(y[known], X[known])
    assert_allclose(predicted["mean"], level + slope * X)
    assert_allclose(fit.score(y[::-1]), ((y - predicted["mean"]) / predicted["sd"])[::-1])


def test_new_rows_are_on_the_fits_own_clock_and_calendar():
    noise = np.random.default_rng(0).normal(size=1500) / 10
    hours = pd.date_range("2021-03-10", periods=1500, freq="h", tz="Europe/Paris")
    days = pd.date_range("2000", periods=1500)
    for times, is_peak, period in ((hours, hours.hour == 8, "1D"), (days, days.day == 1, "1MS")):
        y = pd.Series(10 * is_peak + noise, times)
        new = y[1200:].tz_convert("Asia/Tokyo") if times.tz else y[1200:]
        assert y[:1200].diffvar.fit(period=period, **LINE).score(new).abs().max() < 5


def test_covariates_of_new_rows_come_by_name_in_order_or_with_them():
    fit = FRAME[:48].diffvar.fit(value="y", covariates=["rain", "wind"], **LINE)
    new = FRAME[48:]
    both = new[["rain", "wind"]].to_numpy()
    coefficients = least_squares(FRAME["y"][:48], X[:48], FRAME["rain"][:48], FRAME["wind"][:48])
    mean = np.column_stack([np.ones(12), X[48:], both]) @ coefficients
    for given in (FRAME[["wind", "y", "rain"]], both, new.to_xarray()):
        assert_allclose(fit.predict(new.index, given)["mean"], mean)
    calm = fit.predict(new.index, {"rain": new["rain"], "wind": 0})["mean"]
    assert_allclose(calm, mean - coefficients[3] * new["wind"])
    scores = (new["y"] - mean) / fit.predict(new.index, new)["sd"]
    assert_allclose(fit.score(new), scores)
    assert_allclose(fit.score(new["y"], FRAME), scores)
    assert_allclose(fit.predict("rows")["mean"], fit.fitted())
    with pytest.raises(ValueError, match=r"needs their values.*'rain'"):
        fit.predict(new.index)


def test_a_lagged_series_is_not_taken_for_its_namesake():
    lagged = FRAME["y"].shift()
    fit = FRAME.diffvar.fit(value="y", covariates=lagged, **LINE)
    assert_allclose(fit.score(FRAME, lagged) * fit.predict("rows")["sd"], fit.detrend())
    for call in (lambda: fit.score(FRAME), lambda: fit.predict(MONTHS)):
        with pytest.raises(ValueError, match="needs their values"):
            call()


def test_new_rows_find_their_own_part_of_the_date():
    y = FRAME["y"].to_xarray()
    fit = y.diffvar.fit(by="time.season", **LINE)
    assert_allclose(fit.score(y[-2:]), fit.score(y)[-2:])
    assert_allclose(
        fit.score(y), FRAME["y"].diffvar.fit(by="time.season", **LINE).score(FRAME["y"])
    )


def test_new_categories_are_coded_as_the_fit_coded_them():
    site = np.array(["a", "b", "c"])[X % 3]
    fit = FRAME["y"].diffvar.fit(covariates={"site": site}, **LINE)
    assert_allclose(fit.predict(MONTHS[2::3], {"site": "c"})["mean"], fit.fitted()[2::3])
    with pytest.raises(ValueError, match="never saw 'site' = 'd'"):
        fit.predict(MONTHS[:2], {"site": ["a", "d"]})


def test_each_member_has_its_own_prediction_in_every_container():
    long, days = trial(), [25, 3]
    options = {"group": "subject", "covariates": "dose", **LINE}
    fit = long.diffvar.fit("day", by="arm", value="y", **options)
    table = fit.predict(days, {"dose": [1, 0]})
    assert table.index.names == ["arm", "subject", "day"]
    assert_allclose(table["mean"].xs(3, level="day"), [0, 20, 40, 10, 30, 50], atol=2)

    pooled = long.diffvar.fit("day", value="y", **options).predict(days, {"dose": [1, 0]})["mean"]
    wide = long.pivot(index="day", columns="subject", values=["y", "dose"])
    cube = long.set_index(["subject", "day"])[["y", "dose"]].to_xarray()
    listed = long.rename_axis("row").to_xarray()
    for data in (wide, cube, listed):
        other = data.diffvar.fit("day", value="y", **options)
        assert_allclose(np.ravel(other.predict(days, {"dose": [1, 0]})["mean"]), pooled)
    scores = long.diffvar.fit("day", value="y", **options).score(long)
    expected = long.assign(z=scores).pivot(index="day", columns="subject", values="z")
    assert_allclose(wide.diffvar.fit(**options).score(wide.iloc[:, ::-1]), expected.iloc[:, ::-1])
    some = cube.diffvar.fit("day", **options).score(cube.sel(subject=["z", "v"]))["y"]
    assert_allclose(some, expected[["z", "v"]].T)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_cube_scores_any_of_its_cells(lazy):
    data = GRID.chunk(lat=2, lon=3) if lazy else GRID
    fit = data.isel(time=slice(48)).diffvar.fit(covariates=["rain", "enso"], **LINE)
    cell = GRID.isel(lat=2, lon=1).to_dataframe()[["y", "rain", "enso"]]
    expected = cell[:48].diffvar.fit(covariates=["rain", "enso"], **LINE).score(cell[48:])["y"]
    new = data.isel(time=slice(48, None), lat=[2, 0]).transpose("lon", "lat", "time")
    scores = fit.score(new)["y"]
    assert (scores.dims, scores.chunks is not None) == (("lon", "lat", "time"), lazy)
    assert_allclose(scores[1, 0], expected)
    assert_allclose(fit.score(data.isel(time=-1))["y"][2, 1], expected.iloc[-1])
    table = fit.predict(MONTHS[48:], data[["rain", "enso"]]).isel(lat=2, lon=1)
    assert_allclose((cell["y"][48:] - table["y_mean"].values) / table["y_sd"].values, expected)


def test_what_the_fit_never_saw_is_named():
    long = trial()
    fit = long.diffvar.fit("day", group="subject", by="arm", value="y", **LINE)
    with pytest.raises(ValueError, match="never saw the member 'q'"):
        fit.score(long.replace({"subject": {"u": "q"}}))
    with pytest.raises(ValueError, match="never saw the by= label 'c'"):
        fit.score(long.assign(arm="c"))
    with pytest.raises(ValueError, match="never saw the column 'snow'"):
        FRAME.diffvar.fit(**LINE).score(FRAME.assign(snow=1.0))
    with pytest.raises(ValueError, match="never saw lon = 'e'"):
        GRID["y"].diffvar.fit(**LINE).score(GRID["y"].assign_coords(lon=list("abce")))
    with pytest.raises(ValueError, match="given as labels for its own rows"):
        FRAME.diffvar.fit(by=X % 2, **LINE).score(FRAME)


def test_labels_of_another_kind_are_refused():
    fit = FRAME["y"].diffvar.fit(**LINE)
    with pytest.raises(TypeError, match=r"at= holds numbers.*x holds dates"):
        fit.predict([61])
    with pytest.raises(TypeError, match=r"new= holds numbers.*the fit's holds dates"):
        fit.score(FRAME["y"].reset_index(drop=True))
    with pytest.raises(TypeError, match="new= takes a Series"):
        fit.score(FRAME["y"].to_numpy())
    with pytest.raises(ValueError, match="has no covariates"):
        fit.predict(MONTHS, FRAME)


def test_a_tree_scores_each_node_by_its_own_fit():
    nodes = {"near": GRID[["y"]], "far": 3 * GRID[["y"]] + 1}
    fit = xr.DataTree.from_dict(nodes).diffvar.fit("time", **LINE)
    new = nodes["near"].isel(time=slice(-5, None))
    scores = fit.score(xr.DataTree.from_dict({"far": new}))
    assert not scores["near"].data_vars
    assert_allclose(scores["far"]["y"], nodes["far"].diffvar.fit("time", **LINE).score(new)["y"])
    with pytest.raises(ValueError, match=r"never saw the node 'other'.*'near', 'far'"):
        fit.score(xr.DataTree.from_dict({"other": new}))
    with pytest.raises(TypeError, match="takes a DataTree"):
        fit.score(new)
