"""Taking a call's warnings as values, without touching the filters that all threads share."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from varaccessor.engine.finding import DiffvarWarning

TOPIC = "diffvar-warnings"
"""A dask task that is annotated ``{TOPIC: ticket}`` logs ``(ticket, pickled warning)`` here."""

collected: ContextVar[list[DiffvarWarning] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[DiffvarWarning]]:
    """Our warnings go to the list that this gives, and are not issued. Other threads' still are."""
    found: list[DiffvarWarning] = []
    token = collected.set(found)
    try:
        yield found
    finally:
        collected.reset(token)


def collect(warning: DiffvarWarning) -> bool:
    """Hand a warning to whoever is collecting them. False if nobody is."""
    if (found := collected.get()) is not None:
        found.append(warning)
        return True
    if (distributed := sys.modules.get("distributed")) is not None:
        with suppress(ValueError, AttributeError, KeyError):  # not in an annotated task
            worker = distributed.get_worker()
            task = worker.state.tasks[worker.get_current_task()]
            worker.log_event(TOPIC, ((task.annotations or {})[TOPIC], pickle.dumps(warning)))
            return True
    return False
