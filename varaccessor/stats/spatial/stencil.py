"""What the estimators need to know of a grid or of scattered points."""

from typing import NamedTuple, Protocol

import numpy as np

from varaccessor._lazy import special
from varaccessor._typing import Floats, Ints
from varaccessor.stats.tuning import spatial as tuning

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


class Stencil(Protocol):
    """Methods take one field's rows by columns, and give a row of residuals for each column."""

    count: int
    """The number of residuals."""
    cut: float
    """The squared standard deviations beyond which even a flat residual is an outlier."""

    @property
    def rows(self) -> Ints:
        """The row at which each residual stands."""

    @property
    def sums(self) -> WeightSums: ...

    @property
    def pairs(self) -> list[NeighbourPairs]: ...

    def residuals(self, y: Floats) -> Floats: ...

    def misfits(self, y: Floats, squares: Floats) -> Floats:
        """The least noise variance at which each window is flat, given the squared residuals.

        Under normal noise it is independent of the window's residual.
        """


def flat_limit(dof: Ints | int) -> Floats:
    """The sum of squares, in variances, below which a window counts as flat."""
    return special.chdtri(dof, 1 - tuning.FLAT_SHARE)


def sample(count: int) -> Ints:
    """Evenly spread numbers below ``count``. Golden steps follow no pattern of a grid."""
    size = _SAMPLED_PAIRS
    if count <= size:
        return np.arange(count)
    steps = np.arange(size)
    jitter = steps * 0.618033988749895
    whole, rest = divmod(count, size)
    return ((steps + jitter - np.floor(jitter)) * whole).astype(np.int64) + steps * rest // size
