"""Steps in the size of the noise, from the sizes of the whitened errors.

Their likelihood is a gamma one with the dispersion that they show, so heavy tails make no steps.
Segments are split while that beats a constant. Then each step must also beat a smooth change.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import legvander

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, offsets, search_within
from varaccessor.stats.model.changes.found import SHORTEST, FoundSteps, locate
from varaccessor.stats.model.mean import SmoothedMean
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.tuning import model as tuning

_DISPERSION, _PRIOR_ROWS = np.pi / 2 - 1, 10.0
"""That of |z| for a normal z, and by how many rows the estimate is drawn to it."""
_SHORTEST = 2 * SHORTEST
# In the logarithm of the standard deviation: the prior spread of a step, or of a smooth change.
_SPREAD = 0.7


def variance_steps(
    mean: SmoothedMean, errors: Floats, given: Floats, most: int, least_odds: float, level: float
) -> FoundSteps:
    """Between the ``given`` ones. Sizes are ratios of the variance after to that before."""
    design, dof, size = mean.design, mean.residuals.dof, np.abs(errors) + 1e-6
    moments = np.column_stack([dof, dof * size, dof * size * size])[design.merged_rows]
    places, moments = design.merged.untied, Segments(design.merged.ties).sum(moments)
    steps = FoundSteps.none(design.n_series, most)
    series = np.flatnonzero(~mean.regression.is_exact)
    for slot in range(most):
        if not series.size:
            break
        edges = _edges(places, series, np.hstack([given[series], steps.location[series, :slot]]))
        found, _ = _split(places.x, moments, edges[:, :-1].ravel(), edges[:, 1:].ravel(), level)
        best = found.log_odds.reshape(series.size, -1).argmax(axis=1)
        best += np.arange(series.size) * (edges.shape[1] - 1)
        pays = found.log_odds[best] > least_odds - 1
        steps.put(series := series[pays], slot, FoundSteps(*(part[best[pays]] for part in found)))
    series = np.flatnonzero(~np.isnan(steps.location[:, 0]))
    while series.size:
        for slot in range(most):
            if (some := series[~np.isnan(steps.location[series, slot])]).size:
                others = np.hstack([given[some], np.delete(steps.location[some], slot, axis=1)])
                after = (others <= steps.location[some, slot, None]).sum(axis=1)
                first, stop = _edges(places, some, others)[np.arange(some.size), [after, after + 1]]
                found, smooth = _split(places.x, moments, first, stop, level)
                steps.put(some, slot, found._replace(log_odds=found.log_odds - smooth))
        series = steps.drop_weakest(series, least_odds)
    return steps.in_order()


def _edges(places: Design, series: Ints, steps: Floats) -> Ints:
    """The boundaries of each series' segments. Those that it lacks are empty, and come last."""
    at, starts = np.sort(np.where(np.isnan(steps), np.inf, steps), axis=1), places.starts
    inner = search_within(places.x, starts, at.ravel(), np.repeat(series, at.shape[1]))
    return np.column_stack([starts[series], inner.reshape(at.shape), starts[series + 1]])


def _split(
    x: Floats, moments: Floats, first: Ints, stop: Ints, level: float
) -> tuple[FoundSteps, Floats]:
    """The best step in each segment with its odds against a constant; and a smooth change's.

    ``moments`` has Σw, Σw|error| and Σw error² at each x, where w is what a row is worth.
    """
    segments = Segments(offsets(np.maximum(stop - first, 1)))
    rows = np.minimum(segments.positions + segments.repeat(first), x.size - 1)
    x, moments = x[rows], moments[rows]
    total, before = segments.sum(moments), segments.cumsum(moments) - moments
    after = segments.repeat(total) - before
    least = np.minimum(before, after)
    is_open = (least[:, 0] >= _SHORTEST - 0.5) & (least[:, 1] > 0)
    gain = segments.repeat(_misfit(total)) - _misfit(before) - _misfit(after)
    best = segments.argmax(np.where(is_open, gain, -np.inf))
    pearson = sum(m0**2 * m2 / m1**2 - m0 for m0, m1, m2 in (before[best].T, after[best].T))
    dispersion = np.nan_to_num(pearson + _PRIOR_ROWS * _DISPERSION) / (total[:, 0] + _PRIOR_ROWS)
    own = segments.repeat(dispersion)
    occam = -np.log1p(_SPREAD**2 / (own * (1 / before[:, 0] + 1 / after[:, 0]))) / 2
    # A prior that has no mass at no change, so that a slow drift is not cut into small steps.
    rise = np.log(after[:, 1] / after[:, 0] * before[:, 0] / before[:, 1]) / _SPREAD
    likelihood = gain / own + occam + np.log(np.minimum(rise * rise, 2) + 1e-9)
    best, lower, upper, summed = locate(x, np.where(is_open, likelihood, -np.inf), segments, level)
    log_odds = summed - np.log(segments.sum(is_open)) + np.log(tuning.VARIANCE_STEP_ODDS)
    ratio = (after[:, 2] / after[:, 0] / (before[:, 2] / before[:, 0]))[best]
    found = FoundSteps(x[best], lower, upper, ratio, np.nan_to_num(log_odds, nan=-1e3, neginf=-1e3))
    position = 2 * (before[:, 0] + moments[:, 0] / 2) / segments.repeat(total[:, 0]) - 1
    line, cubic = (_smooth_odds(moments, position, segments, dispersion, d) for d in (1, 3))
    return found, np.nan_to_num(np.logaddexp.reduce([0 * log_odds, line - 0.5, cubic - 2]))


def _misfit(moments: Floats) -> Floats:
    """Minus the gamma log likelihood of one size, times the dispersion, but for a constant."""
    return moments[:, 0] * np.log(moments[:, 1] / moments[:, 0])


def _smooth_odds(
    moments: Floats, position: Floats, segments: Segments, dispersion: Floats, degree: int
) -> Floats:
    """Of a polynomial in log size against a constant, by Fisher's scoring."""
    columns, total, (count, size, _) = legvander(position, degree), segments.sum(moments), moments.T
    information = total[:, :1] / (2 * np.arange(degree + 1) + 1)
    fitted = segments.repeat(np.log(total[:, 1] / total[:, 0]))
    for _ in range(8):
        scores = segments.sum(columns * (size * np.exp(-fitted) - count)[:, None])
        fitted = fitted + (columns * segments.repeat((scores / information).clip(-1, 1))).sum(1)
    gain = _misfit(total) - segments.sum(count * (fitted - 1) + size * np.exp(-fitted))
    occam = np.log1p(_SPREAD**2 * information[:, 1:] / dispersion[:, None]).sum(axis=1) / 2
    return gain / dispersion - occam
