"""The mean of each series under its 32 drawn models, and what it leaves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats
from varaccessor.engine.design import Design
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model import ragged
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.roughness import DERIVATIVE, search_roughness
from varaccessor.stats.model.search import Draws, Problem, search
from varaccessor.stats.model.solver import LANES, NOTHING, Models, Places, Sum, System
from varaccessor.stats.model.spots import Locations

# More covariates than this, and all cycles, are fitted before the search and corrected after it.
_FEW_COVARIATES = 3
_VARIANCES = (
    smoother.LEVEL_VARIANCE,
    smoother.LEVEL_BY_SLOPE,
    smoother.SLOPE_VARIANCE,
    smoother.SURPRISE_VARIANCE,
    smoother.SPIKE_VARIANCE,
)
_LEAST_ROW_DOF = 1e-6


class Residuals(NamedTuple):
    """By row, in the regression's unit."""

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


class Smoothed(NamedTuple):
    rows: Floats
    places: Floats
    totals: Floats


@dataclass(frozen=True, eq=False)
class Mean:
    """Arrays are by series, with the lanes last, and in the regression's unit."""

    regression: Regression
    draws: Draws
    variance: Floats
    """σ², as each model has it."""
    dof: Floats
    coefficients: Floats
    """Less the regression's ``start``."""
    variances: Floats
    """The coefficients', over σ²."""
    root: Floats
    """A square root of their matrix, in the first lane."""

    @classmethod
    def fit(cls, regression: Regression) -> Mean:
        problem, parts = regression.problem(), regression.terms.parts
        if not regression.model.is_correlated:
            return cls.under(regression, search_roughness(problem), problem)
        is_few = len(regression.model.covariates) <= _FEW_COVARIATES
        prefitted = parts["cycle" if is_few else "covariates"].stop
        return cls.under(regression, search(problem, prefitted), problem)

    @classmethod
    def under(cls, regression: Regression, draws: Draws, problem: Problem | None = None) -> Mean:
        """Given the models."""
        problem = problem or regression.problem()
        solution = replace(problem.system, roughness=draws.roughness).solve(
            draws.models, whole=True
        )
        sd = np.sqrt(solution.variances[..., :1].clip(0))
        correlation = np.nan_to_num(
            solution.covariance / sd / sd.swapaxes(1, 2), posinf=0, neginf=0
        )
        values, vectors = np.linalg.eigh(correlation)
        root = np.nan_to_num(sd) * vectors * np.sqrt(values.clip(0))[:, None]
        dof = problem.noise_dof
        return cls(regression, draws, solution.squares / dof[:, None], dof, *solution[2:4], root)

    @property
    def design(self) -> Design:
        return self.regression.sample.design

    @property
    def models(self) -> Models:
        return self.draws.models

    @property
    def system(self) -> System:
        return replace(self.regression.problem().system, roughness=self.draws.roughness)

    @property
    def evidence(self) -> Floats:
        """The logarithm of the marginal likelihood, with y in the terms' unit."""
        return self.draws.evidence - self.dof * np.log(self.regression.scale + 1e-300)

    @property
    def scaled(self) -> Floats:
        """The weights for a mean over the lanes of something times σ²."""
        return self.variance / LANES

    @property
    def combination(self) -> Floats:
        """Of the series and its columns: what the trend and the noise have to explain."""
        return np.concatenate([np.ones_like(self.variance)[:, None], -self.coefficients], axis=1)

    def places(
        self, spots: Locations, y: Floats | None = None, weights: Floats | float = 1.0
    ) -> Places:
        return Places(spots.x, spots.runs, self.regression.values(spots, y), weights)

    def smooth(
        self, wanted: Sequence[Sum], places: Places | None = None, tilts: Floats = NOTHING
    ) -> Smoothed:
        system = self.system
        found = Smoothed(*system.smooth(self.models, self.combination, wanted, places, tilts))
        if self.uncertain is not self.models:
            other = system.smooth(self.uncertain, self.combination, wanted, places, tilts)
            variances = [one.quantity in _VARIANCES for one in wanted]
            found.rows[variances], found.places[variances] = (
                other[0][variances],
                other[1][variances],
            )
            found.totals[smoother.ABSORBED] = other[2][smoother.ABSORBED]
        return found

    @cached_property
    def uncertain(self) -> Models:
        """The models that give variances. They differ only for a trend of stated length."""
        if isinstance(self.regression.model.trend, str):
            return self.models
        return self.regression.problem().as_uncertain(self.models)

    @property
    def first_lane(self) -> Models:
        return self.models.take(np.zeros(self.variance.shape, np.int64))

    def directions(self) -> Iterator[Floats]:
        """Combinations of the columns that are each one independent error of the coefficients."""
        count, size = self.root.shape[:2]
        for first in range(0, size, LANES):
            some, combination = (
                self.root[..., first:][..., :LANES],
                np.zeros((count, size + 1, LANES)),
            )
            combination[:, 1:, : some.shape[2]] = some
            yield combination

    def from_coefficients(
        self, pairs: Sequence[tuple[int, int]], places: Places | None = None
    ) -> Smoothed:
        """What the coefficients' errors add to some covariances, over σ², in the first lane."""
        wanted = [Sum(one, other, weights=1.0) for one, other in pairs]
        zeros, system = np.zeros((len(pairs), 1)), self.system if self.root.size else None
        total = Smoothed(zeros, zeros, np.zeros((4, self.design.n_series, 1)))
        for combination in self.directions():
            assert system is not None
            rows, asked, totals = system.smooth(self.first_lane, combination, wanted, places)
            totals = totals.sum(axis=2, keepdims=True)
            total = Smoothed(total.rows + rows, total.places + asked, total.totals + totals)
        return total

    @cached_property
    def residuals(self) -> Residuals:
        """In place where it can be, since these arrays are most of a long series' memory."""
        regression, design = self.regression, self.design
        is_correlated = regression.model.is_correlated
        typical = np.exp(np.log(self.variance).mean(axis=1, keepdims=True))
        alike = typical / self.variance if is_correlated else np.ones(1)
        kinds = smoother.SPIKE, smoother.SPIKE_VARIANCE
        wanted = [Sum(smoother.RESIDUAL), *(Sum(kind, weights=alike / LANES) for kind in kinds)]
        of_white = Sum(smoother.SPIKE_VARIANCE, weights=DERIVATIVE)
        of_correlated = Sum(smoother.INNOVATION, weights=np.sqrt(alike) / LANES)
        wanted.append(of_correlated if is_correlated else of_white)
        (plain, deleted, dof, studentized), _, totals = self.smooth(wanted)
        pairs = [(kind, kind) for kind in (smoother.SPIKE, smoother.INNOVATION)]
        (of_spike, of_innovation), _, of_columns = self.from_coefficients(pairs)
        kept = regression.kept_at(Locations.of(regression.sample))
        if not is_correlated:
            # A deleted error's variance leaves room for bias. Its derivative tells the noise.
            studentized /= dof
            np.clip(np.nan_to_num(studentized + 1), 1e-6, 1, out=studentized)
        dof -= of_spike
        dof *= kept
        _divide_by_root(deleted, dof, _LEAST_ROW_DOF)
        if is_correlated:
            np.multiply(studentized != 0, (1 - of_innovation) * kept, out=dof)
            _divide_by_root(studentized, dof, _LEAST_ROW_DOF**0.5)
        else:
            np.divide(deleted, np.sqrt(studentized), out=studentized)
        studentized /= regression.weights if regression.weights.size else 1.0
        deleted /= ragged.each(np.sqrt(typical[:, 0]), design.starts)

        mean_square, absorbed, trend_dof = self._totals(totals, of_columns[smoother.SQUARES])
        if not is_correlated:
            mean_square[:] = ragged.means(studentized**2, design.starts, dof)[:, None]
            absorbed[:] = 1 - ragged.means(dof, design.starts)[:, None]
        return Residuals(plain, studentized, dof, deleted, mean_square, absorbed, trend_dof)

    @property
    def _unsureness(self) -> Floats:
        """How much less sure of the coefficients each lane is than the first, for the same σ²."""
        ratios = np.nan_to_num(np.log(self.variances / self.variances[..., :1]))
        return np.exp(ratios.sum(axis=1) / (self.variances[..., :1] > 0).sum(axis=1).clip(1))

    def _totals(self, totals: Floats, of_columns: Floats) -> tuple[Floats, Floats, Floats]:
        """The noise's mean square and the share of it that the mean took; and the trend's dof."""
        regression, rows, problem = self.regression, self.design.nobs, self.regression.problem()
        lines = rows - self.design.pool(problem.system.free_rows)
        taken, trend_dof = totals[smoother.ABSORBED], lines + totals[smoother.DOF].mean(axis=1)
        if regression.model.trend == "shared":
            trend_dof = regression.lost
        elif not isinstance(regression.model.trend, str):
            trend_dof = lines + problem.stated_dof
            taken = trend_dof[:, None] * problem.taken_power(self.models.noise).mean(axis=0)
        squares = totals[smoother.SQUARES]
        mean_square = (squares + self.variance * (taken + of_columns * self._unsureness)) / (
            rows - regression.lost
        )[:, None]
        return mean_square, 1 - squares / mean_square / rows[:, None], trend_dof

    def effects(self) -> Floats:
        """The coefficients in full, in the terms' unit."""
        regression = self.regression
        return regression.start[..., None] + regression.scale[:, None, None] * self.coefficients

    def base(self, spots: Locations, is_rate: bool = False) -> Floats:
        """The part of the trend, or of its rate, that came off first; in the terms' unit."""
        regression = self.regression
        base = regression.line[spots.runs, 2] if is_rate else regression.line_at(spots)
        if isinstance(regression.model.trend, str):
            return base
        if not is_rate:
            return base + self.part("trend", spots) / regression.terms.unit[spots.series]
        step = ragged.typical_steps(self.design)[spots.series] / 64
        after, before = (self.base(spots._replace(x=spots.x + h)) for h in (step, -step))
        return (after - before) / (2 * step)

    def part(self, name: str, spots: Locations) -> Floats:
        """The cycle, the covariates, the steps, or a trend that came off first; in y's unit."""
        terms = self.regression.terms
        effects, total = self.effects().mean(axis=2)[spots.series], np.zeros(spots.x.size)
        own = terms.parts.get(name, slice(0, 0))
        if own.stop > own.start:
            total += np.einsum("ij,ij->i", terms.values(spots)[:, 1:][:, own], effects[:, own])
        for removed in (one for one in self.regression.removed if one.part == name):
            values = removed.at(spots)
            total += values[:, 0] - np.einsum("ij,ij->i", values[:, 1:], effects)
        return total * terms.unit[spots.series]


def _divide_by_root(values: Floats, dof: Floats, least: float) -> None:
    """In place. A row that is worth next to nothing gets 0 for both."""
    is_void = ~(dof > least)
    values /= np.sqrt(dof)
    values[is_void] = dof[is_void] = 0.0
