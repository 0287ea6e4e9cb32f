"""An object that has been read once. Its values and its kept fits answer a task in the same way.

All that is done with an object is here. pandas and xarray each add a reader and a writer.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor._typing import Ints
from varaccessor.checks.too_few_points import EMPTY
from varaccessor.engine.report import Report
from varaccessor.engine.task import Field, Task
from varaccessor.labels.covariates import Aligner
from varaccessor.labels.points import OutputPoints
from varaccessor.labels.request import Request
from varaccessor.labels.variable import PreparedVariable, dask_graph
from varaccessor.labels.xarray.tree import Node

SCORE = Task(fields=(Field("score", "distance from the prediction in its sd"),), along="rows")

Named = tuple[Hashable, Mapping[Any, Any]]
"""A name and its attributes."""
Answers = Iterable[tuple[PreparedVariable, dict[str, Any]]]
"""Each variable with its outputs, computed as its turn comes."""


class Extent(NamedTuple):
    names: list[Hashable]
    """Of the variables."""
    x: Hashable
    series: int
    values: int
    """Missing ones included."""


class Writer(Protocol):
    """The shape and the labels of one task's result, in one library."""

    def __init__(self, source: Any, task: Task, request: Request, covariates: Any) -> None:
        """``covariates`` are those of a prediction, as the user gave them."""

    def codes(self, variable: PreparedVariable) -> Ints:
        """The ``by`` code at each place that holds one number for a series."""

    def points(self, variable: PreparedVariable) -> OutputPoints | None:
        """Where a curve is wanted; None for each series' distinct x."""

    def write(self, answers: Answers) -> Any: ...


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """It only fills a report. The caller, who may have several sources, raises and warns."""

    writer: ClassVar[type[Writer]]
    request: Request
    variables: Iterable[PreparedVariable]
    """Values may be read as their turn comes, so that a file's are not all in memory."""
    is_single: bool
    """Whether one series is all that the call is about."""
    failure: str | None = field(default=None, kw_only=True)
    """Why a kept fit is missing, if it is; None before any is kept."""

    @classmethod
    @abstractmethod
    def read(cls, obj: Any, request: Request, report: Report, node: Node | None = None) -> Self: ...

    @classmethod
    @abstractmethod
    def aligner(cls, obj: Any, request: Request) -> Aligner:
        """For covariates of the object's rows."""

    @classmethod
    @abstractmethod
    def length(cls, obj: Any, request: Request) -> int:
        """The number of distinct x in the longest series."""

    @property
    @abstractmethod
    def extent(self) -> Extent: ...

    @abstractmethod
    def describe(
        self, variable: PreparedVariable, cell: tuple[int, ...]
    ) -> tuple[Named, Named, dict[Hashable, Any]]:
        """For a plot: its x, what this cell holds, and the labels that say where it lies."""

    @abstractmethod
    def values_of(self, rows: Any, variable: PreparedVariable) -> np.ndarray:
        """A result with a value for each input row, laid out as the variable's data are."""

    @abstractmethod
    def _detached(self) -> Self:
        """With no more of the object than a fit needs, and with keys that can label new rows."""

    @abstractmethod
    def _partners(
        self, new: Self
    ) -> Iterator[tuple[PreparedVariable, PreparedVariable, Mapping[Hashable, Ints]]]:
        """Each new variable after the fitted one, and the places of its cells among the fitted."""

    def answer(self, task: Task, request: Request, report: Report, covariates: Any = None) -> Any:
        """The labelled result."""
        writer = self.writer(self, task, request, covariates)

        def answers() -> Answers:
            for variable in self.variables:
                points = writer.points(variable) if task.along == "x" else None
                outputs = variable.answer(task, request, report, writer.codes(variable), points)
                self._conclude(variable, report, task)
                yield variable, outputs

        return writer.write(answers())

    def keep(self, task: Task, report: Report) -> Self:
        """With the task's fits in place of the values, and sharing nothing with the object."""
        fits = []
        for variable in self.variables:
            fits.append(variable.keep(task, self.request, report))
            self._conclude(variable, report)
        kept = replace(self._detached(), variables=fits, failure="")
        try:
            report.raise_errors(strict=True)
        except ValueError as error:
            kept = replace(kept, failure=str(error))
        own = [(one.data, one.layout.design, one.layout.reordering, one.covariates) for one in fits]
        uncopied = (self.request.covariates, *(part for parts in own for part in parts))
        return deepcopy(kept, {id(part): part for part in uncopied})

    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        """The new readings less the task's ``mean``, over its ``sd``."""
        asked = request.as_new(keeps_value=isinstance(new, pd.DataFrame | xr.Dataset))
        aligner, names = self.aligner(new, asked), self.extent.names
        found = request.covariates.read_alike(covariates, aligner, names)
        theirs = self.read(new, replace(asked, covariates=found), report)
        return self.writer(theirs, SCORE, request, None).write(
            (readings, {"score": fitted.score(readings, cells, task, request, report)})
            for fitted, readings, cells in self._partners(theirs)
        )

    def glance(self, task: Task) -> dict[str, np.ndarray]:
        """The fields of fits in memory, but for words, and with no warning. Series come last."""
        request = replace(self.request, progress=False)
        parts = [one.answer(task, request, Report(), one.layout.codes) for one in self.variables]
        labels = (len(task.index[1]),) if task.along == "index" else ()
        return {
            f.name: np.concatenate([part[f.name].reshape(-1, *labels) for part in parts]).T
            for f in task.fields
            if not f.labels
        }

    def loaded(self, *, persist: bool, **options: Any) -> Self:
        """With lazy fits computed: into this process, or where the scheduler keeps them."""
        # In one pass of the scheduler, since they may share their input.
        lazy = [one.data for one in self.variables if one.is_lazy]
        fits = iter(dask_graph().load_fits(lazy, persist, options) if lazy else ())
        each = [replace(one, data=next(fits)) if one.is_lazy else one for one in self.variables]
        return replace(self, variables=each)

    def _conclude(
        self, variable: PreparedVariable, report: Report, task: Task | None = None
    ) -> None:
        """Tell of an empty input. For the curve of a lone series, any failure is an error."""
        layout = variable.layout
        strict = self.is_single and task is not None and task.is_curve
        if strict and self.failure:
            raise ValueError(self.failure)
        is_empty = not layout.design.x.size if strict else not layout.axis.raw.size
        if is_empty and not report.has_failures and (strict or self.failure is None):
            report.fail(EMPTY, variable.n_cells)
        if strict:
            report.raise_errors(strict=True)


@contextmanager
def reporting(node: Node | None = None) -> Iterator[Report]:
    """A call's report, which raises or warns at the end. A node leaves that to its tree."""
    report = Report() if node is None else node.report
    yield report
    if node is None:
        report.raise_errors()
        report.warn()


def check_kind(new: Any, kinds: tuple[type, ...]) -> None:
    if not isinstance(new, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"new= takes a {names}, labelled as the fitted data were, not a {type(new).__name__}."
        )
