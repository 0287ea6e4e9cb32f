"""Doing the board's jobs between the kernel's other events, with progress and a way to stop."""

from __future__ import annotations

import asyncio
import signal
import sys
import threading
import time
from collections.abc import Callable
from math import inf

import ipywidgets as widgets

from varaccessor_widgets.board import Board, Job
from varaccessor_widgets.markup import button, show, tagged, toggle_tag

# In seconds: how long work runs at a time, and the pause in which the kernel takes events.
_TURN, _PAUSE = 0.25, 0.02
_interrupts = 0


class JobRunner:
    """Without an event loop, as in a script, work is done at once."""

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
        share = self._board.advance(job)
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
