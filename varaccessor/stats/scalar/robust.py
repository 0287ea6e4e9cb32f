"""A GSJ estimate that leaves out spikes and jumps."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Finding
from varaccessor.engine.task import Batch
from varaccessor.kernels.tails import trimmed_squares
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, Traces, traces
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.gsj import (
    gsj_form,
    has_residuals,
    interior_rows,
    line_variance,
    line_weights,
)
from varaccessor.stats.scalar.residual_moments import residual_moments
from varaccessor.stats.tuning import scalar as tuning

_MOSTLY_EQUAL = Finding(
    "mostly_equal",
    "Most values are equal, as dry days or readings at a limit are, so robust takes the others "
    "for outliers, and may be far too low. Use gsj() or estimate(), which keep them.",
)


def robust() -> Estimator:
    return Estimator(
        "robust",
        _fit,
        (options.points("robust", 5),),
        intervals=("adjusted", "normal"),
        robust=True,
        takes_fields=True,
    )


def _consistency(cut: float) -> float:
    """The mean square that normal residuals keep, to first order in the tail probability.

    Each one beyond the cut takes two neighbours with it, and their correlation with it is −2/3.
    """
    beyond = math.erfc(cut / math.sqrt(2))
    tail = beyond + 2 * cut * math.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi)
    return (1 - tail - 2 * (5 / 9 * beyond + 4 / 9 * tail)) / (1 - 3 * beyond)


class _Trimmed(NamedTuple):
    variance: Floats
    kept: Floats
    """How many residuals are left."""
    repeats: Floats
    """How many values equal the one before."""


def _trimmed(batch: Batch, cut: float) -> _Trimmed:
    design, results = batch.design, np.empty((3, *batch.shape))
    rows = (*line_weights(design), interior_rows(design), design.starts)
    trimmed_squares(batch.y, *rows, cut, _consistency(cut), results)
    return _Trimmed(*results)


def _fit(batch: Batch) -> Estimate:
    variance, kept, repeats = _trimmed(batch, tuning.TRIM)
    batch.report.note(_MOSTLY_EQUAL, _mostly_equal(batch, variance, kept, repeats))
    of_kept = partial(_traces, batch, variance, kept)
    return Estimate(variance, of_kept, used=has_residuals(batch.design))


def _mostly_equal(batch: Batch, variance: Floats, kept: Floats, repeats: Floats) -> Bools:
    """Where so many values are equal that the others were trimmed for differing from them.

    Rounded values and counts repeat too, but there most changes are single units, and are kept.
    """
    design, y = batch.design, batch.y
    successive = design.pool(applications(design, 1)[:, None] * has_residuals(design))
    suspect = repeats > tuning.EQUAL_SHARE * successive
    if not suspect.any():
        return suspect
    changes = np.abs(np.diff(y, axis=0, prepend=0.0))
    changes[design.runs[:-1]] = 0.0
    unit = np.minimum.reduceat(np.where(changes > 0, changes, np.inf), design.starts[:-1])
    single = design.total((changes > 0) & (changes < 2.5 * np.repeat(unit, design.nobs, axis=0)))
    changed, trimmed = design.total(changes > 0), residual_moments(batch).size - kept
    is_rounded = (2 * single > changed) & (2 * trimmed < changed)
    return suspect & ~is_rounded & (variance < tuning.TRIMMED_RATIO * line_variance(batch))


def _traces(batch: Batch, variance: Floats, kept: Floats) -> Traces:
    """Those of gsj, widened by the share that may be a heavy tail rather than outliers."""
    squared, _ = traces(batch.design, gsj_form)()
    squared = squared * residual_moments(batch).size / kept
    wider = _trimmed(batch, tuning.WIDE_TRIM).variance
    tail_share = np.nan_to_num(wider / variance - 1, posinf=0.0)
    # The kurtosis of all the residuals says nothing of those that were kept.
    return Traces(squared + tail_share**2, np.zeros(batch.shape))
