"""What a series needs for the model, worded for the user. The trend adds its own needs."""

from dataclasses import replace
from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats
from varaccessor.engine.design import Design
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Precondition
from varaccessor.stats.call import Call
from varaccessor.stats.model.cycle import CyclePeriod, fewest_columns
from varaccessor.stats.model.segments import Segments, typical_steps, ungrouped
from varaccessor.stats.model.specification import Length, Model
from varaccessor.stats.model.trends import trend_of

LEAST_DOF = 8
_LEAST_CYCLES = 0.9

_SHORT = (
    "The series is shorter than {0}=, so the cycle cannot be told from the trend. "
    "Leave out that period, or give it in the units of x."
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
    needs = [Precondition(_has_rows, few), trend_of(model).needs_of_x(call, model)]
    for name, periods in (("period", model.periods), ("variance_period", model.variance_periods)):
        if periods:
            for met, why in ((_spans, _SHORT.format(name)), (_sees, partial(_unseen, name))):
                needs.append(Precondition(partial(met, periods), why, True, "period"))
    needs += trend_of(model).further_needs(model)
    needs.append(Precondition(partial(leaves_residuals, model, 0), few))
    if columns := len(model.covariates) + len(model.breaks) * (model.breaks != "auto"):
        needs.append(Precondition(partial(leaves_residuals, model, columns), _CROWDED, True))
    return tuple(needs)


def fitted_rows(model: Model, design: Design, dropped: Bools | None = None) -> Bools:
    """All but those that can leave no residual: of a short member, or alone at a shared x."""
    kept = np.ones(design.x.size, bool) if dropped is None else ~dropped
    return trend_of(model).fitted_rows(design, _spare(model, design), kept)


def leaves_residuals(model: Model, columns: int, design: Design) -> Bools:
    return trend_of(model).residual_dof(design, _spare(model, design)) - columns >= LEAST_DOF


def _spare(model: Model, design: Design) -> Floats:
    """What its line and its cycle leave to each run."""
    spare = design.run_sizes - np.minimum(design.distinct, trend_of(model).lines)
    if model.periods:
        periods = tuple(map(CyclePeriod, model.period_lengths(design)))
        steps = design.to_runs(typical_steps(design))
        spare = spare - fewest_columns(periods, ungrouped(design), steps)
    return np.maximum(spare, 0)


def _has_rows(design: Design) -> Bools:
    return design.nobs > LEAST_DOF


def _spans(periods: tuple[Length, ...], design: Design) -> Bools:
    longest = max(design.length(period, rounded=True) for period in periods)
    return design.longest(design.spans) + typical_steps(design) >= _LEAST_CYCLES * longest


def _sees(periods: tuple[Length, ...], design: Design) -> Bools:
    """A cycle is invisible if each member always meets it in one phase."""
    since_first = design.x - design.to_rows(design.x[design.runs[:-1]])
    turns = (since_first / design.length(period, rounded=True) for period in periods)
    by_series = Segments(design.starts)
    return np.all([by_series.max(np.abs(one - np.rint(one))) > 0.02 for one in turns], 0)


def _unseen(name: str, design: Design) -> str:
    step = spell(design, typical_steps(design)[0], 0.01)
    return (
        f"The series has a step of {step!r}, and so meets the cycle of {name}= in one phase only. "
        "Leave out that period, or give one that is longer than the step."
    )


# The members of a group


def needs_of_members(call: Call) -> tuple[Precondition, ...]:
    model, levels = call.model, call.changed(trend="constant")
    alone = (
        "A variance between members needs at least 2 of them, and group= finds one. "
        "For the noise of one series, use estimate()."
    )
    has_rows, *of_the_model = preconditions(call.name, model)
    needs = [has_rows, Precondition(_has_members, alone, True, "group")]
    if trend_of(model).has_slope:
        short = (
            f"The members are too short for trends of their own: beyond 2 rows each, they need "
            f"{LEAST_DOF} in all. To compare their levels, use {levels}."
        )
        needs.append(Precondition(partial(_suits_trends, call), short, True))
    if not trend_of(model).is_polynomial:
        apart = (
            "No two members overlap in x, so their trends cannot be compared. Name an x that they "
            f"share with dim=, or compare their levels: {levels}."
        )
        needs.append(Precondition(_overlap, apart, True, "trend"))
    return (*needs, *of_the_model)


def _has_members(design: Design) -> Bools:
    return design.members > 1


def _suits_trends(call: Call, design: Design) -> Bools:
    """Unless levels would not do either, for which there is another message."""
    as_lines, as_levels = (
        leaves_residuals(replace(call.model, trend=trend), 0, design)
        for trend in ("linear", "constant")
    )
    return as_lines | ~as_levels


def _overlap(design: Design) -> Bools:
    first, last = design.extents
    members = Segments(design.runs).owners[design.merged_rows]
    changes = np.diff(members, prepend=0) != 0
    changes[design.starts[:-1]] = False
    return (design.total(changes.astype(int)) >= design.members) | (first == last)
