"""Runs a task on sets of cells that are analysed together, on the rows that they all have."""

from functools import partial

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.finding import Finding
from varaccessor.engine.report import INFINITE, Report
from varaccessor.engine.task import Batch, Task
from varaccessor.engine.threads import run_jobs

_TILE_VALUES = 500_000
# A cell with fewer values has no answer of its own, and must not cost the others their rows.
_FEWEST = 3
# Fewer shared rows than this, and than this share of the fullest cell's, get a warning.
_FEW_SHARED, _SMALL_SHARE = 30, 0.25

_TOO_SHORT = Finding(
    "too_few_points",
    f"Too few points: a covariance needs at least {_FEWEST} observations of one series.",
)
_SPARSE = "Leave out the series with the most gaps, or take one pair at a time with other=."
_DISJOINT = Finding(
    "too_few_points",
    f"Too few points: fewer than {_FEWEST} rows have a value in every series. {_SPARSE}",
)
_FEW = Finding(
    "few_shared_rows",
    f"Fewer than {_FEW_SHARED} rows have a value in every series, and only they count. {_SPARSE}",
)


def run_jointly(
    task: Task, design: Design, cube: Cube, report: Report, *, threaded: bool, progress: bool
) -> dict[str, Floats]:
    """The one output of a ``joint`` task, as labels by series by cells."""
    (field,), size = task.fields, len(task.index[1])
    output = np.full((size, design.n_series, cube.cells.size), np.nan)
    if output.size:
        sets = np.arange(cube.cells.size).reshape(-1, size)
        step = max(_TILE_VALUES // (size * max(design.x.size, size * design.n_series)), 1)
        tile = partial(_tile, task, design, cube, report, output)
        jobs = [partial(tile, sets[first : first + step]) for first in range(0, len(sets), step)]
        run_jobs(jobs, threaded=threaded, progress=progress)
    return {field.name: output}


def _tile(
    task: Task, design: Design, cube: Cube, report: Report, output: Floats, sets: Ints
) -> None:
    with np.errstate(all="ignore"):
        tile = np.empty((design.x.size, sets.size))
        clean = bool(cube.read(slice(None), sets.ravel(), tile).all())
        view = report.about(np.arange(design.n_series), sets.reshape(1, -1))
        usable, shared = _usable(design, tile, clean, len(sets), view)

        # Each set's series become series of their own, end to end, with a column for each cell.
        copies, rows = np.nonzero(shared.T)
        if not rows.size:
            return
        sizes = np.add.reduceat(shared, design.runs[:-1], dtype=np.int64).T
        ragged, owners = design.thinned(rows, sizes)
        which, series = np.divmod(owners, design.n_series)
        y = tile if rows.size == len(tile) and len(sets) == 1 else None
        y = tile.reshape(len(tile), *sets.shape)[rows, copies] if y is None else y
        batch = Batch(ragged, y, report.about(series, sets[which]))
        (matrices,) = map(np.asarray, task.compute(batch).values())

    left_out = ~usable.reshape(-1, *sets.shape)[series, which]
    matrices[:, left_out] = matrices[left_out.T] = np.nan
    by_set = output.reshape(len(output), design.n_series, -1, len(output))
    by_set[:, series, sets[which, 0] // len(output)] = matrices


def _usable(
    design: Design, tile: Floats, clean: bool, n_sets: int, report: Report
) -> tuple[Bools, Bools]:
    """Which series and cells have an answer, and which rows each set shares. Zeroes the others."""
    shape = design.n_series, tile.shape[1]
    counts = np.broadcast_to(design.longest(design.run_sizes)[:, None], shape)
    infinite = np.broadcast_to(~np.isfinite(design.pool(design.spans))[:, None], shape)
    if not clean:
        counts = _longest(design, ~np.isnan(tile))
        infinite = infinite | np.logical_or.reduceat(np.isinf(tile), design.starts[:-1])
    report.fail(INFINITE, infinite & (counts > 0))
    report.fail(_TOO_SHORT, ~infinite & (counts > 0) & (counts < _FEWEST))
    usable = ~infinite & (counts >= _FEWEST)
    if not usable.all():
        tile[np.repeat(~usable, design.nobs, axis=0)] = 0.0
    shared = np.ones((len(tile), n_sets), bool)
    if not clean:
        shared[:] = ~np.isnan(tile).reshape(len(tile), n_sets, -1).any(axis=2)
        common = np.repeat(_longest(design, shared), shape[1] // n_sets, axis=1)
        report.fail(_DISJOINT, usable & (common < _FEWEST))
        usable &= common >= _FEWEST
        in_all = np.repeat(design.total(shared), shape[1] // n_sets, axis=1)
        report.note(_FEW, usable & (in_all < _FEW_SHARED) & (common < _SMALL_SHARE * counts))
    report.succeed(int(usable.sum()))
    wanted = usable.reshape(design.n_series, n_sets, -1).any(axis=2)
    return usable, shared & np.repeat(wanted, design.nobs, axis=0)


def _longest(design: Design, present: Bools) -> Ints:
    """The most rows that one member of each series has, in each column."""
    return design.longest(np.add.reduceat(present, design.runs[:-1], dtype=np.int64))
