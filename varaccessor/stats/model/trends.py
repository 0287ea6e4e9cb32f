"""The kinds of trend. Each knows its states, its prior, what it needs and what it takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import erf, stdtr

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Precondition
from varaccessor.kernels.statespace_smoother import ABSORBED, DOF
from varaccessor.stats.model import bands
from varaccessor.stats.model.bands import Band, BandRequest, Student
from varaccessor.stats.model.correlations import NoiseCorrelation
from varaccessor.stats.model.segments import Locations, Segments, typical_steps, ungrouped
from varaccessor.stats.model.solver import RADIANS_PER_DOF, Models, System
from varaccessor.stats.model.specification import Length, Model
from varaccessor.stats.model.spline import KNOTS_PER_WAVELENGTH, RegressionSpline
from varaccessor.stats.tuning import model as tuning

if TYPE_CHECKING:
    from varaccessor.stats.model.mean import SmoothedMean
    from varaccessor.stats.model.search import Problem
    from varaccessor.stats.model.state import State

LEAST_TREND_STEPS = 6
# The range of a smooth trend's degrees of freedom beyond its first. The least is all but a line.
_STRAIGHT, _MOST_DOF = 0.4, 300.0
_FREQUENCIES = 4

_ALONE = (
    "trend='shared' needs at least 2 members of group= that have values at the same x. "
    "Leave out trend=, and each member keeps its own."
)
_SWALLOWED = (
    "period= is no shorter than trend=, so the trend already follows that cycle. "
    "Leave out the period, or lengthen trend=."
)


class TrendKind:
    """By default each member has its own level and slope, which are states of the filter."""

    lines = 2
    """How many of those two states it has."""
    is_polynomial = False
    is_penalised = False
    """Whether the slope is a random walk, whose variance the search must find."""
    is_per_member = True
    unused_rows = "in short members"
    """Where the rows that ``fitted_rows`` leaves out are, in a summary's words."""
    has_slope = has_rate = True
    common_parts: tuple[str, ...] = ("cycle", "covariates", "breaks")
    """The parts of the mean beside the members' own trends."""

    def needs_of_x(self, call: str, model: Model) -> Precondition:
        message = f"Too few points: {call} needs at least 2 distinct x in one series."
        return Precondition(partial(_has_extent, model), message)

    def further_needs(self, model: Model) -> list[Precondition]:
        return []

    def fitted_rows(self, design: Design, spare: Floats, kept: Bools) -> Bools:
        """Those that can leave a residual. Each run has ``spare`` beyond its lines and cycle."""
        return kept & design.to_rows(spare > 0)

    def residual_dof(self, design: Design, spare: Floats) -> Floats:
        return design.pool(spare)

    def support(self, design: Design) -> Design:
        """The rows at which it has a value. Each of their runs has a curve of its own."""
        return design

    def prefit(self, rows: Locations, system: System) -> RegressionSpline | SharedMean | None:
        """The part that least squares takes off before the filter runs."""
        return None

    def wavelength(self, design: Design) -> float:
        """Longer waves than this are trend by definition."""
        return np.inf

    def draw(
        self, u: Floats, rows: Ints, noise: NoiseCorrelation, log_prior: Floats
    ) -> tuple[Floats, Floats]:
        """Its degrees of freedom at uniform numbers u, and the noise's log prior plus its own."""
        return np.zeros(u.shape), log_prior

    def log_det(self, problem: Problem, noise: NoiseCorrelation, series: Ints | slice) -> Floats:
        """The part of the filter's log determinant that belongs to what ``prefit`` took."""
        return np.zeros(1)

    def uncertain_models(self, mean: SmoothedMean) -> Models:
        """Those under which the smoother gives its variance."""
        return mean.models

    def dof(self, mean: SmoothedMean, totals: Floats) -> Floats:
        """Its effective degrees of freedom, from the smoother's totals."""
        return mean.regression.line_dof + totals[DOF].mean(axis=1)

    def absorbed(self, mean: SmoothedMean, totals: Floats) -> Floats:
        """By series and lane, the noise's sum of squares that it takes, over σ²."""
        return totals[ABSORBED]

    def residual_overlap(self, mean: SmoothedMean) -> Floats | float:
        """Σⱼ ρᵢⱼ², over the other studentized residuals near row i."""
        return mean.noise.residual_overlap(mean)

    def out_of_reach(self, design: Design, x: Floats, series: Ints) -> Bools:
        """The points at which it predicts nothing."""
        return np.zeros(x.size, bool)

    def band(self, state: State, request: BandRequest) -> Band:
        return bands.smoothed_band(state.common_mean, request)

    def weighted_sum(self, state: State, weights: Floats) -> Student:
        """Σ weights × trend over its ``support``, in the terms' unit."""
        return bands.Functional(state.common_mean, weights).student()


class PolynomialTrend(TrendKind):
    """A level, or a line."""

    is_polynomial = True

    def __init__(self, lines: int) -> None:
        self.lines = lines
        self.has_slope = self.has_rate = lines > 1


class SmoothTrend(TrendKind):
    """A cubic smoothing spline, which is an integrated random walk (Wecker and Ansley 1983)."""

    is_penalised = True

    def draw(
        self, u: Floats, rows: Ints, noise: NoiseCorrelation, log_prior: Floats
    ) -> tuple[Floats, Floats]:
        """Log-uniform, but for the three discounts that ``tuning`` describes."""
        rows = np.maximum(rows, 6)
        usual, most = np.minimum(rows / 4, tuning.USUAL_DOF), np.minimum(rows / 2, _MOST_DOF)
        # By u⁶, few of the first points go beyond the usual freedom, which few series need.
        rise, beyond = np.log(usual / _STRAIGHT), np.log(most / usual)
        dof = _STRAIGHT * np.exp(rise * u + beyond * u**6)
        log_prior = log_prior + np.log1p(6 * beyond / rise * u**5)  # the Jacobian
        # Noise can hide a bend, so for the bands' sake a line needs more evidence.
        log_prior -= np.log1p((tuning.LEAST_DOF / dof) ** 4)
        log_prior -= tuning.DOF_COST * (dof - usual).clip(0)
        # Filtered noise is as smooth as a trend, which could otherwise take most of it.
        log_prior -= tuning.SMOOTH_NOISE_COST * noise.smoothness**2 * (dof - 1).clip(0)
        return dof, log_prior


@dataclass(frozen=True)
class StatedTrend(TrendKind):
    """The waves longer than ``length``, as a regression spline.

    A smoothing spline fades out slowly with frequency, and would leave a fifth of a wave of that
    length. So it only gives the uncertainty.
    """

    length: Length

    def further_needs(self, model: Model) -> list[Precondition]:
        return [
            Precondition(self._is_resolved, _unresolved, True, "trend"),
            Precondition(partial(self._spares_cycle, model), _SWALLOWED, True, "period"),
        ]

    def residual_dof(self, design: Design, spare: Floats) -> Floats:
        knots = np.floor(KNOTS_PER_WAVELENGTH * design.spans / self.wavelength(design))
        return design.pool(spare - knots * (spare > 0))

    def prefit(self, rows: Locations, system: System) -> RegressionSpline:
        return RegressionSpline.fit(self.wavelength(system.design), rows, system)

    def wavelength(self, design: Design) -> float:
        return design.length(self.length)

    def log_det(self, problem: Problem, noise: NoiseCorrelation, series: Ints | slice) -> Floats:
        """Whittle's approximation: Σ log spectrum, over the frequencies that the spline took."""
        taken = (problem.dof - problem.noise_dof)[series, None]
        return taken * np.log(self._spectrum(problem, noise, series)).mean(axis=0)

    def uncertain_models(self, mean: SmoothedMean) -> Models:
        """With a smoothing spline that has the same degrees of freedom."""
        problem = mean.regression.problem()
        cutoff = problem.cutoff * KNOTS_PER_WAVELENGTH * RADIANS_PER_DOF / (2 * np.pi)
        power = self._spectrum(problem, mean.models.noise, slice(None)).mean(axis=0)
        return mean.models._replace(roughness=problem.spacing * power * cutoff**4)

    def dof(self, mean: SmoothedMean, totals: Floats) -> Floats:
        return np.add(mean.regression.line_dof, mean.regression.spline_dof)

    def absorbed(self, mean: SmoothedMean, totals: Floats) -> Floats:
        spectrum = self._spectrum(mean.regression.problem(), mean.models.noise, slice(None))
        return self.dof(mean, totals)[:, None] * spectrum.mean(axis=0)

    def _spectrum(self, problem: Problem, noise: NoiseCorrelation, series: Ints | slice) -> Floats:
        """The noise's, at a few of the frequencies that the spline takes."""
        edge = problem.cutoff[series] * KNOTS_PER_WAVELENGTH / 2
        frequencies = (edge * (k + 0.5) / _FREQUENCIES for k in range(_FREQUENCIES))
        return np.array([noise.spectrum(problem.spacing[series], one) for one in frequencies])

    def _is_resolved(self, design: Design) -> Bools:
        return self.wavelength(design) >= 0.98 * (LEAST_TREND_STEPS * typical_steps(design))

    def _spares_cycle(self, model: Model, design: Design) -> Bools:
        return np.array([max(model.period_lengths(design), default=0.0) < self.wavelength(design)])


class SharedTrend(TrendKind):
    """The members' mean at each x: Dai's trend of any shape. The filter has no states for it."""

    lines = 0
    is_per_member = has_rate = False
    unused_rows = "alone at their x"
    common_parts = (*TrendKind.common_parts, "trend")

    def needs_of_x(self, call: str, model: Model) -> Precondition:
        return Precondition(_has_shared_x, _ALONE, True, "trend")

    def fitted_rows(self, design: Design, spare: Floats, kept: Bools) -> Bools:
        is_shared, by_x = np.empty(design.x.size, bool), Segments(design.merged.ties)
        is_shared[design.merged_rows] = by_x.repeat(by_x.sum(kept[design.merged_rows]) > 1)
        return kept & is_shared

    def residual_dof(self, design: Design, spare: Floats) -> Floats:
        return (design.nobs - design.merged.distinct).astype(float)

    def support(self, design: Design) -> Design:
        return ungrouped(design.merged.untied)

    def prefit(self, rows: Locations, system: System) -> SharedMean:
        design, by_x = system.design, Segments(system.design.merged.ties)
        means = by_x.mean(system.values[design.merged_rows])
        return SharedMean(design.merged.untied, means, by_x.sizes)

    def dof(self, mean: SmoothedMean, totals: Floats) -> Floats:
        return mean.regression.lost

    def residual_overlap(self, mean: SmoothedMean) -> Floats:
        return mean.regression.lost / (mean.design.nobs - mean.regression.lost)

    def out_of_reach(self, design: Design, x: Floats, series: Ints) -> Bools:
        first, last = design.extents
        return (x < first[series]) | (x > last[series])

    def band(self, state: State, request: BandRequest) -> Band:
        """Its errors are as rough as the noise, so no tube holds."""
        distinct, (x, _, series, _) = self.support(state.design), request.locations
        centre, variance = self._at(state, request.locations)
        if request.baseline is not None:
            weights = bands.baseline_weights(distinct, request.baseline, False)
            then = self.weighted_sum(state, weights)
            inside = Segments(distinct.starts).interpolate(distinct.x, np.sign(weights), x, series)
            centre -= then.centre[series]
            variance += (1 - 2 * inside) * (then.stderr**2)[series]
        dof, later = 2 / state.posterior.log_variance, (distinct.nobs - 1) * request.simultaneous
        rho = abs(state.mean.models.noise.correlation(1.0).mean(axis=1))
        fresh = np.sqrt((1 - rho) / (2 + 2 * rho))

        def beyond(c: Floats) -> Floats:
            """Hunter's bound: the first point is out, or a later one but not the one before it."""
            return 2 * stdtr(dof, -c) * (1 + later * erf(c * fresh))

        return centre, variance.clip(0), bands.solve(request.level, beyond, dof)[series]

    def weighted_sum(self, state: State, weights: Floats) -> Student:
        """The weights must change slowly beside the noise."""
        distinct, posterior = self.support(state.design), state.posterior
        means, variance = self._at(state, Locations.of(distinct))
        inflation = np.minimum(posterior.inflation, distinct.total(1.0 * (weights != 0))[:, None])
        variances = distinct.total(weights**2 * variance)[:, None] * inflation
        centre = distinct.total(weights * means)[:, None]
        return Student.mixing(centre, variances, 2 / posterior.log_variance)

    def _at(self, state: State, locations: Locations) -> tuple[Floats, Floats]:
        """The members' mean and its variance, in the terms' unit."""
        regression = state.mean.regression
        noise = (state.posterior.estimate * regression.scale**2)[locations.series]
        return state.mean.base(locations), noise * (1 - regression.kept_at(locations))


@dataclass(frozen=True, eq=False)
class SharedMean:
    """A fitted ``SharedTrend``. Between the distinct x, which ``design`` has, it is straight."""

    part, dof = "trend", 0.0
    design: Design
    means: Floats
    counts: Ints

    def at(self, locations: Locations) -> Floats:
        return self._between(self.means, locations)

    def kept_at(self, locations: Locations) -> Floats:
        return 1 - self._between(1 / self.counts, locations)

    def _between(self, values: Floats, locations: Locations) -> Floats:
        by_series = Segments(self.design.starts)
        return by_series.interpolate(self.design.x, values, locations.x, locations.series)


_KINDS = {
    "smooth": SmoothTrend(),
    "linear": PolynomialTrend(2),
    "constant": PolynomialTrend(1),
    "shared": SharedTrend(),
}


def trend_of(model: Model) -> TrendKind:
    return _KINDS[model.trend] if isinstance(model.trend, str) else StatedTrend(model.trend)


def _has_extent(model: Model, design: Design) -> Bools:
    """A member may have only one x, as a batch does, if the trend is a level or others differ."""
    leaves_residual = design.to_rows(design.run_sizes > np.minimum(design.distinct, 2))
    x, by_series = np.where(leaves_residual, design.x, np.nan), Segments(design.starts)
    return (by_series.max(x) != by_series.min(x)) | (design.grouped and not model.needs_x)


def _has_shared_x(design: Design) -> Bools:
    return (design.members > 1) & (design.merged.distinct < design.pool(design.distinct))


def _unresolved(design: Design) -> str:
    least = spell(design, LEAST_TREND_STEPS * typical_steps(design).max(), 0.01)
    return (
        f"trend= is out of range: a trend with waves of under {LEAST_TREND_STEPS} steps would "
        f"follow the noise. Give at least trend={least!r}."
    )
