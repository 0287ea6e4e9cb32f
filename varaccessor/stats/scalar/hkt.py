"""Hall, Kay and Titterington's optimal difference sequences, and the user's own."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from varaccessor.stats import options
from varaccessor.stats.estimator import Estimator
from varaccessor.stats.scalar.difference_sequence import from_sequence

MAX_ORDER = 10
MAX_LENGTH = 1001

# Optimal sequences are not unique; these are the published ones, to their four decimals.
_PUBLISHED = (
    (0.7071, -0.7071),
    (0.8090, -0.5000, -0.3090),
    (0.1942, 0.2809, 0.3832, -0.8582),
    (0.2708, -0.0142, 0.6909, -0.4858, -0.4617),
    (0.9064, -0.2600, -0.2167, -0.1774, -0.1420, -0.1103),
    (0.2400, 0.0300, -0.0342, 0.7738, -0.3587, -0.3038, -0.3472),
    (0.9302, -0.1965, -0.1728, -0.1506, -0.1299, -0.1107, -0.0930, -0.0768),
    (0.2171, 0.0467, -0.0046, -0.0348, 0.8207, -0.2860, -0.2453, -0.2260, -0.2879),
    (0.9443, -0.1578, -0.1429, -0.1287, -0.1152, -0.1025, -0.0905, -0.0792, -0.0687, -0.0588),
    (0.1995, 0.0539, 0.0104, -0.0140, -0.0325, 0.8510, -0.2384, -0.2079, -0.1882, -0.1830, -0.2507),
)


@cache
def optimal_sequence(order: int) -> tuple[float, ...]:
    """Newton's method on Σd = 0 and lag products of −1/(2·order), which imply Σd² = 1."""
    d, lags = np.array(_PUBLISHED[order - 1]), range(1, order + 1)
    for _ in range(5):
        misfit = [d.sum(), *(d[k:] @ d[:-k] + 1 / (2 * order) for k in lags)]
        slopes = (np.pad(d[k:], (0, k)) + np.pad(d[:-k], (k, 0)) for k in lags)
        d = d - np.linalg.solve([np.ones(order + 1), *slopes], misfit)
    return tuple(d.tolist())


def own_sequence(sequence: ArrayLike) -> tuple[float, ...]:
    """The user's weights with unit norm, and with the rounding in their sum removed."""
    try:
        d = np.array(sequence, float)
    except (TypeError, ValueError):
        d = np.empty(0)
    if d.ndim != 1 or not 2 <= d.size <= MAX_LENGTH or not np.isfinite(d).all() or not d.any():
        raise ValueError(
            f"sequence={sequence!r} is out of range. "
            f"Give 2 to {MAX_LENGTH} finite numbers that sum to 0, such as [1, -2, 1]."
        )
    d /= np.abs(d).max()
    if abs(d.sum()) > 1e-3:
        raise ValueError(
            f"sequence={sequence!r} does not sum to 0, so it would count the series' level as "
            "noise. Subtract its mean."
        )
    d -= d.mean()
    return tuple((d / np.linalg.norm(d)).tolist())


def hkt(*, order: int = 2, sequence: ArrayLike | None = None) -> Estimator:
    order = options.integer("order", order, 1, MAX_ORDER)
    weights = optimal_sequence(order) if sequence is None else own_sequence(sequence)
    return from_sequence("hkt", weights)
