"""A task applied to one block of cells: the whole of an array in memory, or one dask chunk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.readings import FittedBlock, RunOptions, evaluate, keep
from varaccessor.engine.report import Namer, Report
from varaccessor.engine.tables import Predictors, Targets
from varaccessor.engine.task import Field, Task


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
    terms: Predictors | None = None
    targets: Targets | None = None
    places: Placement = _NOWHERE
    x_labels: Any = None
    """For ``Field.decode``."""

    def parts(self) -> tuple[Any, ...]:
        """What defines the plan: its fields, without what the design has cached."""
        return tuple((vars(self) | {"design": replace(self.design)}).values())

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, self.parts()

    def trailing(self, field: Field) -> tuple[int, ...]:
        """The shape of an output in each cell."""
        series = self.places.series.shape
        if field not in self.task.fields:
            return series
        points = self.core_shape if self.places.points is None else self.places.points.shape
        shapes = {"rows": self.core_shape, "x": points, "series": series}
        return shapes.get(self.task.along, (*series, len(self.task.index[1])))

    def keep(
        self, block: Any, covariates: Sequence[Floats], report: Report, pace: RunOptions
    ) -> FittedBlock:
        """The fits of a block of values."""
        cells, cube, terms = self._read(block, covariates)
        return replace(keep(self.task, self.design, terms, cube, report, pace), shape=cells)

    def _read(
        self, block: Any, covariates: Sequence[Floats]
    ) -> tuple[tuple[int, ...], Cube, Predictors | None]:
        cells = block.shape[: block.ndim - len(self.core_shape)]
        cube = Cube.of(self.as_numbers(block), len(self.core_shape), self.order)
        return cells, cube, self.terms and self.terms.filled(covariates, cells)

    def apply(
        self, block: Any, covariates: Sequence[Floats], report: Report, pace: RunOptions
    ) -> dict[str, Floats]:
        """Each output, shaped as the cells and then ``trailing``.

        A block holds values or their kept fits. The awaited ``covariates`` are those of the values,
        or else of the targets.
        """
        if isinstance(block, FittedBlock):
            cells, targets = (
                block.shape,
                self.targets and self.targets.filled(covariates, block.shape),
            )
            outputs = evaluate(self.task, self.design, None, block, report, targets, pace)
        else:
            cells, cube, terms = self._read(block, covariates)
            outputs = evaluate(self.task, self.design, terms, cube, report, self.targets, pace)
        shaped = {}
        for field in self.task.outputs:
            trailing, output = self.trailing(field), outputs[field.name]
            along = self.task.along if field in self.task.fields else "series"
            if along == "rows":
                output = restore_rows(output, self.order, prod(trailing))
            elif along == "x":
                output = placed(output, self.places.points)
            elif along == "index":
                output = placed(output.swapaxes(0, 1), self.places.series)
            else:
                output = placed(output, self.places.series)
            shaped[field.name] = np.moveaxis(output, -1, 0).reshape((*cells, *trailing))
        return shaped


def placed(output: Floats, places: Ints | None) -> Floats:
    """The output's rows at their places, without a copy if they are there already."""
    if places is None or np.array_equal(places := places.ravel(), np.arange(len(output))):
        return output
    result = np.full((places.size, *output.shape[1:]), np.nan)
    result[places >= 0] = output[places[places >= 0]]
    return result


def restore_rows(sorted_rows: Floats, order: Ints | None, size: int) -> Floats:
    """Row results in the input's order; NaN in the rows that were left out."""
    if order is None:
        return sorted_rows
    restored = np.full((size, sorted_rows.shape[1]), np.nan)
    restored[order] = sorted_rows
    return restored
