"""Values so large or small that their squares would leave float64's range."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import cached
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch, Field, Results
from varaccessor.kernels.magnitude import largest_magnitudes

# Within 2 to the ± this, even the fourth powers of rounding errors are in range.
_SAFE_EXPONENT = 180
_MANY_COLUMNS = 8
_POWERS = {"y": 1, "y2": 2}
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


@cached
def magnitudes(batch: Batch) -> Floats:
    """The largest absolute value of each series and column."""
    if batch.shape[0] > 1 or batch.shape[1] < _MANY_COLUMNS:
        ends = (f.reduceat(batch.y, batch.design.starts[:-1]) for f in (np.maximum, np.minimum))
        return np.abs(list(ends)).max(axis=0)
    largest = np.zeros(batch.shape)
    largest_magnitudes(batch.y.view(np.int64), largest[0].view(np.int64))
    return largest


def in_safe_units(
    compute: Callable[[Batch], Results], fields: Iterable[Field], batch: Batch, robust: bool = False
) -> Results:
    """Compute on extreme series times a power of two, which is exact, and scale the fields back.

    Each field must broadcast to series by columns. A ``robust`` statistic is scaled to its typical
    value, so that one huge outlier does not flush the others to zero.
    """
    if batch.is_in_range:
        return compute(batch)
    exponent = np.frexp(magnitudes(batch))[1]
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


def note_out_of_range(report: Report, results: Floats, where: Bools) -> None:
    """``where`` says which results are neither zero nor infinite in truth."""
    size = np.abs(np.atleast_2d(results))
    for finding, out in ((_TOO_LARGE, np.isinf(size)), (_TOO_SMALL, size < np.finfo(float).tiny)):
        report.note(finding, out & where)


def in_unit_range(y: Floats) -> Floats:
    """A copy times a power of two, for a check that does not depend on the unit."""
    return np.ldexp(y, -np.frexp(np.abs(y).max())[1])


def _mean_exponent(batch: Batch) -> Ints:
    nonzero = batch.design.total((batch.y != 0).astype(np.int64))
    return batch.design.total(np.frexp(batch.y)[1].astype(np.int64)) // np.maximum(nonzero, 1)
