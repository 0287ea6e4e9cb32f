"""Reading a cube, in its own dtype and order, into small float64 tiles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel


@kernel
def gather_adjacent(
    flat: NDArray[Any], rows: Ints, first: int, tile: Floats, nonfinite: Floats
) -> None:
    """Fill a tile from adjacent cells. ``nonfinite`` turns NaN for a cell with NaN or ±inf."""
    width = tile.shape[1]
    for i in range(rows.size):
        source, target = flat[rows[i] + first :], tile[i]
        for c in range(width):
            value = np.float64(source[c])
            target[c] = value
            nonfinite[c] += value * 0.0


@kernel
def gather_apart(
    flat: NDArray[Any], rows: Ints, cells: Ints, tile: Floats, nonfinite: Floats
) -> None:
    """Fill a tile from any cells, eight at a time so that each write fills a cache line."""
    n, width = tile.shape
    whole = width - width % 8
    for first in range(0, whole, 8):
        offsets = cells[first : first + 8]
        for i in range(n):
            row, target = rows[i], tile[i, first:]
            for c in range(8):
                target[c] = flat[np.uint64(row + offsets[c])]
    for c in range(whole, width):
        for i in range(n):
            tile[i, c] = flat[np.uint64(rows[i] + cells[c])]
    for i in range(n):
        target = tile[i]
        for c in range(width):
            nonfinite[c] += target[c] * 0.0


@kernel
def count_present(tile: Floats, counts: Floats) -> None:
    """Count each column's values that are not NaN."""
    for i in range(tile.shape[0]):
        row = tile[i]
        for c in range(row.size):
            counts[c] += 1.0 if row[c] == row[c] else 0.0


@kernel
def keep_columns(tile: Floats, columns: Ints, packed: Floats) -> None:
    """Copy the ascending ``columns``. ``packed`` may start at the tile's own memory."""
    for i in range(tile.shape[0]):
        source, target = tile[i], packed[i]
        for c in range(columns.size):
            target[c] = source[np.uint64(columns[c])]


@kernel
def drop_missing(
    turned: Floats, columns: Ints, runs: Ints, y: Floats, rows: Ints, sizes: Ints
) -> None:
    """Lay a transposed tile's columns end to end without NaN. ``y`` and ``rows`` need a spare."""
    filled = 0
    for c in range(columns.size):
        column = turned[columns[c]]
        for run in range(runs.size - 1):
            start = filled
            for i in range(runs[run], runs[run + 1]):
                value = column[np.uint64(i)]
                y[np.uint64(filled)] = value
                rows[np.uint64(filled)] = i
                filled += value == value
            sizes[c, run] = filled - start
