"""Every way of giving covariates and breaks reaches the right rows, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.fit.data import LINE, MONTHS, effects, grid, least_squares, station, trial

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

FRAME, GRID, X = station(), grid(), np.arange(len(MONTHS))
BOTH = FRAME[["rain", "wind"]]
EXPECTED = least_squares(FRAME["y"], X, FRAME["rain"], FRAME["wind"])[2:]
FORMS = {
    "frame": BOTH,
    "reversed": BOTH[::-1],
    "longer": BOTH.reindex(pd.date_range("1990", "2010", freq="MS")),
    "month ends": BOTH.set_axis(MONTHS + pd.offsets.MonthEnd()),
    "periods": BOTH.to_period("M"),
    "text dates": BOTH.set_axis(MONTHS.strftime("%Y-%m-%d")),
    "seconds": BOTH.set_axis(MONTHS.as_unit("s")),
    "360-day": BOTH.to_xarray().assign_coords(
        time=xr.date_range("2000", periods=60, freq="MS", calendar="360_day", use_cftime=True)
    ),
    "mapping": {"rain": BOTH["rain"][::-1], "wind": BOTH["wind"].tolist()},
    "list": [BOTH["rain"], BOTH["wind"].to_xarray()],
    "dataset": BOTH.to_xarray(),
    "array": BOTH.to_numpy(),
    "rows": BOTH.to_numpy().tolist(),
    "nullable": BOTH.astype("Float64"),
    "objects": BOTH.astype(object),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("y", [FRAME["y"], FRAME["y"].to_xarray()], ids=type)
def test_every_form_gives_the_same_effects(y, form):
    assert_allclose(effects(y, covariates=FORMS[form]), EXPECTED)


@pytest.mark.parametrize("given", [["rain", "wind"], ("rain", "wind"), BOTH], ids=type)
def test_the_datas_own_columns_leave_the_default_value(given):
    assert effects(FRAME, covariates=given).index.tolist() == [("y", "rain"), ("y", "wind")]
    dataset = FRAME.to_xarray()
    given = dataset[["rain", "wind"]] if given is BOTH else given
    found = dataset.diffvar.fit(covariates=given, **LINE).coefficients()
    assert all(name.startswith("y_") for name in found)
    assert_allclose(found["y_estimate"], EXPECTED)


def test_a_series_is_aligned_by_the_rows_or_by_x_whichever_it_speaks_of():
    long = trial()
    options = {"group": "subject", "value": "y"}
    by_name = effects(long, "day", covariates="dose", **options)
    assert_allclose(effects(long, "day", covariates=long["dose"].sort_index(), **options), by_name)
    keyed = long.set_index(["day", "subject"])["dose"].sort_index()
    assert_allclose(effects(long, "day", covariates=keyed, **options), by_name)
    daily = pd.Series(np.random.default_rng(0).normal(size=20))
    spread = effects(long, "day", covariates=daily.to_numpy()[long["day"]], **options)
    assert_allclose(effects(long, "day", covariates=daily, **options), spread)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_categories_are_contrasts_with_the_first(dtype):
    site = pd.Series(np.array(["b", "a", "c", None], object)[X * 7 % 11 % 4], MONTHS, dtype)
    wet = FRAME["rain"] > 0
    found = effects(FRAME["y"], covariates={"site": site, "wet": wet})
    assert found.index.tolist() == ["site[b]", "site[c]", "wet[True]"]
    b, c = (site.isin([level]).where(site.notna()) for level in "bc")
    assert_allclose(found, least_squares(FRAME["y"], X, b, c, wet)[2:])


def test_missing_and_infinite_covariates_are_treated_as_y_is():
    rain = FRAME["rain"].mask(X % 7 == 0, -999.0)
    rain.attrs["_FillValue"] = -999.0
    absent = FRAME[X % 7 != 0]
    assert_allclose(
        effects(FRAME["y"], covariates=rain), effects(absent["y"], covariates=absent["rain"])
    )
    with pytest.warns(UserWarning, match="±inf"):
        assert effects(FRAME["y"], covariates=rain.mask(X == 3, np.inf)).isna().all()


@pytest.mark.parametrize(
    "chunks",
    [
        {},
        {"y": {"lat": 2, "time": 25}},
        {"rain": {"lon": 3}},
        {"y": {"lon": 2}, "enso": 7, "rain": 2},
    ],
)
def test_each_cell_has_its_own_covariate(chunks):
    data = GRID.assign({name: GRID[name].chunk(own) for name, own in chunks.items()})
    data["rain"] = data["rain"].transpose("lon", "time", "lat")
    found = effects(data, "time", value="y", covariates=["rain", "enso"])
    assert (found.chunks is not None) == bool(chunks)
    found = found.compute()
    for cell in np.ndindex(3, 4):
        y, rain = (GRID[name].values[:, *cell] for name in ("y", "rain"))
        assert_allclose(found[cell], least_squares(y, X, rain, GRID["enso"])[2:])


def test_cells_are_aligned_by_label_whatever_the_rounding():
    rain = GRID["rain"].assign_coords(lat=GRID["lat"].astype("f4"))[:, ::-1, ::-1]
    assert_allclose(
        effects(GRID["y"], covariates=rain), effects(GRID["y"], covariates=GRID["rain"])
    )


def test_wide_long_and_cube_agree():
    long = trial()
    expected = effects(long, "day", group="subject", value="y", covariates="dose")
    wide = long.pivot(index="day", columns="subject", values=["y", "dose"])
    cube = long.set_index(["day", "subject"])[["y", "dose"]].to_xarray()
    assert_allclose(effects(wide, group="subject", covariates="dose"), expected)
    own = {"dose": wide["dose"].iloc[::-1, ::-1]}
    assert_allclose(effects(wide["y"], group="columns", covariates=own), expected)
    assert_allclose(effects(cube, "day", group="subject", value="y", covariates="dose"), expected)
    each = effects(long, "day", by="subject", value="y", covariates="dose")
    assert_allclose(effects(wide["y"], covariates=own), each)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ("snow", ValueError, "Unknown covariates='snow'.*'rain'"),
        (["rain", "rain"], ValueError, "'rain' twice"),
        ("y", ValueError, "both as a covariate and as value"),
        (X[:50], ValueError, r"shape \(50,\), but there are 60 rows"),
        (X[:50].tolist(), ValueError, "there are 60 rows"),
        (np.ones((60, 201)), ValueError, "201 columns.*most is 200"),
        (pd.Series(X), ValueError, "lacks most labels.*2000-01-01.*such as 0"),
        (BOTH.shift(40, freq="MS"), ValueError, "2000-01-01.*2003-05-01"),
        (pd.concat([BOTH, BOTH[:1]]), ValueError, "2000-01-01 twice"),
        (BOTH.astype(str).replace(r"\.", ",", regex=True), TypeError, "decimal=','"),
        (MONTHS, TypeError, "holds times"),
        (X * 1j, TypeError, "complex"),
        ({1, 2}, ValueError, "does not take a set"),
    ],
)
@pytest.mark.parametrize("data", [FRAME, FRAME.to_xarray()], ids=type)
def test_bad_covariates(data, given, error, message):
    with pytest.raises(error, match=message):
        data.diffvar.detrend(value="y", covariates=given)


def test_too_many_categories_are_refused_before_they_are_built():
    y = pd.Series(np.zeros(100_000))
    with pytest.raises(ValueError, match="categories of 'id' make 99,999"):
        y.diffvar.fit(covariates={"id": pd.Categorical(y.index)})


def test_dimensions_that_the_data_lack_are_refused():
    with pytest.raises(ValueError, match=r"\.to_dataset\('lat'\)"):
        GRID["y"][:, 0].drop_vars("lat").diffvar.fit(covariates=GRID["rain"])
    with pytest.raises(ValueError, match="'lat', which 'enso' lacks"):
        GRID.diffvar.fit(covariates="rain")


@pytest.mark.parametrize("name", ["covariates", "breaks", "variance_period"])
def test_a_field_takes_no_terms(name):
    with pytest.raises(ValueError, match=f"{name}= is for series"):
        GRID["y"].diffvar.estimate(["time", "lat"], **{name: 3})


@pytest.mark.parametrize(
    "breaks",
    ["2002", ["2002-01"], [pd.Timestamp("2001-12-20")], MONTHS[24:25], MONTHS.to_numpy()[24]],
)
def test_a_break_is_the_first_x_on_the_new_level(breaks):
    y = FRAME["y"] + 50 * (X >= 24)
    fit = y.diffvar.fit(breaks=breaks, **LINE)
    assert fit.detrend().abs().max() < 10
    assert fit.coefficients().index[0].startswith("step at 200")


def test_a_typed_break_finds_its_rounded_row():
    x = (np.arange(60) / 10).astype("f4")
    y = pd.Series(FRAME["y"].to_numpy() + 50 * (X >= 23), x)
    assert x[23] < np.float64(2.3)
    assert y.diffvar.detrend(breaks=[2.3], **LINE).abs().max() < 10


@pytest.mark.parametrize(
    ("breaks", "error", "message"),
    [
        ([2002], TypeError, "breaks= holds numbers.*x holds dates"),
        ("Auto", TypeError, "breaks= holds.*'Auto'"),
        ("1990", ValueError, "outside the data, which run from 2000-01-01 to 2004-12-01"),
        ("2000-01", ValueError, "needs rows before it"),
        (["2002", "2002"], ValueError, "twice"),
        ([MONTHS[9], pd.NaT], ValueError, "missing label"),
    ],
)
def test_bad_breaks(breaks, error, message):
    with pytest.raises(error, match=message):
        FRAME["y"].diffvar.detrend(breaks=breaks)
