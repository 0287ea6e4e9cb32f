"""Steps that are sought, in the level and in the noise."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.marks import ignoring_diagnostics
from tests.stats.model.series import CORRELATED, around, noise, with_warning
from varaccessor import datasets

X = np.arange(300)
BEND = 3 * (X / 300) ** 2


def test_the_nile_fell_in_1899():
    ((_, step),) = datasets.nile().diffvar.change_points().iterrows()
    assert step["lower"] <= step["location"] == 1899 <= step["upper"]
    assert -350 < step["size"] < -200
    assert 0.55 < step["probability"] < 0.9


@ignoring_diagnostics
@pytest.mark.parametrize("phi", [0.0, 0.5])
def test_several_steps_among_seasons_and_outliers(phi):
    mean = BEND + 6 * (X >= 60) - 5 * (X >= 110) + 7 * (X >= 220) + 4 * np.sin(X * np.pi / 6)
    accessor = around(mean + 25 * np.isin(X, [30, 160]), phi=phi).diffvar
    found = accessor.change_points(period=12, outliers="drop")
    assert found["location"].tolist() == [60, 110, 220]
    assert_allclose(found["size"], [6, -5, 7], atol=1.5)
    fit = accessor.fit(period=12, outliers="drop", breaks="auto")
    assert fit.estimate()["variance"] == pytest.approx(1, abs=0.3)
    assert len(accessor.change_points(period=12, outliers="drop", max_count=1)) == 1


@ignoring_diagnostics
@pytest.mark.parametrize("kind", ["level", "variance"])
def test_smooth_series_seldom_have_steps(kind):
    frame = pd.DataFrame(noise(300, 0.5, columns=60) * (1 + X / 300)[:, None] + BEND[:, None])
    assert len(frame.diffvar.change_points(kind=kind)) <= 8


def test_a_step_in_the_noise_is_found_and_held_by_the_band():
    sd = np.where(X >= 180, 3.0, 1.0)
    accessor = pd.Series(BEND + sd * noise(300, 0.4)).diffvar
    ((_, step),) = accessor.change_points(kind="variance").iterrows()
    assert step["lower"] <= 180 <= step["upper"] < step["lower"] + 25
    assert 5 < step["size"] < 16
    assert accessor.change_points().empty
    band = accessor.variance_band(breaks=[180], **CORRELATED)
    assert ((band["lower"] < sd**2) & (sd**2 < band["upper"])).all()
    assert accessor.homoscedasticity_test(breaks=[180], **CORRELATED)["pvalue"] > 0.01


@pytest.mark.parametrize(("kind", "phi"), [("independent", 0.0), ("correlated", 0.5)])
def test_a_clear_step_is_told_and_the_advice_works(kind, phi):
    accessor = around(BEND + 8 * (X >= 120), phi=phi).diffvar
    warning = with_warning(accessor.estimate, noise=kind)[1]
    assert (warning.code, warning.suggestion) == ("step", {"breaks": "auto"})
    assert accessor.estimate(noise=kind, breaks="auto")["variance"] == pytest.approx(1, abs=0.25)


@ignoring_diagnostics
def test_members_share_a_step_that_none_shows_alone():
    frame = pd.DataFrame(noise(60, columns=30) + np.arange(30) + 1.2 * (X[:60, None] >= 25))
    frame.iloc[25, :10] = np.nan
    assert frame.diffvar.change_points(group="columns")["location"].tolist() == [25]


@ignoring_diagnostics
def test_a_step_without_noise_is_certain():
    found = pd.Series(5.0 * (X >= 77)).diffvar.change_points()
    assert_allclose(found[["location", "size", "probability"]], [[77, 5, 1]])
