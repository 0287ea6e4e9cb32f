"""Running a task on each variable of a DataArray or Dataset."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._lazy import importing
from varaccessor.engine.plan import Plan
from varaccessor.engine.report import Report
from varaccessor.engine.run import EMPTY
from varaccessor.engine.task import Task
from varaccessor.labels import metadata, values
from varaccessor.labels.axis import Axis, check_size
from varaccessor.labels.keys import is_name, report_unlabelled
from varaccessor.labels.layout import Layout
from varaccessor.labels.missing import Missing
from varaccessor.labels.naming import RowLabels, SeriesNames, x_labels
from varaccessor.labels.request import Request
from varaccessor.labels.suspect_axis import (
    COUNTER_NAMES,
    note_coded_dates,
    note_contradicted_counter,
)
from varaccessor.labels.windows import with_calendar
from varaccessor.labels.xarray.frame import Answer, Frame
from varaccessor.labels.xarray.input import Core, Labelled, check_chunks, narrow, numbers, variables
from varaccessor.labels.xarray.keys import dim_labels, labels_of, stated_units
from varaccessor.labels.xarray.places import series_labels
from varaccessor.labels.xarray.tree import Node


def apply_xarray(obj: Labelled, task: Task, request: Request, node: Node | None = None) -> Labelled:
    if isinstance(obj, xr.Dataset) and not obj.data_vars and request.value is None:
        return xr.Dataset()
    check_chunks(obj)
    obj, report = narrow(obj, request), Report() if node is None else node.report
    core = Core.find(obj, request)
    report_unlabelled("group", [] if core.members is None else [core.members], report)
    report_unlabelled("by", [key.codes for key in core.by], report)
    if isinstance(obj, xr.DataArray):
        arrays = [obj]
    else:
        arrays = [obj[name] for name in variables(obj, core, request, report)]
    at, wanted = None, None
    if task.along == "x":
        axis = core.axis()
        at, wanted = (None, axis) if request.at is None else axis.read_targets(request.at)
    frame = Frame.around(obj, arrays, task, core, at)
    held = obj.variables if isinstance(obj, xr.Dataset) else obj.coords.variables
    times = [name for name, one in held.items() if one.dtype.kind in "MOUT"]
    source = obj if isinstance(obj, xr.Dataset) else obj.coords
    beside = [source[name] for name in times] if request.dim is None else []
    call = _Call(frame, request, wanted, report, len(arrays) == 1 and node is None, node, beside)
    result = frame.fill([call.apply(array) for array in arrays])
    if node is None:
        report.raise_errors()
        report.warn()
    return result


@dataclass(frozen=True)
class _Call:
    frame: Frame
    request: Request
    wanted: Axis | None
    """Where a curve is evaluated."""
    report: Report
    alone: bool
    node: Node | None
    beside: list[xr.DataArray]
    """The coordinates and variables that could hold times."""

    def apply(self, array: xr.DataArray) -> Answer:
        task, core = self.frame.task, self.frame.core
        core_dims = core.dims_of(array)
        cell_dims = tuple(dim for dim in array.dims if dim not in core_dims)
        if task.joint:  # the cells of a set are consecutive
            cell_dims = tuple(sorted(cell_dims, key=lambda dim: dim == self.request.between))
        data = numbers(array, (*cell_dims, *core_dims), self.report)
        cells, shape = data.shape[: len(cell_dims)], data.shape[len(cell_dims) :]
        in_memory = isinstance(data, np.ndarray)
        usable = ~np.isnan(data).ravel() if in_memory and not cells else None
        layout = with_calendar(core.layout(core_dims, usable), self.request.reach)
        self._note_suspects(array, layout)

        n_labels, missing = prod(core.by_shape), Missing.declared_by(array)
        if self.wanted is not None and self.request.at is not None:
            check_size(self.wanted.present.size, n_labels * (prod(cells) if in_memory else 1))
        grid = self.frame.grid(array)
        places, targets = grid.places(layout, self.wanted)
        axes = tuple(_cell_labels(array, dim) for dim in cell_dims)
        name = SeriesNames(series_labels(core, layout.codes), axes, self._variable_name(array))
        order = layout.order % prod(shape) if core.by and prod(shape) else layout.reordering
        as_numbers = partial(
            values.array_as_numbers, name=array.name, missing=None if in_memory else missing
        )
        labels = x_labels(task, labels_of(core.x), layout) if task.model else None
        plan = Plan(task, layout.design, order, targets, shape, places, as_numbers, name, labels)
        n_series = layout.design.n_series
        rows = RowLabels(layout, core_dims[-1])
        report = self.report.enrol(n_series, prod(cells), name, rows, absent=n_labels - n_series)
        outputs: dict[str, Any]
        if in_memory:
            outputs = plan.apply(data, report, threaded=True, progress=self.request.progress)
            outputs = {f.name: f.decode(outputs[f.name], labels) for f in task.outputs}
        else:
            outputs = _lazily(plan, data, report)

        strict = self.alone and task.along == "x" and not cells and not core.by
        if (
            not layout.design.x.size
            and not self.report.has_failures
            and (strict or not layout.axis.raw.size)
        ):
            self.report.fail(EMPTY, prod(cells))
        if strict:
            self.report.raise_errors(strict=True)
        x_units = layout.x_units or metadata.of_distances(stated_units(core.x))
        return Answer(array, cell_dims, grid.series_dims, outputs, x_units)

    def _note_suspects(self, array: xr.DataArray, layout: Layout) -> None:
        core, request = self.frame.core, self.request
        if warning := values.packed(array.attrs, array.name):
            self.report.note(warning)
        note_coded_dates(layout, self.report)
        is_counter = core.dim not in array.coords or core.dim in (*COUNTER_NAMES, "dim_0")
        if request.dim is None and is_counter:
            taken = [key for key in (request.group, request.by) if is_name(key)]
            along = [c for c in self.beside if c.dims == (core.dim,) and c.name not in taken]
            others = ((c.name, labels_of(c)) for c in along if c.chunks is None)
            note_contradicted_counter(layout, others, self.report)

    def _variable_name(self, array: xr.DataArray) -> Hashable:
        if self.node is not None:
            return f"{self.node.path}/{array.name}".removeprefix("./")
        return None if self.alone else array.name


def _cell_labels(array: xr.DataArray, dim: Hashable) -> pd.Index:
    index = dim_labels(array, dim)
    return index if index.nlevels > 1 else index.rename(dim)


def _lazily(plan: Plan, data: Any, report: Report) -> dict[str, Any]:
    try:
        with importing:
            from varaccessor.chunks.graph import apply_lazily
    except ImportError as error:
        message = "Chunked data needs dask. Install the extra varaccessor[dask], or .load() it."
        raise ImportError(message) from error
    return apply_lazily(plan, data, report)
