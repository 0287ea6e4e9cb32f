"""What every method of the accessor stands on."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable
from typing import Any

from varaccessor.accessor.arguments import Given, read_call, refuse_mistyped
from varaccessor.accessor.questions import Entry, P
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source

Names = Hashable | list[Any]
Keys = Names | Collection[Any]
"""Names, labels for the rows, or groupers."""


class Base(ABC):
    """Holds the object and nothing else: pandas and xarray may cache an accessor."""

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    @abstractmethod
    def _run(self, task: Task, request: Request) -> Any:
        """Run a statistic on the object, and label what comes back."""

    @abstractmethod
    def _covariates(self, given: Any, request: Request) -> Covariates:
        """Aligned with the object."""

    @abstractmethod
    def _keep(self, task: Task, request: Request) -> Source:
        """Fit a model to every series, for later reading."""

    @abstractmethod
    def _length(self, request: Request) -> int:
        """The number of distinct labels on the x axis."""

    def _ask(self, given: Given, entry: Entry[P], /, *settings: P.args, **options: P.kwargs) -> Any:
        """Fit the model, and answer one of ``questions``."""
        refuse_mistyped(options, getattr(type(self), entry.__name__))
        call, request = read_call(entry.__name__, given, self._covariates)
        question = entry(call, *settings, **options)
        return self._run(question.task, question.adapt(request))
