"""From a cube to batches of finite values. Gaps and repeated rows are dropped here.

A *tile* is a few series by a few cells as they lie in the cube, small enough to stay in cache.
Its clean cells are one batch as they are. The others lose their missing rows, and lie end to end.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.float_range import INFINITE
from varaccessor.checks.repeated_rows import tell_of_repeats
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import LONG, Design
from varaccessor.engine.index import BatchIndex, Repeat, expand
from varaccessor.engine.repeats import find_repeats
from varaccessor.engine.report import Report
from varaccessor.engine.sample import Regressors, SeriesBlock
from varaccessor.engine.task import Task, eligible
from varaccessor.engine.threads import RunOptions, run_jobs
from varaccessor.kernels import tiles
from varaccessor.kernels.memory import aligned_zeros

# Vectorised loops take up to 32 columns a step, and crawl through what is left over.
LANES = 32
_MIN_WIDTH, _MAX_WIDTH = 64, 448
# Smaller tiles would stay nearer the core, but each also costs about 0.1 ms of Python.
_TILE_VALUES, _MAX_TILE_VALUES = 540_000, 4_000_000
# Cells with gaps each get their own x and weights, which should stay in cache too.
_GAPPY_VALUES = 130_000
# So should the several arrays that a model holds. It still reads whole cache lines of cells.
_MODEL_VALUES, _MIN_MODEL_WIDTH = 32_000, 16

Indexed = tuple[BatchIndex, Floats]


def cut(task: Task, design: Design, cells: Ints) -> Iterator[BatchIndex]:
    """The tiles that cover these cells."""
    starts = design.starts
    for first, stop in pairwise(_cuts(task, design, cells.size) if cells.size else ()):
        part, _ = design.part(first, stop)
        series, rows = np.arange(first, stop), slice(starts[first], starts[stop])
        width = _width(task, part)
        for cell in range(0, cells.size, width):
            yield BatchIndex(part, series, rows, cells[None, cell : cell + width])


def _cuts(task: Task, design: Design, cells: int) -> list[int]:
    """The series at which the tiles begin and end."""
    if task.one_series:
        return list(range(design.n_series + 1))
    values, least = (_MODEL_VALUES, _MIN_MODEL_WIDTH) if task.model else (_TILE_VALUES, _MIN_WIDTH)
    rows = max(design.x.size, 1) if task.joint else values // min(cells, least)
    cuts = np.searchsorted(design.starts, np.arange(0, design.x.size, rows))
    long = np.flatnonzero(design.nobs > rows) if task.model else ()
    return np.unique([*cuts, *long, design.n_series]).tolist()


def _width(task: Task, design: Design) -> int:
    rows = design.x.size
    if task.joint:  # whole sets, whose matrices may be larger than their values
        size = len(task.index[1])
        return size * max(_TILE_VALUES // (size * max(rows, size * design.n_series)), 1)
    if task.model:
        return max(_MODEL_VALUES // rows, 1)
    if design.sites is not None:  # a field's kernels take one column at a time
        return max(_TILE_VALUES // 4 // rows, 1)
    widest = _MIN_WIDTH if task.one_series else _MAX_WIDTH
    width = min(_TILE_VALUES // rows // LANES * LANES, widest)
    width = max(width * (2 if task.wide_tiles else 1), _MIN_WIDTH)
    return max(min(width, _MAX_TILE_VALUES // rows), 1)


@dataclass(frozen=True, eq=False)
class Batches:
    """A cube as the batches that a task takes, without the series that it cannot answer."""

    task: Task
    design: Design
    cube: Cube
    known: Regressors | None
    breaks: Floats | None
    """These two are for a model. A row that lacks a covariate is a gap too."""
    report: Report
    options: RunOptions
    present: list[int] = field(default_factory=list)
    """How many values each tile has had beside its gaps."""
    repeats: list[Repeat] = field(default_factory=list)
    _scratch: threading.local = field(default_factory=threading.local)

    def each(self, use: Callable[[BatchIndex, Floats], None], cells: Ints) -> None:
        """``use`` every batch of these cells. Threads take a tile at a time."""

        def offer(index: BatchIndex, y: Floats) -> None:
            report = index.view(self.report)
            keep = eligible(self.task.preconditions, index.design, report, y.shape[1])
            if keep.all():
                use(index, y)
            elif keep.any():
                index, rows = index.select(keep)
                use(index, y[rows])

        def work(tile: BatchIndex) -> None:
            for finite in self._without_gaps(tile):
                for batch in self._without_repeats(*finite):
                    offer(*batch)
                del finite, batch  # so that the next batch can have their memory

        run_jobs(work, list(cut(self.task, self.design, cells)), self.options)
        vars(self._scratch).clear()
        tell_of_repeats(self.report, [one[:3] for one in self.repeats])

    def block(self, index: BatchIndex, y: Floats) -> SeriesBlock:
        """A batch as a model takes it."""
        assert self.known is not None and self.breaks is not None
        known = self.known.at(index, index.rows, index.design.nobs)
        return SeriesBlock(index.design, y[:, 0], known, self.breaks[index.series])

    def _without_gaps(self, index: BatchIndex) -> Iterator[Indexed]:
        tile, clean = self._read(index)
        if self.task.model and clean.size > 1:  # a model takes one column
            clean[:] = False
        if clean.all():
            self.present.append(tile.size)
            yield index, tile
            return
        present = np.zeros(clean.size)
        tiles.count_present(tile, present)
        self.present.append(int(present.sum()))
        if (columns := np.flatnonzero(~clean & (present > 0))).size:
            drop_infinite(index, tile, self.report)
            if self.task.one_series:
                yield from _by_pattern(index, tile, columns)
            else:
                yield from self._end_to_end(index, tile, columns, present)
        if clean.any():
            packed = self._blank("tile", len(tile), int(clean.sum()))
            tiles.keep_columns(tile, np.flatnonzero(clean), packed)
            yield index.columns(clean), packed

    def _read(self, index: BatchIndex) -> tuple[Floats, Bools]:
        """A tile's values, and which of its columns are finite throughout."""
        cube, rows, cells, size = self.cube, index.rows, index.cells[0], index.design.x.size
        assert isinstance(rows, slice)
        if self.known is not None:  # a fit keeps its y, so the tile cannot be reused
            tile = np.empty((size, cells.size))
            cube.read(rows, cells, tile)
            self.known.mark_faults(rows, cells, tile)
            return tile, np.logical_and.reduce(np.isfinite(tile))
        if size >= LONG and cells.size == 1 and cube.order is None and cube.flat.dtype == float:
            own_memory = cube.column(rows, cells[0])[:, None]
            if np.isfinite(own_memory.sum()):
                return own_memory, np.ones(1, bool)
        tile = self._blank("tile", size, cells.size)
        return tile, cube.read(rows, cells, tile)

    def _blank(self, name: str, rows: int, width: int) -> Floats:
        """One of this thread's tiles, reused so that it stays in cache."""
        memory = vars(self._scratch)
        if name not in memory or memory[name].size < rows * width:
            memory[name] = aligned_zeros(1, rows * width)[0]
        return memory[name][: rows * width].reshape(rows, width)

    def _end_to_end(
        self, index: BatchIndex, tile: Floats, columns: Ints, present: Floats
    ) -> Iterator[Indexed]:
        """Each cell's series as series of their own, in one long column."""
        by_cell, runs = tile.T, index.design.runs
        if not by_cell.flags.c_contiguous:
            by_cell = self._blank("by cell", *by_cell.shape)
            Cube.of(tile, 1).read(slice(None), np.arange(len(tile)), by_cell)
        step = max(_GAPPY_VALUES // len(tile), 1)
        for some in np.split(columns, range(step, columns.size, step)):
            room = int(present[some].sum()) + 1
            y, rows = np.empty(room), np.empty(room, np.int64)
            sizes = np.empty((some.size, runs.size - 1), np.int64)
            tiles.drop_missing(by_cell, some, runs, y, rows, sizes)
            if total := sizes.sum():
                yield index.thinned(rows[:total], sizes, index.cells.T[some]), y[:total, None]

    def _without_repeats(self, index: BatchIndex, y: Floats) -> Iterator[Indexed]:
        """Repeated rows count once. Rows whose covariates differ are no repeats."""
        design, plain = index.design, np.ones(y.shape[1], bool)
        for columns, originals in find_repeats(design, y):
            plain[columns], part, rows = False, index.columns(columns), expand(index.rows)
            is_copy = originals != np.arange(len(y))
            if self.known is not None:
                known = self.known.at(index, rows, design.nobs)
                covariates = known.covariates[known.entries]
                is_copy &= (covariates == covariates[originals]).all(axis=1)
            repeats = []
            for series in np.flatnonzero(design.total(is_copy)).tolist():
                first, stop = design.starts[series : series + 2]
                copies = first + np.flatnonzero(is_copy[first:stop])
                where = index.series[series], part.cells[series % len(part.cells)]
                repeats.append(Repeat(*where, rows[copies], rows[originals[copies]]))
            self.repeats.extend(repeats)
            kept = np.flatnonzero(~is_copy)
            thinned = design.take(kept, runs=np.searchsorted(kept, design.runs))
            part = BatchIndex(thinned, index.series, rows[kept], part.cells, tuple(repeats))
            yield part, y[kept][:, columns]
        if plain.all():
            yield index, y
        elif plain.any():
            yield index.columns(plain), y[:, plain]


def drop_infinite(index: BatchIndex, tile: Floats, report: Report) -> None:
    """Fail the series of a tile that hold ±inf, and make gaps of all their rows."""
    if (infinite := np.isinf(tile)).any():
        failed = np.logical_or.reduceat(infinite, index.design.starts[:-1])
        index.view(report).fail(INFINITE, failed)
        tile[failed.repeat(index.design.nobs, axis=0)] = np.nan


def _by_pattern(index: BatchIndex, tile: Floats, columns: Ints) -> Iterator[Indexed]:
    """Of one series: the cells that miss the same rows, side by side."""
    patterns: dict[bytes, list[int]] = {}
    for column in columns:
        patterns.setdefault(np.isnan(tile[:, column]).tobytes(), []).append(column)
    for pattern, alike in patterns.items():
        if (rows := np.flatnonzero(~np.frombuffer(pattern, bool))).size:
            sizes = np.diff(np.searchsorted(rows, index.design.runs))[None]
            yield index.thinned(rows, sizes, index.cells[:, alike]), tile[rows[:, None], alike]
