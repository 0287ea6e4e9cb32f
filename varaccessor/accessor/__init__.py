"""``.diffvar``: the methods, each written once, and a thin subclass for each library."""

from typing import Any

import pandas as pd
import xarray as xr

from varaccessor.accessor.comparisons import Comparisons
from varaccessor.accessor.covariance import Covariance
from varaccessor.accessor.curves import Curves
from varaccessor.accessor.fitting import Fitting
from varaccessor.accessor.inference import Inference
from varaccessor.accessor.repeated import Repeated
from varaccessor.accessor.scalar import Scalar
from varaccessor.accessor.serial import Serial
from varaccessor.accessor.tree import Tree
from varaccessor.accessor.trend import Trend
from varaccessor.accessor.views import Views
from varaccessor.engine.task import Task
from varaccessor.labels.covariates import Covariates
from varaccessor.labels.pandas import input as pandas_input
from varaccessor.labels.pandas import source as pandas_source
from varaccessor.labels.pandas.matrix import pandas_matrix
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.request import Request
from varaccessor.labels.source import Source, reporting
from varaccessor.labels.xarray import input as xarray_input
from varaccessor.labels.xarray import source as xarray_source
from varaccessor.labels.xarray.matrix import xarray_matrix
from varaccessor.labels.xarray.source import XarraySource, apply_xarray
from varaccessor.labels.xarray.tree import Node


class Diffvar(
    Scalar, Repeated, Inference, Serial, Covariance, Curves, Trend, Fitting, Comparisons, Views
):
    """Noise variance from differences, when the trend is unknown.

    ``estimate()`` chooses a method and gives an interval, ``variance_band()`` shows how the noise
    changes along x, and ``explore()`` opens an interactive panel.
    """


@pd.api.extensions.register_series_accessor("diffvar")
@pd.api.extensions.register_dataframe_accessor("diffvar")
class PandasDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__

    def _run(self, task: Task, request: Request) -> Any:
        if task.joint:
            return pandas_matrix(self._obj, task, request)
        with reporting() as report:
            return PandasSource.read(self._obj, request, report).answer(task, request, report)

    def _keep(self, task: Task, request: Request) -> Source:
        with reporting() as report:
            return PandasSource.read(self._obj, request, report).keep(task, report)

    def _covariates(self, given: Any, request: Request) -> Covariates:
        return pandas_source.read_covariates(self._obj, request, given)

    def _length(self, request: Request) -> int:
        return pandas_input.length(self._obj, request)


@xr.register_dataarray_accessor("diffvar")
@xr.register_dataset_accessor("diffvar")
class XarrayDiffvar(Diffvar):
    __doc__ = Diffvar.__doc__

    def __init__(self, obj: Any, node: Node | None = None) -> None:
        super().__init__(obj)
        self._node = node

    def _run(self, task: Task, request: Request) -> Any:
        return (xarray_matrix if task.joint else apply_xarray)(self._obj, task, request, self._node)

    def _keep(self, task: Task, request: Request) -> Source:
        with reporting(self._node) as report:
            return XarraySource.read(self._obj, request, report, self._node).keep(task, report)

    def _covariates(self, given: Any, request: Request) -> Covariates:
        return xarray_source.read_covariates(self._obj, request, given)

    def _length(self, request: Request) -> int:
        return xarray_input.length(self._obj, request)


@xr.register_datatree_accessor("diffvar")
class TreeDiffvar(Tree, of=XarrayDiffvar):
    pass
