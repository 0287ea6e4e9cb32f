"""Small versions of benchmarks/remedies.py and benchmarks/warning_rates.py."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks import remedies, warning_rates
from benchmarks.mean_models import SMOOTH
from varaccessor import DiffvarWarning


def test_robust_survives_spikes_and_jumps():
    cube = remedies.contaminated(300, 0.02, 10, 10)
    assert cube.diffvar.gsj("x").median() > 2
    assert cube.diffvar.robust("x").median() == pytest.approx(1, abs=0.1)


def test_robust_costs_little_on_clean_data():
    assert remedies.error_ratio(remedies.contaminated(1000, 0, 0, 0, n=200)) < 1.3


def test_robust_does_not_collapse_on_rounded_data():
    level = np.linspace(0, 10, 1000) + 0.15 * np.random.default_rng(0).standard_normal(1000)
    rounded = pd.Series(level.round().astype(int))
    assert (rounded.diff() == 0).mean() > 0.75
    assert rounded.diffvar.robust() == pytest.approx(rounded.diffvar.gsj(), rel=0.1)


@pytest.mark.parametrize("trend", SMOOTH)
@pytest.mark.parametrize("coefficient", [0.3, 0.6])
def test_correlated_recovers_an_autoregression(coefficient, trend):
    fit = remedies.with_memory(300, coefficient, trend).diffvar.correlated("x").median()
    assert fit["variance"] == pytest.approx(1, abs=0.1)
    assert fit["ar1"] == pytest.approx(coefficient, abs=0.05)


def test_correlated_of_order_two_with_gaps():
    rng, (a, b) = np.random.default_rng(1), (0.5, -0.3)
    noise = lfilter([1], [1, -a, -b], rng.standard_normal(40_000))
    series = pd.Series(noise + np.linspace(0, 50, noise.size)).sample(frac=0.8, random_state=0)
    fit = series.diffvar.correlated(order=2)
    variance, long_run = (1 - b) / (1 + b) / ((1 - b) ** 2 - a**2), 1 / (1 - a - b) ** 2
    assert fit[["ar1", "ar2"]].tolist() == pytest.approx([a, b], abs=0.03)
    assert fit["variance"] == pytest.approx(variance, rel=0.05)
    assert fit["long_run_variance"] == pytest.approx(long_run, rel=0.1)
    assert fit["effective_nobs"] == pytest.approx(series.size * variance / long_run, rel=0.1)


def test_correlated_warns_of_a_cycle():
    noise = np.random.default_rng(2).standard_normal(600)
    with pytest.warns(DiffvarWarning, match="If there is a cycle"):
        pd.Series(noise + 3 * np.sin(np.arange(600) * np.pi / 6)).diffvar.correlated()


@pytest.mark.slow
def test_a_trend_of_eight_waves_is_told_from_noise_at_n_250():
    """At n = 100 it is not always: docs/validation/warnings.md has the rate."""
    cube = warning_rates.CLEAN["2 sin 16πx"](np.random.default_rng(3), 250, 150)
    assert warning_rates.rate(warning_rates.one_by_one(cube)) <= 0.02


@pytest.mark.parametrize("name", sorted(warning_rates.CLEAN.keys() - {"2 sin 16πx"}))
@pytest.mark.slow
def test_clean_data_seldom_warns(name):
    rng, make = np.random.default_rng(3), warning_rates.CLEAN[name]
    assert warning_rates.rate(warning_rates.one_by_one(make(rng, 100, 150))) <= 0.02
    assert warning_rates.warnings_of(make(rng, 100, 2000)) == []


@pytest.mark.parametrize("runs", [1, 50])
@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("AR(1) 0.6", "estimate('x', noise='correlated')"),
        ("2% spikes of 10σ", "estimate('x', outliers='drop')"),
    ],
)
def test_estimate_warns_once_and_names_the_remedy(name, remedy, runs):
    data = warning_rates.FAULTY[name](np.random.default_rng(4), 1000, runs).squeeze()
    (message,) = warning_rates.warnings_of(data)
    assert message.count("Use ") == 1
    assert f"Use {remedy}" in message


def test_the_remedy_for_outliers_does_not_warn_of_them():
    data = remedies.contaminated(1, 0.02, 10, 0).squeeze()
    assert warning_rates.warnings_of(data, method="robust") == []


@pytest.mark.parametrize("method", ["sequencing", "sample_variance", "averaging", "compare"])
def test_members_with_their_own_trends_are_named_once(sleepstudy, method):
    with pytest.warns(DiffvarWarning, match="Use estimate.*own trend closely.$") as caught:
        getattr(sleepstudy.diffvar, method)(group="Subject")
    assert len(caught) == 1


def test_members_at_different_x_are_checked_too():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"x": rng.random(300), "member": np.arange(300) % 3})
    frame["y"] = frame["x"] + rng.standard_normal(300)
    assert frame.diffvar.sequencing("x", group="member", value="y") == pytest.approx(1, abs=0.2)
    frame["y"] += 3 * frame["member"]
    with pytest.warns(DiffvarWarning, match="do not share one trend"):
        frame.diffvar.sequencing("x", group="member", value="y")


@pytest.mark.parametrize(("n", "runs"), [(500, 60), (10_000, 10)])
@pytest.mark.slow
def test_spikes_do_not_hide_one_another(n, runs):
    cube = remedies.contaminated(runs, 0.02, 10, 0, n)
    assert warning_rates.rate(warning_rates.one_by_one(cube)) >= 0.95


def test_a_long_series_of_changing_noise_has_no_outliers():
    sd = np.linspace(0.2, 0.5, 200_000)
    series = pd.Series(sd * np.random.default_rng(0).standard_normal(sd.size))
    assert series.diffvar.estimate(outliers="drop")["noutliers"] == 0
