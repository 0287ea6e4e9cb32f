"""Time and memory of a call, measured beside its baseline."""

import time
import tracemalloc
from collections.abc import Callable

Work = Callable[[], object]


def seconds(*works: Work, rounds: int = 5) -> list[float]:
    """The best warm time of each, on its own: a call can slow down the one that follows it."""
    return [min([_once(work) for _ in range(rounds + 1)][1:]) for work in works]


def _once(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes(work: Work) -> int:
    """The most that NumPy, numba and Python hold at once during the call, beyond what they held."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
