"""From the 32 models of a series to an interval, or to a band about the smoother's trend."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from varaccessor._typing import Floats
from varaccessor.engine.design import Design, search_within
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model.segments import Locations, Segments, gaps, typical_steps
from varaccessor.stats.model.solver import LANES, LaneSum, Models, UnseenRows

if TYPE_CHECKING:
    from varaccessor.stats.model.mean import SmoothedMean

CURVE_COVARIANCES = smoother.LEVEL_VARIANCE, smoother.LEVEL_BY_SLOPE, smoother.SLOPE_VARIANCE
_USUAL = float(ndtri(0.975))

Band = tuple[Floats, Floats, Floats]
"""By point, in the terms' unit: the centre, its variance, and the band's reach over its sd."""


class BandRequest(NamedTuple):
    locations: Locations
    baseline: Floats | None
    is_rate: bool
    level: float
    simultaneous: bool


class Student(NamedTuple):
    """An estimate whose error is a t variate."""

    centre: Floats
    stderr: Floats
    dof: Floats

    @classmethod
    def mixing(cls, means: Floats, variances: Floats, dof: Floats) -> Student:
        """The t with the 95% interval of the lanes' mixture. If they all agree, it is exact."""
        centre, sd = means.mean(axis=-1), np.sqrt(variances + 1e-300)
        offsets, reach = (means - centre[..., None]) / sd, _USUAL * sd.mean(axis=-1)
        for _ in range(5):
            z = reach[..., None] / sd
            tail = (ndtr(offsets - z) + ndtr(-offsets - z)).mean(axis=-1) / 2
            reach = reach * _USUAL / -ndtri(tail)
        mixed = 1 / (1 / dof + np.log(sd).var(axis=-1))
        return cls(centre, reach / _USUAL * stdtrit(dof, 0.975) / stdtrit(mixed, 0.975), mixed)

    def record(self, name: str, level: float, unit: Floats | float = 1.0) -> dict[str, Floats]:
        reach = stdtrit(self.dof, (1 + level) / 2) * self.stderr
        pvalue = 2 * stdtr(self.dof, -np.abs(self.centre) / self.stderr)
        return {
            name: self.centre * unit,
            "stderr": self.stderr * unit,
            "lower": (self.centre - reach) * unit,
            "upper": (self.centre + reach) * unit,
            "pvalue": np.where(self.stderr > 1e-140, pvalue, np.nan),
        }


def critical(level: float, dof: Floats, length: Floats | float) -> Floats:
    """What a smooth t process stays within, by the tube formula of Hotelling and Naiman.

    ``length`` is that of the path that the process takes over the unit sphere. 0 is pointwise.
    """
    if not np.any(length):
        return stdtrit(dof, (1 + level) / 2)
    turns = length / np.pi
    return solve(level, lambda c: 2 * stdtr(dof, -c) + turns * (1 + c * c / dof) ** (-dof / 2), dof)


def solve(level: float, beyond: Callable[[Floats], Floats], like: Floats) -> Floats:
    """Where a falling probability reaches 1 - level, by bisection."""
    log = np.zeros(like.shape)
    for change in 16.0 / 2.0 ** np.arange(44):
        log += np.where(beyond(np.exp(log)) > 1 - level, change, -change)
    return np.exp(log)


def smoothed_band(mean: SmoothedMean, request: BandRequest) -> Band:
    locations, baseline, is_rate, level, simultaneous = request
    design, each = mean.design, locations.each
    kind = smoother.SLOPE if is_rate else smoother.LEVEL
    is_pointwise = not simultaneous or (is_rate and mean.trend.is_polynomial)
    length = 0.0 if is_pointwise else _path_length(mean)
    unseen = None if locations.x is design.x else mean.unseen(locations)
    own = smoother.SLOPE_VARIANCE if is_rate else smoother.LEVEL_VARIANCE
    wanted = [LaneSum(kind), mean.times_variance(own), LaneSum.variance(kind)]
    _, (centre, variance, across), totals = mean.smooth(wanted, unseen)
    sizes = totals[smoother.ABSORBED] * mean.variance
    # The coefficients' variances are the first lane's. This σ² scales them to the lanes' mean.
    usual = sizes.mean(axis=1) / totals[smoother.ABSORBED, :, 0]
    variance += across
    variance += mean.coefficient_variances([kind], unseen).unseen[0] * each(usual)
    size = each(mean.regression.scale / (typical_steps(design) if is_rate else 1.0))
    centre *= size
    centre += mean.base(locations, is_rate)
    variance *= size * size
    if baseline is not None:
        then = Functional(mean, baseline_weights(design, baseline, is_rate))
        centre -= each(then.values.mean(axis=1))
        variance += each(then.sd(usual) ** 2) - 2 * then.covariance(kind, unseen, usual) * size
    dof = 1 / (1 / mean.dof + np.log(sizes).var(axis=1) / 2)
    # A scale mixture of normals is near a t, whose squared scale is the geometric mean.
    typical = np.exp(np.log(sizes).mean(axis=1)) / sizes.mean(axis=1)
    multiple = critical(level, dof, length) * np.sqrt(typical)
    return centre, variance.clip(0, out=variance), each(multiple)


class Functional:
    """Σ weights × trend over the rows. Arrays are by series and lane."""

    def __init__(self, mean: SmoothedMean, weights: Floats) -> None:
        self.mean, self.weights, self.system = mean, weights, mean.system
        self.scale = mean.regression.scale[:, None]
        self.smoothed = self._total(mean.models, mean.combination)
        base = mean.design.total(weights * mean.base(mean.regression.rows))
        self.values = base[:, None] + self.scale * self.smoothed
        """In the terms' unit. The others are in the regression's, and variances are over σ²."""
        tilt = np.concatenate([0 * mean.combination, np.ones_like(mean.variance)[:, None]], axis=1)
        self.of_trend = self._total(mean.uncertain_models, tilt).clip(1e-300)
        self.moves = [(one, self._total(mean.first_lane, one)) for one in mean.directions()]
        self.of_columns = sum(((move * move).sum(axis=1) for _, move in self.moves), 0 * mean.dof)

    def student(self) -> Student:
        mean, of_trend = self.mean, self.of_trend
        variances = mean.variance * of_trend * (1 + self.of_columns / of_trend[:, 0])[:, None]
        return Student.mixing(self.values, variances * self.scale**2, mean.dof)

    def sd(self, usual: Floats) -> Floats:
        """It varies within the lanes, among them, and with the coefficients, at σ² = ``usual``."""
        lanes = (self.mean.variance * self.of_trend).mean(axis=1) + self.smoothed.var(axis=1)
        return np.sqrt(lanes + self.of_columns * usual) * self.scale[:, 0]

    def covariance(self, kind: int, unseen: UnseenRows | None, usual: Floats) -> Floats:
        """With the level or the slope. One pass of the smoother sums the same three parts."""
        mean, wanted = self.mean, [LaneSum(kind)]
        mixed = mean.combination * (self.smoothed - self.smoothed.mean(axis=1)[:, None])[:, None]
        for direction, move in self.moves:
            mixed[..., 0] += (direction @ move[..., None])[..., 0] * LANES * usual[:, None]
        mixed = np.concatenate([mixed, mean.variance[:, None]], axis=1) * self.scale[..., None]
        return self.system.smooth(mean.uncertain_models, mixed, wanted, unseen, self.weights)[1][0]

    def _total(self, models: Models, combination: Floats) -> Floats:
        found = self.system.smooth(models, combination, [], None, self.weights)
        return found.totals[smoother.FUNCTIONAL]


def baseline_weights(design: Design, baseline: Floats, is_rate: bool) -> Floats:
    """On the rows, for the trend's mean over a baseline; or for its mean rate there.

    A baseline that holds no row lies between two.
    """
    by_series, x, (first, last) = Segments(design.starts), design.x, design.extents
    low, high = np.maximum(baseline[:, 0], first), np.minimum(baseline[:, 1], last)

    def at(point: Floats) -> np.ndarray:
        after = search_within(x, design.starts, point, np.arange(point.size))
        after = after.clip(by_series.first, by_series.stop - 1)
        before = np.maximum(after - 1, by_series.first)
        part = np.nan_to_num((x[after] - point) / (x[after] - x[before]))
        return np.bincount(np.append(before, after), np.append(part, 1 - part), x.size)

    known = by_series.repeat(np.where(low <= high, 1.0, np.nan))
    if is_rate:
        margin = typical_steps(design) * (low == high)
        low, high = np.maximum(low - margin, first), np.minimum(high + margin, last)
        return known * (at(high) - at(low)) / by_series.repeat(high - low)
    inside = (x >= by_series.repeat(low)) & (x <= by_series.repeat(high))
    count = by_series.repeat(by_series.sum(inside))
    return known * np.where(count > 0, inside / count, at((low + high) / 2))


def _path_length(mean: SmoothedMean) -> Floats:
    """∫ sd((e / sd(e))′) dx for the trend's error e. At a spline's cutoff, the rate's is alike."""
    design = mean.design
    level, both, slope = mean.smooth([*map(mean.times_variance, CURVE_COVARIANCES)]).rows
    speed = np.sqrt(np.nan_to_num(slope / level - (both / level) ** 2).clip(0))
    speed[1:] += speed[:-1]
    turns = speed / 2 * gaps(design) / mean.by_series.repeat(typical_steps(design))
    return design.total(np.minimum(turns, np.pi)) + (design.members - 1) * np.pi / 2
