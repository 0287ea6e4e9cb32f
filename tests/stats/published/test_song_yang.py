import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks import song_yang as study
from tests import reference_curves as reference
from varaccessor import DiffvarWarning
from varaccessor.stats.published.song_yang.two_step import sign_flips

BANDS = ["constant", "linear", "bootstrap"]
BANDS_AND_TEST = [*(("variance_band", b) for b in BANDS), ("homoscedasticity_test", "band")]


def sample(n=150, seed=0):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(2, 5, n))
    y = np.sin(2 * x) + 0.1 * x * rng.standard_normal(n)
    return x, y, pd.Series(y, x)


def spline(data, *args, **options):
    return data.diffvar.variance_function(*args, method="spline", **options)


@pytest.mark.parametrize(("order", "mean_order"), [(1, 1), (2, 2), (1, 3), (3, 2), (4, 4)])
def test_curve_and_knots_equal_the_papers(order, mean_order):
    x, y, series = sample()
    at = np.linspace(x[0], x[-1], 41)
    mean_knots = reference.bic_knots(x, y, mean_order)
    squares = reference.squared_residuals(x, y, mean_order, mean_knots)
    knots = reference.bic_knots(x, squares, order)
    curve = spline(series, order=order, mean_order=mean_order, at=at)
    assert curve.attrs == {"knots": knots, "mean_knots": mean_knots}
    expected = reference.spline_smoother(x, order, knots, at) @ squares
    assert_allclose(curve, np.maximum(expected, 0), rtol=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 2), st.integers(0, 8), st.integers(0, 8))
def test_ties_and_empty_intervals_give_the_least_squares_projection(seed, order, knots, mean_knots):
    rng = np.random.default_rng(seed)
    sites = np.sort(rng.choice(np.r_[0:15, 50:61], 12, replace=False)).astype(float)
    x = np.repeat(sites, rng.integers(2, 6, 12))
    y = rng.standard_normal(x.size)
    squares = reference.squared_residuals(x, y, order, mean_knots)
    expected = reference.spline_smoother(x, order, knots, sites) @ squares
    curve = spline(pd.Series(y, x), order=order, knots=knots, mean_knots=mean_knots)
    assert_allclose(curve, np.maximum(expected, 0), atol=1e-9)


@pytest.mark.parametrize(("method", "order"), [("constant", 1), ("linear", 2)])
@pytest.mark.parametrize("knots", [1, 4])
def test_plug_in_bands_equal_the_papers(method, order, knots):
    x, y, series = sample()
    band = series.diffvar.variance_band(
        method=method, knots=knots, mean_knots=9, confidence_level=0.9
    )
    squares = reference.squared_residuals(x, y, order, 9)
    curve = reference.spline_smoother(x, order, knots, x) @ squares
    half = np.array([reference.plug_in_half_width(x, squares, order, knots, 0.1, s) for s in x])
    assert_allclose(band.T, np.maximum([curve, curve - half, curve + half], 0), atol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_bootstrap_band_equals_the_papers_on_the_same_signs(order):
    x, y, series = sample(700)
    band = series.diffvar.variance_band(
        method="bootstrap", order=order, mean_order=4, knots=3, mean_knots=5, rng=7
    )
    signs = 1 - 2 * np.vstack([flips for _, flips in sign_flips(7, x.size, 500)])
    assert abs(signs.mean()) < 0.01
    squares = reference.squared_residuals(x, y, 4, 5)
    expected = reference.bootstrap_band(x, squares, order, 3, 0.05, signs)
    assert_allclose(band[["lower", "upper"]].T, np.maximum(expected, 0), atol=1e-9)


def test_one_interval_gives_an_ordinary_confidence_interval():
    series = pd.Series(np.random.default_rng(1).standard_normal(5000))
    band = series.diffvar.variance_band(method="constant", knots=0, mean_knots=0).loc[2500]
    assert band["variance"] == pytest.approx(series.var(ddof=0))
    assert band["upper"] - band["variance"] == pytest.approx(1.96 * np.sqrt(2 / 5000), rel=0.15)


def test_pvalue_is_the_least_alpha_at_which_no_constant_fits():
    _, _, series = sample(seed=3)
    test = series.diffvar.homoscedasticity_test(method="band")

    def gap(alpha):
        band = series.diffvar.variance_band(method="bootstrap", confidence_level=1 - alpha)
        return band["lower"].max() - band["upper"].min()

    steps = round(test["pvalue"] * 501 / 2)
    assert 1 < steps < 200
    assert gap(test["pvalue"]) > 0
    assert all(gap(2 * k / 501) <= 0 for k in range(1, steps))
    assert np.sign(test["statistic"]) == np.sign(gap(0.05))


def test_motorcycle_data_reject_constant_variance(mcycle):
    test = mcycle.diffvar.homoscedasticity_test(method="band")
    assert test["pvalue"] <= 0.008
    assert test["nobs"] == 133


@pytest.mark.slow
def test_coverage_size_and_power():
    model = study.band_model(5, 0.5)
    data = model.draw(500, 80, 0)
    assert all(study.coverage(model, data, method, 0.95) > 0.75 for method in BANDS)
    assert study.coverage(model, data, "bootstrap", 0.2) < 0.9
    assert np.mean(study.pvalues(study.power_model("II", 0).draw(200, 80, 1)) <= 0.05) <= 0.05
    assert np.mean(study.pvalues(study.power_model("II", 0.5).draw(200, 40, 2)) <= 0.05) >= 0.9


def test_members_keep_their_own_trend_and_their_leverage_is_restored():
    rng = np.random.default_rng(4)
    sizes = {0: 30, 1: 12, 2: 5, 3: 2, 4: 1}
    members = [(np.sort(rng.uniform(0, 1, n)), rng.normal(100 * k, 1, n)) for k, n in sizes.items()]
    frame = pd.concat(pd.DataFrame({"x": x, "y": y, "g": k}) for k, (x, y) in enumerate(members))
    pooled = []
    for (x, y), knots in zip(members[:3], (2, 2, 0), strict=True):
        leverage = np.diag(reference.spline_smoother(x, 2, knots, x))
        pooled.append([x, reference.squared_residuals(x, y, 2, knots) / (1 - leverage)])
    x, squares = np.hstack(pooled)
    curve = spline(frame, "x", value="y", group="g", knots=1, mean_knots=2, at=x)
    assert_allclose(curve, reference.spline_smoother(x, 2, 1, x) @ squares, rtol=1e-6)


def test_many_short_members_are_unbiased_up_to_their_ends():
    data = study.power_model("I", 0.0).draw_members(4000, 6, 1, 0)
    curve = spline(data, "x", value="y", group="member")
    assert_allclose(curve, 0.25, rtol=0.06)


@pytest.mark.parametrize("method", BANDS)
def test_the_order_within_ties_does_not_matter(method):
    x, y, _ = sample()
    series = pd.Series(y, x.round(1))
    shuffled = series.sample(frac=1, random_state=0)
    bands = [data.diffvar.variance_band(method=method) for data in (series, shuffled)]
    assert_allclose(*bands, atol=1e-10)


@pytest.mark.parametrize("method", BANDS)
def test_a_long_gap_is_bridged_by_a_line(method):
    x = np.r_[0:150, 850:1000]
    series = pd.Series(np.random.default_rng(5).standard_normal(300), x)
    band = series.diffvar.variance_band(method=method, knots=7, at=[149, 499.5, 850])
    assert_allclose(band.iloc[1], band.iloc[[0, 2]].mean())
    assert 0.3 < band["variance"].iloc[1] < 3


@pytest.mark.parametrize("x", [[*range(99), 1000], [*range(98), 1000, 1000], 1.2 ** np.arange(100)])
@pytest.mark.parametrize(("name", "method"), BANDS_AND_TEST)
def test_a_thinly_filled_interval_is_reported(x, name, method):
    series = pd.Series(np.random.default_rng(6).standard_normal(100), x)
    with pytest.warns(DiffvarWarning, match="rests on fewer than 3 points"):
        getattr(series.diffvar, name)(method=method)


def test_three_points_in_an_interval_are_enough():
    series = pd.Series(np.random.default_rng(6).standard_normal(100), [*range(97), 998, 999, 1000])
    band = series.diffvar.variance_band(method="constant", knots=3)
    assert band.loc[999, "variance"] == pytest.approx(series.iloc[-3:].var(ddof=0))


@pytest.mark.parametrize(("name", "method"), BANDS_AND_TEST)
def test_autocorrelation_is_reported_with_its_remedy(name, method):
    series = pd.Series(lfilter([1], [1, -0.6], np.random.default_rng(7).standard_normal(600)))
    with pytest.warns(DiffvarWarning, match="autocorrelated.*noise='correlated'"):
        getattr(series.diffvar, name)(method=method)


@pytest.mark.parametrize("slope", [0.0, 0.3])
def test_no_noise_gives_zero_and_no_pvalue(slope):
    series = pd.Series(0.1 + slope * np.arange(50))
    assert not series.diffvar.variance_band(method="linear").any(axis=None)
    assert series.diffvar.homoscedasticity_test(method="band")[:2].isna().all()


def test_the_bootstrap_holds_no_matrix_of_rows_by_resamples():
    _, _, series = sample(10_000)
    series.iloc[:100].diffvar.variance_band(method="bootstrap")
    tracemalloc.start()
    series.diffvar.variance_band(method="bootstrap", n_resamples=2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 2000 * 8 / 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 5}, "order=5 is out of range. Give an integer from 1 to 4"),
        ({"mean_order": 0}, "mean_order=0 is out of range"),
        ({"knots": "aic"}, "Give 'bic' or an integer from 0 to 1000"),
        ({"knots": 10**9}, "from 0 to 1000"),
        ({"mean_knots": 74}, "mean_knots=74 is out of range.* from 0 to 73"),
        ({"n_resamples": 10**9}, "from 50 to 10000"),
        ({"confidence_level": 0.999}, "It needs 1,999 resamples"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sample()[2].diffvar.variance_band(method="bootstrap", **options)


@pytest.mark.parametrize(("x", "message"), [(range(9), "at least 10"), ([1] * 20, "2 distinct x")])
def test_too_few_points(x, message):
    with pytest.raises(ValueError, match=message):
        spline(pd.Series(np.arange(len(x)), x))


def test_the_test_takes_the_bands_options():
    series, options = sample()[2], {"knots": 2, "mean_knots": 5, "order": 3, "n_resamples": 199}
    test = series.diffvar.homoscedasticity_test(method="band", **options)
    assert test.attrs == {"knots": 2, "mean_knots": 5}
    for level, fits in (1 - test["pvalue"], False), (1.01 - test["pvalue"], True):
        band = series.diffvar.variance_band(method="bootstrap", confidence_level=level, **options)
        assert (band["lower"].max() <= band["upper"].min()) == fits
    with pytest.raises(TypeError, match="method='score' has no option 'knots'"):
        series.diffvar.homoscedasticity_test(knots=2)
