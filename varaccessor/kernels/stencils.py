"""Sums of squared differences over a few neighbouring rows.

Loops run across the columns of a tile, which vectorises them. A single column has its own loop,
which keeps the sum in a register.
"""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel
from varaccessor.kernels.memory import aligned_zeros


@kernel
def sequence_squares(y: Floats, runs: Ints, sequence: Floats, sums: Floats) -> None:
    """Add to each run's sum the square of every application of a difference sequence.

    The weights sum to zero, so subtracting the first row loses only the offset.
    """
    order, width = sequence.size - 1, y.shape[1]
    partial = aligned_zeros(1, width)[0]
    for run in range(runs.size - 1):
        if width == 1:
            total = 0.0
            for i in range(runs[run], runs[run + 1] - order):
                first = y[np.uint64(i), 0]
                difference = sequence[1] * (y[np.uint64(i + 1), 0] - first)
                for k in range(2, order + 1):
                    difference += sequence[k] * (y[np.uint64(i + k), 0] - first)
                total += difference * difference
            sums[run, 0] = total
            continue
        for i in range(runs[run], runs[run + 1] - order):
            # Three rows a pass, and the last two as the square is taken.
            for k in range(1, order - 1, 3):
                p, q = min(k + 1, order - 2), min(k + 2, order - 2)
                a, b, d = sequence[k], sequence[p] * (p > k), sequence[q] * (q > p)
                for c in range(width):
                    first = y[i, c]
                    two = a * (y[i + k, c] - first) + b * (y[i + p, c] - first)
                    partial[c] += two + d * (y[i + q, c] - first)
            a, b = sequence[order - 1], sequence[order]
            for c in range(width):
                two = a * (y[i + order - 1, c] - y[i, c]) + b * (y[i + order, c] - y[i, c])
                sums[run, c] += (partial[c] + two) ** 2
            if order > 2:
                partial[:] = 0.0


@kernel
def line_weights(x: Floats, runs: Ints, before: Floats, after: Floats) -> None:
    """The weights of two neighbours in a row's residual from their line, scaled to unit norm."""
    for run in range(runs.size - 1):
        first, stop = runs[run], runs[run + 1]
        earlier, here, later = x[first:stop], x[first + 1 : stop], x[first + 2 : stop]
        left, right = before[first + 1 :], after[first + 1 :]
        for i in range(later.size):
            span = later[i] - earlier[i]
            a = (later[i] - here[i]) / span if span > 0 else 0.5
            norm = 1 / np.sqrt(a * a + (1 - a) * (1 - a) + 1)
            left[i], right[i] = a * norm, (1 - a) * norm


@kernel
def line_squares(y: Floats, runs: Ints, before: Floats, after: Floats, sums: Floats) -> None:
    """Add to each run's sum its squared residuals from the line through two neighbours."""
    for run in range(runs.size - 1):
        if y.shape[1] == 1:
            total = 0.0
            for i in range(runs[run] + 1, runs[run + 1] - 1):
                row, earlier, later = np.uint64(i), np.uint64(i - 1), np.uint64(i + 1)
                here = y[row, 0]
                total += (
                    before[row] * (y[earlier, 0] - here) + after[row] * (y[later, 0] - here)
                ) ** 2
            sums[run, 0] = total
            continue
        for i in range(runs[run] + 1, runs[run + 1] - 1):
            a, b = before[i], after[i]
            for c in range(y.shape[1]):
                sums[run, c] += (a * (y[i - 1, c] - y[i, c]) + b * (y[i + 1, c] - y[i, c])) ** 2


@kernel
def line_residuals(y: Floats, runs: Ints, before: Floats, after: Floats, residuals: Floats) -> None:
    """The residuals that ``line_squares`` sums. The ends of a run are not written."""
    for run in range(runs.size - 1):
        for i in range(runs[run] + 1, runs[run + 1] - 1):
            earlier, here, later, a, b = y[i - 1], y[i], y[i + 1], before[i], after[i]
            target = residuals[i]
            for c in range(target.size):
                target[c] = a * (earlier[c] - here[c]) + b * (later[c] - here[c])


@kernel
def line_squares_of_one(x: Floats, y: Floats, runs: Ints, sums: Floats) -> None:
    """``line_squares`` for one long column, whose weights would take twice its memory."""
    for run in range(runs.size - 1):
        total = 0.0
        for row in range(runs[run] + 1, runs[run + 1] - 1):
            i, j, k = np.uint64(row - 1), np.uint64(row), np.uint64(row + 1)
            a = (x[k] - x[j]) / (x[k] - x[i]) if x[k] > x[i] else 0.5
            residual = a * (y[i, 0] - y[j, 0]) + (1 - a) * (y[k, 0] - y[j, 0])
            total += residual * residual / (a * a + (1 - a) * (1 - a) + 1)
        sums[run, 0] = total


@kernel
def line_form(before: Floats, after: Floats, starts: Ints, diagonal: Floats, off: Floats) -> None:
    """For Σ residual² = y'Dy: the diagonal of D, and tr(D²) − Σ Dᵢᵢ² − the residuals' count."""
    for s in range(starts.size - 1):
        last = starts[s + 1] - 1
        for i in range(starts[s], last + 1):
            j, k, own = min(i + 1, last), min(i + 2, last), before[i] + after[i]
            diagonal[i] = own * own + before[j] ** 2 + after[max(i - 1, starts[s])] ** 2
            # The covariances of residuals one and two rows apart.
            adjacent = own * before[j] + after[i] * (before[j] + after[j])
            off[s] += 2 * adjacent**2 + 2 * (after[i] * before[k]) ** 2 - diagonal[i] ** 2
