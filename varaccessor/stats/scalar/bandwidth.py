"""Bandwidths that count design points: the fixed rules, and those that look at the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design, Duration, cached
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Traces
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.gsj import kurtosis

RULES = ("cbrt", "sqrt", "optimal", "cv")
_FOLDS = 5
_CV_CANDIDATES = np.unique(np.rint(2 * 1.25 ** np.arange(24)))

FitAt = Callable[[Batch, Floats], Estimate]
"""An estimator, given the bandwidth of each run."""


@dataclass(frozen=True)
class Bandwidth:
    rule: Any

    def __post_init__(self) -> None:
        rule = self.rule
        is_count = options.is_whole(rule) and 2 <= rule < 2**53
        is_named = isinstance(rule, str) and rule in RULES
        if not (is_named or isinstance(rule, Duration) or is_count):
            raise ValueError(
                f"bandwidth={rule!r} is out of range. Give an integer from 2 to one less than the "
                f"number of distinct x, {', '.join(map(repr, RULES))}, or a duration such as '30D'."
            )

    @property
    def from_data(self) -> bool:
        return self.rule in ("optimal", "cv")

    def preconditions(self, method: str, *, merged: bool) -> tuple[Precondition, ...]:
        enough = options.distinct_points(method, 3, merged=merged)
        if isinstance(self.rule, str):
            return (enough,)
        fits, misfit = partial(self._fits, merged), partial(self._misfit, merged)
        return enough, Precondition(fits, misfit, wrong_call=True, code="bandwidth")

    def fixed(self, design: Design) -> Floats:
        """The bandwidth of each run, under a rule that does not look at the values."""
        n = design.distinct
        if isinstance(self.rule, Duration):
            return design.length(self.rule, rounded=True) / pairs.step_of(design)
        if not isinstance(self.rule, str):
            return np.full(n.size, float(self.rule))
        power = 3 if self.rule == "cbrt" else 2
        root = np.rint(n ** (1 / power))
        return np.maximum(root - (root**power > n), 2.0)

    def fit(self, fit_at: FitAt, batch: Batch, *, merged: bool = False) -> Estimate:
        """Run an estimator at this bandwidth, chosen with ``merged`` for all members together."""
        design = batch.design.merged if merged else batch.design
        if not self.from_data:
            chosen, widest = _fixed_and_widest(design, self)
            return replace(fit_at(batch, chosen), bandwidth=widest)
        pilot = batch.merged if merged else batch
        chosen = _cross_validated(pilot) if self.rule == "cv" else _optimal(pilot, merged)
        return _fit_by_column(fit_at, batch, design, chosen)

    def _fits(self, merged: bool, design: Design) -> Bools:
        design = design.merged if merged else design
        points = self.fixed(design)
        # On uneven times a duration may span two gaps and yet be less than two mean steps.
        wide = np.where(design.evenly_spaced, points >= 2 - 1e-6, True)
        if isinstance(self.rule, Duration):
            points = points * pairs.step_of(design) / design.steps
        return design.longest(wide & (points <= design.distinct - 1 + 1e-6))

    def _misfit(self, merged: bool, design: Design) -> str:
        design = design.merged if merged else design
        run = design.distinct.argmax()
        allowed = f"an integer from 2 to {design.distinct[run] - 1}"
        if isinstance(self.rule, Duration) and design.days_per_unit:
            step = pairs.step_of(design)[run]
            days = design.days_per_unit * np.array([2 * step, design.spans[run]])
            allowed = "a duration from {:.4g} to {:.4g} days".format(*days)
        return f"bandwidth={self.rule!r} is out of range for the series. Give {allowed}."


@cached
def _fixed_and_widest(design: Design, rule: Bandwidth) -> tuple[Floats, Floats]:
    chosen = rule.fixed(design)
    return chosen, design.longest(np.nan_to_num(chosen))[:, None]


def _optimal(batch: Batch, replicated: bool) -> Floats:
    """Dai (21): √(28·n / (m·(γ₄ − 1))), for m values at each of n x, and a kurtosis γ₄."""
    design = batch.design
    n = design.longest(design.distinct)
    m = design.nobs / design.pool(design.distinct) if replicated else 1.0
    best = np.sqrt((28 * n / m)[:, None] / (kurtosis(batch) - 1))
    return np.clip(np.floor(best + pairs.TOLERANCE), 2, n[:, None] - 1)


def _cross_validated(batch: Batch) -> Floats:
    """Dai 2.3.3: the bandwidth whose estimate moves least when a fold of the x is left out."""
    design = batch.design
    widest = np.maximum(np.sqrt(design.longest(design.distinct)), 2)
    folds = [Batch(thinned, batch.y[rows]) for thinned, rows in _folds(design)]
    best, least = np.full(batch.shape, 2.0), np.full(batch.shape, np.inf)
    for candidate in _CV_CANDIDATES[widest.max() >= _CV_CANDIDATES]:
        reach = pairs.reach_of(design, np.full(design.distinct.size, candidate))
        whole = pairs.intercept(batch, reach)
        score = np.hypot.reduce([pairs.intercept(fold, reach) - whole for fold in folds])
        better = (score < least * (1 - pairs.TOLERANCE)) & (candidate <= widest)[:, None]
        best[better], least[better] = candidate, score[better]
    return best


@cached
def _folds(design: Design) -> list[tuple[Design, Bools]]:
    """The design without every fifth distinct x, in turn. A run of one x stays whole."""
    rank = design.ranked.x - design.to_rows(design.ranked.x[design.runs[:-1]])
    lone = design.to_rows(design.distinct == 1)
    folds = []
    for fold in range(_FOLDS):
        keep = (rank % _FOLDS != fold) | lone
        sizes = np.add.reduceat(keep, design.runs[:-1], dtype=np.int64)
        folds.append((design.thinned(np.flatnonzero(keep), sizes[None])[0], keep))
    return folds


def _fit_by_column(fit_at: FitAt, batch: Batch, design: Design, chosen: Floats) -> Estimate:
    """Fit together the columns that chose alike."""
    patterns, pattern_of = np.unique(chosen, axis=1, return_inverse=True)
    variance, parts = np.empty(batch.shape), []
    used = np.empty((batch.design.run_sizes.size, batch.shape[1]), bool)
    for number, pattern in enumerate(patterns.T):
        columns = pattern_of.ravel() == number
        report = batch.report.select(columns=columns)
        part = Batch(batch.design, batch.y.compress(columns, axis=1), report)
        fit = fit_at(part, design.to_runs(pattern))
        variance[:, columns], used[:, columns] = fit.variance, fit.used
        parts.append((columns, fit.traces))

    def traces() -> Traces:
        both = np.empty((2, *batch.shape))
        for columns, part_traces in parts:
            both[..., columns] = part_traces()
        return Traces(*both)

    return Estimate(variance, traces, chosen, used=used)
