"""The two kinds of noise, which answer the same questions of a fit in their own ways."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from varaccessor._typing import Floats
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.kernels.statespace_smoother import INNOVATION, RESIDUAL, SPIKE, SPIKE_VARIANCE
from varaccessor.stats.model.search import DERIVATIVE, Draws, Problem, search, search_roughness
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.model.solver import LANES, LaneSum
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.variance import Season, fit_seasons
from varaccessor.stats.tuning import comparisons as tuning

if TYPE_CHECKING:
    from varaccessor.stats.model.log_variance import LogVarianceCurve
    from varaccessor.stats.model.mean import SmoothedMean
    from varaccessor.stats.model.regression import PartialRegression
    from varaccessor.stats.model.state import State

# More covariates than this, and all cycles, are fitted before the search and corrected after it.
_FEW_COVARIATES = 3
_LEAST_ROW_DOF = 1e-6
# Even a trend that all but interpolates leaves fourth differences, worth this much of a row each.
_LEAST_WORTH = 0.38


class Residuals(NamedTuple):
    """By row, in the regression's unit. They are most of a long series' memory."""

    plain: Floats
    studentized: Floats
    """Nearly uncorrelated, and each with the variance of its own row's noise."""
    dof: Floats
    """What each of those is worth, from 0 to 1."""
    deleted: Floats
    """The error of a prediction from all the other rows, over its standard deviation."""
    mean_square: Floats
    """By series and lane: the mean square of the noise in the data, with what the mean took."""
    absorbed: Floats
    """The share of that which the mean took."""
    trend_dof: Floats


class IndependentNoise:
    """White noise, beside which only the trend's roughness is unknown."""

    short_memory = 0.0
    """The lag-one correlation of the plain models under which steps are proposed."""
    slow_share = 0.0
    """The share of a variance's sampling error that comes from slow swings."""

    def search(self, regression: PartialRegression, problem: Problem) -> Draws:
        return search_roughness(problem)

    def residuals(self, mean: SmoothedMean) -> Residuals:
        """The studentized ones are deleted errors over their sd from the noise alone."""
        regression, by_series = mean.regression, mean.by_series
        wanted = [LaneSum(kind) for kind in (RESIDUAL, SPIKE, SPIKE_VARIANCE)]
        wanted.append(LaneSum(SPIKE_VARIANCE, weights=DERIVATIVE))
        (plain, deleted, dof, share), _, totals = mean.smooth(wanted)
        # Of a deleted error's variance 1 / P, the noise makes 1 + d log P / d log roughness.
        share /= dof
        np.clip(np.nan_to_num(share + 1), 1e-6, 1, out=share)
        dof -= mean.coefficient_variances([SPIKE]).rows[0]
        dof *= regression.kept_at(regression.rows)
        _divide_by_root(deleted, dof, _LEAST_ROW_DOF)
        studentized = np.divide(deleted, np.sqrt(share), out=share)
        studentized /= regression.row_weights
        deleted /= by_series.repeat(np.sqrt(mean.typical_variance))
        by_lane = np.array([by_series.mean(studentized**2, dof), 1 - by_series.mean(dof)])
        mean_square, absorbed = by_lane[..., None].repeat(LANES, axis=2)
        trend_dof = mean.trend.dof(mean, totals)
        return Residuals(plain, studentized, dof, deleted, mean_square, absorbed, trend_dof)

    def inflation(self, mean: SmoothedMean) -> tuple[Floats, Floats]:
        """By series and lane, the factors on the variance of a mean and of a mean square."""
        return np.ones_like(mean.variance), np.ones_like(mean.variance)

    def kurtosis_share(self, errors: Floats, by_series: Segments) -> Floats | float:
        """The share of the shocks' excess kurtosis that shows in these deleted errors."""
        return 1.0

    def seasons(
        self, mean: SmoothedMean, of_shocks: tuple[Season, ...], slow: Floats, dof: Floats
    ) -> tuple[Season, ...]:
        """The cycles of the noise's variance, given those of its shocks and the ``slow`` curve."""
        return of_shocks

    def level_variance(self, state: State, curve: LogVarianceCurve) -> Floats | float:
        """What the doubt about the correlation adds to the variance of the curve's level."""
        return 0.0

    def residual_overlap(self, mean: SmoothedMean) -> Floats | float:
        """Σⱼ ρᵢⱼ² over the other residuals, which about a smoother is 1 / (1 - dof / n) - 1."""
        lines = mean.regression.line_dof
        # The members' lines correlate rows over all their range, and so count for half.
        taken = mean.residuals.trend_dof - lines + np.maximum(lines - 2, 0) / 2
        return 1 / np.maximum(1 - taken / (mean.design.nobs - lines), _LEAST_WORTH) - 1

    def variance_left(self, state: State, mean_square: Floats) -> Floats:
        """By row, the share of the noise's variance that is left in the standardized residuals."""
        left = mean_square / state.by_series.mean(state.whitened**2)
        return np.where(state.used, Segments(state.whole.design.starts).repeat(left), 1.0)


class CorrelatedNoise:
    """Any of the families in ``correlations.py``, averaged by their posterior."""

    short_memory = 0.6

    @property
    def slow_share(self) -> float:
        return tuning.SLOW_SHARE

    def search(self, regression: PartialRegression, problem: Problem) -> Draws:
        is_few = len(regression.model.covariates) <= _FEW_COVARIATES
        return search(problem, regression.terms.parts["cycle" if is_few else "covariates"].stop)

    def residuals(self, mean: SmoothedMean) -> Residuals:
        """The studentized ones are one-step errors. Every lane is brought to the typical σ²."""
        regression, rows = mean.regression, mean.design.nobs[:, None]
        alike = mean.typical_variance[:, None] / mean.variance
        wanted = [LaneSum(kind, weights=alike / LANES) for kind in (SPIKE, SPIKE_VARIANCE)]
        wanted += [LaneSum(INNOVATION, weights=np.sqrt(alike) / LANES), LaneSum(RESIDUAL)]
        (deleted, dof, studentized, plain), _, totals = mean.smooth(wanted)
        (of_spike, of_innovation), _, of_columns = mean.coefficient_variances([SPIKE, INNOVATION])
        kept = regression.kept_at(regression.rows)
        dof -= of_spike
        dof *= kept
        _divide_by_root(deleted, dof, _LEAST_ROW_DOF)
        np.multiply(studentized != 0, (1 - of_innovation) * kept, out=dof)
        _divide_by_root(studentized, dof, _LEAST_ROW_DOF**0.5)
        studentized /= regression.row_weights
        deleted /= mean.by_series.repeat(np.sqrt(mean.typical_variance))

        # Σ noise² = Σ residual² + the posterior variance of the trend and of the columns.
        squares, taken = totals[smoother.SQUARES], mean.trend.absorbed(mean, totals)
        taken = taken + of_columns[smoother.SQUARES] * mean.coefficient_variance_ratio
        mean_square = (squares + mean.variance * taken) / (rows - regression.lost[:, None])
        absorbed, trend_dof = 1 - squares / mean_square / rows, mean.trend.dof(mean, totals)
        return Residuals(plain, studentized, dof, deleted, mean_square, absorbed, trend_dof)

    def inflation(self, mean: SmoothedMean) -> tuple[Floats, Floats]:
        return mean.system.inflation(mean.models)

    def kurtosis_share(self, errors: Floats, by_series: Segments) -> Floats | float:
        """A sum of two shocks with the lag-one correlation r keeps 1 - 2r² of it."""
        products = errors[1:] * errors[:-1] * (by_series.positions[1:] > 0)
        total = Segments((by_series.bounds - 1).clip(0)).sum(products)
        correlation = total / (by_series.mean(errors * errors) + 1e-300) / by_series.sizes
        return np.maximum(1 - 2 * correlation**2, 0.5)

    def seasons(
        self, mean: SmoothedMean, of_shocks: tuple[Season, ...], slow: Floats, dof: Floats
    ) -> tuple[Season, ...]:
        """Noise with a long memory follows its shocks late and smoothly, so it gets its own."""
        plain, total = mean.residuals.plain, mean.design.total
        memory = np.minimum((total(plain * np.roll(plain, 1)) / total(plain * plain)) ** 2, 0.999)
        model, sample = mean.regression.model, mean.regression.sample
        return fit_seasons(model.variance_periods, sample, plain**2 / slow, dof, memory)

    def level_variance(self, state: State, curve: LogVarianceCurve) -> Floats | float:
        return np.fmax(state.posterior.log_variance - curve.dispersion / curve.total_dof, 0.0)

    def residual_overlap(self, mean: SmoothedMean) -> Floats | float:
        return 0.0

    def variance_left(self, state: State, mean_square: Floats) -> Floats:
        return Segments(state.whole.design.starts).repeat(mean_square)


NoiseKind = IndependentNoise | CorrelatedNoise
_KINDS: dict[str, NoiseKind] = {"independent": IndependentNoise(), "correlated": CorrelatedNoise()}


def noise_of(model: Model) -> NoiseKind:
    return _KINDS[model.noise]


def _divide_by_root(values: Floats, dof: Floats, least: float) -> None:
    """In place. A row that is worth next to nothing gets 0 for both."""
    is_void = ~(dof > least)
    values /= np.sqrt(dof)
    values[is_void] = dof[is_void] = 0.0
