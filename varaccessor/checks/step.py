"""A step in the level that the call does not name.

The rule of ``change_points`` decides. Most series pass a quick look, and never load the model.
"""

from dataclasses import replace

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Floats
from varaccessor.checks.runs import MAD, RunMeans, as_block
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.task import Batch
from varaccessor.stats.model.specification import Model
from varaccessor.stats.tuning import diagnostics as tuning

STEP = Finding("step", "The level has a clear step, which counts as trend or as noise.")
_SIDE, _LEAST_FOR_A_STEP, _AROUND_A_STEP = 6, 30, 500
_MOST_STEPS, _NEARBY, _STRETCH = 3, 20, 65_536


def find_steps(noise: str, run: RunMeans) -> tuple[float, Floats]:
    """The evidence for steps in the level, on the scale of a p-value; and the clear ones' x."""
    firsts = range(0, run.x.size - _LEAST_FOR_A_STEP + 1, _STRETCH - 4 * _NEARBY)
    rises = (_sharpest_rise(run.y[first : first + _STRETCH], first) for first in firsts)
    size, top = max(rises, default=(0.0, 0))
    if not size > np.sqrt(2 * np.log(run.x.size)) + tuning.STEP_MARGIN:
        return 1.0, np.empty(0)
    with importing:
        from varaccessor.stats.model.mean import SmoothedMean
        from varaccessor.stats.model.regression import PartialRegression
        from varaccessor.stats.model.steps import level_steps, with_steps

    near = run.rows(slice(max(top - _AROUND_A_STEP, 0), top + _AROUND_A_STEP))
    sample = as_block([Batch(Design.single(near.x), near.y[:, None])])
    regression = PartialRegression.choose(Model(noise), sample)
    mean = SmoothedMean.fit(replace(regression, weights=1 / _local_size(near.y)))
    steps = level_steps(mean, _MOST_STEPS, 0.0, 0.95)
    is_clear = steps.log_odds > tuning.CLEAR_STEP
    if is_clear.any():
        # A front in the weather is abrupt but no larger than its noise, and a short peak returns.
        stepped = with_steps(mean, steps.location)
        sd = np.sqrt(stepped.residuals.mean_square.mean()) * stepped.regression.unit
        row = np.searchsorted(near.x, steps.location[0])
        before, after = (
            near.y[(row + side * np.arange(_SIDE, 4 * _SIDE)[:, None]).clip(0, near.y.size - 1)]
            for side in (-1, 1)
        )
        lasting = np.median(after - before, axis=0) / steps.size
        is_clear &= (np.abs(steps.size) > tuning.MATERIAL_STEP * sd) & (lasting > 0.5)
    surest = np.max(steps.log_odds, where=is_clear, initial=0.0)
    pvalue = FALSE_ALARM * np.exp(tuning.CLEAR_STEP - surest) if surest else 1.0
    return pvalue, steps.location[is_clear]


def _sharpest_rise(y: Floats, first: int) -> tuple[float, int]:
    """In standard deviations, the largest rise over a few rows that is mostly one stroke."""
    means = np.convolve(y - y[0], np.full(_SIDE, 1 / _SIDE), "valid")
    rises = means[_SIDE:] - means[:-_SIDE]
    # Less the rises on both sides, which a smooth trend shares.
    beside = np.pad(rises, _SIDE, mode="reflect")
    rises -= (beside[: -2 * _SIDE] + beside[2 * _SIDE :]) / 2
    inner = slice(_SIDE, 1 - _SIDE)
    size = np.abs(rises) / _local_size(y)[inner]
    usual = np.median(size) / MAD
    size[np.diff(y, prepend=0.0)[inner] / rises < 0.5] = 0.0
    return float(size.max() / usual) if size.any() else 0.0, first + int(size.argmax())


def _local_size(y: Floats) -> Floats:
    """The size of the changes around each row over the usual size. Roots blunt a single jump."""
    roots = np.sqrt(np.abs(np.diff(y)))
    roots = np.minimum(roots / (roots.mean() or 1.0), 3.0)
    around = np.convolve(np.pad(roots, _NEARBY, mode="reflect"), np.ones(2 * _NEARBY), "valid")
    return np.maximum(around / (2 * _NEARBY), 0.3) ** 2
