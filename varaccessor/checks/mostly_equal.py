"""So many equal values that a robust estimate trims the others for differing from them."""

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.finding import Finding
from varaccessor.engine.task import Batch
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.gsj import has_residuals, line_variance, residual_count
from varaccessor.stats.tuning import scalar as tuning

_MOSTLY_EQUAL = Finding(
    "mostly_equal",
    "Most values are equal, as dry days or readings at a limit are, so robust takes the others "
    "for outliers, and may be far too low. Use gsj() or estimate(), which keep them.",
)


def check(batch: Batch, variance: Floats, kept: Floats, repeats: Floats) -> None:
    """``kept`` counts the residuals that are left, and ``repeats`` the values equal to the last.

    Rounded values and counts repeat too, but there most changes are single units, and are kept.
    """
    design, y = batch.design, batch.y
    successive = design.pool(applications(design, 1)[:, None] * has_residuals(design))
    suspect = repeats > tuning.EQUAL_SHARE * successive
    if not suspect.any():
        return
    changes = np.abs(np.diff(y, axis=0, prepend=0.0))
    changes[design.runs[:-1]] = 0.0
    unit = np.minimum.reduceat(np.where(changes > 0, changes, np.inf), design.starts[:-1])
    single = design.total((changes > 0) & (changes < 2.5 * np.repeat(unit, design.nobs, axis=0)))
    changed, trimmed = design.total(changes > 0), residual_count(design) - kept
    is_rounded = (2 * single > changed) & (2 * trimmed < changed)
    is_low = variance < tuning.TRIMMED_RATIO * line_variance(batch)
    batch.report.note(_MOSTLY_EQUAL, suspect & ~is_rounded & is_low)
