"""A GSJ estimate that leaves out spikes and jumps."""

import math
from functools import partial

import numpy as np

from varaccessor._typing import Floats
from varaccessor.checks import mostly_equal
from varaccessor.engine.task import Batch
from varaccessor.kernels.tails import trimmed_squares
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, Traces, traces
from varaccessor.stats.scalar import gsj
from varaccessor.stats.tuning import scalar as tuning


def robust() -> Estimator:
    enough, intervals = (options.points("robust", 5),), ("adjusted", "normal")
    return Estimator("robust", _fit, enough, intervals, robust=True, takes_fields=True)


def _consistency(cut: float) -> float:
    """The mean square that normal residuals keep, to first order in the tail probability.

    Each one beyond the cut takes two neighbours with it, and their correlation with it is −2/3.
    """
    beyond = math.erfc(cut / math.sqrt(2))
    tail = beyond + 2 * cut * math.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi)
    return (1 - tail - 2 * (5 / 9 * beyond + 4 / 9 * tail)) / (1 - 3 * beyond)


def _trimmed(batch: Batch, cut: float) -> Floats:
    """The variance, the number of residuals kept, and of values that equal the one before."""
    design, results = batch.design, np.empty((3, *batch.shape))
    rows = (*gsj.line_weights(design), gsj.interior_rows(design), design.starts)
    trimmed_squares(batch.y, *rows, cut, _consistency(cut), results)
    return results


def _fit(batch: Batch) -> Estimate:
    variance, kept, repeats = _trimmed(batch, tuning.TRIM)
    mostly_equal.check(batch, variance, kept, repeats)
    of_kept = partial(_traces, batch, variance, kept)
    return Estimate(variance, of_kept, used=gsj.has_residuals(batch.design))


def _traces(batch: Batch, variance: Floats, kept: Floats) -> Traces:
    """Those of gsj, widened by the share that may be a heavy tail rather than outliers."""
    squared, _ = traces(batch.design, gsj.quadratic_form)()
    squared = squared * gsj.residual_count(batch.design) / kept
    wider = _trimmed(batch, tuning.WIDE_TRIM)[0]
    tail_share = np.nan_to_num(wider / variance - 1, posinf=0.0)
    # The kurtosis of all the residuals says nothing of those that were kept.
    return Traces(squared + tail_share**2, np.zeros(batch.shape))
