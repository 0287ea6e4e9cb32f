"""Which nodes of a DataTree a call means, and a tree of their results."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from varaccessor.engine.report import Report
from varaccessor.labels import values
from varaccessor.labels.request import Request
from varaccessor.labels.xarray.keys import dim_labels


@dataclass(frozen=True)
class Node:
    """Where a Dataset lies in a tree, whose nodes share a report so that a call warns once."""

    path: str
    report: Report


def nodes(tree: xr.DataTree, request: Request) -> list[tuple[str, xr.Dataset, Any]]:
    """The path and data of each node that has something to analyse, and its share of ``value``.

    A node that lacks ``dim`` or ``value`` is left out, as such a variable of a Dataset is.
    """
    filled = {node.relative_to(tree): node.to_dataset() for node in tree.subtree if node.data_vars}
    names = [name for dataset in filled.values() for name in dataset.data_vars]
    if unknown := [name for name in request.value_names if name not in names]:
        raise values.unknown("value", unknown[0], names)
    chosen, suitable = [], []
    for path, dataset in filled.items():
        own = [name for name in request.value_names if name in dataset.data_vars]
        if own or request.value is None:
            chosen.append((path, dataset, request.value if request.one_value else own or None))
            if _has_series(dataset[own] if own else dataset, dataset, request.dims):
                suitable.append(chosen[-1])
    # With none, the first node explains what is wrong with the call.
    return suitable or chosen[:1]


@contextmanager
def about_node(path: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        error.add_note(f"This is about the node {path!r}.")
        raise


def assemble(tree: xr.DataTree, results: Mapping[str, xr.DataArray | xr.Dataset]) -> xr.DataTree:
    datasets = {}
    for node in tree.subtree:
        result = results.get(path := node.relative_to(tree), xr.Dataset())
        datasets[path] = result.to_dataset() if isinstance(result, xr.DataArray) else result
    _share_labels(tree, datasets)
    return xr.DataTree.from_dict({"/": datasets.pop("."), **datasets}, name=tree.name)


def _share_labels(tree: xr.DataTree, datasets: dict[str, xr.Dataset]) -> None:
    """A node must have the labels of those above it. Where results differ, each is padded."""
    for node in tree.subtree:
        paths = [below.relative_to(tree) for below in node.subtree]
        for dim in datasets[paths[0]].xindexes.keys() & datasets[paths[0]].dims:
            labels = {p: dim_labels(datasets[p], dim) for p in paths if dim in datasets[p].dims}
            first, *others = labels.values()
            if not all(first.equals(other) for other in others):
                every = reduce(lambda one, other: one.union(other, sort=False), others, first)
                if every.dtype.kind in "iufmM":
                    every = every.sort_values()
                datasets |= {path: _padded(datasets[path], dim, every) for path in labels}


def _padded(dataset: xr.Dataset, dim: Hashable, labels: pd.Index) -> xr.Dataset:
    words = {name: "" for name, one in dataset.variables.items() if one.dtype.kind == "U"}
    is_text = labels.inferred_type == "string"
    return dataset.reindex({dim: np.array(labels, str) if is_text else labels}, fill_value=words)


def _has_series(selected: xr.Dataset, dataset: xr.Dataset, dims: list[Hashable]) -> bool:
    try:
        along = {along for name in dims for along in dataset[name].dims}
    except (KeyError, AttributeError):
        return False
    return any(
        array.ndim and array.dtype.kind in "iufO" and along <= set(array.dims)
        for array in selected.data_vars.values()
    )
