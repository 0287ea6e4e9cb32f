"""Covariates, slopes, steps, seasonal noise and predictions, each beside its peer.

Run ``python -m benchmarks.terms [section ...] [--runs N]``. docs/validation/model.md
gives the main figures.
"""

import warnings
from itertools import product
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from benchmarks.markdown import header, row, run_sections, span
from benchmarks.model import ALL_NOISES, covers, simulate
from benchmarks.noise_models import arma
from benchmarks.real_noise import pieces

TUNED, HELD_OUT = ("0", "0.6", "0.8", "scan", "t5"), ("-0.4", "arma", "ar3", "three scales")
NOISE_SETS = {"tuned": TUNED, "held out": HELD_OUT}
TREND_OF = {"tuned": "warm", "held out": "pause"}


def generator(*key: object) -> np.random.Generator:
    return np.random.default_rng(crc32(repr(key).encode()))


def along(values: np.ndarray, cube: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(values, {"x": cube["x"]}, ("x", "run")[: np.ndim(values)])


def coefficients(runs: int) -> None:
    header(f"A coefficient's interval covers, {runs} runs", "Noises", "n", "Slow", "Blocks")
    for (label, noises), n in product(NOISE_SETS.items(), (100, 300)):
        found = []
        for noise in noises:
            cube = simulate(n, noise, TREND_OF[label], runs)[0]
            slow = along(arma([0.8], [], generator(n, noise), n, runs), cube)
            blocks = along(np.arange(n) // 10 % 2 * 1.0, cube)
            fit = (cube + slow + blocks).diffvar.fit("x", covariates={"a": slow, "b": blocks})
            found.append(covers(fit.coefficients().transpose("run", "term"), 1.0).mean(axis=0))
        row(label, n, *map(span, np.transpose(found)))
    header(f"The mean variance after 24 confounds, n = 200, {runs} runs", "Noises", "Range")
    for label, noises in NOISE_SETS.items():
        means = []
        for noise in noises:
            cube = simulate(200, noise, TREND_OF[label], runs)[0]
            motion = arma([0.9], [], generator(noise), 201, 6)
            confounds = np.hstack([motion[1:], np.diff(motion, axis=0)])
            confounds = np.hstack([confounds, confounds**2])
            cube = cube + along(confounds.sum(axis=1), cube)
            record = cube.diffvar.estimate("x", noise="correlated", covariates=confounds)
            means.append(float(record["variance"].mean()))
        row(label, span(means))


def made_up_designs(rng: np.random.Generator, n: int, count: int) -> dict[str, np.ndarray]:
    """Blocks and events at random times, through a haemodynamic response; by design and volume."""
    time = np.arange(17) * 1.89
    response = stats.gamma.pdf(time, 6) - stats.gamma.pdf(time, 16) / 6
    shifts, volume = rng.integers(0, 100, (count, 1)), np.arange(n)
    stimuli = {
        "blocks of 10 volumes": (volume + shifts) // 10 % 2,
        "blocks of 20 volumes": (volume + shifts) // 20 % 2,
        "events": rng.random((count, n)) < 0.12,
    }
    return {
        name: stats.zscore([np.convolve(one, response)[:n] for one in each], axis=1)
        for name, each in stimuli.items()
    }


def fmri(runs: int) -> None:
    from nilearn.glm import compute_contrast
    from nilearn.glm.first_level import make_first_level_design_matrix, run_glm

    regions = stats.zscore(pieces()["nitime's fMRI regions"])
    n, count = len(regions), max(runs // 10, 4)
    drift = make_first_level_design_matrix(np.arange(n) * 1.89, high_pass=0.01).to_numpy()
    names = "False positives", "nilearn's", "Power at 0.3 sd", "nilearn's"
    header(f"{count} designs on 28 resting regions, at 5%", "Design", *names)
    for name, designs in made_up_designs(generator("fmri"), n, count).items():
        shares = []
        for size, design in product((0.0, 0.3), designs):
            bold = regions + size * design[:, None]
            ours = pd.DataFrame(bold).diffvar.fit(covariates=design).coefficients()["pvalue"]
            matrix = np.column_stack([design, drift])
            contrast = np.eye(matrix.shape[1])[0]
            one_sided = compute_contrast(*run_glm(bold, matrix), contrast).p_value()
            shares.append([(ours < 0.05).mean(), (np.abs(one_sided - 0.5) > 0.475).mean()])
        row(name, *(f"{v:.3f}" for v in np.reshape(shares, (2, count, 2)).mean(axis=1).ravel()))


def santer(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares slope a step, and its half-width with an effective sample size."""
    x = np.arange(len(y)) - (len(y) - 1) / 2
    slope = x @ y / (x @ x)
    rest = y - y.mean(axis=0) - np.outer(x, slope)
    lag_one = (rest[1:] * rest[:-1]).sum(axis=0) / (rest * rest).sum(axis=0)
    dof = np.maximum(len(y) * (1 - lag_one) / (1 + lag_one) - 2, 1)
    return slope, stats.t.ppf(0.975, dof) * np.sqrt((rest * rest).sum(axis=0) / dof / (x @ x))


def oracle_width(n: int, noise: str) -> float:
    """Of generalised least squares, with the covariance that a long simulation shows."""
    long = ALL_NOISES[noise](generator("oracle"), 4000, 250)
    lags = np.array([(long[k:] * long[: len(long) - k]).mean() for k in range(n)])
    line = np.vander(np.arange(n), 2)
    covariance = lags[np.abs(np.arange(n) - np.arange(n)[:, None])]
    return 2 * 1.96 * np.sqrt(np.linalg.inv(line.T @ np.linalg.solve(covariance, line))[0, 0])


def slope(runs: int) -> None:
    names = "Covers", "Width over the oracle's", "Santer's covers", "Its width"
    header(f"A line's slope, {runs} runs", "Noises", "n", *names)
    for (label, noises), n in product(NOISE_SETS.items(), (40, 150)):
        found = []
        for noise in noises:
            y, best = ALL_NOISES[noise](generator(n, noise), n, runs), oracle_width(n, noise)
            ours, (theirs, reach) = pd.DataFrame(y).diffvar.slope(), santer(y)
            width = (ours["upper"] - ours["lower"]).median() / best
            peer = (np.abs(theirs) < reach).mean(), 2 * np.median(reach) / best
            found.append([(ours["pvalue"] > 0.05).mean(), width, *peer])
        row(label, n, *map(span, np.transpose(found)))


def pelt(y: np.ndarray, cost: str) -> list[int]:
    """ruptures at Schwarz's penalty, with the scale from first differences."""
    import ruptures

    scale = np.diff(y).std() / 2**0.5
    with warnings.catch_warnings(action="ignore"):
        search = ruptures.KernelCPD("linear", min_size=5)
        search = search if cost == "l2" else ruptures.Pelt(cost, min_size=10)
        return search.fit(y[:, None] / scale).predict(pen=3 * np.log(y.size))[:-1]


def _found(cube: xr.DataArray, kind: str, row_: int | None, within: int) -> list[float]:
    """Shares: with any step, or with one near the true row and with an interval that holds it."""
    cube = cube.assign_coords(x=np.arange(cube.sizes["x"]))
    table = cube.diffvar.change_points("x", kind=kind).transpose("run", "change")
    peer = [pelt(y, "l2" if kind == "level" else "normal") for y in cube.to_numpy().T[:30]]
    if row_ is None:
        return [
            float(table["location"].notnull().any("change").mean()),
            np.mean([bool(p) for p in peer]),
        ]
    near = (abs(table["location"] - row_) <= within).any("change")
    held = ((table["lower"] <= row_) & (row_ <= table["upper"])).any("change")
    is_right = [len(found) == 1 and abs(found[0] - row_) <= within for found in peer]
    seen = table["location"].notnull().any("change")
    return [float(near.mean()), float(held.sum() / seen.sum()), np.mean(is_right)]


def steps(runs: int) -> None:
    names = "False step", "ruptures'", "4σ found", "Interval covers", "ruptures finds it alone"
    header(f"Steps in the level, {runs} runs (ruptures 30)", "Noises", "n", *names)
    for (label, noises), n in product(NOISE_SETS.items(), (100, 500)):
        found = []
        for noise in noises:
            cube, at = simulate(n, noise, TREND_OF[label], runs)[0], int(0.4 * n)
            stepped = cube + along(4.0 * (np.arange(n) >= at), cube)
            found.append(_found(cube, "level", None, 3) + _found(stepped, "level", at, 3))
        row(label, n, *map(span, np.transpose(found)))


def noise_steps(runs: int) -> None:
    names = (
        "False step",
        "ruptures'",
        "2.5 times found",
        "Interval covers",
        "ruptures finds it alone",
    )
    header(f"Steps in the noise, n = 200, {runs} runs (ruptures 30)", "Noises", *names)
    for label, noises in NOISE_SETS.items():
        found = []
        for noise in noises:
            cube, flat = (
                simulate(200, noise, trend, runs)[0] for trend in (TREND_OF[label], "flat")
            )
            changed = cube + flat * along(np.sqrt(5.25) * (np.arange(200) >= 120), cube)
            found.append(_found(cube, "variance", None, 10) + _found(changed, "variance", 120, 10))
        row(label, *map(span, np.transpose(found)))
    header(f"The variance band across a given break, {runs} runs", "Noise", "n = 200", "n = 500")
    for noise in ("0", "0.6", "arma"):
        shares = []
        for n in (200, 500):
            cube = simulate(n, noise, "flat", runs)[0].assign_coords(x=np.arange(n))
            sd, kind = (
                1.0 + (np.arange(n) >= n // 2),
                "independent" if noise == "0" else "correlated",
            )
            band = (cube * along(sd, cube)).diffvar.variance_band("x", noise=kind, breaks=[n // 2])
            shares.append(f"{covers(band, sd**2).mean():.2f}")
        row(noise, *shares)


def seasons(runs: int) -> None:
    header(f"Scores' sd by month, 30 years, {runs} runs", "Noise", "Without", "`variance_period`")
    time = pd.date_range("1990", periods=360, freq="MS")
    wave = xr.DataArray(np.cos(2 * np.pi * time.month / 12), {"x": time})
    for noise in ("0", "0.6", "0.8", "arma", "three scales"):
        cube = (
            simulate(360, noise, "warm", runs)[0].assign_coords(x=time) * (1 + 0.4 * wave)
            + 8 * wave
        )
        model = {"noise": "correlated", "period": "1Y", "outliers": "keep"}
        scores = (cube.diffvar.standardize("x", **model, variance_period=p) for p in (None, "1Y"))
        row(noise, *(span(z.groupby("x.month").std(...)) for z in scores))


def predictions(runs: int) -> None:
    names = "Covers, 1 to 12 steps ahead", "Variance of `whiten`", "Its largest autocorrelation"
    header(f"Predictions, {runs} runs", "Noises", "n", *names)
    for (label, noises), n in product(NOISE_SETS.items(), (100, 400)):
        held, variances, correlations = [], [], []
        for noise in noises:
            cube = simulate(n + 12, noise, TREND_OF[label], runs)[0]
            fit, new = cube[:n].diffvar.fit("x"), cube[n:]
            table, white = fit.predict(new["x"]), fit.whiten()
            inside = ((table["lower"] < new) & (new < table["upper"])).mean("run")
            held += inside.coarsen(x=4).mean().to_numpy().tolist()
            variances.append(float(white.var()))
            correlations.append(
                max(abs(float(xr.corr(white, white.shift(x=k)))) for k in (1, 2, 3))
            )
        row(label, n, span(held), span(variances), f"{max(correlations):.2f}")
    regions = pd.DataFrame(pieces()["nitime's fMRI regions"])
    white = regions.diffvar.fit().whiten()
    before, after = (span(frame.corrwith(frame.shift())) for frame in (regions, white))
    print(f"\nfMRI regions: variance {span(white.var())}; lag one {after}, from {before}")


def members(runs: int) -> None:
    names = "Population's band", "Its slope", "Shared: interval", "Shared: band", "Shared: size"
    header(f"Members with 60 points each, {runs} runs", "Noises", "Members", *names)
    x = xr.DataArray(np.linspace(0, 1, 60), {"x": np.linspace(0, 1, 60)})
    for (label, noises), count in product(NOISE_SETS.items(), (8, 20)):
        found = []
        for noise in noises[:3]:
            rng = generator(noise, count)
            values = ALL_NOISES[noise](rng, 60, count * runs).reshape(60, count, runs)
            cube = xr.DataArray(values, {"x": x}, ("x", "member", "run")) + (truth := 3 * x * x)
            level, rise, bend = xr.DataArray(
                rng.normal(size=(3, count, runs)), dims=("k", "member", "run")
            )
            people = (cube + 2 * level + 2 * rise * x + bend * np.sin(3 * x)).diffvar.fit(
                "x", group="member"
            )
            forced = truth - 3 * np.exp(-20 * (x - 0.3)) * (x > 0.3)
            shared = (cube - truth + forced).diffvar.fit("x", group="member", trend="shared")
            bands = (
                (people.trend_band(), truth),
                (people.slope(), 3.0),
                (shared.estimate(), 1.0),
                (shared.trend_band(), forced),
            )
            size = float((shared.homoscedasticity_test()["pvalue"] < 0.05).mean())
            found.append([*(covers(band, np.asarray(true)).mean() for band, true in bands), size])
        row(label, count, *map(span, np.transpose(found)))
    levels, mean = [10.0, 30.0, 90.0], 5 + 100 * x.interp(x=np.linspace(0, 1, 500)) ** 2
    counts = along(generator("counts").poisson(mean, (runs, 500)).T, mean)
    band = counts.diffvar.variance_band("x", against="level", at=levels).rename(level="x")
    ratios = (band["variance"] / band["x"]).mean("run")
    covered = covers(band, levels).mean()
    print(f"\nPoisson counts: variance over mean {span(ratios)}; covered {covered:.2f}")


if __name__ == "__main__":
    run_sections(
        __doc__, [coefficients, fmri, slope, steps, noise_steps, seasons, predictions, members]
    )
