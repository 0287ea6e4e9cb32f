"""``.diffvar`` on each container. A DataTree's maps a Dataset's methods over its nodes."""

from collections.abc import Callable, Hashable
from functools import wraps
from inspect import getmembers, isfunction
from typing import Any, NoReturn

import pandas as pd
import xarray as xr

from varaccessor.accessor.curves import Curves
from varaccessor.accessor.fit import Fit, Fitting
from varaccessor.accessor.inference import Inference
from varaccessor.accessor.scalar import Scalar
from varaccessor.accessor.trend import Trend
from varaccessor.accessor.views import Views
from varaccessor.labels.pandas import pairs as pandas_pairs
from varaccessor.labels.pandas.source import PandasSource
from varaccessor.labels.request import Request
from varaccessor.labels.source import reporting
from varaccessor.labels.xarray import pairs as xarray_pairs
from varaccessor.labels.xarray.source import XarraySource
from varaccessor.labels.xarray.tree import Node, about_node, assemble, nodes


class Diffvar(Scalar, Inference, Curves, Trend, Fitting, Views):
    """Noise variance from differences, when the trend is unknown.

    ``estimate()`` chooses a method and gives an interval, ``variance_band()`` shows how the noise
    changes along x, and ``explore()`` opens an interactive panel.
    """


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
class TreeDiffvar:
    """Noise variance from differences, for each node of the tree.

    The methods are those of a Dataset, and each returns a tree of the same shape.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    @property
    def plot(self) -> "_NoPlots":
        """Plots are of one node: ``tree["ocean"].to_dataset().diffvar.plot``."""
        return _NoPlots(self._tree)

    def explore(self, dim: Hashable = None, **axes: Any) -> NoReturn:
        """The panel is for one node: ``tree["ocean"].to_dataset().diffvar.explore()``."""
        _refuse(self._tree, "explore")


class _NoPlots:
    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    def __getattr__(self, name: str) -> Callable[..., NoReturn]:
        if name.startswith("_") or not hasattr(xr.Dataset().diffvar.plot, name):
            raise AttributeError(name)
        return lambda *args, **kwargs: _refuse(self._tree, f"plot.{name}")


def _refuse(tree: xr.DataTree, call: str) -> NoReturn:
    path = next((node.relative_to(tree) for node in tree.subtree if node.data_vars), ".")
    raise ValueError(
        f"{call}() shows one node of a DataTree. "
        f"Pick one: tree[{path!r}].to_dataset().diffvar.{call}()."
    )


def _mapped(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def over_nodes(self: TreeDiffvar, dim: Any = None, *, value: Any = None, **others: Any) -> Any:
        results, request = {}, Request(dim, value=value, takes_field=True)
        with reporting() as report:
            for path, dataset, own in nodes(self._tree, request):
                with about_node(path):
                    node = XarrayDiffvar(dataset, Node(path, report))
                    results[path] = method(node, dim, value=own, **others)
        if method is not Fitting.fit:
            return assemble(self._tree, results)
        parts = {path: fit._parts["."] for path, fit in results.items()}
        return Fit(parts, assemble(self._tree, {}))

    return over_nodes


for _name, _method in getmembers(Diffvar, isfunction):
    if not _name.startswith("_") and not hasattr(TreeDiffvar, _name):
        setattr(TreeDiffvar, _name, _mapped(_method))
