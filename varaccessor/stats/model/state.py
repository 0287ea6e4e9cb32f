"""The one fit: what it keeps of some series, as plain arrays, and how it is made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.members_correlated import design_effect
from varaccessor.engine.design import Design
from varaccessor.engine.sample import Points, SeriesBlock
from varaccessor.engine.task import Batch
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.noise import NoiseKind
from varaccessor.stats.model.outliers import outlier_rows
from varaccessor.stats.model.population import Population
from varaccessor.stats.model.preconditions import fitted_rows
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Locations, Segments, keep_rows, rows_of
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.steps import with_found_steps
from varaccessor.stats.model.trends import TrendKind
from varaccessor.stats.model.variance import VarianceFunction, VariancePosterior

_MOST_REFITS = 6
_FEW_DOF = 20.0
# A further refit follows if a log weight moves by this much, which takes a spike or a jump.
_UNSETTLED = 5.0
# Weights are refused if they multiply the sum of the squared residuals by more than this.
_MOST_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class State:
    """What only some calls need is made on first use."""

    model: Model
    whole: SeriesBlock
    used: Bools
    """The rows in the fit: no outliers, and no member that is too short."""
    dropped: Bools
    unweighted: SmoothedMean

    @classmethod
    def fit(cls, model: Model, whole: SeriesBlock) -> State:
        dropped = outlier_rows(model, whole)
        used = fitted_rows(model, whole.design, dropped)
        mean = SmoothedMean.fit(PartialRegression.choose(model, keep_rows(whole, used)))
        if model.breaks == "auto":
            mean = with_found_steps(mean)
        return cls(model, whole, used, dropped, mean)

    @property
    def trend(self) -> TrendKind:
        return self.unweighted.trend

    @property
    def noise(self) -> NoiseKind:
        return self.unweighted.noise

    @property
    def sample(self) -> SeriesBlock:
        return self.unweighted.regression.sample

    @property
    def design(self) -> Design:
        return self.sample.design

    @property
    def by_series(self) -> Segments:
        return self.unweighted.by_series

    @property
    def unit(self) -> Floats:
        return self.unweighted.regression.unit

    @property
    def steps(self) -> Floats:
        """The x of each step, given or found, by series and step; NaN where a series has fewer."""
        return self.unweighted.regression.terms.steps

    @property
    def noutliers(self) -> Floats:
        return Segments(self.whole.design.starts).sum(self.dropped)

    @property
    def defined(self) -> Floats:
        """1, or NaN where there is no noise to take a ratio to."""
        return np.where(self.unweighted.regression.is_exact, np.nan, 1.0)

    @property
    def mean(self) -> SmoothedMean:
        model = self.model
        is_seasonal = model.variance_periods and not model.is_least_squares
        return self._weighted[0] if model.is_locally_weighted or is_seasonal else self.unweighted

    @cached_property
    def scale(self) -> VarianceFunction:
        is_weighted = self.mean is not self.unweighted
        scale = self._weighted[1] if is_weighted else VarianceFunction.fit(self.mean, self.effect)
        if self.model.is_locally_weighted:
            return scale
        return scale.averaging(self.posterior.estimate, self.sample)

    @property
    def whitened(self) -> Floats:
        """The studentized residuals over the local size of the shocks."""
        rows, scale = rows_of(self.sample), self.scale
        local = scale.curve.at(rows.x, rows.series) + scale.seasonal(rows, of_shocks=True)
        return self.mean.residuals.studentized / np.exp(local / 2)

    @cached_property
    def posterior(self) -> VariancePosterior:
        return VariancePosterior.of(self.mean, self.effect)

    @cached_property
    def population(self) -> Population | None:
        return Population.of(self.mean) if self.trend.support(self.design).grouped else None

    @property
    def common_mean(self) -> SmoothedMean:
        """The one with the trend of each whole series, rather than those of its members."""
        return self.mean if self.population is None else self.population.pooled

    @cached_property
    def effect(self) -> Floats:
        """Kish's design effect: members that move together are worth less than independent ones."""
        if self.trend.support(self.design).merge_order is None:
            return np.ones(self.design.n_series)
        residuals = self.unweighted.residuals.plain
        return np.nan_to_num(design_effect(Batch(self.design, residuals[:, None]))[0][:, 0], nan=1)

    @cached_property
    def runs(self) -> Ints:
        """For each run of the whole sample, its number in the fit; -1 if it was left out."""
        is_fitted = np.logical_or.reduceat(self.used, self.whole.design.runs[:-1])
        return np.where(is_fitted, np.cumsum(is_fitted) - 1, -1)

    def locate(self, points: Points) -> Locations:
        """Without members of their own, points belong to the first that was fitted."""
        by_series = Segments(points.starts)
        runs = by_series.repeat(self.design.series[:-1])
        if points.runs is not None:
            runs = np.maximum(self.runs[points.runs], runs)
        return Locations(points.x, runs, by_series.owners, points.known)

    def outliers(self) -> Locations:
        rows = rows_of(self.whole).take(self.dropped)
        return rows._replace(runs=self.runs[rows.runs])

    def on_rows(self, used: Floats, dropped: Floats | float) -> Floats:
        """For every row of the whole sample; NaN for a member that was left out."""
        if self.used.all():
            return used
        values = np.full(self.used.size, np.nan)
        values[self.used], values[self.dropped] = used, dropped
        return values

    @cached_property
    def _weighted(self) -> tuple[SmoothedMean, VarianceFunction]:
        """Iteratively reweighted by 1 / σ(x).

        Any other model is weighted once, and only by the cycles of σ, which many rows support.
        """
        mean, by_series, rows = self.unweighted, self.by_series, rows_of(self.sample)
        scale, log_weights = VarianceFunction.fit(mean, self.effect), np.zeros(rows.x.size)
        is_local = self.model.is_locally_weighted
        most = _MOST_GROWTH * by_series.sum(mean.residuals.studentized**2)
        # From few residuals the weights are mostly chance, so they are shrunk towards 1.
        trust = 1 / (1 + (_FEW_DOF / by_series.sum(mean.residuals.dof)) ** 2)
        moving = np.ones(trust.size, bool)
        for refit in range(_MOST_REFITS if is_local else 1):
            log_variance = scale.log_variance(rows) if is_local else scale.seasonal(rows)
            wanted = np.clip(-trust[rows.series] * by_series.demean(log_variance), -40.0, 12.0)
            if refit:
                moving &= by_series.max(np.abs(wanted - log_weights)) > _UNSETTLED
            if not moving.any():
                break
            for _ in range(2):  # a series that has stopped keeps its weights, and so its answer
                trial = np.where(moving[rows.series], wanted, log_weights)
                mean = mean.weighted(np.exp(trial / 2))
                has_left = by_series.sum(mean.residuals.studentized**2) > most
                if not (moving & has_left & is_local).any():
                    break
                moving &= ~has_left
            log_weights, scale = trial, VarianceFunction.fit(mean, self.effect)
        return mean, scale
