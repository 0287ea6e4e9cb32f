"""Runs the checks of outliers, cycles, steps and autocorrelation, which mimic each other.

Each that is found comes off the series before the next is tested, and one call cures them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from varaccessor._typing import Floats
from varaccessor.checks import members_correlated
from varaccessor.checks.autocorrelation import AUTOCORRELATED, LEAST_POINTS, autocorrelation_pvalue
from varaccessor.checks.cycle import CYCLE, SpectralLine, find_periods, fit_cycles
from varaccessor.checks.outliers import OUTLIERS, OutlyingRows, find_outliers, suspects
from varaccessor.checks.runs import RunMeans, runs_of
from varaccessor.checks.step import STEP, find_steps
from varaccessor.engine.finding import NO_ADVICE, Advice, Finding
from varaccessor.engine.report import FALSE_ALARM
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Batch, Results, Task
from varaccessor.stats.call import Call
from varaccessor.stats.tuning import diagnostics as tuning
from varaccessor.stats.units import is_rounding

_ROWS_FOR_A_SHARE = 50_000


@dataclass(frozen=True)
class Assumptions:
    """Those of one call."""

    call: Call
    robust: bool = False
    """Whether the method leaves outliers and jumps out by itself."""
    independent: bool = True
    """Whether it takes the noise to be independent. Only a fit of the model can do otherwise."""
    for_correlated_members: Advice | None = None
    """What to do about them, if the method counts members as independent."""

    def around(self, task: Task) -> Task:
        """The same task, which also warns."""
        return replace(task, compute=partial(self._check_then, task.compute))

    def _check_then(self, compute: Callable[[Batch], Results], batch: Batch) -> Results:
        self.check(batch)
        if self.for_correlated_members is not None:
            members_correlated.check_independence(batch, self.for_correlated_members)
        return compute(batch)

    def check(self, batch: Batch) -> None:
        """The call's own terms have come off the batch. Of many series, a sample is examined."""
        model, is_sampled = self.call.model, not batch.report.examines_all
        chosen = sample = batch.report.sample(batch.shape)
        if is_sampled and not (self.robust or model.drops_outliers):
            chosen = sample | suspects(batch)
        batch.report.diagnose(OUTLIERS, np.where(chosen, np.nan, 1.0))
        places, series = [], []
        for number, column in np.argwhere(chosen).tolist():
            design, rows = batch.design.part(number, number + 1)
            y = batch.y[rows, column : column + 1]
            one = Batch(design, np.ldexp(y, -np.frexp(np.abs(y).max())[1]))  # at unit size, exactly
            if not is_rounding(np.std(one.y, keepdims=True), one).all():
                places.append((number, column))
                series.append(one)
        found = find_outliers(model, series, self._is_curve)
        for place, one, outliers in zip(places, series, found, strict=True):
            pvalues, advice = {OUTLIERS: 1.0}, NO_ADVICE
            if sample[place] or outliers.rows.size:
                pvalues, advice = self._examine(one, outliers)
            report = batch.report.select(*([part] for part in place))
            for cause in pvalues if sample[place] else [OUTLIERS]:
                report.diagnose(cause, pvalues[cause], advice, sampled=is_sampled)

    def _examine(
        self, series: Batch, outliers: OutlyingRows
    ) -> tuple[dict[Finding, float], Advice]:
        """The evidence for each cause, and one piece of advice that deals with them all."""
        model, design = self.call.model, series.design
        named, runs = model.period_lengths(design), runs_of(outliers.removed_from(series))
        periods = find_periods(runs[0], design, named)
        if outliers.rows.size:  # a sharp cycle looks like spikes, and goes with them
            longest = runs_of(series)[0]
            periods = periods or find_periods(longest, design, named)
            if periods and design.run_sizes.max() >= LEAST_POINTS:
                cycles = np.sum(fit_cycles(longest, periods, design.x)[0], axis=0)
                rest = replace(series, y=series.y - cycles[:, None])
                (outliers,) = find_outliers(model, [rest], self._is_curve)
                runs = runs_of(outliers.removed_from(series))

        changes: dict[str, Any] = {}
        pvalues, with_cycles = {}, runs
        if periods:
            runs, (in_all, in_differences) = _without_cycles(runs, periods, self._is_curve)
        pvalues[STEP], steps = self._steps(runs)
        if steps.size:
            runs, with_cycles = _cut(runs, steps), _cut(with_cycles, steps)
            changes["breaks"] = "auto"
        # The steps that change_points seeks would look like correlation.
        if self.independent and model.trend == "smooth" and not self._seeks_steps:
            pvalues[AUTOCORRELATED] = autocorrelation_pvalue(runs)
            is_trend_like = bool(periods) and in_differences.max() < tuning.MATERIAL
            if is_trend_like and pvalues[AUTOCORRELATED] < FALSE_ALARM:
                # A smooth wave may as well be trend, and removing it leaves a hole in the spectrum.
                pvalues[AUTOCORRELATED] = autocorrelation_pvalue(with_cycles)
            if pvalues[AUTOCORRELATED] < FALSE_ALARM:
                changes["noise"] = "correlated"
        pvalues[CYCLE] = 1.0
        if periods:
            # A smooth cycle is as good as trend to differences, but not to a stiff spline.
            shares = in_all if model.needs_reml or changes else in_differences
            large = [p for p, share in zip(periods, shares, strict=True) if share > tuning.MATERIAL]
            if clear := [period for period in large if period.pvalue < FALSE_ALARM]:
                every = [*model.periods, *(spell(design, p.length, p.tolerance / 3) for p in clear)]
                changes["period"] = every[0] if len(every) == 1 else every
                pvalues[CYCLE] = min(period.pvalue for period in clear)
        pvalues[OUTLIERS] = 1.0 if self.robust else outliers.pvalue
        if pvalues[OUTLIERS] < FALSE_ALARM or (self.robust and changes):
            changes["outliers"] = "drop"
        return pvalues, self._advice(changes) if changes else NO_ADVICE

    def _steps(self, runs: list[RunMeans]) -> tuple[float, Floats]:
        """Sought in the longest member, unless the call seeks them or leaves them out itself."""
        model = self.call.model
        if self.robust or model.breaks == "auto" or self._seeks_steps:
            return 1.0, np.empty(0)
        pvalue, steps = find_steps(model.noise, runs[0])
        is_doubtful = steps.size and self.independent
        if is_doubtful and autocorrelation_pvalue(_cut(runs, steps)) < FALSE_ALARM:
            return find_steps("correlated", runs[0])
        return pvalue, steps

    @property
    def _seeks_steps(self) -> bool:
        return self.call.name == "change_points"

    @property
    def _is_curve(self) -> bool:
        return self.call.name not in ("estimate", "snr", "slope")

    def _advice(self, changes: dict[str, Any]) -> Advice:
        advice = self.call.advice(**changes)
        is_plain = self.call.name == "estimate" and self.call.model.is_default and not self.robust
        if is_plain and changes.keys() <= {"outliers", "breaks"}:
            more = "robust() and estimate(method='robust') leave out spikes and jumps."
            return replace(advice, text=f"{advice.text} {more}")
        return advice


def _cut(runs: list[RunMeans], steps: Floats) -> list[RunMeans]:
    """The stretches between the steps."""
    edges = pairwise([-np.inf, *steps, np.inf])
    return [run.rows((run.x >= low) & (run.x < high)) for low, high in edges for run in runs]


def _without_cycles(
    runs: list[RunMeans], periods: list[SpectralLine], for_curve: bool
) -> tuple[list[RunMeans], Floats]:
    """Also each cycle's variance over the rest's in the longest run: in all, and in differences.

    Second differences see what an estimate sees, and fourth ones what a close spline leaves.
    """
    cleaned: list[RunMeans] = []
    shares, longest = np.zeros((2, len(periods))), max(period.length for period in periods)
    for run in runs:
        if run.x.size < LEAST_POINTS or run.x[-1] - run.x[0] < longest:
            continue
        values, in_all = fit_cycles(run, periods, run.x)
        cleaned.append(run._replace(y=run.y - sum(values)))
        if len(cleaned) == 1:
            parts = (y[:_ROWS_FOR_A_SHARE] for y in (cleaned[0].y, *values))
            rest, *own = (np.square(np.diff(y, 4 if for_curve else 2)).mean() for y in parts)
            shares = np.array([in_all, np.array(own) / rest])
    return cleaned or runs, shares
