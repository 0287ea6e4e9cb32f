"""Warnings that only the fitted model can give, and the series that it cannot fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Duration
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import FALSE_ALARM, Report
from varaccessor.engine.sample import Points
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Batch
from varaccessor.stats.diagnostics.call import Call
from varaccessor.stats.diagnostics.checks import Checks
from varaccessor.stats.model import ragged
from varaccessor.stats.model.preconditions import LEAST_TREND_STEPS
from varaccessor.stats.model.spots import Locations
from varaccessor.stats.model.state import State
from varaccessor.stats.model.terms import cycle
from varaccessor.stats.model.terms.clocks import Period
from varaccessor.stats.repeated.short_members import note_left_out
from varaccessor.stats.tuning import model as tuning

AMBIGUOUS = Finding(
    "ambiguous_trend",
    "Trend and noise cannot be told apart here: slow swings could belong to either, and the "
    "result depends on which.",
)
TOO_SLOW = Finding(
    "slow_noise",
    "The noise is as slow as this model allows, as that of a random walk is. Its variance may be "
    "larger, and a trend or a slope less certain, than the result says.",
)
MISFIT = Finding(
    "autocorrelation",
    "What this trend leaves is clearly autocorrelated, but the call assumes independent noise, so "
    "it overstates its own precision.",
)
SEASONAL = Finding(
    "seasonal_noise", "The size of the noise has a cycle, which this call leaves out."
)
SHARED = Finding(
    "shared_swings",
    "The members rise and fall together about their own trends. That counts as noise here, though "
    "it may be a signal that they share.",
)
SWAMPED = Finding(
    "swamped",
    "A few values are over 1e10 times the spread of the rest, which rounding error then swamps. "
    "If they mark missing data, replace them with NaN.",
)
CROWDED = Finding(
    "breaks",
    "A break leaves fewer than 3 rows between itself and another break or an end of the series. "
    "Leave it out, or give single readings to outliers='drop' or to a covariate.",
)
UNSTABLE = Finding(
    "not_fitted",
    "The model cannot be fitted to the series, whose x are too unevenly spaced for float64. "
    "Fit the stretches on each side of its longest gaps apart, with by=.",
)
NO_BASELINE = Finding(
    "baseline",
    "baseline= lies outside the series, so its change is NaN. Give a baseline that it covers.",
)
NO_FORECAST = Finding(
    "trend",
    "trend='shared' is a mean of any shape, which says nothing beyond the data, so predictions "
    "there are NaN. Leave out trend=, and each member's own trend goes on.",
)
_READS_LOCAL_NOISE = (
    "fit",
    "variance_band",
    "variance_function",
    "homoscedasticity_test",
    "standardize",
)
_MATERIAL_CORRELATION = 0.1


def failures(state: State, report: Report) -> Bools:
    """Which series get NaN. Each is reported with its cause."""
    design, failed = state.design, np.zeros(state.design.n_series, bool)
    changes = np.abs(np.diff(state.sample.y / 2, prepend=0.0))
    changes[design.runs[:-1]] = 0.0
    is_lost = (changes > 0) & (
        changes < 1e-10 * ragged.each(ragged.largest(changes, design.starts), design.starts)
    )
    causes = {
        SWAMPED: 2 * ragged.sums(is_lost, design.starts) > design.nobs,
        CROWDED: _has_crowded_breaks(state),
        UNSTABLE: ~(state.unweighted.variance < np.inf).all(axis=1),
    }
    for cause, where in causes.items():
        report.succeed(-int((where & ~failed).sum()))
        report.fail(cause, (where & ~failed)[:, None], wrong_call=cause is CROWDED)
        failed |= where
    return failed


def diagnose(call: Call, state: State, failed: Bools, report: Report) -> None:
    model, mean, whole = state.model, state.unweighted, state.whole
    is_fitted = np.logical_or.reduceat(state.used, whole.design.runs[:-1])
    note_left_out(Batch(whole.design, whole.y[:, None], report), is_fitted[:, None])
    _note_redundant(state, report)
    _note_period_units(call, state, report)
    is_open = ~(failed | mean.regression.is_exact)
    # On a copy of the design, so that what the checks cache is not kept with the fit.
    Checks(call)(Batch(replace(state.design), _without_terms(state, is_open)[:, None], report))

    def tell(
        finding: Finding, pvalues: Floats, template: str = "Use {call}.", **keywords: object
    ) -> None:
        report.diagnose(
            finding, np.where(is_open, pvalues, np.nan)[:, None], call.advice(template, **keywords)
        )

    if model.is_correlated and model.trend == "smooth":
        step, span = (one.max() for one in (ragged.typical_steps(state.design), state.design.spans))
        length = max(
            span / 3,
            LEAST_TREND_STEPS * step / 0.9,
            *(1.25 * p for p in model.period_lengths(state.design)),
        )
        other = call.changed(trend=(length := spell(state.design, length, 0.1)))
        template = (
            "To count every swing as noise, use {call}. To count waves longer than "
            f"{length!r} as trend and only faster ones as noise, use {other}."
        )
        tell(
            AMBIGUOUS, np.where(is_ambiguous(state), FALSE_ALARM / 2, 1.0), template, trend="linear"
        )
    elif model.is_correlated and model.trend in ("linear", "constant"):
        template = "If the series wanders, analyse its changes, y.diff(). If it bends, use {call}."
        tell(TOO_SLOW, np.where(is_too_slow(state), FALSE_ALARM / 2, 1.0), template, trend="smooth")
    elif model.trend != "smooth" and not model.is_correlated:
        tell(MISFIT, _lag_one_pvalues(state), noise="correlated")
    can_share = model.trend != "shared" and call.name != "variance_components"
    if state.design.merge_order is not None and can_share and model.is_correlated:
        without = dict.fromkeys(["period"] if model.periods else [])
        tell(SHARED, _shared_pvalues(state), "Use {call}.", trend="shared", **without)
    if call.name in _READS_LOCAL_NOISE and (found := _seasonal_noise(state)):
        tell(SEASONAL, found[0], variance_period=found[1])


def note_unreachable(state: State, points: Points, report: Report) -> None:
    """Say why some of the points that were asked for get NaN."""
    first, last = ragged.extents(state.design)
    if points.baseline is not None:
        report.note(
            NO_BASELINE, ((points.baseline[:, 0] > last) | (points.baseline[:, 1] < first))[:, None]
        )
    if state.model.trend == "shared" and points.runs is not None:
        beyond = (points.x < ragged.each(first, points.starts)) | (
            points.x > ragged.each(last, points.starts)
        )
        report.note(NO_FORECAST, ragged.sums(beyond, points.starts)[:, None] > 0)


def is_ambiguous(state: State) -> Bools:
    """Whether the ways to divide trend from noise give very different variances."""
    return np.log(state.unweighted.residuals.mean_square).std(axis=1) > tuning.AMBIGUITY


def is_too_slow(state: State) -> Bools:
    """Whether most of the models have most of their variance near the slowest scale allowed."""
    noise = state.unweighted.models.noise
    slowest = -1 / np.log(state.unweighted.regression.problem().most_persistence)[:, None]
    return (
        np.median(noise.correlation(slowest / 2) * (noise.bend >= -1 / slowest**2), axis=1)
        > tuning.TOO_SLOW
    )


def _without_terms(state: State, is_open: Bools) -> Floats:
    """The values, for the checks of what the model has not accounted for."""
    mean, spots = state.unweighted, Locations.of(state.sample)
    terms, y = mean.regression.terms, state.sample.y
    for part in ("cycle", "covariates", "breaks", *["trend"] * (state.model.trend == "shared")):
        y = y - mean.part(part, spots) if mean.root.size or mean.regression.removed else y
    return np.where(
        is_open[spots.series], (y - terms.origin[spots.series]) / terms.unit[spots.series], 0.0
    )


def _has_crowded_breaks(state: State) -> Bools:
    design, breaks = state.design, np.sort(state.whole.breaks, axis=1)
    before = np.zeros((design.n_series, breaks.shape[1] + 2))
    for number, one in enumerate(breaks.T, 1):
        before[:, number] = ragged.sums(design.x < ragged.each(one, design.starts), design.starts)
    before[:, -1] = design.nobs
    # A break beyond one series' own rows only has no coefficient there.
    is_inside = (before > 0) & (before < design.nobs[:, None])
    sizes = np.diff(before, axis=1)
    both, either = is_inside[:, 1:] & is_inside[:, :-1], is_inside[:, 1:] | is_inside[:, :-1]
    return ((sizes < 3) & (both | (either & (sizes > 0)))).sum(axis=1) > 0


def _note_redundant(state: State, report: Report) -> None:
    model, regression = state.model, state.unweighted.regression
    names = [
        *model.covariates,
        *(() if model.breaks == "auto" or model.trend == "shared" else model.breaks),
    ]
    left_out = np.isinf(regression.floors[:, regression.terms.parts["covariates"].start :])
    for name, where in zip(names, left_out.T, strict=False):
        cause = "is constant" if name in model.covariates else "lies outside the series"
        text = (
            f"The term {name!r} {cause}, or the trend and the other terms already explain it, "
            "so its coefficient is NaN. Leave it out."
        )
        report.note(Finding("redundant_term", text), where[:, None])


def _note_period_units(call: Call, state: State, report: Report) -> None:
    """On dates a number is in days, but the user may have counted rows."""
    design, given = state.design, state.model.periods
    step = float(np.median(ragged.typical_steps(design)))
    numbers = [period for period in given if not isinstance(period, Duration)]
    if design.days_per_unit is None or not numbers or abs(step - 1) < 0.1:
        return
    spots, regression = Locations.of(state.sample), state.unweighted.regression
    system = replace(regression.terms, cycle=None).system(state.sample, 2)
    meant = [p if isinstance(p, Duration) else p * step for p in given]
    as_read, as_rows = (
        cycle.criterion(Period.all_of(tuple(p), design, spots), spots, system)
        for p in (given, meant)
    )
    spelt = [p if isinstance(p, Duration) else _count_of(p, step, design) for p in given]
    unit = "days" if design.days_per_unit == 1 else "months"
    text = f"Here period={numbers[0]!r} means that many {unit}, but so many rows fit far better."
    advice = call.advice(period=spelt[0] if len(spelt) == 1 else spelt)
    is_better = as_rows < as_read - tuning.FAR_BETTER
    report.note(Finding("period_units", text), is_better[:, None], advice=advice)


def _count_of(count: float, step: float, design: object) -> str | float:
    """So many steps, in the step's own unit."""
    one = spell(design, step, 1e-6)  # type: ignore[arg-type]
    unit = {"1h": "h", "7D": "W", "1min": "min", "1s": "s"}.get(str(one))
    return f"{count:g}{unit}" if unit else spell(design, count * step)  # type: ignore[arg-type]


def _lag_one_pvalues(state: State) -> Floats:
    """Against positive correlation only, since fitting a mean leaves a negative one."""
    design, residuals = state.design, state.unweighted.residuals.plain
    products = residuals * np.roll(residuals, 1)
    products[design.runs[:-1]] = 0.0
    total = design.total(products)
    is_material = total > _MATERIAL_CORRELATION * design.total(residuals * residuals)
    return np.where(is_material, ndtr(-total / np.sqrt(design.total(products * products))), 1.0)


def _shared_pvalues(state: State) -> Floats:
    """From the products of different members' whitened errors at one x."""
    design, ties = state.design, state.design.merged.ties
    errors, bounds = (
        state.unweighted.residuals.studentized[design.merged_rows],
        design.merged.untied.starts,
    )
    sums, squares = ragged.sums(errors, ties), ragged.sums(errors * errors, ties)
    pairs = np.diff(ties) * (np.diff(ties) - 1.0)
    products = ragged.sums(sums * sums - squares, bounds)
    by_chance = 2 * ragged.sums(squares**2 - ragged.sums(errors**4, ties), bounds)
    correlation = (
        products / ragged.sums(pairs, bounds) / ragged.means(errors * errors, design.starts)
    )
    # With many members the sum is as skewed as χ² on the number of x.
    dof = ragged.sums(pairs > 0, bounds)
    pvalues = chdtrc(dof, (dof + products / np.sqrt(by_chance) * np.sqrt(2 * dof)).clip(0))
    # One trend would not do for members whose levels differ by much of their noise.
    levels = ragged.means(state.sample.y, design.runs) / design.to_runs(state.unit)
    spread = ragged.means(
        (levels - design.to_runs(ragged.means(levels, design.series))) ** 2, design.series
    )
    is_alike = (2.5 * spread < state.unweighted.residuals.mean_square.mean(axis=1)) & (
        design.pool(design.distinct) == design.nobs
    )
    is_material = (correlation * (design.members - 1) > 0.25) & is_alike
    return np.where(is_material, pvalues, 1.0)


def _seasonal_noise(state: State) -> tuple[Floats, object] | None:
    """The evidence that the errors' sizes follow one of the model's periods, a day or a year."""
    design, model, spots = state.design, state.model, Locations.of(state.sample)
    days = () if design.days_per_unit is None else (1.0, design.days_per_year)
    lengths = {day / (design.days_per_unit or 1): None for day in days} | {
        design.length(p, rounded=True): p for p in model.periods
    }
    for period in model.variance_periods:
        lengths.pop(design.length(period, rounded=True), None)
    starts, least = design.starts, np.ones(design.n_series)
    found: list[object] = list(model.variance_periods)
    span, step = design.longest(design.spans), ragged.typical_steps(design)
    for length, given in sorted(lengths.items(), key=lambda item: item[0]):
        if not (is_seen := (span > 1.9 * length) & (length > 3.5 * step)).any():
            continue
        sizes = np.abs(state.unweighted.residuals.studentized)
        sizes = sizes / ragged.each(ragged.means(sizes, starts), starts) - 1
        waves = [np.exp(2j * np.pi * k * spots.x / length) for k in (1, 2)]
        power = 2 * sum(np.abs(design.total(sizes * wave) / design.nobs) ** 2 for wave in waves)
        # Sizes come in spells, which would pass for a slow cycle.
        spells = np.maximum(
            1
            + 4 * ragged.means(sizes * np.roll(sizes, 1), starts) / ragged.means(sizes**2, starts),
            1,
        )
        pvalues = (
            chdtrc(4, design.nobs * power / ragged.means(sizes**2, starts) / spells)
            * tuning.SEASONAL_CAUTION
        )
        pvalues = np.where(is_seen & (power > tuning.SEASONAL_SPREAD**2), pvalues.clip(0, 1), 1.0)
        if (pvalues < FALSE_ALARM).any():
            found.append(given or spell(design, length))
        least = np.fmin(least, pvalues)
    return (least, found[0] if len(found) == 1 else found) if lengths else None
