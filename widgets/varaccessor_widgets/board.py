"""Everything on show, and the one place that says whether it is up to date.

The controls give a ``Plan``: for each output, a key that names all that it depends on. An output
whose key differs from its plan's is out of date, and looks it, until its job is done.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from varaccessor_widgets.controls import show
from varaccessor_widgets.outcome import Outcome, attempt

Steps = Generator[float, None, Any]
"""Work that can pause. It yields the share that is done, and returns its value."""


class Output:
    """A value that the panel holds, and perhaps the widget that shows it."""

    def __init__(self, widget: Any = None) -> None:
        self.widget = widget
        self.key: Hashable = None
        self.outcome: Outcome | None = None
        """None until the work for ``key`` is done."""
        self.is_stale = True
        self._paused: tuple[Steps, Outcome] | None = None

    @property
    def value(self) -> Any:
        return None if self.outcome is None else self.outcome.value

    @property
    def has_failed(self) -> bool:
        return self.outcome is not None and self.outcome.error is not None

    def holds(self, key: Hashable) -> bool:
        return key == self.key and self.outcome is not None and not self.has_failed

    def aim(self, key: Hashable) -> None:
        """Give up whatever was done for another key."""
        self.abandon()
        self.key, self.outcome = key, None

    def abandon(self) -> None:
        if self._paused is not None:
            self._paused[0].close()
        self._paused = None

    def advance(self, work: Callable[[], Any]) -> float:
        """Work until the next pause. Gives the share that is done."""
        (steps, so_far), self._paused = self._paused or (_as_steps(work), Outcome()), None
        outcome = so_far.then(attempt(lambda: _next(steps)))
        if isinstance(outcome.value, _Pause):
            self._paused = steps, outcome
            return outcome.value.share
        self.outcome = outcome
        return 1.0

    def mark(self, stale: bool) -> None:
        self.is_stale = stale
        if self.widget is not None:
            (self.widget.add_class if stale else self.widget.remove_class)("diffvar-stale")


@dataclass(frozen=True)
class _Pause:
    share: float


def _as_steps(work: Callable[[], Any]) -> Steps:
    value = work()
    return (yield from value) if isinstance(value, Generator) else value


def _next(steps: Steps) -> Any:
    try:
        return _Pause(next(steps))
    except StopIteration as end:
        return end.value


@dataclass(frozen=True)
class Job:
    output: Output
    key: Hashable
    task: str
    work: Callable[[], Any]
    """Fills the output, at once or as ``Steps``."""
    replans: bool = False
    """Whether the plan depends on its value. If it fails, so does the result."""
    reword: Callable[[str], str] = str
    """For messages that could be taken for the main result's."""


@dataclass(frozen=True)
class Plan:
    calls: Sequence[str] = ()
    """The code for the result, and then for any other figure."""
    result: Job | None = None
    jobs: Sequence[Job] = ()
    """In the order of work, with the result among them."""
    remark: str = ""
    """What the view does that the controls do not say."""
    outputs: Iterable[Output] = ()
    """The outputs in view, of which those without a job are hidden."""


class Board:
    def __init__(self, changed: Callable[[], None]) -> None:
        self.changed = changed
        """What every control calls."""
        self.lock = threading.RLock()
        """JupyterLab may send a widget's events to another thread than the notebook's."""
        self.dark = ""
        """The page's colour, if it is dark."""
        self.plan = Plan()

    def adopt(self, plan: Plan, *, retry: bool) -> None:
        """Mark whatever the plan outdates, before any work begins."""
        planned = [job.output for job in plan.jobs]
        for output in (job.output for job in self.plan.jobs if job.output not in planned):
            output.abandon()
            output.mark(stale=True)
        for job in plan.jobs:
            if job.key != job.output.key or (retry and job.output.has_failed):
                job.output.aim(job.key)
        for output in plan.outputs:
            if output not in planned and output.widget is not None:
                show(output.widget, False)
        self.plan = plan
        self._mark()

    @property
    def outcome(self) -> Outcome | None:
        """That of the main result, once there is one."""
        job = self._failure or self.plan.result
        return None if job is None else job.output.outcome

    @property
    def pending(self) -> list[Job]:
        return [] if self._failure else [j for j in self.plan.jobs if j.output.outcome is None]

    def advance(self, job: Job) -> float:
        share = job.output.advance(job.work)
        self._mark()
        return share

    def abandon(self) -> None:
        for job in self.plan.jobs:
            job.output.abandon()

    def messages(self) -> tuple[list[str], list[str]]:
        """The errors and the warnings of what is up to date: each once, the result's first."""
        errors: dict[str, str] = {}
        notes: dict[str, str] = {}
        jobs = sorted(self.plan.jobs, key=lambda job: job is not self.plan.result)
        for job in [self._failure] if self._failure else jobs:
            if (outcome := job.output.outcome) is None:
                continue
            if outcome.error is not None:
                errors.setdefault(outcome.error, job.reword(outcome.error))
            for cause, words in outcome.notes.items():
                notes.setdefault(cause, job.reword(words))
        return list(errors.values()), list(notes.values())

    @property
    def _failure(self) -> Job | None:
        """The job that has failed, if the others cannot do without it."""
        vital = (job for job in self.plan.jobs if job.replans or job is self.plan.result)
        return next((job for job in vital if job.output.has_failed), None)

    def _mark(self) -> None:
        for output in (job.output for job in self.plan.jobs):
            is_void = self._failure is not None or output.has_failed
            output.mark(stale=is_void or output.outcome is None)
            if output.widget is not None:
                show(output.widget, not is_void)
