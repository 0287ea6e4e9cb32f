"""Runs a task over every series of a cube, or over the fits that were kept of them."""

from __future__ import annotations

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, ClassVar

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.checks import too_few_points
from varaccessor.checks.screening import screen
from varaccessor.engine.batches import LANES, Batcher
from varaccessor.engine.cores import thread_limit
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.index import BatchIndex
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.outputs import Outputs
from varaccessor.engine.report import Report
from varaccessor.engine.sample import Points, SeriesBlock
from varaccessor.engine.tables import Tables, Targets
from varaccessor.engine.task import Batch, Results, Task, eligible
from varaccessor.engine.threads import RunOptions, run_jobs, serial_blas

# Cells that are read in place at once, and the fewest that are worth compiling a kernel for.
_STRIP, _LEAST_IN_PLACE = 5120, 1024
# Checking one series costs as much as reading thousands in place.
_EXAMINED = 6

EMPTY = too_few_points.EMPTY  # SHIM: use checks.too_few_points.EMPTY


@dataclass(frozen=True, eq=False)
class FittedBlock:
    """The fits of a block of cells: each batch's state, and where it lies."""

    fits: tuple[tuple[Any, BatchIndex], ...]
    shape: tuple[int, ...]
    """Of the cells."""
    present: int
    """How many of their values are no gaps, whether or not their series could be fitted."""
    repeated: int
    """How many of those are copies of others."""
    BYTES_A_ROW: ClassVar[int] = 64

    def __sizeof__(self) -> int:
        """Roughly, so that dask knows what is worth moving or spilling."""
        return self.BYTES_A_ROW * sum(index.design.x.size for _, index in self.fits)


@dataclass(frozen=True, eq=False)
class Run:
    """One task on one design. Its results are those of ``Outputs``."""

    task: Task
    design: Design
    tables: Tables | None
    targets: Targets | None
    report: Report
    options: RunOptions

    def compute(self, cube: Cube) -> dict[str, Floats]:
        """A model is fitted, read and forgotten, batch by batch."""
        task, design, report = self.task, self.design, self.report
        if task.joining is not None:
            each = replace(self, task=task.joining.each).compute(cube)
            with np.errstate(all="ignore"):
                joined = task.joining.join(len(task.index[1]), design, each, report)
            return {field.name: np.array(joined[field.name], float) for field in task.outputs}
        if task.joint:
            screen(design, cube, report, None)
            return run_jointly(task, design, cube, report, **vars(self.options))
        outputs = Outputs(task, design, cube.cells.size, self.targets)

        def use(index: BatchIndex, y: Floats) -> None:
            outputs.fill(index, partial(self._answer, cube, index, y))

        with serial_blas if task.model or task.one_series or task.examines else nullcontext():
            self._batcher(cube).each(use, self._in_place(cube, outputs))
        results = outputs.finished()
        first = results[task.fields[0].name]
        screen(design, cube, report, first if task.along == "series" else None)
        return results

    def fit(self, cube: Cube) -> FittedBlock:
        """The fits alone, which any task of the same model can read."""
        batcher, fits = self._batcher(cube), []
        with serial_blas:
            batcher.each(
                lambda index, y: fits.append((self._fit(index, y), index)), cube.in_memory_order()
            )
        screen(self.design, cube, self.report, None)
        repeated = sum(one.rows.size * one.cells.size for one in batcher.repeats)
        return FittedBlock(tuple(fits), cube.cells.shape, sum(batcher.present), repeated)

    def read(self, kept: FittedBlock) -> dict[str, Floats]:
        """The task may ask more of a series than its fit did."""
        model, outputs = (
            self.task.model,
            Outputs(self.task, self.design, prod(kept.shape), self.targets),
        )
        assert model is not None

        def read(fit: tuple[Any, BatchIndex]) -> None:
            state, index = fit
            report = index.view(self.report)
            if (suited := eligible(self.task.preconditions, index.design, report)).any():
                outputs.fill(index, lambda points: model.read(state, points, report))
                if not suited.all():
                    outputs.fill(index.select(~suited)[0], lambda _: defaultdict(lambda: np.nan))

        with serial_blas:
            run_jobs(read, kept.fits, self.options)
        return outputs.finished()

    def _batcher(self, cube: Cube) -> Batcher:
        tables = self.tables if self.task.model else None
        return Batcher(self.task, self.design, cube, tables, self.report, self.options)

    def _answer(self, cube: Cube, index: BatchIndex, y: Floats, points: Points) -> Results:
        report = index.view(self.report)
        if self.task.model is not None:
            return self.task.model.read(self._fit(index, y), points, report)
        y, is_narrow = (
            np.ascontiguousarray(y),
            cube.flat.dtype.kind != "f" or cube.flat.itemsize < 8,
        )
        return self.task.compute(Batch(index.design, y, report, points.x, is_in_range=is_narrow))

    def _fit(self, index: BatchIndex, y: Floats) -> Any:
        assert self.task.model is not None
        assert self.tables is not None
        known = self.tables.at(index, index.rows, index.design.nobs)
        block = SeriesBlock(index.design, y[:, 0], known, self.tables.breaks[index.series])
        return self.task.model.fit(block, index.view(self.report))

    def _in_place(self, cube: Cube, outputs: Outputs) -> Ints:
        """Answer what the task can without tiles. Gives the other cells, in the order of memory."""
        task, design, size = self.task, self.design, cube.cells.size
        waiting, read = cube.in_memory_order(), task.in_place
        if read is None or design.n_series != 1 or size < _LEAST_IN_PLACE:
            return waiting
        is_plain = cube.has_kernel_dtype and not design.has_ties
        if not (is_plain and eligible(task.preconditions, design, Report()).all()):
            return waiting

        def strip(cells: Ints) -> None:
            report = self.report.about(np.zeros(1, np.int64), cells[None].copy())
            if (found := read(design, cube.take(cells), report)) is not None:
                values, empty = found
                if task.examines:
                    values = np.where(report.sample((1, cells.size), _EXAMINED)[0], np.nan, values)
                outputs[task.fields[0]][0, cells] = values
                report.succeed(int(np.count_nonzero(~np.isnan(values))))
                cells[~np.isnan(values) | empty] = -1

        # As many strips for each thread, so that none is left to finish alone.
        threads = min(thread_limit(), size // _LEAST_IN_PLACE)
        count = -(-size // (_STRIP * threads)) * threads
        width = -(-size // (count * LANES)) * LANES
        run_jobs(strip, np.split(waiting, range(width, size, width)), self.options)
        return waiting[waiting >= 0]
