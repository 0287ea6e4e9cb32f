"""What a grid and scattered points both tell of their residuals, and of where the field is flat."""

import math
from typing import NamedTuple

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats, Ints
from varaccessor.kernels.fields import squares_where_flat
from varaccessor.stats.tuning import spatial as tuning

# Of neighbouring residuals in each direction, so that the check costs the same for any size.
_SAMPLED_PAIRS = 4096
_MAX_ROUNDS = 100
_TOLERANCE = 1e-5
# A field may have no flat part. It then keeps this share of its windows, and this many if it can.
_LEAST_FLAT_SHARE, _LEAST_FLAT = 0.05, 100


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


def flat_limit(dof: Ints | int) -> Floats:
    """The sum of squares, in variances, below which a window counts as flat."""
    return special.chdtri(dof, 1 - tuning.FLAT_SHARE)


def flat_mean_square(squares: Floats, misfits: Floats, cut: float) -> tuple[float, int]:
    """Iterate v = the mean of the squares whose misfit is at most v; and count those.

    That leaves out edges, texture and spikes. The misfits are independent of the squares, so
    choosing by them needs no correction.
    """
    # A constant window is background or saturation, and no evidence of small noise.
    if (constant := (misfits <= 0) & (squares == 0)).any():
        squares, misfits = squares[~constant], misfits[~constant]
    if not squares.size:
        return 0.0, constant.size
    fewest = max(_LEAST_FLAT_SHARE * squares.size, min(_LEAST_FLAT, squares.size / 2))
    # E(z² | z² ≤ cut) for a standard normal z is P(χ²₃ ≤ cut) / P(χ²₁ ≤ cut).
    least, kept_share = math.ceil(fewest), float(special.chdtr(3, cut) / special.chdtr(1, cut))
    variance, floor, count = float(squares.mean()), 0.0, squares.size
    for _ in range(_MAX_ROUNDS):
        total, kept = squares_where_flat(squares, misfits, max(variance, floor), cut * variance)
        if kept < least and not floor:
            floor = max(np.partition(misfits, least - 1)[least - 1], np.finfo(float).tiny)
            continue
        if not kept:
            break
        before, variance, count = variance, total / kept / kept_share, kept
        if not abs(variance - before) > _TOLERANCE * variance or not variance:
            break
    return variance, count
