"""Doing things on first use, safely beside other threads and forks."""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from typing import Any, Generic, TypeVar

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:  # the name is private
    global_compiler_lock = threading.RLock()  # type: ignore[assignment]

Value = TypeVar("Value")

importing: AbstractContextManager[None] = global_compiler_lock
"""Put every import inside a function under ``with importing:``.

Two threads that enter a package by different modules can deadlock, and numba imports parts of SciPy
as it compiles. So this is numba's own lock.
"""

# A child forked while another thread compiles or imports would wait for that thread for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        with importing:
            value = vars(self)[attribute] = getattr(import_module(self._name), attribute)
        return value


special = _LazyModule("scipy.special")
"""``scipy.special``, imported when one of its functions is first used."""


def lazy_modules(package: str, names: str) -> list[Any]:
    """Stand-ins for modules of one of our packages. Each is imported when it is first used."""
    return [_LazyModule(f"varaccessor.{package}.{name}") for name in names.split()]


class cached_property(Generic[Value]):
    """``functools.cached_property`` without a lock, as it is from Python 3.12 on.

    In 3.11 all instances share one lock, which makes threads take turns and forked children hang.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function = function
        self.__doc__ = function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value
