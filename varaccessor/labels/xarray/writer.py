"""The engine's outputs as a DataArray or Dataset, with its names, coordinates and attributes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.engine.task import Field, Task
from varaccessor.labels import metadata
from varaccessor.labels.axis import Axis, check_size
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.metadata import stated_units
from varaccessor.labels.points import OutputPoints
from varaccessor.labels.request import Request
from varaccessor.labels.source import Answers
from varaccessor.labels.variable import PreparedVariable
from varaccessor.labels.xarray.core import Core, Outline
from varaccessor.labels.xarray.keys import DimKey, Labelled, XarrayAligner, as_coordinates, new_axis

if TYPE_CHECKING:
    from varaccessor.labels.xarray.source import XarraySource

# CF's attributes that name other variables, some after a role: "a: level ps: pressure".
_REFERENCES = {"bounds", "climatology", "formula_terms", "cell_measures", "ancillary_variables"}


class ResultGrid:
    """The dimensions of a result beside its cells, and the ``by`` code at each of their points.

    As in ``groupby(...).map``, each key of ``by`` becomes a dimension, unless the result keeps the
    dimension that the key lies along: there each position takes the answer of its own label.
    """

    def __init__(self, core: Core, kept: tuple[Hashable, ...], of_members: bool = False) -> None:
        for key in core.by:
            if key.dim in kept and len(key.codes) > 1:
                raise ValueError(
                    f"The groups of by={key.name!r} overlap, so a result along {key.dim!r} would "
                    "have two values at one point. Use groups that do not, or for a curve give at=."
                )
        self.core, self.kept = core, kept
        """``kept`` are the input's dimensions that stay."""
        by, along = [key for key in core.by if key.dim not in kept], {key.dim for key in core.by}
        self.series_dims = (*(key.name for key in by), *(dim for dim in kept if dim in along))
        """Those along which the series changes."""
        self.member = _member_key(core) if of_members else None
        self.keys = by if self.member is None else [*by, self.member]
        """Those that become dimensions."""
        self.dims = (*(key.name for key in self.keys), *kept)

    def codes(self) -> xr.Variable:
        """At each point of ``series_dims``; -1 for none."""
        codes = xr.Variable((), 0)
        for key in self.core.by:
            if key.dim in self.kept:
                own = xr.Variable((key.dim,), key.codes[0])
            else:
                own = xr.Variable((key.name,), np.arange(key.labels.size))
            # By hand, since the user may have set arithmetic_broadcast=False.
            sizes = {**codes.sizes, **own.sizes}
            codes, own = codes.set_dims(sizes), own.set_dims(sizes)
            codes = (codes * key.labels.size + own).where((codes >= 0) & (own >= 0), -1)
        return codes.transpose(*self.series_dims)

    def points(
        self, sizes: dict[Hashable, int], axis: Axis, covariates: Covariates
    ) -> OutputPoints:
        """A curve's places, whose ``sizes`` end with that of the axis."""
        core, along, members = self.core, list(sizes)[-1], None
        if self.member is not None:
            members = xr.Variable((self.member.name,), np.arange(self.member.labels.size))
        elif core.group is not None and core.group_dim in self.kept:
            members = xr.Variable((core.group_dim,), core.group.codes)
        parts = xr.Variable((along,), np.arange(sizes[along])), self.codes(), members
        picks, codes, own = (None if part is None else part.set_dims(sizes).data for part in parts)
        return OutputPoints(sizes, axis, picks, codes, own, covariates)  # type: ignore[arg-type]


def _member_key(core: Core) -> DimKey:
    """For members that lie along x itself."""
    assert core.group is not None
    labels = core.group.labels
    if labels.nlevels > 1:
        labels = pd.Index([", ".join(map(str, parts)) for parts in labels], name="member")
    is_text = labels.inferred_type == "string"
    axis = xr.Variable((labels.name,), np.array(labels, str) if is_text else labels)
    return DimKey(core.dim, core.group.codes[None], axis)


class XarrayWriter:
    """The coordinates are made first, so that a clash of names wastes no work."""

    def __init__(self, source: XarraySource, task: Task, request: Request, covariates: Any) -> None:
        self.source, self.core, self.outlines = source, source.core, source.outlines
        self.request, self.axis = request, None
        at_rows = task.along == "x" and request.is_at_rows
        self.task = task = replace(task, along="rows") if at_rows else task
        self.fields = tuple(field for field in task.fields if field != task.own_labels)
        self.new_dim: Hashable = None
        """The dimension that the result gains."""
        labels, first = None, next(iter(self.outlines.values()))
        if task.along == "x" and request.at is not None:
            at, self.axis = self.core.axis().read_targets(request.at)
            self.new_dim, labels = self.core.x.name, new_axis(self.core.x.name, at, self.core.x)
        elif task.own_labels is not None:  # which can index the result of one series alone
            is_one = source.is_alone and self._has_choices_as_attrs(first)
            self.new_dim = task.index[0] + ("" if is_one else "_point")
        elif task.along == "index":
            self.new_dim = task.index[0]
            labels = xr.Variable(task.index[0], np.array(task.index[1]))
        self.grids = {name: self._grid(array) for name, array in self.outlines.items()}
        self.orders = {name: self._order(array) for name, array in self.outlines.items()}
        self.coords = self._coordinates(self.grids[first.name], labels)
        self.covariates = self._covariates(covariates) if task.predicts else Covariates()
        if self.covariates.is_lazy:
            self.outlines = {key: replace(one, is_lazy=True) for key, one in self.outlines.items()}

    def codes(self, variable: PreparedVariable) -> Ints:
        return self.grids[variable.name].codes().data

    def points(self, variable: PreparedVariable) -> OutputPoints | None:
        outline, layout = self.outlines[variable.name], variable.layout
        sizes = self._own_sizes(outline)
        self.covariates.check_dims((*variable.cells, *sizes), variable.name)
        if self.axis is not None:
            *others, size = sizes.values()
            check_size(size, prod(others) * (1 if variable.is_lazy else variable.n_cells))
        elif layout.is_plain and not self.task.predicts:
            return None
        return self.grids[outline.name].points(sizes, self.axis or layout.axis, self.covariates)

    def write(self, answers: Answers) -> Labelled:
        fields, choices, attrs = {}, {}, dict(self.request.attrs)
        for variable, outputs in answers:
            array, task, settings = self.outlines[variable.name], self.task, {}
            grid = self.grids[array.name]
            own_dims = grid.dims if self.new_dim is None else (*grid.dims, self.new_dim)
            if self._has_choices_as_attrs(array):
                settings = self._settings(variable, outputs)
                attrs |= {self._prefixed(array, name): value for name, value in settings.items()}
            else:
                for choice in task.choices:
                    one = self._labelled(variable, choice, outputs[choice.name], grid.series_dims)
                    choices[self._prefixed(array, choice.name)] = one
            for field in task.fields:
                one = self._labelled(variable, field, outputs[field.name], own_dims)
                if field == task.own_labels:
                    choices[self._labels_name(array)] = one
                else:
                    one.attrs |= settings | (self._label_attrs if field.units == "label" else {})
                    fields[self._field_name(array, field)] = one
        coords = (self.coords.assign_coords(choices) if choices else self.coords).coords
        if self.source.from_dataset or len(fields) > 1:
            return xr.Dataset(fields, coords, attrs)
        ((name, one),) = fields.items()
        return xr.DataArray(one, coords, name=name, attrs={**self.request.attrs, **one.attrs})

    def _labelled(
        self, variable: PreparedVariable, field: Field, data: Any, own_dims: tuple[Hashable, ...]
    ) -> xr.Variable:
        """With its attributes, and its dimensions in the result's order."""
        array, dims = self.outlines[variable.name], (*variable.cells, *own_dims)
        x_units = self._x_units(variable)
        attrs = metadata.attributes(field, array.name, array.attrs, x_units, self.task.per)
        one = xr.Variable(dims, data, attrs)
        if len({*dims} & {*array.sizes}) > 1:  # it may still be a map
            for old, new in ((array.attrs, one.attrs), (array.encoding, one.encoding)):
                new |= {"grid_mapping": old["grid_mapping"]} if "grid_mapping" in old else {}
        return one.transpose(*self.orders[array.name], missing_dims="ignore")

    def _settings(self, variable: PreparedVariable, outputs: dict[str, Any]) -> dict[str, Any]:
        """The choices made for one series, as attributes."""
        settings = {}
        for choice in self.task.choices:
            settings[choice.name] = metadata.setting(choice, outputs[choice.name].item())
            if choice.units == "x" and (units := self._x_units(variable)):
                settings[f"{choice.name}_units"] = units
        return settings

    def _x_units(self, variable: PreparedVariable) -> str | None:
        return variable.layout.x_units or metadata.of_distances(stated_units(self.core.x))

    def _coordinates(self, grid: ResultGrid, labels: xr.Variable | None) -> xr.Dataset:
        core, arrays, coords = self.core, self.outlines.values(), self.source.coords
        gone = {*core.sizes, core.group_dim} - {d for one in self.grids.values() for d in one.kept}
        dims = {dim for array in arrays for dim in array.sizes} - gone
        coords = _without_lost_references(coords.drop_dims(set(coords.dims) - dims))
        names = [name for array in arrays for name in self._names(array)]
        for key in grid.keys:
            if key.name in (*names, self.new_dim):
                raise ValueError(
                    f"by= makes a dimension {key.name!r}, a name that the result needs for "
                    "something else. Group by a coordinate of another name."
                )
        gained = [key.labels for key in grid.keys] + ([] if labels is None else [labels])
        names += [axis.dims[0] for axis in gained]
        # An output replaces a mere coordinate of its name, such as the choice of an earlier call.
        _check_unused(names, {*dims, *coords.xindexes, *({core.x.name} & set(coords.coords))})
        if replaced := [name for name in names if name in coords.variables]:
            coords = coords.drop_vars(replaced)
        for axis in gained:
            coords = coords.assign_coords(as_coordinates(axis))
        return coords

    def _covariates(self, given: Any) -> Covariates:
        """Those of a prediction, aligned with its result."""
        fitted, sizes = self.request.covariates, dict[Hashable, int]()
        if given is None and self.task.along == "rows":
            return fitted
        for array in self.outlines.values():
            known = array.sizes | self._own_sizes(array)
            sizes |= {dim: known[dim] for dim in self.orders[array.name]}
        x = self.core.x if self.new_dim is None else self.coords[self.new_dim]
        return fitted.read_alike(given, XarrayAligner(self.coords, sizes, x), list(self.outlines))

    def _grid(self, array: Outline) -> ResultGrid:
        core, task = self.core, self.task
        if task.along == "rows":
            return ResultGrid(core, core.dims_of(array))
        if task.along == "x" and self.new_dim is None:
            return ResultGrid(core, (core.dim,))
        if task.predicts and core.group is not None:  # a table for each member
            return ResultGrid(core, core.dims_of(array)[:-1], core.group_dim == core.dim)
        return ResultGrid(core, ())

    def _own_sizes(self, array: Outline) -> dict[Hashable, int]:
        """Of the dimensions that follow the cells in a curve's outputs."""
        grid = self.grids[array.name]
        sizes = {key.name: key.labels.size for key in grid.keys}
        sizes |= {dim: array.sizes[dim] for dim in grid.kept}
        return sizes | {dim: self.coords.sizes[dim] for dim in [self.new_dim] if dim is not None}

    def _order(self, array: Outline) -> list[Hashable]:
        """The result's dimensions. A new one stands where the one that it replaces stood."""
        grid, cells, order = self.grids[array.name], self.core.cells_of(array), []
        for dim in array.sizes:
            order += [key.name for key in grid.keys if key.dim == dim]
            if dim in cells or dim in grid.kept:
                order.append(dim)
            elif dim == self.core.dim and self.task.along == "x":
                order.append(self.new_dim)
        return [*order, self.new_dim] if self.task.along == "index" else order

    def _has_choices_as_attrs(self, array: Outline) -> bool:
        """Those of a cube, and lazy ones, are coordinates."""
        return not (self.core.by or self.core.cells_of(array) or array.is_lazy)

    def _names(self, array: Outline) -> list[Hashable]:
        """The variables and coordinates that an array's outputs add."""
        fields = self.fields if self.source.from_dataset or len(self.fields) > 1 else ()
        choices = () if self._has_choices_as_attrs(array) else self.task.choices
        return [
            *(self._field_name(array, field) for field in fields),
            *(self._prefixed(array, choice.name) for choice in choices),
            *([] if self.task.own_labels is None else [self._labels_name(array)]),
        ]

    @property
    def _label_attrs(self) -> dict[str, Any]:
        """What gives a label of x its meaning, as where times are not decoded."""
        x = self.core.x
        attrs = {"units": stated_units(x), "calendar": x.attrs.get("calendar")}
        return {k: str(v) for k, v in attrs.items() if v is not None and x.dtype.kind in "iuf"}

    def _labels_name(self, array: Outline) -> str:
        name = self.task.index[0]
        return name if len(self.outlines) == 1 else self._prefixed(array, name)

    def _field_name(self, array: Outline, field: Field) -> Hashable:
        return array.name if len(self.fields) == 1 else self._prefixed(array, field.name)

    def _prefixed(self, array: Outline, name: str) -> str:
        return f"{array.name}_{name}" if self.source.from_dataset else name


def _without_lost_references(coords: xr.Dataset) -> xr.Dataset:
    coords = coords.copy()
    for variable in coords.variables.values():
        for notes in (variable.attrs, variable.encoding):
            for key in notes.keys() & _REFERENCES:
                names = [word for word in str(notes[key]).split() if not word.endswith(":")]
                if not all(name in coords.variables for name in names):
                    del notes[key]
    return coords


def _check_unused(names: list[Hashable], axes: set[Hashable]) -> None:
    for name, count in Counter(names).items():
        if name in axes:
            raise ValueError(
                f"The result needs the name {name!r}, which is an axis of the input. "
                f"Rename that first: .rename({{{name!r}: ...}})."
            )
        if count > 1:
            raise ValueError(
                f"The results of two variables would both be named {name!r}. "
                "Rename one of the variables, or pick one with value=."
            )
