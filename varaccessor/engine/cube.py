"""Any strided array as rows by cells, without a copy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from varaccessor._lazy import cached_property
from varaccessor._typing import Bools, Floats, Ints
from varaccessor.kernels import tiles
from varaccessor.kernels.memory import aligned_zeros

# One short series is not worth compiling a kernel for.
_FEW_ROWS = 50_000


@dataclass(frozen=True)
class Cube:
    """The value of a row in a cell is ``flat[rows[row] + cells[cell]]``.

    ``flat`` is always read-only and contiguous, so a kernel compiles once for each dtype, whatever
    the layout of the user's array.
    """

    flat: NDArray[Any]
    spacing: tuple[tuple[int, int], ...]
    """The size and the step of each axis of the rows."""
    order: Ints | None
    cells: Ints

    @classmethod
    def of(cls, values: NDArray[Any], row_axes: int, order: Ints | None = None) -> Cube:
        """The last ``row_axes`` axes become rows, taken in ``order``; the rest become cells."""
        size = values.itemsize
        if not values.flags.aligned or any(stride % size for stride in values.strides):
            values = values.copy()
        steps = [stride // size for stride in values.strides]
        lowest = values[tuple(slice(None, None, -1 if step < 0 else 1) for step in steps)]
        extent = sum(abs(step) * (n - 1) for step, n in zip(steps, values.shape, strict=True))
        flat = as_strided(lowest, (extent + 1 if values.size else 0,), (size,), writeable=False)
        axes, split = tuple(zip(values.shape, steps, strict=True)), values.ndim - row_axes
        return cls(flat, axes[split:], order, _positions(axes[:split]))

    @cached_property
    def rows(self) -> Ints:
        rows = _positions(self.spacing)
        return rows if self.order is None else rows[self.order]

    def in_memory_order(self) -> Ints:
        """The numbers of the cells."""
        return np.argsort(self.cells, kind="stable")

    def take(self, cells: Ints) -> Cube:
        some = replace(self, cells=self.cells[cells])
        vars(some).update(rows=self.rows, is_in_a_row=self.is_in_a_row)
        return some

    @property
    def has_kernel_dtype(self) -> bool:
        return self.flat.dtype.isnative and self.flat.dtype.char not in "eg"

    @cached_property
    def is_adjacent(self) -> bool:
        """Whether the cells lie side by side."""
        return bool((np.diff(self.cells) == 1).all())

    @cached_property
    def is_in_a_row(self) -> bool:
        """Whether each cell's rows lie side by side."""
        return self._is_whole_block or bool((np.diff(self.rows) == 1).all())

    @property
    def _is_whole_block(self) -> bool:
        inner = np.cumprod([1, *(size for size, _ in self.spacing[:0:-1])])[::-1]
        steps = zip(self.spacing, inner, strict=False)
        return self.order is None and all(n == 1 or step == size for (n, step), size in steps)

    def column(self, rows: slice | Ints, cell: int) -> NDArray[Any]:
        """One cell's values, in their own dtype. A slice of whole rows in order is a view."""
        return self.flat[self.cells[cell] :][rows if self._is_whole_block else self.rows[rows]]

    def read(self, rows: slice, cells: Ints, tile: Floats) -> Bools:
        """Fill a float64 tile, and say which of its columns are finite throughout."""
        if cells.size == 1 and self._is_whole_block:
            tile[:, 0] = self.column(slice(rows.start, (rows.start or 0) + len(tile)), cells[0])
            return np.array([np.isfinite(tile).all()])
        row_starts, cell_starts = self.rows[rows], self.cells[cells]
        if not self.has_kernel_dtype or (cells.size == 1 and len(tile) < _FEW_ROWS):
            tile[:] = self.flat[row_starts[:, None] + cell_starts]
            return np.logical_and.reduce(np.isfinite(tile))
        nonfinite = aligned_zeros(1, cells.size)[0]
        if (cell_starts[1:] - cell_starts[:-1] == 1).all():
            tiles.gather_adjacent(self.flat, row_starts, cell_starts[0], tile, nonfinite)
        else:
            tiles.gather_apart(self.flat, row_starts, cell_starts, tile, nonfinite)
        return nonfinite == 0


def _positions(axes: tuple[tuple[int, int], ...]) -> Ints:
    """Each element's distance from the lowest address, in C order."""
    positions = np.zeros(1, np.int64)
    for n, step in axes:
        along = np.arange(n, dtype=np.int64) * abs(step)
        positions = (positions[:, None] + (along[::-1] if step < 0 else along)).ravel()
    return positions
