"""The one way in which kernels are compiled."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba

try:
    from varaccessor.kernels import cache
except ImportError:  # numba has moved its private classes
    cache = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED: bool = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
"""Whether NUMBA_DISABLE_JIT leaves the kernels as plain Python."""

# Fused multiply-add only. Other fast-math flags assume there is no NaN, or reorder sums, so that
# a cell's result would depend on its place in a SIMD register.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where a folder is writable."""
    return _compiled(function, _OPTIONS)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that a loop along one series vectorises.

    Take its differences in a plain kernel, which keeps their order.
    """
    return _compiled(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if INTERPRETED:
        return function
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher.compile = partial(_in_large_frame, dispatcher.compile)
    with suppress(RuntimeError, OSError, AttributeError, TypeError):
        dispatcher._cache = cache.KernelCache(function)
    return cast(Function, dispatcher)


def _in_large_frame(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    return function(*args, **kwargs)


# CPython keeps frames in chunks of 16 kB, and maps and unmaps one whenever a call crosses the end.
# In numba's deep recursion that can take a third of the time. This frame gets a chunk of 1 MB.
_in_large_frame.__code__ = _in_large_frame.__code__.replace(co_stacksize=2**16)


def inline(function: Function) -> Function:
    """A helper that is pasted into its callers, so that their loops still vectorise."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compiled(function, _OPTIONS | _where_known(_nrt=False, no_cfunc_wrapper=True))


def step(function: Function, **options: Any) -> Function:
    """A part of lean kernels, which Python never calls."""
    options |= _where_known(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
    return cast(Function, numba.njit(**_OPTIONS | options)(function))


def summing_step(function: Function) -> Function:
    """A step whose sums may be reordered."""
    return step(function, fastmath={"contract", "reassoc"})


def _where_known(**options: bool) -> dict[str, Any]:
    """These only save time, so a numba that lacks one does without it."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}
