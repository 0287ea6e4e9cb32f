"""An object that has been read once. Its values and its kept fits answer a task in the same way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from varaccessor._typing import Floats
from varaccessor.engine.report import Report
from varaccessor.engine.run import EMPTY
from varaccessor.engine.task import Field, Task
from varaccessor.labels.layout import Layout
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.tree import Node

SCORE = Task(fields=(Field("score", "distance from the prediction in its sd"),), along="rows")


@dataclass(frozen=True)
class Extent:
    names: list[Hashable]
    """Of the variables."""
    x: Hashable
    series: int
    values: int
    """Missing ones included."""


class Source(ABC):
    """It only fills a report. The caller, who may have several sources, raises and warns."""

    request: Request

    @abstractmethod
    def answer(self, task: Task, request: Request, report: Report, covariates: Any = None) -> Any:
        """The labelled result. ``covariates`` are those of a prediction, as the user gave them."""

    @abstractmethod
    def keep(self, task: Task, report: Report) -> Source:
        """With the task's fits in place of the values, and sharing nothing with the object."""

    @abstractmethod
    def score(self, task: Task, request: Request, report: Report, new: Any, covariates: Any) -> Any:
        """The new readings less the task's ``mean``, over its ``sd``."""

    @abstractmethod
    def glance(self, task: Task) -> dict[str, Floats]:
        """The fields of fits in memory, without labels or warnings. The series are one axis."""

    @property
    @abstractmethod
    def extent(self) -> Extent: ...

    @property
    def is_lazy(self) -> bool:
        return False

    def loaded(self, *, persist: bool, **options: Any) -> Self:
        """With lazy fits computed: into this process, or where the scheduler keeps them."""
        return self


@contextmanager
def reporting(node: Node | None = None) -> Iterator[Report]:
    """A call's report, which raises or warns at the end. A node leaves that to its tree."""
    report = Report() if node is None else node.report
    yield report
    if node is None:
        report.raise_errors()
        report.warn()


def conclude(
    report: Report, layout: Layout, *, strict: bool, cells: int = 1, failure: str = ""
) -> None:
    """Tell of an empty input. A lone series' curve is ``strict``: any failure is an error."""
    if strict and failure:
        raise ValueError(failure)
    is_empty = not layout.design.x.size and (strict or not layout.axis.raw.size)
    if is_empty and not report.has_failures:
        report.fail(EMPTY, cells)
    if strict:
        report.raise_errors(strict=True)


def first_failure(report: Report) -> str:
    try:
        report.raise_errors(strict=True)
    except ValueError as error:
        return str(error)
    return ""


def check_kind(new: Any, kinds: tuple[type, ...]) -> None:
    if not isinstance(new, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"new= takes a {names}, labelled as the fitted data were, not a {type(new).__name__}."
        )
