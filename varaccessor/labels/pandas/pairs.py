"""Each column beside its partner in ``other=``, on the rows of both."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats, Ints
from varaccessor.engine.report import Report
from varaccessor.labels import pairing, values
from varaccessor.labels.axis import Axis
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.keys import is_name
from varaccessor.labels.layout import Layout, factorize
from varaccessor.labels.metadata import column_units
from varaccessor.labels.missing import Missing
from varaccessor.labels.pairing import Rows
from varaccessor.labels.pandas.covariates import ROW, VARIABLE, PandasAligner
from varaccessor.labels.pandas.input import PandasInput, read_pandas
from varaccessor.labels.pandas.names import Names
from varaccessor.labels.request import Request
from varaccessor.labels.terms import Columns


class Pairs(NamedTuple):
    """Each variable is followed by its partner."""

    layout: Layout
    data: Floats
    covariates: Columns


class _Side(NamedTuple):
    """Some of the rows that a source has laid end to end, and their labels."""

    rows: Ints
    x: pd.Index
    members: pd.Index
    by: pd.Index
    """Codes among the data's own labels."""

    @classmethod
    def of(cls, source: PandasInput, by: pd.Index | None, rows: Ints) -> _Side:
        """A source without ``by`` serves every label."""
        layout, codes = source.layout, np.zeros(rows.size, np.int64)
        if by is not None and source.by is None:
            rows, codes = np.tile(rows, len(by)), np.arange(len(by)).repeat(rows.size)
        elif by is not None and layout.row_codes is not None:
            codes = np.append(by.get_indexer(source.by), -1)[layout.row_codes[rows]]
            rows, codes = rows[codes >= 0], codes[codes >= 0]
        members = pd.Index(np.zeros(rows.size, np.int64))
        if layout.row_members is not None and layout.member_labels is not None:
            members = layout.member_labels.take(layout.row_members[rows]).to_flat_index()
        return cls(rows, source.x.take(rows % max(len(source.x), 1)), members, pd.Index(codes))


def read_pairs(
    obj: Any, ours: PandasInput, request: Request, report: Report, *, same_units: bool
) -> Pairs:
    other = request.other
    if not isinstance(other, pd.Series) and not (ours.is_frame and isinstance(other, pd.DataFrame)):
        kinds = "a Series or a DataFrame" if ours.is_frame else "a Series"
        raise TypeError(f"other= takes {kinds}, not a {type(other).__name__}.")
    if isinstance(other, pd.Series) and other.index.equals(obj.index):
        theirs = _on_our_rows(other, ours, request, report)
        held = ~(np.isnan(ours.data).all(axis=0) & np.isnan(theirs.data[0]))
        left = right = _Side.of(ours, ours.by, np.flatnonzero(held & _is_labelled(ours.layout)))
    else:
        theirs = _by_its_own_labels(other, ours, request, report)
        left, right = (_Side.of(s, ours.by, np.sort(s.layout.order)) for s in (ours, theirs))
    if left.rows.size and not right.rows.size:
        raise ValueError("other= has no value under any of the data's labels. Label the two alike.")
    partners = _partners(ours, theirs)
    for own, partner in enumerate(partners if same_units else ()):
        relabelled = f"pd.{type(other).__name__}(other)"
        pairing.check_units(_units(obj, ours, own), _units(other, theirs, partner), relabelled)

    rows = Rows.join(left[1:], right[1:])
    x, members, by = (rows.labels(*both) for both in zip(left[1:], right[1:], strict=True))
    places = np.append(left.rows, -1)[rows.ours], np.append(right.rows, -1)[rows.theirs]

    def paired(own: xr.Variable, partner: xr.Variable) -> xr.Variable:
        sides = (pairing.taken(own, {ROW: places[0]}), pairing.taken(partner, {ROW: places[1]}))
        both = np.stack([sides[0].data, sides[1].data[partners]], axis=1, dtype=float)
        return xr.Variable((VARIABLE, ROW), both.reshape(2 * partners.size, len(x)))

    codes, labels = factorize(members) if ours.layout.design.grouped else (None, None)
    layout = Layout.arrange(
        replace(Axis.read(x, ours.x.name), time_unit=ours.layout.axis.time_unit),
        members=codes,
        member_labels=labels,
        series=None if ours.by is None else by.to_numpy(),
    )
    data = paired(*(xr.Variable((VARIABLE, ROW), one.data) for one in (ours, theirs))).data
    each = zip(_covariates(ours).each, _covariates(theirs).each, strict=True)
    joined = Covariates(tuple(replace(a, values=paired(a.values, b.values)) for a, b in each))
    return Pairs(layout, data, Columns(joined, (VARIABLE,), {ROW: len(x)}))


def _on_our_rows(
    other: pd.Series, ours: PandasInput, request: Request, report: Report
) -> PandasInput:
    """With our labels and covariates, as one more column would have."""
    if ours.shape[1] > 1:
        raise ValueError(pairing.NO_MEMBERS)
    numbers = Missing.declared_by(other).hide(values.as_numbers(other, other.name), report)
    data = np.broadcast_to(numbers, ours.data.shape)
    return replace(ours, data=data, units=[column_units(other.attrs, other.name, other.dtype)])


def _by_its_own_labels(
    other: Any, ours: PandasInput, request: Request, report: Report
) -> PandasInput:
    names = Names(other, Request())
    keys = request.by if isinstance(request.by, list) else [request.by]
    lacks_by = all(is_name(key) and not names.is_known(key) for key in keys)
    is_series = isinstance(other, pd.Series)
    if is_series and request.group is not None and other.index.nlevels == 1:
        raise ValueError(pairing.NO_MEMBERS)
    if is_series and request.dim is not None and not names.is_known(request.dim):
        raise ValueError(
            f"other= has neither the data's index nor a level {request.dim!r}, so its x is "
            "unknown. Give it as a frame with the data's columns, or index it by its x."
        )
    value, by = None if is_series else request.value, None if lacks_by else request.by
    asked = Request(request.dim, request.group, by, value)
    with pairing.about_other():
        names = Names(other, asked)
        found = pairing.their_covariates(request, PandasAligner(names, names.x()))
        theirs = read_pandas(other, replace(asked, covariates=found), report)
    pairing.check_axes(ours.layout.axis, theirs.layout.axis)
    return theirs


def _is_labelled(layout: Layout) -> np.ndarray:
    members = layout.row_members
    return layout.axis.present if members is None else layout.axis.present & (members >= 0)


def _partners(ours: PandasInput, theirs: PandasInput) -> Ints:
    """For each of our variables, the one of theirs that has its name, or else their only one."""
    if theirs.variables is ours.variables:
        return np.arange(len(ours.data))
    if len(theirs.data) == 1:
        return np.zeros(len(ours.data), np.int64)
    assert theirs.variables is not None
    names = pd.Index([ours.name]) if ours.variables is None else ours.variables
    found = theirs.variables.get_indexer_for(names)
    if found.size != names.size or (found < 0).any():
        raise ValueError(
            "other= needs one column for each of the data's, under the same name. Pick those that "
            f"both have with value=, or give a Series. {values.listing(theirs.variables)}"
        )
    return found


def _units(obj: Any, source: PandasInput, variable: int) -> str | None:
    column = np.argmax(source.slots // source.shape[1] == variable)
    stated = obj.attrs.get("units")
    own = source.units[min(int(column), len(source.units) - 1)]
    return own or (stated if isinstance(stated, str) else None)


def _covariates(source: PandasInput) -> Covariates:
    """By variable and row, as the data are."""
    sizes = {VARIABLE: len(source.data), **source.covariates.sizes}

    def spread(variable: xr.Variable) -> xr.Variable:
        whole = variable.set_dims(sizes).transpose(*sizes).data
        return xr.Variable((VARIABLE, ROW), whole.reshape(source.data.shape))

    return source.covariates.covariates.map(lambda one: replace(one, values=spread(one.values)))
