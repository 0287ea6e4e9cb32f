"""Neyman's adaptive smooth test that the residuals' sizes are the same at every x, or level."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Results
from varaccessor.stats.model import ragged
from varaccessor.stats.model.changes.breaks import segments
from varaccessor.stats.model.readers.curves import fitted_levels
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.state import State

_TERMS = 8
_COST_OF_A_TERM = 3.0
_DRAWS = 99_999
# Even a trend that all but interpolates leaves fourth differences, worth this much of a row each.
_LEAST_WORTH = 0.38


def score_test(seed: int, against_level: bool, state: State, _: Points) -> Results:
    """Weights would carry a change into the residuals, so the test takes the fit without them."""
    mean = state.mean if state.model.variance_periods else state.unweighted
    design, residuals, starts = mean.design, mean.residuals, mean.design.starts
    r, used = residuals.studentized, residuals.dof > 0
    if state.model.variance_periods:
        r = r / np.exp(state.scale.seasonal(Locations.of(state.sample), of_shocks=True) / 2)
    segment = segments(mean, mean.regression.terms.steps)
    r = np.nan_to_num(
        r / np.sqrt(np.bincount(segment, r * r) / np.bincount(segment, used))[segment]
    )

    def average(values: Floats) -> Floats:
        return ragged.each(ragged.means(values, starts, used), starts)

    # Under skewed noise an error in the trend moves |r| to first order. This tilt cancels that.
    # The sign is softened, or rounding would decide it for a residual of zero.
    sizes = np.abs(r) - average(np.clip(100 * r, -1, 1)) * r
    sizes = (sizes - average(sizes)) * used
    # Normal residuals with correlation ρ have sizes with correlation 0.88ρ²; skewed ones, more.
    skewness = np.minimum(ragged.means(r**3, starts, used) ** 2, 4.0)
    inflation = state.effect * (1 + (0.88 + 0.3 * skewness) * _overlap(state))
    x = fitted_levels(state) if against_level else design.x
    order = np.lexsort((x, ragged.owners(starts))) if against_level else design.merged_rows
    explained, terms = _explained(x[order], sizes[order], used[order], starts)
    shares = (
        np.cumsum(explained, axis=1) / (inflation * design.total(sizes * sizes + 1e-12))[:, None]
    )
    # Bartlett's factor makes the sum of the first k terms chi-squared on k in small samples too.
    k, count = np.arange(1, _TERMS + 1), ragged.sums(used, starts)[:, None]
    sums = -(count - 2 - k / 2) * np.log1p(-np.minimum(shares, 1 - 1e-9))
    statistic, pvalue = _best(np.where(k <= terms[:, None], sums, -np.inf).T), np.ones(len(sums))
    for size in np.unique(terms[terms > 0]).tolist():
        smaller = np.searchsorted(_null(seed, size), statistic[terms == size])
        pvalue[terms == size] = (1 + _DRAWS - smaller) / (1 + _DRAWS)
    return {
        "statistic": state.defined * np.where(terms > 0, statistic, 0),
        "pvalue": state.defined * pvalue,
    }


def _overlap(state: State) -> Floats | float:
    """A residual's summed squared correlation with the others near it in x."""
    mean, design = state.unweighted, state.design
    if state.model.trend == "shared":
        return mean.regression.lost / (design.nobs - mean.regression.lost)
    if state.model.is_correlated:
        return 0.0
    free = design.pool(mean.system.free_rows)
    # The members' lines correlate rows over all their range, and so count for half.
    lines = design.nobs - free
    taken = (mean.residuals.trend_dof - lines + np.maximum(lines - 2, 0) / 2) / free
    return 1 / np.maximum(1 - taken, _LEAST_WORTH) - 1


def _explained(x: Floats, sizes: Floats, used: np.ndarray, starts: Ints) -> tuple[Floats, Ints]:
    """What each orthonormal cosine of x's mid-rank explains, and how many a series has room for."""
    series, rows = ragged.owners(starts), np.diff(starts)
    ties = boundaries(series, x)
    own, bounds = series[ties[:-1]], np.searchsorted(ties, starts)
    angles = np.pi * ((ties[:-1] + ties[1:]) / 2 - starts[own]) / rows[own]
    counts, totals = ragged.sums(used, ties), ragged.sums(sizes, ties)
    terms = np.minimum(np.minimum(ragged.sums(counts > 0, bounds) - 1, rows // 3), _TERMS).astype(
        int
    )
    cosines, scores = np.empty((2, rows.size, 2 * _TERMS + 1))
    for waves in range(2 * _TERMS + 1):
        wave = np.cos(waves * angles)
        cosines[:, waves] = ragged.sums(counts * wave, bounds)
        scores[:, waves] = ragged.sums(totals * wave, bounds)
    k = np.arange(_TERMS + 1)
    gram = (cosines[:, k + k[:, None]] + cosines[:, np.abs(k - k[:, None])]) / 2
    is_used = k <= terms[:, None]
    gram = np.where(is_used[..., None] & is_used[:, None], gram, 0.0)
    gram += np.eye(k.size) * (1e-12 * rows[:, None] + ~is_used)[..., None]
    along = np.linalg.solve(np.linalg.cholesky(gram), (scores[:, k] * is_used)[..., None])
    return along[:, 1:, 0] ** 2, terms


def _best(partial_sums: Floats) -> Floats:
    return (partial_sums - _COST_OF_A_TERM * np.arange(len(partial_sums))[:, None]).max(axis=0)


@lru_cache(maxsize=_TERMS)
def _null(seed: int, terms: int) -> Floats:
    squares = np.random.default_rng(seed).standard_normal((terms, _DRAWS)) ** 2
    return np.sort(_best(np.cumsum(squares, axis=0)))
