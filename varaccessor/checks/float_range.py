"""Values and results that float64 cannot hold, or cannot hold beside each other."""

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report

INFINITE = Finding(
    "infinite", "The series holds ±inf. Replace such values with NaN to leave them out."
)
SWAMPED = Finding(
    "swamped",
    "A few values are over 1e10 times the spread of the rest, which rounding error then swamps. "
    "If they mark missing data, replace them with NaN.",
)
NOT_FITTED = Finding(
    "not_fitted",
    "The model cannot be fitted to the series, whose x are too unevenly spaced for float64. "
    "Fit the stretches on each side of its longest gaps apart, with by=.",
)
COVARIANCE = Finding(
    "overflow", "The covariance is beyond the range of float64. Rescale the values."
)
_TOO_LARGE = Finding(
    "overflow",
    "The variance is too large for float64, and is given as inf. If the largest values are fill "
    "values, replace them with NaN. Otherwise use a larger unit, such as data / 1e160.",
)
_TOO_SMALL = Finding(
    "underflow",
    "The variance is too small for float64, and is rounded towards 0. "
    "Use a smaller unit, such as data * 1e160.",
)


def note_out_of_range(report: Report, results: Floats, where: Bools) -> None:
    """``where`` says which results are neither zero nor infinite in truth."""
    size = np.abs(np.atleast_2d(results))
    report.note(_TOO_LARGE, np.isinf(size) & where)
    report.note(_TOO_SMALL, (size < np.finfo(float).tiny) & where)


def is_swamped(design: Design, y: Floats) -> Bools:
    """Whether most of a series' changes are below 1e-10 of its largest."""
    changes = np.abs(np.diff(y / 2, prepend=0.0))
    changes[design.runs[:-1]] = 0.0
    limit = np.repeat(1e-10 * np.fmax.reduceat(changes, design.starts[:-1]), design.nobs)
    return 2 * design.total((changes > 0) & (changes < limit)) > design.nobs
