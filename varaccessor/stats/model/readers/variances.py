"""The noise's variance: as one number, as a curve with its band, and whether it is constant."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import boundaries
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Levels, Results
from varaccessor.stats.inference import METHOD
from varaccessor.stats.model.log_variance import LogVarianceCurve, limits
from varaccessor.stats.model.readers import rows
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.state import State
from varaccessor.stats.model.steps import regimes
from varaccessor.stats.model.variance import squares_of

LEVELS = 50
_TERMS = 8
_COST_OF_A_TERM = 3.0
_DRAWS = 99_999


def record(level: float, state: State, _: Points) -> Results:
    posterior, unit, tail = state.posterior, state.unit, (1 - level) / 2
    variance, relative = posterior.estimate * unit * unit, posterior.log_variance
    return {
        "variance": variance,
        "sd": np.sqrt(posterior.estimate) * unit,
        "stderr": variance * np.sqrt(relative),
        "lower": posterior.quantile(tail) * unit * unit,
        "upper": np.where(unit > 0, posterior.quantile(1 - tail) * unit * unit, 0.0),
        "dof": state.defined * 2 / relative,
        "method": METHOD.labels.index("reml"),
        "bandwidth": np.nan,
        "long_run_variance": variance * posterior.typical_inflation,
        "effective_nobs": state.defined * state.design.nobs / posterior.typical_inflation,
        "autocorrelation": state.defined * state.mean.models.noise.correlation(1.0).mean(axis=1),
    }


def snr(state: State, _: Points) -> Results:
    mean = state.by_series.mean(state.sample.y / state.by_series.repeat(state.unit))
    return {"snr": state.defined * mean / np.sqrt(state.posterior.estimate)}


@dataclass(frozen=True)
class VarianceBand:
    """Along x or against the level."""

    level: float | None
    """None for the curve alone."""
    seed: int | None = None
    """None for pointwise intervals."""

    def along_x(self, state: State, points: Points) -> Results:
        locations, scale, design = state.locate(points), state.scale, state.whole.design
        x, series, unit = locations.x, locations.series, locations.each(state.unit)
        variance = np.exp(scale.log_variance(locations)) * unit * unit
        if (state.runs < 0).any():  # only members too short to fit can lie beyond the others
            seen = np.where(state.used | state.dropped, design.x, np.nan)
            low, high = Segments(design.starts).min(seen), Segments(design.starts).max(seen)
            variance[(x < low[series]) | (x > high[series])] = np.nan
        found = {"variance": variance, "variance_dof": state.defined * scale.curve.effective_dof}
        if self.level is None:
            return found
        extra = state.noise.level_variance(state, scale.curve)
        reach, shift = scale.curve.band(x, series, self.level, self.seed, extra)
        for season in scale.seasons:
            own, _ = season.curve.band(season.turns(locations), series, self.level, self.seed)
            reach = np.hypot(reach, own)
        return found | limits(variance, reach, shift)

    def against_level(self, levels: Levels, state: State, points: Points) -> Results:
        by_series, fitted = state.by_series, _fitted_levels(state)
        squares, dof = squares_of(state.mean, state.effect)
        curve = LogVarianceCurve.against(fitted, by_series.bounds, squares, dof, wraps=False)
        low, high = by_series.min(fitted), by_series.max(fitted)
        if levels == "rows":
            series = Segments(state.whole.design.starts).owners
            at = np.clip(rows.fitted(None, state, points)["fitted"], low[series], high[series])
        else:
            at = np.linspace(low, high, LEVELS) if levels is None else np.add.outer(levels, 0 * low)
            series = np.tile(np.arange(low.size), len(at))
        x, unit = at.ravel(), state.unit[series]
        variance = np.exp(curve.at(x, series) + state.scale.level[series]) * unit * unit
        variance[~((x >= low[series]) & (x <= high[series]))] = np.nan
        found = {"variance": variance, "level": x}
        if self.level is not None:
            extra = state.noise.level_variance(state, curve)
            found |= limits(variance, *curve.band(x, series, self.level, self.seed, extra))
        table = {name: values.reshape(at.shape) for name, values in found.items()}
        return table | {"variance_dof": state.defined * curve.effective_dof}


def _fitted_levels(state: State) -> Floats:
    """The whole mean, in the rows of the fit."""
    return state.sample.y - state.mean.residuals.plain * state.by_series.repeat(state.unit)


def score_test(seed: int, against_level: bool, state: State, _: Points) -> Results:
    """Neyman's adaptive smooth test that the residuals' sizes are the same at every x, or level.

    Weights would carry a change into the residuals, so the test takes the fit without them.
    """
    mean = state.mean if state.model.variance_periods else state.unweighted
    design, by_series = mean.design, mean.by_series
    r, used = mean.residuals.studentized, mean.residuals.dof > 0
    if state.model.variance_periods:
        r = r / np.exp(state.scale.seasonal(mean.regression.rows, of_shocks=True) / 2)
    regime = regimes(mean, state.steps)
    r = np.nan_to_num(r / np.sqrt(np.bincount(regime, r * r) / np.bincount(regime, used))[regime])

    # Under skewed noise an error in the trend moves |r| to first order. This tilt cancels that.
    # The sign is softened, or rounding would decide it for a residual of zero.
    sizes = np.abs(r) - by_series.repeat(by_series.mean(np.clip(100 * r, -1, 1), used)) * r
    sizes = by_series.demean(sizes, used) * used
    # Normal residuals with correlation ρ have sizes with correlation 0.88ρ²; skewed ones, more.
    skewness = np.minimum(by_series.mean(r**3, used) ** 2, 4.0)
    overlap = state.trend.residual_overlap(state.unweighted)
    inflation = state.effect * (1 + (0.88 + 0.3 * skewness) * overlap)
    x = _fitted_levels(state) if against_level else design.x
    order = by_series.argsort(x) if against_level else design.merged_rows
    explained, terms = _explained(x[order], sizes[order], used[order], by_series)
    shares = explained.cumsum(axis=1) / (inflation * design.total(sizes * sizes + 1e-12))[:, None]
    # Bartlett's factor makes the sum of the first k terms chi-squared on k in small samples too.
    k, count = np.arange(1, _TERMS + 1), by_series.sum(used)[:, None]
    sums = -(count - 2 - k / 2) * np.log1p(-np.minimum(shares, 1 - 1e-9))
    statistic, pvalue = _best(np.where(k <= terms[:, None], sums, -np.inf).T), np.ones(len(sums))
    for size in np.unique(terms[terms > 0]).tolist():
        smaller = np.searchsorted(_null(seed, size), statistic[terms == size])
        pvalue[terms == size] = (1 + _DRAWS - smaller) / (1 + _DRAWS)
    statistic[terms <= 0] = 0
    return {"statistic": state.defined * statistic, "pvalue": state.defined * pvalue}


def _explained(x: Floats, sizes: Floats, used: Bools, by_series: Segments) -> tuple[Floats, Ints]:
    """What each orthonormal cosine of x's mid-rank explains, and how many a series has room for."""
    rows, by_x = by_series.sizes, Segments(boundaries(by_series.owners, x))
    places = Segments(np.searchsorted(by_x.bounds, by_series.bounds))
    ranks = (by_x.first + by_x.stop) / 2 - places.repeat(by_series.first)
    angles, counts, totals = np.pi * ranks / places.repeat(rows), by_x.sum(used), by_x.sum(sizes)
    terms = np.minimum(np.minimum(places.sum(counts > 0) - 1, rows // 3), _TERMS).astype(int)
    cosines, scores = np.empty((2, rows.size, 2 * _TERMS + 1))
    for waves in range(2 * _TERMS + 1):
        wave = np.cos(waves * angles)
        cosines[:, waves], scores[:, waves] = places.sum(counts * wave), places.sum(totals * wave)
    k = np.arange(_TERMS + 1)
    gram = (cosines[:, k + k[:, None]] + cosines[:, np.abs(k - k[:, None])]) / 2
    is_used = k <= terms[:, None]
    gram = np.where(is_used[..., None] & is_used[:, None], gram, 0.0)
    gram += np.eye(k.size) * (1e-12 * rows[:, None] + ~is_used)[..., None]
    along = np.linalg.solve(np.linalg.cholesky(gram), (scores[:, k] * is_used)[..., None])
    return along[:, 1:, 0] ** 2, terms


def _best(partial_sums: Floats) -> Floats:
    return (partial_sums - _COST_OF_A_TERM * np.arange(len(partial_sums))[:, None]).max(axis=0)


@lru_cache(maxsize=_TERMS)
def _null(seed: int, terms: int) -> Floats:
    squares = np.random.default_rng(seed).standard_normal((terms, _DRAWS)) ** 2
    return np.sort(_best(np.cumsum(squares, axis=0)))
