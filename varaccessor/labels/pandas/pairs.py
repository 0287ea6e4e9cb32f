"""Which of a frame's columns are compared: all with all, or each with its partner in ``other=``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.engine.report import Report
from varaccessor.engine.task import Task
from varaccessor.labels import pairing, values
from varaccessor.labels.axis import Axis, check_matrix
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.keys import Key, is_name
from varaccessor.labels.layout import Layout
from varaccessor.labels.matching import Join, align, disjoint, is_same, match, taken
from varaccessor.labels.metadata import stated_units
from varaccessor.labels.pairing import PAIR
from varaccessor.labels.pandas.covariates import ROW, VARIABLE
from varaccessor.labels.pandas.names import Names
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.request import Request
from varaccessor.labels.values import Missing
from varaccessor.labels.variable import PreparedVariable, SeriesNames


def compare(obj: Any, task: Task, request: Request, report: Report, node: None) -> Any:
    name = task.fields[0].name
    if request.between is not None:
        raise ValueError(
            f"between= names a dimension in xarray. A frame's {name}() is between its columns: "
            f"spread a long one first, as in .pivot(index=..., columns={request.between!r})."
        )
    source = PandasSource.read(obj, request, report)
    size = source.variable.n_cells
    if request.other is not None:
        source, size = replace(source, variables=[_pairs(obj, source, task, report)]), 2
    elif source.outline.variables is None:
        raise ValueError(f"One series has no {name}() alone. Give a second one: {name}(other=...).")
    else:
        check_matrix(size, source.variable.layout.n_labels)
    return source.answer(replace(task, index=("", tuple(range(size)))), request, report)


def _pairs(obj: Any, source: PandasSource, task: Task, report: Report) -> PreparedVariable:
    other, outline, own_rows = source.request.other, source.outline, pairing.keeps_own_rows(task)
    if not isinstance(other, pd.Series) and not own_rows:
        raise TypeError(
            f"other= takes a Series, not a {type(other).__name__}. "
            "For a matrix, put all the series in one frame and leave out other=."
        )
    if not isinstance(other, (pd.Series, pd.DataFrame) if outline.is_frame else pd.Series):
        kinds = "a Series or a DataFrame" if outline.is_frame else "a Series"
        raise TypeError(f"other= takes {kinds}, not a {type(other).__name__}.")
    if isinstance(other, pd.Series) and (not own_rows or is_same(obj.index, other.index)):
        pairs, units = _on_our_rows(obj, source, own_rows, report), [stated_units(other)]
    else:
        pairs, units = _on_the_rows_of_both(source, _read_other(source, report))
    for own, theirs in enumerate(units * (len(outline.values) // len(units))):
        relabelled = f"pd.{type(other).__name__}(other)"
        pairing.check_units(task, outline.units_of(own), theirs, relabelled)
    ours = ["self"] if outline.variables is None else outline.names
    labels = pd.Index([name for one in ours for name in (one, "other")], tupleize_cols=False)
    names = SeriesNames.of(pairs.layout, (labels,))
    return replace(pairs, cells={VARIABLE: len(ours), PAIR: 2}, names=names)


def _on_our_rows(
    obj: Any, source: PandasSource, own_rows: bool, report: Report
) -> PreparedVariable:
    """The other series is aligned as a covariate is, and has our labels and covariates."""
    ours, other, layout = source.variable, source.request.other, source.variable.layout
    numbers = Missing.declared_by(other).hide(values.as_numbers(other, other.name), report)
    labels = source.aligner(obj, source.request).labels_like(other.index)
    places = align(labels, other.index, "other=", most=False)
    theirs = taken(xr.Variable(ROW, numbers.astype(float)), {ROW: places})
    data = pairing.paired(xr.Variable(ours.dims, ours.data), theirs, {}).data.swapaxes(0, 1)
    if own_rows:
        if ours.data.shape[1] > 1:
            raise ValueError(pairing.NO_MEMBERS)
        usable = ~np.isnan(data).all(axis=(0, 1)).ravel()
        layout = Layout.arrange(layout.axis, group=layout.group, by=layout.by, usable=usable)
    return replace(ours, data=data, layout=layout)


def _read_other(source: PandasSource, report: Report) -> PandasSource:
    """By its own labels, with our keys."""
    request, other = source.request, source.request.other
    names, is_series = Names(other, Request()), isinstance(other, pd.Series)
    keys = request.by if isinstance(request.by, list) else [request.by]
    lacks_by = all(is_name(key) and not names.is_known(key) for key in keys)
    if is_series and request.group is not None and other.index.nlevels == 1:
        raise ValueError(pairing.NO_MEMBERS)
    if is_series and request.dim is not None and not names.is_known(request.dim):
        raise ValueError(
            f"other= has neither the data's index nor a level {request.dim!r}, so its x is "
            "unknown. Give it as a frame with the data's columns, or index it by its x."
        )
    assert source.names is not None
    value, by = None if is_series else request.value, None if lacks_by else request.by
    asked = Request(request.dim, request.group, by, value, ranges=source.names.ranges())
    with pairing.about_other():
        found = pairing.their_covariates(request, source.aligner(other, asked))
        theirs = source.read(other, replace(asked, covariates=found), report)
    pairing.check_axes(source.variable.layout.axis, theirs.variable.layout.axis)
    return theirs


def _on_the_rows_of_both(
    source: PandasSource, other: PandasSource
) -> tuple[PreparedVariable, list[str | None]]:
    """Also the units of each variable's partner."""
    ours, theirs, by = source.variable, other.variable, source.variable.layout.by
    (our_rows, left), (their_rows, right) = _labelled_rows(ours, by), _labelled_rows(theirs, by)
    if our_rows.size and not their_rows.size:
        if by is not None and theirs.layout.by is not None and theirs.layout.design.x.size:
            raise disjoint("other=", by.labels, theirs.layout.by.labels)
        raise ValueError("other= has no value under any of the data's labels. Label the two alike.")
    partners, rows = _partners(source, other), Join.outer(left, right)
    x, members, codes = (rows.labels(*both) for both in zip(left, right, strict=True))
    places = Join(np.append(our_rows, -1)[rows.ours], np.append(their_rows, -1)[rows.theirs])
    joins = {ROW: places, VARIABLE: Join(np.arange(partners.size), partners)}
    layout = Layout.arrange(
        Axis.read(x, ours.x.name, ours.layout.axis.units),
        group=Key.of(members, members.name) if ours.layout.design.grouped else None,
        by=by and by.spread(codes.to_numpy()),
    )
    sides = (_flat(one, xr.Variable(one.dims, one.data)).astype(float) for one in (ours, theirs))
    data = pairing.paired(next(sides), next(sides), joins).data.swapaxes(0, 1)
    covariates = pairing.paired_covariates(_flat_covariates(ours), _flat_covariates(theirs), joins)
    pairs = replace(ours, data=data, rows={ROW: len(x)}, x=x, layout=layout, covariates=covariates)
    return pairs, [other.outline.units_of(partner) for partner in partners]


def _labelled_rows(variable: PreparedVariable, by: Key | None) -> tuple[Ints, list[pd.Index]]:
    """The rows that have a value; and their x, members and codes among these ``by`` labels.

    A variable without ``by`` serves every label.
    """
    layout, rows = variable.layout, np.sort(variable.layout.order)
    codes = np.zeros(rows.size, np.int64)
    if by is not None and layout.by is None:
        count = len(by.labels)
        rows, codes = np.tile(rows, count), np.arange(count).repeat(rows.size)
    elif by is not None and layout.by is not None:
        codes = match(layout.by.labels, by.labels)[layout.by.codes[rows]]
        rows, codes = rows[codes >= 0], codes[codes >= 0]
    members = pd.Index(np.zeros(rows.size, np.int64))
    if layout.group is not None:
        members = layout.group.labels.take(layout.group.codes[rows])
    return rows, [variable.x.take(rows % max(len(variable.x), 1)), members, pd.Index(codes)]


def _partners(ours: PandasSource, theirs: PandasSource) -> Ints:
    """For each of our variables, the one of theirs that has its name, or else their only one."""
    labels, known = ours.outline.labels, theirs.outline.labels
    if len(known) == 1:
        return np.zeros(len(labels), np.int64)
    found = match(labels, known)
    if (found < 0).any() or known.duplicated(keep=False)[found].any():
        raise ValueError(
            "other= needs one column for each of the data's, under the same name. Pick those that "
            f"both have with value=, or give a Series. {values.listing(known)}"
        )
    return found


def _flat(variable: PreparedVariable, part: xr.Variable) -> xr.Variable:
    """By variable and row, with the members end to end."""
    sizes = {**variable.cells, **variable.rows}
    whole = part.set_dims(sizes).transpose(*sizes).data
    return xr.Variable((VARIABLE, ROW), whole.reshape(len(whole), whole[0].size))


def _flat_covariates(variable: PreparedVariable) -> Covariates:
    return variable.covariates.map(lambda one: replace(one, values=_flat(variable, one.values)))
