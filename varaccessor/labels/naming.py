"""What a warning calls a series, and a row."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.engine.report import RowNames
from varaccessor.engine.task import Task
from varaccessor.labels.axis import as_index
from varaccessor.labels.layout import Layout


@dataclass(frozen=True, eq=False)
class SeriesNames:
    """Names a series by its labels: ``'co2'``, ``site='a'`` or ``('sst', lat=10.0, lon=5.0)``."""

    by: pd.Index | None
    """The labels of each series of the design."""
    cells: tuple[pd.Index, ...]
    """The labels along each axis of the cells."""
    variable: Hashable = None
    shift_dim: Hashable = None
    """What the user's own ``shift`` must name; None in pandas."""

    @classmethod
    def of(cls, layout: Layout, cells: tuple[pd.Index, ...], *others: Hashable) -> SeriesNames:
        return cls(
            None if layout.by is None else layout.by.labels.take(layout.codes), cells, *others
        )

    def __call__(self, series: int, cell: int) -> str:
        parts = [] if self.variable is None else [label_text(self.variable)]
        if self.by is not None:
            parts += _parts(self.by, series)
        positions = np.unravel_index(cell, [len(axis) for axis in self.cells])
        for axis, position in zip(self.cells, positions, strict=True):
            parts += _parts(axis, int(position))
        return _joined(parts)

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return self.by, self.cells, self.variable


class RowLabels(RowNames):
    """Names a row by its x. Only tied rows are ever named, so other designs keep no labels."""

    def __init__(self, layout: Layout, dim: Hashable = None) -> None:
        self._layout = layout if layout.design.has_ties else None
        self._members = None if layout.group is None else layout.group.labels
        self.shift_axis = "" if dim is None else f"{dim}="

    def label(self, row: int) -> str:
        assert self._layout is not None
        axis = self._layout.axis
        if axis.sites is not None:
            return super().label(int(self._layout.order[row]))
        return label_text(axis.labels[np.count_nonzero(axis.present[: self._layout.order[row]])])

    def member(self, code: int) -> str:
        if self._members is None:
            return super().member(code)
        return _joined(_parts(self._members, code))

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return self.shift_axis, self._members


def x_labels(task: Task, x: Any, layout: Layout) -> np.ndarray | None:
    """For a task that answers with labels: that of each row of the design, and last a blank."""
    if not any(field.units == "label" for field in task.outputs):
        return None
    labels = as_index(x).take(layout.order % max(len(x), 1))
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "mM":
        return np.append(labels.to_numpy(), np.array("NaT", labels.dtype))
    if labels.dtype.kind in "iuf" and np.abs(labels.to_numpy(float)).max(initial=0) < 2**53:
        return np.append(labels.to_numpy(float), np.nan)
    return np.append(labels.to_numpy(object), np.array([None]))


def _parts(index: pd.Index, position: int) -> list[str]:
    labels = index[position] if isinstance(index, pd.MultiIndex) else [index[position]]
    return [
        label_text(label) if name is None else f"{name}={label_text(label)}"
        for name, label in zip(index.names, labels, strict=True)
    ]


def _joined(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def label_text(label: Any) -> str:
    if isinstance(label, float | np.floating) and len(str(label)) > 8 and abs(float(label)) < 1e4:
        return f"{label:.6g}"
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")
