"""Reading an xarray object into memory while the panel goes on answering."""

from __future__ import annotations

import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import xarray as xr

from varaccessor_widgets.arguments import literal
from varaccessor_widgets.board import Job, Output, Steps
from varaccessor_widgets.calls import Selection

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
            text += f"[{literal(names)}]" * (
                len(names) < len(getattr(selection.data, "data_vars", ()))
            )
            text += ".compute()"
        key = text, *names
        job = Job(self, key, "Reading the data", lambda: load(data), replans=True)
        return replace(selection, data=self.value if self.holds(key) else data, text=text), [job]


def _is_lazy(data: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(data)


def load(data: Any) -> Steps:
    """Closing the steps cancels whatever dask has not begun."""
    if not _is_lazy(data):
        return data.compute()
    client = getattr(sys.modules["dask"].base.get_scheduler(collections=[data]), "__self__", None)
    return (yield from _on_cluster(data) if hasattr(client, "persist") else _on_threads(data))


def _on_cluster(data: Any) -> Steps:
    from distributed import futures_of

    held = data.persist()  # the cluster forgets its tasks once nothing refers to them
    futures = futures_of(held)
    while (share := sum(future.done() for future in futures) / len(futures)) < 1:
        yield share
        time.sleep(_POLL)
    return held.compute()


def _on_threads(data: Any) -> Steps:
    share, is_wanted = 0.0, True

    def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        nonlocal share
        if not is_wanted:
            raise CancelledError
        done = len(state["finished"])
        share = done / (done + sum(len(state[k]) for k in ("ready", "waiting", "running")))

    pool = ThreadPoolExecutor(1, "varaccessor-reading")
    future = pool.submit(data.compute, callbacks=[(None, None, None, after_task, None)])
    try:
        while not wait([future], _POLL).done:
            yield share
        return future.result()
    finally:
        is_wanted = False
        pool.shutdown(wait=False)
