"""The tails of residuals: their moments, and a mean square that leaves outliers out."""

import numpy as np

from varaccessor._typing import Bools, Floats, Ints
from varaccessor.kernels.jit import kernel, summing_kernel
from varaccessor.kernels.memory import aligned_zeros
from varaccessor.kernels.selection import ranked_size

_MAX_ROUNDS = 30
_CACHE_LINE = 8


@kernel
def fourth_moments(
    y: Floats, before: Floats, after: Floats, starts: Ints, precision: Floats, sums: Floats
) -> None:
    """With q = line residual² × precision, each series' sum of q², of q times the q three rows
    back, and its largest q."""
    width = y.shape[1]
    recent = aligned_zeros(3, width)
    for s in range(starts.size - 1):
        fourths, products, largest, scale = sums[0, s], sums[1, s], sums[2, s], precision[s]
        recent[:] = 0.0
        for i in range(starts[s] + 1, starts[s + 1] - 1):
            earlier, here, later, a, b = y[i - 1], y[i], y[i + 1], before[i], after[i]
            third_back = recent[i % 3]
            for c in range(width):
                residual = a * (earlier[c] - here[c]) + b * (later[c] - here[c])
                q = residual * residual * scale[c]
                fourths[c] += q * q
                products[c] += q * third_back[c]
                largest[c] = q if q > largest[c] else largest[c]
                third_back[c] = q


@kernel
def trimmed_squares(
    y: Floats,
    before: Floats,
    after: Floats,
    interior: Bools,
    starts: Ints,
    cut: float,
    consistency: float,
    results: Floats,
) -> None:
    """Iterate from the median: drop residuals beyond ``cut`` deviations, with their neighbours.

    ``results`` gets the variance, the residuals kept, and the values that equal the one before.
    Each series takes many passes, which are quick once it lies in a row and in the nearest cache.
    """
    width, longest = y.shape[1], np.diff(starts).max()
    turned = aligned_zeros(_CACHE_LINE if width > 1 else 0, longest)
    sizes = aligned_zeros(1, longest)[0]
    for s in range(starts.size - 1):
        rows = slice(starts[s], starts[s + 1])
        used, size = interior[rows], sizes[: starts[s + 1] - starts[s]]
        count = int(np.count_nonzero(used))
        # The rows without a residual have a size of zero, and so come first.
        median_rank = used.size - count + (count - 1) // 2
        for c in range(width):
            if width > 1 and c % _CACHE_LINE == 0:
                _turn(y[rows], c, turned)
            column = turned[c % _CACHE_LINE, : used.size] if width > 1 else y.ravel()[rows]
            _residual_sizes(column, before[rows], after[rows], size)
            repeats = _count_repeats(column, used)
            # Rounded values step by a unit however small the noise, so such a step is kept.
            floor = 1.7 * _least_change(column, used) if 10 * repeats > used.size else 0.0
            estimate, kept = (ranked_size(size, median_rank) / 0.6745) ** 2, -1
            for _ in range(_MAX_ROUNDS):
                total, within = _sum_within(size, used, max(cut * np.sqrt(estimate), floor))
                if within == kept or within == 0:
                    break
                estimate, kept = total / (within * consistency), within
            results[0, s, c], results[1, s, c], results[2, s, c] = estimate, max(kept, 1), repeats


@kernel
def _turn(y: Floats, first: int, turned: Floats) -> None:
    """Some columns as rows, reading whole cache lines."""
    if first + _CACHE_LINE <= y.shape[1]:
        for i in range(len(y)):
            for c in range(_CACHE_LINE):
                turned[c, i] = y[i, np.uint64(first + c)]
        return
    for c in range(y.shape[1] - first):
        for i in range(len(y)):
            turned[c, i] = y[i, first + c]


@kernel
def _residual_sizes(y: Floats, before: Floats, after: Floats, size: Floats) -> None:
    size[0] = size[-1] = 0.0
    for i in range(y.size - 2):
        a, b = before[i + 1], after[i + 1]
        residual = a * (y[i] - y[i + 1]) + b * (y[i + 2] - y[i + 1])
        size[i + 1] = abs(residual) if a + b > 0 else 0.0


@kernel
def _count_repeats(y: Floats, interior: Bools) -> int:
    repeats = 0
    for i in range(y.size - 1):
        repeats += (interior[i] | interior[i + 1]) & (y[i] == y[i + 1])
    return repeats


@kernel
def _least_change(y: Floats, interior: Bools) -> float:
    """The smallest step other than zero; zero if there is none."""
    smallest = np.inf
    for i in range(y.size - 1):
        change = abs(y[i + 1] - y[i])
        if (interior[i] | interior[i + 1]) & (0 < change < smallest):
            smallest = change
    return smallest if smallest < np.inf else 0.0


@summing_kernel
def _sum_within(size: Floats, used: Bools, limit: float) -> tuple[float, int]:
    """The squares of the sizes that are within the limit, as both neighbours are; and how many."""
    total, count = 0.0, 0
    for i in range(size.size - 2):
        here = size[i + 1]
        is_kept = used[i + 1] & (size[i] <= limit) & (here <= limit) & (size[i + 2] <= limit)
        total += here * here if is_kept else 0.0
        count += is_kept
    return total, count
