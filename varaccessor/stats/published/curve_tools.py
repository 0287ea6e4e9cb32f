"""What the spline, kernel and Fourier curves have in common."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.design import Design
from varaccessor.engine.task import Batch, Precondition
from varaccessor.stats import options

_BLOCK = 4096


def count_or_rule(name: str, value: Any, rule: str, highest: int) -> int | None:
    """A count that the user gave, or None if it is left to the rule."""
    if isinstance(value, str) and value == rule:
        return None
    # A cube reports its choices as floats, and they can be passed back.
    whole = options.is_integer(value) or (isinstance(value, float) and value.is_integer())
    if not whole or not 0 <= value <= highest:
        raise ValueError(
            f"{name}={value!r} is out of range. Give {rule!r} or an integer from 0 to {highest}."
        )
    return int(value)


def at_most(most: Callable[[Design], Ints], count: int, message: str) -> Precondition:
    """The design must allow a count that the user gave. The limit fills the message's ``{}``."""
    met = partial(_allows, most, count)
    return Precondition(met, partial(_with_limit, most, message), wrong_call=True)


def _allows(most: Callable[[Design], Ints], count: int, design: Design) -> Bools:
    return count <= most(design)


def _with_limit(most: Callable[[Design], Ints], message: str, design: Design) -> str:
    return message.format(most(design).min())


def rescaled(batch: Batch) -> tuple[Floats, Floats]:
    """(y − its member's level) / unit, and the unit: a power of 2 that keeps y⁸ finite."""
    design = batch.design
    # The level is a median of three rows: subtracting a spike would round the others away.
    samples = [batch.y[design.runs[:-1] + design.run_sizes * sixths // 6] for sixths in (1, 3, 5)]
    y = batch.y - design.to_rows(np.median(samples, axis=0))
    unit = np.ldexp(1.0, np.frexp(np.abs(y).max(axis=0))[1])
    return y / unit, unit


def rounding(batch: Batch, unit: Floats) -> Floats:
    """For each value, the size in ``unit`` below which a residual is only rounding."""
    return 4 * np.finfo(float).eps * np.abs(batch.y) / unit


def alike(choices: np.ndarray) -> Iterator[tuple[Any, Ints]]:
    """Each distinct choice, and the columns that made it."""
    for choice in np.unique(choices):
        yield choice.item(), np.flatnonzero(choices == choice)


class Bridge:
    """Straight lines across stretches without data, where a local fit would be unstable.

    The data cover ``starts[k]`` to ``ends[k]``, and beyond them all the curve stays level.
    The curve itself is then needed only at ``points``, which ascend.
    """

    def __init__(self, starts: Floats, ends: Floats, at: Floats) -> None:
        at = np.clip(at, starts[0], ends[-1])
        stretch = np.searchsorted(starts, at, "right") - 1
        left = np.minimum(at, ends[stretch])
        right = np.where(left < at, starts[np.minimum(stretch + 1, starts.size - 1)], at)
        self.points, place = np.unique(np.concatenate([left, right]), return_inverse=True)
        self.left, self.right = place[: at.size], place[at.size :]
        self.share = (at - left) / np.where(right > left, right - left, 1.0)

    def __call__(self, values: Floats) -> Floats:
        """From a row for each of ``points`` to a row for each point that was asked for."""
        left = values[self.left]
        return left + self.share[:, None] * (values[self.right] - left)


def stretches(x: Floats, widest: float) -> tuple[Ints, Ints]:
    """The first and last rows of each part of sorted x that has no gap wider than ``widest``."""
    breaks = np.flatnonzero(np.diff(x) > widest * (1 + 1e-9))
    return np.append(0, breaks + 1), np.append(breaks, x.size - 1)


def bridge_gaps(x: Floats, widest: float, at: Floats) -> Bridge:
    first, last = stretches(x, widest)
    return Bridge(x[first], x[last], at)


def running_rank(
    values: Floats, rank: int, width: int, ends: Literal["reflect", "symmetric"]
) -> Floats:
    """The value of this rank in an odd window about each. ``ends`` is a mode of ``np.pad``.

    SciPy's ``rank_filter`` and ``median_filter`` are avoided. In one dimension, 1.15.0 to 1.15.2
    write outside their memory, and later ones are wrong for a series shorter than the window.
    """
    windows = sliding_window_view(np.pad(values, width // 2, ends), width)
    ranked = np.empty_like(values)
    for first in range(0, values.size, _BLOCK):
        ranked[first : first + _BLOCK] = np.sort(windows[first : first + _BLOCK])[:, rank]
    return ranked
