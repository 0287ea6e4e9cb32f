"""Steps in the size of the noise, from the sizes of the whitened errors.

Their likelihood is a gamma one with the dispersion that they show, so heavy tails make no steps.
Segments are split while that beats a constant. Then each step must also beat a smooth change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import offsets, search_within
from varaccessor.stats.model import ragged
from varaccessor.stats.model.changes.found import SHORTEST, Steps, locate
from varaccessor.stats.model.mean import Mean
from varaccessor.stats.tuning import model as tuning

_DISPERSION, _PRIOR_ROWS = np.pi / 2 - 1, 10.0
"""That of |z| for a normal z, and by how many rows the estimate is drawn to it."""
_SHORTEST = 2 * SHORTEST
# In the logarithm of the standard deviation: the prior spread of a step, or of a smooth change.
_SPREAD = 0.7


class _Sizes(NamedTuple):
    """Sums by distinct x: of the rows' worth, and of that times their sizes and their squares."""

    x: Floats
    bounds: Ints
    sums: Floats


def variance_steps(
    mean: Mean, errors: Floats, given: Floats, most: int, least_odds: float, level: float
) -> Steps:
    """Between the ``given`` ones. Sizes are ratios of the variance after to that before."""
    design, dof = mean.design, mean.residuals.dof
    size, ties = np.abs(errors) + 1e-6, design.merged.ties
    sums = np.column_stack([dof, dof * size, dof * size * size])[design.merged_rows]
    sizes = _Sizes(design.merged.untied.x, design.merged.untied.starts, ragged.sums(sums, ties))
    steps, series = Steps.none(design.n_series, most), np.flatnonzero(~mean.regression.is_exact)
    for slot in range(most):
        if not series.size:
            break
        edges = _edges(sizes, series, np.hstack([given[series], steps.location[series, :slot]]))
        found, _ = _split(sizes, edges[:, :-1].ravel(), edges[:, 1:].ravel(), level)
        best = found.log_odds.reshape(series.size, -1).argmax(axis=1)
        best += np.arange(series.size) * (edges.shape[1] - 1)
        pays = found.log_odds[best] > least_odds - 1
        steps.put(series := series[pays], slot, Steps(*(part[best[pays]] for part in found)))
    series = np.flatnonzero(~np.isnan(steps.location[:, 0]))
    while series.size:
        for slot in range(most):
            if (some := series[~np.isnan(steps.location[series, slot])]).size:
                others = np.hstack([given[some], np.delete(steps.location[some], slot, axis=1)])
                edges = _edges(sizes, some, others)
                after = (others <= steps.location[some, slot, None]).sum(axis=1, keepdims=True)
                ends = np.take_along_axis(edges, np.hstack([after, after + 1]), 1).T
                found, smooth = _split(sizes, ends[0], ends[1], level)
                steps.put(some, slot, found._replace(log_odds=found.log_odds - smooth))
        series = steps.drop_weakest(series, least_odds)
    return steps.in_order()


def _edges(sizes: _Sizes, series: Ints, steps: Floats) -> Ints:
    """The boundaries of each series' segments. Those that it lacks are empty, and come last."""
    at = np.sort(np.where(np.isnan(steps), np.inf, steps), axis=1)
    inner = search_within(sizes.x, sizes.bounds, at.ravel(), np.repeat(series, at.shape[1]))
    return np.column_stack(
        [sizes.bounds[series], inner.reshape(at.shape), sizes.bounds[series + 1]]
    )


def _split(sizes: _Sizes, first: Ints, stop: Ints, level: float) -> tuple[Steps, Floats]:
    """The best step in each segment with its odds against a constant; and a smooth change's."""
    lengths = np.maximum(stop - first, 1)
    bounds = offsets(lengths)
    place = np.arange(bounds[-1]) - ragged.each(bounds[:-1], bounds)
    rows = np.minimum(place + ragged.each(first, bounds), sizes.x.size - 1)
    sums = sizes.sums[rows]
    total = ragged.sums(sums, bounds)
    before = ragged.running_sums(sums, bounds) - sums
    after = ragged.each(total, bounds) - before
    is_open = (
        (np.minimum(before[:, 0], after[:, 0]) >= _SHORTEST - 0.5)
        & (before[:, 1] > 0)
        & (after[:, 1] > 0)
    )
    gain = ragged.each(_misfit(total), bounds) - _misfit(before) - _misfit(after)
    gain = np.where(is_open, gain, -np.inf)
    best = ragged.argmax(gain, bounds)
    spread = sum(
        n**2 * squares / size**2 - n for n, size, squares in (before[best].T, after[best].T)
    )
    dispersion = np.nan_to_num(spread + _PRIOR_ROWS * _DISPERSION) / (total[:, 0] + _PRIOR_ROWS)
    own = ragged.each(dispersion, bounds)
    occam = -np.log1p(_SPREAD**2 / (own * (1 / before[:, 0] + 1 / after[:, 0]))) / 2
    # A prior that has no mass at no change, so that a slow drift is not cut into small steps.
    rise = np.log(after[:, 1] / after[:, 0] * before[:, 0] / before[:, 1]) / _SPREAD
    likelihood = np.where(
        is_open, gain / own + occam + np.log(np.minimum(rise * rise, 2) + 1e-9), -np.inf
    )
    best, lower, upper, summed = locate(sizes.x[rows], likelihood, bounds, level)
    log_odds = summed - np.log(ragged.sums(is_open, bounds)) + np.log(tuning.VARIANCE_STEP_ODDS)
    ratio = (after[:, 2] / after[:, 0] / (before[:, 2] / before[:, 0]))[best]
    found = Steps(
        sizes.x[rows[best]], lower, upper, ratio, np.nan_to_num(log_odds, nan=-1e3, neginf=-1e3)
    )
    position = 2 * (before[:, 0] + sums[:, 0] / 2) / ragged.each(total[:, 0], bounds) - 1
    smooth = [_smooth_odds(sums, position, bounds, dispersion, degree) for degree in (1, 3)]
    return found, np.nan_to_num(np.logaddexp.reduce([0 * log_odds, smooth[0] - 0.5, smooth[1] - 2]))


def _misfit(sums: Floats) -> Floats:
    return sums[:, 0] * np.log(sums[:, 1] / sums[:, 0])


def _smooth_odds(
    sums: Floats, position: Floats, bounds: Ints, dispersion: Floats, degree: int
) -> Floats:
    """Of a polynomial in log size against a constant, by Fisher's scoring."""
    columns, total = legvander(position, degree), ragged.sums(sums, bounds)
    information = total[:, :1] / (2 * np.arange(degree + 1) + 1)
    fitted = ragged.each(np.log(total[:, 1] / total[:, 0]), bounds)
    for _ in range(8):
        scores = ragged.sums(columns * (sums[:, 1] * np.exp(-fitted) - sums[:, 0])[:, None], bounds)
        fitted = fitted + (columns * ragged.each((scores / information).clip(-1, 1), bounds)).sum(
            axis=1
        )
    gain = _misfit(total) - ragged.sums(
        sums[:, 0] * (fitted - 1) + sums[:, 1] * np.exp(-fitted), bounds
    )
    occam = np.log1p(_SPREAD**2 * information[:, 1:] / dispersion[:, None]).sum(axis=1) / 2
    return gain / dispersion - occam
