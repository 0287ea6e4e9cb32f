"""Pairs of rows within members, each standing at the midpoint of its two x.

They are neighbours, or lie a whole lag apart on a grid with gaps.
"""

from typing import NamedTuple

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.stats.published.curve_tools import running_rank

TIE = 1e-13
"""Positions closer than this share of the range differ only by rounding."""
JITTER = 0.25 + 1e-9
"""How far, in steps, the distance between neighbours may be from a whole number of steps."""
LONG_GAP = 10 + 1e-9
"""A gap of over this many times the median step around it is not differenced across."""

_APART = 2**31
"""Steps that stand for "not on one grid": more than any lag, and few enough to add up in int64."""


class LocatedDifferences:
    """The pairs of rows ``left`` and ``right``, member after member.

    Their distinct midpoints are the ``sites``. ``order`` sorts the pairs by midpoint, and
    ``bounds`` holds each site's boundaries in that order.
    """

    def __init__(self, design: Design, left: Ints, right: Ints) -> None:
        self.left, self.right, self.size = left, right, left.size
        midpoints = (design.x[left] + design.x[right]) / 2
        self.order = np.argsort(midpoints, kind="stable")
        midpoints = midpoints[self.order]
        firsts = np.flatnonzero(np.diff(midpoints, prepend=-np.inf) > TIE * np.ptp(design.x))
        self.sites, self.bounds = midpoints[firsts], np.append(firsts, left.size)
        self.counts = np.diff(self.bounds).astype(np.float64)
        self.spacing = _spacing(design)

    @cached_property
    def site(self) -> Ints:
        """Each pair's site."""
        site = np.empty(self.size, np.int64)
        site[self.order] = np.repeat(np.arange(self.sites.size), np.diff(self.bounds))
        return site

    def squares(self, y: Floats) -> Floats:
        """Half the squared differences: each estimates the semivariance at its midpoint."""
        return (y[self.right] - y[self.left]) ** 2 / 2

    def totals(self, values: Floats) -> Floats:
        """Sum over the pairs of each site."""
        ordered = values[self.order]
        if self.sites.size == self.size:
            return ordered
        return np.add.reduceat(ordered, self.bounds[:-1], axis=0)


@cached
def followed(design: Design) -> Ints:
    """The rows that are not the last of their member."""
    return np.delete(np.arange(design.x.size), design.runs[1:] - 1)


@cached
def steps(design: Design) -> Floats:
    """From each of the ``followed`` rows to the next."""
    return np.diff(design.x)[followed(design)]


@cached
def _spacing(design: Design) -> float:
    """The median step between a member's distinct x; if no member has two, between members."""
    for lengths in (steps(design), np.diff(np.unique(design.x))):
        if lengths.any():
            return float(np.median(lengths[lengths > 0]))
    return 1.0


class LagGrid(NamedTuple):
    """Rows on an equally spaced grid, of which some places may be empty."""

    slots: Ints
    """Each row's place in steps, ascending. Rows that must not be paired are very far apart."""
    irregular: float
    """The share of the neighbours that are tied or not a whole number of steps apart."""
    longest: int
    """The range of the widest member, in steps."""

    def pairs(self, lag: int) -> tuple[Ints, Ints]:
        right = np.minimum(np.searchsorted(self.slots, self.slots + lag), self.slots.size - 1)
        left = np.flatnonzero(self.slots[right] == self.slots + lag)
        return left, right[left]


@cached
def lag_grid(design: Design) -> LagGrid:
    rows, lengths = followed(design), steps(design)
    if not lengths.any():
        return LagGrid(np.arange(design.x.size) * _APART, 1.0, 0)
    # The lower quartile is a single step even when most of the values are missing.
    rough = np.quantile(lengths[lengths > 0], 0.25, method="lower")
    step = np.median(lengths[np.abs(lengths / rough - 1) < 0.41])
    whole = np.rint(lengths / step)
    regular = (whole > 0) & (np.abs(lengths / step - whole) <= JITTER)
    jumps = np.full(design.x.size + 1, _APART)
    jumps[rows[regular] + 1] = np.minimum(whole[regular], _APART)
    # Tied rows are cut off on both sides, so that their order does not matter.
    tied = rows[lengths == 0]
    jumps[tied] = jumps[tied + 2] = _APART
    longest = int(min(np.rint(design.spans.max() / step), _APART - 1))
    return LagGrid(jumps[:-1].cumsum(), 1 - float(regular.mean()), longest)


@cached
def lagged(design: Design, lag: int) -> LocatedDifferences:
    return LocatedDifferences(design, *lag_grid(design).pairs(lag))


@cached
def neighbours(design: Design) -> LocatedDifferences:
    """Consecutive rows, whatever their spacing, except across long gaps."""
    lengths = steps(design)
    keep = lengths == 0
    if (apart := lengths[~keep]).size:
        keep[~keep] = apart <= LONG_GAP * running_rank(apart, 5, 11, "reflect")
    left = followed(design)[keep]
    return LocatedDifferences(design, left, left + 1)
