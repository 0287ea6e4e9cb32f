"""The controls that pick a variable, an axis and a group of a DataArray or Dataset."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from varaccessor.labels.xarray.keys import given_keys as xarray_keys
from varaccessor_widgets.arguments import as_list, check_names, given_keys, one_key, plain
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Changed, Choice, row

_CYCLES = ("month", "hour")


class XarrayPicker:
    def __init__(
        self, data: Any, text: str, changed: Changed, dim: Any, group: Any, by: Any, value: Any
    ) -> None:
        sizes, is_known = list(data.sizes.values()), partial(_is_virtual, data)
        members = given_keys("group", group, sizes, is_known)
        group, by = one_key(members), given_keys("by", by, sizes, is_known)
        self._data, self._text, self._given = data, text, (dim, group)
        variables = list(data.data_vars) if isinstance(data, xr.Dataset) else []
        check_names("value", as_list(value), variables)
        lines = [name for name in (*data.dims, *data.coords, *variables) if data[name].ndim == 1]
        check_names("dim", [dim], lines)
        check_names("group", members, [*lines, *filter(is_known, members)])

        parts = [key for key in by if _is_virtual(data, key)]
        check_names("by", by, [*lines, *parts])
        self._given_by = tuple(by)
        self._value, self._dim = (
            Choice("variable", changed, "value"),
            Choice("axis", changed, "dim"),
        )
        self._group, self._by = Choice("group", changed), Choice("by", changed)
        self.widget = row([c.widget for c in (self._value, self._dim, self._group, self._by)])
        self.controls = {
            "value": self._value,
            "dim": self._dim,
            "group": self._group,
            "by": self._by,
        }
        self._value.offer(as_list(value) or self._numeric(variables))
        if isinstance(data, xr.Dataset) and self._value.value is None:
            raise TypeError("The Dataset has no numeric variable with a dimension to explore.")
        if not self._array.ndim:
            raise ValueError("There is no dimension to explore: the array holds one number.")
        self._dim.offer(self._axes())
        if dim is not None:
            check_names("dim", [dim], self._axes())
            self._dim.start_at(dim)
        check_names("group", [group], self._groups())
        self._group.offer(self._groups()).start_at(group)
        self._offer_by().start_at(self._given_by)

    def _offer_by(self) -> Choice:
        dim = self._dim.value
        labels = [name for name in self._groups()[1:] if name not in self._array.dims]
        labels += [f"{dim}.season"] if f"{dim}.month" in labels else []
        splits = list(dict.fromkeys([(), *((name,) for name in labels), self._given_by]))
        return self._by.offer(splits, [", ".join(map(str, names)) or "(none)" for names in splits])

    def select(self) -> Selection:
        self._dim.offer(self._axes())
        dim, group = self._dim.value, self._group.offer(self._groups()).value
        by = [name for name in self._offer_by().value if name not in self._array.dims]
        axes = {"group": group, "by": by[0] if len(by) == 1 else by or None}
        axes["value"] = self._value.value
        axes = {argument: name for argument, name in axes.items() if name is not None}
        core = [*self._dims_of(dim), *self._dims_of(group)]
        cells = {name: size for name, size in self._array.sizes.items() if name not in core}
        x = pd.Index(self._data[dim].to_numpy()).dropna().unique()
        selection = Selection(self._data, self._text, dim, axes, x, self._spare(core[0]), cells)
        return selection.isel({name: 0 for name, size in cells.items() if size == 1})

    def _dims_of(self, key: Any) -> list[Hashable]:
        """The dimensions that a key labels. Plain labels lie along x, and add none."""
        keys = xarray_keys(self._data, "group", plain(key))
        lines = [one.coordinate(self._data, "group") for one in keys]
        return [line.dims[0] for line in lines if line is not None]

    def _spare(self, along: Hashable) -> list[Hashable]:
        """The variables and coordinates that vary along x, and in no way that y does not."""
        data, dims = self._data, set(self._array.dims)
        names = [*getattr(data, "data_vars", ()), *(n for n in data.coords if n not in data.dims)]
        fitting = [n for n in names if along in data[n].dims and set(data[n].dims) <= dims]
        return [n for n in fitting if data[n].dtype.kind not in "Mm" and not _holds_dates(data[n])]

    @property
    def _array(self) -> xr.DataArray:
        name = self._value.value
        return self._data if name is None else self._data[name]

    def _numeric(self, variables: list[Hashable]) -> list[Hashable]:
        """The variables worth a look; first those along the given axis, then the largest."""
        data, dim = self._data, self._given[0]
        bounds = [(c.attrs | c.encoding).get("bounds") for c in data.coords.values()]
        names = [n for n in variables if n not in (*bounds, *self._given) and data[n].ndim]
        along = () if dim is None else data[dim].dims
        numeric = [name for name in names if data[name].dtype.kind in "iuf"]
        return sorted(numeric, key=lambda n: (not set(along) <= set(data[n].dims), -data[n].ndim))

    def _lines(self) -> list[Hashable]:
        """The chosen variable's dimensions, and whatever else labels one of them."""
        array, data = self._array, self._data
        others = [name for name in getattr(data, "data_vars", ()) if name != self._value.value]
        names = dict.fromkeys([*array.dims, *array.coords, *others])
        return [n for n in names if data[n].ndim == 1 and data[n].dims[0] in array.dims]

    def _axes(self) -> list[Hashable]:
        """Candidates for x, the likeliest first."""

        def unlikely(name: Hashable) -> tuple[bool, ...]:
            is_time = name == "time" or _holds_dates(self._data[name])
            return name == self._given[1], not is_time, name not in self._array.dims

        lines = self._lines()
        ordered = [n for n in lines if n == self._given[0] or _is_ordered(self._data[n])] or lines
        return sorted(ordered, key=lambda name: (unlikely(name), -self._data[name].size))

    def _groups(self) -> list[Hashable]:
        dim, given = self._dim.value, self._given[1]
        x = self._data[dim]
        dims = [name for name in self._array.dims if name != x.dims[0]]
        labels = [name for name in self._lines() if name != dim and name not in self._array.dims]
        labels += [f"{dim}.{cycle}" for cycle in _CYCLES if _holds_dates(x)]
        usable = given is not None and set(self._dims_of(given)) <= set(self._array.dims)
        repeating = [name for name in labels if _repeats(self._data[name])]
        return list(dict.fromkeys([None, *dims, *repeating, *([given] if usable else [])]))


def _holds_dates(line: xr.DataArray) -> bool:
    if line.dtype.kind != "O" or not line.size:
        return line.dtype.kind == "M"
    return hasattr(line[(0,) * line.ndim].to_numpy().item(), "month")


def _is_ordered(line: xr.DataArray) -> bool:
    return line.dtype.kind in "iufm" or _holds_dates(line)


def _repeats(line: xr.DataArray) -> bool:
    return line.chunks is None and 1 < len(pd.unique(line.to_numpy())) <= line.size / 2


def _is_virtual(data: Any, name: Any) -> bool:
    """Whether a name such as "time.month" gives a coordinate."""
    try:
        return isinstance(name, str) and data[name].ndim == 1
    except (KeyError, AttributeError, TypeError):
        return False
