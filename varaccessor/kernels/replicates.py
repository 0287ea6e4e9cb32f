"""Loops over repeated measurements: several rows at each x."""

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.kernels.jit import kernel
from varaccessor.kernels.memory import aligned_zeros

# Sums for this many columns lie a constant distance apart, which shows the compiler that they do
# not overlap. The total comes first.
_COLUMNS, _PITCH = 96, 104
_ORIGIN, _CENTRE, _SUM, _SQUARES, _NEXT_SUM, _NEXT_SQUARES = range(_PITCH, 7 * _PITCH, _PITCH)


@kernel
def tie_moments(y: Floats, ties: Ints, means: Floats, squares: Floats) -> None:
    """Each tie's mean and sum of squared deviations. Both outputs start at zero."""
    for tie in range(ties.size - 1):
        first, mean, square = y[ties[tie]], means[tie], squares[tie]
        for i in range(ties[tie] + 1, ties[tie + 1]):
            row = y[i]
            for c in range(row.size):
                mean[c] += row[c] - first[c]
                square[c] += (row[c] - first[c]) ** 2
        share = 1 / (ties[tie + 1] - ties[tie])
        for c in range(first.size):
            square[c] -= share * mean[c] * mean[c]
            mean[c] = first[c] + share * mean[c]


@kernel
def member_deviations(
    y: Floats,
    order: Ints,
    ties: Ints,
    shared: Bools,
    run_of_row: Ints,
    block_of_row: Ints,
    blocks: Floats,
    sums: Floats,
) -> None:
    """Sum the deviations from the mean at each ``shared`` x by block; and for each run, their
    squares and the products of successive ones. ``ties`` bounds each x's rows within ``order``."""
    flat, pitch = y.ravel(), y.shape[1]
    # Each run's squares, products and last deviation; and after them the mean.
    state = aligned_zeros(sums.shape[1] + 1, 3 * _PITCH)
    for column in range(0, pitch, _COLUMNS):
        width, mean = min(pitch - column, _COLUMNS), state[-1]
        state[:] = 0.0
        for tie in range(shared.size):
            start, stop = ties[tie], ties[tie + 1] if shared[tie] else ties[tie]
            first, share = flat[order[start] * pitch + column :], 1 / max(stop - start, 1)
            for c in range(width):
                mean[c] = first[c]
            # Two rows a pass. An odd row out is paired with the first, whose deviation is 0.
            for place in range(start + 1, stop, 2):
                one = flat[order[place] * pitch + column :]
                other = flat[order[place + 1 if place + 1 < stop else start] * pitch + column :]
                for c in range(width):
                    mean[c] += share * ((one[c] - first[c]) + (other[c] - first[c]))
            for place in range(start, stop):
                i = order[place]
                row, own = flat[i * pitch + column :], state[run_of_row[i]]
                block = blocks[block_of_row[i], column:]
                for c in range(width):
                    deviation = row[c] - mean[c]
                    own[c] += deviation * deviation
                    own[c + _PITCH] += deviation * own[c + 2 * _PITCH]
                    own[c + 2 * _PITCH] = deviation
                    block[c] += deviation
        for run in range(sums.shape[1]):
            for c in range(width):
                sums[0, run, column + c] = state[run, c]
                sums[1, run, column + c] = state[run, c + _PITCH]


@kernel
def block_lag_squares(
    y: Floats,
    order: Ints,
    starts: Ints,
    members: Ints,
    bounds: Ints,
    weights: Floats,
    totals: Floats,
) -> None:
    """Sum (y[i] − y[i − p])² over each series' rows in ``order``, with one weight for m lags p.

    The m rows of such a block enter through their mean and their squared deviations. A series'
    weights lie between its ``bounds``.
    """
    state = aligned_zeros(1, 7 * _PITCH)[0]
    for s in range(starts.size - 1):
        rows, tau = order[starts[s] : starts[s + 1]], weights[bounds[s] : bounds[s + 1]]
        for first in range(0, y.shape[1] if tau.size else 0, _COLUMNS):
            width = min(y.shape[1] - first, _COLUMNS)
            means = aligned_zeros(members[s] * tau.size, width)
            _add_blocks(y.ravel()[first:], rows * y.shape[1], members[s], tau, means, state)
            for c in range(width):
                totals[s, first + c] = state[c]


@kernel
def _add_blocks(
    flat: Floats, rows: Ints, m: int, tau: Floats, means: Floats, state: Floats
) -> None:
    """``means`` is a ring buffer: for each recent row, the mean of the m rows before it.

    A block's running sums restart at each x, about that x's first value, so no trend costs digits.
    """
    width, n, slot = min(means.shape[1], _COLUMNS), rows.size // m, 0
    cumulative = np.cumsum(tau)
    state[:] = 0.0
    for c in range(width):
        state[c + _ORIGIN] = flat[rows[0] + c]
    for t in range(n):
        served, lead = cumulative[min(n - 1 - t, tau.size - 1)], flat[rows[t * m] :]
        for j in range(m):
            i = t * m + j
            row, mean = flat[rows[i] :], means[slot]
            gone, leaves = flat[rows[max(i - m, 0)] :], 1.0 if t else 0.0
            share = 1 / max(min(i, m), 1)
            for c in range(width):
                centre, total, squares = state[c + _CENTRE], state[c + _SUM], state[c + _SQUARES]
                origin, fresh = state[c + _ORIGIN], row[c] - lead[c]
                new, old = (row[c] - origin) - centre, (gone[c] - origin) - centre
                mean[c] = centre + share * total
                state[c] += served * (squares - share * total * total)
                state[c + _SUM] = total + new - leaves * old
                state[c + _SQUARES] = squares + new * new - leaves * old * old
                state[c + _NEXT_SUM] += fresh
                state[c + _NEXT_SQUARES] += fresh * fresh
            # Four blocks at a time, for speed. A negative index wraps round the ring.
            for r in range(0, min(tau.size, t + 1), 4):
                a, p = _block(tau, r, i, m, slot)
                b, q = _block(tau, r + 1, i, m, slot)
                d, u = _block(tau, r + 2, i, m, slot)
                e, v = _block(tau, r + 3, i, m, slot)
                for c in range(width):
                    here = row[c] - state[c + _ORIGIN]
                    state[c] += (
                        a * (here - means[p, c]) ** 2
                        + b * (here - means[q, c]) ** 2
                        + d * (here - means[u, c]) ** 2
                        + e * (here - means[v, c]) ** 2
                    )
            slot = slot + 1 if slot + 1 < len(means) else 0
        for c in range(width):
            state[c + _CENTRE] = lead[c] - state[c + _ORIGIN]
            state[c + _SUM], state[c + _SQUARES] = state[c + _NEXT_SUM], state[c + _NEXT_SQUARES]
            state[c + _NEXT_SUM] = state[c + _NEXT_SQUARES] = 0.0


@kernel
def _block(tau: Floats, r: int, row: int, m: int, slot: int) -> tuple[float, int]:
    """The weight of the block r back from a row, and the slot of its mean."""
    if r >= tau.size or row <= r * m:
        return 0.0, slot
    return tau[r] * min(row - r * m, m), slot - r * m


@kernel
def matched_products(
    x: Floats, values: Floats, runs: Ints, first: Ints, second: Ints, counts: Floats, sums: Floats
) -> None:
    """For each pair of runs, match the inner rows that are nearest to each other in x.

    Count the matches. Sum their products, each side's squares, the products of one side with the
    other's row before, and the squared products.
    """
    for pair in range(first.size):
        i, last_i = runs[first[pair]] + 1, runs[first[pair] + 1] - 2
        j, last_j = runs[second[pair]] + 1, runs[second[pair] + 1] - 2
        products, left, right = sums[0, pair], sums[1, pair], sums[2, pair]
        lagged, squared = sums[3, pair], sums[4, pair]
        while i <= last_i and j <= last_j:
            distance = abs(x[i] - x[j])
            if abs(x[i + 1] - x[j]) < distance:
                i += 1
            elif abs(x[j + 1] - x[i]) < distance:
                j += 1
            else:
                a, b, before_a, before_b = values[i], values[j], values[i - 1], values[j - 1]
                for c in range(a.size):
                    products[c] += a[c] * b[c]
                    left[c] += a[c] * a[c]
                    right[c] += b[c] * b[c]
                for c in range(a.size):
                    lagged[c] += (a[c] * before_b[c] + before_a[c] * b[c]) / 2
                    squared[c] += (a[c] * b[c]) ** 2
                counts[pair] += 1
                i, j = i + 1, j + 1
