"""Warnings that only the fitted model can give."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from varaccessor._typing import Bools, Floats
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import FALSE_ALARM, Report
from varaccessor.engine.spelling import spell
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.model.fit import ModelFit
from varaccessor.stats.model.pieces import KNOTS_PER_WAVELENGTH, typical_step
from varaccessor.stats.tuning import model as tuning

AMBIGUOUS = Finding(
    "ambiguous_trend",
    "Trend and noise cannot be told apart here: slow swings could belong to either, and the "
    "result depends on which.",
)
MISFIT = Finding(
    "autocorrelation",
    "What this trend leaves is clearly autocorrelated, but the call assumes independent noise, so "
    "it overstates its own precision.",
)
_MATERIAL_CORRELATION = 0.1


def diagnose_fit(call: Call, fit: ModelFit, report: Report) -> None:
    model, design = call.model, fit.design
    if model.is_correlated and model.trend == "smooth":
        length = max(design.spans.max() / 3, 2 * KNOTS_PER_WAVELENGTH * typical_step(design) / 0.9)
        length = max(length, 1.25 * max(model.period_lengths(design), default=0.0))
        advice = call.advice(
            "Say how short a wave still counts as trend, as in {call}, or count every swing as "
            "noise with trend='linear'.",
            trend=spell(design, length, 0.1),
        )
        pvalues = np.where(is_ambiguous(fit), FALSE_ALARM / 2, 1.0)
        report.diagnose(AMBIGUOUS, pvalues[None], advice)
    elif model.trend != "smooth" and not model.is_correlated:
        advice = call.advice(noise="correlated")
        report.diagnose(MISFIT, np.where(fit.is_exact, np.nan, _lag_one_pvalue(fit))[None], advice)


def is_ambiguous(fit: ModelFit) -> Bools:
    """Whether the ways to divide trend from noise give very different variances."""
    return (np.log(fit.average.mean_square).std(axis=0) > tuning.AMBIGUITY) & ~fit.is_exact


def _lag_one_pvalue(fit: ModelFit) -> Floats:
    """Against positive correlation only, since fitting a mean leaves a negative one."""
    residuals = fit.average.residuals
    products = np.delete(residuals[1:] * residuals[:-1], fit.design.runs[1:-1] - 1, axis=0)
    total = products.sum(axis=0)
    is_material = total > _MATERIAL_CORRELATION * np.einsum("ic,ic->c", residuals, residuals)
    return np.where(is_material, ndtr(-total / np.linalg.norm(products, axis=0)), 1.0)
