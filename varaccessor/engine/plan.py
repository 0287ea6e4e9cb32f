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
from varaccessor.engine.tables import Tables, Targets
from varaccessor.engine.task import Field, Task
from varaccessor.engine.threads import RunOptions


@dataclass(frozen=True, eq=False)
class Placement:
    """The number of the series, or of a curve's target, at each place in a result; -1 for NaN."""

    series: Ints
    points: Ints | None
    """None if the targets are in their places already."""


_NOWHERE = Placement(np.empty(0, np.int64), None)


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
    terms: Tables | None = None
    targets: Targets | None = None
    places: Placement = _NOWHERE
    x_labels: Any = None
    """For ``Field.decode``."""

    def trailing(self, field: Field) -> tuple[int, ...]:
        """The shape of an output in each cell."""
        series, points = self.places.series.shape, self.places.points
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
        or else of the targets.
        """
        if isinstance(block, FittedBlock):
            cells = block.shape
            targets = self.targets and self.targets.filled(covariates, cells)
            outputs = Outputs(self.task, self.design, prod(cells), targets)
            results = run.read(block, outputs, report, options)
        else:
            batches, cells = self._batches(block, covariates, report, options)
            results = run.compute(batches, self.targets)
        return {f.name: self._shaped(f, results[f.name], cells) for f in self.task.outputs}

    def _batches(
        self, block: Any, covariates: Sequence[Floats], report: Report, options: RunOptions
    ) -> tuple[Batches, tuple[int, ...]]:
        """Also the shape of the cells."""
        task, cells = self.task, block.shape[: block.ndim - len(self.core_shape)]
        cube = Cube.of(self.as_numbers(block), len(self.core_shape), self.order)
        tables = self.terms if task.model or task.joining else None
        tables = tables and tables.filled(covariates, cells)
        return Batches(task, self.design, cube, tables, report, options), cells

    def _shaped(self, field: Field, output: Floats, cells: tuple[int, ...]) -> Any:
        along, trailing = self.task.along_of(field), self.trailing(field)
        if along == "x":
            output = _placed(output, self.places.points)
        elif along != "rows":
            output = _placed(np.moveaxis(output, -2, 0), self.places.series)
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
