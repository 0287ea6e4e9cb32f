"""Runs a task over every series of a cube. Missing values are dealt with here and nowhere else."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cores import thread_limit
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import LONG, Design, cached
from varaccessor.engine.finding import Finding
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.repeats import find_repeats
from varaccessor.engine.report import INFINITE, Report
from varaccessor.engine.screening import screen, tell_of_repeats
from varaccessor.engine.tables import Targets
from varaccessor.engine.task import Batch, Field, Precondition, Task
from varaccessor.engine.threads import run_jobs, serial_blas
from varaccessor.kernels import tiles
from varaccessor.kernels.memory import aligned_zeros

# Vectorised loops take up to 32 columns a step, and crawl through what is left over.
_LANES = 32
_MIN_WIDTH, _MAX_WIDTH = 64, 448
# Smaller tiles would stay nearer the core, but each also costs about 0.1 ms of Python.
_TILE_VALUES = 540_000
_MAX_TILE_VALUES = 4_000_000
# Cells with gaps each get their own x and weights, which should stay in cache too.
_RAGGED_VALUES = 130_000
# Cells that are read in place at once, and the fewest that are worth compiling a kernel for.
_STRIP, _LEAST_IN_PLACE = 5120, 1024
# Checking one series costs as much as reading thousands in place.
_EXAMINED = 6

EMPTY = Finding(
    "too_few_points", "Too few points: the series is empty, and every method needs at least 2."
)


def run(
    task: Task,
    design: Design,
    cube: Cube,
    report: Report,
    targets: Targets | None = None,
    *,
    threaded: bool = True,
    progress: bool = True,
) -> dict[str, Floats]:
    """Every output of a task, with the cells on the last axis; NaN where there is no answer."""
    if task.joint:
        screen(design, cube, report, None)
        return run_jointly(task, design, cube, report, threaded=threaded, progress=progress)
    runner = _Runner(task, design, cube, report, targets)
    with serial_blas if task.one_series or task.examines else nullcontext():
        run_jobs(list(runner.strips()), threaded=threaded, progress=progress)
        run_jobs(list(runner.jobs()), threaded=threaded, progress=progress)
    tell_of_repeats(report, runner.repeats)
    outputs = {field.name: runner.output(field) for field in task.outputs}
    first = outputs[task.fields[0].name]
    screen(design, cube, report, first if task.along == "series" else None)
    return outputs


def output_shape(task: Task, field: Field, design: Design, targets: Targets) -> tuple[int, ...]:
    """The shape of an output in each cell."""
    return {
        "series": (design.n_series,),
        "rows": (design.x.size,),
        "x": (targets.x.size,),
        "index": (len(task.index[1]), design.n_series),
    }[task.along if field in task.fields else "series"]


def eligible(
    preconditions: tuple[Precondition, ...], design: Design, report: Report, cells: int = 1
) -> Bools:
    """Which series meet every precondition. The others are reported, for the first missed."""
    keep, misses = _misses(design, preconditions)
    for finding, missed, wrong_call in misses:
        where = np.broadcast_to(missed[:, None], (missed.size, cells))
        report.fail(finding, where, wrong_call=wrong_call)
    report.succeed(int(keep.sum()) * cells)
    return keep


@cached
def _misses(
    design: Design, preconditions: tuple[Precondition, ...]
) -> tuple[Bools, list[tuple[Finding, Bools, bool]]]:
    keep, misses = np.ones(design.n_series, bool), []
    for precondition in (
        Precondition(_finite_x, INFINITE.text, code=INFINITE.code),
        *preconditions,
    ):
        if not keep.any():
            break
        with np.errstate(all="ignore"):
            met = np.broadcast_to(precondition.met(design), design.n_series)
        if not met.all():
            text = precondition.message
            message = text if isinstance(text, str) else text(design.select(~met)[0])
            before = keep.copy()
            keep[keep] = met
            finding = Finding(precondition.code, message)
            misses.append((finding, before & ~keep, precondition.wrong_call))
            design = design.select(met)[0]
    return keep, misses


def _finite_x(design: Design) -> Bools:
    return np.isfinite(design.pool(design.spans))


@dataclass(frozen=True)
class _OutputIndex:
    """Where a batch's results belong. ``cells`` broadcasts against ``series[:, None]``."""

    series: Ints
    rows: Ints | slice
    cells: Ints

    def select(self, keep: Bools, design: Design) -> _OutputIndex:
        cells = self.cells if len(self.cells) == 1 else self.cells[keep]
        return _OutputIndex(
            self.series[keep], self.row_numbers()[np.repeat(keep, design.nobs)], cells
        )

    def row_numbers(self) -> Ints:
        rows = self.rows
        return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows


class _Runner:
    def __init__(
        self, task: Task, design: Design, cube: Cube, report: Report, targets: Targets | None
    ) -> None:
        self.task, self.design, self.cube, self.report = task, design, cube, report
        self.targets = targets or Targets.none(design)
        self.repeats: list[tuple[int, Ints, Ints]] = []
        self.scratch = threading.local()
        self.outputs: dict[str, Floats] = {}
        self.waiting = np.argsort(cube.cells, kind="stable")
        """The cells in the order of memory; -1 for those that are done."""

    def output(self, field: Field) -> Floats:
        """Made on first use, since one tile's result may serve as the whole of it."""
        if field.name not in self.outputs:
            shape = output_shape(self.task, field, self.design, self.targets)
            self.outputs.setdefault(field.name, np.full((*shape, self.cube.cells.size), np.nan))
        return self.outputs[field.name]

    def strips(self) -> Iterator[Callable[[], None]]:
        """Jobs that read the cube in place, if the task can."""
        design, size = self.design, self.waiting.size
        if self.task.in_place is None or design.n_series != 1 or size < _LEAST_IN_PLACE:
            return
        is_plain = self.cube.has_kernel_dtype and not design.has_ties
        if is_plain and _misses(design, self.task.preconditions)[0].all():
            # As many strips for each thread, so that none is left to finish alone.
            threads = min(thread_limit(), size // _LEAST_IN_PLACE)
            count = -(-size // (_STRIP * threads)) * threads
            width = -(-size // (count * _LANES)) * _LANES
            for first in range(0, size, width):
                yield partial(self._strip, slice(first, first + width))

    def _strip(self, places: slice) -> None:
        assert self.task.in_place is not None
        cells = self.waiting[places]
        report = self.report.about(np.zeros(1, np.int64), cells[None].copy())
        with np.errstate(all="ignore"):
            found = self.task.in_place(self.design, self.cube.take(cells), report)
        if found is not None:
            values, empty = found
            if self.task.examines:
                values = np.where(report.sample((1, cells.size), _EXAMINED)[0], np.nan, values)
            self.output(self.task.fields[0])[0, cells] = values
            self.report.succeed(int(np.count_nonzero(~np.isnan(values))))
            cells[~np.isnan(values) | empty] = -1

    def jobs(self) -> Iterator[Callable[[], None]]:
        """One job for each tile: a few series by a few cells, small enough to stay in cache."""
        in_memory_order = self.waiting[self.waiting >= 0]
        starts = self.design.starts
        if self.task.one_series:
            cuts = np.arange(starts.size)
        else:
            rows = _TILE_VALUES // np.clip(in_memory_order.size, 1, _MIN_WIDTH)
            cuts = np.searchsorted(starts, np.arange(0, starts[-1], rows))
            cuts = np.unique(np.append(cuts, self.design.n_series))
        for first, stop in pairwise(cuts.tolist()):
            part, _ = self.design.part(first, stop)
            series, rows = np.arange(first, stop), slice(starts[first], starts[stop])
            width = self._width(part.x.size)
            for cell in range(0, in_memory_order.size, width):
                cells = in_memory_order[None, cell : cell + width]
                yield partial(self._tile, part, _OutputIndex(series, rows, cells))

    def _width(self, rows: int) -> int:
        if self.design.sites is not None:  # a field's kernels take one column at a time
            return max(_TILE_VALUES // 4 // rows, 1)
        widest = _MIN_WIDTH if self.task.one_series else _MAX_WIDTH
        width = min(_TILE_VALUES // rows // _LANES * _LANES, widest)
        width = max(width * (2 if self.task.wide_tiles else 1), _MIN_WIDTH)
        return max(min(width, _MAX_TILE_VALUES // rows), 1)

    def _blank(self, name: str, rows: int, width: int) -> Floats:
        """One of this thread's tiles, reused so that it stays in cache."""
        memory = vars(self.scratch)
        if name not in memory or memory[name].size < rows * width:
            memory[name] = aligned_zeros(1, rows * width)[0]
        return memory[name][: rows * width].reshape(rows, width)

    def _tile(self, design: Design, index: _OutputIndex) -> None:
        assert isinstance(index.rows, slice)
        with np.errstate(all="ignore"):
            if (own := self._own_memory(index)) is not None:
                self._compute(design, own, index)
                return
            tile = self._blank("tile", design.x.size, index.cells.size)
            clean = self.cube.read(index.rows, index.cells[0], tile)
            if not clean.all():
                self._with_gaps(design, tile, ~clean, index)
                packed = self._blank("tile", design.x.size, int(clean.sum()))
                tiles.keep_columns(tile, np.flatnonzero(clean), packed)
                tile, index = packed, _OutputIndex(index.series, index.rows, index.cells[:, clean])
            if clean.any():
                self._compute(design, tile, index)

    def _own_memory(self, index: _OutputIndex) -> Floats | None:
        """One long series that is a clean float64 tile as it lies."""
        cube, rows = self.cube, index.rows
        is_long = isinstance(rows, slice) and rows.stop - rows.start >= LONG
        if is_long and index.cells.size == 1 and cube.order is None and cube.flat.dtype == float:
            column = cube.column(rows, index.cells[0, 0])
            return column.reshape(-1, 1) if np.isfinite(column.sum()) else None
        return None

    def _with_gaps(self, design: Design, tile: Floats, unclean: Bools, index: _OutputIndex) -> None:
        present = np.zeros(unclean.size)
        tiles.count_present(tile, present)
        columns = np.flatnonzero(unclean & (present > 0))
        if not columns.size:
            return
        if self.task.one_series:
            self._by_pattern(design, tile, columns, index)
            return
        turned = self._blank("turned", *tile.shape[::-1])
        Cube.of(tile, 1).read(slice(None), np.arange(len(tile)), turned)
        step = max(_RAGGED_VALUES // len(tile), 1)
        for some in np.split(columns, range(step, columns.size, step)):
            self._end_to_end(design, turned, some, int(present[some].sum()), index)

    def _end_to_end(
        self, design: Design, turned: Floats, columns: Ints, total: int, index: _OutputIndex
    ) -> None:
        """Make each cell's series its own, without its missing rows, in one long column."""
        y, rows = np.empty(total + 1), np.empty(total + 1, np.int64)
        sizes = np.empty((columns.size, design.runs.size - 1), np.int64)
        infinite = np.empty(sizes.shape, bool)
        tiles.drop_missing(turned, columns, design.runs, y, rows, sizes, infinite)
        ragged, owners = design.thinned(rows[:-1], sizes)
        column, series = np.divmod(owners, design.n_series)
        needed = self.task.along == "rows" or design.has_ties
        where = index.row_numbers()[rows[:-1]] if needed else rows[:-1]
        place = _OutputIndex(index.series[series], where, index.cells[0, columns[column], None])
        values = y[:-1, None]
        if infinite.any():
            finite = ~design.longest(infinite.T).T.ravel()[owners]
            self.report.about(place.series, place.cells).fail(INFINITE, ~finite)
            place = place.select(finite, ragged)
            ragged, kept = ragged.select(finite)
            values = values[kept]
        self._compute(ragged, values, place)

    def _by_pattern(self, design: Design, tile: Floats, columns: Ints, index: _OutputIndex) -> None:
        """Compute together the cells that miss the same rows."""
        infinite = np.logical_or.reduce(np.isinf(tile[:, columns]))
        self.report.about(index.series, index.cells[:, columns]).fail(INFINITE, infinite[None])
        patterns: dict[bytes, list[int]] = {}
        for column in columns[~infinite]:
            patterns.setdefault(np.isnan(tile[:, column]).tobytes(), []).append(column)
        for pattern, alike in patterns.items():
            rows = np.flatnonzero(~np.frombuffer(pattern, bool))
            thinned, _ = design.thinned(rows, np.diff(np.searchsorted(rows, design.runs))[None])
            place = _OutputIndex(index.series, index.row_numbers()[rows], index.cells[:, alike])
            self._compute(thinned, tile[rows[:, None], alike], place)

    def _compute(self, design: Design, y: Floats, index: _OutputIndex) -> None:
        """Finite values, of which repeated rows count once."""
        plain = np.ones(y.shape[1], bool)
        for columns, originals in find_repeats(design, y):
            plain[columns] = False
            place = replace(index, cells=index.cells[:, columns])
            self._without_repeats(design, y[:, columns], place, originals)
        if plain.all():
            self._apply(design, y, index)
        elif plain.any():
            self._apply(design, y[:, plain], replace(index, cells=index.cells[:, plain]))

    def _without_repeats(
        self, design: Design, y: Floats, index: _OutputIndex, originals: Ints
    ) -> None:
        rows, is_copy = index.row_numbers(), originals != np.arange(len(y))
        kept = np.flatnonzero(~is_copy)
        thinned = design.take(kept, runs=np.searchsorted(kept, design.runs))
        self._apply(thinned, y[kept], replace(index, rows=rows[kept]))
        for series in np.flatnonzero(design.total(is_copy)).tolist():
            cells = index.cells[min(series, len(index.cells) - 1)]
            first, stop = design.starts[series : series + 2]
            copies = first + np.flatnonzero(is_copy[first:stop])
            self.repeats.append((index.series[series], cells, rows[copies]))
            for field in self.task.fields if self.task.along == "rows" else ():
                output = self.output(field)
                output[rows[copies, None], cells] = output[rows[originals[copies], None], cells]

    def _apply(self, design: Design, y: Floats, index: _OutputIndex) -> None:
        report = self.report.about(index.series, index.cells)
        keep = eligible(self.task.preconditions, design, report, y.shape[1])
        if not keep.any():
            return
        series = index.series[0]
        inside, at = self._points(design, series)
        is_narrow = self.cube.flat.dtype.kind != "f" or self.cube.flat.itemsize < 8
        batch = Batch(design, np.ascontiguousarray(y), report, at, is_in_range=is_narrow)
        batch = batch.select(keep)
        if not keep.all():
            index = index.select(keep, design)
        results = self.task.compute(batch)
        if self._is_everything(batch):
            for field in self.task.fields:
                self.outputs[field.name] = np.asarray(results[field.name])
            for choice in self.task.choices:
                self.output(choice)[:] = np.asarray(results[choice.name])
            return
        per_series = (..., index.series[:, None], index.cells)
        if self.task.along == "x":
            points = self.targets.starts[series] + np.flatnonzero(inside)
            place: tuple[object, ...] = (points[:, None], index.cells)
        elif self.task.along == "rows":
            shared = len(index.cells) == 1
            cells = index.cells if shared else np.repeat(index.cells, batch.design.nobs, axis=0)
            place = (index.row_numbers()[:, None], cells)
        else:
            place = per_series
        for output in self.task.outputs:
            where = place if output in self.task.fields else per_series
            self.output(output)[where] = np.asarray(results[output.name])  # type: ignore[index]

    def _is_everything(self, batch: Batch) -> bool:
        """Whether this is the call's one long series, with a result for each of its rows or x."""
        is_all = batch.design is self.design and self.cube.cells.size == 1
        is_whole = batch.at.size == self.targets.x.size and self.task.along in ("rows", "x")
        return is_all and is_whole and self.design.x.size >= LONG

    def _points(self, design: Design, series: int) -> tuple[Bools, Floats]:
        """Which of the series' targets lie within its own range, and their positions."""
        first, stop = self.targets.starts[series : series + 2]
        at = self.targets.x[first:stop]
        inside = (at >= design.x.min()) & (at <= design.x.max()) if at.size else np.ones(0, bool)
        return inside, at if inside.all() else at[inside]
