"""What every method of the accessor stands on."""

from collections.abc import Collection, Hashable
from typing import Any

import xarray as xr

from varaccessor.accessor.arguments import Given, read_call, refuse_mistyped
from varaccessor.accessor.questions import Entry, P
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Aligner
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source, reporting
from varaccessor.labels.xarray.tree import Node

Names = Hashable | list[Any]
Keys = Names | Collection[Any]
"""Names, labels for the rows, or groupers."""


class Base:
    """Holds the object and no result: pandas and xarray may cache an accessor."""

    _reader: type[Source]
    _compare: Any
    """These two are each library's own. The second answers a task that is ``joint``."""

    def __init__(self, obj: Any, node: Node | None = None) -> None:
        self._obj, self._node = obj, node

    def _run(self, task: Task, request: Request) -> Any:
        """Run a statistic on the object, and label what comes back."""
        obj, node = self._obj, self._node
        if isinstance(obj, xr.Dataset) and not obj.data_vars and request.value is None:
            return xr.Dataset()
        with reporting(node) as report:
            if task.joint:
                return self._compare(obj, task, request, report, node)
            return self._reader.read(obj, request, report, node).answer(task, request, report)

    def _aligner(self, request: Request) -> Aligner:
        return self._reader.aligner(self._obj, request)

    def _ask(self, given: Given, entry: Entry[P], /, *settings: P.args, **options: P.kwargs) -> Any:
        """Fit the model, and answer one of ``questions``."""
        refuse_mistyped(options, getattr(type(self), entry.__name__))
        call, request = read_call(entry.__name__, given, self._aligner)
        question = entry(call, *settings, **options)
        return self._run(question.task, question.adapt(request))
