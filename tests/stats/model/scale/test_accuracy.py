"""The calibrated band on simulated and real data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.bands import measure
from benchmarks.variance_models import HELD_OUT, MAIN
from tests.marks import ignoring_diagnostics
from varaccessor import datasets

X = np.arange(400.0)
NOISE = np.random.default_rng(0).standard_normal(400)
# A band could cover by being wide. These are just above its measured median widths.
WIDEST = {"A": {100: 1.24, 500: 0.58}, "C": {100: 3.38, 500: 1.56}, "D": {100: 2.86, 500: 1.35}}
NOT_SMOOTH = ("Constant σ, a jump of 10σ in the mean", "σ = x^0.2, log-normal x")


def curve(y, x=X):
    return pd.Series(y, x).diffvar.variance_function()


def long_frame(members):
    frames = [pd.DataFrame({"m": m, "x": x, "y": y}) for m, (x, y) in enumerate(members)]
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("n", [100, 500])
@pytest.mark.slow
def test_the_band_covers_and_is_narrow(name, n):
    bands = measure(name, MAIN[name], n, 600)
    assert bands.coverage >= 0.93
    if name in WIDEST:
        assert bands.width <= WIDEST[name][n]


@pytest.mark.slow
def test_a_faint_bend_is_covered_in_a_long_series():
    """Model A's log variance is all but straight, and a band around a line would miss it."""
    assert measure("A", MAIN["A"], 2000, 300).coverage >= 0.97


@pytest.mark.parametrize("name", [name for name in HELD_OUT if name not in NOT_SMOOTH])
@pytest.mark.slow
def test_the_band_covers_on_other_models(name):
    assert measure(name, HELD_OUT[name], 500, 150).coverage >= 0.88


@pytest.mark.parametrize("name", NOT_SMOOTH)
@pytest.mark.slow
def test_where_the_truth_is_not_smooth_the_misses_are_local(name):
    assert measure(name, HELD_OUT[name], 500, 150).held.mean() >= 0.94


@pytest.mark.parametrize("amplitude", [1.3, 5, 20])
def test_a_seasonal_cycle_is_not_noise(amplitude):
    assert curve(amplitude * np.sin(X * np.pi / 6) + NOISE).mean() == pytest.approx(1, rel=0.2)


@ignoring_diagnostics
def test_a_short_monthly_series_with_a_strong_cycle():
    noise = np.random.default_rng(1).standard_normal((54, 100))
    frame = pd.DataFrame(300 + 10 * np.sin(X[:54] * np.pi / 6)[:, None] + noise)
    assert frame.diffvar.variance_function().mean(axis=None) == pytest.approx(1, rel=0.2)


@ignoring_diagnostics
def test_mauna_loa_is_near_the_difference_estimate():
    assert datasets.mauna_loa().diffvar.variance_function().dropna().between(0.06, 0.13).all()


def test_the_motorcycle_is_quiet_and_then_loud(mcycle):
    band = mcycle.diffvar.variance_band(at=[8, 30])
    assert band.loc[8, "upper"] < 20 and band.loc[30, "lower"] > 200
    assert 0.85 < mcycle.diffvar.standardize().std() < 1.05


def test_a_smooth_series_without_noise_has_next_to_no_variance():
    assert curve(np.sin(X / 30)).max() < 1e-6


@pytest.mark.parametrize("height", [1e3, 1e9])
@ignoring_diagnostics
def test_a_huge_spike_stays_local(height):
    y = pd.Series(np.sin(X / 40) + NOISE + height * (X == 100))
    assert y.diffvar.variance_function()[140:].between(0.15, 4).all()
    assert y.diffvar.standardize()[100] > 4


def test_rounding_adds_its_own_variance():
    rounded = curve(np.round(3 * np.sin(X / 40) + 0.4 * NOISE))
    assert_allclose(rounded, 0.16 + 1 / 12, rtol=0.35)


def test_mostly_equal_values_do_not_drive_the_curve_to_zero():
    assert curve(np.round(0.25 * NOISE)).between(1e-3, 1).all()


def test_each_side_of_a_long_gap_gets_its_own_variance():
    late = X >= 200
    variance = curve(np.sin(X / 40) + NOISE * (1 + 2 * late), X + 1e7 * late).to_numpy()
    assert_allclose([variance[~late].mean(), variance[late].mean()], [1, 9], rtol=0.25)


def test_a_few_heavily_tied_x_give_their_sample_variances():
    x = np.repeat([0.0, 1, 2, 5], 100)
    y = pd.Series(1e3 * np.cos(x) + NOISE * np.repeat([1, 10, 0.5, 4], 100), x)
    assert_allclose(y.diffvar.variance_function(), y.groupby(level=0).var(), rtol=0.1)


def test_subjects_keep_their_own_trends(sleepstudy):
    assert 300 < sleepstudy.diffvar.variance_function("Days", group="Subject").mean() < 700


@ignoring_diagnostics
def test_members_may_differ_in_length_and_in_roughness():
    members = [(X[:200], 9 * np.sin(X[:200] / 2) + NOISE[:200]), (X[50:200], NOISE[200:350] + 70)]
    members += [(X[k : k + 50 : 5], k + NOISE[k : k + 10]) for k in range(100, 150, 10)]
    frame = long_frame(members)
    assert_allclose(frame.diffvar.variance_function("x", group="m", value="y"), 1, rtol=0.4)
    assert frame.diffvar.standardize("x", group="m", value="y")[frame["m"] == 1].std() > 0.85


@ignoring_diagnostics
def test_members_too_short_to_fit_are_left_out():
    frame = long_frame([(X[:60], NOISE[:60]), ([3.0, 9.0], [50, -20]), ([20.0], [7])])
    options = {"group": "m", "value": "y"}
    alone = pd.Series(NOISE[:60]).diffvar
    assert_allclose(frame.diffvar.variance_band("x", **options), alone.variance_band(), rtol=1e-8)
    test = frame.diffvar.homoscedasticity_test("x", **options)
    assert_allclose(test, alone.homoscedasticity_test(), rtol=1e-8)
    assert_allclose(frame.diffvar.standardize("x", **options).isna(), frame["m"] > 0)
    frame.loc[62, "x"] = 500
    assert frame.diffvar.variance_band("x", **options).loc[500].isna().all()


def test_many_members_of_three_points():
    x, y = np.random.default_rng(2).standard_normal((2, 4000, 3))
    frame = pd.DataFrame({"m": np.repeat(range(4000), 3), "x": x.ravel(), "y": (y + 9 * x).ravel()})
    variance = frame.diffvar.variance_function("x", group="m", value="y", at=[-1, 0, 1])
    assert_allclose(variance, 1, rtol=0.15)
