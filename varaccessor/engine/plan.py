"""A task applied to one block of cells: the whole of an array in memory, or one dask chunk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.design import Design
from varaccessor.engine.readings import Pace, evaluate
from varaccessor.engine.report import Namer, Report
from varaccessor.engine.tables import Targets
from varaccessor.engine.task import Field, Task


@dataclass(frozen=True, eq=False)
class Places:
    """The number of the series, or of a curve's target, at each place in a result; -1 for NaN."""

    series: Ints
    points: Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a block needs beside its values, whose last axes have ``core_shape``."""

    task: Task
    design: Design
    order: Ints | None
    targets: Targets | None
    core_shape: tuple[int, ...]
    places: Places
    as_numbers: Callable[[Any], NDArray[Any]]
    """Makes a plain array of numbers of a block."""
    name: Namer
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
        shapes = {"rows": self.core_shape, "x": self.places.points.shape, "series": series}
        return shapes.get(self.task.along, (*series, len(self.task.index[1])))

    def apply(
        self, block: NDArray[Any], report: Report, *, threaded: bool, progress: bool
    ) -> dict[str, Floats]:
        """Each output, shaped as the cells and then ``trailing``."""
        cells = block.shape[: block.ndim - len(self.core_shape)]
        cube = Cube.of(self.as_numbers(block), len(self.core_shape), self.order)
        pace = Pace(threaded, progress)
        outputs = evaluate(self.task, self.design, None, cube, report, self.targets, pace)
        shaped = {}
        for field in self.task.outputs:
            trailing, output = self.trailing(field), outputs[field.name]
            along = self.task.along if field in self.task.fields else "series"
            if along == "rows":
                output = restore_rows(output, self.order, prod(trailing))
            elif along == "x":
                output = _placed(output, self.places.points)
            elif along == "index":
                output = _placed(output.swapaxes(0, 1), self.places.series)
            else:
                output = _placed(output, self.places.series)
            shaped[field.name] = np.moveaxis(output, -1, 0).reshape((*cells, *trailing))
        return shaped


def _placed(output: Floats, places: Ints) -> Floats:
    """The output's rows at their places, without a copy if they are there already."""
    places = places.ravel()
    if np.array_equal(places, np.arange(len(output))):
        return output
    placed = np.full((places.size, *output.shape[1:]), np.nan)
    placed[places >= 0] = output[places[places >= 0]]
    return placed


def restore_rows(sorted_rows: Floats, order: Ints | None, size: int) -> Floats:
    """Row results in the input's order; NaN in the rows that were left out."""
    if order is None:
        return sorted_rows
    restored = np.full((size, sorted_rows.shape[1]), np.nan)
    restored[order] = sorted_rows
    return restored
