"""The one labelled form: a variable of any container, ready for the engine and its warnings."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from math import prod
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._lazy import importing
from varaccessor._typing import Ints
from varaccessor.checks import coded_dates, row_order
from varaccessor.engine.plan import Plan
from varaccessor.engine.report import Report, RowNames
from varaccessor.engine.run import FittedBlock
from varaccessor.engine.task import Task
from varaccessor.engine.threads import RunOptions
from varaccessor.labels import values
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.clock import read_clock
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.layout import Layout
from varaccessor.labels.points import OutputPoints, locate_breaks, own_points
from varaccessor.labels.request import Request
from varaccessor.labels.values import Missing, label_text

COUNTER_NAMES = (None, "index", "Unnamed: 0", "")
"""Those of an x that only counts the rows."""
_NO_CODES = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class PreparedVariable:
    """Each of its cells holds the same series: one for each ``by`` label.

    A data variable of xarray is one of these. So is a whole frame, whose columns are the cells.
    """

    name: Hashable
    data: Any
    """Values whose axes are the cells' and then the rows', or their fits. Either may be lazy."""
    cells: Mapping[Hashable, int]
    rows: Mapping[Hashable, int]
    """The sizes of those axes. The layout numbers the rows in C order."""
    x: Any
    """The labels along the last axis of the rows."""
    layout: Layout
    covariates: Covariates
    """Over some of the same dimensions."""
    names: SeriesNames
    missing: Missing | None = None
    """What lazy values still hold in place of NaN."""
    is_fitted: bool = False

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return *self.cells, *self.rows

    @property
    def n_cells(self) -> int:
        return prod(self.cells.values())

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray | FittedBlock)

    def doubt_x(self, others: Iterable[tuple[Hashable, Any]], report: Report) -> None:
        """Warn of an x that is probably not meant. ``others`` might hold the times of a counter."""
        layout, axis = self.layout, self.layout.axis
        if axis.clock is not None or axis.sites is not None:
            return
        coded_dates.check(axis.raw, report)
        if axis.raw.dtype.kind == "i":
            likely = (one for one in others if read_clock(as_index(one[1][:8]).dropna()))
            parsed = (Axis.parse(labels, name) for name, labels in likely)
            times = [(one.name, one.present, one.raw) for one in parsed if one is not None]
            if times:
                row_order.check(layout.design, layout.order, times, report)

    def keep(self, task: Task, request: Request, report: Report) -> PreparedVariable:
        """With the fits of the task's model in place of the values."""
        plan, report = self._plan(task, request, _NO_CODES), self._enrol(report)
        awaited = self.covariates.awaited(self.cells, self.rows)
        if self.is_lazy or self.covariates.is_lazy:
            fits = dask_graph().keep_lazily(plan, self.data, awaited, report)
        else:
            fits = plan.keep(self.data, awaited, report, RunOptions(progress=request.progress))
        return replace(self, data=fits, is_fitted=True)

    def answer(
        self,
        task: Task,
        request: Request,
        report: Report,
        codes: Ints,
        points: OutputPoints | None = None,
    ) -> dict[str, Any]:
        """Each output, shaped as the cells and then as the ``by`` codes, rows or points.

        A curve without ``points`` lies along each series' distinct x.
        """
        layout, located, numbers = self.layout, None, None
        if points is not None:
            located, numbers = points.located(layout, task, request)
        elif task.along == "x":
            located = own_points(layout, request)
            numbers = None if layout.is_plain else np.arange(located.x.size)
        plan, labels = self._plan(task, request, codes), self._x_labels(task)
        plan = replace(plan, points=located, points_at=numbers, x_labels=labels)
        covariates, rows = (Covariates(), {}) if self.is_fitted else (self.covariates, self.rows)
        if points is not None and task.predicts:
            covariates, rows = points.covariates, points.sizes
        awaited, report = covariates.awaited(self.cells, rows), self._enrol(report)
        if self.is_lazy or covariates.is_lazy:
            return dask_graph().apply_lazily(plan, self.data, awaited, report)
        return plan.apply(self.data, awaited, report, RunOptions(progress=request.progress))

    def score(
        self,
        new: PreparedVariable,
        cells: Mapping[Hashable, Ints],
        task: Task,
        request: Request,
        report: Report,
    ) -> Any:
        """(y − mean) / sd of new readings, whose cells lie at these places among the fitted ones.

        Every fitted cell predicts, and the cells of the new readings are then picked.
        """
        covariates, picks = new.covariates, {}
        for dim, found in cells.items():
            if not np.array_equal(found, np.arange(self.cells[dim])):
                places = np.full(self.cells[dim], -1)
                places[found] = np.arange(found.size)
                if np.unique(found).size < found.size:
                    twins = covariates.at({dim: places[found]}).columns()
                    if not all(map(xr.Variable.equals, covariates.columns(), twins)):
                        raise ValueError(
                            "new has a series twice, with different covariates. Score each alone."
                        )
                picks[dim], covariates = found, covariates.at({dim: places})
        points = OutputPoints.at_rows(new.layout, new.rows, covariates)
        points = points.coded_as(self.layout, new.layout)
        task, dims = replace(task, choices=()), (*self.cells, *new.rows)
        outputs = self.answer(task, request, report, _NO_CODES, points)
        mean, sd = (
            xr.Variable(dims, outputs[name]).isel(picks).transpose(*new.dims).data
            for name in ("mean", "sd")
        )
        y = values.lazy_floats(new.data, new.name, new.missing) if new.is_lazy else new.data
        with np.errstate(all="ignore"):
            return cloneable((y - mean) / sd)

    def _plan(self, task: Task, request: Request, codes: Ints) -> Plan:
        layout, shape = self.layout, tuple(self.rows.values())
        order = layout.reordering
        if layout.axis.present.size > prod(shape):  # groups that overlap repeat the rows
            order = layout.order % prod(shape)
        as_numbers = partial(values.array_as_numbers, name=self.name, missing=self.missing)
        known, breaks = None, None
        if not self.is_fitted:
            breaks = locate_breaks(layout, request.breaks, request.break_units)
            dates = layout.dates if request.has_cycles and layout.axis.is_dated else None
            size = layout.design.x.size
            known = self.covariates.regressors(self.rows, layout.reordering, size, dates)
        design, series = layout.design, np.asarray(layout.series_of(codes))
        return Plan(task, design, order, shape, as_numbers, self.names, known, breaks, series)

    def _x_labels(self, task: Task) -> np.ndarray | None:
        """For a task that answers with labels: that of each row of the design, and a blank."""
        if not any(field.units == "label" for field in task.outputs):
            return None
        labels = as_index(self.x).take(self.layout.order % max(len(self.x), 1))
        if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "mM":
            return np.append(labels.to_numpy(), np.array("NaT", labels.dtype))
        if labels.dtype.kind in "iuf" and np.abs(labels.to_numpy(float)).max(initial=0) < 2**53:
            return np.append(labels.to_numpy(float), np.nan)
        return np.append(labels.to_numpy(object), np.array([None]))

    def _enrol(self, report: Report) -> Report:
        """The report's view on these series, which it can then name."""
        layout, series = self.layout, self.layout.design.n_series
        rows, absent = RowLabels(layout, self.names.shift_dim), layout.n_labels - series
        return report.enrol(series, self.n_cells, self.names, rows, absent=absent)


def cloneable(data: Any) -> Any:
    """For a result that was sliced or rechunked after the engine made it."""
    return dask_graph().cloneable(data) if hasattr(data, "dask") else data


def dask_graph() -> ModuleType:
    try:
        with importing:
            return import_module("varaccessor.chunks.graph")
    except ImportError as error:
        message = "Chunked data needs dask. Install the extra varaccessor[dask], or .load() it."
        raise ImportError(message) from error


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
        by = None if layout.by is None else layout.by.labels.take(layout.codes)
        return cls(by, cells, *others)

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


def _parts(index: pd.Index, position: int) -> list[str]:
    labels = index[position] if isinstance(index, pd.MultiIndex) else [index[position]]
    return [
        label_text(label) if name is None else f"{name}={label_text(label)}"
        for name, label in zip(index.names, labels, strict=True)
    ]


def _joined(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
