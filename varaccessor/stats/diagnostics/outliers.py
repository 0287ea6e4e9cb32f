"""Outliers and steps, for a warning. The model's own rules decide; a quick look says when to ask.

Most series pass the quick look, and then the model is never loaded.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import importing
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, offsets
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.engine.task import Batch
from varaccessor.stats.diagnostics.runs import Run
from varaccessor.stats.model.specification import Model
from varaccessor.stats.scalar.gsj import line_residuals
from varaccessor.stats.tuning import diagnostics as tuning

_MAD = 0.6745
# In robust standard deviations, the pseudo-residual that has a series examined.
_SUSPECT = 4.0
_SIDE, _LEAST_FOR_A_STEP, _AROUND_A_STEP = 6, 30, 500
_MOST_STEPS, _NEARBY, _SAMPLED = 3, 20, 65_536


class Outliers(NamedTuple):
    pvalue: float = 1.0
    rows: Ints = np.empty(0, np.int64)
    excess: float = 0.0
    """What they add to the sum of squares, in variances."""


def gross_outliers(model: Model, series: list[Batch], least_excess: Floats) -> list[Outliers]:
    """The rows that ``outliers="drop"`` would drop from each series, if they add enough to it."""
    found = [Outliers()] * len(series)
    suspects = [i for i, one in enumerate(series) if _may_have_outliers(one, least_excess[i])]
    if not suspects:
        return found
    with importing:
        from varaccessor.stats.model.robust import judge_rows

    sample = _sample([series[i] for i in suspects])
    flagged, scores, limits = judge_rows(_plain(model), sample)
    for i, first, stop in zip(
        suspects, sample.design.starts, sample.design.starts[1:], strict=False
    ):
        rows = np.flatnonzero(flagged[first:stop])
        own, beyond = scores[first:stop][rows].clip(0, 1e9), (scores / limits)[first:stop][rows]
        if (excess := float((own * own).sum())) > least_excess[i]:
            pvalue = FALSE_ALARM * np.exp(-tuning.OUTLIER_SURPRISE * (beyond.max() - 1).clip(0.01))
            found[i] = Outliers(float(pvalue), rows, excess)
    return found


def clear_steps(model: Model, run: Run) -> tuple[float, Floats]:
    """The evidence for steps in the level, on the scale of a p-value; and the clear ones' x."""
    firsts = range(0, run.x.size - _LEAST_FOR_A_STEP + 1, _SAMPLED - 4 * _NEARBY)
    rises = (_sharpest_rise(run.y[first : first + _SAMPLED], first) for first in firsts)
    size, top = max(rises, default=(0.0, 0))
    if not size > np.sqrt(2 * np.log(run.x.size)) + tuning.STEP_MARGIN:
        return 1.0, np.empty(0)
    with importing:
        from varaccessor.stats.model.changes.breaks import with_steps
        from varaccessor.stats.model.changes.level import level_steps
        from varaccessor.stats.model.mean import Mean
        from varaccessor.stats.model.regression import Regression

    near = run.rows(slice(max(top - _AROUND_A_STEP, 0), top + _AROUND_A_STEP))
    sample = _sample([Batch(Design.single(near.x), near.y[:, None])])
    regression = Regression.choose(Model(model.noise), sample)
    mean = Mean.fit(replace(regression, weights=1 / _local_size(near.y)))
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
    usual = np.median(size) / _MAD
    size[np.diff(y, prepend=0.0)[inner] / rises < 0.5] = 0.0
    return float(size.max() / usual) if size.any() else 0.0, first + int(size.argmax())


def _local_size(y: Floats) -> Floats:
    """That of the changes around each row, beside the usual one. One jump hardly moves it."""
    roots = np.sqrt(np.abs(np.diff(y)))
    roots = np.minimum(roots / (roots.mean() or 1.0), 3.0)
    around = np.convolve(np.pad(roots, _NEARBY, mode="reflect"), np.ones(2 * _NEARBY), "valid")
    return np.maximum(around / (2 * _NEARBY), 0.3) ** 2


def _may_have_outliers(series: Batch, least_excess: float) -> bool:
    size = np.abs(line_residuals(series)[:, 0])
    # A spike at an end shows in one residual only, and at half the size.
    runs = series.design.runs
    size[np.minimum(np.append(runs[:-1] + 1, runs[1:] - 2), size.size - 1)] *= 1.5
    # Where most values are equal, as in rain, those that are not are compared among themselves.
    moving = size[:: size.size // _SAMPLED + 1]
    if not (moving := moving[moving > 1e-13 * moving.max()]).size:
        return bool(size.any())
    scale = np.median(moving) / _MAD
    # In a long series chance alone reaches further.
    far = size[size > max(_SUSPECT, np.sqrt(2 * np.log(size.size)) + 0.5) * scale] / scale
    return bool(3 * (far * far).sum() > least_excess)


def _plain(model: Model) -> Model:
    """The model of what is left once its other terms have come off."""
    return Model(
        model.noise, trend="constant" if model.trend == "shared" else model.trend, outliers="drop"
    )


def _sample(series: list[Batch]) -> SeriesBlock:
    designs, y = [one.design for one in series], np.concatenate([one.y[:, 0] for one in series])
    runs, members = (
        offsets(np.concatenate([getattr(d, name) for d in designs]))
        for name in ("run_sizes", "members")
    )
    x, first = np.concatenate([design.x for design in designs]), designs[0]
    design = Design(x, runs, members, first.grouped, first.days_per_unit, first.days_per_year)
    return SeriesBlock(
        design, y, Regressors(slice(None), np.empty((y.size, 0))), np.empty((len(series), 0))
    )
