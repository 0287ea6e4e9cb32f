"""Noise whose size follows one of the model's periods, a day or a year."""

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats
from varaccessor.engine.finding import Evidence, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.spelling import spell
from varaccessor.stats.call import Call
from varaccessor.stats.model.segments import typical_steps
from varaccessor.stats.model.state import State
from varaccessor.stats.tuning import model as tuning

CALLS = ("fit", "variance_band", "variance_function", "homoscedasticity_test", "standardize")
"""Those that read the local size of the noise."""
_SEASONAL = Finding(
    "seasonal_noise", "The size of the noise has a cycle, which this call leaves out."
)


def evidence(call: Call, state: State) -> Evidence:
    design, model = state.design, state.model
    days = () if design.days_per_unit is None else (1.0, design.days_per_year)
    lengths = dict.fromkeys(day / (design.days_per_unit or 1) for day in days)
    lengths |= {design.length(period, rounded=True): period for period in model.periods}
    named = {design.length(period, rounded=True) for period in model.variance_periods}
    found: list[object] = list(model.variance_periods)
    span, step = design.longest(design.spans), typical_steps(design)
    least = np.ones(design.n_series)
    for length in sorted(lengths.keys() - named):
        if (is_seen := (span > 1.9 * length) & (length > 3.5 * step)).any():
            pvalues = np.where(is_seen, _pvalues(state, length), 1.0)
            if (pvalues < FALSE_ALARM).any():
                found.append(lengths[length] or spell(design, length))
            least = np.fmin(least, pvalues)
    advice = call.advice(variance_period=found[0] if len(found) == 1 else found)
    return Evidence(_SEASONAL, least, advice)


def _pvalues(state: State, period: float) -> Floats:
    """A χ² test of the first two harmonics in the errors' relative sizes."""
    design, by_series = state.design, state.by_series
    sizes = np.abs(state.unweighted.residuals.studentized)
    sizes = sizes / by_series.repeat(by_series.mean(sizes)) - 1
    waves = [np.exp(2j * np.pi * k * design.x / period) for k in (1, 2)]
    power = 2 * sum(np.abs(design.total(sizes * wave) / design.nobs) ** 2 for wave in waves)
    variance = by_series.mean(sizes**2)
    # Sizes come in spells, which would pass for a slow cycle.
    spells = np.maximum(1 + 4 * by_series.mean(sizes * np.roll(sizes, 1)) / variance, 1)
    pvalues = special.chdtrc(4, design.nobs * power / variance / spells) * tuning.SEASONAL_CAUTION
    return np.where(power > tuning.SEASONAL_SPREAD**2, pvalues.clip(0, 1), 1.0)
