"""A lazy graph with one task for each block of whole series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import prod
from operator import call, itemgetter
from typing import Any
from uuid import uuid4

import dask
import dask.array
import numpy as np
from dask.array import Array, arange, blockwise
from dask.array.core import slices_from_chunks
from dask.base import tokenize
from numpy.typing import NDArray

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.chunks.cloning import cloneable
from varaccessor.chunks.rechunk import load, whole_series
from varaccessor.engine.finding import Finding
from varaccessor.engine.plan import Plan
from varaccessor.engine.report import Report, RowNames, warn
from varaccessor.engine.run import FittedBlock
from varaccessor.engine.task import Field, eligible
from varaccessor.engine.threads import RunOptions, serial_blas

# dask already runs one task on each core.
_SERIAL = RunOptions(threaded=False, progress=False)


@dataclass(frozen=True, eq=False)
class LazyFits:
    """An array of the cells, each chunk of which is the ``FittedBlock`` of its block."""

    blocks: Array
    suited: Bools
    """The series of the design that the fit could take."""

    @classmethod
    def of(cls, kept: FittedBlock, series: int) -> LazyFits:
        name, meta = f"diffvar-kept-{uuid4().hex}", np.empty((0,) * len(kept.shape))
        graph = {(name, *(0 for _ in kept.shape)): kept}
        blocks = Array(graph, name, tuple((size,) for size in kept.shape), meta=meta)
        return cls(blocks, np.ones(series, bool))

    def joined(self, kept: Sequence[FittedBlock]) -> FittedBlock:
        shape = self.blocks.shape
        numbers = np.arange(prod(shape)).reshape(shape)
        fits = tuple(
            (state, index.renumbered(numbers[part].ravel()))
            for block, part in zip(kept, slices_from_chunks(self.blocks.chunks), strict=True)
            for state, index in block.fits
        )
        present, repeated = sum(one.present for one in kept), sum(one.repeated for one in kept)
        return FittedBlock(fits, shape, present, repeated)


def apply_lazily(
    plan: Plan, data: Any, covariates: Sequence[Any], report: Report
) -> dict[str, Array]:
    """Each output as a dask array, from values or from their fits."""
    if isinstance(data, FittedBlock):
        data = LazyFits.of(data, plan.design.n_series)
    size = 8 * sum(prod(plan.trailing(field)) for field in plan.task.outputs)
    results, _ = _over_blocks(Plan.apply, plan, data, covariates, size, report)
    return {field.name: _output(results, field, plan) for field in plan.task.outputs}


def keep_lazily(plan: Plan, data: Any, covariates: Sequence[Any], report: Report) -> LazyFits:
    size = FittedBlock.BYTES_A_ROW * plan.design.x.size
    return LazyFits(*_over_blocks(Plan.keep, plan, data, covariates, size, report))


def load_fits(fits: list[LazyFits], persist: bool, options: dict[str, Any]) -> list[Any]:
    """Computed: as ``FittedBlock`` in this process, or else left with the scheduler."""
    if persist:
        arrays = dask.persist(*(one.blocks for one in fits), **options)
        return [replace(one, blocks=array) for one, array in zip(fits, arrays, strict=True)]
    delayed = (list(np.ravel(one.blocks.to_delayed())) for one in fits)
    computed = dask.compute(*delayed, **options)
    return [one.joined(kept) for one, kept in zip(fits, computed, strict=True)]


def _over_blocks(
    step: Callable[..., Any],
    plan: Plan,
    data: Any,
    covariates: Sequence[Any],
    output_bytes: int,
    report: Report,
) -> tuple[Array, Bools]:
    """Each block's result, and the series that suit the task. The others are reported now."""
    covariates = [dask.array.asarray(one) for one in covariates]
    design, stacked = plan.design, tuple[int, ...]()
    if isinstance(data, LazyFits):
        design, view = design.select(data.suited)[0], report.select(data.suited)
        blocks, count = data.blocks, data.blocks.ndim
    else:
        view, count = report, data.ndim - len(plan.core_shape)
        stacked = tuple(i for i, one in enumerate(covariates) if prod(one.shape[:count]) > 1)
        blocks = _whole(
            plan, dask.array.asarray(data), [covariates[i] for i in stacked], output_bytes
        )
    cells, shape = tuple(range(count)), blocks.shape[:count]
    suited = eligible(plan.task.preconditions, design, view, prod(shape))
    beside = [_beside(c, i, blocks, count) for i, c in enumerate(covariates) if i not in stacked]
    # The plan is as long as a series: a key of its own sends it to each worker only once.
    settings = step, report.rows, stacked, shape, blocks.npartitions
    uncached = replace(plan, design=replace(plan.design))
    name = f"diffvar-plan-{tokenize(uncached, settings)}"
    apply = dask.delayed(partial(_apply, plan, *settings), name=name, traverse=False)
    # A task, so that each computation starts afresh, and a Dataset's variables share it.
    told = dask.delayed(dict, pure=True)(dask_key_name=f"diffvar-told-{tokenize(plan.task)}")
    # Where each block lies, so that a warning can name its cells.
    places = [(arange(shape[axis], chunks=(blocks.chunks[axis],)), (axis,)) for axis in cells]
    # No key is given as a keyword, since dask would not rename it there when it clones the graph.
    shared = [(apply, None), (told if suited.any() else None, None)]
    arguments = chain(*shared, (blocks, tuple(range(blocks.ndim))), *places, *beside)
    meta = np.empty((0,) * len(cells))
    results = blockwise(call, cells, *arguments, token="diffvar", meta=meta, align_arrays=False)
    return cloneable(results), suited


def _whole(plan: Plan, data: Array, covariates: list[Array], output_bytes: int) -> Array:
    """Whole series. The cells' own covariates travel with them, along an axis before the core."""
    core = len(plan.core_shape)
    whole = core + plan.task.joint  # a set of cells stays in one block
    output_bytes *= prod(data.shape[-whole:-core])
    if not covariates:
        return whole_series(data, whole, output_bytes, plan.as_numbers)
    y = data.map_blocks(partial(_floats, plan.as_numbers), meta=np.empty((0,) * data.ndim))
    spread = (
        dask.array.broadcast_to(_cut_like(one, y.chunks), y.shape, y.chunks) for one in covariates
    )
    together = dask.array.stack([y, *spread], axis=data.ndim - core)
    return whole_series(together, whole + 1, output_bytes, np.asarray)


def _floats(as_numbers: Callable[[Any], NDArray[Any]], block: Any) -> Floats:
    return as_numbers(block).astype(float, copy=False)


def _cut_like(array: Array, chunks: Sequence[Any]) -> Array:
    """With these chunks along its first axes, unless it is broadcast there; whole along others."""
    cut = [sizes if size > 1 else -1 for size, sizes in zip(array.shape, chunks, strict=False)]
    return array.rechunk((*cut, *[-1] * (array.ndim - len(cut))))


def _beside(covariate: Array, number: int, blocks: Array, cells: int) -> tuple[Array, list[int]]:
    """A covariate, and blockwise's names for its axes: the cells' where it spreads over them."""
    own = -(number + 1) * covariate.ndim
    axes = enumerate(covariate.shape)
    names = [axis if axis < cells and size > 1 else own + axis for axis, size in axes]
    return _cut_like(covariate, blocks.chunks[:cells]), names


def _output(results: Array, field: Field, plan: Plan) -> Array:
    trailing = plan.trailing(field)
    axes = tuple(range(results.ndim + len(trailing)))
    return blockwise(
        itemgetter(field.name),
        axes,
        *(results, axes[: results.ndim]),
        new_axes=dict(zip(axes[results.ndim :], trailing, strict=True)),
        token=f"diffvar-{field.name}",
        meta=np.empty((0,) * len(axes), field.decode(np.zeros(0), plan.x_labels).dtype),
    )


def _apply(
    plan: Plan,
    step: Callable[..., Any],
    rows: RowNames,
    stacked: tuple[int, ...],
    shape: tuple[int, ...],
    blocks: int,
    told: dict[Finding, object] | None,
    block: Any,
    *others: Any,
) -> Any:
    places, covariates = others[: len(shape)], [load(one) for one in others[len(shape) :]]
    block = load(block)
    if stacked:
        block, *own = np.moveaxis(block, len(shape), 0)
        for position, one in zip(stacked, own, strict=True):
            covariates.insert(position, one)
    name = partial(_name_in_block, plan, places, shape)
    report = Report(blocks).enrol(plan.design.n_series, prod(map(len, places)), name, rows)
    with serial_blas:
        results = step(plan, block, covariates, report, _SERIAL)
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
