"""Pairs of rows within members, each standing at the midpoint of its two x."""

import numpy as np

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached

TIE = 1e-13
"""Positions closer than this share of the range differ only by rounding."""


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
