"""What the GSJ pseudo-residuals say about the noise beside its variance."""

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import Design, cached
from varaccessor.engine.task import Batch
from varaccessor.kernels.tails import fourth_moments
from varaccessor.stats.scalar.difference_sequence import applications
from varaccessor.stats.scalar.gsj import line_variance, line_weights
from varaccessor.stats.tuning import scalar as tuning

# A kurtosis is at least 1, and at 1 an interval would have no width.
_LEAST_KURTOSIS = 1.2


class ResidualMoments(NamedTuple):
    """The count and mean square of the residuals, and then moments of residual / σ̂."""

    size: Floats
    variance: Floats
    fourth: Floats
    product: Floats
    """The mean product of two squares that have no observation in common."""
    largest: Floats
    """The largest square."""


@cached
def residual_moments(batch: Batch) -> ResidualMoments:
    design, variance = batch.design, line_variance(batch)
    count = design.pool(applications(design, 2))[:, None].astype(float)
    sums = np.zeros((3, *batch.shape))
    fourth_moments(batch.y, *line_weights(design), design.starts, 1 / variance, sums)
    return ResidualMoments(count, variance, sums[0] / count, sums[1] / count, sums[2])


def kurtosis(batch: Batch) -> Floats:
    """The noise's kurtosis; 3 where there is nothing to estimate it from.

    A residual is Σ cᵢ·εᵢ over three errors, so its excess kurtosis is Σc⁴ times theirs.
    """
    moments = residual_moments(batch)
    # 1 + 4/n corrects the downward bias of the sample kurtosis of normal residuals.
    excess = (moments.fourth * (1 + 4 / moments.size) - 3) / _mean_fourth_powers(batch.design)[
        :, None
    ]
    light = moments.size / (moments.size + tuning.LIGHT_TAIL_ROWS)
    heavy = 1 + tuning.HEAVY_TAIL_INFLATION / np.sqrt(moments.size)
    excess = np.nan_to_num(np.where(excess < 0, light, heavy) * excess)
    return np.maximum(3 + excess, _LEAST_KURTOSIS)


def heteroscedasticity(batch: Batch) -> Floats:
    """Mean σ⁴ over the square of mean σ². Changing noise inflates sampling variances by this."""
    return np.fmax(residual_moments(batch).product, 1.0)


@cached
def _mean_fourth_powers(design: Design) -> Floats:
    before, after = line_weights(design)
    fourths = sum(design.total(np.square(np.square(w))) for w in (before, after, before + after))
    return fourths / design.pool(applications(design, 2))
