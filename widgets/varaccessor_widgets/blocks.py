"""A map computed a block at a time, so that the panel answers meanwhile."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import xarray as xr

from varaccessor_widgets.board import Steps
from varaccessor_widgets.calls import Selection
from varaccessor_widgets.loading import load
from varaccessor_widgets.maps import Map

# The values in a block that takes about a third of a second, for quick calls and for fits.
_QUICK_VALUES, _SLOW_VALUES = 20_000_000, 40_000
_SLAB_BYTES = 2**28
"""How much is read at a time of a cube that is not in memory."""
_WHICH = re.compile(r" (This shows in|This holds for|The result is NaN for) .*?(…|\.(?= [A-Z]|$))")
Cuts = dict[Hashable, list[slice]]


class MapBlocks:
    def __init__(self, plane: Selection, dims: Sequence[Hashable], chosen: Map) -> None:
        self._plane, self._dims, self._map = plane, dims, chosen
        cells = max(prod(plane.cells.values()), 1)
        values = _SLOW_VALUES if chosen.is_slow(plane) else _QUICK_VALUES
        self._block_cells = values // max(plane.array.size // cells, 1)
        self._slab_cells = _SLAB_BYTES // max(plane.data.nbytes // cells, 1)
        self._is_divided = min(self._block_cells, self._slab_cells) < cells

    def steps(self) -> Steps:
        return self._divided(self._plane, self._slab_cells, self._slab)

    def reword(self, warning: str) -> str:
        """Each block has counted only its own cells."""
        return (
            _WHICH.sub(" This shows in parts of the map.", warning) if self._is_divided else warning
        )

    def _slab(self, slab: Selection) -> Steps:
        slab = replace(slab, data=(yield from _within(load(slab.data), 0, 0)))
        return (yield from self._divided(slab, self._block_cells, self._block))

    def _block(self, block: Selection) -> Steps:
        result = self._map.call(block).run().compute()
        yield 1.0
        return result

    def _divided(self, whole: Selection, cells: int, work: Callable[[Selection], Steps]) -> Steps:
        cuts = _cuts({dim: whole.cells[dim] for dim in self._dims}, cells)
        blocks, parts = list(product(*cuts.values())), []
        for number, block in enumerate(blocks):
            steps = work(whole.isel(dict(zip(cuts, block, strict=True))))
            parts.append((yield from _within(steps, number / len(blocks), 1 / len(blocks))))
        return _joined(parts, cuts)


def _within(steps: Steps, start: float, width: float) -> Steps:
    """The steps, with their progress as a part of something larger."""
    with closing(steps):
        try:
            while True:
                yield start + width * next(steps)
        except StopIteration as end:
            return end.value


def _cuts(sizes: dict[Hashable, int], cells: int) -> Cuts:
    """Blocks of about so many cells: whole rows if they fit."""
    cuts, cells = {}, max(cells, 1)
    for dim, size in reversed(sizes.items()):
        cuts[dim] = [slice(i, i + cells) for i in range(0, size, cells)] or [slice(0)]
        cells = max(cells // max(size, 1), 1)
    return dict(reversed(cuts.items()))


def _joined(parts: list[Any], cuts: Cuts) -> Any:
    rules: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "exact"}
    for dim, slices in reversed(cuts.items()):
        rows = [parts[i : i + len(slices)] for i in range(0, len(parts), len(slices))]
        parts = [xr.concat(row, dim, **rules) if len(row) > 1 else row[0] for row in rows]
    return parts[0]
