"""A Series or DataFrame that has been read once: its values, or the fits that were made of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Floats, Ints
from varaccessor.engine.cube import Cube
from varaccessor.engine.plan import placed, restore_rows
from varaccessor.engine.readings import FittedBlock, RunOptions, evaluate, keep
from varaccessor.engine.report import Report
from varaccessor.engine.tables import Predictors, Targets
from varaccessor.engine.task import Task
from varaccessor.labels.axis import as_index, check_size
from varaccessor.labels.covariates import Covariate, Covariates
from varaccessor.labels.matching import seen
from varaccessor.labels.pandas import attrs, output
from varaccessor.labels.pandas.covariates import MEMBER, ROW, VARIABLE, PandasAligner, spread
from varaccessor.labels.pandas.input import PandasInput, read_pandas
from varaccessor.labels.pandas.names import Names
from varaccessor.labels.pandas.output import Entries
from varaccessor.labels.quantities import check_same_units
from varaccessor.labels.request import Request
from varaccessor.labels.source import SCORE, Extent, Source, check_kind, conclude, first_failure
from varaccessor.labels.terms import Columns, Wanted, own_targets, terms_of


def read_covariates(obj: Any, request: Request, given: Any) -> Covariates:
    names = Names(obj, request)
    return Covariates.read(given, PandasAligner(names, names.x()))


@dataclass(frozen=True, eq=False)
class PandasSource(Source):
    input: PandasInput
    request: Request
    attrs: Mapping[Hashable, Any]
    cells: Cube | FittedBlock
    terms: Predictors | None = None
    failure: str = ""
    """Why a kept fit is missing."""

    @classmethod
    def read(cls, obj: pd.Series | pd.DataFrame, request: Request, report: Report) -> PandasSource:
        source = read_pandas(obj, request, report)
        layout, cells = source.layout, (len(source.data),)
        terms = terms_of(layout, request, source.covariates)
        terms = terms.filled(source.covariates.awaited(), cells)
        return cls(source, request, obj.attrs, Cube.of(source.data, 1, layout.reordering), terms)

    def keep(self, task: Task, report: Report) -> PandasSource:
        assert isinstance(self.cells, Cube)
        source, design = self.input, self.input.layout.design
        pace = RunOptions(progress=self.request.progress)
        kept = keep(task, design, self.terms, self.cells, source.enrol(report), pace)
        conclude(report, source.layout, strict=False)
        # Readers need to know only which values were missing.
        outline = replace(
            source, data=np.where(np.isnan(source.data), np.float16(np.nan), np.float16(0))
        )
        request = self.request.for_new_rows(*source.keys)
        shared = (
            design,
            outline.data,
            source.layout.reordering,
            source.covariates,
            request.covariates,
        )
        copied = deepcopy((outline, request, self.attrs), {id(one): one for one in shared})
        return PandasSource(*copied, kept, failure=first_failure(report))

    def answer(self, task: Task, request: Request, report: Report, covariates: Any = None) -> Any:
        source = self.input
        if task.along == "x":
            result, outputs = self._curve(task, request, report, covariates)
        elif task.along == "rows":
            outputs = self._evaluate(task, request, report)
            order, size = source.layout.reordering, source.data.shape[1]
            restored = {f.name: restore_rows(outputs[f.name], order, size) for f in task.fields}
            result = output.rows(source, task, restored)
        else:
            outputs = self._evaluate(task, request, report)
            result = output.per_series(source, task, outputs)
        if not isinstance(result, float):
            described = attrs.description(task, source, self.attrs)
            result.attrs = {**request.attrs, **described, **attrs.choices(source, task, outputs)}
        return result

    @property
    def extent(self) -> Extent:
        source = self.input
        names = [source.name] if source.variables is None else source.variables.tolist()
        return Extent(names, source.x.name, source.n_labels * len(source.data), source.data.size)

    def glance(self, task: Task) -> dict[str, Floats]:
        outputs = self._evaluate(task, replace(self.request, progress=False), Report())
        fields = ((field.name, outputs[field.name]) for field in task.fields)
        return {name: one.reshape(*one.shape[:-2], -1) for name, one in fields}

    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        own = self.input
        check_kind(new, (pd.Series, pd.DataFrame) if own.is_frame else (pd.Series,))
        asked = request.as_new(keeps_value=isinstance(new, pd.DataFrame))
        names = Names(new, asked)
        found = request.covariates.read_alike(
            covariates, PandasAligner(names, names.x()), self.extent.names
        )
        theirs = read_pandas(new, replace(asked, covariates=found), report)
        cells = np.zeros(1, np.int64)
        if own.variables is not None:
            is_one = theirs.variables is None
            variables = pd.Index([theirs.name], tupleize_cols=False) if is_one else theirs.variables
            cells = seen("the column", variables, own.variables)
        elif len(theirs.data) > 1:
            raise ValueError("The fit is of one series, but new has several columns. Pick one.")
        for cell, units in zip(cells, theirs.units, strict=False):
            check_same_units(own.units[cell], units)
        wanted = Wanted.new_rows(
            own.layout,
            theirs.layout,
            (own.by, theirs.by),
            theirs.covariates.for_cells(VARIABLE, cells, len(own.data)),
        )
        predicted = self._at(wanted, task, request, report)
        with np.errstate(all="ignore"):
            scores = (theirs.data.T - predicted["mean"][:, cells]) / predicted["sd"][:, cells]
        result = output.rows(theirs, SCORE, {"score": scores})
        result.attrs = {**request.attrs, **attrs.description(SCORE, theirs, new.attrs)}
        return result

    def _curve(
        self, task: Task, request: Request, report: Report, covariates: Any
    ) -> tuple[Any, dict[str, Floats]]:
        """The labelled result, and the outputs that it is made of."""
        source, layout = self.input, self.input.layout
        if request.at is None or (request.is_at_rows and layout.is_plain and not task.predicts):
            targets, first = own_targets(layout, request)
            outputs = self._evaluate(task, request, report, targets)
            entries = Entries.at_own_x(source, targets, first) if request.at is None else None
        elif request.is_at_rows:
            columns = self._covariates_at_rows(covariates) if task.predicts else None
            outputs, entries = (
                self._at(Wanted.rows_of(layout, columns), task, request, report),
                None,
            )
        else:
            wanted, entries = self._wanted(task, request.at, covariates)
            outputs = self._at(wanted, task, request, report)
        if entries is None:
            return output.rows(source, task, outputs), outputs
        return output.table(source, task, entries, outputs), outputs

    def _evaluate(
        self, task: Task, request: Request, report: Report, targets: Targets | None = None
    ) -> dict[str, Floats]:
        source, pace = self.input, RunOptions(progress=request.progress)
        view = source.enrol(report)
        outputs = evaluate(task, source.layout.design, self.terms, self.cells, view, targets, pace)
        strict = task.is_curve and source.by is None and len(source.data) == 1
        if isinstance(self.cells, Cube) or strict:
            conclude(report, source.layout, strict=strict, failure=self.failure)
        return outputs

    def _at(
        self, wanted: Wanted, task: Task, request: Request, report: Report
    ) -> dict[str, Floats]:
        """The outputs, with the fields at each of the wanted places."""
        targets, points = wanted.targets(self.input.layout, task, request)
        if task.predicts:
            targets = targets.filled(wanted.columns.awaited(), (len(self.input.data),))
        outputs = self._evaluate(task, request, report, targets)
        return outputs | {field.name: placed(outputs[field.name], points) for field in task.fields}

    def _wanted(self, task: Task, at: Any, covariates: Any) -> tuple[Wanted, Entries]:
        """Every point for each ``by`` label, or for predictions of a group for each member."""
        source, layout = self.input, self.input.layout
        labels, axis = layout.axis.read_targets(at)
        codes, members = np.arange(source.n_labels), None
        if task.predicts and layout.design.grouped:
            codes, members = layout.design.to_runs(layout.codes), layout.run_members
        check_size(len(labels), codes.size * len(source.data))
        owners, picks = np.indices((codes.size, len(labels))).reshape(2, -1)
        members = None if members is None else members[owners]
        x = labels if codes.size == 1 else labels.take(picks)
        entries = Entries(codes[owners], x, members=members)
        columns = self._covariates_at(entries, picks, covariates) if task.predicts else Columns()
        return Wanted(axis, picks, entries.codes, members, columns), entries

    def _covariates_at(self, entries: Entries, picks: Ints, given: Any) -> Columns:
        source, size = self.input, picks.size
        columns = self._aligned(given, entries.index(source), entries.labels, picks)
        if entries.members is None or source.shape[1] == 1:
            return replace(columns, sizes={MEMBER: 1, ROW: size})
        # Of a wide frame's columns, each row takes its own member's.
        assert source.layout.row_members is not None
        ranks = source.layout.row_members[:: source.shape[2]]
        order = np.argsort(ranks)
        positions = order[np.searchsorted(ranks[order], entries.members)]
        own = {MEMBER: xr.Variable(ROW, positions), ROW: xr.Variable(ROW, np.arange(size))}

        def of_member(one: Covariate) -> Covariate:
            return replace(one, values=one.values.isel(own)) if MEMBER in one.values.dims else one

        return Columns(columns.covariates.map(of_member), (VARIABLE,), {ROW: size})

    def _covariates_at_rows(self, given: Any) -> Columns:
        source = self.input
        if given is None:
            return source.covariates
        return self._aligned(given, source.index, source.x, None)

    def _aligned(self, given: Any, index: pd.Index, x: Any, points: Ints | None) -> Columns:
        """New covariates, for rows with these labels."""
        source = self.input
        blank = pd.DataFrame(index=index, columns=source.columns, dtype=np.float16)
        aligner = PandasAligner(Names(blank, Request()), as_index(x), points)
        found = self.request.covariates.read_alike(given, aligner, self.extent.names)
        return spread(found, source.columns, source.slots, (*source.shape[:2], len(index)))
