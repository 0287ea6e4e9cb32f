"""The correlated model: error and coverage of its variance, bands and test.

Run ``python -m benchmarks.model [section ...] [--runs N]``. docs/validation/model.md
gives the main figures.
"""

from collections.abc import Callable
from itertools import product
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.markdown import header, row, run_sections, span
from benchmarks.noise_models import HELD_OUT_NOISES, HELD_OUT_TRENDS, NOISES, TRENDS, arma, wave
from benchmarks.warning_rates import one_by_one, rate

CORRELATED = {"noise": "correlated", "progress": False}
ALL_NOISES, ALL_TRENDS = NOISES | HELD_OUT_NOISES, TRENDS | HELD_OUT_TRENDS | {"wave": wave}
VARIANCES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "constant": np.ones_like,
    "ramp": lambda x: 0.5 + 1.5 * x,
    "bump": lambda x: 1 + 3 * np.exp(-(((x - 0.5) / 0.12) ** 2)),
}


def cycle(phase: np.ndarray) -> np.ndarray:
    """A short wet season and a slow ramp: far from a sine."""
    return 4 * np.exp(3 * (np.cos(2 * np.pi * phase) - 1)) + 2 * (phase % 1)


def simulate(
    n: int, noise: str, trend: str, runs: int, design: str = "even", variance: str = "constant"
) -> tuple[xr.DataArray, dict[str, float]]:
    """A cube of runs along x from 0 to 1, and the arguments that its design needs."""
    rng = np.random.default_rng(crc32(repr((n, noise, trend, design, variance)).encode()))
    size = {"missing": n * 5 // 4, "uneven": 3 * n}.get(design, n)
    x, y = np.linspace(0, 1, size), ALL_NOISES[noise](rng, size, runs)
    y = ALL_TRENDS[trend](x)[:, None] + y * np.sqrt(VARIANCES[variance](x))[:, None]
    if design == "seasonal":
        y += cycle(np.arange(n) / 12)[:, None]
    kept = np.sort(rng.choice(size, n, replace=False))
    if design == "uneven":  # no grid is left to find
        x = x + rng.uniform(-0.1, 0.1, size) / size
    cube = xr.DataArray(y[kept], {"x": x[kept]}, ("x", "run"))
    return cube, {"period": 12 / (n - 1)} if design == "seasonal" else {}


def with_spikes(cube: xr.DataArray) -> xr.DataArray:
    """Two percent of the values move by 10 to 30 standard deviations."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(10, 30, cube.shape) * rng.choice([-1, 1], cube.shape)
    return cube + sizes * (rng.random(cube.shape) < 0.02)


def covers(band: xr.Dataset, truth: np.ndarray | float) -> np.ndarray:
    truth = xr.DataArray(truth, dims="x") if np.ndim(truth) else truth
    inside = (band["lower"] <= truth) & (truth <= band["upper"])
    return (inside.all("x") if "x" in inside.dims else inside).to_numpy()


def figures(n: int, noise: str, trend: str, runs: int, design: str = "even") -> dict[str, float]:
    cube, model = simulate(n, noise, trend, runs, design)
    x, truth = cube["x"].to_numpy(), ALL_TRENDS[trend]
    record = cube.diffvar.estimate("x", noise="correlated", **model)
    band = cube.diffvar.trend_band("x", **CORRELATED, **model)
    slope = cube.diffvar.trend_band("x", rate=1, **CORRELATED, **model)
    level = cycle(np.arange(12) / 12).mean() if model else 0.0
    return {
        "error": float(np.sqrt((np.log(record["variance"]) ** 2).mean())),
        "interval": covers(record, 1.0).mean(),
        "band": covers(band, truth(x) + level).mean(),
        "width": float((band["upper"] - band["lower"]).median()),
        "rate": covers(slope, (truth(x + 1e-6) - truth(x - 1e-6)) / 2e-6).mean(),
    }


def _by_trend(sizes: tuple[int, ...], noises: list[str], trends: list[str], runs: int) -> None:
    names = ("Error", "Interval covers", "Trend band covers", "Its width", "Rate band covers")
    header(f"{runs} runs a trend; ranges over {', '.join(trends)}", "n", "Noise", *names)
    for n, noise in product(sizes, noises):
        table = pd.DataFrame([figures(n, noise, trend, runs) for trend in trends], trends)
        row(n, noise, span(table["error"], 3), *map(span, (table[c] for c in table.columns[1:])))


def tuned(runs: int) -> None:
    _by_trend((100, 250, 1000), list(NOISES), list(TRENDS), runs)


def held_out(runs: int) -> None:
    _by_trend((100, 400), list(HELD_OUT_NOISES), list(HELD_OUT_TRENDS), runs)


def designs(runs: int) -> None:
    names = ("Interval covers", "Trend band covers", "Rate band covers")
    header(f"{runs} runs; ranges over the noises", "Design", "n", "Trend", *names)
    for design, (n, trend) in product(
        ("missing", "uneven", "seasonal"), ((100, "warm"), (250, "step-like"))
    ):
        table = pd.DataFrame([figures(n, noise, trend, runs, design) for noise in NOISES])
        row(design, n, trend, *(span(table[name]) for name in ("interval", "band", "rate")))


def variance_curve(runs: int) -> None:
    names = [f"Band covers: {name}" for name in VARIANCES]
    header(f"Warm trend, {runs} runs", "Design", "n", "Noise", *names, "Size of the test")
    settings = [
        *product(["even"], (150, 400), NOISES),
        *product(("missing", "uneven", "seasonal"), [200], ("0.3", "0.8", "scan")),
    ]
    for design, n, noise in settings:
        coverage = []
        for name, truth in VARIANCES.items():
            cube, model = simulate(n, noise, "warm", runs, design, name)
            band = cube.diffvar.variance_band("x", **CORRELATED, **model)
            coverage.append(f"{covers(band, truth(cube['x'].to_numpy())).mean():.2f}")
        cube, model = simulate(n, noise, "warm", 3 * runs, design)
        test = cube.diffvar.homoscedasticity_test("x", **CORRELATED, **model)
        row(design, n, noise, *coverage, f"{(test['pvalue'] < 0.05).mean():.3f}")


def ambiguity(runs: int) -> None:
    trends = [*TRENDS, "wave"]
    header(f"Share of {runs} series that get the warning", "n", "Noise", *trends)
    for n, noise in product((100, 250), ("0", "0.6", "0.8", "scan")):
        shares = []
        for trend in trends:
            cube = simulate(n, noise, trend, runs)[0]
            shares.append(f"{rate(one_by_one(cube), noise='correlated'):.2f}")
        row(n, noise, *shares)


def outliers(runs: int) -> None:
    names = ("Interval covers", "Variance band covers", "Clean: width over that without", "sd of z")
    header(f'outliers="drop", 2% of spikes, warm trend, {runs} runs', "n", "Noise", *names)
    for n, (name, noise) in product((100, 400), {"0": "independent", "0.6": "correlated"}.items()):
        clean, model = simulate(n, name, "warm", runs)[0], {"noise": noise, "outliers": "drop"}
        spoilt = with_spikes(clean).diffvar
        found = (spoilt.estimate("x", **model), spoilt.variance_band("x", progress=False, **model))
        records = (clean.diffvar.estimate("x", **given) for given in (model, {"noise": noise}))
        dropped, kept = (float((r["upper"] - r["lower"]).mean()) for r in records)
        spread = clean.diffvar.standardize("x", progress=False, **model).std("x")
        coverage = (f"{covers(one, 1.0).mean():.2f}" for one in found)
        row(n, name, *coverage, f"{dropped / kept:.3f}", span(spread.to_series()))


def members(runs: int) -> None:
    """Monthly AR(0.9) by month, and eight members that share half their noise."""
    names = ("Size of the test", "Interval covers", "Variance band covers", "`estimate` warns")
    header(f"Members that move together, {runs} runs", "Members", *names)
    rng, time = np.random.default_rng(1), pd.date_range("1950", periods=480, freq="MS")
    months = xr.DataArray(arma([0.9], [], rng, 480, runs), {"x": time}, ("x", "run"))
    shared = (rng.normal(size=(100, 1, runs)) + rng.normal(size=(100, 8, runs))) / 2**0.5
    ensemble = xr.DataArray(shared, dims=("x", "member", "run"))
    for name, cube, group in (("months", months, "x.month"), ("ensemble", ensemble, "member")):
        size = (cube.diffvar.homoscedasticity_test("x", group=group)["pvalue"] < 0.05).mean()
        found = (
            cube.diffvar.estimate("x", group=group, method="gsj"),
            cube.diffvar.variance_band("x", group=group),
        )
        warned = rate(one_by_one(cube), group=group, method="gsj")
        row(
            name,
            f"{size:.3f}",
            *(f"{covers(one, 1.0).mean():.2f}" for one in found),
            f"{warned:.2f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, [tuned, held_out, designs, variance_curve, ambiguity, outliers, members])
