"""Every speed figure, as a ratio to a baseline in the same run.

``python -m benchmarks.speed`` runs all the sections; name some to run only those.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_smoothing_spline

from benchmarks import markdown
from benchmarks.growth import growth
from benchmarks.timing import Work, peak_bytes, seconds
from varaccessor import DiffvarWarning

STEPS, CELLS = 1200, 51_200
MAPS: dict[str, dict[str, int]] = {
    "rice": {},
    "gsj": {},
    "hkt": {},
    "snr": {},
    "tong_wang": {},
    "tong_wang b = 34": {"bandwidth": 34},
    "tong_wang b = 600": {"bandwidth": 600},
}
FOUR = ("rice", "gsj", "hkt", "tong_wang")


@cache
def cube() -> xr.DataArray:
    values = np.random.default_rng(0).standard_normal((STEPS, 160, 320), np.float32)
    values += np.linspace(280, 290, STEPS, dtype=np.float32)[:, None, None]
    return xr.DataArray(values, {"time": np.arange(STEPS)}, ("time", "lat", "lon"))


def turned(data: xr.DataArray) -> xr.DataArray:
    last = data.transpose(..., "time")
    return last.copy(data=np.ascontiguousarray(last))


def long_series() -> pd.Series:
    return pd.Series(np.sin(np.arange(10**6) / 1e5) + np.random.default_rng(5).normal(size=10**6))


def noise_map(data: xr.DataArray, name: str) -> Work:
    return partial(getattr(data.diffvar, name.split()[0]), "time", **MAPS[name])


def start(title: str) -> None:
    markdown.header(title, "work", "ms", "baseline", "ms", "ratio")


def compare(
    name: str, work: Work, baseline_name: str, baseline: Work, rounds: int = 5, each: int = 1
) -> None:
    """``each`` is the number of series in the work, if the baseline takes one."""
    mine, theirs = seconds(work, baseline, rounds=rounds)
    ms, baseline_ms = (f"{float(f'{1000 * t:.3g}'):g}" for t in (mine / each, theirs))
    markdown.row(name, ms, baseline_name, baseline_ms, f"{mine / each / theirs:.3g}")


def front_page() -> None:
    start("The recommended calls, warnings included")
    scans = np.random.default_rng(2).standard_normal((8, 600, 12_800), np.float32)
    subjects = xr.DataArray(scans, dims=("subject", "time", "voxel"))
    for name, first, keywords in (
        ("robust", cube(), {}),
        ("estimate", cube(), {}),
        ("sequencing", subjects, {"group": "subject"}),
    ):
        for layout, data in (("time first", first), ("time last", turned(first))):
            work = partial(getattr(data.diffvar, name), "time", **keywords)
            var = partial(data.to_numpy().var, data.get_axis_num("time"))
            compare(f"{name}, {layout}", work, "ndarray.var", var, 7)
    series = long_series()
    markdown.header("One series of 1e6 float64", "call", "peak memory over the data's")
    for label, one in (("even", series), ("uneven", series.set_axis(series.abs().cumsum()))):
        one.diffvar.estimate()
        peak = peak_bytes(one.diffvar.estimate)
        markdown.row(f"estimate, {label} steps", f"{peak / series.nbytes:.1f}")


def maps() -> None:
    start(f"Maps of {STEPS} × {CELLS:,} float32")
    for layout, data in (("time first", cube()), ("time last", turned(cube()))):
        total = partial(data.to_numpy().sum, data.get_axis_num("time"))
        for name in MAPS if data is cube() else FOUR:
            compare(f"{name}, {layout}", noise_map(data, name), "ndarray.sum", total, 11)


def messy() -> None:
    import numbagg

    start("The same cube, less tidy")
    rng, clean = np.random.default_rng(1), cube()
    coast = np.sin(clean["lat"] / 9) + np.cos(clean["lon"] / 14)
    variants: dict[str, Callable[[], xr.DataArray]] = {
        "30% land": lambda: clean.where(coast > coast.quantile(0.3).item()),
        "uneven steps": lambda: clean.assign_coords(time=rng.uniform(0.5, 1.5, STEPS).cumsum()),
        "int16": lambda: (clean * 50).astype(np.int16),
    }
    for label, make in variants.items():
        compare(f"gsj, {label}", noise_map(make(), "gsj"), "clean", noise_map(clean, "gsj"), 11)
    data = clean.where(rng.random(clean.shape, np.float32) > 0.05)
    nanvar = partial(numbagg.nanvar, data.to_numpy(), axis=0)
    for name in ("gsj", "tong_wang"):
        compare(f"{name}, 5% scattered NaN", noise_map(data, name), "numbagg.nanvar", nanvar, 3)


def labels() -> None:
    start("Many labels")
    rng = np.random.default_rng(2)
    label, step = np.divmod(np.arange(2_000_000), 100)
    frame = pd.DataFrame({"id": label, "t": step, "y": rng.standard_normal(label.size)})
    for order, rows in (("sorted", frame), ("shuffled", frame.sample(frac=1, random_state=0))):
        work = partial(rows.diffvar.gsj, "t", by="id")
        grouped = partial(lambda table: table.groupby("id")["y"].var(), rows)
        compare(f"gsj by 20,000 labels, {order}", work, "groupby.var", grouped, 3)


def bands() -> None:
    start("A cell of a cube, n = 500")
    rng, x = np.random.default_rng(3), np.linspace(0, 1, 500)
    values = np.sin(6 * x)[:, None] + (0.3 + x)[:, None] * rng.standard_normal((500, 2048))
    cells = xr.DataArray(values, {"time": x}, ("time", "cell"))
    gappy = cells[:, :256].where(rng.random((500, 256)) > 0.05)
    spline, correlated = partial(make_smoothing_spline, x, values[:, 0]), {"noise": "correlated"}
    for name, data, call, options in (
        ("variance_band", cells, "variance_band", {}),
        ("the same, 5% scattered NaN", gappy, "variance_band", {}),
        ("Kim and Zhu's curve", cells[:, :256], "variance_function", {"method": "local_variogram"}),
        ("estimate, correlated", cells, "estimate", correlated),
        ("variance_band, correlated", cells[:, :1024], "variance_band", correlated),
        ("trend_band", cells[:, :1024], "trend_band", {}),
    ):
        work = partial(getattr(data.diffvar, call), "time", **options)
        compare(name, work, "make_smoothing_spline", spline, 2, data.sizes["cell"])


def windows_and_fields() -> None:
    from skimage.restoration import estimate_sigma

    start("Windows, fields and matrices")
    rng = np.random.default_rng(4)
    series = pd.Series(rng.standard_normal(10**7))
    for window in (10, 100_000):
        work = partial(series.diffvar.rolling_variance, window=window)
        compare(
            f"rolling, 1e7 points, by {window:,}", work, "pandas", series.rolling(window).var, 2
        )
    for shape in ((512, 512), (2048, 2048), (160, 160, 160)):
        values = rng.standard_normal(shape)
        field, sigma = xr.DataArray(values), partial(estimate_sigma, values)
        for name in ("gsj", "robust"):
            work = partial(getattr(field.diffvar, name), list(field.dims))
            compare(f"{name}, {' × '.join(map(str, shape))}", work, "estimate_sigma", sigma, 3)
    frame = pd.DataFrame(rng.standard_normal((5000, 1000)))
    compare("cov, 5,000 × 1,000", frame.diffvar.cov, "DataFrame.cov", frame.cov, 3)


def memory() -> None:
    markdown.header("One series of 1e6 float64", "call", "seconds", "peak memory over the data's")
    series = long_series()
    calls = {name: getattr(series.diffvar, name) for name in ("gsj", "variance_band")}
    calls["rolling_variance"] = partial(series.diffvar.rolling_variance, window=1000)
    for name in ("estimate", "variance_band", "trend_band"):
        calls[f"{name}, correlated"] = partial(getattr(series.diffvar, name), noise="correlated")
    for name, work in calls.items():
        (taken,) = seconds(work, rounds=1)
        markdown.row(name, f"{taken:.2g}", f"{peak_bytes(work) / series.nbytes:.1f}")


def startup() -> None:
    start("A new process")

    def python(code: str, **environment: str) -> Work:
        command = [sys.executable, "-W", "ignore", "-c", code]
        return partial(subprocess.run, command, check=True, env=os.environ | environment)

    def uncached(code: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            python(code, NUMBA_CACHE_DIR=folder)()

    imports = python("import pandas, xarray")
    for call in ("gsj", "estimate", "variance_band"):
        code = f"import varaccessor; varaccessor.datasets.nile().diffvar.{call}()"
        compare(f"import and {call}", python(code), "import pandas, xarray", imports, 2)
        compare("the same, compiling", partial(uncached, code), "import pandas, xarray", imports, 1)


def alternatives() -> None:
    import numbagg
    from PyAstronomy.pyasl import BSEqSamp

    start("What people do today, against gsj on the same cube")
    data, gsj = cube(), noise_map(cube(), "gsj")

    def detrended() -> xr.DataArray:
        coefficients = data.polyfit("time", 2)["polyfit_coefficients"]
        return (data - xr.polyval(data["time"], coefficients)).var("time")

    def beta_sigma() -> list[float]:
        some = data.to_numpy().reshape(STEPS, -1).T[::100]
        return [BSEqSamp().betaSigma(y, 1, 1)[0] for y in some]

    works: dict[str, Work] = {
        "`(da.diff('time') ** 2).mean('time') / 2`": lambda: (
            (data.diff("time") ** 2).mean("time") / 2
        ),
        "`polyfit`, then `var`": detrended,
        "`numbagg.nanvar`": partial(numbagg.nanvar, data.to_numpy(), axis=0),
        "PyAstronomy's `betaSigma` in a loop, on 1% of the cells": beta_sigma,
    }
    for name, work in works.items():
        compare(name, work, "gsj", gsj, 1)


_IN_ORDER = (
    front_page,
    maps,
    messy,
    labels,
    bands,
    windows_and_fields,
    memory,
    startup,
    alternatives,
    growth,
)
SECTIONS = {section.__name__: section for section in _IN_ORDER}


def main() -> None:
    warnings.simplefilter("ignore", DiffvarWarning)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()


if __name__ == "__main__":
    main()
