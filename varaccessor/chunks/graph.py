"""A lazy graph with one task for each block of whole series."""

from functools import partial
from itertools import chain
from math import prod
from typing import Any

import dask
import numpy as np
from dask.array import Array, arange, blockwise
from dask.base import tokenize
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.chunks.rechunk import load, whole_series
from varaccessor.engine.finding import Finding
from varaccessor.engine.plan import Plan
from varaccessor.engine.report import Report, RowNames, warn
from varaccessor.engine.run import eligible
from varaccessor.engine.task import Field
from varaccessor.engine.threads import serial_blas


def apply_lazily(plan: Plan, data: Array, report: Report) -> dict[str, Array]:
    """Each output as a dask array. What the design alone rules out is reported now."""
    core, outputs = len(plan.core_shape), plan.task.outputs
    cells = tuple(range(data.ndim - core))
    possible = eligible(
        plan.task.preconditions, plan.design, report, prod(data.shape[:-core])
    ).any()
    output_bytes = 8 * sum(prod(plan.trailing(field)) for field in outputs)
    if plan.task.joint:  # a set of cells stays in one block
        data = whole_series(data, core + 1, output_bytes * data.shape[-core - 1], plan.as_numbers)
    else:
        data = whole_series(data, core, output_bytes, plan.as_numbers)
    # The plan is as long as a series: a key of its own sends it to each worker only once.
    key = tokenize(plan.parts())
    shared = dask.delayed(plan, name=f"diffvar-plan-{key}", traverse=False)
    rows = dask.delayed(report.rows, name=f"diffvar-rows-{tokenize(key, report.rows)}")
    # A task, so that each computation starts afresh, and a Dataset's variables share it.
    told = dask.delayed(dict, pure=True)(dask_key_name=f"diffvar-told-{tokenize(plan.task)}")
    # Where each block lies, so that a warning can name its cells.
    places = [(arange(data.shape[axis], chunks=(data.chunks[axis],)), (axis,)) for axis in cells]
    results = blockwise(
        _apply,
        cells,
        *(data, tuple(range(data.ndim))),
        *chain.from_iterable(places),
        shape=data.shape[:-core],
        plan=shared,
        rows=rows,
        told=told if possible else None,
        blocks=data.npartitions,
        token="diffvar",
        meta=np.empty((0,) * len(cells)),
    )
    return {field.name: _output(results, field, plan, shared) for field in outputs}


def _output(results: Array, field: Field, plan: Plan, shared: Any) -> Array:
    trailing = plan.trailing(field)
    axes = tuple(range(results.ndim + len(trailing)))
    return blockwise(
        _pick,
        axes,
        *(results, axes[: results.ndim]),
        *(field, None),
        plan=shared,
        new_axes=dict(zip(axes[results.ndim :], trailing, strict=True)),
        token=f"diffvar-{field.name}",
        meta=field.decode(np.zeros((0,) * len(axes)), plan.x_labels),
    )


def _pick(results: dict[str, Floats], field: Field, plan: Plan) -> NDArray[Any]:
    return field.decode(results[field.name], plan.x_labels)


def _apply(
    block: Any,
    *places: Ints,
    shape: tuple[int, ...],
    plan: Plan,
    rows: RowNames,
    told: dict[Finding, object] | None,
    blocks: int,
) -> dict[str, Floats]:
    """Serial, because dask already runs one task on each core."""
    name = partial(_name_in_block, plan, places, shape)
    report = Report(blocks).enrol(plan.design.n_series, prod(map(len, places)), name, rows)
    with serial_blas:
        results = plan.apply(load(block), report, threaded=False, progress=False)
    if told is not None:
        # setdefault is atomic.
        ticket = object()
        news = [s for s in report.statements() if told.setdefault(s.finding, ticket) is ticket]
        if news:
            warn(news)
    return results


def _name_in_block(
    plan: Plan, places: tuple[Ints, ...], shape: tuple[int, ...], series: int, cell: int
) -> str:
    within = np.unravel_index(cell, [place.size for place in places])
    position = [place[i] for place, i in zip(places, within, strict=True)]
    return plan.name(series, int(np.ravel_multi_index(position, shape)) if shape else 0)
