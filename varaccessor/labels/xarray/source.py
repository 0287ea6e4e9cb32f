"""A DataArray or Dataset that has been read once: its values, or the fits made of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats
from varaccessor.engine.plan import Placement
from varaccessor.engine.readings import RunOptions
from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import metadata, values
from varaccessor.labels.axis import Axis, check_size
from varaccessor.labels.covariates import Covariates, lazy_floats
from varaccessor.labels.keys import is_name, report_unlabelled
from varaccessor.labels.matching import seen
from varaccessor.labels.naming import x_labels
from varaccessor.labels.quantities import check_same_units
from varaccessor.labels.request import Request
from varaccessor.labels.source import (
    SCORE,
    Extent,
    Source,
    check_kind,
    conclude,
    first_failure,
    reporting,
)
from varaccessor.labels.suspect_axis import (
    COUNTER_NAMES,
    note_coded_dates,
    note_contradicted_counter,
)
from varaccessor.labels.terms import Columns, Wanted, own_targets
from varaccessor.labels.xarray.covariates import XarrayAligner
from varaccessor.labels.xarray.frame import Answer, Frame, coordinates
from varaccessor.labels.xarray.held import Held, loaded
from varaccessor.labels.xarray.input import Core, Labelled, Outline, check_chunks, narrow, variables
from varaccessor.labels.xarray.keys import labels_of, stated_units
from varaccessor.labels.xarray.places import series_labels
from varaccessor.labels.xarray.tree import Node


def apply_xarray(obj: Labelled, task: Task, request: Request, node: Node | None = None) -> Labelled:
    if isinstance(obj, xr.Dataset) and not obj.data_vars and request.value is None:
        return xr.Dataset()
    with reporting(node) as report:
        source = XarraySource.read(obj, request, report, node)
        return source.answer(task, request, report)


def read_covariates(obj: Labelled, request: Request, given: Any) -> Covariates:
    return Covariates.read(given, _aligner(obj, request))


def _aligner(obj: Labelled, request: Request) -> XarrayAligner:
    check_chunks(obj)
    x = Core.find(narrow(obj, request), request).x
    return XarrayAligner(narrow(obj, replace(request, value=None)), obj.sizes, x)


@dataclass(frozen=True, eq=False)
class XarraySource(Source):
    request: Request
    core: Core
    coords: xr.Dataset
    outlines: list[Outline]
    held: Iterable[Held]
    """Values are read as their turn comes, so that a file's variables are not all in memory."""
    from_dataset: bool
    is_alone: bool
    """Whether one variable is all that the call is about."""
    failure: str | None = None
    """Why a kept fit is missing, if it is; None before any is kept."""

    @classmethod
    def read(
        cls, obj: Labelled, request: Request, report: Report, node: Node | None = None
    ) -> XarraySource:
        check_chunks(obj)
        obj = narrow(obj, request)
        core = Core.find(obj, request)
        report_unlabelled("group", [] if core.members is None else [core.members], report)
        report_unlabelled("by", [key.codes for key in core.by], report)
        request.covariates.tell(report)
        if isinstance(obj, xr.DataArray):
            arrays = [obj]
        else:
            arrays = [obj[name] for name in variables(obj, core, request, report)]
        is_alone = len(arrays) == 1 and node is None

        def each() -> Iterator[Held]:
            for array in arrays:
                name = (
                    array.name if node is None else f"{node.path}/{array.name}".removeprefix("./")
                )
                held = Held.read(array, core, request, None if is_alone else name, report)
                _note_suspects(obj, array, core, held, request, report)
                yield held

        is_lazy = request.covariates.is_lazy
        outlines = [Outline.of(array, is_lazy) for array in arrays]
        coords, from_dataset = coordinates(obj, arrays), isinstance(obj, xr.Dataset)
        return cls(request, core, coords, outlines, each(), from_dataset, is_alone)

    def keep(self, task: Task, report: Report) -> XarraySource:
        held, core = [], self.core
        for one in self.held:
            held.append(one.keep(task, report, RunOptions(progress=self.request.progress)))
            conclude(report, one.layout, strict=False, cells=one.cells)
        request = self.request.for_new_rows(*core.keys)
        request = replace(request, dim=core.x.name)
        kept = replace(self, request=request, held=held, failure=first_failure(report))
        shared = [part for one in held for part in (one.data, one.layout.design, one.plan.order)]
        return deepcopy(kept, {id(one): one for one in (*shared, request.covariates)})

    @property
    def is_lazy(self) -> bool:
        return any(one.is_lazy for one in self.held)

    def loaded(self, *, persist: bool, **options: Any) -> XarraySource:
        held = loaded(list(self.held), persist=persist, **options)
        outlines = [replace(one, is_lazy=one.is_lazy and persist) for one in self.outlines]
        return replace(self, held=held, outlines=outlines)

    def answer(self, task: Task, request: Request, report: Report, covariates: Any = None) -> Any:
        at_rows, at, wanted = task.along == "x" and request.is_at_rows, None, None
        if task.along == "x" and request.at is not None and not at_rows:
            at, wanted = self.core.axis().read_targets(request.at)
        frame = self._frame(replace(task, along="rows") if at_rows else task, at)
        new = self._new_covariates(frame, covariates) if task.predicts else None
        if new is not None and new.is_lazy:
            frame = replace(frame, outlines=[replace(o, is_lazy=True) for o in self.outlines])
        each = zip(self.held, frame.outlines, strict=True)
        answers = [self._answer(*one, frame, task, request, report, wanted, new) for one in each]
        return frame.fill(answers, request.attrs)

    def _frame(self, task: Task, at: pd.Index | None = None) -> Frame:
        kind = self.from_dataset, self.is_alone
        return Frame.around(self.coords, self.outlines, task, self.core, at, *kind)

    def _new_covariates(self, frame: Frame, given: Any) -> Covariates:
        own = self.request.covariates
        if given is None and frame.task.along == "rows":
            return own
        sizes = {d: n for outline in frame.outlines for d, n in frame.sizes(outline).items()}
        x = self.core.x if frame.new_dim is None else frame.coords[frame.new_dim]
        return own.read_alike(given, XarrayAligner(frame.coords, sizes, x), self.extent.names)

    def _answer(
        self,
        held: Held,
        outline: Outline,
        frame: Frame,
        task: Task,
        request: Request,
        report: Report,
        axis: Axis | None,
        new: Covariates | None,
    ) -> Answer:
        layout, grid = held.layout, frame.grid(outline)
        columns = held.columns if self.failure is None else Columns()
        if new is not None:
            columns = Columns(new, held.cell_dims, frame.own_sizes(outline))
            columns.check_dims(outline.name)
        targets, points = None, None
        if task.along == "x":
            if axis is not None:
                cells = 1 if held.is_lazy else held.cells
                *others, size = frame.own_sizes(outline).values()
                check_size(size, prod(others) * cells)
            if axis is None and layout.is_plain and not task.predicts:
                targets = own_targets(layout, request)[0]
            else:
                wanted = grid.wanted(frame.own_sizes(outline), layout, axis)
                wanted = replace(wanted, columns=columns)
                targets, points = wanted.targets(layout, task, request)
        labels = x_labels(task, labels_of(self.core.x), layout) if task.model else None
        places = Placement(grid.series(layout), points)
        plan = replace(held.plan, task=task, targets=targets, places=places, x_labels=labels)
        outputs = held.apply(plan, columns, report, RunOptions(progress=request.progress))
        strict = self.is_alone and task.is_curve and not held.cell_dims and not self.core.by
        if self.failure is None or strict:
            conclude(report, layout, strict=strict, cells=held.cells, failure=self.failure or "")
        x_units = layout.x_units or metadata.of_distances(stated_units(self.core.x))
        return Answer(outline, held.cell_dims, grid.series_dims, outputs, x_units, task.per)

    @property
    def extent(self) -> Extent:
        series = prod(self.core.by_shape) * sum(held.cells for held in self.held)
        size = sum(prod(outline.sizes.values()) for outline in self.outlines)
        return Extent([outline.name for outline in self.outlines], self.core.x.name, series, size)

    def glance(self, task: Task) -> dict[str, Floats]:
        parts = []
        for held in self.held:
            places = Placement(np.arange(held.layout.design.n_series), None)
            plan = replace(held.plan, task=task, places=places)
            parts.append(plan.apply(held.data, (), Report(), RunOptions(progress=False)))
        labels = (len(task.index[1]),) if task.along == "index" else ()
        return {
            f.name: np.concatenate([part[f.name].reshape(-1, *labels) for part in parts]).T
            for f in task.fields
        }

    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        check_kind(new, (xr.DataArray, xr.Dataset))
        dims = dict.fromkeys(dim for outline in self.outlines for dim in outline.sizes)
        scalars = [dim for dim in dims if dim in new.coords and not new.coords[dim].ndim]
        new = new.expand_dims(scalars) if scalars else new
        asked = request.as_new(keeps_value=isinstance(new, xr.Dataset))
        found = request.covariates.read_alike(covariates, _aligner(new, asked), self.extent.names)
        theirs = XarraySource.read(new, replace(asked, covariates=found), report)
        frame = theirs._frame(SCORE)
        if len(self.outlines) == len(theirs.outlines) == 1 and not (
            self.from_dataset and theirs.from_dataset
        ):
            partners = np.zeros(1, np.int64)
        else:
            names = (
                pd.Index([o.name for o in s.outlines], object, tupleize_cols=False)
                for s in (theirs, self)
            )
            partners = seen("the variable", *names)
        own, answers = list(self.held), []
        for held, partner in zip(theirs.held, partners, strict=True):
            check_same_units(*(one.outline.attrs.get("units") for one in (own[partner], held)))
            scores = self._scores(own[partner], held, theirs.core, task, request, report)
            series_dims = frame.grid(held.outline).series_dims
            answers.append(Answer(held.outline, own[partner].cell_dims, series_dims, scores, None))
        result = frame.fill(answers, request.attrs)
        return result.squeeze(scalars) if scalars else result

    def _scores(
        self, own: Held, new: Held, core: Core, task: Task, request: Request, report: Report
    ) -> dict[str, Any]:
        """Predictions are made in every fitted cell, and those of the new cells are then picked."""
        if {*new.cell_dims} != {*own.cell_dims}:
            raise ValueError(
                f"The fit has a series for each {list(own.cell_dims)}, but new has the dimensions "
                f"{list(new.outline.sizes)}. Give it those of the fitted data."
            )
        columns, cells = replace(new.columns, cell_dims=own.cell_dims), {}
        theirs = dict(zip(new.cell_dims, new.plan.name.cells, strict=True))  # type: ignore[attr-defined]
        for dim, labels in zip(own.cell_dims, own.plan.name.cells, strict=True):  # type: ignore[attr-defined]
            found = seen(f"{dim} =", theirs[dim], labels)
            if not np.array_equal(found, np.arange(len(labels))):
                cells[dim], columns = found, columns.for_cells(dim, found, len(labels))
        by = [series_labels(one, np.arange(prod(one.by_shape))) for one in (self.core, core)]
        wanted = Wanted.new_rows(own.layout, new.layout, (by[0], by[1]), columns)
        targets, points = wanted.targets(own.layout, task, request)
        task, dims = replace(task, choices=()), (*own.cell_dims, *columns.sizes)
        places = Placement(np.empty(0, np.int64), points.reshape(new.plan.core_shape))
        plan = replace(own.plan, task=task, targets=targets, places=places)
        outputs = own.apply(plan, columns, report, RunOptions(progress=request.progress))
        mean, sd = (xr.Variable(dims, outputs[name]).isel(cells).data for name in ("mean", "sd"))
        y = lazy_floats(new.data, new.outline.name, new.missing) if new.is_lazy else new.data
        y = xr.Variable((*new.cell_dims, *columns.sizes), y).transpose(*dims).data
        with np.errstate(all="ignore"):
            return {"score": (y - mean) / sd}


def _note_suspects(
    obj: Labelled, array: xr.DataArray, core: Core, held: Held, request: Request, report: Report
) -> None:
    if warning := values.packed(array.attrs, array.name):
        report.note(warning)
    note_coded_dates(held.layout, report)
    is_counter = core.dim not in array.coords or core.dim in (*COUNTER_NAMES, "dim_0")
    if request.dim is None and is_counter:
        source = obj if isinstance(obj, xr.Dataset) else obj.coords
        taken = [key for key in (request.group, request.by) if is_name(key)]
        times = [
            source[name]
            for name, one in source.variables.items()
            if one.dtype.kind in "MOUT" and one.dims == (core.dim,) and name not in taken
        ]
        others = ((one.name, labels_of(one)) for one in times if one.chunks is None)
        note_contradicted_counter(held.layout, others, report)
