"""Covariances of a frame's columns with one another, or with another Series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varaccessor._typing import Floats
from varaccessor.engine.cube import Cube
from varaccessor.engine.readings import RunOptions, evaluate
from varaccessor.engine.report import Report
from varaccessor.engine.run import EMPTY
from varaccessor.engine.task import Task
from varaccessor.labels import values
from varaccessor.labels.axis import check_matrix
from varaccessor.labels.missing import Missing
from varaccessor.labels.pandas.input import PandasInput, read_pandas
from varaccessor.labels.pandas.output import Entries, one_field, table
from varaccessor.labels.pandas.pairs import read_pairs
from varaccessor.labels.request import Request
from varaccessor.labels.terms import terms_of


def pandas_matrix(obj: pd.Series | pd.DataFrame, task: Task, request: Request) -> Any:
    name, report = task.fields[0].name, Report()
    if request.between is not None:
        raise ValueError(
            f"between= names a dimension in xarray. A frame's {name}() is between its columns: "
            f"spread a long one first, as in .pivot(index=..., columns={request.between!r})."
        )
    source = read_pandas(obj, request, report)
    if request.other is None and source.variables is None:
        raise ValueError(f"One series has no {name}() alone. Give a second one: {name}(other=...).")
    if not source.layout.axis.raw.size:
        report.fail(EMPTY)
    if request.other is not None and task.joining is not None:
        result = _beside_other(obj, source, task, request, report)
    elif request.other is None:
        assert source.variables is not None
        check_matrix(len(source.data), source.n_labels)
        matrices = _run(task, source, request, source.data, len(source.data), source.enrol(report))[
            name
        ]
        entries = Entries.crossed(source.n_labels, source.variables.to_flat_index())
        result = one_field(source, entries, {name: np.concatenate(matrices.swapaxes(0, 1))})
        if source.by is None:
            result.index = source.variables
    else:
        other = np.resize(_aligned(request.other, obj), source.data.shape[1])
        pairs = np.stack(np.broadcast_arrays(source.data, other), axis=1).reshape(-1, other.size)
        matrices = _run(task, source, request, pairs, 2, _enrol_pairs(source, report))[name]
        entries = Entries(np.arange(source.n_labels))
        result = one_field(source, entries, {name: matrices[1, :, ::2]})
    if request.attrs and not isinstance(result, float):
        result.attrs = dict(request.attrs)
    report.raise_errors()
    report.warn()
    return result


def _beside_other(obj: Any, ours: PandasInput, task: Task, request: Request, report: Report) -> Any:
    """Under a model, each of the two keeps all its own rows."""
    layout, data, covariates = read_pairs(
        obj, ours, request, report, same_units=task.fields[0].name == "ratio"
    )
    source = replace(ours, layout=layout, covariates=covariates)
    matrices = _run(task, source, request, data, 2, _enrol_pairs(source, report))
    found = {name: one[1, :, ::2] for name, one in matrices.items()}
    return table(source, task, Entries(np.arange(source.n_labels)), found)


def _run(
    task: Task, source: PandasInput, request: Request, data: np.ndarray, size: int, report: Report
) -> dict[str, Floats]:
    """By partner, ``by`` label and column."""
    task, layout = replace(task, index=("", tuple(range(size)))), source.layout
    terms = terms_of(layout, request, source.covariates)
    terms, cube = (
        terms.filled(source.covariates.awaited(), (len(data),)),
        Cube.of(data, 1, layout.order),
    )
    pace = RunOptions(progress=request.progress or task.joining is None)
    outputs = evaluate(task, layout.design, terms, cube, report, None, pace)
    return {name: source.for_every_label(one) for name, one in outputs.items()}


def _enrol_pairs(source: PandasInput, report: Report) -> Report:
    own = ["self"] if source.variables is None else list(source.variables)
    names = pd.Index([name for one in own for name in (one, "other")], tupleize_cols=False)
    return replace(source, variables=names, data=np.empty((len(names), 0))).enrol(report)


def _aligned(other: Any, obj: pd.Series | pd.DataFrame) -> Floats:
    if not isinstance(other, pd.Series):
        raise TypeError(
            f"other= takes a Series, not a {type(other).__name__}. "
            "For a matrix, put all the series in one frame and leave out other=."
        )
    if not other.index.equals(obj.index):
        if other.index.has_duplicates:
            raise ValueError(
                "other= has repeated labels, and cannot be aligned. Give it the data's own index."
            )
        other = other.reindex(obj.index)
        if len(obj) and other.isna().all():
            raise ValueError(
                "other= has no value at any label of the data. Give it the same index."
            )
    numbers = values.as_numbers(other, other.name)
    return Missing.declared_by(other).hide(numbers).astype(float)
