"""The residual-based comparator: a cubic smoothing spline chosen by GCV, Kim–Ogden (2.6)."""

import numpy as np

from varaccessor.engine.task import Batch
from varaccessor.kernels.spline_gcv import gcv_splines
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, Traces
from varaccessor.stats.repeated.sample_variance import summarise_ties

_SHIFT = 0.02
_SHIFTS = np.linspace(-2 * _SHIFT, 2 * _SHIFT, 5)


def smoothing_spline() -> Estimator:
    return Estimator("smoothing_spline", _fit, (options.distinct_points("smoothing_spline", 5),))


def _fit(batch: Batch) -> Estimate:
    design, untied = batch.design, batch.design.untied
    counts, means, squares = summarise_ties(batch)
    within = np.add.reduceat(np.maximum(squares, 0.0), untied.runs[:-1], axis=0)
    sums = np.zeros((6, *within.shape))
    gcv_splines(untied.x, counts, means, within, untied.runs, _SHIFTS, sums)
    between, a, b, trace, d, e = sums
    # The eigenvalues r of I − A have dr/dt = r(1 − r) in t = log λ, so the derivatives of their
    # sum give the sums of their higher powers.
    first = (a - 8 * b + 8 * d - e) / (12 * _SHIFT)
    second = (b - 2 * trace + d) / _SHIFT**2
    third = (e - 2 * d + 2 * b - a) / (2 * _SHIFT**3)
    tied = (design.run_sizes - design.distinct)[:, None]
    dof = design.pool(trace - first + tied)
    fourth_powers = design.pool(trace - 11 / 6 * first + second - third / 6 + tied)
    # The diagonal of D is nearly 1/n throughout, so its squares sum to about 1/n.
    traces = Traces(fourth_powers / dof**2, 1 / design.nobs[:, None])
    used = (design.distinct[:, None] >= 3) | (tied > 0)
    return Estimate(design.pool(between + within) / dof, lambda: traces, used=used)
