"""Runs a task over every series of a cube, or over the fits that were kept of them."""

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.checks.screening import screen
from varaccessor.engine.batches import LANES, Batches
from varaccessor.engine.index import BatchIndex
from varaccessor.engine.joint import run_jointly
from varaccessor.engine.outputs import Outputs
from varaccessor.engine.report import Report
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Batch, eligible
from varaccessor.engine.threads import RunOptions, run_jobs, serial_blas, thread_limit

# Cells that are read in place at once, and the fewest that are worth compiling a kernel for.
_STRIP, _LEAST_IN_PLACE = 5120, 1024
# Checking one series costs as much as reading thousands in place.
_EXAMINED = 6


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


def compute(batches: Batches, wanted: Points | None) -> dict[str, Floats]:
    """The task's ``Outputs``. A model is fitted, read and forgotten, batch by batch."""
    task, design, cube, report = batches.task, batches.design, batches.cube, batches.report
    if task.joining is not None:
        each = compute(replace(batches, task=task.joining.each), None)
        with np.errstate(all="ignore"):
            joined = task.joining.join(len(task.index[1]), design, each, report)
        return {field.name: np.array(joined[field.name], float) for field in task.outputs}
    if task.joint:
        screen(design, cube, report, None)
        return run_jointly(task, design, cube, report, **vars(batches.options))
    outputs = Outputs(task, design, cube.cells.size, wanted)
    is_narrow = cube.flat.dtype.kind != "f" or cube.flat.itemsize < 8

    def use(index: BatchIndex, y: Floats) -> None:
        view = index.view(report)
        if model := task.model:
            state = model.fit(batches.block(index, y), view)
            outputs.fill(index, lambda points: model.read(state, points, view))
        else:
            y = np.ascontiguousarray(y)
            batch = partial(Batch, index.design, y, view, is_in_range=is_narrow)
            outputs.fill(index, lambda points: task.compute(batch(points.x)))

    with serial_blas if task.model or task.one_series or task.examines else nullcontext():
        batches.each(use, _in_place(batches, outputs))
    results = outputs.finished()
    screen(design, cube, report, results[task.fields[0].name] if task.along == "series" else None)
    return results


def fit(batches: Batches, shape: tuple[int, ...]) -> FittedBlock:
    """The fits alone, which any task of the same model can read."""
    model, cube, report, fits = batches.task.model, batches.cube, batches.report, []
    assert model is not None

    def use(index: BatchIndex, y: Floats) -> None:
        fits.append((model.fit(batches.block(index, y), index.view(report)), index))

    with serial_blas:
        batches.each(use, cube.in_memory_order())
    screen(batches.design, cube, report, None)
    repeated = sum(one.rows.size * one.cells.size for one in batches.repeats)
    return FittedBlock(tuple(fits), shape, sum(batches.present), repeated)


def read(
    kept: FittedBlock, outputs: Outputs, report: Report, options: RunOptions
) -> dict[str, Floats]:
    """Fill the outputs from kept fits. Their task may ask more of a series than the fit did."""
    model, preconditions = outputs.task.model, outputs.task.preconditions
    assert model is not None

    def work(fitted: tuple[Any, BatchIndex]) -> None:
        state, index = fitted
        view = index.view(report)
        if (suited := eligible(preconditions, index.design, view)).any():
            outputs.fill(index, lambda points: model.read(state, points, view))
            if not suited.all():
                outputs.fill(index.select(~suited)[0], lambda _: defaultdict(lambda: np.nan))

    with serial_blas:
        run_jobs(work, kept.fits, options)
    return outputs.finished()


def _in_place(batches: Batches, outputs: Outputs) -> Ints:
    """Answer what the task can without tiles. Gives the other cells, in the order of memory."""
    task, design, cube = batches.task, batches.design, batches.cube
    waiting, size, read_strip = cube.in_memory_order(), cube.cells.size, task.in_place
    if read_strip is None or design.n_series != 1 or size < _LEAST_IN_PLACE:
        return waiting
    is_plain = cube.has_kernel_dtype and not design.has_ties
    if not (is_plain and eligible(task.preconditions, design, Report()).all()):
        return waiting

    def work(cells: Ints) -> None:
        report = batches.report.about(np.zeros(1, np.int64), cells[None].copy())
        if (found := read_strip(design, cube.take(cells), report)) is not None:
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
    run_jobs(work, np.split(waiting, range(width, size, width)), batches.options)
    return waiting[waiting >= 0]
