"""Tong and Wang's estimator, and the bandwidth that the estimators built on it have in common.

A bandwidth counts design points. It comes from a fixed rule, or from one that looks at the data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.checks.bandwidth import ONE_DISTANCE
from varaccessor.engine.design import Design, Duration, cached
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats import options
from varaccessor.stats.estimator import Estimate, Estimator, Traces, traces
from varaccessor.stats.scalar import pairs
from varaccessor.stats.scalar.gsj import SPACINGS, kurtosis
from varaccessor.stats.scalar.in_place import pairwise

RULES = ("cbrt", "sqrt", "optimal", "cv")
_FOLDS = 5
_CV_CANDIDATES = np.unique(np.rint(2 * 1.25 ** np.arange(24)))

FitAt = Callable[[Batch, Floats], Estimate]
"""An estimator, given the bandwidth of each run."""


def tong_wang(*, bandwidth: Any = "cbrt", spacing: str = "actual", clip: bool = True) -> Estimator:
    rule = Bandwidth(bandwidth)
    options.one_of("spacing", spacing, SPACINGS)
    fit = partial(rule.fit, partial(fit_pairwise, spacing=spacing))
    quick = None if rule.from_data or spacing == "equal" else partial(pairwise, rule.fixed)
    return by_intercept("tong_wang", rule, fit, clip, efficient=True, in_place=quick)


@dataclass(frozen=True)
class Bandwidth:
    rule: Any
    merged: bool = False
    """Whether it is for all the members together, which then share one trend."""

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

    def preconditions(self, method: str) -> tuple[Precondition, ...]:
        enough = options.distinct_points(method, 3, merged=self.merged)
        fits = Precondition(self._fits, self._misfit, wrong_call=True, code="bandwidth")
        return (enough,) if isinstance(self.rule, str) else (enough, fits)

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

    def fit(self, fit_at: FitAt, batch: Batch) -> Estimate:
        """Run an estimator at this bandwidth."""
        design = batch.design.merged if self.merged else batch.design
        if not self.from_data:
            chosen, widest = _fixed_and_widest(design, self)
            return replace(fit_at(batch, chosen), bandwidth=widest)
        pilot = batch.merged if self.merged else batch
        chosen = _cross_validated(pilot) if self.rule == "cv" else _optimal(pilot, self.merged)
        return _fit_by_column(fit_at, batch, design, chosen)

    def _fits(self, design: Design) -> Bools:
        design = design.merged if self.merged else design
        points = self.fixed(design)
        # On uneven times a duration may span two gaps and yet be less than two mean steps.
        wide = np.where(design.evenly_spaced, points >= 2 - 1e-6, True)
        if isinstance(self.rule, Duration):
            points = points * pairs.step_of(design) / design.steps
        return design.longest(wide & (points <= design.distinct - 1 + 1e-6))

    def _misfit(self, design: Design) -> str:
        design = design.merged if self.merged else design
        run = design.distinct.argmax()
        allowed = f"an integer from 2 to {design.distinct[run] - 1}"
        if isinstance(self.rule, Duration) and design.days_per_unit:
            step = pairs.step_of(design)[run]
            days = design.days_per_unit * np.array([2 * step, design.spans[run]])
            allowed = "a duration from {:.4g} to {:.4g} days".format(*days)
        return f"bandwidth={self.rule!r} is out of range for the series. Give {allowed}."


def by_intercept(
    name: str, rule: Bandwidth, fit: Callable[[Batch], Estimate], clip: bool, **traits: Any
) -> Estimator:
    """An estimator that extrapolates half squared differences to the distance 0."""
    fit = partial(_clipped, fit, options.flag("clip", clip))
    traits |= {"extrapolates": True, "chooses_bandwidth": rule.from_data}
    return Estimator(name, fit, rule.preconditions(name), shares_trend=rule.merged, **traits)


def fit_pairwise(
    batch: Batch, bandwidth: Floats, spacing: str = "actual", equal_members: bool = False
) -> Estimate:
    if spacing == "equal":
        batch = Batch(batch.design.ranked, batch.y, batch.report)
    reach = pairs.reach_of(batch.design, bandwidth)
    variance, used = pairs.intercept_and_runs(batch, reach, equal_members)
    of_form = traces(batch.design, pairs.intercept_form, reach, equal_members)
    return Estimate(variance, of_form, used=used[:, None])


def _clipped(fit_to: Callable[[Batch], Estimate], clip: bool, batch: Batch) -> Estimate:
    fit = fit_to(batch)
    batch.report.fail(ONE_DISTANCE, np.isnan(fit.variance))
    return replace(fit, variance=np.maximum(fit.variance, 0.0)) if clip else fit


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
