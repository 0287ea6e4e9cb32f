"""The names, coordinates and attributes of an xarray result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.engine.design import Duration
from varaccessor.engine.task import Field, Task
from varaccessor.labels import metadata, rates
from varaccessor.labels.xarray.input import Core, Labelled, Outline
from varaccessor.labels.xarray.keys import as_coordinates, new_axis, stated_units
from varaccessor.labels.xarray.places import Grid

# CF's attributes that name other variables, some after a role: "a: level ps: pressure".
_REFERENCES = {"bounds", "climatology", "formula_terms", "cell_measures", "ancillary_variables"}


@dataclass(frozen=True)
class Answer:
    """One variable's outputs, each shaped as its cells and then the task's own axes."""

    array: Outline
    cell_dims: tuple[Hashable, ...]
    series_dims: tuple[Hashable, ...]
    """Those along which ``by`` changes the series."""
    outputs: dict[str, Any]
    x_units: str | None
    per: float | Duration | None = None

    def variable(self, field: Field, own_dims: tuple[Hashable, ...]) -> xr.Variable:
        array, dims = self.array, (*self.cell_dims, *own_dims)
        attrs = rates.attributes(field, self.per, array.name, array.attrs, self.x_units)
        variable = xr.Variable(dims, self.outputs[field.name], attrs)
        if len({*dims} & {*array.dims}) > 1:  # it may still be a map
            for old, new in ((array.attrs, variable.attrs), (array.encoding, variable.encoding)):
                new |= {"grid_mapping": old["grid_mapping"]} if "grid_mapping" in old else {}
        return variable

    def settings(self, choices: tuple[Field, ...]) -> dict[str, Any]:
        """The choices made for one series, as attributes."""
        settings = {}
        for choice in choices:
            value = self.outputs[choice.name].item()
            settings[choice.name] = value if choice.labels else metadata.setting(choice, value)
            if choice.units == "x" and self.x_units:
                settings[f"{choice.name}_units"] = self.x_units
        return settings


@dataclass(frozen=True)
class Frame:
    """A result without its values. It is built first, so that a clash of names wastes no work."""

    task: Task
    core: Core
    coords: xr.Dataset
    new_dim: Hashable
    """The dimension that the result gains, or None."""
    from_dataset: bool
    outlines: list[Outline]
    is_alone: bool
    """Whether one variable is all that the call is about."""

    @classmethod
    def around(
        cls,
        coords: xr.Dataset,
        arrays: list[Outline],
        task: Task,
        core: Core,
        at: pd.Index | None,
        from_dataset: bool,
        is_alone: bool,
    ) -> Frame:
        frame = cls(task, core, coords, None, from_dataset, arrays, is_alone)
        labels = None
        if at is not None:
            frame, labels = replace(frame, new_dim=core.x.name), new_axis(core.x.name, at, core.x)
        elif task.own_labels is not None:
            suffix = "" if frame._is_labelled_by_one else "_point"
            frame = replace(frame, new_dim=task.index[0] + suffix)
        elif task.along == "index":
            frame = replace(frame, new_dim=task.index[0])
            labels = xr.Variable(task.index[0], np.array(task.index[1]))
        gone = {*core.sizes, core.group_dim} - {d for a in arrays for d in frame.grid(a).kept}
        dims = {dim for array in arrays for dim in array.dims} - gone
        coords = _without_lost_references(coords.drop_dims(set(coords.dims) - dims))

        names, new_dim = [name for array in arrays for name in frame._names(array)], frame.new_dim
        gained = [key.labels for key in frame.grid(arrays[0]).keys]
        gained += [] if labels is None else [labels]
        for key in frame.grid(arrays[0]).keys:
            if key.name in (*names, new_dim):
                raise ValueError(
                    f"by= makes a dimension {key.name!r}, a name that the result needs for "
                    "something else. Group by a coordinate of another name."
                )
        names += [axis.dims[0] for axis in gained]
        # An output replaces a mere coordinate of its name, such as the choice of an earlier call.
        _check_unused(names, {*dims, *coords.xindexes, *({core.x.name} & set(coords.coords))})
        if replaced := [name for name in names if name in coords.variables]:
            coords = coords.drop_vars(replaced)
        for axis in gained:
            coords = coords.assign_coords(as_coordinates(axis))
        return replace(frame, coords=coords)

    def grid(self, array: Outline) -> Grid:
        core, task = self.core, self.task
        if task.along == "rows":
            return Grid.of(core, core.dims_of(array))
        if task.along == "x" and self.new_dim is None:
            return Grid.of(core, (core.dim,))
        if task.predicts and core.members is not None:  # a table for each member
            return Grid.of(core, core.dims_of(array)[:-1], core.group_dim == core.dim)
        return Grid.of(core, ())

    def own_sizes(self, array: Outline) -> dict[Hashable, int]:
        """Of the dimensions that follow the cells in a curve's outputs."""
        grid = self.grid(array)
        sizes = {key.name: key.labels.size for key in grid.keys}
        sizes |= {dim: array.sizes[dim] for dim in grid.kept}
        return sizes | (
            {} if self.new_dim is None else {self.new_dim: self.coords.sizes[self.new_dim]}
        )

    def sizes(self, array: Outline) -> dict[Hashable, int]:
        """Of all the dimensions of a curve, in order."""
        sizes = array.sizes | self.own_sizes(array)
        cell_dims = tuple(dim for dim in array.dims if dim not in self.core.dims_of(array))
        return {dim: sizes[dim] for dim in self._dims(array, cell_dims)[1]}

    def fill(self, answers: list[Answer], about: Mapping[str, Any]) -> Labelled:
        """``about`` is what the result says of the call."""
        fields, choices = {}, {}
        attrs: dict[str, Any] = {}
        for answer in answers:
            array, settings = answer.array, {}
            own_dims, order = self._dims(array, answer.cell_dims)
            if self._has_choices_as_attrs(array):
                settings = answer.settings(self.task.choices)
                attrs |= {self._prefixed(array, name): value for name, value in settings.items()}
            else:
                for choice in self.task.choices:
                    variable = answer.variable(choice, answer.series_dims)
                    in_order = variable.transpose(*order, missing_dims="ignore")
                    choices[self._prefixed(array, choice.name)] = in_order
            if (own := self.task.own_labels) is not None:
                choices[self._labels_name(array)] = answer.variable(own, own_dims).transpose(*order)
            for field in self._fields:
                variable = answer.variable(field, own_dims)
                variable.attrs |= settings | (self._label_attrs if field.units == "label" else {})
                fields[self._field_name(array, field)] = variable.transpose(*order)
        coords = (self.coords.assign_coords(choices) if choices else self.coords).coords
        if self.from_dataset or len(fields) > 1:
            return xr.Dataset(fields, coords, {**about, **attrs})
        ((name, variable),) = fields.items()
        return xr.DataArray(variable, coords, name=name, attrs={**about, **variable.attrs})

    def _dims(
        self, array: Outline, cell_dims: tuple[Hashable, ...]
    ) -> tuple[tuple[Hashable, ...], list[Hashable]]:
        """The dimensions that follow an output's cells, and the order of all in the result."""
        grid = self.grid(array)
        own = grid.dims if self.new_dim is None else (*grid.dims, self.new_dim)
        order: list[Hashable] = []
        for dim in array.dims:  # a new dimension stands where the one it replaces stood
            order += [key.name for key in grid.keys if key.dim == dim]
            if dim in cell_dims or dim in grid.kept:
                order.append(dim)
            elif dim == self.core.dim and self.task.along == "x":
                order.append(self.new_dim)
        return own, [*order, self.new_dim] if self.task.along == "index" else order

    def _has_choices_as_attrs(self, array: Outline) -> bool:
        """Those of a cube, and lazy ones, are coordinates."""
        is_one = not self.core.by and len(array.dims) == len(self.core.dims_of(array))
        return is_one and not array.is_lazy

    def _names(self, array: Outline) -> list[Hashable]:
        """The variables and coordinates that an array's outputs add."""
        fields = self._fields if self.from_dataset or len(self._fields) > 1 else ()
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

    @property
    def _fields(self) -> tuple[Field, ...]:
        return tuple(field for field in self.task.fields if field != self.task.own_labels)

    @property
    def _is_labelled_by_one(self) -> bool:
        """Whether a series' own labels can index the result."""
        return self.is_alone and self._has_choices_as_attrs(self.outlines[0])

    def _labels_name(self, array: Outline) -> str:
        name = self.task.index[0]
        return name if len(self.outlines) == 1 else self._prefixed(array, name)

    def _field_name(self, array: Outline, field: Field) -> Hashable:
        return array.name if len(self._fields) == 1 else self._prefixed(array, field.name)

    def _prefixed(self, array: Outline, name: str) -> str:
        return f"{array.name}_{name}" if self.from_dataset else name


def coordinates(obj: Labelled, arrays: list[xr.DataArray]) -> xr.Dataset:
    """The object's, and the variable that describes the map's projection."""
    coords = obj.coords.to_dataset()
    if isinstance(obj, xr.Dataset):
        named = " ".join(str(array.attrs.get("grid_mapping", "")) for array in arrays)
        mappings = [name.rstrip(":") for name in named.split()]
        scalars = {name: obj[name].variable for name in mappings if name in obj.data_vars}
        coords = coords.assign_coords(scalars) if scalars else coords
    return coords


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
