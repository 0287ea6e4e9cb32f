"""Reading an xarray object into memory while the panel goes on answering."""

import pickle
import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import uuid4

import xarray as xr

from varaccessor.engine.collecting import TOPIC, collect, collected
from varaccessor_widgets.board import Job, Output, Pausable
from varaccessor_widgets.calls import Selection, literal

MOST_LOADED_BYTES = 2**30
_POLL = 0.05


class Loader(Output):
    """Keeps one selection in memory, so that a change of model does not read it again."""

    def of(self, selection: Selection) -> tuple[Selection, list[Job]]:
        """The selection, in memory if it has been read, and the job that reads it."""
        if not isinstance(selection.data, xr.DataArray | xr.Dataset):
            return selection, []
        data = selection.narrowed
        if data.nbytes > MOST_LOADED_BYTES:
            return replace(selection, data=data), []
        names, text = list(getattr(data, "data_vars", ())), selection.text
        if _is_lazy(data):  # a lazy call would differ in its attrs, and in the last bit
            is_narrowed = len(names) < len(getattr(selection.data, "data_vars", ()))
            text += f"[{literal(names)}]" * is_narrowed + ".compute()"
        key = text, *names
        job = Job(self, key, "Reading the data", lambda: load(data), replans=True)
        return replace(selection, data=self.value if self.holds(key) else data, text=text), [job]


def _is_lazy(data: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(data)


def load(data: Any) -> Pausable:
    """Compute, and collect the tasks' warnings. Closing this cancels what dask has not begun."""
    if not _is_lazy(data):
        return data.compute()
    dask, warnings = sys.modules["dask"], list[Any]()
    scheduler = dask.base.get_scheduler(collections=[data])
    is_cluster = hasattr(getattr(scheduler, "__self__", None), "persist")
    run = _on_cluster if is_cluster else _on_threads
    loaded = yield from run(dask, scheduler, data, warnings)
    for warning in warnings:
        collect(warning)
    return loaded


def _on_cluster(dask: Any, scheduler: Any, data: Any, warnings: list[Any]) -> Pausable:
    with dask.annotate(**{TOPIC: (ticket := uuid4().hex)}):
        held = data.persist()  # the cluster forgets its tasks once nothing refers to them
    client = scheduler.__self__
    futures = client.futures_of(held)
    while (share := sum(future.done() for future in futures) / len(futures)) < 1:
        yield share
        time.sleep(_POLL)
    warnings += [pickle.loads(one) for _, (own, one) in client.get_events(TOPIC) if own == ticket]
    return held.compute()


def _on_threads(dask: Any, scheduler: Any, data: Any, warnings: list[Any]) -> Pausable:
    share, is_wanted = 0.0, True

    def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        nonlocal share
        if not is_wanted:
            raise CancelledError
        done = len(state["finished"])
        share = done / (done + sum(len(state[k]) for k in ("ready", "waiting", "running")))

    # The threads are our own, since those of an older dask do not inherit context variables.
    threads = partial(ThreadPoolExecutor, initializer=collected.set, initargs=(warnings,))
    reader = threads(1, "varaccessor-reading")
    workers = threads(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)
    pool = dask.config.get("pool", None) or workers
    options = {"pool": pool} if scheduler is dask.threaded.get else {}
    callbacks = [(None, None, None, after_task, None)]
    future = reader.submit(data.compute, callbacks=callbacks, **options)
    try:
        while not wait([future], _POLL).done:
            yield share
        return future.result()
    finally:
        is_wanted = False
        reader.shutdown(wait=False)
        workers.shutdown(wait=False)
