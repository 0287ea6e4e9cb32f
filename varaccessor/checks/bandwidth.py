"""A bandwidth too narrow to hold the pairs that a method needs, or too wide for the trend."""

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.task import Batch
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.scalar.gsj import line_variance
from varaccessor.stats.units import is_rounding

ONE_DISTANCE = Finding(
    "bandwidth",
    "The pairs within the bandwidth all lie at one distance, so no line can be fitted to them. "
    "Give a larger bandwidth.",
)
NO_NEIGHBOURS = Finding(
    "bandwidth", "No two points lie within the bandwidth of each other. Give a larger bandwidth."
)
_BENDS = "the trend bends too much within the bandwidth."
_CLIPPED = Finding("not_positive", f"The estimate is negative and is given as 0: {_BENDS}")
_NO_INTERVAL = Finding(
    "not_positive", f"The estimate is not positive, so it has no interval: {_BENDS}"
)
_OTHER_ROW = Advice("Read the row of gsj, or use estimate().")


def check_clipped(variance: Floats, batch: Batch, advice: Advice) -> None:
    """An intercept of zero was clipped, if there is noise beyond the rounding."""
    if (is_zero := variance == 0).any():
        has_noise = ~is_rounding(np.sqrt(line_variance(batch)), batch)
        batch.report.note(_CLIPPED, is_zero & has_noise, advice=advice)


def lacks_interval(variance: Floats, batch: Batch, estimator: Estimator, in_table: bool) -> Bools:
    """Where an intercept is not positive, although the series has noise."""
    if (is_low := (variance <= 0) & estimator.extrapolates).any():
        is_low = is_low & (line_variance(batch) > 0)
        advice = estimator.replaced_by("auto", "chooses a bandwidth to suit the trend")
        batch.report.note(_NO_INTERVAL, is_low, advice=_OTHER_ROW if in_table else advice)
    return is_low
