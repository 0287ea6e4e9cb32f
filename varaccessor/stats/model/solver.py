"""The one solver: a state-space filter and smoother, for 32 models of each series at a time.

Each of those models takes one *lane* of the kernels' vectors. Lanes are on the last axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached, offsets, search_within
from varaccessor.kernels import statespace
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.statespace import LANES, LONGEST_GAP
from varaccessor.stats.model.correlations import NoiseCorrelation, white
from varaccessor.stats.model.segments import Segments, gaps, ungrouped

NOTHING = np.empty(0)
RADIANS_PER_DOF = 8**0.5
"""A spline with d degrees of freedom halves a wave of this × d radians over the series."""


class Models(NamedTuple):
    """By series and lane."""

    noise: NoiseCorrelation
    roughness: Floats
    """The variance that the trend's slope gains in a step, over σ²."""

    @classmethod
    def unstack(cls, numbers: Floats) -> Models:
        *noise, roughness = numbers.swapaxes(0, 1)
        return cls(NoiseCorrelation(*noise), roughness)

    def stack(self) -> Floats:
        """By series, parameter and lane."""
        return np.stack(np.broadcast_arrays(*self.noise, self.roughness), axis=1)

    def packed(self) -> Floats:
        """As the kernels take them: a row for each series and each ``LANES`` of its models."""
        blocks = self.stack().reshape(len(self.roughness), 5, -1, LANES).swapaxes(1, 2)
        return np.ascontiguousarray(blocks).reshape(-1, 5 * LANES)

    def take(self, lanes: Ints) -> Models:
        return Models.unstack(np.take_along_axis(self.stack(), lanes[:, None], 2))

    def select(self, series: Ints) -> Models:
        return Models.unstack(self.stack()[series])


class Solution(NamedTuple):
    """Generalised least squares under each model."""

    squares: Floats
    log_det: Floats
    coefficients: Floats
    variances: Floats
    """Those of the coefficients, over σ²; 0 for a column that is left out."""
    covariance: Floats
    """Their whole matrix, in the first lane."""


class LaneSum(NamedTuple):
    """Σ weights × quantity over the lanes, or × quantity × ``times``. By default a mean."""

    quantity: int
    times: int = 0
    centred: bool = False
    weights: Floats | float = 1 / LANES

    @classmethod
    def variance(cls, quantity: int) -> LaneSum:
        """Among the lanes."""
        return cls(quantity, times=quantity, centred=True)


class UnseenRows(NamedTuple):
    """Rows that the filter does not observe, but at which the smoother is read."""

    x: Floats
    runs: Ints
    values: Floats
    weights: Floats | float = 1.0


class Smoothed(NamedTuple):
    rows: Floats
    """Each ``LaneSum`` at each row."""
    unseen: Floats
    """The same at the unseen rows; at the rows if none were given."""
    totals: Floats
    """The smoother's totals, by kind, series and lane."""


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

    @property
    def rank(self) -> Ints:
        """For each series, the columns that are not left out."""
        return np.isfinite(self.floors).sum(axis=1)

    def solve(self, models: Models, series: Ints | None = None, whole: bool = False) -> Solution:
        """For some of the series, under any multiple of ``LANES`` models each."""
        series = np.arange(self.design.n_series) if series is None else series
        count, width = models.roughness.shape[1] // LANES, self.values.shape[1]
        jobs, size = np.repeat(series, count), width - 1
        totals, fits = np.zeros((jobs.size, 2, LANES)), np.zeros((jobs.size, 2, size, LANES))
        covariance = np.zeros((jobs.size * whole, size, size))
        (x, weights, values), (runs, anchors, scales, ranges) = self._rows(), self._runs(jobs)
        statespace.likelihood(
            *(x, weights, values, runs, anchors, scales, ranges),
            models.packed(),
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
        """The columns that least squares leaves out are then left out under every model."""
        if not self.floors.size:
            return self
        is_kept = self.least_squares().variances[..., 0] > 0
        return replace(self, floors=np.where(is_kept, 1e-4 * self.floors, np.inf))

    def smooth(
        self,
        models: Models,
        combinations: Floats,
        wanted: Sequence[LaneSum],
        unseen: UnseenRows | None = None,
        tilts: Floats = NOTHING,
    ) -> Smoothed:
        """Each lane smooths its own combination of the values, given by series, column and lane.

        The factor of one further column multiplies the covariance with Σ ``tilts`` × level.
        """
        count, width = self.design.n_series, self.values.shape[1]
        x, weights, values = self._rows()
        runs, anchors, scales, jobs = self._runs(np.arange(count))
        if unseen is not None:  # they go in among the others, marked by a negative weight
            order = np.lexsort((unseen.x, unseen.runs))
            before = search_within(x, runs, unseen.x[order], unseen.runs[order])
            marks = -np.broadcast_to(unseen.weights, order.shape)[order]
            weights = np.insert(weights if weights.size else np.ones(x.size), before, marks)
            values = np.insert(values, before, unseen.values[order], axis=0)
            x = np.insert(x, before, unseen.x[order])
            tilts = np.insert(tilts, before, 0.0) if tilts.size else tilts
            anchors = np.where(anchors < 0, -1, np.flatnonzero(weights > 0)[anchors])
            runs = runs + offsets(np.bincount(unseen.runs, minlength=runs.size - 1))
        padded = np.zeros((count, width + 1, LANES))
        padded[:, : combinations.shape[1]] = combinations
        mixtures = np.empty((count, len(wanted), LANES))
        for j, one in enumerate(wanted):
            mixtures[:, j] = one.weights
        out, totals = np.zeros((len(wanted), x.size)), np.zeros((count, 4, LANES))
        longest = int(np.diff(runs).max())
        smoother.smooth(
            *(x, weights, values, tilts, runs, anchors, scales, jobs),
            models.packed(),
            padded,
            np.array([one[:3] for one in wanted], np.int64).reshape(-1, 3),
            mixtures,
            out,
            totals.reshape(count, -1),
            aligned_zeros(1, smoother.SCRATCH)[0],
            aligned_zeros(min(longest, smoother.BLOCK), smoother.FORWARD),
            aligned_zeros(longest // smoother.BLOCK + 1, smoother.FORWARD),
        )
        if unseen is None:
            return Smoothed(out, out, totals.swapaxes(0, 1))
        asked = np.empty(order.size, np.int64)
        asked[order] = before + np.arange(order.size)
        return Smoothed(out[:, weights > 0], out[:, asked], totals.swapaxes(0, 1))

    def inflation(self, models: Models) -> tuple[Floats, Floats]:
        """Σ ρᵢⱼ / n and Σ ρᵢⱼ² / n: the factors on the variance of a mean and of a mean square."""
        count, x = self.design.n_series, self._rows()[0]
        runs, _, scales, jobs = self._runs(np.arange(count))
        sums, scratch = np.zeros((count, 2, LANES)), aligned_zeros(1, statespace.SCRATCH)[0]
        statespace.correlation_sums(x, runs, scales, jobs, models.packed(), sums, scratch)
        of_mean, of_square = 1 + sums.swapaxes(0, 1) / self.design.nobs[:, None]
        return np.maximum(of_mean, 1e-6), of_square

    def less(self, coefficients: Floats) -> System:
        """With the first few columns taken off the series, at these coefficients by series."""
        count, by_series = coefficients.shape[1], Segments(self.design.starts)
        values = np.ascontiguousarray(self.values[:, count:]) if count else self.values
        if count:
            taken = self.values[:, 1 : count + 1], by_series.repeat(coefficients)
            values[:, 0] = self.values[:, 0] - np.einsum("ij,ij->i", *taken)
        return replace(self, values=values, floors=self.floors[:, count:].copy())

    def without_columns(self) -> System:
        return replace(self, values=self.values[:, :1], floors=self.floors[:, :0])

    def ungrouped(self) -> System:
        """With each member as a series of its own."""
        steps, floors = self.design.to_runs(self.steps), self.design.to_runs(self.floors)
        return replace(self, design=ungrouped(self.design), steps=steps, floors=floors)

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
    anchors, by_run = np.full((design.runs.size - 1, 2), -1), Segments(design.runs)
    if lines > 0:
        anchors[:, 0] = by_run.first
    if lines > 1:
        step, widest = design.to_runs(steps), by_run.max(gaps(design))
        near = np.maximum(1e-4 * step, 1e-6 * np.minimum(widest, LONGEST_GAP * step))
        beyond = design.x > by_run.repeat(design.x[by_run.first] + near)
        anchors[:, 1] = np.where(beyond[by_run.stop - 1], by_run.stop - by_run.sum(beyond), -1)
    return anchors
