"""Order statistics, which compile far quicker than NumPy's under numba."""

import numpy as np

from varaccessor._typing import Floats, Ints
from varaccessor.kernels.jit import kernel


@kernel
def lower_median(values: Floats) -> float:
    """The middle value, or the smaller of the middle two. Reorders ``values``."""
    middle, lo, hi = (values.size - 1) // 2, 0, values.size - 1
    while lo < hi:
        pivot, i, j = values[middle], lo, hi
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        lo, hi = (i if j < middle else lo), (j if middle < i else hi)
    return values[middle]


@kernel
def ranked_size(sizes: Floats, rank: int) -> float:
    """``np.sort(sizes)[rank]`` for values that are not negative, by passes that only count.

    Such floats sort as their bits do, so halving a range of bits bisects on the log scale.
    """
    bits = sizes.view(np.int64)
    low = high = 0
    for i in range(bits.size):
        high = max(high, bits[i])
    while low < high:
        middle, count = low + (high - low) // 2, 0
        below, above = low, high
        for i in range(bits.size):
            is_below = bits[i] <= middle
            count += is_below
            below = max(below, bits[i] if is_below else 0)
            above = min(above, high if is_below else bits[i])
        if count == rank + 1 or count == rank:
            low = high = above if count == rank else below
        else:
            low, high = (low, below) if count > rank else (above, high)
    return np.int64(low).view(np.float64)


@kernel
def largest_magnitudes(bits: Ints, largest: Ints) -> None:
    """Each column's largest absolute value, from and into the bits of floats.

    Without their sign, floats sort as their bits do, and a maximum of integers vectorises.
    """
    for i in range(bits.shape[0]):
        for c in range(bits.shape[1]):
            largest[c] = max(largest[c], bits[i, c] & (2**63 - 1))
