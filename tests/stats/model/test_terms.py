"""Covariates, calendar cycles, seasonal noise and noise that follows the level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests.marks import ignoring_diagnostics
from tests.stats.model.series import CORRELATED, around, noise, with_warning
from varaccessor import DiffvarWarning, datasets

SPRING = pd.date_range("2021-02", "2021-06", freq="h", tz="Europe/Berlin")


def test_many_confounds_leave_the_variance_and_the_intervals_right():
    confounds = noise(200, 0.8, 1, 24)
    frame = pd.DataFrame(noise(200, 0.5, columns=100) + confounds.sum(axis=1, keepdims=True))
    fit = frame.diffvar.fit(covariates=confounds)
    assert fit.estimate()["variance"].mean() == pytest.approx(1, abs=0.07)
    assert 0.92 < fit.coefficients().eval("lower < 1 < upper").mean() < 0.98


def test_a_covariate_that_adds_nothing_is_nan_with_its_cause():
    useful = noise(100, seed=1)
    covariates = {"a": useful, "twice": 2 * useful, "flat": np.ones(100), "x": np.arange(100.0)}
    with pytest.warns(DiffvarWarning, match="(?s)'twice'.*'flat'.*'x'") as caught:
        fit = around(useful).diffvar.fit(covariates=covariates)
    assert caught[0].message.code == "redundant_term"
    assert fit.coefficients()["estimate"].isna().tolist() == [False, True, True, True]
    alone = around(useful).diffvar.fit(covariates={"a": useful})
    assert fit.estimate()["variance"] == pytest.approx(alone.estimate()["variance"], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"covariates": noise(30, columns=25)}, "too many covariates"),
        ({"breaks": [10, 11]}, "fewer than 3 rows"),
    ],
)
def test_terms_that_the_rows_cannot_carry_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        pd.Series(noise(30)).diffvar.estimate(**arguments)


@ignoring_diagnostics
@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"], ids=["clock", "sun"])
def test_a_day_follows_the_clock_or_the_sun(zone):
    hour = SPRING.tz_convert(zone).hour
    accessor = around(10 * ((hour >= 8) & (hour < 18)), SPRING).diffvar
    assert accessor.estimate(period="1D")["variance"] == pytest.approx(1, abs=0.1)
    assert (accessor.estimate(period="24h")["variance"] > 2) == (zone != "UTC")


@pytest.mark.parametrize("day", ["is_month_start", "is_month_end"])
def test_a_month_follows_the_calendar(day):
    days = pd.date_range("2018", "2021-12-31")
    found = around(10 * getattr(days, day), days).diffvar.estimate(period="1MS", **CORRELATED)
    assert found["variance"] == pytest.approx(1, abs=0.1)


def test_a_day_may_change_over_the_year():
    time = pd.date_range("2019", "2021", freq="4h")
    mean = (7 + 3 * np.cos(2 * np.pi * time.day_of_year / 365)) * np.sin(2 * np.pi * time.hour / 24)
    found = around(mean, time).diffvar.estimate(period=["1D", "1Y"], **CORRELATED)
    assert found["variance"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("step", "period", "meant"), [("h", 24, "24h"), ("W", 52, "52W")])
def test_a_period_that_counts_rows_of_dates_is_queried(step, period, meant):
    time = pd.date_range("2000", periods=30 * period, freq=step)
    accessor = around(3 * np.sin(2 * np.pi * np.arange(time.size) / period), time).diffvar
    assert with_warning(accessor.detrend, period=period)[1].suggestion["period"] == meant
    assert accessor.detrend(period=meant).var() == pytest.approx(1, abs=0.15)


def test_members_keep_their_own_cycles():
    waves = np.sin(np.arange(240)[:, None] * np.pi / 6 + np.arange(4)) * [1, 3, 5, 9]
    fit = pd.DataFrame(waves + noise(240, 0.4, columns=4)).diffvar.fit(group="columns", period=12)
    assert fit.estimate()["variance"] == pytest.approx(1, abs=0.15)
    assert np.abs(fit.fitted("cycle") - waves).mean(axis=None) < 0.3


def test_seasonal_noise_is_told_and_then_followed():
    days = pd.date_range("1990", "2009-12-31")
    wave = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 15) / 365)
    series = pd.Series(10 * wave + (3 + 1.3 * wave) * noise(days.size, 0.6), days)
    warning = with_warning(series.diffvar.standardize, period="1Y", **CORRELATED)[1]
    assert (warning.code, warning.suggestion) == ("seasonal_noise", {"variance_period": "1Y"})
    fit = series.diffvar.fit(period="1Y", **warning.suggestion)
    assert fit.standardize().groupby(days.month).std().between(0.88, 1.12).all()
    assert fit.homoscedasticity_test()["pvalue"] > 0.01
    assert fit.estimate()["variance"] == pytest.approx(9 + 1.3**2 / 2, rel=0.08)
    assert_allclose(fit.predict(["2011-01-15", "2011-07-15"])["sd"], [4.3, 1.7], rtol=0.12)


@ignoring_diagnostics
def test_seasonal_noise_with_a_long_memory_has_the_seasons_of_its_anomalies():
    months = sm.datasets.elnino.load_pandas().data.iloc[:, 1:]
    series = pd.Series(
        months.to_numpy().ravel(), pd.date_range("1950", periods=months.size, freq="MS")
    )
    scores = series.diffvar.fit(period="1Y", variance_period="1Y").standardize()
    by_month = scores.groupby(series.index.month).std()
    assert by_month.max() / by_month.min() < 1.35


def test_solar_power_has_no_outliers_at_dawn():
    time = pd.date_range("2021-02", "2021-06", freq="h")
    sun = np.cos(2 * np.pi * (time.hour - 12) / 24) - 0.35 * np.cos(
        2 * np.pi * time.day_of_year / 365
    )
    power = pd.Series(np.maximum(sun, 0) * (0.7 + 0.15 * noise(time.size, 0.8)), time)
    fit, _ = with_warning(power.diffvar.fit, period="1D", variance_period="1D", outliers="drop")
    assert not fit.outliers().any()
    assert fit.standardize()[time.hour.isin([4, 5, 6, 7])].abs().max() < 5


@ignoring_diagnostics
def test_the_variance_of_counts_is_their_mean():
    counts = pd.Series(np.random.default_rng(0).poisson(55 + 50 * np.sin(np.arange(3000) / 80)))
    band = counts.diffvar.variance_band(against="level", at=[10, 30, 90])
    assert_allclose(band["variance"], band.index, rtol=0.2)
    assert band.eval("lower < level < upper").all()
    assert counts.diffvar.homoscedasticity_test(against="level")["pvalue"] < 1e-3


@ignoring_diagnostics
def test_the_niles_step_is_that_of_least_squares():
    fit = datasets.nile().diffvar.fit(breaks=[1899], trend="constant", noise="independent")
    assert_allclose(fit.coefficients()[["estimate", "stderr"]], [[-247.778, 28.435]], atol=1e-3)
    assert fit.estimate()["variance"] == pytest.approx(16300.58, abs=0.01)
