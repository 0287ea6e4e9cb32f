"""What a model is fitted to, and where its results are wanted: for a call, or for one batch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, offsets
from varaccessor.engine.index import BatchIndex, expand
from varaccessor.engine.report import Report
from varaccessor.engine.task import Results


@dataclass(frozen=True, eq=False)
class Regressors:
    """What is known of some places beside their x. The cells of a cube share the tables."""

    entries: Ints | slice
    """Each place's row in the tables. A slice need not start at 0."""
    covariates: Floats
    """A column for each of the model's covariates."""
    dates: Floats | None = None
    """For a model with a period on an axis of dates, three columns in days, by the local clock:
    the time since some fixed midnight, the time since the month began, and the month's length.
    """
    awaited: tuple[int, ...] = ()
    """The covariates whose values come with each block of cells. Their columns hold zeros."""
    shape: tuple[int, ...] = ()
    """The shape of their rows in each cell."""
    order: Ints | None = None
    """Which of those rows are the table's."""
    cubes: tuple[Cube, ...] = ()
    """Their values, once the block is there."""

    def filled(self, blocks: Sequence[Floats], cells: tuple[int, ...]) -> Regressors:
        """With the awaited covariates. One that is alike in every cell joins the shared table."""
        if not self.awaited:
            return self
        covariates, own = self.covariates.copy(), {}
        for column, block in zip(self.awaited, blocks, strict=True):
            cube = Cube.of(np.broadcast_to(block, cells + self.shape), len(self.shape), self.order)
            if cube.cells.any() or not cube.flat.size:
                own[column] = cube
            else:
                covariates[:, column] = cube.flat[cube.rows]
        return replace(self, covariates=covariates, awaited=(*own,), cubes=(*own.values(),))

    def at(self, index: BatchIndex, rows: Ints | slice, counts: Ints) -> Regressors:
        """At some rows, of which each series of a batch has ``counts``."""
        if not self.cubes:
            return Regressors(rows, self.covariates, self.dates)
        covariates, cells = np.array(self.covariates[rows]), index.cells_of(counts)[:, 0]
        for column, cube in zip(self.awaited, self.cubes, strict=True):
            covariates[:, column] = cube.flat[cube.rows[rows] + cube.cells[cells]]
        return Regressors(slice(None), covariates, None if self.dates is None else self.dates[rows])

    def mark_faults(self, rows: slice, cells: Ints, tile: Floats) -> None:
        """Make a tile of y NaN where a covariate is missing, and infinite where one is."""
        if not np.isfinite(self.covariates[rows].sum()):
            tile += _faults(self.covariates[rows]).sum(axis=1, keepdims=True)
        for cube in self.cubes:
            if not cube.read(rows, cells, values := np.empty_like(tile)).all():
                tile += _faults(values)


@dataclass(frozen=True, eq=False)
class SeriesBlock:
    """Series end to end, whether ``by`` labels or cells, without the rows that lack anything."""

    design: Design
    y: Floats
    """Finite, with one axis. A fit may keep it, so nothing else writes to it."""
    known: Regressors
    breaks: Floats
    """The x of each break that the user gave, by series and break, in the order given."""


@dataclass(frozen=True, eq=False)
class Points:
    """Where results are wanted: series by series, in any order. A batch's x are finite."""

    x: Floats
    starts: Ints
    """The boundaries of the series."""
    known: Regressors | None = None
    """For predictions, and for curves of a model with a period. A missing covariate is NaN."""
    runs: Ints | None = None
    """For predictions of a group: each point's run in the design."""
    baseline: Floats | None = None
    """The first and the last x of a baseline, by series. An open end is infinite."""

    def filled(self, blocks: Sequence[Floats], cells: tuple[int, ...]) -> Points:
        return replace(self, known=self.known and self.known.filled(blocks, cells))

    def of_batch(
        self, index: BatchIndex, whole: Design, *, beyond: bool
    ) -> tuple[Points, Ints | slice]:
        """Those that a batch of ``whole`` can answer for, and their numbers among all."""
        design, first = index.design, self.starts[index.series]
        counts = self.starts[index.series + 1] - first
        starts = offsets(counts)
        numbers: Ints | slice = slice(first[0], first[0] + starts[-1])
        if first.size > 1 and (first != first[0] + starts[:-1]).any():
            numbers = np.repeat(first - starts[:-1], counts) + np.arange(starts[-1])
        x, runs = self.x[numbers], None
        answerable = np.isfinite(x) if beyond else _within(design, x, counts)
        if self.runs is not None:
            runs = _own_runs(index, whole, self.runs[numbers], counts)
            answerable &= runs >= 0
        if not answerable.all():
            kept = np.flatnonzero(answerable)
            x, starts, numbers = x[kept], np.searchsorted(kept, starts), expand(numbers)[kept]
            runs = None if runs is None else runs[kept]
        if np.array_equal(x, design.x) and np.array_equal(starts, design.starts):
            x = design.x
        known = self.known.at(index, numbers, np.diff(starts)) if self.known else None
        baseline = None if self.baseline is None else self.baseline[index.series]
        return Points(x, starts, known, runs, baseline), numbers


@dataclass(frozen=True)
class FitAndRead:
    """A statistic in two steps, so that the first can be kept. It serves as a ``Task.model``.

    Each report is a view of the block's series, with one column. With S series, N rows, T points
    and L labels, a result broadcasts to (S,) along "series", (N,) along "rows", (T,) along "x" and
    (L, S) along "index". A choice broadcasts to (S,).
    """

    fit: Callable[[SeriesBlock, Report], Any]
    """Gives the state: plain arrays, which hold the block too. It may fail single series."""
    read: Callable[[Any, Points, Report], Results]
    beyond: bool = False
    """Whether points outside a series' range have an answer. If not, they are never passed."""


def _faults(values: Floats) -> Floats:
    """Zero for a finite value, and what spoils a sum for any other."""
    return np.where(np.isfinite(values), 0.0, np.abs(values))


def _within(design: Design, x: Floats, counts: Ints) -> Bools:
    """Whether points, of which each series has ``counts``, lie in their series' range."""
    low, high = (end.repeat(counts) if counts.size > 1 else end for end in design.extents)
    return (x >= low) & (x <= high)


def _own_runs(index: BatchIndex, whole: Design, runs: Ints, counts: Ints) -> Ints:
    """Runs of ``whole`` as the batch's; -1 where a cell has no value of that member."""
    own = np.searchsorted(whole.runs, expand(index.rows)[index.design.runs[:-1]], "right") - 1
    keys = np.arange(counts.size) * whole.runs.size
    held, wanted = index.design.to_runs(keys) + own, keys.repeat(counts) + runs
    found = np.searchsorted(held, wanted).clip(max=held.size - 1)
    return np.where((held[found] == wanted) & (runs >= 0), found, -1)
