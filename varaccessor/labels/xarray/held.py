"""One variable of an xarray object, ready for the engine: its values, or their fits."""

from __future__ import annotations

from collections.abc import Hashable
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
from varaccessor.engine.plan import Plan
from varaccessor.engine.readings import FittedBlock, RunOptions
from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import values
from varaccessor.labels.layout import Layout
from varaccessor.labels.missing import Missing
from varaccessor.labels.naming import RowLabels, SeriesNames
from varaccessor.labels.request import Request
from varaccessor.labels.terms import Columns, terms_of
from varaccessor.labels.windows import with_calendar
from varaccessor.labels.xarray.input import Core, Outline, numbers
from varaccessor.labels.xarray.keys import dim_labels
from varaccessor.labels.xarray.places import series_labels


@dataclass(frozen=True, eq=False)
class Held:
    outline: Outline
    layout: Layout
    columns: Columns
    plan: Plan
    """Without a task."""
    data: Any
    """Values whose axes are the cells' and then the core's, or their fits; either may be lazy."""
    absent: int
    """How many ``by`` labels have no rows."""
    missing: Missing | None
    """What lazy values still hold in place of NaN."""

    @classmethod
    def read(
        cls, array: xr.DataArray, core: Core, request: Request, name: Hashable, report: Report
    ) -> Held:
        """``name`` is what a warning calls the variable."""
        core_dims = core.dims_of(array)
        cell_dims = tuple(dim for dim in array.dims if dim not in core_dims)
        # The cells of a covariance's set are consecutive.
        cell_dims = tuple(sorted(cell_dims, key=lambda dim: dim == request.between))
        columns = Columns(request.covariates, cell_dims, {d: array.sizes[d] for d in core_dims})
        columns.check_dims(array.name)
        data = numbers(array, (*cell_dims, *core_dims), report)
        in_memory, shape = isinstance(data, np.ndarray), data.shape[len(cell_dims) :]
        usable = ~np.isnan(data).ravel() if in_memory and not cell_dims else None
        layout = with_calendar(core.layout(core_dims, usable), request.reach)
        axes = tuple(_cell_labels(array, dim) for dim in cell_dims)
        names = SeriesNames(series_labels(core, layout.codes), axes, name)
        order = layout.order % prod(shape) if core.by and prod(shape) else layout.reordering
        missing = None if in_memory else Missing.declared_by(array)
        as_numbers = partial(values.array_as_numbers, name=array.name, missing=missing)
        terms = terms_of(layout, request, columns)
        plan = Plan(Task(), layout.design, order, shape, as_numbers, names, terms)
        absent = prod(core.by_shape) - layout.design.n_series
        return cls(Outline.of(array), layout, columns, plan, data, absent, missing)

    @property
    def cell_dims(self) -> tuple[Hashable, ...]:
        return self.columns.cell_dims

    @property
    def cells(self) -> int:
        return prod(self.outline.sizes[dim] for dim in self.cell_dims)

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray | FittedBlock)

    def apply(
        self, plan: Plan, columns: Columns, report: Report, pace: RunOptions
    ) -> dict[str, Any]:
        """Each output. ``columns`` are the covariates of the values, or else of the targets."""
        report = self._enrol(report)
        if self.is_lazy or columns.is_lazy:
            return _graph().apply_lazily(plan, self.data, columns.awaited(), report)
        outputs = plan.apply(self.data, columns.awaited(), report, pace)
        return {f.name: f.decode(outputs[f.name], plan.x_labels) for f in plan.task.outputs}

    def keep(self, task: Task, report: Report, pace: RunOptions) -> Held:
        plan, awaited, report = (
            replace(self.plan, task=task),
            self.columns.awaited(),
            self._enrol(report),
        )
        if self.is_lazy or self.columns.is_lazy:
            kept = _graph().keep_lazily(plan, self.data, awaited, report)
        else:
            kept = plan.keep(self.data, awaited, report, pace)
        return replace(self, plan=replace(self.plan, terms=None), data=kept)

    def _enrol(self, report: Report) -> Report:
        rows = RowLabels(self.layout, list(self.columns.sizes)[-1])
        series = self.layout.design.n_series
        return report.enrol(series, self.cells, self.plan.name, rows, absent=self.absent)


def loaded(held: list[Held], *, persist: bool, **options: Any) -> list[Held]:
    """All in one pass of the scheduler, since variables may share their input."""
    lazy = [one for one in held if one.is_lazy]
    fits = iter(_graph().load_fits([one.data for one in lazy], persist, options) if lazy else ())
    return [replace(one, data=next(fits)) if one.is_lazy else one for one in held]


def _cell_labels(array: xr.DataArray, dim: Hashable) -> pd.Index:
    index = dim_labels(array, dim)
    return index if index.nlevels > 1 else index.rename(dim)


def _graph() -> ModuleType:
    try:
        with importing:
            return import_module("varaccessor.chunks.graph")
    except ImportError as error:
        message = "Chunked data needs dask. Install the extra varaccessor[dask], or .load() it."
        raise ImportError(message) from error
