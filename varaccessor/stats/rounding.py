"""Differences that are no noise, since they are only the rounding of the values."""

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.task import Batch
from varaccessor.stats.units import magnitudes


def is_rounding(sd: Floats, batch: Batch) -> Bools:
    """Whether noise of this size is only the rounding of the values, in float64 or in float32."""
    largest = magnitudes(batch)
    rounding = sd <= 4 * np.finfo(float).eps * largest
    if (in_float32 := sd <= np.spacing(largest.astype(np.float32))).any():
        # float32 holds small integers exactly, so they are no sign of it.
        rounded = (batch.y != np.rint(batch.y)) | (np.abs(batch.y) > 2**24)
        in_float32 &= batch.design.total(rounded) > 0
        in_float32 &= batch.design.total(batch.y != batch.y.astype(np.float32)) == 0
    return rounding | in_float32
