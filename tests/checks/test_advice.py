"""Each warning's advice, followed on the same data, gives a sound answer and no more warnings."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr

from benchmarks import real_noise
from benchmarks.noise_models import NOISES, arma
from tests.labels.methods import told

RNG = np.random.default_rng(0)
X = np.arange(480)
TIME = pd.date_range("1980", periods=X.size, freq="MS")
WHITE, RED = RNG.normal(size=X.size), arma([0.7], [], RNG, X.size, 1)[:, 0]
TREND, SEASONS = 3 * np.sin(X / 150), 12 * np.exp(5 * np.cos(np.pi * X / 6) - 5)
SPIKES = 40 * np.isin(X, [17, 200, 333])
FAULTS = {
    "autocorrelation": (RED, "noise='correlated'"),
    "cycle": (WHITE + SEASONS, "period='1Y'"),
    "spikes": (WHITE + SPIKES, "outliers='drop'"),
    "all": (RED + SEASONS + SPIKES, "noise='correlated', period='1Y', outliers='drop'"),
}


def follow(obj, call, pattern=None):
    """Make the call that the one warning of ``call`` proposes."""
    (message,) = told(lambda: eval(f"obj.diffvar.{call}", {"obj": obj}))[1]
    advice = re.search(pattern or r"[Uu]se (\w+\(.*?\))(?=[.,]| with)", message)[1]
    return advice, eval(f"obj.diffvar.{advice}")


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("call", ["estimate", "variance_band", "variance_function"])
def test_the_next_call_is_complete_and_right(fault, call):
    noise, arguments = FAULTS[fault]
    advice, result = follow(pd.Series(TREND + noise, TIME), f"{call}()")
    assert advice == f"{call}({arguments})"
    variance = result if call == "variance_function" else result["variance"]
    assert np.median(variance) == pytest.approx(1, abs=0.25)


def test_the_advice_keeps_the_users_axes_and_leaves_out_a_papers_method():
    frame = pd.DataFrame({"t": X % 240, "site": X // 240, "y": RED})
    advice, band = follow(frame, "variance_band('t', by='site', value='y', method='linear')")
    assert advice == "variance_band('t', by='site', value='y', noise='correlated')"
    assert band["variance"].median() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("index", "period", "named"),
    [
        (X, 7, "7"),
        (X / 10, 12.4, "1.24"),
        (pd.date_range("2020", periods=480, freq="h"), 24, "'1D'"),
    ],
)
def test_a_period_is_written_in_the_axis_own_terms(index, period, named):
    series = pd.Series(RED + 4 * np.sin(2 * np.pi * X / period), index)
    advice, record = follow(series, "estimate(noise='correlated')")
    assert advice == f"estimate(noise='correlated', period={named})"
    assert record["variance"] == pytest.approx(1, abs=0.25)


def test_the_soi_and_el_nino_are_no_longer_read_low_in_silence():
    soi = real_noise.soi()[-900:]
    assert follow(soi, "estimate()")[1]["variance"] == pytest.approx(soi.var(), rel=0.1)
    assert follow(soi, "correlated()")[1]["variance"] == pytest.approx(soi.var(), rel=0.1)
    months = sm.datasets.elnino.load_pandas().data.iloc[:, 1:]
    time = pd.date_range("1950", periods=months.size, freq="MS")
    advice, record = follow(pd.Series(months.to_numpy().ravel(), time), "estimate()")
    assert advice == "estimate(noise='correlated', period='1Y')"
    assert record["variance"] == pytest.approx(months.var().mean(), rel=0.1)


def test_a_stiff_trend_under_independent_noise():
    advice, record = follow(pd.Series(RED + X / 100), "estimate(trend='linear')")
    assert advice == "estimate(noise='correlated', trend='linear')"
    assert record["lower"] < 1 < record["upper"]


def test_jumps_lead_to_robust_or_to_a_trend_for_each_level():
    series = pd.Series(WHITE + 60 * (X >= 200))
    _, record = follow(series, "estimate()", r"(estimate\(method='robust'\))")
    assert record["variance"] == pytest.approx(1, abs=0.2)
    advice, band = follow(series, "variance_band()")
    assert advice == "variance_band(breaks='auto')"
    assert band["variance"].max() < 1.5
    assert series.diffvar.variance_band(group=X >= 200)["variance"].max() < 1.5


def test_an_order_that_does_not_fit_the_variogram():
    series = pd.Series(NOISES["swing"](np.random.default_rng(1), 1000, 1)[:, 0])
    assert follow(series, "correlated()")[1]["variance"] == pytest.approx(1, abs=0.2)
    assert series.diffvar.correlated(order=2)["variance"] == pytest.approx(1, abs=0.2)


def test_members_with_common_noise():
    shared = np.random.default_rng(2).normal(size=(200, 7))
    frame = pd.DataFrame((shared[:, :1] + shared[:, 1:]) / 2**0.5)
    (message,) = told(lambda: frame.diffvar.estimate(group="columns"))[1]
    assert "estimate(method='gsj') with the same group=" in message
    record = frame.diffvar.estimate(group="columns", method="gsj")
    assert record["lower"] < 1 < record["upper"]
    _, band = follow(frame, "variance_band(group='columns', method='linear')", r": (\w+\(.*\))")
    assert (band["lower"] < 1).all()
    assert (band["upper"] > 1).all()


def test_one_bad_cell_of_a_large_cube_is_found_and_named():
    cube = xr.DataArray(np.random.default_rng(3).normal(size=(200, 3000)), dims=("x", "cell"))
    cube[50, 1234] = 500
    (message,) = told(lambda: cube.diffvar.estimate("x"))[1]
    assert "cell=1234" in message
    assert "estimate('x', outliers='drop')" in message


def test_a_large_cube_says_that_it_was_sampled():
    cube = xr.DataArray(NOISES["0.8"](np.random.default_rng(4), 200, 3000), dims=("x", "cell"))
    (message,) = told(lambda: cube.diffvar.estimate("x"))[1]
    assert re.search(r"\d+ of 4\d that were sampled from 3000 series", message)
