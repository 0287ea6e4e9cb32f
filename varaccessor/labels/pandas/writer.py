"""The engine's outputs as a number, Series or DataFrame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Bools, Ints
from varaccessor.engine.task import Task
from varaccessor.labels import metadata
from varaccessor.labels.axis import as_index, check_size
from varaccessor.labels.covariates import Covariate, Covariates
from varaccessor.labels.pandas.covariates import COLUMN, MEMBER, ROW, VARIABLE, PandasAligner
from varaccessor.labels.pandas.names import Names, level_values
from varaccessor.labels.points import OutputPoints
from varaccessor.labels.request import Request
from varaccessor.labels.source import Answers
from varaccessor.labels.values import label_text
from varaccessor.labels.variable import PreparedVariable

Outputs = dict[str, np.ndarray]


@dataclass(frozen=True)
class FrameOutline:
    """How the analysed columns make up the variables, and the members of a wide frame."""

    values: np.ndarray
    """By variable, member and row."""
    name: Hashable
    variables: pd.Index | None
    """None when the input behaves as one Series."""
    index: pd.Index
    columns: pd.Index | None
    """The columns of a row result."""
    slots: Ints
    """The place of each analysed column among the variables by members."""
    attrs: Mapping[Hashable, Any]
    units: list[str | None]
    """Each analysed column's own."""
    is_frame: bool

    @property
    def names(self) -> list[Hashable]:
        return [self.name] if self.variables is None else self.variables.tolist()

    @property
    def labels(self) -> pd.Index:
        is_one = self.variables is None
        return pd.Index([self.name], tupleize_cols=False) if is_one else self.variables

    def own_units(self, variable: int) -> str | None:
        return self.units[int(np.argmax(self.slots // self.values.shape[1] == variable))]

    def units_of(self, variable: int) -> str | None:
        """Its own, or else those of the whole object."""
        return metadata.with_units(self.attrs, self.own_units(variable)).get("units")

    def spread(self, covariates: Covariates, size: int) -> Covariates:
        """Those that differ between the columns, by variable, member and ``size`` rows."""
        shape = (*self.values.shape[:2], size)

        def by_slot(covariate: Covariate) -> Covariate:
            if COLUMN not in covariate.values.dims:
                return covariate
            own = covariate.values.transpose(COLUMN, ROW).data
            if self.columns is not None and own.size and (empty := np.isnan(own).all(axis=1)).any():
                raise ValueError(
                    f"The covariate {covariate.name!r} has no value for the column "
                    f"{label_text(self.columns[empty][0])}. Give it the columns of the data."
                )
            grid = np.full((shape[0] * shape[1], size), np.nan)
            grid[self.slots] = own
            variable = xr.Variable((VARIABLE, MEMBER, ROW), grid.reshape(shape))
            return replace(covariate, values=variable[0] if shape[0] == 1 else variable)

        return covariates.map(by_slot)


class Entries(NamedTuple):
    """The rows of a result, before variables: a ``by`` code and perhaps a label on an axis."""

    codes: Ints
    labels: pd.Index | None = None
    members: Ints | None = None
    """Their codes, where each has a table of its own."""

    @classmethod
    def crossed(cls, codes: Ints, labels: pd.Index, members: Ints | None = None) -> Entries:
        """Every label for each code."""
        size = len(labels)
        labels = labels if codes.size == 1 else labels.take(np.tile(np.arange(size), codes.size))
        return cls(codes.repeat(size), labels, None if members is None else members.repeat(size))

    def take(self, entries: Ints) -> Entries:
        return Entries(*(None if part is None else part.take(entries) for part in self))  # type: ignore[arg-type]


class PandasWriter:
    def __init__(self, source: Any, task: Task, request: Request, covariates: Any) -> None:
        self.outline: FrameOutline = source.outline
        self.variable: PreparedVariable = source.variable
        self.layout = self.variable.layout
        self.task, self.request, self.given = task, request, covariates
        self.entries = Entries(np.arange(self.layout.n_labels))

    def codes(self, variable: PreparedVariable) -> Ints:
        return np.arange(self.layout.n_labels)

    def points(self, variable: PreparedVariable) -> OutputPoints | None:
        """``at`` is for each ``by`` label, or in predictions of a group for each member."""
        layout, predicts, request = self.layout, self.task.predicts, self.request
        if request.at is None or (request.is_at_rows and layout.is_plain and not predicts):
            return None
        if request.is_at_rows:
            covariates = variable.covariates
            if self.given is not None:
                covariates = self._covariates(self.outline.index, variable.x, None)
            return OutputPoints.at_rows(layout, variable.rows, covariates)
        labels, axis = layout.axis.read_targets(request.at)
        codes, members = self.entries.codes, None
        if predicts and layout.design.grouped:
            codes, members = layout.design.to_runs(layout.codes), layout.run_members
        check_size(len(labels), codes.size * variable.n_cells)
        self.entries = entries = Entries.crossed(codes, labels, members)
        picks = np.tile(np.arange(len(labels)), codes.size)
        points = OutputPoints({ROW: picks.size}, axis, picks, entries.codes, entries.members)
        if not predicts:
            return points
        covariates = self._covariates(self._index(entries), entries.labels, picks)
        return replace(points, covariates=covariates.map(self._of_own_member))

    def _covariates(self, index: pd.Index, x: Any, points: Ints | None) -> Covariates:
        """The given ones, for rows with these labels."""
        blank = pd.DataFrame(index=index, columns=self.outline.columns, dtype=np.float16)
        names = Names(blank, Request(ranges=self.request.ranges))
        aligner = PandasAligner(names, as_index(x), points)
        found = self.request.covariates.read_alike(self.given, aligner, self.outline.names)
        return self.outline.spread(found, len(index))

    def _of_own_member(self, covariate: Covariate) -> Covariate:
        """Of a wide frame's columns, each entry takes its own member's."""
        if MEMBER not in covariate.values.dims:
            return covariate
        places: dict[Hashable, Any] = {MEMBER: 0}
        if self.layout.group is not None and self.variable.rows[MEMBER] > 1:
            ranks = self.layout.group.codes[:: max(self.variable.rows[ROW], 1)]
            order = np.argsort(ranks)
            own = order[np.searchsorted(ranks[order], self.entries.members)]  # type: ignore[arg-type]
            places = {MEMBER: xr.Variable(ROW, own), ROW: xr.Variable(ROW, np.arange(own.size))}
        return replace(covariate, values=covariate.values.isel(places))

    def write(self, answers: Answers) -> Any:
        ((_, outputs),) = answers
        task, request = self.task, self.request
        fields = {field.name: outputs[field.name] for field in task.fields}
        if task.joint:
            result = self._matrix(fields)
        elif task.along == "rows" or (task.along == "x" and request.is_at_rows):
            result = self._rows(fields)
        elif task.along == "index":
            result = self._along_index(fields)
        elif task.along == "x" and request.at is None:
            result = self._table(fields, *self._own_x())
        else:
            result = self._table(fields, self.entries)
        if not isinstance(result, float):
            described = {} if task.joint else self._description() | self._choices(outputs)
            result.attrs = {**request.attrs, **described}
        return result

    def _own_x(self) -> tuple[Entries, Bools | None]:
        """Each series' distinct x, and which variables have data there."""
        layout, x, data = self.layout, self.variable.x, self.outline.values
        if layout.is_plain and len(data) == 1:
            return Entries(np.broadcast_to(np.int64(0), len(x)), x.view()), None
        rows, design = layout.ascending, layout.design.merged
        observed = ~np.isnan(data.reshape(len(data), -1).T[rows])
        if design.has_ties:
            first = design.ties[:-1]
            rows, observed = rows[first], np.logical_or.reduceat(observed, first)
        codes = layout.codes.repeat(design.distinct) if rows.size else rows
        return Entries(codes, x.take(rows % max(len(x), 1))), observed

    def _matrix(self, fields: Outputs) -> Any:
        """From fields by cell, ``by`` label and partner."""
        if self.request.other is not None:
            with_partner = {name: one[:, 0, :, 1] for name, one in fields.items()}
            return self._table(with_partner, self.entries)
        variables = self.outline.labels
        entries = Entries.crossed(self.entries.codes, variables.to_flat_index())
        result = self._table(fields, entries)
        return result.set_axis(variables) if self.layout.by is None else result

    def _along_index(self, fields: Outputs) -> Any:
        task, (name, labels), used = self.task, self.task.index, None
        entries = Entries.crossed(self.entries.codes, pd.Index(labels, name=self._unused(name)))
        if task.spare or task.own_labels:
            used = np.logical_or.reduce([pd.notna(field) for field in fields.values()])
            used[..., : len(labels) - task.spare if task.spare else 0] = True
            used = used.reshape(len(used), entries.codes.size).T
        result = self._table(fields, entries, used)
        if not task.own_labels:
            return result
        # Each series has its own labels, so even one field is long, with variables in the index.
        outer = [level_values(result.index, level) for level in range(result.index.nlevels - 1)]
        own = pd.Index(result.pop(name).to_numpy(), name=result.index.names[-1])
        result.index = pd.MultiIndex.from_arrays([*outer, own]) if outer else own
        return result.iloc[:, 0].rename(self.outline.name) if result.shape[1] == 1 else result

    def _table(self, fields: Outputs, entries: Entries, observed: Bools | None = None) -> Any:
        """From fields by variable and entry. ``observed``, by entry and variable, picks rows."""
        shape = len(self.outline.values), entries.codes.size
        fields = {name: field.reshape(shape).T for name, field in fields.items()}
        if len(fields) == 1:
            return self._wide(fields.popitem()[1], entries)
        result = self._long(fields, entries, observed)
        for name in (field.name for field in self.task.fields if field.units == "label"):
            if isinstance(result, pd.DataFrame) and result[name].notna().all():
                result[name] = result[name].astype(self.variable.x.dtype)
        return result

    def _wide(self, field: np.ndarray, entries: Entries) -> Any:
        """A number or a curve: variables are columns."""
        index, outline = self._index(entries), self.outline
        if outline.variables is None:
            if index is None:
                return float(field[0, 0])
            return pd.Series(field[:, 0], index, name=outline.name)
        if index is None:
            return pd.Series(field[0], outline.variables)
        return pd.DataFrame(field, index, outline.variables)

    def _long(self, fields: Outputs, entries: Entries, observed: Bools | None) -> Any:
        """A record or a table: fields are columns, and variables are a level of the index."""
        variables = self.outline.variables
        is_one = self.layout.by is None and variables is None
        if is_one and entries.labels is not None and observed is None:
            columns = {name: field[:, 0] for name, field in fields.items()}
            return pd.DataFrame(columns, self._index(entries), copy=False)
        keep = np.ones((entries.codes.size, len(self.outline.values)), bool)
        entry, variable = np.nonzero(keep if observed is None else observed)
        order = np.lexsort((variable, entries.codes[entry]))
        entry, variable = entry[order], variable[order]
        if variables is not None:
            variables = variables.to_flat_index().take(variable).rename(self._unused("variable"))
        index = self._index(entries.take(entry), variables)
        if index is None:
            record = {name: field[0, 0].item() for name, field in fields.items()}
            return pd.Series(record, name=self.outline.name)
        return pd.DataFrame({name: field[entry, variable] for name, field in fields.items()}, index)

    def _rows(self, fields: Outputs) -> pd.Series | pd.DataFrame:
        """On the input's own index. Several fields are the last level of the columns."""
        outline = self.outline
        index = outline.index.view()  # so that renaming it leaves the input's alone
        shape = outline.values.shape[0] * outline.values.shape[1], len(index)
        if outline.columns is None:
            flat = {name: field.reshape(-1) for name, field in fields.items()}
            if len(flat) > 1:
                return pd.DataFrame(flat, index, copy=False)
            return pd.Series(flat.popitem()[1], index, name=outline.name, copy=False)
        each = [field.reshape(shape)[outline.slots] for field in fields.values()]
        if len(each) == 1:
            return pd.DataFrame(each[0].T, index, outline.columns.view(), copy=False)
        own, field = np.indices((outline.slots.size, len(each))).reshape(2, -1)
        levels = [*_levels(outline.columns, own), pd.Index([*fields])[field]]
        table = np.stack(each, axis=1).reshape(own.size, len(index)).T
        return pd.DataFrame(table, index, pd.MultiIndex.from_arrays(levels))

    def _index(self, entries: Entries, variables: pd.Index | None = None) -> Any:
        """None for a lone entry, which has no labels."""
        by, group, members = self.layout.by, self.layout.group, entries.members
        levels = [
            *([] if by is None else _levels(by.labels, entries.codes)),
            *([] if variables is None else [variables]),
            *([] if group is None or members is None else _levels(group.labels, members)),
            *([] if entries.labels is None else [entries.labels]),
        ]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels)
        return levels[0] if levels else None

    def _unused(self, name: str) -> str:
        """A name for a level of ours. ``melt`` makes by="variable" common; levels must differ."""
        is_taken = self.layout.by is not None and name in self.layout.by.labels.names
        return self._unused(f"{name}_") if is_taken else name

    def _description(self) -> dict[str, Any]:
        """If the input has units or a long name, those that hold for every field of the result."""
        units, columns = self.outline.units, self.outline.columns
        if len(set(units)) > 1 and columns is not None:
            each = [self._common({"units": own}).get("units") for own in units]
            by_column = {_json_key(k): v for k, v in zip(columns, each, strict=True) if v}
            return {"units": by_column} if by_column else {}
        attrs = metadata.with_units(self.outline.attrs, units[0])
        return self._common(attrs) if attrs.keys() & {"units", "long_name"} else {}

    def _common(self, attrs: Mapping[Any, Any]) -> dict[str, Any]:
        task, name, x_units = self.task, self.outline.name, self.layout.x_units
        fields = [field for field in task.fields if field != task.own_labels]
        first, *others = (
            metadata.attributes(f, name, attrs, x_units if f.units == "rate" else None, task.per)
            for f in fields
        )
        common = {
            key: text for key, text in first.items() if all(o.get(key) == text for o in others)
        }
        if fields[0].units == "rate" and "units" in first.keys() - common.keys():
            common[f"{fields[0].name}_units"] = first["units"]
        return common

    def _choices(self, outputs: Outputs) -> dict[str, Any]:
        """Each choice: a value for one series, else dicts nested by ``by`` label and variable."""
        attrs: dict[str, Any] = {}
        axes = self.layout.by and self.layout.by.labels, self.outline.variables
        for choice in self.task.choices:
            chosen = outputs[choice.name].T.ravel()
            for (by, variable), value in zip(product(*map(_paths, axes)), chosen, strict=True):
                *outer, last = choice.name, *by, *variable
                branch = attrs
                for key in outer:
                    branch = branch.setdefault(key, _UncopiedDict())
                branch[last] = metadata.setting(choice, value)
        for field in self.task.outputs:
            if field.units == "x" and self.layout.x_units:
                attrs[f"{field.name}_units"] = self.layout.x_units
        return attrs


class _UncopiedDict(dict):  # type: ignore[type-arg]
    """pandas deep-copies attrs at every step, which is slow with a choice for each of many labels.

    Copies of a result share this dict instead. It is stored as a plain one.
    """

    def __deepcopy__(self, memo: Any) -> _UncopiedDict:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _levels(labels: pd.Index, codes: Ints) -> list[pd.Index]:
    taken = labels.take(codes)
    return [level_values(taken, level) for level in range(taken.nlevels)]


def _paths(labels: pd.Index | None) -> list[tuple[Any, ...]]:
    """Each label's keys in nested dicts. to_parquet saves attrs as JSON."""
    rows = [()] if labels is None else labels if labels.nlevels > 1 else zip(labels)
    return [tuple(map(_json_key, row)) for row in rows]


def _json_key(label: Any) -> str | float:
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, str | int | float) else str(label)
