"""The one fit: what it keeps of some series, as plain arrays, and how it is made."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.sample import Points, SeriesBlock
from varaccessor.engine.task import Batch
from varaccessor.stats.model import ragged
from varaccessor.stats.model.changes.breaks import find_breaks
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.population import Population
from varaccessor.stats.model.preconditions import fitted_rows
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.robust import outlier_rows
from varaccessor.stats.model.scale.scale import Scale
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spots import Locations, keep_rows
from varaccessor.stats.model.variance import VariancePosterior
from varaccessor.stats.repeated.design_effect import design_effect

_MOST_REFITS = 6
_FEW_DOF = 20.0
# A further refit follows if a log weight moves by this much, which takes a spike or a jump.
_UNSETTLED = 5.0
# Weights that raise the residuals' total by more than this have let the trend leave the data.
_MOST_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class State:
    """What only some calls need is made on first use; ``complete`` does every search now."""

    model: Model
    whole: SeriesBlock
    used: Bools
    """The rows in the fit: no outliers, and no member that is too short."""
    dropped: Bools
    unweighted: Mean

    @classmethod
    def fit(cls, model: Model, whole: SeriesBlock) -> State:
        used, dropped = fitted_rows(model, whole.design), outlier_rows(model, whole)
        used &= ~dropped
        if model.trend == "shared":  # an outlier may have left another row alone at its x
            used[used] = fitted_rows(model, ragged.keep_rows(whole.design, used))
        sample = keep_rows(whole, used)
        mean = Mean.fit(Regression.choose(model, sample))
        if model.breaks == "auto":
            mean = find_breaks(mean).applied_to(mean)
        return cls(model, whole, used, dropped, mean)

    def complete(self) -> State:
        _ = self.mean, self.population
        return self

    @property
    def sample(self) -> SeriesBlock:
        return self.unweighted.regression.sample

    @property
    def design(self) -> Design:
        return self.sample.design

    @property
    def unit(self) -> Floats:
        return self.unweighted.regression.unit

    @property
    def defined(self) -> Floats:
        """1, or NaN where there is no noise to take a ratio to."""
        return np.where(self.unweighted.regression.is_exact, np.nan, 1.0)

    @property
    def mean(self) -> Mean:
        is_free = self.model.trend == "smooth" and not self.model.is_correlated
        is_seasonal = self.model.variance_periods and not self.model.is_least_squares
        return self._weighted[0] if is_free or is_seasonal else self.unweighted

    @cached_property
    def scale(self) -> Scale:
        mean = self.mean
        scale = Scale.fit(mean, self.effect) if mean is self.unweighted else self._weighted[1]
        if self.model.trend == "smooth" and not self.model.is_correlated:
            return scale
        return scale.averaging(self.posterior.estimate, self.sample)

    @cached_property
    def posterior(self) -> VariancePosterior:
        return VariancePosterior.of(self.mean, self.effect)

    @cached_property
    def population(self) -> Population | None:
        is_pooled = self.design.grouped and self.model.trend != "shared"
        return Population.of(self.mean) if is_pooled else None

    @cached_property
    def effect(self) -> Floats:
        """By how much members that move together are worth less than independent ones."""
        if self.design.merge_order is None or self.model.trend == "shared":
            return np.ones(self.design.n_series)
        residuals = self.unweighted.residuals.plain
        return np.nan_to_num(design_effect(Batch(self.design, residuals[:, None]))[0][:, 0], nan=1)

    @cached_property
    def runs(self) -> Ints:
        """For each run of the whole sample, its number in the fit; -1 if it was left out."""
        is_fitted = np.logical_or.reduceat(self.used, self.whole.design.runs[:-1])
        return np.where(is_fitted, np.cumsum(is_fitted) - 1, -1)

    def spots(self, points: Points) -> Locations:
        """Without members of their own, points belong to the first that was fitted."""
        series = ragged.owners(points.starts)
        runs = ragged.each(self.design.series[:-1], points.starts)
        if points.runs is not None:
            runs = np.maximum(self.runs[points.runs], runs)
        return Locations(points.x, runs, series, points.known)

    def outliers(self) -> Locations:
        spots = Locations.of(self.whole).take(self.dropped)
        return spots._replace(runs=self.runs[spots.runs])

    def on_rows(self, used: Floats, dropped: Floats | float) -> Floats:
        """For every row of the whole sample; NaN for a member that was left out."""
        if self.used.all():
            return used
        values = np.full(self.used.size, np.nan)
        values[self.used], values[self.dropped] = used, dropped
        return values

    @cached_property
    def _weighted(self) -> tuple[Mean, Scale]:
        """The mean again, in the light of the noise's size.

        Correlated noise takes only the cycles of that size, which many rows support.
        """
        mean, starts, spots = self.unweighted, self.design.starts, Locations.of(self.sample)
        scale, log_weights = Scale.fit(mean, self.effect), np.zeros(spots.x.size)
        is_free = self.model.trend == "smooth" and not self.model.is_correlated
        most = _MOST_GROWTH * ragged.sums(mean.residuals.studentized**2, starts)
        # From few residuals the weights are mostly chance, which a refit would feed on.
        trust = 1 / (1 + (_FEW_DOF / ragged.sums(mean.residuals.dof, starts)) ** 2)
        moving = np.ones(trust.size, bool)
        for refit in range(_MOST_REFITS if is_free else 1):
            wanted = scale.log_variance(spots) if is_free else scale.seasonal(spots)
            wanted = ragged.means(wanted, starts)[spots.series] - wanted
            wanted = np.clip(trust[spots.series] * wanted, -40.0, 12.0)
            moving &= (ragged.largest(np.abs(wanted - log_weights), starts) > _UNSETTLED) | (
                not refit
            )
            if not moving.any():
                break
            for _ in range(2):  # a series that has stopped keeps its weights, and so its answer
                trial = np.where(moving[spots.series], wanted, log_weights)
                mean = Mean.fit(replace(mean.regression, weights=np.exp(trial / 2)))
                has_left = ragged.sums(mean.residuals.studentized**2, starts) > most
                if not (moving & has_left & is_free).any():
                    break
                moving &= ~has_left
            log_weights, scale = trial, Scale.fit(mean, self.effect)
        return mean, scale
