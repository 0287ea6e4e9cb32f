"""Which models, with what weights: 32 equally likely draws for each series.

A model is a noise and a roughness of the trend. No search is random, so a series always gives the
same draws.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.stats.model import correlations
from varaccessor.stats.model.correlations import NoiseCorrelation
from varaccessor.stats.model.segments import Segments, gaps
from varaccessor.stats.model.solver import LANES, RADIANS_PER_DOF, Models, Solution, System
from varaccessor.stats.model.trends import TrendKind
from varaccessor.stats.tuning import model as tuning

_FIRST, _LATER, _MOST_ROUNDS = 4 * LANES, 2 * LANES, 16
_FAMILIES, _DIMENSIONS = len(correlations.FAMILIES), correlations.DIMENSIONS + 1
# Effective sample sizes: at which a search ends, and which the tempered weights of a round keep.
_ENOUGH, _GUIDING = 30.0, 14.0
_WIDENING, _FLATTENING = 1.3, 0.7
_PILOTS = np.array([0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.96, 0.995])
_LEAST_PERSISTENCE = 0.65
# In a long series the noise's time scale may be up to this share of the length.
_LONGEST_SCALE = 1 / 15
# The fall in -2 log likelihood for which a member leaves the roughness that the others share.
_OWN_ROUGHNESS = 12.0
# Where the noise is faint, either criterion would all but interpolate. So the trend may use at most
# these shares of the degrees of freedom, which for GCV are counted without the last few.
_MOST_BY_LIKELIHOOD, _MOST_BY_VALIDATION, _SPARED = 0.7, 0.95, 3
_LEAST_DOF, _ROUGHEST = 0.5, 1e5
_FINER = 8
_NUDGES = np.tile([0.0, 0.01], LANES // 2)

DERIVATIVE = (_NUDGES - _NUDGES.mean()) / _NUDGES.var() / LANES
"""The draws come in pairs, so a sum with these weights is a derivative in log roughness."""


class Draws(NamedTuple):
    models: Models
    evidence: Floats
    """Each series' log marginal likelihood, with no discount on straight trends."""
    roughness: Floats | float = 1.0
    """For each run, a factor on the models'."""

    def select(self, is_chosen: Bools, design: Design) -> Draws:
        runs, series = design.to_runs(is_chosen), np.flatnonzero(is_chosen)
        roughness = np.broadcast_to(self.roughness, runs.shape)[runs]
        return Draws(self.models.select(series), self.evidence[series], roughness)


@dataclass(frozen=True, eq=False)
class Problem:
    """The restricted likelihood of some series, and the range of models that they allow."""

    system: System
    trend: TrendKind
    dof: Floats
    """Each series' rows, less its lines, its columns and whatever else was taken off it."""
    kept: Floats | float = 1.0
    """The share of the rows' degrees of freedom that was not taken off beforehand."""
    spline_dof: Floats | float = 0.0
    """What a regression spline has taken beyond its lines."""
    corrections: Floats | None = None
    """For a stand-in: what each series' log likelihood lacks, at the pilots' correlations."""

    @property
    def span(self) -> Floats:
        return _coverage(self.system.design, self.system.steps)[0]

    @property
    def spacing(self) -> Floats:
        return _coverage(self.system.design, self.system.steps)[1]

    @property
    def cutoff(self) -> Floats:
        """In radians a step, the frequency of the trend's ``wavelength``."""
        return (2 * np.pi * self.system.steps / self.trend.wavelength(self.system.design))[:, None]

    @property
    def noise_dof(self) -> Floats:
        return np.maximum(self.dof - self.spline_dof, 1.0)

    @cached_property
    def most_persistence(self) -> Floats:
        """The largest correlation at one step. Noise cannot be slower than what is called trend."""
        most = np.maximum(np.exp(-1 / (_LONGEST_SCALE * self.span)), tuning.MOST_PERSISTENCE)
        return np.minimum(most, np.maximum(np.exp(-self.cutoff), _LEAST_PERSISTENCE))[:, 0]

    def models(
        self, noise: NoiseCorrelation, dof: Floats, series: Ints | slice = slice(None)
    ) -> Models:
        """With trends of about ``dof``: the spectra roughness / ω⁴ and the noise's cross there."""
        cutoff = self.trend.is_penalised * RADIANS_PER_DOF * dof / self.span[series]
        roughness = self.spacing[series] * noise.spectrum(self.spacing[series]) * cutoff**4
        return Models(NoiseCorrelation(*np.broadcast_arrays(*noise, cutoff)[:4]), roughness)

    def log_likelihood(
        self, models: Models, solution: Solution, series: Ints | slice = slice(None)
    ) -> Floats:
        """With the coefficients and σ² integrated out."""
        dof, kept = self.noise_dof[series, None], np.full(self.dof.size, self.kept)[series, None]
        log_det = kept * solution.log_det - self.trend.log_det(self, models.noise, series)
        if self.corrections is not None:
            place = np.interp(models.noise.correlation(1.0), _PILOTS, np.arange(_PILOTS.size))
            below = np.minimum(place.astype(np.int64), _PILOTS.size - 2)
            low, high = (np.take_along_axis(self.corrections[series], below + k, 1) for k in (0, 1))
            log_det -= 2 * (low + (place - below) * (high - low))
        return gammaln(dof / 2) - (dof * np.log(np.pi * solution.squares) + log_det) / 2

    def pilots(self) -> tuple[Models, Solution, Floats]:
        """A coarse grid of AR(1) by roughness, solved, with its log likelihood.

        The models keep some white noise, as tied x need.
        """
        phi = np.repeat(_PILOTS, 4)[None]
        dof = np.minimum(self.span / 4, 60.0) ** np.tile([0.0, 0.4, 0.7, 1.0], 8)
        models = self.models(correlations.autoregressive(phi, np.where(phi > 0, 0.98, 0.0)), dof)
        solution = self.system.solve(models)
        return models, solution, self.log_likelihood(models, solution)


@cached
def _coverage(design: Design, steps: Floats) -> Floats:
    """In steps, by series: the span of the longest member, and the mean distance between rows.

    A gap that is long beside the series counts for less, so that each side may still bend.
    """
    longest, distances = np.maximum(design.longest(design.distinct) / 4, 4.0) * steps, gaps(design)
    np.minimum(distances, Segments(design.starts).repeat(longest), out=distances)
    spans = Segments(design.runs).sum(distances) / design.to_runs(steps)
    spacing = design.pool(spans) / np.maximum(design.nobs - design.members, 1)
    return np.array([np.maximum(design.longest(spans), 1.0), np.maximum(spacing, 1e-3)])[..., None]


def search(problem: Problem, prefitted: int) -> Draws:
    """Under correlated noise: adaptive multiple importance sampling (Cornuet and others 2012).

    The first ``prefitted`` columns are dear, so only the likelier models carry them.
    """
    sampler = _Sampler(_without_columns(problem, prefitted) if prefitted else problem)
    moving = np.arange(problem.system.design.n_series)
    while moving.size and len(sampler.proposals) < _MOST_ROUNDS:
        moving = sampler.add_round(moving)
    models, log_weights = Models.unstack(sampler.numbers), sampler.log_weights
    if prefitted:
        # Resample from a tempered posterior, since the stand-in's is off, and reweigh exactly.
        flat = normalised(log_weights - sampler.likelihood * (1 - _FLATTENING))
        lanes = _resample(models, flat, 2 * LANES)
        correction = log_weights - sampler.likelihood - np.log(flat * 2 * LANES)
        models = models.take(lanes)
        exact = problem.log_likelihood(models, problem.system.solve(models))
        log_weights = np.take_along_axis(correction, lanes, 1) + exact
    # The median draw goes to the first lane, which alone gives the coefficients' covariance.
    lanes = np.roll(_resample(models, normalised(log_weights), LANES), LANES // 2, axis=1)
    if problem.trend.is_penalised:
        straightest = problem.models(models.noise, np.array(tuning.LEAST_DOF))
        log_weights = log_weights + np.log1p(straightest.roughness / models.roughness)
    return Draws(models.take(lanes), log_sum(log_weights))


def _without_columns(problem: Problem, count: int) -> Problem:
    """A cheap stand-in: the series less the best pilot's fit of its first columns."""
    system, (pilots, solution, exact) = problem.system, problem.pilots()
    best, every = exact.argmax(axis=1), np.arange(len(exact))
    less = system.less(solution.coefficients[every, :count, best])
    cheap = replace(problem, system=less, dof=problem.dof + (system.rank - less.rank))
    # The coefficients suit the best pilot only, so only the determinant's error is corrected.
    own = less.solve(pilots)._replace(squares=solution.squares)
    errors = (exact - cheap.log_likelihood(pilots, own)).reshape(best.size, _PILOTS.size, -1)
    return replace(cheap, corrections=errors[every, :, best % errors.shape[2]])


class _Sampler:
    """Points z on the normal scale, by series and point. A family has a normal proposal a round."""

    def __init__(self, problem: Problem) -> None:
        design, self.problem = problem.system.design, problem
        self.tied = design.pool(design.distinct) < design.nobs
        free = np.full((design.n_series, _FAMILIES, 1), problem.trend.is_penalised)
        self.used: Bools = np.concatenate([free, correlations.used_dimensions(self.tied)], axis=2)
        self.proposals: list[list[Floats]] = []
        """By series and family: a mean, the inverse of a root, and the logarithm of a height."""
        self.spread = np.tile(np.eye(_DIMENSIONS), (design.n_series, _FAMILIES, 1, 1))
        self.z = np.empty((design.n_series, 0, _DIMENSIONS))
        self.family = np.empty((design.n_series, 0), np.int64)
        self.numbers = np.empty((design.n_series, 5, 0))
        self.prior, self.likelihood, self.density = np.empty((3, design.n_series, 0))

    @property
    def log_weights(self) -> Floats:
        """Each point is weighed against the mixture of all the proposals so far."""
        return self.prior + self.likelihood - np.log(self.density)

    def add_round(self, series: Ints) -> Ints:
        """More points for these series. Gives back those that still need more."""
        count, used = _LATER if self.proposals else _FIRST, self.used[series]
        mean, shares = np.zeros(used.shape), np.full((series.size, _FAMILIES), 1 / _FAMILIES)
        if self.proposals:
            mean, shares = self._adapt(series)
        root, every = np.linalg.cholesky(self.spread[series]), np.arange(series.size)[:, None]
        quantiles = (np.arange(count)[:, None] + 0.5) / count
        family = (np.cumsum(shares, axis=1)[:, None, :-1] < quantiles).sum(axis=2)
        normals = _normals()[self.z.shape[1] :][:count] * used[every, family]
        z = mean[every, family] + (root[every, family] @ normals[..., None])[..., 0]

        def padded(values: np.ndarray, fill: float = 0) -> np.ndarray:
            whole = np.full((len(self.z), *values.shape[1:]), fill, values.dtype)
            whole[series] = values
            return whole

        counts = (family[..., None] == np.arange(_FAMILIES)).sum(axis=1)
        height = np.log(counts / np.diagonal(root, axis1=2, axis2=3).prod(axis=2))
        self.proposals.append(new := [padded(mean), padded(np.linalg.inv(root)), padded(height)])
        self.density[series] += _density(new, series, self.family[series], self.z[series])
        density = np.sum([_density(one, series, family, z) for one in self.proposals], axis=0)

        problem, (models, prior) = self.problem, self._models(series, family, z)
        likelihood = problem.log_likelihood(models, problem.system.solve(models, series), series)
        likelihood = np.nan_to_num(likelihood, nan=-1e100, neginf=-1e100)
        self.numbers = np.dstack([self.numbers, padded(models.stack(), 1.0)])
        self.family = np.hstack([self.family, padded(family)])
        self.z = np.hstack([self.z, padded(z)])
        self.prior = np.hstack([self.prior, padded(prior, -np.inf)])
        self.density = np.hstack([self.density, padded(density + 1e-300, 1.0)])
        self.likelihood = np.hstack([self.likelihood, padded(likelihood)])
        is_short = _effective_size(self.log_weights[series]) < _ENOUGH
        return series[is_short | (len(self.proposals) < 2)]

    def _models(self, series: Ints, family: Ints, z: Floats) -> tuple[Models, Floats]:
        """With their log prior density on the scale of z."""
        problem, design, u = self.problem, self.problem.system.design, ndtr(z)
        most, rows = problem.most_persistence[series], design.longest(design.distinct)[series, None]
        noise, prior = correlations.from_cube(family, u[..., 1:], most, self.tied[series])
        dof, prior = problem.trend.draw(u[..., 0], rows, noise, prior)
        return problem.models(noise, dof, series), prior - (z * z).sum(axis=2) / 2

    def _adapt(self, series: Ints) -> tuple[Floats, Floats]:
        """Each family's next mean, and its share of the points. Also sets its spread."""
        z, used, likelihood = self.z[series], self.used[series], self.likelihood[series]
        base = self.prior[series] - np.log(self.density[series])
        # By bisection, the largest power of the likelihood, up to 1, that keeps enough points.
        power = np.zeros((series.size, 1))
        for change in 16.0 / 2 ** np.arange(7):
            is_enough = _effective_size(base + likelihood * np.exp(power))[:, None] >= _GUIDING
            power = np.minimum(power + np.where(is_enough, change, -change), 0.0)
        weights = normalised(base + likelihood * np.exp(power))
        own = weights[:, None] * (self.family[series, None] == np.arange(_FAMILIES)[:, None])
        mass = own.sum(axis=2) + 1e-300
        own /= mass[..., None]
        mean = own @ z
        products = (z[..., None] * z[..., None, :]).reshape(*z.shape[:2], -1)
        seen = (own @ products).reshape(*mean.shape, -1) - mean[..., None] * mean[..., None, :]
        size = 1 / np.maximum((own * own).sum(axis=2), 1e-3)[..., None, None]
        spread = (size * _WIDENING**2 * seen + self.spread[series]) / (size + 2)
        both, identity = used[..., None] & used[..., None, :], np.eye(_DIMENSIONS)
        self.spread[series] = np.where(both, spread + 1e-11 * identity, identity)
        return mean, normalised(0.7 * np.log(mass))


def _density(proposal: list[Floats], series: Ints, family: Ints, z: Floats) -> Floats:
    mean, inverse, height = (part[series[:, None], family] for part in proposal)
    standard = np.einsum("spij,spj->spi", inverse, z - mean)
    return np.exp(height - np.einsum("spi,spi->sp", standard, standard) / 2)


@cache
def _normals() -> Floats:
    """With these steps, any stretch of a Kronecker sequence fills a cube evenly."""
    steps = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, (13**0.5 - 3) / 2, 3**0.5 - 1, 7**0.5 - 2])
    return ndtri(np.outer(np.arange(_FIRST + _MOST_ROUNDS * _LATER) + 0.5, steps) % 1)


def _effective_size(log_weights: Floats) -> Floats:
    return 1 / (normalised(log_weights) ** 2).sum(axis=1)


def _resample(models: Models, weights: Floats, count: int) -> Ints:
    """Systematic resampling, in the order of the models' long-run variance."""
    order = np.argsort(models.noise.spectrum(1.0), axis=1, kind="stable")
    return np.take_along_axis(order, _quantiles(np.take_along_axis(weights, order, 1), count), 1)


def search_roughness(problem: Problem) -> Draws:
    """Under independent noise only the roughness is unknown, and may be as large as it likes.

    It follows the restricted likelihood, unless cross-validation clearly asks for more, or one
    member of a group for its own.
    """
    system = problem.system
    white = correlations.white((system.design.n_series, LANES))
    stiffest = problem.models(white, np.array(_LEAST_DOF))
    if not problem.trend.is_penalised:
        return Draws(stiffest, problem.log_likelihood(stiffest, system.solve(stiffest))[:, 0])
    lowest = np.log(stiffest.roughness[:, :1])
    spacing = (np.log(_ROUGHEST) - lowest) / (LANES - 1)
    grid = Models(white, np.exp(lowest + spacing * np.arange(LANES)))
    solution, dof = system.solve(grid), problem.dof[:, None]
    # The trend's degrees of freedom are the log determinant's derivative in log roughness.
    used = np.gradient(solution.log_det, axis=1) / spacing
    allowed = np.maximum.accumulate(used, axis=1) @ _interpolation() <= _MOST_BY_LIKELIHOOD * dof
    allowed[:, 0] = True
    likelihood = np.nan_to_num(problem.log_likelihood(grid, solution), nan=-1e100)
    likelihood = np.where(allowed, likelihood @ _interpolation(), -np.inf)
    places = np.repeat(_quantiles(normalised(likelihood), LANES // 2), 2, axis=1) / _FINER
    by_likelihood = likelihood.argmax(axis=1) / _FINER
    by_validation = _cross_validate(solution, spacing, dof, by_likelihood)
    places = np.where(by_validation[:, None] > 0, by_validation[:, None], places)
    models = Models(white, np.exp(lowest + spacing * np.roll(places, LANES // 2, axis=1) + _NUDGES))
    evidence = log_sum(likelihood) + np.log(spacing[:, 0])
    if not system.design.grouped:
        return Draws(models, evidence)
    shared = np.maximum(by_likelihood, by_validation)
    shift = _own_shift(problem, grid, solution, shared, allowed[:, ::_FINER])
    shift[(shift < 0) & system.design.to_runs(by_validation > 0)] = 0.0
    return Draws(models, evidence, np.exp(shift * system.design.to_runs(spacing[:, 0])))


def _cross_validate(solution: Solution, spacing: Floats, dof: Floats, current: Floats) -> Floats:
    """The place just above GCV's choice where that clearly beats ``current``, and otherwise zero.

    The likelihood expects more power at low frequencies than at high ones, and so takes a faint
    seasonal cycle for noise. GCV is RSS / (n - dof)² (Craven and Wahba 1979). With Q the penalised
    squares and ' the derivative in log roughness, RSS = Q (1 + (log Q)') and dof = (log det)'.
    """
    log_squares = np.log(solution.squares)
    used = np.diff(solution.log_det) / spacing
    is_allowed = np.maximum.accumulate(used, axis=1) <= _MOST_BY_VALIDATION * (dof - _SPARED)
    unpenalised = np.maximum(1 + np.diff(log_squares) / spacing, 1e-9)
    middles = (log_squares[:, 1:] + log_squares[:, :-1]) / 2
    gcv = np.where(is_allowed, dof * (middles + np.log(unpenalised / (dof - used) ** 2)), np.inf)
    every, best = np.arange(len(gcv)), np.nan_to_num(gcv, nan=np.inf).argmin(axis=1)
    now = np.minimum(current.astype(int), LANES - 2)
    # The gain must exceed one that chance gives, which grows as the trend nears interpolation.
    by_chance = np.sqrt(2 * dof * np.abs(used) / (dof - used))[every, best]
    is_clear = (best > now) & (gcv[every, now] - gcv[every, best] > 4 + by_chance)
    return np.where(is_clear, best + 0.5 + 0.5 / spacing[:, 0], 0.0)


def _own_shift(
    problem: Problem, grid: Models, solution: Solution, shared: Floats, allowed: Bools
) -> Floats:
    """For each run, how many places on the grid its own roughness lies above the shared one."""
    design, nearest = problem.system.design, np.rint(shared).astype(int)
    coefficients = solution.coefficients[np.arange(nearest.size), :, nearest]
    series = design.to_runs(np.arange(design.n_series))
    own = problem.system.less(coefficients).ungrouped().solve(grid.select(series))
    criterion = problem.system.free_rows[:, None] * np.log(own.squares + 1e-30) + own.log_det
    at_shared = criterion[np.arange(series.size), nearest[series]]
    criterion = np.where(allowed[series], criterion, np.inf)
    is_better = at_shared - criterion.min(axis=1) > _OWN_ROUGHNESS
    return np.where(is_better, criterion.argmin(axis=1) - shared[series], 0.0)


@cache
def _interpolation() -> Floats:
    """From the grid to a finer one, by the cubic through the four nearest points."""
    places = np.arange((LANES - 1) * _FINER + 1) / _FINER
    first = np.clip(places.astype(int) - 1, 0, LANES - 4)
    weights = np.vander(places - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0), 4))
    matrix = np.zeros((LANES, places.size))
    matrix[first[:, None] + np.arange(4), np.arange(places.size)[:, None]] = weights
    return matrix


def _quantiles(weights: Floats, count: int) -> Ints:
    """For each row of weights that add up to 1, the positions of ``count`` even quantiles."""
    reached = np.floor(np.cumsum(weights, axis=1) * count + 0.5).astype(np.int64)
    copies = np.diff(np.minimum(reached, count), axis=1, prepend=0)
    positions = np.broadcast_to(np.arange(weights.shape[1]), weights.shape)
    return np.repeat(positions.ravel(), copies.ravel()).reshape(-1, count)


def normalised(log_weights: Floats) -> Floats:
    # The floor keeps exp away from denormal numbers, which are slow.
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=1, keepdims=True), -200))
    return weights / weights.sum(axis=1, keepdims=True)


def log_sum(log_weights: Floats) -> Floats:
    return log_weights.max(axis=1) - np.log(normalised(log_weights).max(axis=1))
