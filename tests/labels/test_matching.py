"""Covariates, other= and new readings find their rows by one rule, or say why they cannot."""

import numpy as np
import pandas as pd
import pint_pandas  # noqa: F401  (registers its dtype)
import pint_xarray
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from xarray.groupers import BinGrouper, TimeResampler

from tests.fit.data import effects
from varaccessor import DiffvarWarning

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

LEVEL = {"trend": "constant", "noise": "independent"}
LINE = {"trend": "linear", "noise": "independent"}
UNITS = pint_xarray.unit_registry
CONTAINERS = pytest.mark.parametrize("convert", [pd.Series.copy, pd.Series.to_xarray])


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def square(size=15):
    """Its two levels hold the same numbers, so that only their names tell them apart."""
    index = pd.MultiIndex.from_product([range(size)] * 2, names=["subject", "time"])
    return pd.Series(normal(size * size), index, name="z")


def stacked(series):
    coords = xr.Coordinates.from_pandas_multiindex(series.index, "row")
    return xr.DataArray(series.to_numpy(), coords, name=series.name)


@pytest.mark.parametrize("convert", [pd.Series.copy, stacked])
@pytest.mark.parametrize("names", [["time", "subject"], ["time", "id"]])
def test_levels_match_by_name(convert, names):
    z = square()
    y, swapped = 2 * z + normal(225, seed=1) / 100, z.swaplevel().sort_index().rename_axis(names)
    y, swapped = convert(y), convert(swapped)
    assert_allclose(effects(y, "time", group="subject", covariates=swapped), 2, atol=0.01)
    assert y.diffvar.corr("time", group="subject", other=swapped) > 0.99
    if "subject" in names:
        assert y.diffvar.corr("time", group="subject", other=swapped, **LINE) > 0.99


def test_keys_and_new_columns_match_by_the_names_of_levels():
    z = square()
    arm = pd.Series(z.index.get_level_values("subject") % 2, z.index, name="arm")
    options = {"dim": "time", "group": "subject"}
    assert_allclose(
        z.diffvar.gsj(by=arm.swaplevel().sort_index(), **options), z.diffvar.gsj(by=arm, **options)
    )
    frame = pd.DataFrame(normal(40, 9) + 50 * np.arange(9), columns=square(3).index)
    fit, swapped = frame.diffvar.fit(**LEVEL), frame.swaplevel(axis=1).sort_index(axis=1)
    assert_allclose(fit.score(swapped).swaplevel(axis=1)[frame.columns], fit.score(frame))
    assert_allclose(frame.diffvar.variance_ratio(other=swapped, **LEVEL)["ratio"], 1)


@CONTAINERS
@pytest.mark.parametrize("model", [{}, LINE])
def test_other_matches_whatever_the_rounding(convert, model):
    y = pd.Series(normal(200), pd.Index(np.arange(200) / 10, name="x"))
    other = y + normal(200, seed=1)
    wanted = y.diffvar.corr(other=other.iloc[3:], **model)
    rounded = other.set_axis(y.index.astype("f4")).iloc[3:]
    assert_allclose(convert(y).diffvar.corr(other=convert(rounded), **model), wanted, 1e-5)


@CONTAINERS
@given(st.permutations(range(30)), st.sampled_from(["s", "ms", "us"]))
def test_order_and_resolution_never_matter(convert, order, unit):
    z = pd.Series(normal(30), pd.date_range("2020", periods=30, name="time"), name="z")
    y = convert(2 * z + normal(30, seed=1))
    moved = convert(z.set_axis(z.index.as_unit(unit)).iloc[order])
    assert_allclose(effects(y, covariates=moved), effects(y, covariates=z.to_numpy()))
    assert_allclose(y.diffvar.corr(other=moved), y.diffvar.corr(other=convert(z)))


@CONTAINERS
def test_labels_that_never_match_are_shown_from_each_side(convert):
    y = pd.Series(normal(30), pd.Index(range(100, 130), name="x"))
    with pytest.raises(ValueError, match=r"such as 100: it has labels such as 900"):
        convert(y).diffvar.cov(other=convert(y.set_axis(y.index + 800)))


def test_a_slice_without_labels_is_refused():
    cube = xr.DataArray(normal(40, 4) + 20 * np.arange(4), {"time": range(40)}, ("time", "cell"))
    fit = cube.diffvar.fit("time", **LEVEL)
    assert abs(fit.score(cube[-1:])).max() < 4
    with pytest.raises(ValueError, match=r"'cell' the fit has the size 4.*new has the size 2"):
        fit.score(cube[-1:, 2:])
    with pytest.raises(ValueError, match="no labels, and new has 2 labels such as 1"):
        fit.score(cube[-1:, 2:].assign_coords(cell=[1, 2]))
    with pytest.raises(ValueError, match=r"'time' the fit has 40 labels such as 0.*size 5"):
        fit.score(cube[-5:].drop_vars("time"))
    with pytest.raises(ValueError, match="'cell' the fit has the size 4"):
        cube.diffvar.fit("time", group="cell", **LEVEL).score(cube[:, 2:])
    bare = cube.drop_vars("time")
    for model in ({}, LINE):
        with pytest.raises(ValueError, match="35 values along 'time' and the data have 40"):
            bare.diffvar.corr("time", other=bare[5:, 0], **model)


def test_data_without_labels_take_a_covariate_only_in_order():
    z = pd.Series(normal(40), name="z")
    y = xr.DataArray(2 * z.to_numpy(), dims="time")
    assert_allclose(effects(y, covariates=z), 2)
    with pytest.raises(ValueError, match="out of order"):
        effects(y, covariates=z.sample(frac=1, random_state=0))


@pytest.mark.parametrize(
    ("ours", "theirs"), [("Europe/Berlin", "UTC"), ("UTC", "Europe/Berlin"), ("Asia/Tokyo", "UTC")]
)
def test_a_month_is_the_same_month_in_any_zone(ours, theirs):
    months = pd.date_range("2000", periods=60, freq="MS", tz="Europe/Berlin", name="time")
    z = pd.Series(normal(60), months, name="z")
    y = (2 * z).tz_convert(ours)
    assert_allclose(effects(y, covariates=z[1:].tz_convert(theirs)), 2)


def test_months_that_begin_at_each_zones_own_midnight_match():
    z = pd.Series(normal(60), pd.date_range("2000", periods=60, freq="MS"), name="z")
    y = (2 * z).tz_localize("America/New_York")
    assert_allclose(effects(y, covariates=z.tz_localize("UTC")), 2)


@pytest.mark.parametrize(
    "model", [{"by": "time.hour"}, {"group": "time.hour"}, {"covariates": "time.hour"}]
)
def test_new_dates_are_read_in_the_fits_zone(model):
    hours = pd.date_range("2021", periods=24 * 20, freq="h", tz="Asia/Tokyo", name="time")
    y = pd.Series(100.0 * hours.hour + normal(len(hours)), hours)
    fit, new = y.diffvar.fit(**model, **LEVEL), y[-30:].tz_convert("UTC")
    assert_allclose(fit.score(new), fit.score(y[-30:]))
    assert fit.score(new).index.equals(new.index)


def test_other_is_split_by_the_datas_zone_and_bins():
    hours = pd.date_range("2021", periods=24 * 20, freq="h", tz="Asia/Tokyo", name="time")
    y = pd.Series(normal(len(hours)) * (1 + hours.hour), hours)
    ratio = y.diffvar.variance_ratio(other=y.tz_convert("UTC"), by="time.hour", **LEVEL)
    assert_allclose(ratio["ratio"], 1)
    ratio = y[48:].diffvar.variance_ratio(other=y, by=pd.Grouper(freq="5D"), **LEVEL)
    assert_allclose(ratio["ratio"], 1)


@pytest.mark.parametrize(
    "by",
    [
        pd.Grouper(freq="30D"),
        pd.Grouper(freq="2MS"),
        pd.Grouper(freq="700h", origin="end"),
        {"time": TimeResampler("30D")},
        {"day": BinGrouper(bins=4)},
    ],
)
def test_new_rows_fall_into_the_fits_own_bins(by):
    y = pd.Series(normal(200) + np.arange(200), pd.date_range("2020", periods=200, name="time"))
    if isinstance(by, dict):
        y = y.to_xarray().assign_coords(day=("time", np.arange(200)))
    fit = y.diffvar.fit(by=by, **LEVEL)
    assert_allclose(fit.score(y[-75:-5]), fit.score(y)[-75:-5])


def with_height(units):
    height = xr.DataArray(normal(40), {"t": ("t", np.arange(40.0), {"units": "s"})}, name="height")
    return 2 * height + normal(40, seed=1), height.assign_attrs(units=units)


def test_a_covariate_in_other_units_is_refused():
    y, height = with_height("m")
    fit, quantity = y.diffvar.fit(covariates=height, **LINE), UNITS.Quantity(np.ones(2), "cm")
    for new in (
        height.assign_attrs(units="cm"),
        height.pint.quantify().pint.to("cm"),
        {"height": quantity},
        {"height": quantity[0]},
    ):
        with pytest.raises(
            ValueError, match="'height' are in 'cm', but the fitted ones are in 'm'"
        ):
            fit.predict([1, 2], new)
    assert fit.predict([1, 2], height.assign_attrs(units="metres")).equals(
        fit.predict([1, 2], height)
    )
    series = height.to_series().astype("pint[m]")
    fit = y.to_series().diffvar.fit(covariates=series, **LINE)
    with pytest.raises(ValueError, match="are in 'cm'"):
        fit.predict([1, 2], series.pint.to("cm"))


@pytest.mark.parametrize(
    ("units", "other", "alike"),
    [
        ("s", "min", "seconds"),
        ("days since 2000-01-01", "days since 1990-01-01", "day since 2000-1-1 00:00:00"),
        ("km", "m", "kilometres"),
    ],
)
def test_an_x_in_other_units_is_refused(units, other, alike):
    def relabelled(array, units):
        return array.assign_coords(t=array["t"].assign_attrs(units=units))

    y, height = (relabelled(one, units) for one in with_height("m"))
    fit = y.diffvar.fit(**LINE)
    for call in (
        lambda new: fit.predict(new["t"]),
        lambda new: fit.score(new),
        lambda new: y.diffvar.variance_function(at=new["t"]),
        lambda new: y.diffvar.detrend(covariates=new),
        lambda new: y.diffvar.detrend(breaks=new["t"][20:21]),
        lambda new: y.diffvar.corr(other=new),
        lambda new: y.diffvar.corr(other=new, **LINE),
    ):
        new = height.drop_attrs(deep=False)
        assert call(relabelled(new, alike)).equals(call(new))
        with pytest.raises(ValueError, match=f"are in '{other}', but .* are in '{units}'"):
            call(relabelled(new, other))


def test_a_quantity_as_at_must_be_in_the_units_of_x():
    fit = with_height("m")[0].diffvar.fit(**LINE)
    with pytest.raises(ValueError, match="at= are in 'minute', but those of x are in 's'"):
        fit.predict(UNITS.Quantity([0.5], "min"))
    assert fit.predict(UNITS.Quantity([30.0], "s")).equals(fit.predict([30.0]))


@CONTAINERS
@pytest.mark.parametrize(
    ("freq", "label", "row"),
    [
        ("ME", "2000-01", 0),
        ("ME", "2002-07", 30),
        ("BME", "2002-07", 30),
        ("MS", "2002-07", 30),
        ("ME", pd.Period("2002-07"), 30),
        ("ME", "2002", 24),
        ("QE", pd.Period("2002Q3"), 10),
        ("YE", "2006", 6),
    ],
)
def test_a_month_or_a_year_names_its_own_stamp(convert, freq, label, row):
    stamps = pd.date_range("2000", periods=40, freq=freq, name="time")
    y = convert(pd.Series(10 * np.arange(40) + normal(40), stamps))
    fit = y.diffvar.fit(**LINE)
    for read in (lambda at: fit.predict(at)["mean"], lambda at: fit.trend_band(at=at)["trend"]):
        assert_allclose(read(label), read(stamps[row]))


def test_named_months_go_on_beyond_the_data_in_any_calendar():
    ends = pd.date_range("2000", periods=60, freq="ME", name="time")
    y = pd.Series(10 * np.arange(60) + normal(60), ends)
    fit = y[:40].diffvar.fit(**LINE)
    assert_allclose(fit.predict("2004-07"), fit.predict(ends[54]))
    assert_allclose(fit.score(y.to_period("M")), fit.score(y))
    days = xr.date_range("2000", periods=40, freq="ME", calendar="360_day", use_cftime=True)
    cube = xr.DataArray(y[:40].to_numpy(), {"time": days}).diffvar.fit(**LINE)
    assert_allclose(cube.predict("2004-07")["mean"], fit.predict(ends[54])["mean"])


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, xr.DataArray])
def test_a_wide_frame_of_categories_gives_contrasts(convert):
    codes = np.random.default_rng(0).integers(1, 4, (60, 2))
    axes = {"index": pd.RangeIndex(60, name="t"), "columns": pd.Index(["a", "b"], name="site")}
    y = pd.DataFrame(np.array([0, 0, 5.0, 1.0])[codes], **axes)
    kinds = pd.DataFrame(codes, **axes).astype("category")
    kinds["b"] = kinds["b"].cat.reorder_categories([3, 1, 2])
    found = effects(convert(y), "t", covariates={"kind": kinds})
    assert_allclose(np.ravel(found), [5, 1, 5, 1], atol=1e-8)


@CONTAINERS
@pytest.mark.parametrize("labels", [[1, 2, 3], ["1", "2", "c"]])
def test_an_arrow_dictionary_gives_contrasts(convert, labels):
    arrow = pytest.importorskip("pyarrow")
    codes = np.arange(60) * 7 % 11 % 3
    column = arrow.DictionaryArray.from_arrays(codes, labels)
    kind = pd.Series(pd.arrays.ArrowExtensionArray(column), name="kind")
    y = convert(pd.Series(np.array([0, 5.0, 1.0])[codes]))
    assert_allclose(effects(y, covariates=kind), [5, 1], atol=1e-8)
    assert len(y.diffvar.gsj(by=kind.array)) == 3


def test_a_series_that_is_scored_twice_does_not_take_its_twins_covariate():
    rng = np.random.default_rng(0)
    rain, noise = (pd.DataFrame(rng.normal(size=(40, 2)), columns=["a", "b"]) for _ in range(2))
    model = {"noise": "independent", "trend": "linear", "covariates": {"rain": rain}}
    fit = (3 * rain + noise).diffvar.fit(**model)
    new = pd.DataFrame(0.0, [40, 41], ["b", "b"])
    once = fit.score(new.iloc[:, :1], {"rain": 1.0})["b"]
    twice = fit.score(new, {"rain": np.ones((2, 2))})
    assert_allclose(twice, np.column_stack([once, once]))
    with pytest.raises(ValueError, match="new has a series twice"):
        fit.score(new, {"rain": pd.DataFrame([[1.0, 5.0]] * 2, new.index, new.columns)})


def test_an_empty_wide_frame_says_so_when_it_predicts_with_covariates_by_member():
    rain = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]})
    fit = rain.iloc[:0].diffvar.fit(group="columns", covariates={"rain": rain})
    with pytest.raises(ValueError, match="empty"):
        fit.predict([0, 1], {"rain": rain})


def test_columns_of_one_name_each_take_their_own_covariate():
    rain = pd.DataFrame(normal(40, 2), columns=["a", "a"])
    frame = 3 * rain + normal(40, 2, seed=1)
    found = frame.diffvar.detrend(covariates={"rain": rain}, **LINE)
    assert_allclose(found, frame.diffvar.detrend(covariates={"rain": rain.to_numpy()}, **LINE))


def test_new_readings_without_dates_are_of_another_kind():
    y = xr.DataArray(normal(40), {"time": pd.date_range("2020", periods=40)})
    with pytest.raises(TypeError, match="numbers such as 0, but the fit's holds dates such as"):
        y.diffvar.fit(**LINE).score(y.drop_vars("time"))


def test_an_empty_partner_leaves_no_covariance():
    y = xr.DataArray(normal(40), {"time": pd.date_range("2020", periods=40)})
    with pytest.warns(DiffvarWarning):
        assert np.isnan(y.diffvar.cov(other=y[:0]))
