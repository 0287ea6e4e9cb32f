"""The one rule for outliers: rows far from what the other rows predict, by the local scale.

Outliers hide one another, so every row that stands out of its neighbours is first set aside. Those
that the rest then predict well enough are taken back.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design, boundaries, offsets
from varaccessor.engine.sample import SeriesBlock
from varaccessor.kernels.statespace_smoother import SURPRISE, SURPRISE_VARIANCE
from varaccessor.stats.model import ragged
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.model.preconditions import fitted_rows, leaves_residuals
from varaccessor.stats.model.regression import Regression
from varaccessor.stats.model.scale.scale import fit_seasons
from varaccessor.stats.model.solver import Sum
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.spots import Locations, keep_rows, keep_series
from varaccessor.stats.model.terms.clocks import Period
from varaccessor.stats.tuning import bands as tuning

_MOST_ROUNDS = 8
# An outlier spoils its neighbours' predictions, though by less than its own.
_NEAR_THE_LARGEST = 0.7
_PLAINLY_GOOD = 2.5
_MEAN_ROOT = 0.8222
"""The mean of √|z| for a standard normal z."""
_PHASE_NEIGHBOURS = 2
_MEDIAN_ROWS = 65_536


class Outliers(NamedTuple):
    """By row."""

    flagged: Bools
    scores: Floats
    """Each row's distance from its prediction, in local standard deviations."""
    limits: Floats
    """The distance that makes it an outlier."""


def outlier_rows(model: Model, sample: SeriesBlock) -> Bools:
    """Those that the model drops."""
    return (
        judge_rows(model, sample).flagged if model.drops_outliers else np.zeros(sample.y.size, bool)
    )


def judge_rows(model: Model, sample: SeriesBlock) -> Outliers:
    """A series or a member that is too short to be fitted has no outliers."""
    design = sample.design
    rows = fitted_rows(model, design) & ragged.each(
        leaves_residuals(model, 0, design), design.starts
    )
    found = Outliers(np.zeros(rows.size, bool), np.zeros(rows.size), np.ones(rows.size))
    if rows.any():
        for whole, part in zip(found, _settle(model, keep_rows(sample, rows)), strict=True):
            whole[rows] = part
    return found


def _settle(model: Model, sample: SeriesBlock) -> Outliers:
    design = sample.design
    found = Outliers(_candidates(model, sample), np.zeros(design.x.size), np.ones(design.x.size))
    moving, cleared = np.ones(design.n_series, bool), np.zeros(design.x.size, bool)
    for _ in range(_MOST_ROUNDS):
        rows, some = ragged.each(moving, design.starts), keep_series(sample, np.flatnonzero(moving))
        before = found.flagged[rows]
        for whole, part in zip(found, _judge(model, some, before), strict=True):
            whole[rows] = part
        # A row is judged best while it is set aside, so one that was taken back stays.
        found.flagged[cleared] = False
        cleared[rows] |= before & ~found.flagged[rows]
        moving[moving] = np.logical_or.reduceat(
            found.flagged[rows] != before, some.design.starts[:-1]
        )
        if not moving.any():
            break
    return found


def _candidates(model: Model, sample: SeriesBlock) -> Bools:
    """Hampel's: far from the median of the rows around them, and of those in the same phase."""
    design, spots, scale = sample.design, Locations.of(sample), _LocalScale.of(sample.design)
    apart = sample.y / 2 - _running_median(sample.y / 2, design.runs, tuning.LONGEST_OUTLIER_RUN)
    size = np.abs(apart)
    limit = tuning.CANDIDATE_LIMIT * np.maximum(scale.robust_sd(size, size > 0), _floor(sample) / 2)
    for period in Period.all_of(model.periods, design, spots):
        for clock in range(len(period.clocks)):
            order = np.lexsort(
                ((period.turns(spots, np.array(clock)) + 1e-6) % 1 // 1e-5, spots.runs)
            )
            usual = _running_median(apart[order], design.runs, _PHASE_NEIGHBOURS)
            size[order] = np.minimum(size[order], np.abs(apart[order] - usual))
    return _within_limits(design, size > limit, size)


def _judge(model: Model, sample: SeriesBlock, flagged: Bools) -> Outliers:
    design, scale = sample.design, _LocalScale.of(sample.design)
    errors, sd = _deleted_errors(model, sample, flagged)
    if model.variance_periods:
        bounded = np.minimum(errors * errors, 100.0)
        for season in fit_seasons(
            model.variance_periods, sample, bounded, np.where(flagged, 0.0, 1.0)
        ):
            errors /= np.exp(season.at(Locations.of(sample)) / 2)
    size, floor = np.abs(errors), _floor(sample) / sd
    used = ~flagged & (size > 0)
    bulk = used & (
        size <= 1.25 * tuning.CANDIDATE_LIMIT * np.maximum(scale.robust_sd(size, used), floor)
    )
    local = np.maximum(scale.sd(size, bulk), floor)
    if design.merge_order is not None:  # a member that is noisier throughout
        roots = ragged.sums(np.sqrt(np.fmin(size / local, 100.0)), design.runs)
        by_chance = _MEAN_ROOT * design.run_sizes + np.sqrt(design.run_sizes / 2) + 2
        local *= design.to_rows(np.maximum(roots / by_chance, 1.0) ** 2)
    scores = np.nan_to_num(errors / local, posinf=1e300, neginf=-1e300)
    limits, far = _limits(design, scores, bulk), np.abs(scores)
    is_foremost = size >= _NEAR_THE_LARGEST * scale.largest(np.where(flagged, 0.0, size))
    is_outlier = (
        (far > limits) & (flagged | is_foremost) & _stands_alone(sample, flagged, size * sd)
    )
    # While good rows are missing beside it, an outlier's prediction is too vague to judge it by.
    plain = flagged & (far < _PLAINLY_GOOD)
    waiting = flagged & ~plain & scale.largest(plain)
    return Outliers(_within_limits(design, is_outlier | waiting, size), far, limits)


def _deleted_errors(model: Model, sample: SeriesBlock, flagged: Bools) -> tuple[Floats, Floats]:
    """Each row's error from the other rows, over its standard deviation; and that, in y's unit."""
    kept = keep_rows(sample, ~flagged)
    mean = Mean.fit(Regression.choose(model, kept))
    errors, starts = np.zeros(flagged.size), sample.design.starts
    errors[~flagged] = mean.residuals.deleted * ragged.each(
        mean.regression.scale > 0, kept.design.starts
    )
    if flagged.any():
        spots = Locations.of(sample).take(flagged)
        places = mean.places(spots, sample.y[flagged])
        wanted = [Sum(SURPRISE), Sum(SURPRISE_VARIANCE, weights=mean.scaled)]
        error, variance = mean.smooth(wanted, places).places
        of_columns = mean.from_coefficients([(SURPRISE, SURPRISE)], places).places[0]
        variance += of_columns * mean.variance[spots.series, 0]
        # Beside an exact fit, anything more than rounding error is infinitely far.
        errors[flagged] = (
            np.where(mean.regression.is_exact[spots.series], 1e9, 1) * error / np.sqrt(variance)
        )
    slow = mean.models.noise.correlation(1.0) ** 2
    sd = np.sqrt((mean.variance * (1 - slow) / (1 + slow)).mean(axis=1))
    unit = np.where(
        mean.regression.is_exact, 1e-9 * mean.regression.terms.unit, mean.regression.unit
    )
    return errors, ragged.each(sd * unit, starts)


def _limits(design: Design, scores: Floats, bulk: Bools) -> Floats:
    """Heavy tails, a long tail on the row's own side, and a short series all raise the limit."""
    starts, bulk = design.starts, bulk & (np.abs(scores) < tuning.CANDIDATE_LIMIT)
    z = np.where(bulk, scores, 0.0)
    count = ragged.sums(bulk, starts).clip(1)
    second, third, fourth = (ragged.sums(power, starts) / count for power in (z * z, z**3, z**4))
    excess = np.nan_to_num(fourth / second**2 - 3).clip(0) * count / (count + 50)
    skewness = ragged.each(np.nan_to_num(third / second**1.5), starts)
    tail = ragged.each(tuning.LIMIT_PER_KURTOSIS * excess, starts)
    tail = tail + tuning.LIMIT_PER_SKEWNESS * (skewness * np.sign(scores)).clip(0) ** 2
    # The largest of n values goes as log n in a long tail, and hardly grows in a normal one.
    reach = ragged.each(np.maximum(np.log(count) / np.log(tuning.LIMIT_ROWS), 1.0), starts)
    limits = np.minimum(
        tuning.OUTLIER_LIMIT + reach**2 * tail, reach * tuning.HIGHEST_OUTLIER_LIMIT
    )
    return limits * ragged.each(1 + 5 / count, starts)


def _stands_alone(sample: SeriesBlock, flagged: Bools, errors: Floats) -> Bools:
    """A row beside a jump is far from its prediction too, but agrees with one of its neighbours."""
    design, y, rows = sample.design, sample.y, np.arange(flagged.size)
    kept, alone = np.concatenate([[-1], rows[~flagged], [rows.size]]), np.ones(rows.size, bool)
    first, stop = (ragged.each(ends, design.runs) for ends in (design.runs[:-1], design.runs[1:]))
    for other in (
        kept[np.searchsorted(kept, rows) - 1],
        kept[np.searchsorted(kept, rows, "right")],
    ):
        agrees = np.abs(y - y.take(other, mode="clip")) < errors / 4
        alone &= ~(
            agrees
            & (other >= first)
            & (other < stop)
            & (design.x != design.x.take(other, mode="clip"))
        )
    return alone


def _within_limits(design: Design, flagged: Bools, sizes: Floats) -> Bools:
    """Of too many rows only the farthest are flagged, and no member loses half of its own."""
    rows = np.flatnonzero(flagged)
    series = ragged.owners(design.starts)[rows]
    rank = np.arange(rows.size) - np.searchsorted(series, series)
    too_many = rank >= np.floor(tuning.MOST_OUTLIERS * design.nobs)[series]
    flagged[rows[np.lexsort((-sizes[rows], series))][too_many]] = False
    lost = ragged.sums(flagged, design.runs)
    return flagged & design.to_rows((2 * lost < design.run_sizes) & (design.run_sizes - lost > 2))


def _floor(sample: SeriesBlock) -> Floats:
    """By row, for the scale where values repeat, as dry days do: most errors there are near 0."""
    design, y = sample.design, sample.y
    if design.has_ties:
        y = y[np.lexsort((y, ragged.owners(design.ties)))]
    changes = np.abs(np.diff(y / 2, prepend=0.0))
    changes[design.runs[:-1]] = np.nan
    moves, rests = (ragged.sums(which, design.starts) for which in (changes > 0, changes == 0))
    floor = np.zeros(design.n_series)
    for i in np.flatnonzero((moves > 0) & (rests > 0)):
        own = changes[design.starts[i] : design.starts[i + 1]]
        # A large move sees a long tail. It is held near the median, where fill values are not.
        usual, large = np.quantile(own[own > 0], [0.5, 0.9], method="lower")
        floor[i] = 2 * min(max(large, 2 * usual), 10 * usual)
    return ragged.each(floor * np.sqrt(rests / np.maximum(moves + rests, 1)), design.starts)


def _running_median(values: Floats, bounds: Ints, reach: int) -> Floats:
    """Near the ends of a segment the window stays inside it."""
    first, size = (ragged.each(part, bounds) for part in (bounds[:-1], np.diff(bounds)))
    medians, window = np.empty(values.size), np.arange(2 * reach + 1)
    for begin in range(0, values.size, _MEDIAN_ROWS):
        some = slice(begin, begin + _MEDIAN_ROWS)
        place = np.arange(begin, begin + first[some].size) - first[some]
        start = np.minimum(place - reach, size[some] - window.size).clip(0)
        rows = first[some, None] + (start[:, None] + window) % size[some, None]
        medians[some] = np.sort(values[rows], axis=1)[:, reach]
    return medians


@dataclass(frozen=True)
class _LocalScale:
    """The size of the errors near each row, in a way that a step in the variance does not mislead.

    It works on consecutive bins of x with about equal counts. Members share them, and no tie is
    split. Two empty bins stand on each side of a series.
    """

    of_row: Ints
    count: int

    @classmethod
    def of(cls, design: Design) -> _LocalScale:
        ties, series = design.merged.ties, ragged.owners(design.starts)
        counts, own = np.maximum(design.nobs // tuning.SCALE_BIN_ROWS, 1), series[ties[:-1]]
        place = (
            (ties[:-1] + ties[1:] - 2 * design.starts[own]) * counts[own] // (2 * design.nobs[own])
        )
        sizes = np.diff(edges := ties[boundaries(own, place)])
        of_row = np.empty(series.size, np.int64)
        of_row[design.merged_rows] = ragged.owners(offsets(sizes)) + 2 * series + 2
        return cls(of_row, edges.size + 2 * design.n_series + 1)

    def robust_sd(self, sizes: Floats, used: Bools) -> Floats:
        """From the mean of √|error|, as in Cressie and Hawkins' variogram, twice trimmed."""
        roots = np.sqrt(sizes)
        root = self._larger_mean(roots, used) / _MEAN_ROOT
        for _ in range(2):
            root = self._larger_mean(roots, used & (roots <= 2.75**0.5 * root)) / _MEAN_ROOT
        return root * root

    def sd(self, sizes: Floats, used: Bools) -> Floats:
        """Without the row's own error."""
        return np.sqrt(self._larger_mean(sizes * sizes, used, own=False))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The maximum over each row's bin and the two beside it."""
        own = np.zeros(self.count, values.dtype)
        np.maximum.at(own, self.of_row, values)
        return np.maximum(own[1:-1], np.maximum(own[:-2], own[2:]))[self.of_row - 1]

    def _larger_mean(self, values: Floats, used: Bools, own: bool = True) -> Floats:
        """Of the means over three bins that end, and that start, with the row's own."""
        values = np.where(used, values, 0.0)
        totals, counts = (
            np.convolve(np.bincount(self.of_row, part, self.count), np.ones(3), "valid")
            for part in (values, used)
        )
        less, fewer = (0, 0) if own else (values, used)
        sides = (self.of_row - 2, self.of_row)
        means = ((totals[s] - less).clip(0) / np.maximum(counts[s] - fewer, 1) for s in sides)
        return np.maximum(*means)
