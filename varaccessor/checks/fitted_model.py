"""Runs the checks of a fitted model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools
from varaccessor.checks import (
    autocorrelation,
    float_range,
    members_correlated,
    seasonal_noise,
    slow_noise,
    terms,
)
from varaccessor.checks.assumptions import Assumptions
from varaccessor.checks.short_member import note_left_out
from varaccessor.engine.finding import Evidence
from varaccessor.engine.report import Report
from varaccessor.engine.task import Batch
from varaccessor.stats.call import Call
from varaccessor.stats.model.state import State


def failures(state: State, report: Report) -> Bools:
    """Which series get NaN. Each is reported with its first cause."""
    causes = {
        float_range.SWAMPED: float_range.is_swamped(state.design, state.sample.y),
        terms.CROWDED_BREAKS: terms.has_crowded_breaks(state),
        float_range.NOT_FITTED: ~(state.unweighted.variance < np.inf).all(axis=1),
    }
    failed = np.zeros(state.design.n_series, bool)
    for cause, where in causes.items():
        report.succeed(-int((where & ~failed).sum()))
        report.fail(cause, (where & ~failed)[:, None], wrong_call=cause is terms.CROWDED_BREAKS)
        failed |= where
    return failed


def diagnose(call: Call, state: State, failed: Bools, report: Report) -> None:
    whole = state.whole
    is_fitted = np.logical_or.reduceat(state.used, whole.design.runs[:-1])
    note_left_out(Batch(whole.design, whole.y[:, None], report), is_fitted[:, None])
    terms.check_redundant(state, report)
    terms.check_period_units(call, state, report)
    has_noise = ~(failed | state.unweighted.regression.is_exact)
    assumptions = Assumptions(call, independent=not state.model.is_correlated)
    assumptions.check(_without_terms(state, has_noise, report))
    for finding, pvalues, advice in _evidence(call, state):
        report.diagnose(finding, np.where(has_noise, pvalues, np.nan)[:, None], advice)


def _without_terms(state: State, has_noise: Bools, report: Report) -> Batch:
    """On a copy of the design, so that what the checks cache is freed when they end."""
    y = np.where(state.by_series.repeat(has_noise), state.unweighted.without_terms(state.sample), 0)
    return Batch(replace(state.design), y[:, None], report)


def _evidence(call: Call, state: State) -> Iterator[Evidence]:
    """From each test that suits this model and this call."""
    trend, design = state.trend, state.design
    if state.model.is_correlated:
        if trend.is_penalised:
            yield slow_noise.ambiguous_trend(call, state)
        elif trend.is_polynomial:
            yield slow_noise.too_slow(call, state)
        can_share = trend.is_per_member and call.name != "variance_components"
        if can_share and design.merge_order is not None:
            yield members_correlated.shared_swings(call, state)
    elif not trend.is_penalised:
        yield autocorrelation.in_residuals(call, design, state.unweighted.residuals.plain)
    if call.name in seasonal_noise.CALLS:
        yield seasonal_noise.evidence(call, state)
