"""A trend of stated length: a natural cubic spline with three knots to that wavelength.

The filter's own trend fades out slowly with frequency, and would leave a fifth of a wave of that
length. So this spline comes off first, by least squares. The filter's gives its uncertainty.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries, offsets
from varaccessor.stats.model import ragged
from varaccessor.stats.model.solver import System
from varaccessor.stats.model.spots import Locations

KNOTS_PER_WAVELENGTH = 3
"""A cubic spline then leaves 0.4% of a sine's variance."""

# Beside the data's weight on a knot: penalties that carry the spline across gaps, and that make its
# ends straight.
_BRIDGING, _STRAIGHT = 1e-5, 1e3


@dataclass(frozen=True, eq=False)
class StatedTrend:
    part = "trend"
    first: Floats
    spacing: Floats
    bounds: Ints
    """Of each run's coefficients."""
    coefficients: Floats
    dof: Floats
    """By series: what the splines take beyond their lines."""

    @classmethod
    def fit(cls, length: float, spots: Locations, system: System) -> StatedTrend:
        design = system.design
        # Far more knots than rows would only fill the gaps.
        pieces = np.ceil(KNOTS_PER_WAVELENGTH * design.spans / length - 1e-6)
        pieces = pieces.clip(1, 1000 * design.run_sizes).astype(np.int64)
        spacing, bounds = design.spans / pieces + (design.spans == 0), offsets(pieces + 3)
        empty = cls(design.x[design.runs[:-1]], spacing, bounds, np.empty(0), np.empty(0))
        (index, splines), size = empty._splines(spots), int(bounds[-1])
        bands, sums = np.zeros((4, size)), np.zeros((size, system.values.shape[1]))
        edges = boundaries(index)
        filled = index[edges[:-1]]
        for i, one in enumerate(splines):
            sums[filled + i] += ragged.sums(one[:, None] * system.values, edges)
            for lag, other in enumerate(splines[i:]):
                bands[lag, filled + i] += ragged.sums(one * other, edges)
        occupied = np.diff(np.searchsorted(filled, bounds))
        weight = ragged.each(design.run_sizes / occupied, bounds)
        penalty = _BRIDGING * weight
        for ends in (bounds[:-1], bounds[1:] - 3):
            penalty[ends] = _STRAIGHT * weight[ends]
        penalty[bounds[1:] - 2] = penalty[bounds[1:] - 1] = 0.0
        for lag, products in enumerate(([1, 4, 1], [-2, -2], [1])):  # of second differences
            bands[lag] += np.convolve(penalty, products)[:size]
        bands[0] += 1e-11 * weight
        coefficients = solveh_banded(bands, sums, lower=True, check_finite=False)
        dof = design.pool(np.minimum(occupied - 1, system.free_rows / 2))
        return cls(empty.first, spacing, bounds, coefficients, dof)

    def at(self, spots: Locations) -> Floats:
        index, splines = self._splines(spots)
        values = np.zeros((index.size, self.coefficients.shape[1]))
        for i, spline in enumerate(splines):
            values += spline[:, None] * self.coefficients[index + i]
        return values

    def kept_at(self, spots: Locations) -> Floats:
        """The filter's trend answers for what this one takes."""
        return np.ones(spots.x.size)

    def _splines(self, spots: Locations) -> tuple[Ints, list[Floats]]:
        """Each spot's first coefficient and four B-splines, which go on straight at the ends."""
        place = (spots.x - self.first[spots.runs]) / self.spacing[spots.runs]
        piece = np.floor(place).clip(0, (np.diff(self.bounds) - 4)[spots.runs])
        t = (place - piece).clip(0, 1)
        s, beyond = 1 - t, place - piece - t
        before, after = beyond.clip(None, 0) / 2, beyond.clip(0) / 2
        return self.bounds[spots.runs] + piece.astype(np.int64), [
            s**3 / 6 - before,
            2 / 3 - t * t * (1 - t / 2) - after,
            2 / 3 - s * s * (1 - s / 2) + before,
            t**3 / 6 + after,
        ]
