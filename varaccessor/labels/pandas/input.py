"""A Series or DataFrame as plain arrays."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.engine.report import Report
from varaccessor.labels import values
from varaccessor.labels.axis import Axis, as_index
from varaccessor.labels.duration import time_unit
from varaccessor.labels.keys import combine, report_unlabelled
from varaccessor.labels.layout import Layout, rank_members
from varaccessor.labels.metadata import column_units
from varaccessor.labels.missing import Missing
from varaccessor.labels.naming import RowLabels, SeriesNames
from varaccessor.labels.pandas.covariates import of_columns, spread
from varaccessor.labels.pandas.names import WHOLE_AXIS, Names, level_values
from varaccessor.labels.request import Request
from varaccessor.labels.sites import Coordinate, field_axis
from varaccessor.labels.suspect_axis import (
    COUNTER_NAMES,
    note_coded_dates,
    note_contradicted_counter,
)
from varaccessor.labels.terms import Columns
from varaccessor.labels.windows import with_calendar


@dataclass(frozen=True)
class PandasInput:
    """``data[variable, row]``. A wide frame's members lie end to end along the rows."""

    data: NDArray[Any]
    layout: Layout
    x: pd.Index
    """The x label of each of the input's rows."""
    by: pd.Index | None
    variables: pd.Index | None
    """None when the input behaves as one Series."""
    name: Hashable
    index: pd.Index
    columns: pd.Index | None
    """The columns of a row result."""
    slots: Ints
    """Where each of those columns lies in ``data``, counted in the input's lengths."""
    units: list[str | None]
    """Those that the analysed columns' own dtypes carry."""
    shape: tuple[int, int, int]
    """The variables, the members that lie end to end, and the input's rows."""
    covariates: Columns
    keys: tuple[list[Any], list[Any]]
    """``group`` and ``by``, for new rows."""
    is_frame: bool

    @property
    def n_labels(self) -> int:
        """The ``by`` labels, counting those whose values are all missing; 1 without ``by``."""
        return 1 if self.by is None else len(self.by)

    def for_every_label(self, field: Floats) -> Floats:
        """Add NaN for the ``by`` labels whose values are all missing."""
        if self.layout.codes.size == self.n_labels:
            return field
        full = np.full((*field.shape[:-2], self.n_labels, field.shape[-1]), np.nan)
        full[..., self.layout.codes, :] = field
        return full

    def enrol(self, report: Report) -> Report:
        """The report's view on these series, which it can then name."""
        codes = self.layout.codes
        by = None if self.by is None else self.by.take(codes)
        name = SeriesNames(by, () if self.variables is None else (self.variables,))
        absent = self.n_labels - codes.size
        return report.enrol(codes.size, len(self.data), name, RowLabels(self.layout), absent=absent)


def read_pandas(obj: pd.Series | pd.DataFrame, request: Request, report: Report) -> PandasInput:
    names = Names(obj, request)
    members, member_labels = combine(names.group) if names.group else (None, None)
    report_unlabelled("group", [key.codes for key in names.group], report)
    report_unlabelled("by", [key.codes for key in names.by], report)
    if request.is_field:
        located = [Coordinate(dim, names.labels("dim", dim), (len(obj),)) for dim in request.dims]
        x, axis = pd.RangeIndex(len(obj)), field_axis(located)
    else:
        x = names.x()
        unit = time_unit(column_units(obj.attrs, x.name, x.dtype))
        axis = replace(Axis.read(x, x.name), time_unit=unit)
    series, by = _by_codes(
        names, axis.present if members is None else axis.present & (members >= 0)
    )

    if isinstance(obj, pd.Series):
        data, columns, name = values.as_numbers(obj, obj.name)[None], None, obj.name
        units, covariates = [column_units(obj.attrs, name, obj.dtype)], request.covariates
    else:
        positions = names.value_columns(report)
        data, columns, name = _stack(obj, positions), obj.columns[positions], None
        units = [column_units(obj.attrs, *one) for one in obj.dtypes.iloc[positions].items()]
        covariates = request.covariates.map(partial(of_columns, positions=positions))
    data = Missing.declared_by(obj).hide(data, report)
    if warning := values.packed(obj.attrs, name):
        report.note(warning)
    variables, slots, width = columns, np.arange(len(data)), 1
    if names.member_level is not None:
        data, variables, slots, labels = _lay_end_to_end(data, columns, names.member_level)
        (ranks, member_labels), width = rank_members(labels), len(labels)
        axis, members = axis.tiled(ranks.size), np.repeat(ranks, len(obj))
        series = None if series is None else np.tile(series, ranks.size)
    shape = len(data), width, len(obj)
    beside = spread(covariates, columns, slots, shape)
    if request.one_value and len(data) == 1:
        variables, name = None, request.value
        columns = None if names.member_level is None else columns
    usable = ~np.isnan(data).all(axis=0) if data.dtype.kind == "f" else None
    layout = Layout.arrange(
        axis, members=members, member_labels=member_labels, series=series, usable=usable
    )
    layout = with_calendar(layout, request.reach)
    note_coded_dates(layout, report)
    request.covariates.tell(report)
    if request.dim is None and x.name in COUNTER_NAMES and isinstance(obj, pd.DataFrame):
        kinds = enumerate(dtype.kind for dtype in obj.dtypes.tolist())
        others = (obj.iloc[:, i] for i, kind in kinds if kind not in "iufbc")
        free = ((column.name, column.array) for column in others if column.name not in names.taken)
        note_contradicted_counter(layout, free, report)
    labelling = as_index(x), by, variables, name, obj.index, columns, slots, units, shape
    keys = names.group_keys, names.by_keys
    return PandasInput(data, layout, *labelling, beside, keys, isinstance(obj, pd.DataFrame))


def length(obj: pd.Series | pd.DataFrame, request: Request) -> int:
    """The number of distinct x: in all the rows, or in the longest series that ``by`` derives."""
    names = Names(obj, request)
    x = names.x()
    if names.by_is_named:
        return as_index(x).nunique()
    return Layout.arrange(Axis.read(x, x.name), series=combine(names.by)[0]).length


def _by_codes(names: Names, labelled: Bools) -> tuple[Ints | None, pd.Index | None]:
    """Each row's series, and the sorted labels that some complete row carries."""
    if names.has_bins:  # like resample, which keeps the empty ones
        return names.by[0].codes, names.by[0].labels
    return combine(names.by, labelled) if names.by else (None, None)


def _stack(frame: pd.DataFrame, positions: list[int]) -> NDArray[Any]:
    """The chosen columns as rows of one array, without a copy where they already are."""
    if len(positions) > 1 and len(dtypes := frame.dtypes.iloc[positions].unique()) == 1:
        dtype = dtypes[0]
        if isinstance(dtype, np.dtype) and values.has_number_dtype(dtype) and dtype.isnative:
            whole = positions == list(range(frame.shape[1]))
            return (frame if whole else frame.iloc[:, positions]).to_numpy().T
    arrays = [values.as_numbers(frame.iloc[:, i], frame.columns[i]) for i in positions]
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays, dtype=np.float64)


def _lay_end_to_end(
    data: NDArray[Any], columns: pd.Index, level: int
) -> tuple[NDArray[Any], pd.Index | None, Ints, pd.Index]:
    """A wide frame's data, its variables, each column's slot, and its members."""
    if level == WHOLE_AXIS:
        members = columns.to_flat_index()
        members = members.rename("member") if members.name is None else members
        return data.reshape(1, -1), None, np.arange(len(data)), members
    if columns.has_duplicates:
        repeated = columns[columns.duplicated()][0]
        raise ValueError(f"The column {repeated!r} is ambiguous: it appears twice. Rename one.")
    member, labels = level_values(columns, level).factorize(use_na_sentinel=False)
    others = columns.set_names([None] * columns.nlevels).droplevel(level)
    variable, variables = others.factorize(use_na_sentinel=False)
    variables = variables.set_names([name for i, name in enumerate(columns.names) if i != level])
    slots = variable * len(labels) + member
    grid = np.full((len(variables), len(labels), data.shape[1]), np.nan)
    grid[variable, member] = data
    return (
        grid.reshape(len(variables), grid[0].size),
        variables,
        slots,
        labels.rename(columns.names[level]),
    )
