"""The mean square of a field's residuals where it is flat: away from edges, texture and spikes."""

import math

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats, Ints
from varaccessor.kernels.fields import squares_where_flat
from varaccessor.stats.tuning import spatial as tuning

_MAX_ROUNDS = 100
_TOLERANCE = 1e-5
# A field may have no flat part. It then keeps this share of its windows, and this many if it can.
_LEAST_FLAT_SHARE, _LEAST_FLAT = 0.05, 100


def flat_limit(dof: Ints | int) -> Floats:
    """The sum of squares, in variances, below which a window counts as flat."""
    return special.chdtri(dof, 1 - tuning.FLAT_SHARE)


def flat_mean_square(squares: Floats, misfits: Floats, cut: float) -> tuple[float, int]:
    """Iterate v = the mean of the squares whose misfit is at most v; and count those.

    The misfits are independent of the squares, so choosing by them needs no correction.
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
