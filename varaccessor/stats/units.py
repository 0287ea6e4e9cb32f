"""The size of the values: squares that would leave float64's range, and mere rounding."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.float_range import note_out_of_range
from varaccessor.engine.design import cached
from varaccessor.engine.task import Batch, Field, Results
from varaccessor.kernels.selection import largest_magnitudes

# Within 2 to the ± this, even the fourth powers of rounding errors are in range.
_SAFE_EXPONENT = 180
_MANY_COLUMNS = 8
_POWERS = {"y": 1, "y2": 2}


@cached
def _magnitudes(batch: Batch) -> Floats:
    """The largest absolute value of each series and column."""
    if batch.shape[0] > 1 or batch.shape[1] < _MANY_COLUMNS:
        ends = (f.reduceat(batch.y, batch.design.starts[:-1]) for f in (np.maximum, np.minimum))
        return np.abs(list(ends)).max(axis=0)
    largest = np.zeros(batch.shape)
    largest_magnitudes(batch.y.view(np.int64), largest[0].view(np.int64))
    return largest


def is_rounding(sd: Floats, batch: Batch) -> Bools:
    """Whether noise of this size is only the rounding of the values, in float64 or in float32."""
    largest = _magnitudes(batch)
    rounding = sd <= 4 * np.finfo(float).eps * largest
    if (in_float32 := sd <= np.spacing(largest.astype(np.float32))).any():
        # float32 holds small integers exactly, so they are no sign of it.
        rounded = (batch.y != np.rint(batch.y)) | (np.abs(batch.y) > 2**24)
        in_float32 &= batch.design.total(rounded) > 0
        in_float32 &= batch.design.total(batch.y != batch.y.astype(np.float32)) == 0
    return rounding | in_float32


def in_safe_units(
    compute: Callable[[Batch], Results], fields: Iterable[Field], batch: Batch, robust: bool = False
) -> Results:
    """Compute on extreme series times a power of two, which is exact, and scale the fields back.

    Each field must broadcast to series by columns. A ``robust`` statistic is scaled to its typical
    value, so that one huge outlier does not flush the others to zero.
    """
    if batch.is_in_range:
        return compute(batch)
    exponent = np.frexp(_magnitudes(batch))[1]
    extreme = np.abs(exponent) > _SAFE_EXPONENT
    if not extreme.any():
        return compute(batch)
    if robust:
        exponent = np.maximum(_mean_exponent(batch), exponent - np.finfo(float).maxexp + 4)
    exponent = np.where(extreme, exponent, 0).astype(np.intc)
    scaled = np.ldexp(batch.y, -np.repeat(exponent, batch.design.nobs, axis=0))
    results = dict(compute(replace(batch, y=scaled)))
    for field in fields:
        if field.units in _POWERS:
            values = np.asarray(results[field.name], float)
            results[field.name] = restored = np.ldexp(values, _POWERS[field.units] * exponent)
            note_out_of_range(batch.report, restored, np.isfinite(values) & (values != 0))
    return results


def _mean_exponent(batch: Batch) -> Ints:
    nonzero = batch.design.total((batch.y != 0).astype(np.int64))
    return batch.design.total(np.frexp(batch.y)[1].astype(np.int64)) // np.maximum(nonzero, 1)
