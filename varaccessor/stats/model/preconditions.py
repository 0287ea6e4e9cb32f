"""What a series needs for the model, worded for the user."""

from __future__ import annotations

from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Precondition
from varaccessor.stats.model import ragged
from varaccessor.stats.model.specification import Model
from varaccessor.stats.model.terms.clocks import Period
from varaccessor.stats.model.terms.cycle import fewest_columns
from varaccessor.stats.model.terms.stated_trend import KNOTS_PER_WAVELENGTH

LEAST_DOF = 8
LEAST_TREND_STEPS = 6
_LEAST_CYCLES = 0.9

_SHORT = (
    "The series is shorter than {0}=, so the cycle cannot be told from the trend. "
    "Leave out that period, or give it in the units of x."
)
_SWALLOWED = (
    "period= is no shorter than trend=, so the trend already follows that cycle. "
    "Leave out the period, or lengthen trend=."
)
_ALONE = (
    "trend='shared' needs at least 2 members of group= that have values at the same x. "
    "Leave out trend=, and each member keeps its own."
)
_CROWDED = (
    f"There are too many covariates and breaks: the fit needs {LEAST_DOF} more rows than it has "
    "coefficients. Leave some out, or combine them."
)


def preconditions(call: str, model: Model) -> tuple[Precondition, ...]:
    few = (
        f"Too few points: {call} needs at least {LEAST_DOF + 2} observations, 2 more for each "
        "further member of a group, and one more for each coefficient of a cycle or a trend."
    )
    flat = f"Too few points: {call} needs at least 2 distinct x in one series."
    needs = [Precondition(_has_rows, few), Precondition(partial(_has_extent, model), flat)]
    if model.trend == "shared":
        needs[1] = Precondition(_has_shared_x, _ALONE, True, "trend")
    for name, periods in (("period", model.periods), ("variance_period", model.variance_periods)):
        if periods:
            needs.append(
                Precondition(partial(_spans, periods), _SHORT.format(name), True, "period")
            )
            needs.append(
                Precondition(partial(_sees, periods), partial(_unseen, name), True, "period")
            )
    if not isinstance(model.trend, str):
        needs.append(Precondition(partial(_resolves_trend, model), _unresolved, True, "trend"))
        needs.append(Precondition(partial(_separates_cycle, model), _SWALLOWED, True, "period"))
    needs.append(Precondition(partial(leaves_residuals, model, 0), few))
    if columns := len(model.covariates) + len(model.breaks) * (model.breaks != "auto"):
        needs.append(Precondition(partial(leaves_residuals, model, columns), _CROWDED, True))
    return tuple(needs)


def fitted_rows(model: Model, design: Design) -> Bools:
    """All but those that can leave no residual: of a short member, or alone at a shared x."""
    if model.trend != "shared":
        return design.to_rows(_spare(model, design) > 0)
    shared, ties = np.empty(design.x.size, bool), design.merged.ties
    shared[design.merged_rows] = ragged.each(np.diff(ties) > 1, ties)
    return shared


def leaves_residuals(model: Model, columns: int, design: Design) -> Bools:
    if model.trend == "shared":
        return design.nobs - design.merged.distinct - columns >= LEAST_DOF
    spare, trend = _spare(model, design), model.trend_form(design)
    if not isinstance(trend, str):
        spare = spare - np.floor(KNOTS_PER_WAVELENGTH * design.spans / trend) * (spare > 0)
    return design.pool(spare) - columns >= LEAST_DOF


def _spare(model: Model, design: Design) -> Floats:
    """What its line and its cycle leave to each run."""
    spare = design.run_sizes - np.minimum(design.distinct, 1 if model.trend == "constant" else 2)
    if model.periods:
        periods = tuple(Period(length) for length in model.period_lengths(design))
        steps = design.to_runs(ragged.typical_steps(design))
        spare = spare - fewest_columns(periods, ragged.by_run(design), steps)
    return np.maximum(spare, 0)


def _has_rows(design: Design) -> Bools:
    return design.nobs > LEAST_DOF


def _has_extent(model: Model, design: Design) -> Bools:
    """A member may have only one x, as a batch does, if the trend is a level or others differ."""
    x = np.where(
        design.to_rows(design.run_sizes > np.minimum(design.distinct, 2)), design.x, np.nan
    )
    is_flat = ragged.largest(x, design.starts) + ragged.largest(-x, design.starts) == 0
    return ~is_flat | (design.grouped and not model.needs_x)


def _has_shared_x(design: Design) -> Bools:
    return (design.members > 1) & (design.merged.distinct < design.pool(design.distinct))


def _lengths(periods: tuple, design: Design) -> list[float]:  # type: ignore[type-arg]
    return [design.length(period, rounded=True) for period in periods]


def _spans(periods: tuple, design: Design) -> Bools:  # type: ignore[type-arg]
    span = design.longest(design.spans) + ragged.typical_steps(design)
    return span >= _LEAST_CYCLES * max(_lengths(periods, design))


def _sees(periods: tuple, design: Design) -> Bools:  # type: ignore[type-arg]
    """A cycle is invisible if each member always meets it in one phase."""
    since_first = design.x - design.to_rows(design.x[design.runs[:-1]])
    turns = (since_first / period for period in _lengths(periods, design))
    return np.all(
        [ragged.largest(np.abs(one - np.rint(one)), design.starts) > 0.02 for one in turns], 0
    )


def _unseen(name: str, design: Design) -> str:
    step = spell(design, ragged.typical_steps(design)[0], 0.01)
    return (
        f"The series has a step of {step!r}, and so meets the cycle of {name}= in one phase only. "
        "Leave out that period, or give one that is longer than the step."
    )


def _resolves_trend(model: Model, design: Design) -> Bools:
    least = LEAST_TREND_STEPS * ragged.typical_steps(design)
    return float(model.trend_form(design)) >= 0.98 * least


def _unresolved(design: Design) -> str:
    least = spell(design, LEAST_TREND_STEPS * ragged.typical_steps(design).max(), 0.01)
    return (
        f"trend= is out of range: a trend with waves of under {LEAST_TREND_STEPS} steps would "
        f"follow the noise. Give at least trend={least!r}."
    )


def _separates_cycle(model: Model, design: Design) -> Bools:
    longest = max(model.period_lengths(design), default=0.0)
    return np.array([longest < float(model.trend_form(design))])
