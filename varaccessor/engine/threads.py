"""Threads over tiles, with a progress bar for long work.

numba's own ``parallel=True`` aborts under dask's threads and breaks forked children, so kernels
are serial and a short-lived pool runs them.
"""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from inspect import currentframe
from pathlib import Path, PurePosixPath
from traceback import walk_stack
from typing import Any, TypeVar

import numba
import numpy as np

from varaccessor._lazy import importing
from varaccessor.engine.progress import progress_bar

_POLL = 0.1
_DASK_RUNNERS = ("dask.local", "distributed.worker")

Job = TypeVar("Job")


@dataclass(frozen=True)
class RunOptions:
    threaded: bool = True
    progress: bool = True


def run_jobs(work: Callable[[Job], None], jobs: Sequence[Job], options: RunOptions) -> None:
    """Do every job, without NumPy's warnings. An error or Ctrl-C leaves the waiting ones undone."""
    if len(jobs) <= 1 or (options.threaded and _in_dask_task()):
        options = RunOptions(threaded=False, progress=False)
    threads = min(thread_limit(), len(jobs)) if options.threaded else 1
    with progress_bar(len(jobs), options.progress) as show, np.errstate(all="ignore"):
        if threads <= 1:
            for done, job in enumerate(jobs):
                show(done)
                work(job)
        else:
            _run_threaded(work, jobs, threads, show)


def _in_dask_task() -> bool:
    """Whether dask runs the caller, as in a user's own map_blocks, and so shares out the cores."""
    callers = (frame.f_globals.get("__name__") for frame, _ in walk_stack(currentframe()))
    return any(module in _DASK_RUNNERS for module in callers)


def _run_threaded(
    work: Callable[[Job], None], jobs: Sequence[Job], threads: int, show: Callable[[int], None]
) -> None:
    # Each thread ends at a None of its own.
    waiting, stop = [*[None] * threads, *reversed(jobs)], threading.Event()

    def take_turns() -> None:
        try:
            with np.errstate(all="ignore"):
                while not stop.is_set() and (job := waiting.pop()) is not None:
                    work(job)
        finally:
            stop.set()

    pool = ThreadPoolExecutor(threads, thread_name_prefix="diffvar")
    try:
        workers = [pool.submit(take_turns) for _ in range(threads)]
        while wait(workers, timeout=_POLL).not_done:
            show(max(len(jobs) - len(waiting), 0))
        for worker in workers:
            worker.result()
    finally:
        stop.set()
        pool.shutdown(wait=False)


class _SerialBlas:
    """Holds BLAS to one thread while any call needs it: the cores are already shared out."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None
        self._limit: Any = None
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._lock.acquire,
                after_in_parent=self._lock.release,
                after_in_child=self._forget_users,
            )

    def __enter__(self) -> None:
        if self._controller is None:
            with importing:
                import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
                from threadpoolctl import ThreadpoolController

                self._controller = self._controller or ThreadpoolController()
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
                self._let_go()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore()

    def _restore(self) -> None:
        self._limit.restore_original_limits()
        self._let_go()

    def _let_go(self) -> None:
        """Let any thread change the limit next: the last call to end may not be the first to begin.

        Once a thread sets OpenBLAS' limit, threadpoolctl 3.8 ignores all others until that thread
        leaves a ``with`` block.
        """
        with self._controller.limit(limits=None):
            pass

    def _forget_users(self) -> None:
        """A forked child has none of the threads whose calls set the limit."""
        if self._users:
            self._restore()
        self._users = 0
        self._lock.release()


serial_blas = _SerialBlas()


def thread_limit() -> int:
    """What the user told numba; or else the cores, less any limit on this process."""
    default = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    try:
        numba.threading_layer()
    except ValueError:  # Nothing was set, and get_num_threads would start numba's own threads.
        told = default
    else:
        told = numba.get_num_threads()
    if told != default or "NUMBA_NUM_THREADS" in os.environ:
        return told
    return int(min(default, _allowed_cores(), _openmp_limit(), _quota(Path("/"))))


def _allowed_cores() -> float:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else math.inf


def _openmp_limit() -> float:
    """Batch systems and process pools set this. A list gives the outermost level first."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return (outermost.isdecimal() and int(outermost)) or math.inf


@cache
def _quota(root: Path) -> float:
    """A container's CPU quota in whole cores: the least of its control group's and those above."""
    groups = {PurePosixPath("/")}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {PurePosixPath(path), *PurePosixPath(path).parents}
    least = math.inf
    for group in groups:
        version_2 = [f".{group}/cpu.max"]
        version_1 = [f"cpu{group}/cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in (version_2, version_1):
            # No limit reads "max" in version 2, and -1 in version 1.
            with suppress(OSError, ValueError):
                text = " ".join((root / "sys/fs/cgroup" / file).read_text() for file in files)
                allowed, period = map(int, text.split())
                if allowed > 0:
                    least = min(least, math.ceil(allowed / period))
    return least
