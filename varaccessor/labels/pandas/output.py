"""The engine's outputs as a number, Series or DataFrame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.tables import Targets
from varaccessor.engine.task import Task
from varaccessor.labels.naming import x_labels
from varaccessor.labels.pandas.input import PandasInput
from varaccessor.labels.pandas.names import level_values


@dataclass(frozen=True)
class Entries:
    """The rows of a result, before variables: a ``by`` code and perhaps a label on an axis."""

    codes: Ints
    labels: pd.Index | None = None
    observed: Bools | None = None
    """Which variables have data in each entry, where that matters."""
    members: Ints | None = None
    """Their codes, where each has a table of its own."""

    @classmethod
    def crossed(cls, count: int, labels: pd.Index) -> Entries:
        """Every label for each of ``count`` codes."""
        codes, positions = np.indices((count, len(labels))).reshape(2, -1)
        return cls(codes, labels if count == 1 else labels.take(positions))

    @classmethod
    def at_own_x(cls, source: PandasInput, targets: Targets, first: Ints | None) -> Entries:
        layout = source.layout
        if layout.reordering is None and len(source.data) == 1 and first is None:
            return cls(np.broadcast_to(np.int64(0), targets.x.size), source.x.view())
        rows = layout.ascending
        observed = ~np.isnan(source.data.T[rows])
        if first is not None:
            rows, observed = rows[first], np.logical_or.reduceat(observed, first)
        labels = source.x.take(rows % max(len(source.x), 1))
        return cls(np.repeat(layout.codes, np.diff(targets.starts)), labels, observed)

    def take(self, entries: Ints) -> Entries:
        labels = None if self.labels is None else self.labels.take(entries)
        members = None if self.members is None else self.members[entries]
        return Entries(self.codes[entries], labels, members=members)

    def index(self, source: PandasInput, variables: pd.Index | None = None) -> Any:
        """None for a lone entry, which has no labels."""
        levels = [
            *_levels(source.by, self.codes),
            *([] if variables is None else [variables]),
            *([] if self.members is None else _levels(source.layout.member_labels, self.members)),
            *([] if self.labels is None else [self.labels]),
        ]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels)
        return levels[0] if levels else None


def per_series(source: PandasInput, task: Task, outputs: dict[str, Floats]) -> Any:
    """A number, a record or a table along the task's own index."""
    fields = {field.name: source.for_every_label(outputs[field.name]) for field in task.fields}
    if task.along == "series":
        return table(source, task, Entries(np.arange(source.n_labels)), fields)
    name, labels = task.index
    entries = Entries.crossed(source.n_labels, pd.Index(labels, name=_unused(name, source)))
    shape = entries.codes.size, len(source.data)
    fields = {key: field.swapaxes(0, 1).reshape(shape) for key, field in fields.items()}
    if task.spare or task.own_labels:
        used = ~np.logical_and.reduce([np.isnan(field) for field in fields.values()])
        if task.spare:
            used[np.tile(np.arange(len(labels)) < len(labels) - task.spare, source.n_labels)] = True
        entries = Entries(entries.codes, entries.labels, used)
    result = table(source, task, entries, fields)
    return _by_own_labels(result, source, name) if task.own_labels else result


def _by_own_labels(result: pd.DataFrame, source: PandasInput, name: str) -> Any:
    """Each series has its own labels, so even one field is long, with variables in the index."""
    outer = [level_values(result.index, level) for level in range(result.index.nlevels - 1)]
    own = pd.Index(result.pop(name).to_numpy(), name=result.index.names[-1])
    result.index = pd.MultiIndex.from_arrays([*outer, own]) if outer else own
    return result.iloc[:, 0].rename(source.name) if result.shape[1] == 1 else result


def table(source: PandasInput, task: Task, entries: Entries, outputs: dict[str, Floats]) -> Any:
    """From fields by entry and variable."""
    labels = x_labels(task, source.x, source.layout)
    decoded = {field.name: field.decode(outputs[field.name], labels) for field in task.fields}
    result = (_fields if len(decoded) > 1 else one_field)(source, entries, decoded)
    for name in (field.name for field in task.fields if field.units == "label"):
        if isinstance(result, pd.DataFrame) and result[name].notna().all():
            result[name] = result[name].astype(source.x.dtype)
    return result


def rows(source: PandasInput, task: Task, outputs: dict[str, Floats]) -> pd.Series | pd.DataFrame:
    """From fields by the input's row and variable. Several fields are the last level of columns."""
    # A view, so that renaming the result's index leaves the input's alone.
    index, fields = source.index.view(), {f.name: f.decode(outputs[f.name]) for f in task.fields}
    if source.columns is None:
        if len(fields) > 1:
            return pd.DataFrame(
                {name: one[:, 0] for name, one in fields.items()}, index, copy=False
            )
        return pd.Series(fields.popitem()[1][:, 0], index, name=source.name, copy=False)
    shape = source.shape[0] * source.shape[1], len(index)
    each = [field.T.reshape(shape)[source.slots] for field in fields.values()]
    if len(each) == 1:
        return pd.DataFrame(each[0].T, index, source.columns.view(), copy=False)
    own, field = np.indices((source.slots.size, len(each))).reshape(2, -1)
    columns = pd.MultiIndex.from_arrays([*_levels(source.columns, own), pd.Index([*fields])[field]])
    return pd.DataFrame(np.stack(each, axis=1).reshape(own.size, len(index)).T, index, columns)


def one_field(source: PandasInput, entries: Entries, fields: dict[str, np.ndarray]) -> Any:
    """A number or a curve: variables are columns."""
    (field,) = fields.values()
    index = entries.index(source)
    if source.variables is None:
        if index is None:
            return float(field[0, 0])
        return pd.Series(field[:, 0], index, name=source.name)
    if index is None:
        return pd.Series(field[0], source.variables)
    return pd.DataFrame(field, index, source.variables)


def _fields(source: PandasInput, entries: Entries, fields: dict[str, np.ndarray]) -> Any:
    """A record or a table: fields are columns, and variables are a level of the index."""
    is_one = source.by is None and source.variables is None
    if is_one and entries.labels is not None and entries.observed is None:
        columns = {name: field[:, 0] for name, field in fields.items()}
        return pd.DataFrame(columns, entries.index(source), copy=False)
    keep = np.ones((entries.codes.size, len(source.data)), bool)
    entry, variable = np.nonzero(keep if entries.observed is None else entries.observed)
    order = np.lexsort((variable, entries.codes[entry]))
    entry, variable = entry[order], variable[order]
    variables = source.variables
    if variables is not None:
        variables = variables.to_flat_index().take(variable).rename(_unused("variable", source))
    index = entries.take(entry).index(source, variables)
    if index is None:
        record = {name: field[0, 0].item() for name, field in fields.items()}
        return pd.Series(record, name=source.name)
    return pd.DataFrame({name: field[entry, variable] for name, field in fields.items()}, index)


def _levels(labels: pd.Index | None, codes: Ints) -> list[pd.Index]:
    if labels is None:
        return []
    taken = labels.take(codes)
    return [level_values(taken, level) for level in range(taken.nlevels)]


def _unused(name: str, source: PandasInput) -> str:
    """A name for a level of ours. ``melt`` makes by="variable" common, and levels must differ."""
    taken = [] if source.by is None else source.by.names
    return _unused(f"{name}_", source) if name in taken else name
