"""Outliers that inflate the noise variance.

The rule of ``outliers="drop"`` decides. Most series pass a quick look, and never load the model.
"""

from typing import NamedTuple

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Bools, Ints
from varaccessor.checks.runs import MAD, as_block
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.task import Batch
from varaccessor.stats.model.specification import Model
from varaccessor.stats.scalar.gsj import line_residuals, residual_moments
from varaccessor.stats.tuning import diagnostics as tuning

OUTLIERS = Finding("outliers", "Outliers clearly inflate the noise variance.")
# In robust standard deviations, the pseudo-residual that has the model judge a series.
_SUSPECT = 4.0
# A residual this far out, in variances, has its series examined even outside the sample.
_SUSPECT_SQUARE, _SUSPECTS = 45.0, 2
_SAMPLED = 65_536


class OutlyingRows(NamedTuple):
    pvalue: float = 1.0
    rows: Ints = np.empty(0, np.int64)

    def removed_from(self, series: Batch) -> Batch:
        if not self.rows.size:
            return series
        kept, design = np.delete(np.arange(len(series.y)), self.rows), series.design
        return Batch(design.take(kept, np.searchsorted(kept, design.runs)), series.y[kept])


def suspects(batch: Batch) -> Bools:
    """The few series of a batch that have the largest residuals, if those are far out."""
    largest = np.nan_to_num(residual_moments(batch).largest).ravel()
    worst = np.argsort(-largest, kind="stable")[:_SUSPECTS]
    rows = np.broadcast_to(batch.design.nobs[:, None], batch.shape).ravel()[worst]
    chosen = np.zeros(batch.shape, bool)
    chosen.flat[worst] = largest[worst] > np.minimum(_SUSPECT_SQUARE, rows / 2)
    return chosen


def find_outliers(model: Model, series: list[Batch], for_curve: bool) -> list[OutlyingRows]:
    """The rows that would be dropped, if they move the estimate by more than its standard error.

    A curve is spoilt near an outlier, however long the series.
    """
    found = [OutlyingRows()] * len(series)
    if model.drops_outliers:
        return found
    sizes = np.array([len(one.y) for one in series])
    least = np.maximum(np.minimum(tuning.LEAST_EXCESS, sizes), 2 * np.sqrt(sizes))
    least = np.minimum(least, tuning.LOCALLY_MATERIAL) if for_curve else least
    judged = [i for i, one in enumerate(series) if _may_have_outliers(one, least[i])]
    if not judged:
        return found
    with importing:
        from varaccessor.stats.model.outliers import judge_rows

    block = as_block([series[i] for i in judged])
    flagged, scores, limits = judge_rows(model.of_remainder(), block)
    for i, first, stop in zip(judged, block.design.starts, block.design.starts[1:], strict=False):
        rows = np.flatnonzero(flagged[first:stop])
        own = scores[first + rows].clip(0, 1e9)
        if (own * own).sum() > least[i]:
            beyond = ((scores / limits)[first + rows].max() - 1).clip(0.01)
            pvalue = FALSE_ALARM * np.exp(-tuning.OUTLIER_SURPRISE * beyond)
            found[i] = OutlyingRows(float(pvalue), rows)
    return found


def _may_have_outliers(series: Batch, least_excess: float) -> bool:
    size = np.abs(line_residuals(series)[:, 0])
    # A spike at an end shows in one residual only, and at half the size.
    runs = series.design.runs
    size[np.minimum(np.append(runs[:-1] + 1, runs[1:] - 2), size.size - 1)] *= 1.5
    # Where most values are equal, as in rain, those that are not are compared among themselves.
    moving = size[:: size.size // _SAMPLED + 1]
    if not (moving := moving[moving > 1e-13 * moving.max()]).size:
        return bool(size.any())
    scale = np.median(moving) / MAD
    # In a long series chance alone reaches further.
    far = size[size > max(_SUSPECT, np.sqrt(2 * np.log(size.size)) + 0.5) * scale] / scale
    return bool(3 * (far * far).sum() > least_excess)
