"""What can be asked of a model. The accessor and a kept fit put each question in the same way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from varaccessor._typing import Seed
from varaccessor.accessor.model import noting, read_length
from varaccessor.engine.task import Levels, Task
from varaccessor.labels.axis import as_index, as_points
from varaccessor.labels.request import Request
from varaccessor.stats import dispatch
from varaccessor.stats.call import Call

Question = Callable[[Call, Request], tuple[Task, Request]]
"""Gives the task for a call's model, and the request with what that task needs of the labels."""


def task_of(name: str, call: Call, *settings: Any, **options: Any) -> Task:
    return dispatch.factory(f"model.tasks.{name}")(call, *settings, **options)


def plainly(name: str, *settings: Any) -> Question:
    return lambda call, request: (task_of(name, call, *settings), request)


def with_interval(name: str, confidence_level: float) -> Question:
    def question(call: Call, request: Request) -> tuple[Task, Request]:
        task = task_of(name, call, confidence_level)
        if name == "coefficients" and call.model.breaks == "auto":
            task = replace(task, spare=len(task.index[1]) - len(call.model.covariates))
        return task, noting(request, confidence_level=confidence_level)

    return question


def slope(per: Any, confidence_level: float) -> Question:
    def question(call: Call, request: Request) -> tuple[Task, Request]:
        task = task_of("slope", call, read_length(per, "per"), confidence_level)
        return task, noting(request, per=per, confidence_level=confidence_level)

    return question


def change_points(kind: str, max_count: int, least: float, confidence_level: float) -> Question:
    def question(call: Call, request: Request) -> tuple[Task, Request]:
        task = task_of("change_points", call, kind, max_count, least, confidence_level)
        request = noting(request, kind=kind, confidence_level=confidence_level)
        return replace(task, spare=len(task.index[1])), request

    return question


def trend_band(
    confidence_level: float, simultaneous: bool, rate: Any, baseline: Any, rng: Seed
) -> Question:
    def question(call: Call, request: Request) -> tuple[Task, Request]:
        task = task_of(
            "trend_band",
            call,
            confidence_level=confidence_level,
            simultaneous=simultaneous,
            rate=read_length(rate, "rate"),
            rng=rng,
            baseline=baseline is not None,
        )
        request = noting(request, confidence_level=confidence_level, rate=rate, baseline=baseline)
        return task, replace(request, baseline=baseline)

    return question


def of_variance(
    build: Callable[..., Task], settings: tuple[Any, ...], against: Any, level: float | None = None
) -> Question:
    """A curve of the variance. Against the level, ``at`` holds levels in place of labels of x."""

    def question(call: Call, request: Request) -> tuple[Task, Request]:
        levels: Levels = None
        if request.at is not None and isinstance(against, str) and against == "level":
            levels = "rows" if request.is_at_rows else _levels(request.at)
            request = replace(request, at=None)
        task = build(call, *settings, against, levels)
        return task, noting(request, against=against, confidence_level=level)

    return question


def _levels(at: Any) -> tuple[float, ...]:
    levels = as_index(as_points(at))
    if levels.dtype.kind not in "iuf" or not np.isfinite(levels.to_numpy(float)).all():
        raise ValueError(
            "With against='level', at= takes levels of the mean, which are finite numbers: "
            "at=[10, 20]. Or give 'rows', for the level of each row."
        )
    return tuple(levels.to_numpy(float).tolist())
