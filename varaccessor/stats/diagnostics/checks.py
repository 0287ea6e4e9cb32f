"""Whether a series fits the model that a call assumes, and the call that would fit it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.finding import NO_ADVICE, Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Batch, Results, Task
from varaccessor.stats.diagnostics.autocorrelation import LEAST_POINTS, autocorrelation_pvalue
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.diagnostics.cycles import fit_cycles
from varaccessor.stats.diagnostics.outliers import Outliers, around, find_outliers
from varaccessor.stats.diagnostics.periods import Period, find_periods, is_harmonic
from varaccessor.stats.diagnostics.runs import Run, runs_of
from varaccessor.stats.rounding import is_rounding
from varaccessor.stats.scalar.residual_moments import residual_moments
from varaccessor.stats.tuning import diagnostics as tuning
from varaccessor.stats.units import in_unit_range

OUTLIERS = Finding("outliers", "Outliers or jumps clearly inflate the noise variance.")
CYCLE = Finding("cycle", "The series has a cycle, which counts as noise unless period= names it.")
AUTOCORRELATED = Finding(
    "autocorrelation",
    "The noise is clearly autocorrelated. This call assumes independent noise, so it misses a part "
    "of the variance and overstates its own precision.",
)
# A residual this far out, in variances, has its series examined even outside the sample.
_SUSPECT_SQUARE, _SUSPECTS = 45.0, 2


@dataclass(frozen=True)
class Checks:
    call: Call
    robust: bool = False
    """Whether the method leaves outliers and jumps out by itself."""

    def around(self, task: Task) -> Task:
        """The same task, which also warns."""
        return replace(task, compute=partial(self._then, task.compute))

    def _then(self, compute: Callable[[Batch], Results], batch: Batch) -> Results:
        self(batch)
        return compute(batch)

    def __call__(self, batch: Batch) -> None:
        """The batch has lost the call's own cycles. Of many series, a sample is examined."""
        sample = batch.report.sample(batch.shape)
        chosen = sample | self._suspects(batch)
        batch.report.diagnose(OUTLIERS, np.where(chosen, np.nan, 1.0))
        for series, column in np.argwhere(chosen).tolist():
            design, rows = batch.design.part(series, series + 1)
            one = Batch(design, in_unit_range(batch.y[rows, column : column + 1]))
            if is_rounding(np.std(one.y, keepdims=True), one).all():
                continue
            pvalues, advice = self._examine(one)
            report = batch.report.select([series], [column])
            for cause, pvalue in pvalues.items():
                if sample[series, column] or cause == OUTLIERS:
                    report.diagnose(cause, pvalue, advice, sampled=not batch.report.examines_all)

    def _suspects(self, batch: Batch) -> Bools:
        suspects = np.zeros(batch.shape, bool)
        if self._keeps_outliers and not batch.report.examines_all:
            largest = np.nan_to_num(residual_moments(batch).largest).ravel()
            worst = np.argsort(-largest, kind="stable")[:_SUSPECTS]
            rows = np.broadcast_to(batch.design.nobs[:, None], batch.shape).ravel()[worst]
            suspects.flat[worst] = largest[worst] > np.minimum(_SUSPECT_SQUARE, rows / 2)
        return suspects

    @property
    def _keeps_outliers(self) -> bool:
        return not (self.robust or self.call.model.drops_outliers)

    def _examine(self, series: Batch) -> tuple[dict[Finding, float], Advice]:
        """The evidence for each cause, and one piece of advice that deals with them all."""
        model, design = self.call.model, series.design
        is_short = design.run_sizes.max() < LEAST_POINTS
        outliers = find_outliers(series.merged if is_short else series)
        runs = runs_of(series if is_short else _without(series, outliers))
        periods = _new_periods(runs[0], design, model.period_lengths(design))
        changes: dict[str, Any] = {}
        pvalues, with_cycles = {}, runs
        if periods:
            runs, shares = _without_cycles(runs, periods, 4 if self._is_curve else 2)
            if not is_short and outliers.pvalue < FALSE_ALARM:  # a sharp cycle looks like spikes
                outliers = find_outliers(_less_cycles(series, periods))
        if model.trend == "smooth" and not model.is_correlated:
            pvalues[AUTOCORRELATED] = autocorrelation_pvalue(runs)
            is_trend_like = bool(periods) and shares[1].max() < tuning.MATERIAL
            if is_trend_like and pvalues[AUTOCORRELATED] < FALSE_ALARM:
                # A smooth wave may as well be trend, and removing it leaves a hole in the spectrum.
                pvalues[AUTOCORRELATED] = autocorrelation_pvalue(with_cycles)
            if pvalues[AUTOCORRELATED] < FALSE_ALARM:
                changes["noise"] = "correlated"
        pvalues[CYCLE] = 1.0
        if periods:
            # A smooth cycle is as good as trend to differences, but not to a stiff spline.
            weights = shares[0] if model.needs_reml or changes else shares[1]
            material = [p for p, w in zip(periods, weights, strict=True) if w > tuning.MATERIAL]
            material = [period for period in material if period.pvalue < FALSE_ALARM]
            if material:
                changes["period"] = self._periods(design, material)
                pvalues[CYCLE] = min(period.pvalue for period in material)
        is_material = outliers.excess > tuning.MATERIAL * design.x.size or self._is_local(outliers)
        pvalues[OUTLIERS] = outliers.pvalue if is_material and not self.robust else 1.0
        if model.drops_outliers and not outliers.jumps.size:
            pvalues[OUTLIERS] = 1.0
        return pvalues, self._advice(changes, outliers if pvalues[OUTLIERS] < FALSE_ALARM else None)

    @property
    def _is_curve(self) -> bool:
        return self.call.name not in ("estimate", "snr")

    def _is_local(self, outliers: Outliers) -> bool:
        """A curve is spoilt near an outlier, however long the series."""
        return self._is_curve and outliers.excess > tuning.LOCALLY_MATERIAL

    def _periods(self, design: Design, found: list[Period]) -> Any:
        new = [spell(design, period.length, period.tolerance / 3) for period in found]
        periods = [*self.call.model.periods, *new]
        return periods[0] if len(periods) == 1 else periods

    def _advice(self, changes: dict[str, Any], outliers: Outliers | None) -> Advice:
        if outliers is not None and outliers.spikes.size and not self.call.model.drops_outliers:
            changes["outliers"] = "drop"
        if self.robust and changes:
            changes["outliers"] = "drop"
        advice, more = self.call.advice(**changes) if changes else NO_ADVICE, ""
        if outliers is not None and self.call.name == "estimate" and not self.call.model.arguments:
            if outliers.jumps.size or changes.keys() == {"outliers"}:
                more = "robust() and estimate(method='robust') leave out spikes and jumps."
                advice = advice if changes else Advice.of("", method="robust")
        elif outliers is not None and outliers.jumps.size:
            more = "Label the stretches between jumps, and pass those labels as group=."
        return replace(advice, text=f"{advice.text} {more}".strip())


def _without(series: Batch, outliers: Outliers) -> Batch:
    """Without the spikes, and with a new run after each jump. Both would look like correlation."""
    if outliers.pvalue >= FALSE_ALARM:
        return series
    design = series.design
    dropped = around(np.append(outliers.spikes, outliers.jumps), design.x.size)
    kept = np.delete(np.arange(design.x.size), dropped)
    runs: Ints = np.unique(np.searchsorted(kept, np.append(design.runs, outliers.jumps)))
    return Batch(design.take(kept, runs, np.array([0, runs.size - 1])), series.y[kept])


def _new_periods(run: Run, design: Design, known: tuple[float, ...]) -> list[Period]:
    found = find_periods(run, design)
    return [p for p in found if not any(is_harmonic(p, Period(length)) for length in known)]


def _without_cycles(runs: list[Run], periods: list[Period], order: int) -> tuple[list[Run], Floats]:
    """Also each cycle's size beside the rest in the longest run: in all, and in differences.

    Second differences see what an estimate sees, and fourth ones what a close spline leaves.
    """
    lengths, cleaned, shares = [period.length for period in periods], [], np.zeros((2, 0))
    for run in runs:
        if run.x.size < LEAST_POINTS or run.x[-1] - run.x[0] < max(lengths):
            continue
        cycles = fit_cycles(run, lengths)
        values = [cycle.at(run.x) for cycle in cycles]
        cleaned.append(run._replace(y=run.y - sum(values)))
        if not shares.size:
            rest, *own = (np.square(np.diff(y, order)).mean() for y in (cleaned[0].y, *values))
            shares = np.array([[cycle.share for cycle in cycles], np.array(own) / rest])
    return (cleaned, shares) if cleaned else (runs, np.zeros((2, len(periods))))


def _less_cycles(series: Batch, periods: list[Period]) -> Batch:
    cycles = fit_cycles(runs_of(series)[0], [period.length for period in periods])
    return replace(series, y=series.y - sum(c.at(series.design.x)[:, None] for c in cycles))
