"""``.diffvar`` on a DataTree: each method, mapped over the nodes that hold data."""

from collections.abc import Callable, Hashable
from functools import wraps
from inspect import getmembers, isfunction
from typing import Any, NoReturn

import xarray as xr

from varaccessor.accessor.fit import Fit
from varaccessor.labels.request import Request
from varaccessor.labels.source import reporting
from varaccessor.labels.xarray.tree import Node, about_node, assemble, nodes


class Tree:
    """Noise variance from differences, for each node of the tree.

    The methods are those of a Dataset, and each returns a tree of the same shape.
    """

    def __init_subclass__(cls, *, of: type) -> None:
        """Gain the methods ``of`` the Dataset's accessor."""
        cls.__doc__ = Tree.__doc__
        for name, method in getmembers(of, isfunction):
            if not name.startswith("_") and not hasattr(cls, name):
                setattr(cls, name, _mapped(of, method))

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


def _mapped(accessor: type, method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def over_nodes(self: Tree, dim: Any = None, *, value: Any = None, **others: Any) -> Any:
        results, request = {}, Request(dim, value=value, takes_field=True)
        with reporting() as report:
            for path, dataset, own in nodes(self._tree, request):
                with about_node(path):
                    node = accessor(dataset, Node(path, report))
                    results[path] = method(node, dim, value=own, **others)
        return (Fit._of_tree if method.__name__ == "fit" else assemble)(self._tree, results)

    return over_nodes
