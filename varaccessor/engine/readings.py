"""Runs a task that reads a model: fitted now and then forgotten, or fitted once and kept."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, ClassVar

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design, offsets
from varaccessor.engine.report import Report
from varaccessor.engine.run import eligible, output_shape, run
from varaccessor.engine.sample import Points
from varaccessor.engine.sampling import Draw, Place, Sampler
from varaccessor.engine.screening import screen, tell_of_repeats
from varaccessor.engine.tables import Predictors, Targets
from varaccessor.engine.task import Field, Task
from varaccessor.engine.threads import run_jobs, serial_blas


@dataclass(frozen=True, eq=False)
class FittedBlock:
    """The fits of a block of cells: each sample's state, with its place."""

    fits: tuple[tuple[Any, Place], ...]
    shape: tuple[int, ...]
    """Of the cells."""
    BYTES_A_ROW: ClassVar[int] = 64

    @classmethod
    def joined(
        cls, blocks: Iterable[tuple[FittedBlock, Ints]], shape: tuple[int, ...]
    ) -> FittedBlock:
        """From several blocks, each with the numbers of its cells among all."""
        fits = [
            (state, place.renumbered(numbers))
            for block, numbers in blocks
            for state, place in block.fits
        ]
        return cls(tuple(fits), shape)

    def __sizeof__(self) -> int:
        """Roughly, so that dask knows what is worth moving or spilling."""
        return self.BYTES_A_ROW * sum(place.design.x.size for _, place in self.fits)


@dataclass(frozen=True)
class RunOptions:
    threaded: bool = True
    progress: bool = True

    def run(self, jobs: Sequence[Callable[[], None]]) -> None:
        with serial_blas:
            quiet = [partial(_quietly, job) for job in jobs]
            run_jobs(quiet, threaded=self.threaded, progress=self.progress)


def _quietly(job: Callable[[], None]) -> None:
    with np.errstate(all="ignore"):
        job()


def evaluate(
    task: Task,
    design: Design,
    terms: Predictors | None,
    cells: Cube | FittedBlock,
    report: Report,
    targets: Targets | None,
    pace: RunOptions,
) -> dict[str, Floats]:
    """Every output of any task, with the cells on the last axis; NaN where there is no answer."""
    if isinstance(cells, FittedBlock):
        reader = _Reader(task, design, prod(cells.shape), report, targets)
        pace.run([partial(reader.read_kept, *fit) for fit in cells.fits])
        return reader.outputs()
    if task.joining is not None:
        each = evaluate(task.joining.each, design, terms, cells, report, None, pace)
        with np.errstate(all="ignore"):
            joined = task.joining.join(len(task.index[1]), design, each, report)
        return {field.name: np.array(joined[field.name], float) for field in task.outputs}
    if task.model is None:
        return run(task, design, cells, report, targets, **vars(pace))
    reader = _Reader(task, design, cells.cells.size, report, targets)
    _fit_each(task, Sampler(design, cells, terms, task.preconditions, report), reader.read, pace)
    outputs = reader.outputs()
    screen(design, cells, report, outputs[task.fields[0].name] if task.along == "series" else None)
    return outputs


def keep(
    task: Task,
    design: Design,
    terms: Predictors | None,
    cube: Cube,
    report: Report,
    pace: RunOptions,
) -> FittedBlock:
    """The fits alone, which any task of the same model can read."""
    fits: list[tuple[Any, Place]] = []
    sampler = Sampler(design, cube, terms, task.preconditions, report)
    _fit_each(task, sampler, lambda state, place: fits.append((state, place)), pace)
    screen(design, cube, report, None)
    return FittedBlock(tuple(fits), (cube.cells.size,))


def _fit_each(
    task: Task, sampler: Sampler, use: Callable[[Any, Place], None], pace: RunOptions
) -> None:
    def fit(draw: Draw) -> None:
        assert task.model is not None
        if (drawn := draw()) is not None:
            sample, place = drawn
            use(task.model.fit(sample, place.report(sampler.report)), place)

    pace.run([partial(fit, draw) for draw in sampler.draws()])
    tell_of_repeats(sampler.report, sampler.repeats)


class _Reader:
    """Reads states, and puts their results in place. A cell's results lie side by side."""

    def __init__(
        self, task: Task, design: Design, cells: int, report: Report, targets: Targets | None
    ) -> None:
        assert task.model is not None
        self.task, self.model, self.design, self.report = task, task.model, design, report
        self.targets, self.cells = targets or Targets.none(design), cells
        self.results: dict[str, Floats] = {}

    def outputs(self) -> dict[str, Floats]:
        """A label comes as the number of its row in the design."""
        outputs = {field.name: self._output(field) for field in self.task.outputs}
        for x in (outputs[field.name] for field in self.task.outputs if field.units == "label"):
            found = np.nonzero(~np.isnan(x))
            x[found] = self.design.rows_at(x[found], found[-1])
        return {name: np.moveaxis(output, 0, -1) for name, output in outputs.items()}

    def _output(self, field: Field) -> Floats:
        """Made on first use, since one sample's result may serve as the whole of it."""
        if field.name not in self.results:
            shape = output_shape(self.task, field, self.design, self.targets)
            self.results.setdefault(field.name, np.full((self.cells, *shape), np.nan))
        return self.results[field.name]

    def read_kept(self, state: Any, place: Place) -> None:
        """The task may ask more of a series than its fit did."""
        suited = eligible(self.task.preconditions, place.design, place.report(self.report))
        if suited.any():
            self.read(state, place, None if suited.all() else suited)

    def read(self, state: Any, place: Place, suited: Bools | None = None) -> None:
        points, numbers = self._points(place)
        results = self.model.read(state, points, place.report(self.report))
        counts = np.diff(points.starts)
        is_whole = isinstance(numbers, slice) and self.cells == 1 and suited is None
        if self.task.along in ("rows", "x") and not is_whole:
            size = output_shape(self.task, self.task.fields[0], self.design, self.targets)[0]
            numbers = np.arange(size) if isinstance(numbers, slice) else numbers
            numbers = numbers + np.repeat(place.cells * size, counts)
        for field in self.task.outputs:
            along = self.task.along if field in self.task.fields else "series"
            values = np.asarray(results[field.name], float)
            if suited is not None:
                is_per_point = along in ("rows", "x")
                values = np.where(suited.repeat(counts) if is_per_point else suited, values, np.nan)
            if along == "series":
                self._output(field)[place.cells, place.series] = values
            elif along == "index":
                shape = len(self.task.index[1]), place.series.size
                self._output(field)[place.cells, :, place.series] = np.broadcast_to(values, shape).T
            elif is_whole:  # a copy, or a user who writes to the result would change the fit
                self.results[field.name] = np.broadcast_to(values, (1, points.x.size)).copy()
            else:
                self._output(field).reshape(-1)[numbers] = values
            if along == "rows" and place.copies is not None:
                rows, cells, originals = place.copies
                self._output(field)[cells, rows] = self._output(field)[cells, originals]

    def _points(self, place: Place) -> tuple[Points, Ints | slice]:
        """What a sample is read at, and which of the call's rows or targets those are."""
        design, targets = place.design, self.targets
        if self.task.along == "rows":
            return Points(design.x, design.starts), place.rows
        counts = np.diff(targets.starts)[place.series]
        starts, numbers = offsets(counts), None
        if counts.size == self.design.n_series and (place.cells == place.cells[0]).all():
            x = targets.x
        else:
            numbers = np.repeat(targets.starts[place.series] - starts[:-1], counts)
            numbers += np.arange(starts[-1])
            x = targets.x[numbers]
        answerable = np.isfinite(x) if self.model.beyond else _within(design, x, counts)
        runs = None
        if targets.runs is not None:
            runs = _own_runs(
                place, targets.runs[slice(None) if numbers is None else numbers], counts
            )
            answerable &= runs >= 0
        if not answerable.all():
            kept = np.flatnonzero(answerable)
            x, starts = x[kept], np.searchsorted(kept, starts)
            numbers = kept if numbers is None else numbers[kept]
            runs = None if runs is None else runs[kept]
        if np.array_equal(starts, design.starts) and np.array_equal(x, design.x):
            x = design.x
        chosen = slice(None) if numbers is None else numbers
        tables = targets.tables
        known = None if tables is None else tables.known(chosen, place.cells, np.diff(starts))
        baseline = None if targets.baseline is None else targets.baseline[place.series]
        return Points(x, starts, known, runs, baseline), chosen


def _within(design: Design, x: Floats, counts: Ints) -> Bools:
    """Whether points, of which each series has ``counts``, lie in their series' range."""
    low = -design.longest(-design.x[design.runs[:-1]])
    high = design.longest(design.x[design.runs[1:] - 1])
    if counts.size > 1:
        low, high = low.repeat(counts), high.repeat(counts)
    return (x >= low) & (x <= high)


def _own_runs(place: Place, runs: Ints, counts: Ints) -> Ints:
    """The call's runs as the sample's; -1 where a cell has no value of that member."""
    span, series = max(place.runs.max(), runs.max(initial=0)) + 1, np.arange(counts.size)
    held = place.design.to_runs(series) * span + place.runs
    wanted = series.repeat(counts) * span + runs
    found = np.searchsorted(held, wanted).clip(max=held.size - 1)
    return np.where((held[found] == wanted) & (runs >= 0), found, -1)
