"""What a series needs for the model, worded for the user."""

from __future__ import annotations

from functools import partial

import numpy as np

from varaccessor._typing import Bools
from varaccessor.engine.design import Design
from varaccessor.engine.spelling import spell
from varaccessor.engine.task import Precondition
from varaccessor.stats.model.cycle import least_shape
from varaccessor.stats.model.pieces import KNOTS_PER_WAVELENGTH, pieces_of, typical_step
from varaccessor.stats.model.specification import Model

LEAST_DOF = 8
_LEAST_CYCLES = 0.9
_LEAST_TREND_STEPS = 2 * KNOTS_PER_WAVELENGTH


def preconditions(call: str, model: Model) -> tuple[Precondition, ...]:
    few = (
        f"Too few points: {call} with this model needs at least {LEAST_DOF + 2} observations, and "
        "one more for each further coefficient of a cycle, a trend or a member of a group."
    )
    flat = f"Too few points: {call} needs at least 2 distinct x in one series."
    short = (
        "The series is shorter than period=, so the cycle cannot be told from the trend. "
        "Leave out that period, or give it in the units of x."
    )
    swallowed = (
        "period= is no shorter than trend=, so the trend already follows that cycle. "
        "Leave out the period, or lengthen trend=."
    )
    return (
        Precondition(_has_rows, few),
        Precondition(_has_extent, flat),
        Precondition(partial(_spans_periods, model), short, wrong_call=True, code="period"),
        Precondition(partial(_sees_periods, model), _unseen, wrong_call=True, code="period"),
        Precondition(partial(_resolves_trend, model), _unresolved, wrong_call=True, code="trend"),
        Precondition(partial(_separates_cycle, model), swallowed, wrong_call=True, code="period"),
        Precondition(partial(_leaves_residuals, model), few),
    )


def _has_rows(design: Design) -> Bools:
    return design.nobs > LEAST_DOF


def _has_extent(design: Design) -> Bools:
    return design.longest(design.spans) > 0


def _spans_periods(model: Model, design: Design) -> Bools:
    longest = max(model.period_lengths(design), default=0.0)
    return design.longest(design.spans) + typical_step(design) >= _LEAST_CYCLES * longest


def _sees_periods(model: Model, design: Design) -> Bools:
    """A cycle is invisible if each member always meets it in one phase."""
    since_first = design.x - design.to_rows(design.x[design.runs[:-1]])
    turns = (since_first / period for period in model.period_lengths(design))
    return np.array([all(np.abs(turn - np.rint(turn)).max() > 0.02 for turn in turns)])


def _unseen(design: Design) -> str:
    step = spell(design, typical_step(design), 0.01)
    return (
        f"The series has a step of {step!r}, and so meets the cycle of period= in one phase only. "
        "Leave out that period, or give one that is longer than the step."
    )


def _resolves_trend(model: Model, design: Design) -> Bools:
    trend = model.trend_form(design)
    least = _LEAST_TREND_STEPS * typical_step(design)
    return np.array([isinstance(trend, str) or trend >= 0.98 * least])


def _unresolved(design: Design) -> str:
    least = spell(design, _LEAST_TREND_STEPS * typical_step(design), 0.01)
    return (
        f"trend= is out of range: a trend with waves of under {_LEAST_TREND_STEPS} steps would "
        f"follow the noise. Give at least trend={least!r}."
    )


def _separates_cycle(model: Model, design: Design) -> Bools:
    trend, longest = model.trend_form(design), max(model.period_lengths(design), default=0.0)
    return np.array([isinstance(trend, str) or longest < trend])


def _leaves_residuals(model: Model, design: Design) -> Bools:
    dof = 0.0
    for piece in pieces_of(design, least_shape(model, design)):
        fixed = piece.basis.unpenalised.size if piece.penalised else piece.basis.size
        dof += piece.starts.size * piece.core_size * max(1 - fixed / piece.x.size, 0.0)
    return np.array([dof >= LEAST_DOF - 1e-9])
