"""The score test's size and power."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.score_test import rejections
from benchmarks.variance_models import ALTERNATIVES, NULLS


@pytest.mark.parametrize("errors", ["normal", "t(5)", "χ²(4)"])
@pytest.mark.parametrize(("name", "n"), [("Sine", 50), ("Line", 200), ("Line, five members", 100)])
@pytest.mark.slow
def test_size(name, n, errors):
    assert 0.03 <= rejections(name, replace(NULLS[name], errors=errors), n, 1500) <= 0.07


@pytest.mark.parametrize(("name", "least"), [("I", 0.55), ("II", 0.98), ("III", 0.9)])
@pytest.mark.slow
def test_power(name, least):
    assert rejections(name, ALTERNATIVES[name], 200, 400) >= least


@pytest.mark.filterwarnings("ignore:The series has a cycle")
@pytest.mark.parametrize(
    "x", [np.arange(120.0), np.repeat(np.arange(60.0), 2) * 4], ids=["seasonal", "pairs"]
)
def test_correlated_residuals_of_a_close_fit_do_not_inflate_the_size(x):
    y = 10 * np.sin(x / 2)[:, None] + np.random.default_rng(0).standard_normal((120, 1500))
    pvalues = pd.DataFrame(y, x).diffvar.homoscedasticity_test()["pvalue"]
    assert 0.02 <= (pvalues <= 0.05).mean() <= 0.08


def test_the_motorcycle_data_are_heteroscedastic(mcycle):
    result = mcycle.diffvar.homoscedasticity_test()
    assert result["pvalue"] <= 0.008 and result["nobs"] == 133


def test_with_two_values_of_x_it_is_near_levenes_test():
    from scipy.stats import levene

    y = np.random.default_rng(3).standard_normal((2, 300)) * [[1], [1.15]]
    result = pd.Series(y.ravel(), np.repeat([0, 1], 300)).diffvar.homoscedasticity_test()
    assert result["statistic"] == pytest.approx(levene(*y, center="mean").statistic, rel=0.05)
