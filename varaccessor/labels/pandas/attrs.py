"""The ``attrs`` of a pandas result: its units, and the choices that were made from the data."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from varaccessor._typing import Floats
from varaccessor.engine.task import Task
from varaccessor.labels import metadata, rates
from varaccessor.labels.pandas.input import PandasInput


class _Shared(dict):  # type: ignore[type-arg]
    """pandas deep-copies attrs at every step, which is slow with a choice for each of many labels.

    Copies of a result share this dict instead. It is stored as a plain one.
    """

    def __deepcopy__(self, memo: Any) -> _Shared:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def description(task: Task, source: PandasInput, attrs: Mapping[Hashable, Any]) -> dict[str, Any]:
    """If the input has units or a long name, those that hold for every field of the result."""
    if len(set(source.units)) > 1 and source.columns is not None:
        each = [_common(task, source, {"units": units}).get("units") for units in source.units]
        by_column = {_json_key(k): v for k, v in zip(source.columns, each, strict=True) if v}
        return {"units": by_column} if by_column else {}
    attrs = metadata.with_units(attrs, source.units[0])
    return _common(task, source, attrs) if attrs.keys() & {"units", "long_name"} else {}


def _common(task: Task, source: PandasInput, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    x_units, fields = source.layout.x_units, [f for f in task.fields if f != task.own_labels]
    first, *others = (
        rates.attributes(
            field, task.per, source.name, attrs, x_units if field.units == "rate" else None
        )
        for field in fields
    )
    common = {key: text for key, text in first.items() if all(o.get(key) == text for o in others)}
    if fields[0].units == "rate" and "units" in first.keys() - common.keys():
        common[f"{fields[0].name}_units"] = first["units"]
    return common


def choices(source: PandasInput, task: Task, outputs: dict[str, Floats]) -> dict[str, Any]:
    """Each choice: a value for one series, else dicts nested by ``by`` label and variable."""
    attrs: dict[str, Any] = {}
    for choice in task.choices:
        chosen = source.for_every_label(outputs[choice.name]).ravel()
        for (by, variable), value in zip(product(*_paths(source)), chosen, strict=True):
            *outer, last = choice.name, *by, *variable
            branch = attrs
            for key in outer:
                branch = branch.setdefault(key, _Shared())
            branch[last] = metadata.setting(choice, value)
    for field in task.outputs:
        if field.units == "x" and source.layout.x_units:
            attrs[f"{field.name}_units"] = source.layout.x_units
    return attrs


def _paths(source: PandasInput) -> Iterator[list[tuple[Any, ...]]]:
    """The keys of each ``by`` label, then of each variable. to_parquet saves attrs as JSON."""
    for labels in (source.by, source.variables):
        rows = [()] if labels is None else labels if labels.nlevels > 1 else zip(labels)
        yield [tuple(map(_json_key, row)) for row in rows]


def _json_key(label: Any) -> str | float:
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, str | int | float) else str(label)
