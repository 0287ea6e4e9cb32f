"""cov and corr under the model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.comparisons import Pair

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
RNG = np.random.default_rng(0)
HEAT = pd.Series(RNG.normal(size=120), name="heat").rename_axis("t")
FRAME = pd.DataFrame(RNG.normal(size=(120, 3)) @ RNG.normal(size=(3, 3)), HEAT.index, list("abc"))
GAPPY = FRAME.mask(RNG.uniform(size=FRAME.shape) < 0.1).rename_axis(columns="site")
MODELS = (
    {"noise": "correlated"},
    {"period": 12},
    {"trend": "linear"},
    {"trend": 60, "noise": "correlated"},
    {"outliers": "drop"},
    {"covariates": HEAT},
    {"breaks": [60]},
    {"variance_period": 12},
)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: "-".join(model))
def test_the_diagonal_is_estimates_variance(model):
    cov, corr = GAPPY.diffvar.cov(**model), GAPPY.diffvar.corr(**model)
    variance = GAPPY.diffvar.estimate(**model)["variance"].to_numpy(float)
    np.testing.assert_allclose(np.diag(cov), variance, 1e-9)
    np.testing.assert_allclose(cov, corr * np.sqrt(np.outer(variance, variance)), 1e-9)
    assert np.linalg.eigvalsh(cov).min() > 0
    lazy = xr.DataArray(GAPPY).chunk(site=1).diffvar.cov("t", **model)
    assert lazy.chunks is not None
    np.testing.assert_allclose(lazy, cov, 1e-6)
    np.testing.assert_allclose(GAPPY.to_xarray().diffvar.corr(**model), corr, 1e-6)


def test_lines_give_least_squares():
    x = np.column_stack([np.ones(120), FRAME.index, HEAT])
    residuals = FRAME - x @ np.linalg.lstsq(x, FRAME, rcond=None)[0]
    both, model = FRAME.assign(heat=HEAT), {"trend": "linear", "covariates": "heat"}
    for obj in (both, both.to_xarray()):
        np.testing.assert_allclose(obj.diffvar.cov(**model), residuals.T @ residuals / 117)
    np.testing.assert_allclose(FRAME.diffvar.cov(trend="constant"), FRAME.cov())


def test_other_gives_one_column_of_the_matrix():
    both, model = FRAME.assign(heat=HEAT), {"noise": "correlated", "covariates": "heat"}
    wanted = both.diffvar.cov(**model)["c"]
    np.testing.assert_allclose(both.diffvar.cov(other=FRAME["c"], **model), wanted)
    dataset = both.to_xarray()
    result = dataset.diffvar.cov(other=dataset["c"], **model)
    np.testing.assert_allclose(result.to_dataarray(), wanted)
    assert FRAME["a"].diffvar.corr(other=-FRAME["a"], noise="correlated") == pytest.approx(-1)


def test_by_and_each_cells_own_covariate():
    cube = xr.DataArray(GAPPY).assign_coords(half=("t", np.arange(120) // 60))
    own = xr.DataArray(np.random.default_rng(1).normal(size=cube.shape), cube.coords, name="own")
    cov = cube.chunk(site=2).diffvar.cov("t", by="half", covariates=own)
    second = cube[60:].diffvar.cov("t", covariates=own[60:])
    np.testing.assert_allclose(cov.sel(half=1), second, 1e-6)
    np.testing.assert_allclose(
        np.diag(second), cube[60:].diffvar.estimate("t", covariates=own)["variance"]
    )


def test_a_series_without_noise_or_without_values_spoils_no_other():
    frame = FRAME.assign(line=np.arange(120.0), none=np.nan)
    cov, corr = frame.diffvar.cov(noise="correlated"), frame.diffvar.corr(noise="correlated")
    np.testing.assert_allclose(cov.iloc[:3, :3], FRAME.diffvar.cov(noise="correlated"))
    assert (cov["line"][:4] == 0).all()
    assert cov["none"].isna().all()
    assert corr[["line", "none"]].isna().all(axis=None)


def test_slow_shared_noise_counts_in_full():
    one, other = Pair(200, "0.8", 0.6, "0").draw(np.random.default_rng(0), 60)
    assert one.diffvar.corr("x", other=other, noise="correlated").mean() == pytest.approx(
        0.6, abs=0.07
    )
    assert one.diffvar.corr("x", other=other).mean() < 0.3
