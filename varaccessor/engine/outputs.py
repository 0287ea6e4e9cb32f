"""Collects the results of a call's batches."""

from collections.abc import Callable

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.design import LONG, Design
from varaccessor.engine.index import BatchIndex, expand
from varaccessor.engine.sample import Points
from varaccessor.engine.task import Field, Results, Task


class Outputs:
    """Every output of a task, with the cells on the last axis; NaN where there is no answer."""

    def __init__(
        self, task: Task, design: Design, cells: int, points: Points | None = None
    ) -> None:
        self.task, self.design, self.cells, self.points = task, design, cells, points
        self._arrays: dict[str, Floats] = {}

    def __getitem__(self, field: Field) -> Floats:
        """Made on first use, since one batch's result may serve as the whole of it."""
        if field.name not in self._arrays:
            # Laid out as the results come: cell by cell, or for a wide tile row by row.
            by_cell = self.task.model or self.task.joint
            blank = np.full(self._shape(field), np.nan, order="F" if by_cell else "C")
            self._arrays.setdefault(field.name, blank)
        return self._arrays[field.name]

    def _shape(self, field: Field) -> tuple[int, ...]:
        return {
            "series": (self.design.n_series, self.cells),
            "rows": (self.design.x.size, self.cells),
            "x": (self.points.x.size if self.points else 0, self.cells),
            "index": (len(self.task.index[1]), self.design.n_series, self.cells),
        }[self.task.along_of(field)]

    def fill(self, index: BatchIndex, answer: Callable[[Points], Results]) -> None:
        """Ask for a batch's results at the points where they are wanted, and put them in place."""
        task, design = self.task, index.design
        if task.along == "rows":
            points, numbers = Points(design.x, design.starts), index.rows
        elif self.points is not None:
            points, numbers = self.points.of_batch(index, self.design, beyond=task.predicts)
        else:
            points, numbers = Points(np.empty(0), np.zeros_like(design.starts)), slice(0, 0)
        results, places = answer(points), None
        for field in task.outputs:
            along, values = task.along_of(field), np.asarray(results[field.name], float)
            values = values[..., None] if task.model else values
            if along in ("series", "index"):
                self[field][..., index.series[:, None], index.cells] = values
            elif isinstance(numbers, slice) and self._shape(field) == (points.x.size, 1):
                # A fit keeps its arrays, and a user who writes to the result must not change them.
                is_own = points.x.size >= LONG and not task.model
                whole = values if is_own else np.broadcast_to(values, (points.x.size, 1)).copy()
                self._arrays[field.name] = whole
            else:
                places = places or (
                    expand(numbers)[:, None],
                    index.cells_of(np.diff(points.starts)),
                )
                self[field][places] = values
            for _, cells, copies, originals in index.repeats if along == "rows" else ():
                self[field][copies[:, None], cells] = self[field][originals[:, None], cells]

    def finished(self) -> dict[str, Floats]:
        """By name. A label comes as the number of its row in the design."""
        for x in (self[field] for field in self.task.outputs if field.units == "label"):
            found = np.nonzero(~np.isnan(x))
            x[found] = self.design.rows_at(x[found], found[-2])
        return {field.name: self[field] for field in self.task.outputs}
