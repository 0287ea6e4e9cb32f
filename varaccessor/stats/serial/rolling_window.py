"""Which rows a moving window holds. It is placed as pandas places it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from varaccessor._typing import Bools, Ints
from varaccessor.engine.design import Design, Duration, boundaries, cached
from varaccessor.engine.task import Precondition
from varaccessor.kernels import rolling
from varaccessor.stats import options

_MOST_ROWS = 10**15
_BLOCK_ROWS = 2**15


@dataclass(frozen=True)
class Window:
    size: Any
    """A count of rows, or a Duration."""
    center: bool
    min_periods: Any

    def checked(self, method: str, fewest: int) -> Window:
        """The same window, with ``min_periods`` filled in and no less than the method needs."""
        size, is_count = self.size, options.is_integer(self.size)
        if not (fewest <= size <= _MOST_ROWS if is_count else isinstance(size, Duration)):
            raise ValueError(
                f"window={size!r} is out of range. Give a whole number of rows, from {fewest} for "
                f"method={method!r}, or on a time axis a duration such as '30D'."
            )
        least = size if is_count else 0
        if self.min_periods is not None:
            least = options.integer("min_periods", self.min_periods, 0, least or _MOST_ROWS)
        return Window(size, options.flag("center", self.center), max(least, fewest))

    @property
    def reach(self) -> Duration | None:
        """How far in time the window reaches from its row."""
        if not isinstance(self.size, Duration):
            return None
        sides = 2 if self.center else 1
        return replace(self.size, days=self.size.days / sides, months=self.size.months / sides)

    def along(self, design: Design) -> tuple[rolling.Times, rolling.Rule]:
        """The window in the kernels' terms, on a design of one run for each series."""
        x, reach = design.x, self.reach
        if reach is None:
            after = (int(self.size) - 1) // 2 if self.center else 0
            return (x, x, x), (float(self.size - 1 - after), float(after), True)
        if design.calendar is None:
            times, length = (x, x, x), design.length(reach)
        else:
            time, back, ahead = np.ascontiguousarray(design.calendar.T)
            times, length = (time, back, ahead), reach.days
        return times, (length, length if self.center else -1.0, False)

    def fits(self) -> Precondition:
        return Precondition(
            self._is_ever_filled,
            f"Too few points: no window={self.size!r} holds at least {self.min_periods} rows. "
            "Give another window, or a lower min_periods.",
        )

    def _is_ever_filled(self, design: Design) -> Bools:
        steps = design if design.merge_order is None else steps_of(design).design
        filled = np.zeros(design.n_series, bool)
        for begin, edges in self.blocks(steps):
            rows = begin + np.flatnonzero(edges[1] - edges[0] >= self.min_periods)
            filled[np.searchsorted(steps.starts, rows, "right") - 1] = True
            if filled.all():
                break
        return filled

    def blocks(self, design: Design) -> Iterator[tuple[int, Ints]]:
        """The first of some rows, and their windows' edges. A block is several windows long."""
        times, rule = self.along(design)
        begin, size = 0, _BLOCK_ROWS
        while begin < design.x.size:
            edges = np.empty((2, min(size, design.x.size - begin)), np.int64)
            rolling.window_edges(design.starts, times, rule, begin, edges)
            yield begin, edges
            widest = edges[1, -1] - edges[0, -1]
            begin, size = begin + size, max(_BLOCK_ROWS, min(2 * widest, design.x.size // 8))


class WindowSteps(NamedTuple):
    """What a window moves by: one row, or with several members the rows that they have at one x.

    A member's tied rows take a step each, so that one member behaves as no group at all.
    """

    design: Design
    """A row for each step, and one run for each series."""
    of_row: Ints
    rows: Ints
    """The rows, step by step."""
    bounds: Ints
    """Where each step begins in ``rows``."""


@cached
def steps_of(design: Design) -> WindowSteps:
    numbers = np.arange(design.x.size + 1)
    if design.merge_order is None:
        return WindowSteps(design, numbers[:-1], numbers[:-1], numbers)
    series = np.repeat(np.arange(design.n_series), design.nobs)
    place_in_tie = numbers[:-1] - np.repeat(design.ties[:-1], np.diff(design.ties))
    keys = (place_in_tie, design.x, series)
    rows = np.lexsort(keys)
    bounds = boundaries(*(key[rows] for key in keys))
    of_row = np.empty_like(rows)
    of_row[rows] = np.repeat(np.arange(bounds.size - 1), np.diff(bounds))
    starts = np.searchsorted(bounds, design.starts)
    steps = design.take(rows[bounds[:-1]], runs=starts, series=np.arange(starts.size))
    return WindowSteps(steps, of_row, rows, bounds)


@cached
def placed(design: Design, window: Window) -> Ints:
    """The first step of each step's window, and the step after its last."""
    steps = steps_of(design).design
    edges = np.empty((2, steps.x.size), np.int64)
    rolling.window_edges(steps.starts, *window.along(steps), 0, edges)
    return edges
