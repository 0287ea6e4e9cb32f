"""The one rule for outliers: rows far from what the other rows predict, by the local scale.

Outliers mask one another, so every row that stands out of its neighbours is first set aside. Those
that the rest then predict well enough are taken back.
"""

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, boundaries
from varaccessor.engine.sample import SeriesBlock
from varaccessor.kernels.statespace_smoother import SURPRISE, SURPRISE_VARIANCE
from varaccessor.stats.model.cycle import CyclePeriod
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.preconditions import fitted_rows, leaves_residuals
from varaccessor.stats.model.regression import PartialRegression
from varaccessor.stats.model.segments import Segments, keep_rows, rows_of
from varaccessor.stats.model.solver import LaneSum
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.variance import fit_seasons
from varaccessor.stats.tuning import bands as tuning

_MOST_ROUNDS = 8
# An outlier inflates its neighbours' errors too, so a row must reach this share of the largest.
_NEAR_THE_LARGEST = 0.7
_PLAINLY_GOOD = 2.5
_MEAN_ROOT = 0.8222
"""The mean of √|z| for a standard normal z."""
_PHASE_NEIGHBOURS = 2
_MEDIAN_ROWS = 65_536


class OutlierScores(NamedTuple):
    """By row."""

    flagged: Bools
    scores: Floats
    """Each row's distance from its prediction, in local standard deviations."""
    limits: Floats
    """The distance that makes it an outlier."""


def outlier_rows(model: Model, sample: SeriesBlock) -> Bools:
    """Those that the model drops."""
    if model.drops_outliers:
        return judge_rows(model, sample).flagged
    return np.zeros(sample.y.size, bool)


def judge_rows(model: Model, sample: SeriesBlock) -> OutlierScores:
    """A series or a member that is too short to be fitted has no outliers."""
    design, by_series = sample.design, Segments(sample.design.starts)
    rows = fitted_rows(model, design) & by_series.repeat(leaves_residuals(model, 0, design))
    found = OutlierScores(np.zeros(rows.size, bool), np.zeros(rows.size), np.ones(rows.size))
    if rows.any():
        found.flagged[rows] = _candidates(model, keep_rows(sample, rows))
    cleared = np.zeros(rows.size, bool)
    for _ in range(_MOST_ROUNDS):
        if not rows.any():
            break
        before = found.flagged.copy()
        judged = _judge(model, keep_rows(sample, rows), before[rows])
        found.flagged[rows], found.scores[rows], found.limits[rows] = judged
        # A row that passed while it was out of the fit is never flagged again.
        found.flagged[cleared] = False
        cleared |= before & ~found.flagged
        rows &= by_series.repeat(by_series.max(found.flagged != before))
    return found


def _candidates(model: Model, sample: SeriesBlock) -> Bools:
    """Hampel's: far from the median of the rows around them, and of those in the same phase."""
    design, rows, by_run = sample.design, rows_of(sample), Segments(sample.design.runs)
    apart = sample.y / 2 - _running_median(sample.y / 2, by_run, tuning.LONGEST_OUTLIER_RUN)
    size = np.abs(apart)
    sd = np.maximum(_LocalScale(design).robust_sd(size, size > 0), _least_sd(sample) / 2)
    for period in CyclePeriod.all_of(model.periods, design, rows):
        for clock in range(len(period.clocks)):
            order = by_run.argsort((period.turns(rows, np.array(clock)) + 1e-6) % 1 // 1e-5)
            usual = _running_median(apart[order], by_run, _PHASE_NEIGHBOURS)
            size[order] = np.minimum(size[order], np.abs(apart[order] - usual))
    return _capped(design, size > tuning.CANDIDATE_LIMIT * sd, size)


def _judge(model: Model, sample: SeriesBlock, flagged: Bools) -> OutlierScores:
    design, scale = sample.design, _LocalScale(sample.design)
    errors, sd = _deleted_errors(model, sample, flagged)
    if model.variance_periods:
        bounded = np.minimum(errors * errors, 100.0)
        for season in fit_seasons(
            model.variance_periods, sample, bounded, np.where(flagged, 0, 1.0)
        ):
            errors /= np.exp(season.at(rows_of(sample)) / 2)
    size, floor = np.abs(errors), _least_sd(sample) / sd
    used = ~flagged & (size > 0)
    robust_sd = np.maximum(scale.robust_sd(size, used), floor)
    bulk = used & (size <= 1.25 * tuning.CANDIDATE_LIMIT * robust_sd)
    local = np.maximum(scale.sd(size, bulk), floor)
    if design.merge_order is not None:  # a member that is noisier throughout
        roots = Segments(design.runs).sum(np.sqrt(np.fmin(size / local, 100.0)))
        by_chance = _MEAN_ROOT * design.run_sizes + np.sqrt(design.run_sizes / 2) + 2
        local *= design.to_rows(np.maximum(roots / by_chance, 1.0) ** 2)
    scores = np.nan_to_num(errors / local, posinf=1e300, neginf=-1e300)
    limits, far = _limits(Segments(design.starts), scores, bulk), np.abs(scores)
    is_foremost = size >= _NEAR_THE_LARGEST * scale.largest(np.where(flagged, 0.0, size))
    is_outlier = (far > limits) & (flagged | is_foremost)
    is_outlier &= _stands_alone(sample, flagged, size * sd)
    # While good rows are missing beside it, an outlier's prediction is too vague to judge it by.
    plain = flagged & (far < _PLAINLY_GOOD)
    waiting = flagged & ~plain & scale.largest(plain)
    return OutlierScores(_capped(design, is_outlier | waiting, size), far, limits)


def _deleted_errors(model: Model, sample: SeriesBlock, flagged: Bools) -> tuple[Floats, Floats]:
    """Each row's error from the other rows, over its standard deviation; and that, in y's unit."""
    regression = PartialRegression.choose(model, keep_rows(sample, ~flagged))
    mean, errors = SmoothedMean.fit(regression), np.zeros(flagged.size)
    errors[~flagged] = mean.residuals.deleted * mean.by_series.repeat(~regression.is_exact)
    if flagged.any():
        rows = rows_of(sample).take(flagged)
        unseen = mean.unseen(rows, sample.y[flagged])
        wanted = [LaneSum(SURPRISE), mean.times_variance(SURPRISE_VARIANCE)]
        error, variance = mean.smooth(wanted, unseen).unseen
        (of_columns,) = mean.coefficient_variances([SURPRISE], unseen).unseen
        variance += of_columns * mean.variance[rows.series, 0]
        # Beside an exact fit, anything more than rounding error is infinitely far.
        error *= np.where(regression.is_exact, 1e9, 1)[rows.series]
        errors[flagged] = error / np.sqrt(variance)
    # Under AR(1), the error from both neighbours has the variance σ² (1 - φ²) / (1 + φ²).
    slow = mean.models.noise.correlation(1.0) ** 2
    sd = np.sqrt((mean.variance * (1 - slow) / (1 + slow)).mean(axis=1))
    unit = np.where(regression.is_exact, 1e-9 * regression.terms.unit, regression.unit)
    return errors, Segments(sample.design.starts).repeat(sd * unit)


def _limits(by_series: Segments, scores: Floats, bulk: Bools) -> Floats:
    """Heavy tails, a long tail on the row's own side, and a short series all raise the limit."""
    bulk = bulk & (np.abs(scores) < tuning.CANDIDATE_LIMIT)
    z, count = np.where(bulk, scores, 0.0), by_series.sum(bulk).clip(1)
    second, third, fourth = (by_series.sum(power) / count for power in (z * z, z**3, z**4))
    excess = np.nan_to_num(fourth / second**2 - 3).clip(0) * count / (count + 50)
    skewness = by_series.repeat(np.nan_to_num(third / second**1.5))
    tail = by_series.repeat(tuning.LIMIT_PER_KURTOSIS * excess)
    tail = tail + tuning.LIMIT_PER_SKEWNESS * (skewness * np.sign(scores)).clip(0) ** 2
    # The largest of n values goes as log n in a long tail, and hardly grows in a normal one.
    reach = by_series.repeat(np.maximum(np.log(count) / np.log(tuning.LIMIT_ROWS), 1.0))
    limits = tuning.OUTLIER_LIMIT + reach**2 * tail
    return limits.clip(max=reach * tuning.HIGHEST_OUTLIER_LIMIT) * by_series.repeat(1 + 5 / count)


def _stands_alone(sample: SeriesBlock, flagged: Bools, errors: Floats) -> Bools:
    """A row beside a jump is far from its prediction too, but agrees with one of its neighbours."""
    x, y, rows = sample.design.x, sample.y, np.arange(flagged.size)
    kept, alone = np.concatenate([[-1], rows[~flagged], [rows.size]]), np.ones(rows.size, bool)
    runs = np.append(Segments(sample.design.runs).owners, -1)  # the last is beyond either end
    for other in (kept[np.searchsorted(kept, rows) - 1], kept[np.searchsorted(kept, rows + 1)]):
        is_neighbour = (runs[other] == runs[:-1]) & (x != x.take(other, mode="clip"))
        alone &= ~(is_neighbour & (np.abs(y - y.take(other, mode="clip")) < errors / 4))
    return alone


def _capped(design: Design, flagged: Bools, sizes: Floats) -> Bools:
    """Of too many rows only the farthest are flagged, and no member loses half of its own."""
    rows = np.flatnonzero(flagged)
    by_series = Segments(np.searchsorted(rows, design.starts))
    too_many = by_series.positions >= by_series.repeat(np.floor(tuning.MOST_OUTLIERS * design.nobs))
    flagged[rows[by_series.argsort(-sizes[rows])][too_many]] = False
    lost = Segments(design.runs).sum(flagged)
    return flagged & design.to_rows((2 * lost < design.run_sizes) & (design.run_sizes - lost > 2))


def _least_sd(sample: SeriesBlock) -> Floats:
    """By row, for the scale where values repeat, as dry days do: most errors there are near 0."""
    design, y, by_series = sample.design, sample.y, Segments(sample.design.starts)
    if design.has_ties:
        y = y[Segments(design.ties).argsort(y)]
    changes = np.abs(np.diff(y / 2, prepend=0.0))
    changes[design.runs[:-1]] = np.nan
    moves, rests = by_series.sum(changes > 0), by_series.sum(changes == 0)
    floor = np.zeros(design.n_series)
    for i in np.flatnonzero((moves > 0) & (rests > 0)):
        own = changes[design.starts[i] : design.starts[i + 1]]
        # The 90% quantile follows a long tail. At 2 to 10 medians, fill values cannot inflate it.
        usual, large = np.quantile(own[own > 0], [0.5, 0.9], method="lower")
        floor[i] = 2 * min(max(large, 2 * usual), 10 * usual)
    return by_series.repeat(floor * np.sqrt(rests / np.maximum(moves + rests, 1)))


def _running_median(values: Floats, by_run: Segments, reach: int) -> Floats:
    """Near the ends of a run the window stays inside it."""
    first, size = by_run.repeat(by_run.first), by_run.repeat(by_run.sizes)
    medians, window = np.empty(values.size), np.arange(2 * reach + 1)
    start = np.minimum(by_run.positions - reach, size - window.size).clip(0)
    for begin in range(0, values.size, _MEDIAN_ROWS):
        some = slice(begin, begin + _MEDIAN_ROWS)
        rows = first[some, None] + (start[some, None] + window) % size[some, None]
        medians[some] = np.sort(values[rows], axis=1)[:, reach]
    return medians


class _LocalScale:
    """The size of the errors near each row, in a way that a step in the variance does not mislead.

    It works on consecutive bins of x with about equal counts. Members share them, and no tie is
    split. Two empty bins stand on each side of a series.
    """

    def __init__(self, design: Design) -> None:
        ties, series = design.merged.ties, Segments(design.starts).owners
        counts, own = np.maximum(design.nobs // tuning.SCALE_BIN_ROWS, 1), series[ties[:-1]]
        middles = ties[:-1] + ties[1:] - 2 * design.starts[own]
        edges = ties[boundaries(own, middles * counts[own] // (2 * design.nobs[own]))]
        self.bins, self.count = np.empty(series.size, np.int64), edges.size + 2 * counts.size + 1
        self.bins[design.merged_rows] = Segments(edges).owners + 2 * series + 2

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
        np.maximum.at(own, self.bins, values)
        return np.maximum(own[1:-1], np.maximum(own[:-2], own[2:]))[self.bins - 1]

    def _larger_mean(self, values: Floats, used: Bools, own: bool = True) -> Floats:
        """Of the means over three bins that end, and that start, with the row's own."""
        values = np.where(used, values, 0.0)
        by_bin = (np.bincount(self.bins, part, self.count) for part in (values, used))
        totals, counts = (np.convolve(part, np.ones(3), "valid") for part in by_bin)
        less, fewer = (0, 0) if own else (values, used)
        sides = (self.bins - 2, self.bins)
        means = ((totals[s] - less).clip(0) / np.maximum(counts[s] - fewer, 1) for s in sides)
        return np.maximum(*means)
