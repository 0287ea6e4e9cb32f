"""What a grid and scattered points both tell of their residuals."""

from typing import NamedTuple

import numpy as np

from varaccessor._typing import Floats, Ints

# Of neighbouring residuals in each direction, so that the check costs the same for any size.
_SAMPLED_PAIRS = 4096


class WeightSums(NamedTuple):
    """Of the matrix W, with rows of unit norm, that turns values into residuals."""

    correlations: float
    """The sum of the squares of all the entries of WWᵀ."""
    leverages: float
    """The sum of the squares of the diagonal of WᵀW."""
    fourths: float
    """The sum of the fourth powers of all the entries of W."""


class NeighbourPairs(NamedTuple):
    """A sample of neighbouring residuals in one direction."""

    first: Ints
    second: Ints
    correlation: Floats
    """That of each pair under independent noise."""
    overlap: float
    """The factor by which pairs that share values inflate the variance of a sum over them."""


def sample(count: int) -> Ints:
    """One number from each of equal parts of ``count``, at offsets that no grid repeats."""
    size = _SAMPLED_PAIRS
    if count <= size:
        return np.arange(count)
    steps = np.arange(size)
    jitter = steps * 0.618033988749895
    whole, rest = divmod(count, size)
    return ((steps + jitter - np.floor(jitter)) * whole).astype(np.int64) + steps * rest // size
