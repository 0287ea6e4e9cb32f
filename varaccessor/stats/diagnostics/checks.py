"""Whether a series fits the model that a call assumes, and the call that would fit it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.finding import NO_ADVICE, Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Batch, Results, Task
from varaccessor.stats.diagnostics.autocorrelation import LEAST_POINTS, autocorrelation_pvalue
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.diagnostics.cycles import fit_cycles
from varaccessor.stats.diagnostics.outliers import Outliers, clear_steps, gross_outliers
from varaccessor.stats.diagnostics.periods import Period, find_periods, is_harmonic
from varaccessor.stats.diagnostics.runs import Run, runs_of
from varaccessor.stats.rounding import is_rounding
from varaccessor.stats.scalar.residual_moments import residual_moments
from varaccessor.stats.tuning import diagnostics as tuning
from varaccessor.stats.units import in_unit_range

OUTLIERS = Finding("outliers", "Outliers clearly inflate the noise variance.")
STEP = Finding("step", "The level has a clear step, which counts as trend or as noise.")
CYCLE = Finding("cycle", "The series has a cycle, which counts as noise unless period= names it.")
AUTOCORRELATED = Finding(
    "autocorrelation",
    "The noise is clearly autocorrelated. This call assumes independent noise, so it misses a part "
    "of the variance and overstates its own precision.",
)
# A residual this far out, in variances, has its series examined even outside the sample.
_SUSPECT_SQUARE, _SUSPECTS = 45.0, 2
_ROWS_FOR_A_SHARE = 50_000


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
        places, series = [], []
        for number, column in np.argwhere(chosen).tolist():
            design, rows = batch.design.part(number, number + 1)
            one = Batch(design, in_unit_range(batch.y[rows, column : column + 1]))
            if not is_rounding(np.std(one.y, keepdims=True), one).all():
                places.append((number, column))
                series.append(one)
        for place, one, outliers in zip(places, series, self._outliers(series), strict=True):
            if sample[place] or outliers.rows.size:
                pvalues, advice = self._examine(one, outliers)
            else:
                pvalues, advice = {OUTLIERS: 1.0}, NO_ADVICE
            report = batch.report.select(*([part] for part in place))
            for cause, pvalue in pvalues.items():
                if sample[place] or cause == OUTLIERS:
                    report.diagnose(cause, pvalue, advice, sampled=not batch.report.examines_all)

    def _outliers(self, series: list[Batch]) -> list[Outliers]:
        """Those that move the estimate by more than its standard error, or a heavy tail.

        A curve is spoilt near an outlier, however long the series.
        """
        if self.call.model.drops_outliers:
            return [Outliers()] * len(series)
        rows = np.array([len(one.y) for one in series])
        least = np.maximum(np.minimum(tuning.LEAST_EXCESS, rows), 2 * np.sqrt(rows))
        least = np.minimum(least, tuning.LOCALLY_MATERIAL) if self._is_curve else least
        return gross_outliers(self.call.model, series, least)

    def _suspects(self, batch: Batch) -> Bools:
        suspects = np.zeros(batch.shape, bool)
        if not (self.robust or self.call.model.drops_outliers or batch.report.examines_all):
            largest = np.nan_to_num(residual_moments(batch).largest).ravel()
            worst = np.argsort(-largest, kind="stable")[:_SUSPECTS]
            rows = np.broadcast_to(batch.design.nobs[:, None], batch.shape).ravel()[worst]
            suspects.flat[worst] = largest[worst] > np.minimum(_SUSPECT_SQUARE, rows / 2)
        return suspects

    def _examine(self, series: Batch, outliers: Outliers) -> tuple[dict[Finding, float], Advice]:
        """The evidence for each cause, and one piece of advice that deals with them all."""
        model, design = self.call.model, series.design
        known, runs = model.period_lengths(design), runs_of(_without(series, outliers))
        periods = _new_periods(runs[0], design, known)
        if outliers.rows.size:  # a sharp cycle looks like spikes, and goes with them
            periods = periods or _new_periods(runs_of(series)[0], design, known)
            if periods and design.run_sizes.max() >= LEAST_POINTS:
                (outliers,) = self._outliers([_less_cycles(series, periods)])
                runs = runs_of(_without(series, outliers))
        changes: dict[str, Any] = {}
        pvalues, with_cycles = {}, runs
        if periods:
            runs, shares = _without_cycles(runs, periods, 4 if self._is_curve else 2)
        pvalues[STEP], steps = self._steps(runs)
        if steps.size:
            runs, with_cycles, changes["breaks"] = (
                _cut(runs, steps),
                _cut(with_cycles, steps),
                "auto",
            )
        # The steps that change_points seeks would look like correlation.
        if (
            model.trend == "smooth"
            and not model.is_correlated
            and self.call.name != "change_points"
        ):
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
        pvalues[OUTLIERS] = 1.0 if self.robust else outliers.pvalue
        if pvalues[OUTLIERS] < FALSE_ALARM or (self.robust and changes):
            changes["outliers"] = "drop"
        return pvalues, self._advice(changes)

    def _steps(self, runs: list[Run]) -> tuple[float, Floats]:
        """Sought in the longest member, unless the call seeks them or leaves them out itself."""
        model = self.call.model
        if self.robust or model.breaks == "auto" or self.call.name == "change_points":
            return 1.0, np.empty(0)
        pvalue, steps = clear_steps(model, runs[0])
        is_doubtful = steps.size and not model.is_correlated
        if is_doubtful and autocorrelation_pvalue(_cut(runs, steps)) < FALSE_ALARM:
            return clear_steps(replace(model, noise="correlated"), runs[0])
        return pvalue, steps

    @property
    def _is_curve(self) -> bool:
        return self.call.name not in ("estimate", "snr", "slope")

    def _periods(self, design: Design, found: list[Period]) -> Any:
        new = [spell(design, period.length, period.tolerance / 3) for period in found]
        periods = [*self.call.model.periods, *new]
        return periods[0] if len(periods) == 1 else periods

    def _advice(self, changes: dict[str, Any]) -> Advice:
        advice = self.call.advice(**changes) if changes else NO_ADVICE
        is_plain = self.call.name == "estimate" and self.call.model.is_default and not self.robust
        if is_plain and changes and changes.keys() <= {"outliers", "breaks"}:
            more = "robust() and estimate(method='robust') leave out spikes and jumps."
            return replace(advice, text=f"{advice.text} {more}")
        return advice


def _without(series: Batch, outliers: Outliers) -> Batch:
    """Spikes would look like correlation."""
    if not outliers.rows.size:
        return series
    kept = np.delete(np.arange(len(series.y)), outliers.rows)
    return Batch(
        series.design.take(kept, np.searchsorted(kept, series.design.runs)), series.y[kept]
    )


def _cut(runs: list[Run], steps: Floats) -> list[Run]:
    """And so would steps."""
    edges = pairwise([-np.inf, *steps, np.inf])
    return [run.rows((run.x >= low) & (run.x < high)) for low, high in edges for run in runs]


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
            parts = (y[:_ROWS_FOR_A_SHARE] for y in (cleaned[0].y, *values))
            rest, *own = (np.square(np.diff(y, order)).mean() for y in parts)
            shares = np.array([[cycle.share for cycle in cycles], np.array(own) / rest])
    return (cleaned, shares) if cleaned else (runs, np.zeros((2, len(periods))))


def _less_cycles(series: Batch, periods: list[Period]) -> Batch:
    cycles = fit_cycles(runs_of(series)[0], [period.length for period in periods])
    return replace(series, y=series.y - sum(c.at(series.design.x)[:, None] for c in cycles))
