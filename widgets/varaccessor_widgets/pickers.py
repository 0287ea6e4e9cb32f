"""The controls that choose ``value``, ``dim``, ``group`` and ``by``, and their first guesses."""

import datetime
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from decimal import Decimal
from itertools import filterfalse, islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.labels.keys import as_keys, is_name
from varaccessor.labels.pandas.names import DATE_PARTS
from varaccessor.labels.xarray.keys import given_keys, is_known
from varaccessor.plotting.style import show_label
from varaccessor_widgets.calls import PassedValue, Selection, as_list, literal, one_or_list, plain
from varaccessor_widgets.controls import Changed, Choice, check_names
from varaccessor_widgets.markup import row

_AXIS_NAMES = re.compile(r"(time|date|day|week|month|year)s?|datetime|timestamp|t|x", re.I)
_SAMPLE = 2000
_ALL = object()
_LABEL_NAMES = re.compile(r"(.*_)?(id|code|hour|minute|second|quarter)|rownames|lat.*|lon.*", re.I)


class Picker(ABC):
    names: list[Hashable]
    """Of everything in the object that an argument may name."""
    needs_all_rows = False
    """Whether something else was given with a value for each row, and no labels."""

    def __init__(self, data: Any, text: str, changed: Changed, value_name: str) -> None:
        self._data, self._text = data, text
        captions = {"value": value_name, "dim": "axis", "group": "group", "by": "by"}
        self.controls = {name: Choice(caption, changed, name) for name, caption in captions.items()}
        self._value, self._dim, self._group, self._by = self.controls.values()
        self.widget = row(*self.controls.values())

    @abstractmethod
    def select(self) -> Selection:
        """Fit the options to one another, and give what is now chosen."""

    def _read_keys(self, group: Any, by: Any, sizes: list[int], exists: Any) -> tuple[list, Any]:
        """Keep the keys of ``by``. Gives those of ``group``, and the one choice that they make."""
        members = list(_as_choices("group", as_keys(group, sizes, exists)))
        self._given_by = tuple(_as_choices("by", as_keys(by, sizes, exists)))
        if len(members) < 2:
            return members, one_or_list(members)
        is_unnamed = any(getattr(key, "is_unnamed", False) for key in members)
        return members, PassedValue(plain(members), literal(members), is_unnamed)

    def _offer_by(self, names: list[Hashable]) -> Choice:
        splits = list(dict.fromkeys([(), *((name,) for name in names), self._given_by]))
        return self._by.offer(splits, [", ".join(map(str, keys)) or "(none)" for keys in splits])

    def _keywords(self, by: list[Any], value: Any) -> dict[str, Any]:
        axes = {"group": self._group.value, "by": one_or_list(by), "value": value}
        return {name: given for name, given in axes.items() if given is not None}


def _as_choices(argument: str, keys: list[Any]) -> Iterator[Any]:
    """Names as they are, and labels with the code for them."""
    for place, key in enumerate(keys):
        stand_in = argument if len(keys) == 1 else f"{argument}[{place}]"
        yield key if is_name(key) and not callable(key) else PassedValue.of(key, stand_in)


class PandasPicker(Picker):
    def __init__(self, data: Any, text: str, changed: Changed, given: list[Any]) -> None:
        dim, group, by, value = given
        super().__init__(data, text, changed, "column")
        self._label = Choice("label", changed)
        self.widget.children += (self._label.widget,)
        self._columns = {name: i for i, name in enumerate(data.columns if data.ndim == 2 else ())}
        self.names = names = [*(n for n in data.index.names if n is not None), *self._columns]
        members, group = self._read_keys(group, by, [len(data)], lambda name: name in names)
        if pd.api.types.is_list_like(value) and type(value) is not tuple:
            value = list(value)
        self._wide = self._column_axes(group)
        check_names("dim", [dim], names)
        check_names("group", filterfalse(_is_date_part, members), [*names, *self._wide])
        check_names("by", filterfalse(_is_date_part, self._given_by), names)
        check_names("value", as_list(value), [*self._columns, *self._variables(group)])

        samples = {name: _sample(self._labels(name)) for name in names}
        axes = [name for name in names if _is_axis(samples[name])]
        axes = [None, *axes] if None in data.index.names else axes
        repeats = [name for name in names if _repeats(self._labels(name))]
        roles = [*members, *self._given_by]
        self._spare = [n for n in self._columns if _is_number(samples[n]) or n in repeats]
        self._listed = value if isinstance(value, list) else None
        numbers = [name for name in self._columns if _is_number(samples[name])]
        self._numbers = self._listed or _with(numbers, value if group not in self._wide else None)
        if dim is None:
            # A frame's only numbers are its values, whatever they are called.
            taken = [*roles, *as_list(value), *(numbers if len(numbers) == 1 else ())]
            dim = self._default_dim([name for name in axes if name is None or name not in taken])

        axes = list(dict.fromkeys([*axes, dim]))
        self._dim.offer(axes, ["(index)" if a is None else show_label(a) for a in axes])
        self._dim.start_at(dim)
        free = set(self._numbers) - {dim, *repeats}
        several = len(list(islice(filter(self._is_measured, free), 2))) > 1
        wide = self._wide if several else []
        self._group.offer(_with([None, *repeats, *wide], group)).start_at(group)
        self._offer_by(repeats).start_at(self._given_by)
        self._value.offer(values := self._values(group))
        if values:
            self._value.start_at(value if value in values else self._default_value(values, roles))

    def select(self) -> Selection:
        dim, group = self._dim.value, self._group.value
        value = self._value.offer(self._values(group)).value
        data, text = self._rows()
        if self._variables(group):
            level = 1 - data.columns.names.index(group)
            data = data.xs(value, axis=1, level=data.columns.names[level] or level)
            where = literal(self._data.columns.names[level] or level)
            text, value = f"{text}.xs({literal(value)}, axis=1, level={where})", None
        elif group in self._wide:
            members = [name for name in self._numbers if name not in (dim, *self._by.value)]
            value = members if self._listed or self._by.value else None
        by = list(self._by.value) if self._label.value is _ALL else []
        spare = [] if group in self._wide else [n for n in self._spare if n not in self._by.value]
        x = pd.Index(self._labels(dim)).dropna().unique()
        return Selection(data, text, dim, self._keywords(by, value), x, spare)

    def _rows(self) -> tuple[Any, str]:
        """The rows of the chosen ``by`` label, and the code that gives them."""
        names = list(self._by.value)
        if not names:
            self._label.offer([])
            return self._data, self._text
        key = one_or_list(names)
        # Labels that were given for all the rows would not fit some of them.
        are_given = any(isinstance(name, PassedValue) for name in (*names, self._group.value))
        are_parts = any(map(_is_date_part, names)) and key not in list(self._columns)
        if self.needs_all_rows or are_given or are_parts:
            self._label.offer([_ALL], ["all, side by side"])
            return self._data, self._text
        kinds = [self._labels(name).dtype for name in names]
        categorical = any(isinstance(kind, pd.CategoricalDtype) for kind in kinds)
        groups = self._data.groupby(key, observed=True)
        grouped = f"{self._text}.groupby({literal(key)}{', observed=True' * categorical})"
        labels = list(groups.size().index)
        parts = [label if len(names) > 1 else (label,) for label in labels]
        if not labels:
            raise ValueError(f"by={key!r} has no labels: every one is missing.")
        words = [", ".join(map(show_label, part)) for part in parts]
        if self._label.offer([_ALL, *labels], ["all, side by side", *words], 1).value is _ALL:
            return self._data, self._text
        number = labels.index(label := self._label.value)
        if all(isinstance(part, str | int | np.integer) for part in parts[number]):
            return groups.get_group(label), f"{grouped}.get_group({literal(label)})"
        chosen = self._data[groups.ngroup() == number]
        return chosen, f"{self._text}[{grouped}.ngroup() == {number}]"

    def _labels(self, name: Hashable) -> Any:
        if name is not None and name in self._columns:
            return self._data.iloc[:, self._columns[name]]
        index = self._data.index
        names = list(index.names)
        return index.set_names([None] * len(names)).get_level_values(names.index(name))

    def _column_axes(self, group: Hashable) -> list[Hashable]:
        """The ways to say that a wide frame's columns are the members."""
        if not self._columns:
            return []
        levels = list(self._data.columns.names)
        if len(levels) == 1:
            axes = [levels[0] if group != "columns" and levels[0] is not None else "columns"]
        else:
            axes = [*(levels if len(levels) == 2 else ()), "columns"]
        return [axis for axis in axes if axis is not None and axis not in self.names]

    def _variables(self, group: Hashable) -> list[Hashable]:
        """On two levels of columns, the labels of the level that is not the group."""
        levels = list(self._data.columns.names) if self._columns else []
        if len(levels) != 2 or group not in self._wide or group not in levels:
            return []
        return list(dict.fromkeys(column[1 - levels.index(group)] for column in self._columns))  # type: ignore[index]

    def _values(self, group: Hashable) -> list[Hashable]:
        return self._variables(group) if group in self._wide else self._numbers

    def _default_dim(self, axes: list[Hashable]) -> Hashable:
        """The index, unless it only numbers the rows and a column looks like time."""
        index = self._data.index
        levels = [name for name in axes if name in index.names]
        if len(levels) == 1 and (levels != [None] or index.dtype.kind not in "iu"):
            return levels[0]
        dates = [n for n in axes if n is not None and not _is_number(_sample(self._labels(n)))]
        named = [n for n in axes if _AXIS_NAMES.fullmatch(str(n)) and self._labels(n).nunique() > 1]
        return [*dates, *named, *levels, *axes, index.names[0]][0]

    def _default_value(self, values: list[Hashable], roles: list[Hashable]) -> Hashable:
        free = [name for name in values if name not in (self._dim.value, *roles)]
        return min((free or values)[:50], key=self._unlikeliness)

    def _unlikeliness(self, name: Hashable) -> tuple[bool, ...]:
        """Sorts last the numbers that nobody measured: constants, counters, dates and codes."""
        if name not in self._columns:
            return False, False, False, False
        is_named = any(names.fullmatch(str(name)) for names in (_AXIS_NAMES, _LABEL_NAMES))
        column = self._labels(name)
        distinct = column.iloc[:: max(len(column) // _SAMPLE, 1)].nunique()
        return distinct < 2, not self._is_measured(name), is_named, distinct < 10

    def _is_measured(self, name: Hashable) -> bool:
        """Whether a column does more than count the rows."""
        if name not in self._columns:
            return True
        head = self._labels(name).head(_SAMPLE)
        return head.dtype.kind not in "iu" or not (head.diff().iloc[1:] == 1).all()


def _is_date_part(key: Any) -> bool:
    """Such as "time.month", which the accessor alone can read."""
    return isinstance(key, str) and key.rpartition(".")[2] in DATE_PARTS and "." in key


def _with(names: list[Hashable], given: Hashable) -> list[Hashable]:
    return names if given is None or given in names else [*names, given]


def _sample(labels: Any) -> Any:
    """The first label that is not missing."""
    present = np.flatnonzero(labels.notna())
    return labels.array[present[0]] if present.size else np.nan


def _is_number(sample: Any) -> bool:
    return isinstance(sample, Real | Decimal) and not isinstance(sample, bool)


def _is_axis(sample: Any) -> bool:
    if isinstance(sample, str):
        return bool(re.match(r"\d{4}-\d\d", sample))
    return _is_number(sample) or hasattr(sample, "year") or isinstance(sample, datetime.timedelta)


def _repeats(labels: Any) -> bool:
    """Whether the labels can sort rows into groups. Measurements that tie by chance cannot."""
    labels = pd.Series(labels.array)
    sample = (labels.head(_SAMPLE) if labels.dtype.kind == "f" else labels).dropna()
    try:
        return 0 < sample.nunique() <= len(sample) / (4 if labels.dtype.kind == "f" else 2)
    except TypeError:
        return False


class XarrayPicker(Picker):
    def __init__(self, data: Any, text: str, changed: Changed, given: list[Any]) -> None:
        dim, group, by, value = given
        super().__init__(data, text, changed, "variable")
        members, group = self._read_keys(group, by, list(data.sizes.values()), self._is_line)
        self._given_dim, self._given_group = dim, group
        variables = list(getattr(data, "data_vars", ()))
        self.names = [*data.coords, *variables]
        check_names("value", as_list(value), variables)
        lines = [name for name in (*data.dims, *self.names) if data[name].ndim == 1]
        check_names("dim", [dim], lines)
        check_names("group", members, [*lines, *filter(self._is_line, members)])
        check_names("by", self._given_by, [*lines, *filter(self._is_line, self._given_by)])
        self._value.offer(as_list(value) or self._numeric(variables))
        if isinstance(data, xr.Dataset) and self._value.value is None:
            raise TypeError("The Dataset has no numeric variable with a dimension to explore.")
        if not self._array.ndim:
            raise ValueError("There is no dimension to explore: the array holds one number.")
        check_names("dim", [dim], self._axes())
        self._dim.offer(self._axes()).start_at(dim)
        check_names("group", [group], self._groups())
        self._group.offer(self._groups()).start_at(group)
        self._offer_by(self._splits()).start_at(self._given_by)

    def select(self) -> Selection:
        dim = self._dim.offer(self._axes()).value
        group = self._group.offer(self._groups()).value
        by = [name for name in self._offer_by(self._splits()).value if name not in self._array.dims]
        core = [*self._dims_of(dim), *self._dims_of(group)]
        cells = {name: size for name, size in self._array.sizes.items() if name not in core}
        x = pd.Index(self._data[dim].to_numpy()).dropna().unique()
        axes = self._keywords(by, self._value.value)
        selection = Selection(self._data, self._text, dim, axes, x, self._spare(core[0]), cells)
        return selection.isel({name: 0 for name, size in cells.items() if size == 1})

    def _is_line(self, name: Any) -> bool:
        """Whether a name, even such as "time.month", gives labels along one dimension."""
        return isinstance(name, str) and is_known(self._data, name) and self._data[name].ndim == 1

    def _splits(self) -> list[Hashable]:
        dim = self._dim.value
        labels = [name for name in self._groups()[1:] if name not in self._array.dims]
        return labels + [f"{dim}.season"] * (f"{dim}.month" in labels)

    def _dims_of(self, key: Any) -> list[Hashable]:
        """The dimensions that a key labels. Plain labels lie along x, and add none."""
        keys = given_keys(self._data, "group", plain(key))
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
        data, dim = self._data, self._given_dim
        bounds = [(c.attrs | c.encoding).get("bounds") for c in data.coords.values()]
        taken = *bounds, dim, self._given_group
        names = [n for n in variables if n not in taken and data[n].ndim]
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
            return name == self._given_group, not is_time, name not in self._array.dims

        data, lines = self._data, self._lines()
        ordered = [n for n in lines if data[n].dtype.kind in "iufm" or _holds_dates(data[n])]
        ordered = [n for n in lines if n == self._given_dim or n in ordered]
        return sorted(ordered or lines, key=lambda name: (unlikely(name), -data[name].size))

    def _groups(self) -> list[Hashable]:
        dim, given = self._dim.value, self._given_group
        x = self._data[dim]
        dims = [name for name in self._array.dims if name != x.dims[0]]
        labels = [name for name in self._lines() if name != dim and name not in self._array.dims]
        labels += [f"{dim}.{cycle}" for cycle in ("month", "hour") if _holds_dates(x)]
        usable = given is not None and set(self._dims_of(given)) <= set(self._array.dims)
        repeating = [name for name in labels if _line_repeats(self._data[name])]
        return list(dict.fromkeys([None, *dims, *repeating, *([given] if usable else [])]))


def _holds_dates(line: xr.DataArray) -> bool:
    if line.dtype.kind != "O" or not line.size:
        return line.dtype.kind == "M"
    return hasattr(line[(0,) * line.ndim].to_numpy().item(), "month")


def _line_repeats(line: xr.DataArray) -> bool:
    return line.chunks is None and 1 < len(pd.unique(line.to_numpy())) <= line.size / 2
