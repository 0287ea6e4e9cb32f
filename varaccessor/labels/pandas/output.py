"""Running a task on a Series or DataFrame, and labelling what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.plan import restore_rows
from varaccessor.engine.readings import Pace, evaluate
from varaccessor.engine.report import Report
from varaccessor.engine.run import EMPTY
from varaccessor.engine.tables import Targets
from varaccessor.engine.task import Field, Task
from varaccessor.labels.axis import check_size
from varaccessor.labels.naming import x_labels
from varaccessor.labels.pandas import attrs
from varaccessor.labels.pandas.input import PandasInput, read_pandas
from varaccessor.labels.pandas.names import level_values
from varaccessor.labels.request import Request


@dataclass(frozen=True)
class Entries:
    """The rows of a result, before variables: a ``by`` code and perhaps a label on an axis."""

    codes: Ints
    labels: pd.Index | None = None
    observed: Bools | None = None
    """Which variables have data in each entry, where that matters."""

    @classmethod
    def crossed(cls, count: int, labels: pd.Index) -> Entries:
        """Every label for each of ``count`` codes."""
        codes, positions = np.indices((count, len(labels))).reshape(2, -1)
        return cls(codes, labels if count == 1 else labels.take(positions))


def apply_pandas(obj: pd.Series | pd.DataFrame, task: Task, request: Request) -> Any:
    report = Report()
    source = read_pandas(obj, request, report)
    layout = source.layout
    targets, entries = _along_x(source, request.at) if task.along == "x" else (None, None)
    cube = Cube.of(source.data, 1, layout.reordering)
    pace = Pace(progress=request.progress)
    outputs = evaluate(task, layout.design, None, cube, source.enrol(report), targets, pace)
    strict = task.along == "x" and source.by is None and len(source.data) == 1
    if (
        not layout.design.x.size
        and not report.has_failures
        and (strict or not layout.axis.raw.size)
    ):
        report.fail(EMPTY)
    report.raise_errors(strict=strict)

    fields = {field.name: outputs[field.name] for field in task.fields}
    if task.along == "rows":
        result = _rows(source, task.fields[0], *fields.values())
    else:
        if entries is None:
            entries, fields = _per_series(source, task, fields)
        elif request.at is not None:
            fields = {name: _every_curve(source, entries, field) for name, field in fields.items()}
        labels = x_labels(task, source.x, layout)
        decoded = {field.name: field.decode(fields[field.name], labels) for field in task.fields}
        result = (_fields if len(decoded) > 1 else one_field)(source, entries, decoded)
    if not isinstance(result, float):
        result.attrs = attrs.description(task, source, obj.attrs) | attrs.choices(
            source, task, outputs
        )
    report.warn()
    return result


def _along_x(source: PandasInput, at: Any) -> tuple[Targets, Entries]:
    layout = source.layout
    if at is not None:
        labels, wanted = layout.axis.read_targets(at)
        check_size(len(labels), source.n_labels * len(source.data))
        return layout.targets_at(wanted), Entries.crossed(source.n_labels, labels)
    targets, first = layout.distinct_targets()
    if layout.reordering is None and len(source.data) == 1 and first.size == len(source.x):
        return targets, Entries(np.broadcast_to(np.int64(0), first.size), source.x.view())
    rows = layout.ascending
    observed = np.logical_or.reduceat(~np.isnan(source.data.T[rows]), first)
    labels = source.x.take(rows[first] % max(len(source.x), 1))
    return targets, Entries(np.repeat(layout.codes, np.diff(targets.starts)), labels, observed)


def _per_series(
    source: PandasInput, task: Task, fields: dict[str, Floats]
) -> tuple[Entries, dict[str, Floats]]:
    fields = {name: source.for_every_label(field) for name, field in fields.items()}
    if task.along == "series":
        return Entries(np.arange(source.n_labels)), fields
    name, labels = task.index
    entries = Entries.crossed(source.n_labels, pd.Index(labels, name=_unused(name, source)))
    width = len(source.data)
    return entries, {key: field.swapaxes(0, 1).reshape(-1, width) for key, field in fields.items()}


def _every_curve(source: PandasInput, entries: Entries, field: Floats) -> Floats:
    """The same for curves at given points."""
    full = np.full((entries.codes.size, field.shape[1]), np.nan)
    full[np.isin(entries.codes, source.layout.codes)] = field
    return full


def _rows(source: PandasInput, field: Field, values: Floats) -> pd.Series | pd.DataFrame:
    restored = field.decode(restore_rows(values, source.layout.reordering, source.data.shape[1]))
    # A view, so that renaming the result's index leaves the input's alone.
    index = source.index.view()
    if source.columns is None:
        return pd.Series(restored[:, 0], index, name=source.name, copy=False)
    columns = restored.T.reshape(-1 if restored.size else source.slots.max() + 1, len(index))
    return pd.DataFrame(columns[source.slots].T, index, source.columns, copy=False)


def one_field(source: PandasInput, entries: Entries, fields: dict[str, np.ndarray]) -> Any:
    """A number or a curve: variables are columns."""
    (field,) = fields.values()
    index = _index(_by_levels(source, entries.codes), entries.labels)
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
        return pd.DataFrame(columns, entries.labels, copy=False)
    keep = np.ones((entries.codes.size, len(source.data)), bool)
    entry, variable = np.nonzero(keep if entries.observed is None else entries.observed)
    order = np.lexsort((variable, entries.codes[entry]))
    entry, variable = entry[order], variable[order]
    variables = source.variables
    if variables is not None:
        variables = variables.to_flat_index().take(variable).rename(_unused("variable", source))
    index = _index(
        _by_levels(source, entries.codes[entry]),
        variables,
        None if entries.labels is None else entries.labels.take(entry),
    )
    if index is None:
        record = {name: field[0, 0].item() for name, field in fields.items()}
        return pd.Series(record, name=source.name)
    return pd.DataFrame({name: field[entry, variable] for name, field in fields.items()}, index)


def _by_levels(source: PandasInput, codes: Ints) -> list[pd.Index]:
    if source.by is None:
        return []
    by = source.by.take(codes)
    return [level_values(by, level) for level in range(by.nlevels)]


def _unused(name: str, source: PandasInput) -> str:
    """A name for a level of ours. ``melt`` makes by="variable" common, and levels must differ."""
    taken = [] if source.by is None else source.by.names
    return _unused(f"{name}_", source) if name in taken else name


def _index(by: list[pd.Index], *others: pd.Index | None) -> pd.Index | None:
    levels = [*by, *(level for level in others if level is not None)]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels)
    return levels[0] if levels else None
