"""The size of the noise, given a fitted mean: its marginal variance, and that at any place."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from varaccessor._typing import Floats, Ints
from varaccessor.engine.sample import SeriesBlock
from varaccessor.stats.model.cycle import CyclePeriod
from varaccessor.stats.model.log_variance import LogVarianceCurve
from varaccessor.stats.model.segments import Locations, Segments, rows_of, typical_steps
from varaccessor.stats.model.specification import Length
from varaccessor.stats.tuning import model as tuning

if TYPE_CHECKING:
    from varaccessor.stats.model.mean import SmoothedMean

# Below this, Wilson and Hilferty's approximation of an inverse gamma has no upper limit.
_LEAST_DOF = 3.0
_BISECTIONS = 12
# The lags at which two errors are near enough to share their variance, but not their shocks.
_NEAR, _FAR = 3, 18
# As a share of the mean square. Where a series rests at one value for a part of every cycle, its
# smallest stir would otherwise count as an outlier.
_QUIETEST_SEASON = 1e-3
_LEAST_WORTH = 0.05


@dataclass(frozen=True, eq=False)
class VariancePosterior:
    """Of the marginal variance: a mixture of inverse gammas. By series and lane."""

    mean_square: Floats
    dof: Floats
    inflation: Floats
    """Of the variance of a mean, by the noise's correlation."""
    square_inflation: Floats
    """The same for a mean square."""

    @classmethod
    def of(cls, mean: SmoothedMean, design_effect: Floats) -> VariancePosterior:
        """A mean square of n rows has the relative variance (2 Σρ² + excess kurtosis) / n."""
        residuals, count = mean.residuals, mean.design.nobs
        of_mean, of_square = mean.noise.inflation(mean)
        weights = mean.regression.weights  # dividing by row_weights would copy a long series
        errors = residuals.deleted / weights if weights.size else residuals.deleted
        excess, heteroscedasticity = _fourth_moments(errors, mean.by_series)
        excess /= mean.noise.kurtosis_share(errors, mean.by_series)
        excess = excess * count / (count + tuning.KURTOSIS_PRIOR_NOBS)
        spare = count[:, None] * np.maximum(1 - residuals.absorbed, 0.05)
        relative = np.maximum(2 * of_square + excess[:, None], 0.5) / spare
        relative *= (heteroscedasticity * design_effect)[:, None]
        dof = np.maximum(2 / relative, _LEAST_DOF)
        return cls(residuals.mean_square + 1e-300, dof, of_mean, of_square)

    @property
    def estimate(self) -> Floats:
        return np.exp(np.log(self.mean_square).mean(axis=1))

    @property
    def disputed(self) -> Floats:
        """The variance of log σ² among the models."""
        return np.log(self.mean_square).var(axis=1)

    @property
    def log_variance(self) -> Floats:
        """The variance of log σ², among the models and within each."""
        return self.disputed + (2 / self.dof).mean(axis=1)

    @property
    def typical_inflation(self) -> Floats:
        return np.exp(np.log(self.inflation).mean(axis=1))

    def quantile(self, probability: float) -> Floats:
        """On the scale of σ² to the power -1/3, each inverse gamma is close to normal."""
        unit, spread = self.mean_square.T ** (-1 / 3), 2 / (9 * self.dof.T)
        mean, sd = unit * (1 - spread), unit * np.sqrt(spread)
        each = mean - ndtri(probability) * sd
        low, high = each.min(axis=0), each.max(axis=0)

        def surplus(root: Floats) -> Floats:
            return ndtr((mean - root) / sd).mean(axis=0) - probability

        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beyond = surplus(middle) > 0
            low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
        left, right = surplus(low), surplus(high)
        part = np.clip(left / np.maximum(left - right, 1e-300), 0.0, 1.0)
        return np.maximum(low + part * (high - low), 0.0) ** -3.0


def _fourth_moments(errors: Floats, by_series: Segments) -> tuple[Floats, Floats]:
    """The errors' excess kurtosis, and the mean of σ⁴ along x over the squared mean of σ².

    Heavy tails add to the variance of a mean square, and a changing variance multiplies it. The
    errors look both ways, so the direction of x does not matter.
    """
    squares = errors * errors / by_series.repeat(by_series.mean(errors * errors) + 1e-300)
    position = np.minimum(by_series.positions, _FAR).astype(np.int8)
    products, pairs = np.zeros((2, by_series.sizes.size))
    for lag in range(_NEAR, min(_FAR + 1, errors.size)):
        shifted = Segments((by_series.bounds - lag).clip(0))
        products += shifted.sum(squares[lag:] * squares[:-lag] * (position[lag:] >= lag))
        pairs += (by_series.sizes - lag).clip(0)
    heteroscedasticity = np.fmax(products / pairs, 1.0)
    return by_series.mean(squares * squares) / heteroscedasticity - 3, heteroscedasticity


class Season(NamedTuple):
    """One cycle of log variance. Arrays are by series."""

    period: CyclePeriod
    clocks: Ints
    curve: LogVarianceCurve
    level: Floats
    """What comes off the curve, so that its variance averages 1 over the rows."""
    misfit: Floats

    @classmethod
    def fit(
        cls, period: CyclePeriod, clocks: Ints, sample: SeriesBlock, squares: Floats, dof: Floats
    ) -> Season:
        design, rows = sample.design, rows_of(sample)
        # Rounded, so that the rows of one phase are tied.
        turns = (period.turns(rows, clocks[rows.series]) * 2**24 + 0.5) // 1 / 2**24 % 1
        curve = LogVarianceCurve.against(turns, design.starts, squares, dof, wraps=True)
        fitted = curve.at(turns, rows.series)
        level = np.log(Segments(design.starts).mean(np.exp(fitted)))
        return cls(period, clocks, curve, level, design.total(dof * fitted))

    def turns(self, locations: Locations) -> Floats:
        return self.period.turns(locations, self.clocks[locations.series])

    def at(self, locations: Locations) -> Floats:
        return self.curve.at(self.turns(locations), locations.series) - self.level[locations.series]


@dataclass(frozen=True, eq=False)
class VarianceFunction:
    """A curve along x, which jumps at the breaks, times its cycles."""

    curve: LogVarianceCurve
    seasons: tuple[Season, ...]
    of_shocks: tuple[Season, ...]
    """The seasons of the whitened errors."""
    level: Floats
    """For each series, what is added to log variance."""

    @classmethod
    def fit(cls, mean: SmoothedMean, effect: Floats) -> VarianceFunction:
        """Members that move together are worth less, by each series' design ``effect``."""
        regression, design, rows = mean.regression, mean.design, mean.regression.rows
        (squares, dof), level = squares_of(mean, effect), np.zeros(design.n_series)
        steps, periods = regression.terms.steps, regression.model.variance_periods
        first, last = (end[:, None] for end in design.extents)
        jumps = np.where((steps > first) & (steps <= last), steps, np.nan)
        order = slice(None) if design.merge_order is None else design.merge_order
        along_x = partial(LogVarianceCurve.fit, rows.x[order], design.starts, wraps=False)
        if not periods:
            return cls(along_x(squares[order], dof[order], jumps), (), (), level)
        slow = np.ones(1)
        for _ in range(2):  # backfitting
            of_shocks = fit_seasons(periods, regression.sample, squares / slow, dof)
            steady = squares / np.exp(sum(season.at(rows) for season in of_shocks))
            curve = along_x(steady[order], dof[order], jumps)
            slow = np.exp(curve.at(rows.x, rows.series))
        return cls(curve, mean.noise.seasons(mean, of_shocks, slow, dof), of_shocks, level)

    def seasonal(self, locations: Locations, of_shocks: bool = False) -> Floats:
        seasons = self.of_shocks if of_shocks else self.seasons
        return sum((season.at(locations) for season in seasons), np.zeros(locations.x.size))

    def log_variance(self, locations: Locations) -> Floats:
        along = self.curve.at(locations.x, locations.series) + self.level[locations.series]
        return along + self.seasonal(locations) if self.seasons else along

    def averaging(self, variance: Floats, sample: SeriesBlock) -> VarianceFunction:
        """With this mean over each series' rows."""
        now = Segments(sample.design.starts).mean(np.exp(self.log_variance(rows_of(sample))))
        return replace(self, level=self.level + np.log(variance / now))


def squares_of(mean: SmoothedMean, effect: Floats) -> tuple[Floats, Floats]:
    """The squared residuals, none of them zero, and what each is worth."""
    by_series, dof, squares = mean.by_series, mean.residuals.dof, mean.residuals.studentized**2
    # A stretch of zeros has no log variance. Rounding to a step h has the variance h² / 12.
    rounding = (_resolution(mean.regression.sample) / mean.regression.unit) ** 2 / 12
    floor = 0.1 * np.fmin(rounding, by_series.mean(squares)) + 1e-26
    floor += 1e-10 * by_series.mean(squares**0.25) ** 4
    # Even an interpolating trend leaves fourth differences, worth a third of a row each.
    worth = np.minimum(3 * by_series.mean(dof), 1.0) + 1e-300
    dof = np.minimum(dof / by_series.repeat(worth), 1.0) / by_series.repeat(effect)
    return np.maximum(squares, by_series.repeat(floor), out=squares), dof


def fit_seasons(
    periods: tuple[Length, ...],
    sample: SeriesBlock,
    squares: Floats,
    dof: Floats,
    memory: Floats | float = 0.0,
) -> tuple[Season, ...]:
    """Each from what the ones before it leave. ``memory`` is the squares' lag-one correlation."""
    design, rows, seasons = sample.design, rows_of(sample), []
    least = _QUIETEST_SEASON * Segments(design.starts).mean(squares, dof)
    squares, clocks = np.maximum(squares, least[rows.series]), np.zeros(design.n_series, np.int64)
    for period in CyclePeriod.all_of(periods, design, rows):
        # Each square is worth 1 over their AR(1) spectrum at the cycle's frequency.
        turn = np.cos(2 * np.pi / period.count(typical_steps(design)))
        worth = ((1 - 2 * memory * turn + memory**2) / (1 - memory**2)).clip(_LEAST_WORTH, 1)
        data = sample, squares, dof * worth[rows.series]
        season = Season.fit(period, clocks, *data)
        if (has_choice := period.has_choice(design, rows)).any():
            is_better = Season.fit(period, clocks + has_choice, *data).misfit < season.misfit
            season = Season.fit(period, clocks + is_better, *data)
        seasons.append(season)
        squares = squares / np.exp(season.at(rows))
    return tuple(seasons)


def _resolution(sample: SeriesBlock) -> Floats:
    """The step to which each series was rounded; 0 unless some neighbours are equal."""
    by_series, changes = Segments(sample.design.starts), np.abs(np.diff(sample.y, prepend=np.inf))
    changes[sample.design.runs[:-1]] = np.inf
    has_repeats = by_series.min(changes) == 0
    changes[changes == 0] = np.inf
    return np.where(has_repeats, by_series.min(changes), 0.0)
