"""A task applied to one block of cells: the whole of an array in memory, or one dask chunk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.engine import run
from varaccessor.engine.batches import Batches
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.outputs import Outputs
from varaccessor.engine.report import Namer, Report
from varaccessor.engine.run import FittedBlock
from varaccessor.engine.sample import Points, Regressors
from varaccessor.engine.task import Field, Task
from varaccessor.engine.threads import RunOptions


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a block needs beside its values, whose last axes have ``core_shape``."""

    task: Task
    design: Design
    order: Ints | None
    core_shape: tuple[int, ...]
    as_numbers: Callable[[Any], NDArray[Any]]
    """Makes a plain array of numbers of a block."""
    name: Namer
    known: Regressors | None
    breaks: Floats | None
    """These two are what a model is fitted with, as in a ``SeriesBlock``."""
    series_at: Ints
    """The number of the series at each place in a result; -1 for NaN."""
    points: Points | None = None
    points_at: Ints | None = None
    """The same for a curve's points; None if they are in their places already."""
    x_labels: Any = None
    """For ``Field.decode``."""

    def trailing(self, field: Field) -> tuple[int, ...]:
        """The shape of an output in each cell."""
        series, points = self.series_at.shape, self.points_at
        return {
            "series": series,
            "rows": self.core_shape,
            "x": self.core_shape if points is None else points.shape,
            "index": (*series, len(self.task.index[1])),
        }[self.task.along_of(field)]

    def keep(
        self, block: Any, covariates: Sequence[Floats], report: Report, options: RunOptions
    ) -> FittedBlock:
        """The fits of a block of values, which any task of the same model can read."""
        return run.fit(*self._batches(block, covariates, report, options))

    def apply(
        self, block: Any, covariates: Sequence[Floats], report: Report, options: RunOptions
    ) -> dict[str, Any]:
        """Each output, decoded, and shaped as the cells and then ``trailing``.

        A block holds values or their kept fits. The awaited ``covariates`` are those of the values,
        or else of the points.
        """
        if isinstance(block, FittedBlock):
            cells = block.shape
            points = self.points and self.points.filled(covariates, cells)
            outputs = Outputs(self.task, self.design, prod(cells), points)
            results = run.read(block, outputs, report, options)
        else:
            batches, cells = self._batches(block, covariates, report, options)
            results = run.compute(batches, self.points)
        return {f.name: self._shaped(f, results[f.name], cells) for f in self.task.outputs}

    def _batches(
        self, block: Any, covariates: Sequence[Floats], report: Report, options: RunOptions
    ) -> tuple[Batches, tuple[int, ...]]:
        """Also the shape of the cells."""
        task, cells = self.task, block.shape[: block.ndim - len(self.core_shape)]
        cube = Cube.of(self.as_numbers(block), len(self.core_shape), self.order)
        known = self.known if task.model or task.joining else None
        known = known and known.filled(covariates, cells)
        return Batches(task, self.design, cube, known, self.breaks, report, options), cells

    def _shaped(self, field: Field, output: Floats, cells: tuple[int, ...]) -> Any:
        along, trailing = self.task.along_of(field), self.trailing(field)
        if along == "x":
            output = _placed(output, self.points_at)
        elif along != "rows":
            output = _placed(np.moveaxis(output, -2, 0), self.series_at)
        elif self.order is not None:
            in_order, output = output, np.full((prod(trailing), prod(cells)), np.nan)
            output[self.order] = in_order
        return field.decode(np.moveaxis(output, -1, 0).reshape((*cells, *trailing)), self.x_labels)


def _placed(output: Floats, places: Ints | None) -> Floats:
    """The output's rows at their places, without a copy if they are there already."""
    if places is None or np.array_equal(places := places.ravel(), np.arange(len(output))):
        return output
    result = np.full((places.size, *output.shape[1:]), np.nan)
    result[places >= 0] = output[places[places >= 0]]
    return result
