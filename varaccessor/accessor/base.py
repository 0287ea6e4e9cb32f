"""What every method of the accessor stands on."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable
from typing import Any

from varaccessor.accessor.arguments import Given, ModelArguments, refuse_mistyped, requested
from varaccessor.accessor.questions import Entry, Settings
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source
from varaccessor.stats.call import Call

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

    def _ask(
        self,
        given: Given,
        entry: Entry[Settings],
        /,
        *settings: Settings.args,
        **options: Settings.kwargs,
    ) -> Any:
        """Fit the model, and answer one of ``questions``."""
        refuse_mistyped(options, getattr(type(self), entry.__name__))
        call, request = self._bind(entry.__name__, given)
        question = entry(call, *settings, **options)
        return self._run(question.task, question.adapt(request))

    def _bind(self, name: str, given: Given) -> tuple[Call, Request]:
        """Read a call of the model."""
        covariates, model = given["covariates"], ModelArguments(given)
        for_other = covariates if "other" in given else None
        request = Request(**requested(given), given_covariates=for_other)
        if request.is_field:
            model.refuse_for_field(request.dims)
        found = Covariates() if covariates is None else self._covariates(covariates, request)
        return model.bind(name, given, request, found)
