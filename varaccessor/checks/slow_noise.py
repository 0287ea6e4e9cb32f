"""Correlated noise so slow that it cannot be told from the trend."""

import numpy as np

from varaccessor.engine.finding import Evidence, Finding
from varaccessor.engine.report import verdict
from varaccessor.engine.spelling import spell
from varaccessor.stats.call import Call
from varaccessor.stats.model.segments import typical_steps
from varaccessor.stats.model.state import State
from varaccessor.stats.model.trends import LEAST_TREND_STEPS
from varaccessor.stats.tuning import model as tuning

_AMBIGUOUS = Finding(
    "ambiguous_trend",
    "Trend and noise cannot be told apart here: slow swings could belong to either, and the "
    "result depends on which.",
)
_TOO_SLOW = Finding(
    "slow_noise",
    "The noise is as slow as this model allows, as that of a random walk is. Its variance may be "
    "larger, and a trend or a slope less certain, than the result says.",
)


def ambiguous_trend(call: Call, state: State) -> Evidence:
    """Whether the ways to divide a smooth trend from the noise give very different variances."""
    design, spread = state.design, np.log(state.unweighted.residuals.mean_square).std(axis=1)
    shortest = LEAST_TREND_STEPS * typical_steps(design).max() / 0.9
    beyond_cycles = (1.25 * period for period in state.model.period_lengths(design))
    length = spell(design, max(design.spans.max() / 3, shortest, *beyond_cycles), 0.1)
    template = (
        "To count every swing as noise, use {call}. To count waves longer than "
        f"{length!r} as trend and only faster ones as noise, use {call.changed(trend=length)}."
    )
    advice = call.advice(template, trend="linear")
    return Evidence(_AMBIGUOUS, verdict(spread > tuning.AMBIGUITY), advice)


def too_slow(call: Call, state: State) -> Evidence:
    """Whether most of the models have most of their variance near the slowest scale allowed."""
    noise = state.unweighted.models.noise
    slowest = -1 / np.log(state.unweighted.regression.problem().most_persistence)[:, None]
    lasting = np.median(noise.correlation(slowest / 2) * (noise.bend >= -1 / slowest**2), axis=1)
    template = "If the series wanders, analyse its changes, y.diff(). If it bends, use {call}."
    advice = call.advice(template, trend="smooth")
    return Evidence(_TOO_SLOW, verdict(lasting > tuning.TOO_SLOW), advice)
