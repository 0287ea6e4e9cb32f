"""Variance components, ratios of variances, and covariances under the model.

python -m benchmarks.comparisons [components|mixed|ratio|covariance] [runs]
"""

import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import varaccessor
from benchmarks.noise_models import HELD_OUT_NOISES, HELD_OUT_TRENDS, NOISES, TRENDS

ALL_NOISES, ALL_TRENDS = NOISES | HELD_OUT_NOISES, TRENDS | HELD_OUT_TRENDS
Row = dict[str, object]


@dataclass(frozen=True)
class Trial:
    """Members about one curve. Each adds a level, a line or a wave, as far as ``trend`` allows."""

    members: int
    rows: int
    trend: str
    between: float = 1.0
    missing: float = 0.0
    noise: str = "0"
    curve: str = "warm"
    is_staggered: bool = False
    has_heavy_members: bool = False

    def __str__(self) -> str:
        notes = {
            f"{self.missing:.0%} missing": self.missing,
            f"noise {self.noise}": self.noise != "0",
            f"about {self.curve}": self.trend == "smooth",
            "own x": self.is_staggered,
            "t(8) members": self.has_heavy_members,
        }
        parts = f"{self.members} × {self.rows}", self.trend, f"between {self.between:g}"
        return ", ".join([*parts, *(text for text, holds in notes.items() if holds)])

    def draw(self, rng: np.random.Generator, runs: int) -> xr.DataArray:
        shape = self.rows, self.members
        jitter = rng.uniform(size=shape) if self.is_staggered else np.full(shape, 0.5)
        x = (np.arange(self.rows)[:, None] + jitter) / self.rows
        shapes = np.array([1 + 0 * x, 2 * x, np.sin(5 * x)])
        shapes = shapes[: {"constant": 1, "linear": 2}.get(self.trend, 3)]
        shapes *= np.sqrt(self.between / (shapes**2).sum(axis=0).mean())
        size = len(shapes), self.members, runs
        own = (
            rng.standard_t(8, size) * 0.75**0.5 if self.has_heavy_members else rng.normal(size=size)
        )
        curve = {"constant": 0 * x, "linear": 3 * x}.get(self.trend, ALL_TRENDS[self.curve](x))
        y = ALL_NOISES[self.noise](rng, self.rows, self.members * runs).reshape(*shape, runs)
        y = y + curve[..., None] + np.einsum("kxm,kmr->xmr", shapes, own)
        lost = rng.uniform(0, 2 * self.missing, size[1:])
        y[rng.uniform(size=y.shape) < lost] = np.nan
        member = np.tile(np.arange(self.members), self.rows)
        coords = {"x": ("row", x.ravel()), "member": ("row", member)}
        return xr.DataArray(y.reshape(-1, runs), coords, ("row", "run"))


TRIALS = (
    Trial(6, 5, "constant"),
    Trial(30, 4, "constant", 0.1),
    Trial(12, 10, "constant", 4, missing=0.45),
    Trial(18, 10, "linear", 2),
    Trial(40, 5, "linear", 0.3, missing=0.3),
    Trial(8, 30, "smooth"),
    Trial(30, 6, "smooth"),
    Trial(20, 40, "smooth", 0.1),
    Trial(3, 20, "smooth", curve="step-like"),
    Trial(12, 40, "linear", noise="0.6"),
)
HELD_OUT_TRIALS = (
    Trial(3, 8, "constant", 2),
    Trial(100, 2, "constant", 1, missing=0.2),
    Trial(40, 6, "constant", has_heavy_members=True),
    Trial(8, 6, "linear", 10, is_staggered=True),
    Trial(25, 8, "linear", 0.05),
    Trial(60, 4, "smooth", 2, missing=0.2, curve="decay", is_staggered=True),
    Trial(15, 12, "smooth", 5, missing=0.3, curve="hump"),
    Trial(10, 40, "constant", 0.3, noise="arma"),
    Trial(10, 40, "smooth", noise="skewed", curve="pause"),
)


def components(runs: int) -> Iterator[Row]:
    for seed, trial in enumerate(TRIALS + HELD_OUT_TRIALS):
        table = trial.draw(np.random.default_rng(seed), runs).diffvar.variance_components(
            "x",
            group="member",
            trend=trial.trend,
            noise="independent" if trial.noise == "0" else "correlated",
            progress=False,
        )
        row: Row = {"model": str(trial), "held out": trial in HELD_OUT_TRIALS}
        for name, truth in (("between", trial.between), ("within", 1.0)):
            one = table.sel(component=name)
            row[f"{name} over truth"] = float(one["variance"].mean()) / truth
            row[f"{name} covered"] = _covered(one, truth)
        yield row


def mixed(runs: int) -> Iterator[Row]:
    """Beside statsmodels, on one table of 1,000 subjects."""
    from statsmodels.formula.api import mixedlm

    for trend, missing in (("constant", 0), ("linear", 0), ("constant", 0.3), ("linear", 0.3)):
        y = Trial(1000, 10, trend, missing=missing).draw(np.random.default_rng(0), 1)[:, 0]
        frame = y.to_dataframe("y").dropna()
        terms, seconds = "1" if trend == "constant" else "x", []
        for _ in range(3):
            start = time.process_time()
            ours = frame.diffvar.variance_components("x", group="member", value="y", trend=trend)[
                "variance"
            ]
            seconds.append(time.process_time() - start)
        start = time.process_time()
        theirs = mixedlm(f"y ~ {terms}", frame, groups="member", re_formula=terms).fit()
        their_seconds, z = time.process_time() - start, theirs.model.exog_re
        yield {
            "model": f"{trend}, {missing:.0%} missing",
            "between": ours["between"],
            "MixedLM's between": ((z @ theirs.cov_re.to_numpy()) * z).sum(axis=1).mean(),
            "within": ours["within"],
            "MixedLM's within": theirs.scale,
            "seconds": min(seconds),
            "MixedLM's seconds": their_seconds,
        }


@dataclass(frozen=True)
class Pair:
    """Two series of equal noise variance, with a share of it in common."""

    rows: int
    noise: str
    shared: float = 0.0
    own_noise: str = ""
    """Of the part that they do not share, if that is of another kind."""
    trends: tuple[str, str] = ("warm", "warm")
    shift: int = 0
    trend: str = "smooth"
    is_correlated: bool = True

    def __str__(self) -> str:
        notes = {
            f"{self.shared:.0%} shared": self.shared,
            f"the rest {self.own_noise}": self.own_noise,
            f"{self.shift} rows apart": self.shift,
            f"trend={self.trend!r}": self.trend != "smooth",
            "noise='independent'": not self.is_correlated,
        }
        parts = f"{self.rows} rows", f"noise {self.noise}", " and ".join(dict.fromkeys(self.trends))
        return ", ".join([*parts, *(text for text, holds in notes.items() if holds)])

    def draw(self, rng: np.random.Generator, runs: int) -> list[xr.DataArray]:
        x, sides = np.arange(self.rows + self.shift), []
        common = self.shared**0.5 * ALL_NOISES[self.noise](rng, x.size, runs)
        for trend, first in zip(self.trends, (0, self.shift), strict=True):
            own = (1 - self.shared) ** 0.5 * ALL_NOISES[self.own_noise or self.noise](
                rng, x.size, runs
            )
            y = xr.DataArray(common + own, {"x": x}, ("x", "run"))[first:][: self.rows]
            sides.append(y + ALL_TRENDS[trend](np.linspace(0, 1, self.rows))[:, None])
        return sides

    def ratio(self, one: xr.DataArray, other: xr.DataArray) -> xr.Dataset:
        noise = "correlated" if self.is_correlated else "independent"
        return one.diffvar.variance_ratio(
            "x", other=other, noise=noise, trend=self.trend, progress=False
        )


FLAT = "flat", "flat"
PAIRS = (
    Pair(100, "0"),
    Pair(100, "0.6"),
    Pair(200, "t5"),
    Pair(200, "0.8", shift=200),
    Pair(100, "0", 0.8),
    Pair(100, "0.6", 0.8),
    Pair(200, "t5", 0.8),
    Pair(200, "0.6", 0.95, trends=("warm", "flat")),
    Pair(200, "0.8", 0.8, "0"),
    Pair(200, "0", 0.8, "0.8"),
    Pair(100, "0.6", 0.8, trends=FLAT, trend="linear"),
    Pair(60, "0", 0.8, is_correlated=False),
    Pair(100, "t5"),
    Pair(100, "t5", 0.8, "0"),
    Pair(150, "scan", 0.9, trends=("step-like", "warm")),
)
HELD_OUT_PAIRS = (
    Pair(150, "arma", trends=("decay", "hump")),
    Pair(150, "skewed", shift=150, trends=("pause", "pause")),
    Pair(50, "-0.4", trends=("decay", "decay")),
    Pair(300, "three scales", 0.8, trends=("pause", "pause")),
    Pair(150, "box", 0.9, trends=("hump", "decay")),
    Pair(150, "skewed", 0.8, "ar3", ("decay", "decay")),
    Pair(150, "ar3", 0.9, shift=50, trends=("pause", "pause")),
)


def ratio(runs: int) -> Iterator[Row]:
    """The test's size, and the interval's width beside that for the same series, unpaired."""
    for seed, pair in enumerate(PAIRS + HELD_OUT_PAIRS):
        one, other = pair.draw(np.random.default_rng(seed), runs)
        result = pair.ratio(one, other)
        row: Row = {"model": str(pair), "held out": pair in HELD_OUT_PAIRS}
        row["size"] = float((result["pvalue"] < 0.05).mean())
        if pair.shared:
            some = {"run": slice(runs // 10)}
            apart = pair.ratio(one[some], other[some].assign_coords(x=other["x"] + 2 * pair.rows))
            row["narrower by"] = 1 - _log_width(result[some]) / _log_width(apart)
        yield row


def covariance(runs: int) -> Iterator[Row]:
    """The mean correlation of a pair that shares 60% of its noise, and the diagonal's error."""
    for seed, (noise, own) in enumerate([("0.6", ""), ("0.8", "0"), ("arma", "-0.4")]):
        pair = Pair(200, noise, 0.6, own, ("warm", "decay"))
        both = xr.concat(pair.draw(np.random.default_rng(seed), runs), "side")
        modelled = both.diffvar.cov("x", between="side", noise="correlated")
        variance = both[0].diffvar.estimate("x", noise="correlated")["variance"]
        first, second, crossed = (
            modelled.isel(side=i, side_2=j) for i, j in ((0, 0), (1, 1), (0, 1))
        )
        yield {
            "model": str(pair),
            "cov": float(crossed.mean()),
            "corr": float((crossed / np.sqrt(first * second)).mean()),
            "default corr": float(both[0].diffvar.corr("x", other=both[1]).mean()),
            "diagonal's error": float(abs(first / variance - 1).max()),
        }


def _log_width(result: xr.Dataset) -> float:
    return float(np.log(result["upper"] / result["lower"]).mean())


def _covered(result: xr.Dataset, truth: float) -> float:
    return float(((result["lower"] <= truth) & (truth <= result["upper"])).mean())


STUDIES = {study.__name__: study for study in (components, mixed, ratio, covariance)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", varaccessor.DiffvarWarning)
    runs = int(sys.argv[2]) if sys.argv[2:] else 1000
    print(f"{runs} runs: a share near 0.05 or 0.95 is ± {(0.05 * 0.95 / runs) ** 0.5:.3f}.")
    for name in sys.argv[1:2] or STUDIES:
        print(pd.DataFrame(STUDIES[name](runs)).round(3).to_string(index=False))
