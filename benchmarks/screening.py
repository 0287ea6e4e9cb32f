"""How often the values' screening warns: on clean data that look odd, and on damaged data.

``python -m benchmarks.screening [series]`` runs 1,000 series a cell by default.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import varaccessor  # noqa: F401
from benchmarks import markdown

Model = Callable[[np.random.Generator, int], pd.Series]
LENGTHS = (30, 240, 2000)


def trend(n: int) -> np.ndarray:
    return 5 * np.sin(np.linspace(0, 8, n))


def plain(rng: np.random.Generator, n: int) -> pd.Series:
    return pd.Series(trend(n) + rng.normal(size=n), pd.date_range("1800", periods=n, freq="MS"))


def persistent(rng: np.random.Generator, n: int, phi: float = 0.9) -> np.ndarray:
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 100))[100:]


def counts(rng: np.random.Generator, n: int) -> pd.Series:
    return pd.Series(rng.poisson(10 ** rng.uniform(-1.5, 3) * np.exp(trend(n) * rng.random() / 2)))


def rounded(rng: np.random.Generator, n: int) -> pd.Series:
    step = 10 ** rng.uniform(-1.5, 0.7)
    return (plain(rng, n) / step).round() * step


def rain(rng: np.random.Generator, n: int) -> pd.Series:
    wet = persistent(rng, n, 0.6) > rng.uniform(0, 1.6)
    return pd.Series(wet * rng.gamma(0.7, 8, n)).round(rng.choice([0, 1, 9]))


def close_pairs(rng: np.random.Generator, n: int) -> pd.Series:
    x = np.arange(n) // 2 + 1e-4 * (np.arange(n) % 2)
    return pd.Series(persistent(rng, n // 2, 0.5).repeat(2) + rng.normal(0, 0.01, n), x)


def on_a_scale_of_360(rng: np.random.Generator, n: int) -> pd.Series:
    y = rng.random() * trend(n) + rng.standard_t(rng.uniform(2, 10), n)
    y = rng.choice([y, np.abs(y), rng.random(n)])
    return pd.Series(359 * (y - y.min()) / np.ptp(y))


def replicated(model: Model) -> Model:
    """Two to four rows at each x."""

    def draw(rng: np.random.Generator, n: int) -> pd.Series:
        return model(rng, n).set_axis(np.arange(n) // rng.integers(2, 5))

    return draw


def with_gaps(rng: np.random.Generator, n: int) -> pd.Series:
    return plain(rng, n).where(rng.random(n) > 0.3)


def overlapping(model: Model) -> Model:
    return lambda rng, n: pd.concat([y := model(rng, n), y.iloc[-max(n // 10, 8) :]])


CLEAN: dict[str, Model] = {
    "normal noise, monthly": plain,
    "Student's t₂ noise": lambda rng, n: pd.Series(trend(n) + rng.standard_t(2, n)),
    "counts, mean 0.03 to 1,000": counts,
    "logarithms of counts": lambda rng, n: np.log1p(counts(rng, n)),
    "counts with extra zeros": lambda rng, n: counts(rng, n) * (rng.random(n) > 0.4),
    "rounded to 0.03σ to 5σ": rounded,
    "rounded AR(0.9)": lambda rng, n: pd.Series(persistent(rng, n) * rng.uniform(1, 30)).round(),
    "rounded random walk": lambda rng, n: pd.Series(
        rng.normal(0, rng.uniform(0.2, 5), n).cumsum()
    ).round(),
    "rain, dry on 50% to 95% of days": rain,
    "rain over the last 3 days": lambda rng, n: rain(rng, n + 2).rolling(3).sum().round(9),
    "correlated pairs, 0.0001 steps apart": close_pairs,
    "any noise in a range of 360": on_a_scale_of_360,
    "at a ceiling on 84% of days": lambda rng, n: (
        pd.Series(13 + 3 * persistent(rng, n)).clip(0, 10).round(1)
    ),
    "real replicates": replicated(plain),
    "real replicates, counts": replicated(counts),
    "real replicates, rounded": replicated(rounded),
    "real replicates, rain": replicated(rain),
}
DAMAGED: dict[str, Model] = {
    "a tenth of the rows twice": overlapping(plain),
    "the same, rounded to 0.1σ": overlapping(lambda rng, n: plain(rng, n).round(1)),
    "the same, with real replicates": overlapping(
        lambda rng, n: plain(rng, n).set_axis(np.arange(n) // 2)
    ),
    "30% missing, `ffill`": lambda rng, n: with_gaps(rng, n).ffill(),
    "the same, rounded to 0.1σ ": lambda rng, n: with_gaps(rng, n).round(1).ffill(),
    "whole numbers, each held twice": lambda rng, n: pd.Series(
        plain(rng, n).round().to_numpy()[::2].repeat(2)
    ),
    "30% missing, `interpolate`": lambda rng, n: with_gaps(rng, n).interpolate(),
    "the same, by time": lambda rng, n: with_gaps(rng, n).interpolate("time"),
    "the same, kept to 0.001σ": lambda rng, n: with_gaps(rng, n).interpolate().round(3),
    "30% missing, the mean filled in": lambda rng, n: (y := with_gaps(rng, n)).fillna(y.mean()),
    "directions that wrap at 360": lambda rng, n: (5 * plain(rng, n)) % 360,
    "one value is −999": lambda rng, n: plain(rng, n).where(np.arange(n) != rng.integers(n), -999),
}


def rate(model: Model, n: int, series: int) -> float:
    rng, warned = np.random.default_rng(n), 0
    for _ in range(series):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model(rng, n).diffvar.rice()
        warned += bool(caught)
    return warned / series


def main(series: int = 1000) -> None:
    for title, models, count in (("Clean", CLEAN, series), ("Damaged", DAMAGED, series // 10)):
        markdown.header(
            f"{title}: % of {count:,} that warn", "data", *(f"n = {n}" for n in LENGTHS)
        )
        for name, model in models.items():
            markdown.row(name, *(f"{100 * rate(model, n, count):.1f}" for n in LENGTHS))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
