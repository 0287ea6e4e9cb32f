"""Lets ``dask.graph_manipulation`` clone and bind our results.

It renames the keys within a task that is a tuple, and misses those within a task object, which is
what dask's own slices and rechunks are made of.
"""

from functools import partial
from typing import Any

from dask.array import Array
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer


def cloneable(array: Array) -> Array:
    """The same array, with the same keys and tasks."""
    layers = {
        name: _CloneableLayer(layer.mapping, layer.annotations, layer.collection_annotations)
        for name, layer in array.dask.layers.items()
        if type(layer) is MaterializedLayer
    }
    graph = HighLevelGraph({**array.dask.layers, **layers}, array.dask.dependencies)
    return Array(graph, array.name, array.chunks, meta=array)


class _CloneableLayer(MaterializedLayer):
    def clone(self, *args: Any, **kwargs: Any) -> tuple[Layer, bool]:
        tasks = {key: _as_tuple(task) for key, task in self.items()}
        return MaterializedLayer(tasks).clone(*args, **kwargs)


def _as_tuple(task: Any) -> Any:
    keys = list(getattr(task, "dependencies", ())) if callable(task) else []
    return (partial(_run, task, keys), keys) if keys else task


def _run(task: Any, keys: list[Any], values: list[Any]) -> Any:
    return task(dict(zip(keys, values, strict=True)))
