"""What the calibrated band, its centre, the score test and standardize all promise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.marks import ignoring_diagnostics
from varaccessor import DiffvarWarning

RNG = np.random.default_rng(0)
X = np.sort(RNG.integers(0, 90, 140)).astype(float)
Y = np.sin(X / 12)[:, None] + (1 + X / 40)[:, None] ** np.arange(4) * RNG.normal(size=(140, 4))
SERIES = pd.Series(Y[:, 1], X)
POWERS = {"variance_band": 2, "variance_function": 2, "standardize": 0, "homoscedasticity_test": 0}


@pytest.fixture(params=POWERS)
def name(request):
    return request.param


def call(name, data, *args, **options):
    return getattr(data.diffvar, name)(*args, **options)


@pytest.mark.parametrize(
    ("offset", "unit", "tolerance"), [(0, 1e100, 1e-9), (0, -1e-100, 1e-9), (1e6, 0.003, 1e-5)]
)
def test_y_may_be_shifted_and_scaled(name, offset, unit, tolerance):
    factor = np.sign(unit) if name == "standardize" else unit ** POWERS[name]
    changed = call(name, offset + unit * SERIES) / factor
    assert_allclose(changed, call(name, SERIES), rtol=tolerance, atol=tolerance / 10)


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e100), (0, 1e-100), (1.7e9, 60), (-3, 0.1)])
@pytest.mark.parametrize("x", [X, np.arange(140.0)], ids=["tied", "equal"])
def test_x_may_be_shifted_and_scaled(name, x, offset, unit):
    moved = call(name, SERIES.set_axis(offset + unit * x))
    assert_allclose(moved, call(name, SERIES.set_axis(x)), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("series", [SERIES, (SERIES / 4).round()], ids=["continuous", "rounded"])
def test_the_order_within_ties_does_not_matter(name, series):
    order = np.random.default_rng(1).permutation(X.size)
    expected = call(name, series)
    expected = expected.iloc[order] if name == "standardize" else expected
    assert_allclose(call(name, series.iloc[order]), expected, rtol=1e-9, atol=1e-11)


@ignoring_diagnostics
def test_a_cell_does_not_depend_on_its_neighbours_or_on_chunks(name):
    cube = xr.DataArray(np.column_stack([Y, 0 * X]), {"x": np.arange(140)}, ("x", "cell"))
    cube[10:20, 1], cube[60, 0] = np.nan, 1e4
    alone = call(name, cube.chunk(cell=1), "x").compute()
    xr.testing.assert_allclose(alone, call(name, cube, "x"), rtol=1e-9, atol=1e-12)


def test_the_points_asked_for_do_not_change_the_band():
    some = SERIES.diffvar.variance_band(at=[X[-1], -1, X[30], X[0], X[30]])
    assert_allclose(some, SERIES.diffvar.variance_band().reindex(some.index), rtol=1e-12)
    assert SERIES.diffvar.variance_band(at=[500]).isna().all(axis=None)


def test_the_curve_is_the_centre_of_every_band():
    curve = SERIES.diffvar.variance_function()
    assert_array_equal(SERIES.diffvar.variance_band(rng=5)["variance"], curve)


def test_standardize_uses_the_curve():
    """Only with the right σ does y - zσ give the same trend for rows at the same x."""
    sd = np.sqrt(SERIES.diffvar.variance_function()).loc[X].to_numpy()
    trend = SERIES - SERIES.diffvar.standardize() * sd
    assert_allclose(trend, trend.groupby(level=0).transform("first"), atol=1e-9)


def test_bands_are_nested_by_level():
    levels = [1e-9, 0.3, 0.5, 0.9, 0.99, 0.998, 0.9999, 1 - 1e-15]
    bands = np.array([SERIES.diffvar.variance_band(confidence_level=c) for c in levels])
    assert (np.diff(bands[..., 1], axis=0) < 0).all()
    assert (np.diff(bands[..., 2], axis=0) > 0).all()


def test_the_seed_fixes_the_band_and_matters_little():
    first, again, other = (SERIES.diffvar.variance_band(rng=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert_allclose(first, other, rtol=0.15)


@pytest.mark.parametrize("y", [0 * X, 0.1 + 0 * X, 1e6 + 0.1 * X], ids=["zero", "constant", "line"])
def test_an_exact_fit_has_no_variance_and_no_ratios(y):
    accessor = pd.Series(y, X).diffvar
    assert (accessor.variance_band() == 0).all(axis=None)
    assert accessor.standardize().isna().all()
    assert accessor.homoscedasticity_test().isna().tolist() == [True, True, False]


def test_ten_points_are_the_least():
    series = pd.Series(Y[:10, 0])
    assert series.diffvar.variance_band().notna().all(axis=None)
    with pytest.raises(ValueError, match="at least 10 observations"):
        series[:9].diffvar.variance_band()
    with pytest.warns(DiffvarWarning, match="at least 10 observations"):
        assert series[:9].diffvar.standardize().isna().all()
    with pytest.raises(ValueError, match="2 distinct x"):
        SERIES.set_axis(0 * X).diffvar.variance_function()


def test_a_fill_value_is_named():
    with pytest.raises(ValueError, match="replace them with NaN"):
        SERIES.mask(np.arange(140) == 9, 1e20).diffvar.variance_function()


@ignoring_diagnostics
@given(
    st.lists(st.sampled_from([0, 0, 1e-12, 1e-6, 1, 1, 1, 3, 1e4, 1e9]), min_size=9, max_size=70),
    st.sampled_from(["normal", "rounded", "cauchy", "stuck"]),
    st.integers(0, 1000),
)
def test_any_design_gives_a_sound_band(gaps, noise, seed):
    x, rng = np.cumsum([0, 1, *gaps]), np.random.default_rng(seed)
    y = rng.standard_cauchy(x.size) if noise == "cauchy" else rng.standard_normal(x.size)
    y = {"rounded": np.round(y / 3), "stuck": y * (np.arange(x.size) > 6)}.get(noise, y)
    y[x.size // 2] += 5
    accessor = pd.Series(y, x).diffvar
    band = accessor.variance_band(at=np.union1d(x, np.linspace(0, x[-1], 50)))
    assert np.isfinite(band).all(axis=None)
    assert band.eval("0 < lower < variance < upper").all()
    assert band["variance"].max() < 1e3 * np.ptp(y) ** 2
    assert np.isfinite(accessor.standardize()).all()
    assert 0 < accessor.homoscedasticity_test()["pvalue"] <= 1
