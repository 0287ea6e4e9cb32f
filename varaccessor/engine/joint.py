"""Runs a task on sets of cells that are analysed together, on the rows that they all have."""

from dataclasses import replace

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.checks.float_range import INFINITE
from varaccessor.checks.too_few_points import (
    FEWEST_FOR_COVARIANCE,
    SHORT_FOR_COVARIANCE,
    check_shared_rows,
)
from varaccessor.engine.batches import cut, drop_infinite
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.index import BatchIndex
from varaccessor.engine.outputs import Outputs
from varaccessor.engine.report import Report
from varaccessor.engine.task import FINITE_X, Batch, Task
from varaccessor.engine.threads import RunOptions, run_jobs


def run_jointly(
    task: Task, design: Design, cube: Cube, report: Report, *, threaded: bool, progress: bool
) -> dict[str, Floats]:
    """The one output of a task whose cells come in sets, as labels by series by cells."""
    task = replace(task, along="index", joint=True)
    outputs, size = Outputs(task, design, cube.cells.size), len(task.index[1])

    def work(index: BatchIndex) -> None:
        y, sets = np.empty((design.x.size, index.cells.size)), index.cells.reshape(-1, size)
        if not (clean := bool(cube.read(slice(None), sets.ravel(), y).all())):
            drop_infinite(index, y, report)
        usable, shared = _usable(design, y, clean, len(sets), index.view(report))
        # Each set's series become series of their own, end to end, with a column for each cell.
        copies, rows = np.nonzero(shared.T)
        if not rows.size:
            return
        index = index.thinned(rows, _counts(design, shared).T, sets)
        if rows.size < len(y) or len(sets) > 1:
            y = y.reshape(len(y), *sets.shape)[rows, copies]
        (matrices,) = map(
            np.asarray, task.compute(Batch(index.design, y, index.view(report))).values()
        )
        left_out = ~usable[index.series[:, None], index.cells - sets[0, 0]]
        matrices[:, left_out] = matrices[left_out.T] = np.nan
        outputs.fill(index, lambda _: {task.fields[0].name: matrices})

    tiles = list(cut(task, design, np.arange(cube.cells.size)))
    run_jobs(work, tiles, RunOptions(threaded, progress))
    return outputs.finished()


def _usable(
    design: Design, tile: Floats, clean: bool, n_sets: int, report: Report
) -> tuple[Bools, Bools]:
    """Which series and cells have an answer, and which rows each set shares. Zeroes the others."""
    size, finite = tile.shape[1] // n_sets, FINITE_X.met(design)[:, None]
    sizes = design.run_sizes[:, None] if clean else _counts(design, ~np.isnan(tile))
    longest = np.broadcast_to(design.longest(sizes), (design.n_series, tile.shape[1]))
    report.fail(INFINITE, ~finite & (longest > 0))
    usable = finite & (longest >= FEWEST_FOR_COVARIANCE)
    report.fail(SHORT_FOR_COVARIANCE, finite & (longest > 0) & ~usable)
    if not usable.all():
        tile[np.repeat(~usable, design.nobs, axis=0)] = 0.0
    shared = np.ones((len(tile), n_sets), bool)
    if not clean:
        shared[:] = ~np.isnan(tile).reshape(len(tile), n_sets, size).any(axis=2)
        counts = _counts(design, shared).repeat(size, axis=1)
        common, in_all = design.longest(counts), design.pool(counts)
        usable = check_shared_rows(usable, longest, common, in_all, report)
    report.succeed(int(usable.sum()))
    wanted = usable.reshape(design.n_series, n_sets, size).any(axis=2)
    return usable, shared & np.repeat(wanted, design.nobs, axis=0)


def _counts(design: Design, present: Bools) -> Ints:
    """The rows that each run has, in each column."""
    return np.add.reduceat(present, design.runs[:-1], dtype=np.int64)
