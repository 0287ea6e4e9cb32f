"""Everything on show: the one place that says whether it is up to date, and that makes it so.

The controls give a ``WorkPlan``: for each output, a key that names all that it depends on. An
output whose key differs from its plan's is out of date, and is dimmed until its job is done.
"""

import asyncio
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import ipywidgets as widgets

from varaccessor import DiffvarWarning
from varaccessor.engine.collecting import collecting
from varaccessor.engine.finding import Statement
from varaccessor_widgets.markup import button, show, tagged, toggle_tag

Pausable = Generator[float, None, Any]
"""Work that yields the share that is done whenever it can pause, and returns its value."""
# In seconds: how long work runs at a time, and the pause in which the kernel takes events.
_TURN, _PAUSE = 0.25, 0.02
_interrupts = 0


@dataclass(frozen=True)
class Outcome:
    """What a piece of work came to."""

    value: Any = None
    error: str | None = None
    warnings: tuple[DiffvarWarning, ...] = ()

    @property
    def suggestion(self) -> dict[str, Any]:
        """All the advice. Where the blocks of a map disagree, the commonest."""
        suggestions, merged = [warning.suggestion for warning in self.warnings], {}
        for name in dict.fromkeys(name for one in suggestions for name in one):
            values = [one[name] for one in suggestions if name in one]
            merged[name] = max(values, key=values.count)
        return merged


def attempt(work: Callable[[], Any]) -> Outcome:
    """An exception in a widget's callback is invisible on the page, so none may leave here."""
    with collecting() as warnings:
        try:
            return Outcome(work(), None, tuple(warnings))
        except Exception as error:
            is_foreseen = isinstance(error, ValueError | TypeError | ImportError)
            kind = "" if is_foreseen else f"{type(error).__name__}: "
            return Outcome(None, f"{kind}{error}", tuple(warnings))


class Output:
    """A value that the panel holds, and perhaps the widget that shows it."""

    def __init__(self, widget: Any = None) -> None:
        self.widget = widget
        self.key: Hashable = None
        self.outcome: Outcome | None = None
        """None until the work for ``key`` is done."""
        self.is_stale = True
        self._paused: tuple[Generator, tuple[DiffvarWarning, ...]] | None = None
        """The work in hand, and its warnings so far."""

    @property
    def value(self) -> Any:
        return None if self.outcome is None else self.outcome.value

    @property
    def has_failed(self) -> bool:
        return self.outcome is not None and self.outcome.error is not None

    def holds(self, key: Hashable) -> bool:
        return key == self.key and self.outcome is not None and not self.has_failed

    def abandon(self) -> None:
        if self._paused is not None:
            self._paused[0].close()
        self._paused = None

    def advance(self, work: Callable[[], Any]) -> float:
        """Work until the next pause. Gives the share that is done."""
        (steps, warnings), self._paused = self._paused or (_in_steps(work), ()), None
        step = attempt(lambda: next(steps))
        if isinstance(step.value, float):
            self._paused = steps, warnings + step.warnings
            return step.value
        self.outcome = replace(step.value or step, warnings=warnings + step.warnings)
        return 1.0

    def mark(self, stale: bool) -> None:
        self.is_stale = stale
        if self.widget is not None:
            toggle_tag(self.widget, "stale", stale)


def _in_steps(work: Callable[[], Any]) -> Generator[float | Outcome, None, None]:
    """The share that is done at each pause, and at last the outcome."""
    value = work()
    yield Outcome((yield from value) if isinstance(value, Generator) else value)


@dataclass(frozen=True)
class Job:
    output: Output
    key: Hashable
    task: str
    work: Callable[[], Any]
    """Fills the output, at once or as a ``Pausable``."""
    replans: bool = False
    """Whether the plan depends on its value. If it fails, so does the result."""
    prefix: str = ""
    """For messages that could be taken for the main result's."""
    which: str = ""
    """Takes the place of a warning's count of series, if the work saw only some at a time."""

    def words(self, statement: Statement) -> str:
        text = statement.text
        if self.which and statement.which:
            text = f"{statement.finding.text} {self.which} {statement.advice.text}".rstrip()
        return self.prefix + text


@dataclass(frozen=True)
class WorkPlan:
    calls: Sequence[str] = ()
    """The code for the result, and then for any other figure."""
    result: Job | None = None
    jobs: Sequence[Job] = ()
    """In the order of work, with the result among them."""
    remark: str = ""
    """What the view does that the controls do not say."""


class Board:
    def __init__(self, changed: Callable[[], None]) -> None:
        self.changed = changed
        """What every control calls."""
        self.lock = threading.RLock()
        """JupyterLab may send a widget's events to another thread than the notebook's."""
        self.dark = ""
        """The page's colour, if it is dark."""
        self.plan = WorkPlan()

    def adopt(self, plan: WorkPlan, *, retry: bool) -> None:
        """Mark whatever the plan outdates, before any work begins."""
        planned = [job.output for job in plan.jobs]
        for output in (job.output for job in self.plan.jobs if job.output not in planned):
            output.abandon()
            output.mark(stale=True)
        for job in plan.jobs:
            if job.key != job.output.key or (retry and job.output.has_failed):
                job.output.abandon()
                job.output.key, job.output.outcome = job.key, None
        self.plan = plan
        self.mark_outputs()

    @property
    def outcome(self) -> Outcome | None:
        """That of the main result, once there is one."""
        job = self._failure or self.plan.result
        return None if job is None else job.output.outcome

    @property
    def pending(self) -> list[Job]:
        return [] if self._failure else [j for j in self.plan.jobs if j.output.outcome is None]

    def messages(self) -> tuple[list[str], list[str]]:
        """The errors and the warnings of what is up to date: each once, the result's first."""
        errors: dict[str, str] = {}
        notes: dict[str, str] = {}
        jobs = sorted(self.plan.jobs, key=lambda job: job is not self.plan.result)
        for job in [self._failure] if self._failure else jobs:
            if (outcome := job.output.outcome) is None:
                continue
            if outcome.error is not None:
                errors.setdefault(outcome.error, job.prefix + outcome.error)
            for statement in (one for warning in outcome.warnings for one in warning._findings):
                notes.setdefault(statement.code, job.words(statement))
        return list(errors.values()), list(notes.values())

    @property
    def _failure(self) -> Job | None:
        """The job that has failed, if the others cannot do without it."""
        vital = (job for job in self.plan.jobs if job.replans or job is self.plan.result)
        return next((job for job in vital if job.output.has_failed), None)

    def mark_outputs(self) -> None:
        for output in (job.output for job in self.plan.jobs):
            is_void = self._failure is not None or output.has_failed
            output.mark(stale=is_void or output.outcome is None)
            if output.widget is not None:
                show(output.widget, not is_void)


class JobRunner:
    """Does the board's jobs between the kernel's other events, with progress and a way to stop.

    Without an event loop, as in a script, work is done at once.
    """

    def __init__(self, board: Board, finished: Callable[[Job], None]) -> None:
        self._board, self._finished = board, finished
        self._words = tagged(widgets.HTML(), "status", "name")
        self._bar = tagged(widgets.FloatProgress(max=1, layout={"width": "110px"}), "progress")
        self._stop = button("Stop", "stop", self.stop)
        self._resume = button("Go on", "go-on", self.start)
        parts = [self._bar, self._words, self._stop, self._resume]
        self.widget = tagged(widgets.HBox(parts, layout={"align_items": "center"}), "status-line")
        self._opening_loop = _event_loop()
        self._ticket: object = None
        """Names the one scheduled turn of work that is still wanted."""
        self._interrupts = _interrupts
        self._task: Job | None = None

    def start(self, seconds: float = 0.0) -> None:
        """Work for so long now, and leave the rest to the event loop."""
        with self._board.lock:
            self._interrupts, self._task = _interrupts, None
            self._bar.value = 0
            self._say("Working…", working=True)
            if self._opening_loop is not None and not self._opening_loop.is_closed():
                self._opening_loop.call_soon_threadsafe(_count_interrupts)
            self._work(seconds)

    def stop(self) -> None:
        with self._board.lock:
            self._ticket = None
            for job in self._board.plan.jobs:
                job.output.abandon()
            if self._board.pending:
                self._say("Stopped", resumable=True)

    def _work(self, seconds: float) -> None:
        loop, self._ticket = _event_loop(), None
        deadline = time.monotonic() + (inf if loop is None else seconds)
        try:
            while (pending := self._board.pending) and time.monotonic() < deadline:
                self._advance(pending[0])
        except KeyboardInterrupt:
            self.stop()
            raise
        if not pending:
            self._say("Ready")
        elif loop is not None:
            self._ticket = ticket = object()
            loop.call_later(_PAUSE, self._go_on, ticket)

    def _go_on(self, ticket: object) -> None:
        with self._board.lock:
            if ticket is not self._ticket:
                return
            if self._interrupts == _interrupts:
                self._work(_TURN)
            else:
                self.stop()

    def _advance(self, job: Job) -> None:
        if job is not self._task:
            self._bar.value = 1 - len(self._board.pending) / (len(self._board.plan.jobs) + 1)
            self._task, self._words.value = job, f"{job.task}…"
        share = job.output.advance(job.work)
        self._board.mark_outputs()
        if job.output.outcome is None:
            self._words.value, self._bar.value = f"{job.task}: {share:.0%}", round(share, 2)
        else:
            self._finished(job)

    def _say(self, words: str, *, working: bool = False, resumable: bool = False) -> None:
        show(self._bar, working)
        show(self._stop, working)
        show(self._resume, resumable)
        toggle_tag(self.widget, "busy", working or resumable)
        self._words.value = words


def _event_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def _count_interrupts() -> None:
    """The panel works between cells, when a kernel ignores SIGINT. Count it instead."""
    is_kernel = "ipykernel" in sys.modules and threading.current_thread() is threading.main_thread()
    if is_kernel and signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, _on_interrupt)


def _on_interrupt(*_: object) -> None:
    global _interrupts
    _interrupts += 1
