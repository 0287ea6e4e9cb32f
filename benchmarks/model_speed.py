"""The model's speed and memory: ``python -m benchmarks.model_speed [section ...]``."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_smoothing_spline
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.markdown import header, row, run_sections
from benchmarks.noise_models import TRENDS, arma
from benchmarks.timing import peak_bytes, seconds

CORRELATED = {"noise": "correlated"}


def cube_of(n: int, count: int, phi: float = 0.6) -> xr.DataArray:
    noise = arma([phi], [], np.random.default_rng(0), n, count)
    return xr.DataArray(noise + TRENDS["warm"](np.linspace(0, 1, n))[:, None], dims=("x", "cell"))


def spline_seconds() -> float:
    y = cube_of(500, 1)[:, 0].to_numpy()
    return seconds(partial(make_smoothing_spline, np.arange(500.0), y), rounds=3)[0]


def cells(runs: int) -> None:
    count = 5 * runs
    red, white, spline = cube_of(500, count), cube_of(500, count, 0.0), spline_seconds()
    peer = UnobservedComponents(red[:, 0].to_numpy(), "smooth trend", autoregressive=1)
    (theirs,) = seconds(partial(peer.fit, disp=False), rounds=2)
    is_seen = np.random.default_rng(1).random(red.shape) > 0.05
    stepped = red + 4 * (red["x"] >= 200)
    confounds = arma([0.9], [], np.random.default_rng(2), 500, 24)
    calls = {
        '`estimate(noise="correlated")`': (red, "estimate", CORRELATED),
        "The same with `period=12`": (red, "estimate", {"period": 12, **CORRELATED}),
        "The same with 24 covariates": (red, "estimate", {"covariates": confounds, **CORRELATED}),
        "`change_points`, one step": (stepped, "change_points", {}),
        "`trend_band`": (red, "trend_band", {}),
        "Default `variance_band`": (white, "variance_band", {}),
    }
    title = f"A cell of {count}, n = 500. SciPy's spline {spline:.3f} s; statsmodels {theirs:.3f} s"
    header(title, "Call", "Over the spline", "With 5% NaN", "Over statsmodels")
    for name, (cube, method, model) in calls.items():
        works = (
            partial(getattr(one.diffvar, method), "x", **model)
            for one in (cube, cube.where(is_seen))
        )
        clean, gappy = np.array(seconds(*works, rounds=1)) / count
        row(name, f"{clean / spline:.4f}", f"{gappy / spline:.4f}", f"{clean / theirs:.4f}")


def million(runs: int) -> None:
    series, spline = pd.Series(cube_of(10**6, 1)[:, 0]), spline_seconds()
    header(
        "A million points",
        "Call",
        "Over the spline",
        "Over 100,000 points",
        "Memory over the data's",
    )
    for name in ("estimate", "trend_band", "variance_band"):
        whole, tenth = (
            partial(getattr(one.diffvar, name), **CORRELATED) for one in (series, series[: 10**5])
        )
        long, short = seconds(whole, tenth, rounds=1)
        row(
            name,
            f"{long / spline:.1f}",
            f"{long / short:.1f}",
            f"{peak_bytes(whole) / series.nbytes:.1f}",
        )


def scan(runs: int) -> None:
    from nilearn.glm.first_level import run_glm

    bold, design = cube_of(200, 50_000, 0.4), arma([0.8], [], np.random.default_rng(3), 200, 8)
    matrix = np.column_stack([design, np.polynomial.legendre.legvander(np.linspace(-1, 1, 200), 6)])
    ours, theirs = seconds(
        lambda: bold.diffvar.fit("x", covariates=design).coefficients(),
        partial(run_glm, bold.to_numpy(), matrix),
        rounds=1,
    )
    print(f"\n50,000 voxels × 200 volumes, 8 regressors: {ours:.1f} s; nilearn {theirs:.2f} s")


if __name__ == "__main__":
    run_sections(__doc__, [cells, million, scan])
