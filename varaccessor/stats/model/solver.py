"""The one solver: a state-space filter and smoother, for 32 models of each series at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached, offsets, search_within
from varaccessor.kernels import statespace, statespace_smoother
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.statespace import LANES, LONGEST_GAP
from varaccessor.stats.model import ragged
from varaccessor.stats.model.noise import Noise, white

NOTHING = np.empty(0)
RADIANS_PER_DOF = 8**0.5
"""A spline with d degrees of freedom halves a wave of this × d radians over the series."""


class Models(NamedTuple):
    """By series and lane."""

    noise: Noise
    roughness: Floats

    def packed(self) -> Floats:
        return np.concatenate(np.broadcast_arrays(*self.noise, self.roughness), axis=1)

    def take(self, lanes: Ints) -> Models:
        *noise, roughness = (np.take_along_axis(a, lanes, 1) for a in (*self.noise, self.roughness))
        return Models(Noise(*noise), roughness)

    def select(self, series: Ints) -> Models:
        return Models(Noise(*(a[series] for a in self.noise)), self.roughness[series])


class Solution(NamedTuple):
    """Generalised least squares. The lanes are on the last axis."""

    squares: Floats
    log_det: Floats
    coefficients: Floats
    variances: Floats
    """Those of the coefficients, over σ²; 0 for a column that is left out."""
    covariance: Floats
    """Their whole matrix, in the first lane."""


class Sum(NamedTuple):
    """Over the lanes: a smoother's quantity, or its product with another. By default a mean."""

    quantity: int
    times: int = 0
    centred: bool = False
    weights: Floats | float = 1 / LANES


class Places(NamedTuple):
    """Rows that are not seen, but at which the smoother is read."""

    x: Floats
    runs: Ints
    values: Floats
    weights: Floats | float = 1.0


@dataclass(frozen=True, eq=False)
class System:
    """Series, and the columns to regress them on."""

    design: Design
    values: Floats
    """By row: the series, and then the columns."""
    steps: Floats
    """Each series' unit of x."""
    lines: int
    """How many of a level and a slope each run has."""
    floors: Floats
    """By series and column: a column that has no more than this sum of squares is left out."""
    weights: Floats = field(default_factory=lambda: NOTHING)
    """1 over each row's standard deviation, if they differ."""
    roughness: Floats | float = 1.0
    """For each run, a factor on the models'."""

    @property
    def anchors(self) -> Ints:
        return _anchors(self.design, self.lines, self.steps)

    @property
    def free_rows(self) -> Ints:
        """For each run: its rows, less those that fix its level and slope."""
        return self.design.run_sizes - (self.anchors >= 0).sum(axis=1)

    def solve(self, models: Models, series: Ints | None = None, whole: bool = False) -> Solution:
        """For some of the series, under any multiple of ``LANES`` models each."""
        series = np.arange(self.design.n_series) if series is None else series
        count, width = models.roughness.shape[1] // LANES, self.values.shape[1]
        jobs, size = np.repeat(series, count), width - 1
        packed = models.packed().reshape(series.size, 5, count, LANES).swapaxes(1, 2)
        totals, fits = np.zeros((jobs.size, 2, LANES)), np.zeros((jobs.size, 2, size, LANES))
        covariance = np.zeros((jobs.size * whole, size, size))
        (x, weights, values), (runs, anchors, scales, ranges) = self._rows(), self._runs(jobs)
        statespace.likelihood(
            *(x, weights, values, runs, anchors, scales, ranges),
            np.ascontiguousarray(packed).reshape(jobs.size, -1),
            self.floors[jobs],
            totals,
            fits,
            covariance,
            aligned_zeros(1, statespace.SCRATCH)[0],
            aligned_zeros(width, statespace.COLUMN_SIZE),
            aligned_zeros(width * width, LANES).reshape(width, width, LANES),
        )

        def by_lane(array: Floats) -> Floats:
            array = np.moveaxis(array.reshape(series.size, count, *array.shape[1:]), 1, -2)
            return array.reshape(*array.shape[:-2], count * LANES).swapaxes(0, 1)

        squares, log_det = by_lane(totals)
        coefficients, variances = by_lane(fits)
        return Solution(np.maximum(squares, 1e-300), log_det, coefficients, variances, covariance)

    def least_squares(self) -> Solution:
        shape = self.design.n_series, LANES
        return self.solve(Models(white(shape), np.zeros(shape)))

    def without_redundant(self) -> System:
        """With the columns that least squares leaves out left out under every model."""
        if not self.floors.size:
            return self
        is_kept = self.least_squares().variances[..., 0] > 0
        return replace(self, floors=np.where(is_kept, 1e-4 * self.floors, np.inf))

    def smooth(
        self,
        models: Models,
        combinations: Floats,
        wanted: Sequence[Sum],
        places: Places | None = None,
        tilts: Floats = NOTHING,
    ) -> tuple[Floats, Floats, Floats]:
        """What is wanted at the rows, and at the places; and the totals, by kind, series and lane.

        ``combinations`` is by series, column and lane. A further column multiplies the covariance
        with the sum of ``tilts`` times the level.
        """
        count, width = self.design.n_series, self.values.shape[1]
        x, weights, values = self._rows()
        runs, anchors, scales, jobs = self._runs(np.arange(count))
        if places is not None:
            order = np.lexsort((places.x, places.runs))
            before = search_within(x, runs, places.x[order], places.runs[order])
            unseen = -np.broadcast_to(places.weights, order.shape)[order]
            weights = np.insert(weights if weights.size else np.ones(x.size), before, unseen)
            values = np.insert(values, before, places.values[order], axis=0)
            x = np.insert(x, before, places.x[order])
            tilts = np.insert(tilts, before, 0.0) if tilts.size else tilts
            anchors = np.where(anchors < 0, -1, np.flatnonzero(weights > 0)[anchors])
            runs = runs + offsets(np.bincount(places.runs, minlength=runs.size - 1))
        padded, mixtures = (
            np.zeros((count, width + 1, LANES)),
            np.empty((count, len(wanted), LANES)),
        )
        padded[:, : combinations.shape[1]] = combinations
        for j, one in enumerate(wanted):
            mixtures[:, j] = one.weights
        out, totals = np.zeros((len(wanted), x.size)), np.zeros((count, 4, LANES))
        longest, block = int(np.diff(runs).max()), statespace_smoother.BLOCK
        statespace_smoother.smooth(
            *(x, weights, values, tilts, runs, anchors, scales, jobs),
            models.packed(),
            padded,
            np.array([one[:3] for one in wanted], np.int64).reshape(-1, 3),
            mixtures,
            out,
            totals.reshape(count, -1),
            aligned_zeros(1, statespace_smoother.SCRATCH)[0],
            aligned_zeros(min(longest, block), statespace_smoother.FORWARD),
            aligned_zeros(longest // block + 1, statespace_smoother.FORWARD),
        )
        if places is None:
            return out, out, totals.swapaxes(0, 1)
        asked = np.empty(order.size, np.int64)
        asked[order] = before + np.arange(order.size)
        return out[:, weights > 0], out[:, asked], totals.swapaxes(0, 1)

    def inflation(self, models: Models) -> tuple[Floats, Floats]:
        """How each model's correlation inflates the variance of a mean, and of a mean square."""
        count = self.design.n_series
        runs, _, scales, jobs = self._runs(np.arange(count))
        sums, scratch = np.zeros((count, 2, LANES)), aligned_zeros(1, statespace.SCRATCH)[0]
        statespace.correlation_sums(
            self._rows()[0], runs, scales, jobs, models.packed(), sums, scratch
        )
        of_mean, of_square = 1 + sums.swapaxes(0, 1) / self.design.nobs[:, None]
        return np.maximum(of_mean, 1e-6), of_square

    def less(self, coefficients: Floats) -> System:
        """With the first few columns taken off the series, at these coefficients by series."""
        count, starts = coefficients.shape[1], self.design.starts
        values = np.ascontiguousarray(self.values[:, count:]) if count else self.values
        if count:
            taken = self.values[:, 1 : count + 1], ragged.each(coefficients, starts)
            values[:, 0] = self.values[:, 0] - np.einsum("ij,ij->i", *taken)
        return replace(self, values=values, floors=self.floors[:, count:].copy())

    def by_run(self) -> System:
        """With each member as a series of its own."""
        to_runs = self.design.to_runs
        design = ragged.by_run(self.design)
        return replace(self, design=design, steps=to_runs(self.steps), floors=to_runs(self.floors))

    def _rows(self) -> tuple[Floats, Floats, Floats]:
        """As the one kind of array for which the kernels are compiled."""
        arrays = self.design.x, self.weights, self.values
        x, weights, values = (np.require(array, float, ["C", "W"]) for array in arrays)
        return x, weights, values

    def _runs(self, series: Ints) -> tuple[Ints, Ints, Floats, Ints]:
        design, scales = self.design, np.empty((self.design.runs.size - 1, 2))
        scales[:, 0], scales[:, 1] = design.to_runs(self.steps), self.roughness
        jobs = np.column_stack([design.series[series], design.series[series + 1]])
        return design.runs.astype(np.int64), self.anchors, scales, jobs.astype(np.int64)


@cached
def _anchors(design: Design, lines: int, steps: Floats) -> Ints:
    """By run: its first row, and the first that is far enough away to give a slope; or -1."""
    anchors, runs = np.full((design.runs.size - 1, 2), -1), design.runs
    if lines > 0:
        anchors[:, 0] = runs[:-1]
    if lines > 1:
        step, widest = design.to_runs(steps), ragged.largest(ragged.gaps(design), runs)
        near = np.maximum(1e-4 * step, 1e-6 * np.minimum(widest, LONGEST_GAP * step))
        beyond = design.x > ragged.each(design.x[runs[:-1]] + near, runs)
        anchors[:, 1] = np.where(beyond[runs[1:] - 1], runs[1:] - ragged.sums(beyond, runs), -1)
    return anchors


@cached
def coverage(design: Design, steps: Floats) -> tuple[Floats, Floats]:
    """In steps, by series: the span of the longest member, and the mean distance between rows.

    A gap that is long beside the series counts for less, so that each side may still bend.
    """
    longest = np.maximum(design.longest(design.distinct) / 4, 4.0) * steps
    distances = ragged.gaps(design)
    np.minimum(distances, ragged.each(longest, design.starts), out=distances)
    spans = ragged.sums(distances, design.runs) / design.to_runs(steps)
    spacing = design.pool(spans) / np.maximum(design.nobs - design.members, 1)
    return np.maximum(design.longest(spans), 1.0), np.maximum(spacing, 1e-3)
