"""``.diffvar``: the methods, each written once, and a thin subclass for each library."""

from typing import Any

import pandas as pd
import xarray as xr

from varaccessor.accessor.comparisons import Comparisons
from varaccessor.accessor.curves import Curves
from varaccessor.accessor.fit import Fitting
from varaccessor.accessor.inference import Inference
from varaccessor.accessor.scalar import Scalar
from varaccessor.accessor.serial import Serial
from varaccessor.accessor.tree import Tree
from varaccessor.accessor.trend import Trend
from varaccessor.accessor.views import Views
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.pandas import pairs as pandas_pairs
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source, reporting
from varaccessor.labels.xarray import pairs as xarray_pairs
from varaccessor.labels.xarray.source import XarraySource
from varaccessor.labels.xarray.tree import Node


class Diffvar(Scalar, Inference, Serial, Curves, Trend, Fitting, Comparisons, Views):
    """Noise variance from differences, when the trend is unknown.

    ``estimate()`` chooses a method and gives an interval, ``variance_band()`` shows how the noise
    changes along x, and ``explore()`` opens an interactive panel.
    """

    _reader: type[Source]
    _compare: Any

    def __init__(self, obj: Any, node: Node | None = None) -> None:
        self._obj, self._node = obj, node

    def _run(self, task: Task, request: Request) -> Any:
        obj, node = self._obj, self._node
        if isinstance(obj, xr.Dataset) and not obj.data_vars and request.value is None:
            return xr.Dataset()
        with reporting(node) as report:
            if task.joint:
                return self._compare(obj, task, request, report, node)
            return self._reader.read(obj, request, report, node).answer(task, request, report)

    def _keep(self, task: Task, request: Request) -> Source:
        with reporting(self._node) as report:
            return self._reader.read(self._obj, request, report, self._node).keep(task, report)

    def _covariates(self, given: Any, request: Request) -> Covariates:
        return Covariates.read(given, self._reader.aligner(self._obj, request))

    def _length(self, request: Request) -> int:
        return self._reader.length(self._obj, request)


@pd.api.extensions.register_series_accessor("diffvar")
@pd.api.extensions.register_dataframe_accessor("diffvar")
class PandasDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__
    _reader, _compare = PandasSource, staticmethod(pandas_pairs.compare)


@xr.register_dataarray_accessor("diffvar")
@xr.register_dataset_accessor("diffvar")
class XarrayDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__
    _reader, _compare = XarraySource, staticmethod(xarray_pairs.compare)


@xr.register_datatree_accessor("diffvar")
class TreeDiffvar(Tree, of=XarrayDiffvar):
    pass
