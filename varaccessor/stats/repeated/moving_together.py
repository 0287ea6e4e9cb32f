"""Members whose noise is correlated: what an interval allows for, and what needs a warning."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Advice, Finding
from varaccessor.engine.task import Batch, Results, Task
from varaccessor.stats.repeated.common_noise import common_noise_pvalue
from varaccessor.stats.repeated.design_effect import design_effect
from varaccessor.stats.repeated.shared_trend import members_overlap

_TAKEN_FOR_TREND = Finding(
    "shared_noise",
    "The members of the group move together from one x to the next. This method takes what they "
    "share for trend, and measures only the noise between them.",
)
_OWN_NOISE = Advice.of(
    "For each member's whole noise, use estimate(method='gsj') with the same group=.", method="gsj"
)
_OVERCOUNTED = Finding(
    "members_correlated",
    "The members of the group move together, but this method counts them as independent evidence.",
)
_ALONG_X = Finding(
    "members_interleaved",
    "The members of the group lie at different x and yet move together, so the noise is correlated "
    "along x and the estimate is probably too low.",
)
_AS_ONE_SERIES = Advice.of(
    "Leave out group=, and use estimate(noise='correlated'), with period= if the members are the "
    "phases of a cycle.",
    group=None,
    method=None,
    noise="correlated",
)


def allow_for_common_noise(batch: Batch, shares_trend: Bools | bool) -> Floats:
    """The factor on an estimate's variance. Warn where no wider interval would repair it."""
    design, effect = batch.design, np.ones(batch.shape)
    if design.merge_order is None:
        return effect
    if np.any(shares_trend):
        pvalue = np.where(shares_trend, common_noise_pvalue(batch), np.nan)
        batch.report.diagnose(_TAKEN_FOR_TREND, pvalue, _OWN_NOISE)
    if not np.all(shares_trend):
        factor, pvalue = design_effect(batch)
        effect = np.where(shares_trend, 1.0, factor)
        unexamined = shares_trend | members_overlap(design)[:, None]
        batch.report.diagnose(_ALONG_X, np.where(unexamined, np.nan, pvalue), _AS_ONE_SERIES)
    return effect


def assuming_independent_members(task: Task, advice: Advice) -> Task:
    """The same task, which also warns where the default method would have allowed for them."""
    return replace(task, compute=partial(_diagnose_then, task.compute, advice))


def _diagnose_then(compute: Callable[[Batch], Results], advice: Advice, batch: Batch) -> Results:
    if batch.design.merge_order is not None:
        batch.report.diagnose(_OVERCOUNTED, design_effect(batch)[1], advice)
    return compute(batch)
