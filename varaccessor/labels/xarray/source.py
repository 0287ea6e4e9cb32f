"""A DataArray or Dataset in the labelled form: its variables, each with the same series."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.checks import no_labels, undecoded
from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import values
from varaccessor.labels.keys import is_name
from varaccessor.labels.layout import with_calendar
from varaccessor.labels.matching import is_same, seen
from varaccessor.labels.metadata import check_new_readings, check_same_units, stated_units
from varaccessor.labels.request import Request
from varaccessor.labels.source import Extent, Named, Source, check_kind
from varaccessor.labels.values import Missing, label_text
from varaccessor.labels.variable import COUNTER_NAMES, PreparedVariable, SeriesNames
from varaccessor.labels.xarray.core import Core, Outline, bounds, narrow
from varaccessor.labels.xarray.keys import Labelled, XarrayAligner, dim_labels, labels_of
from varaccessor.labels.xarray.tree import Node
from varaccessor.labels.xarray.writer import XarrayWriter


@dataclass(frozen=True, eq=False)
class XarraySource(Source):
    writer = XarrayWriter
    core: Core
    coords: xr.Dataset
    outlines: dict[Hashable, Outline]
    from_dataset: bool
    is_alone: bool
    """Whether one variable is all that the call is about."""

    @classmethod
    def read(
        cls, obj: Labelled, request: Request, report: Report, node: Node | None = None
    ) -> XarraySource:
        obj = narrow(obj, request)
        core = Core.find(obj, request)
        no_labels.check("group", [] if core.group is None else [core.group.codes], report)
        no_labels.check("by", [key.codes for key in core.by], report)
        request.covariates.tell(report)
        arrays = analysed(obj, core, request, report)
        is_alone = len(arrays) == 1 and node is None

        def each() -> Iterator[PreparedVariable]:
            for array in arrays:
                name = f"{node.path}/{array.name}".removeprefix("./") if node else array.name
                variable = _prepare(array, core, request, None if is_alone else name, report)
                variable.doubt_x(_other_times(obj, core, request), report)
                yield variable

        is_single = is_alone and not core.by and arrays[0].ndim == len(core.dims_of(arrays[0]))
        outlines = {array.name: Outline.of(array, request.covariates.is_lazy) for array in arrays}
        coords, from_dataset = _coordinates(obj, arrays), isinstance(obj, xr.Dataset)
        return cls(request, each(), is_single, core, coords, outlines, from_dataset, is_alone)

    @classmethod
    def aligner(cls, obj: Labelled, request: Request) -> XarrayAligner:
        x = Core.find(narrow(obj, request), request).x
        return XarrayAligner(narrow(obj, replace(request, value=None)), obj.sizes, x)

    @classmethod
    def length(cls, obj: Labelled, request: Request) -> int:
        if isinstance(obj, xr.Dataset) and not obj.data_vars:
            return 0
        core = Core.find(narrow(obj, request), request)
        along_x = tuple(key for key in core.by if key.dim == core.dim)
        return replace(core, by=along_x).layout((core.dim,), None).length

    @property
    def extent(self) -> Extent:
        core, outlines = self.core, self.outlines.values()
        cells = sum(prod(core.cells_of(outline).values()) for outline in outlines)
        size = sum(prod(outline.sizes.values()) for outline in outlines)
        return Extent(list(self.outlines), core.x.name, core.n_labels * cells, size)

    def describe(
        self, variable: PreparedVariable, cell: tuple[int, ...]
    ) -> tuple[Named, Named, dict[Hashable, Any]]:
        x, places = self.core.x, zip(variable.cells, variable.names.cells, cell, strict=True)
        along, outline = (x.name, Outline.of(x).attrs), self.outlines[variable.name]
        return along, (outline.name, outline.attrs), {dim: axis[i] for dim, axis, i in places}

    def values_of(self, rows: Labelled, variable: PreparedVariable) -> np.ndarray:
        array = rows[variable.name] if isinstance(rows, xr.Dataset) else rows
        return array.transpose(*variable.dims).to_numpy().astype(np.float64, copy=False)

    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        check_kind(new, (xr.DataArray, xr.Dataset))
        dims = dict.fromkeys(dim for outline in self.outlines.values() for dim in outline.sizes)
        scalars = [dim for dim in dims if dim in new.coords and not new.coords[dim].ndim]
        new = new.expand_dims(scalars) if scalars else new
        scores = super().score(task, request, report, new, covariates)
        return scores.squeeze(scalars) if scalars else scores

    def loaded(self, *, persist: bool, **options: Any) -> XarraySource:
        outlines = {k: replace(o, is_lazy=o.is_lazy and persist) for k, o in self.outlines.items()}
        coords = self.coords.persist(**options) if persist else self.coords.compute(**options)
        return replace(super().loaded(persist=persist, **options), outlines=outlines, coords=coords)

    def _detached(self) -> XarraySource:
        """Labels are read now, since their file may change. Only a lazy fit keeps lazy ones."""
        core, coords = self.core, self.coords.copy()
        is_lazy = any(outline.is_lazy for outline in self.outlines.values())
        for variable in coords.variables.values():
            if variable.chunks is None or not is_lazy:
                variable.load()
        axes = tuple(axis.reset_coords(drop=True).compute() for axis in core.axes)
        request = replace(self.request.for_new_rows(*core.keys, core.ranges), dim=core.x.name)
        return replace(self, request=request, core=replace(core, axes=axes), coords=coords)

    def _partners(
        self, new: XarraySource
    ) -> Iterator[tuple[PreparedVariable, PreparedVariable, Mapping[Hashable, Ints]]]:
        places, own = np.zeros(1, np.int64), list(self.variables)
        if len(own) > 1 or len(new.outlines) > 1 or (self.from_dataset and new.from_dataset):
            names = (pd.Index(list(s.outlines), object, tupleize_cols=False) for s in (new, self))
            places = seen("the variable", *names)
        for readings, fitted in zip(new.variables, (own[place] for place in places), strict=True):
            ours, theirs = self.outlines[fitted.name], new.outlines[readings.name]
            check_new_readings(theirs.attrs.get("units"), ours.attrs.get("units"))
            if readings.cells.keys() != fitted.cells.keys():
                raise ValueError(
                    f"The fit has a series for each {list(fitted.cells)}, but new has the "
                    f"dimensions {list(theirs.sizes)}. Give it those of the fitted data."
                )
            keyed = [self.core.x.name, *filter(is_name, self.core.keys[0])]  # as x, or as members
            labels = {
                dim: (_labels(self.coords, ours, dim), _labels(new.coords, theirs, dim))
                for dim in fitted.dims
                if dim in fitted.cells or (dim in theirs.sizes and dim in keyed)
            }
            # Labels of new may go on from 0, 1, …, and positions against times are a TypeError.
            x_is_checked_later = self.core.dim in new.coords or fitted.layout.axis.clock is not None
            for dim, both in labels.items():
                if dim in self.coords and dim in new.coords:
                    units = stated_units(new.coords[dim]), stated_units(self.coords[dim])
                    check_same_units(f"The labels of new along {dim!r}", *units, "the fit's")
                elif not (dim == self.core.dim and x_is_checked_later):
                    _check_positions(dim, *both, dim in self.coords, dim in new.coords)
            yield fitted, readings, {d: seen(f"{d} =", *labels[d][::-1]) for d in fitted.cells}


def analysed(obj: Labelled, core: Core, request: Request, report: Report) -> list[xr.DataArray]:
    """The variables that a call means."""
    if isinstance(obj, xr.DataArray):
        return [obj]
    needed = {*core.sizes, *(key.dim for key in core.by)}
    along = {name: array for name, array in obj.data_vars.items() if needed <= set(array.dims)}
    if request.value is not None:
        if lacking := [name for name in request.value_names if name not in along]:
            dim = core.group_dim if core.dim in obj[lacking[0]].dims else core.dim
            raise ValueError(f"value={lacking[0]!r} lacks {dim!r}. {values.listing(along)}")
        return list(along.values())
    numeric, reasons, taken = [], [], (*bounds(obj), *request.covariates.taken)
    for array in (array for name, array in along.items() if name not in taken):
        if values.has_number_dtype(array.dtype) or values.holds_numbers(column := _sample(array)):
            numeric.append(array)
            continue
        reasons.append(values.not_numbers(column, array.name))
        if values.looks_numeric(column):
            report.note(undecoded.skipped_column(reasons[-1]))
    if not numeric:
        why = [f"The Dataset has no numeric variable along {core.dim!r}.", *reasons[:1]]
        raise TypeError(" ".join(why))
    return numeric


def numbers(array: xr.DataArray, dims: tuple[Hashable, ...], report: Report | None = None) -> Any:
    """The values as a NumPy array of numbers, or as a dask array that is checked by its dtype."""
    # A file is read before it is transposed, or xarray would index it into a second copy.
    data = values.magnitude(array.data)
    if array.chunks is None:
        data = data if hasattr(data, "transpose") else array.to_numpy()
        data = Missing.declared_by(array).hide(values.array_as_numbers(data, array.name), report)
    elif array.dtype.kind not in "iufO":
        raise TypeError(values.not_numbers(_sample(array), array.name))
    return data.transpose(array.get_axis_num(dims))


def _prepare(
    array: xr.DataArray, core: Core, request: Request, name: Hashable, report: Report
) -> PreparedVariable:
    """``name`` is what a warning calls the variable."""
    rows = {dim: array.sizes[dim] for dim in core.dims_of(array)}
    # The cells of a covariance's set are consecutive.
    cells = dict(sorted(core.cells_of(array).items(), key=lambda item: item[0] == request.between))
    request.covariates.check_dims(array.dims, array.name)
    data = numbers(array, (*cells, *rows), report)
    in_memory = isinstance(data, np.ndarray)
    usable = ~np.isnan(data).ravel() if in_memory and not cells else None
    layout = with_calendar(core.layout(tuple(rows), usable), request.reach)
    if warning := undecoded.packed(array.attrs, array.name):
        report.note(warning)
    axes = tuple(dim_labels(array, dim) for dim in cells)
    axes = tuple(a if a.nlevels > 1 else a.rename(dim) for a, dim in zip(axes, cells, strict=True))
    names = SeriesNames.of(layout, axes, name, list(rows)[-1])
    missing = None if in_memory else Missing.declared_by(array)
    x = None if request.is_field else labels_of(core.x)
    return PreparedVariable(
        array.name, data, cells, rows, x, layout, request.covariates, names, missing
    )


def _other_times(obj: Labelled, core: Core, request: Request) -> Iterator[tuple[Hashable, Any]]:
    """If the default x only counts the rows: the variables along it that might hold times."""
    is_counter = core.dim not in obj.coords or core.dim in (*COUNTER_NAMES, "dim_0")
    source = obj if isinstance(obj, xr.Dataset) else obj.coords
    taken = [key for key in (request.group, request.by) if is_name(key)]
    for name, one in source.variables.items() if request.dim is None and is_counter else ():
        is_loaded = one.dims == (core.dim,) and one.chunks is None
        if is_loaded and one.dtype.kind in "MOUT" and name not in taken:
            yield name, labels_of(source[name])


def _sample(array: xr.DataArray) -> pd.Series:
    """Values by which to judge an array. A lazy one shows only its dtype; objects are text."""
    if array.chunks is None:
        return pd.Series(array.to_numpy().ravel(), copy=False)
    return pd.Series([], dtype="string" if array.dtype.kind in "OSUT" else array.dtype)


def _coordinates(obj: Labelled, arrays: list[xr.DataArray]) -> xr.Dataset:
    """The object's, and the variable that describes the map's projection."""
    coords = obj.coords.to_dataset()
    if isinstance(obj, xr.Dataset):
        named = " ".join(str(array.attrs.get("grid_mapping", "")) for array in arrays)
        mappings = [name.rstrip(":") for name in named.split()]
        scalars = {name: obj[name].variable for name in mappings if name in obj.data_vars}
        coords = coords.assign_coords(scalars) if scalars else coords
    return coords


def _labels(coords: xr.Dataset, outline: Outline, dim: Hashable) -> pd.Index:
    return dim_labels(coords, dim) if dim in coords else pd.RangeIndex(outline.sizes[dim])


def _check_positions(dim: Hashable, ours: pd.Index, theirs: pd.Index, *labelled: bool) -> None:
    """A dimension without a coordinate matches only one that is numbered in the same way."""
    if not is_same(ours, theirs):
        fitted, new = (
            f"{len(one)} labels such as {label_text(one[0])}"
            if has and len(one)
            else f"the size {len(one)} and no labels"
            for one, has in zip((ours, theirs), labelled, strict=True)
        )
        raise ValueError(
            f"Along {dim!r} the fit has {fitted}, and new has {new}, so they cannot be matched. "
            "Give both a coordinate, or give new the fit's whole size."
        )
