"""Which models, with what weights: 32 equally likely draws for each series.

A model is a noise and a roughness of the trend. Adaptive importance sampling finds their posterior.
It uses fixed quasi-random points, so the same series always gives the same draws.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.stats.model import noise as noises
from varaccessor.stats.model.noise import Noise
from varaccessor.stats.model.solver import (
    LANES,
    RADIANS_PER_DOF,
    Models,
    Solution,
    System,
    coverage,
)
from varaccessor.stats.model.terms.stated_trend import KNOTS_PER_WAVELENGTH
from varaccessor.stats.tuning import model as tuning

_FIRST, _LATER, _MOST_ROUNDS = 4 * LANES, 2 * LANES, 16
_FAMILIES, _DIMENSIONS = len(noises.FAMILIES), noises.DIMENSIONS + 1
# A search ends at this effective sample size. Until then a round moves as far as leaves the other.
_ENOUGH, _GUIDING = 30.0, 14.0
_WIDENING, _FLATTENING = 1.3, 0.7
_TAKEN = 4
_PILOTS = np.array([0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.96, 0.995])
# With this many degrees of freedom beyond its first, a trend is all but a line.
_STRAIGHT, _MOST_DOF = 0.4, 300.0
_LEAST_PERSISTENCE = 0.65
# A long series shows noise whose time scale is up to this share of its length.
_LONGEST_SCALE = 1 / 15


class Draws(NamedTuple):
    models: Models
    evidence: Floats
    """Each series' log marginal likelihood, with no discount on straight trends."""
    roughness: Floats | float = 1.0
    """For each run, a factor on the models'."""

    def select(self, series: Ints, design: Design) -> Draws:
        runs = design.to_runs(np.isin(np.arange(design.n_series), series))
        roughness = np.broadcast_to(self.roughness, runs.shape)[runs]
        return Draws(self.models.select(series), self.evidence[series], roughness)


@dataclass(frozen=True, eq=False)
class Problem:
    """What a search needs beside the rows."""

    system: System
    trend: str | float
    dof: Floats
    """Each series' rows, less its lines, its columns and whatever else was taken off it."""
    kept: Floats
    """The share of the rows' degrees of freedom that was not taken off beforehand."""
    stated_dof: Floats | float = 0.0
    """What a trend of stated length has taken beyond its lines."""
    corrections: Floats | None = None
    """For a stand-in: what each series' log likelihood lacks, at the pilots' correlations."""

    @cached_property
    def coverage(self) -> tuple[Floats, Floats]:
        span, spacing = coverage(self.system.design, self.system.steps)
        return span[:, None], spacing[:, None]

    @cached_property
    def cutoff(self) -> Floats:
        """In radians a step, the wave of a trend's stated length; 0 for any other trend."""
        length = np.inf if isinstance(self.trend, str) else self.trend
        return (2 * np.pi * self.system.steps / length)[:, None]

    @property
    def noise_dof(self) -> Floats:
        return np.maximum(self.dof - self.stated_dof, 1.0)

    @cached_property
    def most_persistence(self) -> Floats:
        """The largest correlation at one step. Noise cannot be slower than what is called trend."""
        of_length = np.exp(-1 / (_LONGEST_SCALE * self.coverage[0]))
        of_trend = np.exp(-self.cutoff)
        most = np.maximum(of_length, tuning.MOST_PERSISTENCE)
        return np.minimum(most, np.maximum(of_trend, _LEAST_PERSISTENCE))[:, 0]

    def models(self, noise: Noise, dof: Floats, series: Ints | slice = slice(None)) -> Models:
        """With trends that have about ``dof`` degrees of freedom, where the data may choose."""
        span, spacing = (part[series] for part in self.coverage)
        cutoff = (self.trend == "smooth") * RADIANS_PER_DOF * dof / span
        roughness = spacing * noise.spectrum(spacing) * cutoff**4
        return Models(Noise(*np.broadcast_arrays(*noise, cutoff)[:4]), roughness)

    def taken_power(self, noise: Noise, series: Ints | slice = slice(None)) -> Floats:
        """The noise's spectrum at a few of the frequencies that a trend of stated length takes."""
        spacing, edge = self.coverage[1][series], self.cutoff[series] * KNOTS_PER_WAVELENGTH / 2
        return np.array([noise.spectrum(spacing, edge * (k + 0.5) / _TAKEN) for k in range(_TAKEN)])

    def as_uncertain(self, models: Models) -> Models:
        """With a trend that is as free as the stated one, and so as uncertain."""
        cutoff = self.cutoff * KNOTS_PER_WAVELENGTH * RADIANS_PER_DOF / (2 * np.pi)
        power = self.taken_power(models.noise).mean(axis=0)
        return models._replace(roughness=self.coverage[1] * power * cutoff**4)

    def log_likelihood(
        self, models: Models, solution: Solution, series: Ints | slice = slice(None)
    ) -> Floats:
        """With the coefficients and σ² integrated out.

        A trend of stated length has taken the slow waves, and with them their part of Whittle's
        form of the determinant.
        """
        dof = self.noise_dof[series, None]
        log_det = self.kept[series, None] * solution.log_det
        if not isinstance(self.trend, str):
            taken = np.log(self.taken_power(models.noise, series)).mean(axis=0)
            log_det = log_det - (self.dof[series, None] - dof) * taken
        if self.corrections is not None:
            place = np.interp(models.noise.correlation(1.0), _PILOTS, np.arange(_PILOTS.size))
            below = np.minimum(place.astype(np.int64), _PILOTS.size - 2)
            low, high = (np.take_along_axis(self.corrections[series], below + k, 1) for k in (0, 1))
            log_det = log_det - 2 * (low + (place - below) * (high - low))
        return gammaln(dof / 2) - (dof * np.log(np.pi * solution.squares) + log_det) / 2

    def pilots(self) -> Models:
        """Enough for a first fit. They keep some white noise, as tied x need."""
        phi = np.repeat(_PILOTS, 4)[None]
        most = np.minimum(self.coverage[0] / 4, 60.0)
        dof = most ** np.tile([0.0, 0.4, 0.7, 1.0], 8)
        return self.models(noises.autoregressive(phi, np.where(phi > 0, 0.98, 0.0)), dof)

    def best_pilot(self) -> tuple[Models, Floats]:
        """In every lane the likeliest of the pilots, and its coefficients."""
        solution = self.system.solve(models := self.pilots())
        likelihood = self.log_likelihood(models, solution)
        best, every = likelihood.argmax(axis=1), np.arange(len(likelihood))
        lanes = np.repeat(best[:, None], LANES, axis=1)
        return models.take(lanes), solution.coefficients[every, :, best]


def search(problem: Problem, prefitted: int) -> Draws:
    """The first ``prefitted`` columns are dear, so only the likelier models carry them."""
    sampler = _Sampler(_without_columns(problem, prefitted) if prefitted else problem)
    moving = np.arange(problem.system.design.n_series)
    for _ in range(_MOST_ROUNDS):
        if not moving.size:
            break
        moving = sampler.add_round(moving)
    models, log_weights = sampler.points()
    if prefitted:
        # Flattened, since what the columns took from the noise has moved its posterior.
        flat = normalised(log_weights - sampler.likelihood * (1 - _FLATTENING))
        lanes = _systematic(flat, _key(models), 2 * LANES)
        correction = log_weights - sampler.likelihood - np.log(flat * 2 * LANES)
        models = models.take(lanes)
        exact = problem.log_likelihood(models, problem.system.solve(models))
        log_weights = np.take_along_axis(correction, lanes, 1) + exact
    lanes = _systematic(normalised(log_weights), _key(models), LANES)
    # The first lane stands for them all where one must, so it gets the middle one.
    drawn = models.take(np.roll(lanes, LANES // 2, axis=1))
    if problem.trend == "smooth":
        straightest = problem.models(models.noise, np.array(tuning.LEAST_DOF))
        log_weights = log_weights + np.log1p(straightest.roughness / models.roughness)
    return Draws(drawn, log_sum(log_weights))


def _without_columns(problem: Problem, count: int) -> Problem:
    """A cheap stand-in: the series less the best pilot's fit of its first columns."""
    system, pilots = problem.system, problem.pilots()
    solution = system.solve(pilots)
    exact = problem.log_likelihood(pilots, solution)
    best, every = exact.argmax(axis=1), np.arange(len(exact))
    dof = problem.dof + np.isfinite(system.floors[:, :count]).sum(axis=1)
    cheap = replace(
        problem, system=system.less(solution.coefficients[every, :count, best]), dof=dof
    )
    # The fit suits one pilot only, so the others keep their own sum of squares.
    own = cheap.system.solve(pilots)._replace(squares=solution.squares)
    errors = (exact - cheap.log_likelihood(pilots, own)).reshape(best.size, _PILOTS.size, -1)
    return replace(cheap, corrections=errors[every, :, best % errors.shape[2]])


class _Sampler:
    """Points on the normal scale, by series and point. A family has a normal proposal a round."""

    def __init__(self, problem: Problem) -> None:
        design, self.problem, self.system = problem.system.design, problem, problem.system
        self.tied = design.pool(design.distinct) < design.nobs
        free = np.full((design.n_series, _FAMILIES, 1), problem.trend == "smooth")
        self.used: Bools = np.concatenate([free, noises.used_dimensions(self.tied)], axis=2)
        self.proposals: list[tuple[Floats, Floats, Floats]] = []
        """By series and family: a mean, the inverse of a root, and the logarithm of a height."""
        self.spread = np.tile(np.eye(_DIMENSIONS), (design.n_series, _FAMILIES, 1, 1))
        self.z = np.empty((design.n_series, 0, _DIMENSIONS))
        self.family = np.empty((design.n_series, 0), np.int64)
        self.numbers = np.empty((5, design.n_series, 0))
        self.prior, self.likelihood, self.density = np.empty((3, design.n_series, 0))

    def points(self) -> tuple[Models, Floats]:
        """Each is weighed against the mixture of all the proposals so far."""
        models = Models(Noise(*self.numbers[:4]), self.numbers[4])
        return models, self.prior + self.likelihood - np.log(self.density)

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

        counts = (family[..., None] == np.arange(_FAMILIES)).sum(axis=1)
        height = np.log(counts / np.diagonal(root, axis1=2, axis2=3).prod(axis=2))
        self.proposals.append(
            (
                self._for_all(series, mean, 0.0),
                self._for_all(series, np.linalg.inv(root), 0.0),
                self._for_all(series, height, -np.inf),
            )
        )
        self.density[series] += _density(self.proposals[-1], series, self.family, self.z[series])
        family = self._for_all(series, family, 0)
        density = (
            np.sum([_density(one, series, family, z) for one in self.proposals], axis=0) + 1e-300
        )

        models, prior = self._models(series, family[series], z)
        likelihood = self.problem.log_likelihood(models, self.system.solve(models, series), series)
        numbers = self._for_all(series, np.stack([*models.noise, models.roughness], axis=1), 1.0)
        self.numbers = np.concatenate([self.numbers, numbers.swapaxes(0, 1)], axis=2)
        self.family = np.hstack([self.family, family])
        self.z = np.hstack([self.z, self._for_all(series, z, 0.0)])
        self.prior = np.hstack([self.prior, self._for_all(series, prior, -np.inf)])
        self.density = np.hstack([self.density, self._for_all(series, density, 1.0)])
        likelihood = np.nan_to_num(likelihood, nan=-1e100, neginf=-1e100)
        self.likelihood = np.hstack([self.likelihood, self._for_all(series, likelihood, 0.0)])
        size = 1 / (normalised(self.points()[1][series]) ** 2).sum(axis=1)
        return series[(size < _ENOUGH) | (len(self.proposals) < 2)]

    def _models(self, series: Ints, family: Ints, z: Floats) -> tuple[Models, Floats]:
        problem, u = self.problem, ndtr(z)
        most = problem.most_persistence[series]
        noise, prior = noises.from_cube(family, u[..., 1:], most, self.tied[series])
        design = self.system.design
        rows = np.maximum(design.longest(design.distinct)[series, None], 6)
        usual, most = np.minimum(rows / 4, tuning.USUAL_DOF), np.minimum(rows / 2, _MOST_DOF)
        # Few series need more than the usual freedom, so few of the first points have it.
        rise, beyond = np.log(usual / _STRAIGHT), np.log(most / usual)
        dof = _STRAIGHT * np.exp(rise * u[..., 0] + beyond * u[..., 0] ** 6)
        if problem.trend == "smooth":
            prior += np.log1p(
                6 * beyond / rise * u[..., 0] ** 5
            )  # Noise can hide a bend, so for the bands' sake a line needs more evidence.
            prior -= np.log1p((tuning.LEAST_DOF / dof) ** 4)
            prior -= tuning.DOF_COST * (dof - usual).clip(0)
            # Filtered noise is as smooth as a trend, which could otherwise take most of it.
            prior -= tuning.SMOOTH_NOISE_COST * noise.smoothness**2 * (dof - 1).clip(0)
        return problem.models(noise, dof, series), prior - (z * z).sum(axis=2) / 2

    def _adapt(self, series: Ints) -> tuple[Floats, Floats]:
        """Each family's next mean, and its share of the points. Also sets its spread."""
        z, used, likelihood = self.z[series], self.used[series], self.likelihood[series]
        base = self.prior[series] - np.log(self.density[series])
        # The largest power of the likelihood, up to 1, that leaves enough points a say.
        power, change = np.zeros((series.size, 1)), 16.0
        for _ in range(7):
            size = 1 / (normalised(base + likelihood * np.exp(power)) ** 2).sum(1, keepdims=True)
            power = np.minimum(power + np.where(size >= _GUIDING, change, -change), 0.0)
            change /= 2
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

    def _for_all(self, series: Ints, values: np.ndarray, fill: float) -> np.ndarray:
        whole = np.full((len(self.z), *values.shape[1:]), fill, values.dtype)
        whole[series] = values
        return whole


def _density(proposal: tuple[Floats, ...], series: Ints, family: Ints, z: Floats) -> Floats:
    mean, inverse, height = (part[series[:, None], family[series]] for part in proposal)
    standard = np.einsum("spij,spj->spi", inverse, z - mean)
    return np.exp(height - np.einsum("spi,spi->sp", standard, standard) / 2)


@cache
def _normals() -> Floats:
    """With these steps, any stretch of a Kronecker sequence fills a cube evenly."""
    steps = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, (13**0.5 - 3) / 2, 3**0.5 - 1, 7**0.5 - 2])
    return ndtri(np.outer(np.arange(_FIRST + _MOST_ROUNDS * _LATER) + 0.5, steps) % 1)


def _key(models: Models) -> Floats:
    return models.noise.spectrum(1.0)


def _systematic(weights: Floats, key: Floats, count: int) -> Ints:
    """The points at evenly spaced quantiles of the key."""
    order = np.argsort(key, axis=1, kind="stable")
    return np.take_along_axis(order, quantiles(np.take_along_axis(weights, order, 1), count), 1)


def quantiles(weights: Floats, count: int) -> Ints:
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
