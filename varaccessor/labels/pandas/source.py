"""A Series or DataFrame in the labelled form: one variable, whose cells are its columns."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varaccessor._typing import Ints
from varaccessor.checks import no_labels, undecoded
from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import values
from varaccessor.labels.axis import Axis, Coordinate, as_index, field_axis
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.keys import Key, combine
from varaccessor.labels.layout import Layout, with_calendar
from varaccessor.labels.matching import seen
from varaccessor.labels.metadata import check_new_readings, column_units, with_units
from varaccessor.labels.pandas.covariates import COLUMN, MEMBER, ROW, VARIABLE, PandasAligner
from varaccessor.labels.pandas.names import WHOLE_AXIS, Names, level_values
from varaccessor.labels.pandas.writer import FrameOutline, PandasWriter
from varaccessor.labels.request import Request
from varaccessor.labels.source import Extent, Named, Source, check_kind
from varaccessor.labels.values import Missing
from varaccessor.labels.variable import COUNTER_NAMES, PreparedVariable, SeriesNames


@dataclass(frozen=True, eq=False)
class PandasSource(Source):
    writer = PandasWriter
    outline: FrameOutline
    names: Names | None
    """None once the fits are kept."""

    @classmethod
    def read(cls, obj: Any, request: Request, report: Report, node: Any = None) -> PandasSource:
        names = Names(obj, request)
        group = combine(names.group) if names.group else None
        no_labels.check("group", [key.codes for key in names.group], report)
        no_labels.check("by", [key.codes for key in names.by], report)
        if request.is_field:
            axes = [Coordinate(dim, names.labels("dim", dim), (len(obj),)) for dim in request.dims]
            x, axis = pd.RangeIndex(len(obj)), field_axis(axes)
        else:
            x = names.x()
            axis = Axis.read(x, x.name, column_units(obj.attrs, x.name, x.dtype))
        by = names.by[0] if names.by else None
        if by and not names.has_bins:  # like resample, bins stay even where they are empty
            labelled = axis.present if group is None else axis.present & (group.codes >= 0)
            by = combine(names.by, labelled)
        outline, members, covariates = _read_values(names, report)
        if members is not None:  # the columns of a wide frame lie end to end
            group, count = Key.of_members(members), len(members)
            group, axis = group.spread(group.codes.repeat(len(obj))), axis.tiled(count)
            by = by and by.spread(np.tile(by.codes, count))
        data = outline.values
        usable = ~np.isnan(data).all(axis=0).ravel() if data.dtype.kind == "f" else None
        layout = Layout.arrange(axis, group=group, by=by, usable=usable)
        layout = with_calendar(layout, request.reach)
        variable = PreparedVariable(
            outline.name,
            data,
            {VARIABLE: len(data)},
            {MEMBER: data.shape[1], ROW: len(obj)},
            as_index(x),
            layout,
            outline.spread(covariates, len(obj)),
            SeriesNames.of(layout, () if outline.variables is None else (outline.variables,)),
        )
        request.covariates.tell(report)
        is_counter = request.dim is None and x.name in COUNTER_NAMES
        variable.doubt_x(names.other_columns() if is_counter else (), report)
        return cls(request, [variable], by is None and len(data) == 1, outline, names)

    @classmethod
    def aligner(cls, obj: Any, request: Request) -> PandasAligner:
        names = Names(obj, request)
        return PandasAligner(names, names.x())

    @classmethod
    def length(cls, obj: Any, request: Request) -> int:
        """In all the rows, unless ``by`` derives its labels."""
        names = Names(obj, request)
        x = names.x()
        if names.by_is_named:
            return as_index(x).nunique()
        return Layout.arrange(Axis.read(x, x.name), by=combine(names.by)).length

    @property
    def variable(self) -> PreparedVariable:
        return next(iter(self.variables))

    @property
    def extent(self) -> Extent:
        outline, variable = self.outline, self.variable
        series = variable.layout.n_labels * variable.n_cells
        return Extent(outline.names, variable.x.name, series, outline.values.size)

    def describe(
        self, variable: PreparedVariable, cell: tuple[int, ...]
    ) -> tuple[Named, Named, dict[Hashable, Any]]:
        outline, x, (column,) = self.outline, variable.x, cell
        along = x.name, with_units({}, column_units(outline.attrs, x.name, x.dtype))
        attrs = with_units({} if outline.is_frame else outline.attrs, outline.own_units(column))
        return along, (outline.names[column], attrs), {}

    def values_of(self, rows: Any, variable: PreparedVariable) -> np.ndarray:
        laid = np.full(self.outline.values.shape, np.nan)
        if laid.size:
            laid.reshape(-1, len(rows))[self.outline.slots] = rows.to_numpy(float).T
        return laid

    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        check_kind(new, (pd.Series, pd.DataFrame) if self.outline.is_frame else (pd.Series,))
        scores = super().score(task, request, report, new, covariates)
        self._conclude(self.variable, report, task)
        return scores

    def _detached(self) -> PandasSource:
        names, missing = self.names, np.isnan(self.outline.values)
        assert names is not None
        request = self.request.for_new_rows(names.group_keys, names.by_keys, names.ranges())
        # Writers need to know only which values were missing.
        pattern = np.where(missing, np.float16(np.nan), np.float16(0))
        outline = replace(self.outline, values=pattern)
        return replace(self, request=request, outline=outline, names=None)

    def _partners(
        self, new: PandasSource
    ) -> Iterator[tuple[PreparedVariable, PreparedVariable, Mapping[Hashable, Ints]]]:
        ours, theirs, cells = self.outline, new.outline, np.zeros(1, np.int64)
        if ours.variables is not None:
            cells = seen("the column", theirs.labels, ours.variables)
        elif len(theirs.values) > 1:
            raise ValueError("The fit is of one series, but new has several columns. Pick one.")
        for own, cell in enumerate(cells.tolist()):
            check_new_readings(theirs.units_of(own), ours.units_of(cell))
        yield self.variable, new.variable, {VARIABLE: cells}


def _read_values(names: Names, report: Report) -> tuple[FrameOutline, pd.Index | None, Covariates]:
    """Also the members that are columns, if any; and the covariates of the analysed columns."""
    obj, request, members = names.obj, names.request, None
    covariates, is_frame = request.covariates, isinstance(obj, pd.DataFrame)
    if is_frame:
        positions = names.value_columns(report)
        data, columns, name = _stack(obj, positions), obj.columns[positions], None
        units = [column_units(obj.attrs, *one) for one in obj.dtypes.iloc[positions].items()]
        covariates = covariates.at({COLUMN: np.array(positions)})
    else:
        data, columns, name = values.as_numbers(obj, obj.name)[None], None, obj.name
        units = [column_units(obj.attrs, name, obj.dtype)]
    data = Missing.declared_by(obj).hide(data, report)
    if warning := undecoded.packed(obj.attrs, name):
        report.note(warning)
    variables, slots = columns, np.arange(len(data))
    if names.member_level is None:
        data = data[:, None]
    else:
        data, variables, slots, members = _by_member(data, columns, names.member_level)
    if request.one_value and len(data) == 1:
        variables, name = None, request.value
        columns = None if members is None else columns
    labels = name, variables, obj.index, columns, slots
    return FrameOutline(data, *labels, obj.attrs, units, is_frame), members, covariates


def _stack(frame: pd.DataFrame, positions: list[int]) -> NDArray[Any]:
    """The chosen columns as rows of one array, without a copy where they already are."""
    if len(positions) > 1 and len(dtypes := frame.dtypes.iloc[positions].unique()) == 1:
        dtype = dtypes[0]
        if isinstance(dtype, np.dtype) and values.has_number_dtype(dtype) and dtype.isnative:
            whole = positions == list(range(frame.shape[1]))
            return (frame if whole else frame.iloc[:, positions]).to_numpy().T
    arrays = [values.as_numbers(frame.iloc[:, i], frame.columns[i]) for i in positions]
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays, dtype=np.float64)


def _by_member(
    data: NDArray[Any], columns: pd.Index, level: int
) -> tuple[NDArray[Any], pd.Index | None, Ints, pd.Index]:
    """A wide frame's data by variable and member; its variables, slots and members."""
    if level == WHOLE_AXIS:
        members = columns.to_flat_index()
        members = members.rename("member") if members.name is None else members
        return np.ascontiguousarray(data)[None], None, np.arange(len(data)), members
    if columns.has_duplicates:
        repeated = columns[columns.duplicated()][0]
        raise ValueError(f"The column {repeated!r} is ambiguous: it appears twice. Rename one.")
    member, members = level_values(columns, level).factorize(use_na_sentinel=False)
    others = columns.set_names([None] * columns.nlevels).droplevel(level)
    variable, variables = others.factorize(use_na_sentinel=False)
    variables = variables.set_names([name for i, name in enumerate(columns.names) if i != level])
    grid = np.full((len(variables), len(members), data.shape[1]), np.nan)
    grid[variable, member] = data
    return grid, variables, variable * len(members) + member, members.rename(columns.names[level])
