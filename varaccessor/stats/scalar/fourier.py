"""Kim and Ogden's estimator: the mean of a cosine series of the squared differences."""

import numpy as np

from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, QuadraticForm, traces
from varaccessor.stats.model.segments import Segments
from varaccessor.stats.scalar.difference_sequence import applications, from_sequence, sequence_sums
from varaccessor.stats.scalar.rice import FIRST_DIFFERENCE


def fourier(*, smooth: bool = False) -> Estimator:
    if options.flag("smooth", smooth):
        return Estimator("fourier", _fit_three_point, (options.points("fourier", 4),))
    # The mean of a cosine series is its constant term, whatever the number of terms.
    return from_sequence("fourier", FIRST_DIFFERENCE)


def _fit_three_point(batch: Batch) -> Estimate:
    """Kim–Ogden (3.5): Rice's sum, but the two differences at each end enter fewer averages."""
    design, y = batch.design, batch.y
    count = applications(design, 3)
    sums = sequence_sums(batch, FIRST_DIFFERENCE) * (count > 0)[:, None]
    first, last = design.runs[:-1][count > 0], design.runs[1:][count > 0] - 2
    for rows, missed in ((first, 2), (first + 1, 1), (last - 1, 1), (last, 2)):
        sums[count > 0] -= missed / 6 * (y[rows + 1] - y[rows]) ** 2
    variance = design.pool(sums) / design.pool(count)[:, None]
    return Estimate(variance, traces(design, _three_point_form), used=count[:, None] > 0)


def _three_point_form(design: Design) -> QuadraticForm:
    count, position = applications(design, 3), Segments(design.runs).positions
    averages = np.minimum(position, design.to_rows(count) - 1) - np.maximum(position - 2, 0) + 1
    half = np.maximum(averages, 0) / np.repeat(6 * design.pool(count), design.nobs)
    return QuadraticForm(half + np.roll(half, 1), design.total(2 * half**2))
