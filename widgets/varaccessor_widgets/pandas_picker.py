"""The controls that pick one series out of a Series or DataFrame."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from varaccessor.labels.pandas.keys import DATE_PARTS
from varaccessor.plotting.style import show_label
from varaccessor_widgets.arguments import Given, as_list, check_names, given_keys, literal, one_key
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.controls import Changed, Choice, row

_AXIS_NAMES = re.compile(r"(time|date|day|week|month|year)s?|datetime|timestamp|t|x", re.I)
_SAMPLE = 2000
_ALL = object()
_LABEL_NAMES = re.compile(r"(.*_)?(id|code|hour|minute|second|quarter)|rownames|lat.*|lon.*", re.I)


class PandasPicker:
    needs_all_rows = False
    """Whether something else was given with a value for each row, and no labels."""

    def __init__(
        self, data: Any, text: str, changed: Changed, dim: Any, group: Any, by: Any, value: Any
    ) -> None:
        self._data, self._text = data, text
        self._columns = {name: i for i, name in enumerate(data.columns if data.ndim == 2 else ())}
        levels = [name for name in data.index.names if name is not None]
        names = [*levels, *self._columns]
        sizes = [len(data)]
        members = given_keys("group", group, sizes, lambda name: name in names)
        group, by = one_key(members), given_keys("by", by, sizes, lambda name: name in names)
        value = (
            list(value) if pd.api.types.is_list_like(value) and type(value) is not tuple else value
        )
        self._wide = self._column_axes(names, group)
        check_names("dim", [dim], names)
        check_names(
            "group", [key for key in members if not _is_date_part(key)], [*names, *self._wide]
        )
        check_names("by", [key for key in by if not _is_date_part(key)], names)
        check_names("value", as_list(value), [*self._columns, *self._variables(group)])

        samples = {name: _sample(self._labels(name)) for name in names}
        axes = [name for name in names if _is_axis(samples[name])]
        axes = [None, *axes] if None in data.index.names else axes
        repeats = [name for name in names if _repeats(self._labels(name))]
        roles = [*members, *by]
        self._spare = [n for n in self._columns if _is_number(samples[n]) or n in repeats]
        self._listed = as_list(value) if isinstance(value, list) else None
        numbers = [name for name in self._columns if _is_number(samples[name])]
        self._numbers = self._listed or _with(numbers, value if group not in self._wide else None)
        if dim is None:
            # A frame's only numbers are its values, whatever they are called.
            taken = [*roles, *as_list(value), *(numbers if len(numbers) == 1 else ())]
            dim = self._default_dim([name for name in axes if name is None or name not in taken])

        self._value, self._dim = Choice("column", changed, "value"), Choice("axis", changed, "dim")
        self._group, self._by = Choice("group", changed), Choice("by", changed)
        self._label = Choice("label", changed, "label")
        axes = list(dict.fromkeys([*axes, dim]))
        self._dim.offer(axes, ["(index)" if a is None else show_label(a) for a in axes])
        self._dim.start_at(dim)
        free = set(self._numbers) - {dim, *repeats}
        several = len(list(islice(filter(self._is_measured, free), 2))) > 1
        wide = self._wide if several else []
        self._group.offer(_with([None, *repeats, *wide], group)).start_at(group)
        splits = list(dict.fromkeys([(), *((name,) for name in repeats), tuple(by)]))
        self._by.offer(splits, [", ".join(map(str, names)) or "(none)" for names in splits])
        self._by.start_at(tuple(by))
        values = self._values(group)
        self._value.offer(values)
        if values:
            self._value.start_at(value if value in values else self._default_value(values, roles))
        choices = (self._value, self._dim, self._group, self._by, self._label)
        self.widget = row([choice.widget for choice in choices])
        self.controls = {
            "value": self._value,
            "dim": self._dim,
            "group": self._group,
            "by": self._by,
        }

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
        by = list(self._by.value) if self._label.value is _ALL else None
        axes = {"group": group, "by": by[0] if by and len(by) == 1 else by, "value": value}
        axes = {name: given for name, given in axes.items() if given is not None}
        spare = [] if group in self._wide else [n for n in self._spare if n not in self._by.value]
        return Selection(
            data, text, dim, axes, pd.Index(self._labels(dim)).dropna().unique(), spare
        )

    def _rows(self) -> tuple[Any, str]:
        """The rows of the chosen ``by`` label, and the code that gives them."""
        names = list(self._by.value)
        if not names:
            self._label.offer([])
            return self._data, self._text
        key = names if len(names) > 1 else names[0]
        # Labels that were given for all the rows would not fit some of them.
        are_given = any(isinstance(name, Given) for name in (*names, self._group.value))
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

    def _column_axes(self, names: list[Hashable], group: Hashable) -> list[Hashable]:
        """The ways to say that a wide frame's columns are the members."""
        if not self._columns:
            return []
        levels = list(self._data.columns.names)
        if len(levels) == 1:
            axes = [levels[0] if group != "columns" and levels[0] is not None else "columns"]
        else:
            axes = [*(levels if len(levels) == 2 else ()), "columns"]
        return [axis for axis in axes if axis is not None and axis not in names]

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
        """Parts of a date, codes and constants are numbers too, but nobody measured them."""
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
