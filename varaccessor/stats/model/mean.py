"""The mean of each series under its 32 drawn models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats
from varaccessor.engine.design import Design
from varaccessor.engine.sample import SeriesBlock
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model.bands import CURVE_COVARIANCES
from varaccessor.stats.model.noise import NoiseKind, Residuals, noise_of
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.search import Draws, Problem
from varaccessor.stats.model.segments import Locations, Segments, rows_of, typical_steps
from varaccessor.stats.model.solver import LANES, LaneSum, Models, Smoothed, System, UnseenRows
from varaccessor.stats.model.trends import TrendKind, trend_of

_VARIANCES = *CURVE_COVARIANCES, smoother.SURPRISE_VARIANCE, smoother.SPIKE_VARIANCE


@dataclass(frozen=True, eq=False)
class SmoothedMean:
    """Arrays are by series, with the lanes last, and in the regression's unit."""

    regression: PartialRegression
    draws: Draws
    variance: Floats
    """σ², as each model has it."""
    dof: Floats
    coefficients: Floats
    """Less the regression's ``start``."""
    variances: Floats
    """The coefficients', over σ²."""
    root: Floats
    """A square root of their covariance matrix, in the first lane."""

    @classmethod
    def fit(cls, regression: PartialRegression) -> SmoothedMean:
        problem = regression.problem()
        draws = noise_of(regression.model).search(regression, problem)
        return cls.under(regression, draws, problem)

    @classmethod
    def under(
        cls, regression: PartialRegression, draws: Draws, problem: Problem | None = None
    ) -> SmoothedMean:
        """Given the models."""
        problem = problem or regression.problem()
        system, dof = replace(problem.system, roughness=draws.roughness), problem.noise_dof
        squares, _, coefficients, variances, covariance = system.solve(draws.models, whole=True)
        sd = np.sqrt(variances[..., :1].clip(0))
        correlation = np.nan_to_num(covariance / sd / sd.swapaxes(1, 2), posinf=0, neginf=0)
        values, vectors = np.linalg.eigh(correlation)
        root = np.nan_to_num(sd) * vectors * np.sqrt(values.clip(0))[:, None]
        return cls(regression, draws, squares / dof[:, None], dof, coefficients, variances, root)

    def weighted(self, weights: Floats) -> SmoothedMean:
        """Fitted again, with 1 over each row's standard deviation."""
        return self.fit(replace(self.regression, weights=weights))

    @property
    def design(self) -> Design:
        return self.regression.sample.design

    @property
    def by_series(self) -> Segments:
        return Segments(self.design.starts)

    @property
    def trend(self) -> TrendKind:
        return trend_of(self.regression.model)

    @property
    def noise(self) -> NoiseKind:
        return noise_of(self.regression.model)

    @property
    def models(self) -> Models:
        return self.draws.models

    @property
    def first_lane(self) -> Models:
        return self.models.take(np.zeros(self.variance.shape, np.int64))

    @cached_property
    def uncertain_models(self) -> Models:
        return self.trend.uncertain_models(self)

    @property
    def system(self) -> System:
        return replace(self.regression.problem().system, roughness=self.draws.roughness)

    @cached_property
    def residuals(self) -> Residuals:
        return self.noise.residuals(self)

    @property
    def evidence(self) -> Floats:
        """The logarithm of the marginal likelihood, with y in the terms' unit."""
        return self.draws.evidence - self.dof * np.log(self.regression.scale + 1e-300)

    @property
    def typical_variance(self) -> Floats:
        return np.exp(np.log(self.variance).mean(axis=1))

    @property
    def combination(self) -> Floats:
        """(1, -β), which gives y - Xβ: what the trend and the noise have to explain."""
        return np.concatenate([np.ones_like(self.variance)[:, None], -self.coefficients], axis=1)

    @property
    def coefficient_variance_ratio(self) -> Floats:
        """Each lane's ``variances`` over the first lane's: their geometric mean."""
        ratios = np.nan_to_num(np.log(self.variances / self.variances[..., :1]))
        return np.exp(ratios.sum(axis=1) / (self.variances[..., :1] > 0).sum(axis=1).clip(1))

    def times_variance(self, quantity: int) -> LaneSum:
        """The lanes' mean of a variance that the smoother gives over σ²."""
        return LaneSum(quantity, weights=self.variance / LANES)

    def unseen(
        self, locations: Locations, y: Floats | None = None, weights: Floats | float = 1.0
    ) -> UnseenRows:
        values = self.regression.values(locations, y)
        return UnseenRows(locations.x, locations.runs, values, weights)

    def smooth(self, wanted: Sequence[LaneSum], unseen: UnseenRows | None = None) -> Smoothed:
        """At the fitted coefficients. ``coefficient_variances`` has what their errors add."""
        system = self.system
        found = system.smooth(self.models, self.combination, wanted, unseen)
        if self.uncertain_models is not self.models:
            other = system.smooth(self.uncertain_models, self.combination, wanted, unseen)
            which = [one.quantity in _VARIANCES for one in wanted]
            found.rows[which], found.unseen[which] = other.rows[which], other.unseen[which]
            found.totals[smoother.ABSORBED] = other.totals[smoother.ABSORBED]
        return found

    def directions(self) -> Iterator[Floats]:
        """The columns of ``root``, one to a lane: the independent errors of the coefficients."""
        count, size = self.root.shape[:2]
        for first in range(0, size, LANES):
            some = self.root[..., first : first + LANES]
            combination = np.zeros((count, size + 1, LANES))
            combination[:, 1:, : some.shape[2]] = some
            yield combination

    def coefficient_variances(
        self, quantities: Sequence[int], unseen: UnseenRows | None = None
    ) -> Smoothed:
        """What the coefficients' errors add to some variances, over σ², in the first lane."""
        wanted = [LaneSum(one, times=one, weights=1.0) for one in quantities]
        zeros = np.zeros((len(wanted), 1))
        total = Smoothed(zeros, zeros, np.zeros((4, self.design.n_series, 1)))
        if self.root.size:
            system = self.system
            for combination in self.directions():
                rows, asked, totals = system.smooth(self.first_lane, combination, wanted, unseen)
                totals = totals.sum(axis=2, keepdims=True)
                total = Smoothed(*map(np.add, total, (rows, asked, totals)))
        return total

    def effects(self) -> Floats:
        """The coefficients in full, in the terms' unit."""
        regression = self.regression
        return regression.start[..., None] + regression.scale[:, None, None] * self.coefficients

    def base(self, locations: Locations, is_rate: bool = False) -> Floats:
        """The part of the trend, or of its rate, that came off first; in the terms' unit."""
        regression, x = self.regression, locations.x
        if not any(one.part == "trend" for one in regression.removed):
            return regression.line[locations.runs, 2] if is_rate else regression.line_at(locations)
        if not is_rate:
            unit = regression.terms.unit[locations.series]
            return regression.line_at(locations) + self.part("trend", locations) / unit
        step = typical_steps(self.design)[locations.series] / 64
        after, before = (self.base(locations._replace(x=x + h)) for h in (step, -step))
        return (after - before) / (2 * step)

    def part(self, name: str, locations: Locations) -> Floats:
        """The cycle, the covariates, the breaks, or a trend that came off first; in y's unit."""
        terms, total = self.regression.terms, np.zeros(locations.x.size)
        effects = self.effects().mean(axis=2)[locations.series]
        own = terms.parts.get(name, slice(0, 0))
        if own.stop > own.start:
            total += np.einsum("ij,ij->i", terms.values(locations)[:, 1:][:, own], effects[:, own])
        for removed in (one for one in self.regression.removed if one.part == name):
            values = removed.at(locations)
            total += values[:, 0] - np.einsum("ij,ij->i", values[:, 1:], effects)
        return total * terms.unit[locations.series]

    def without_terms(self, sample: SeriesBlock) -> Floats:
        """The members' own trends plus the noise, in the terms' unit."""
        terms, rows, y = self.regression.terms, rows_of(sample), sample.y
        if self.root.size or self.regression.removed:
            for name in self.trend.common_parts:
                y = y - self.part(name, rows)
        return (y - terms.origin[rows.series]) / terms.unit[rows.series]
