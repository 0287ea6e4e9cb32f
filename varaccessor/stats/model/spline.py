"""A natural cubic spline for each run, with three knots to a wavelength, by least squares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import boundaries, offsets
from varaccessor.stats.model.segments import Locations, Segments
from varaccessor.stats.model.solver import System

KNOTS_PER_WAVELENGTH = 3
"""A cubic spline then leaves 0.4% of a sine's variance."""

# Penalties on the coefficients' second differences (Eilers and Marx 1996), over the rows to a knot:
# a faint one carries the spline across gaps, and a heavy one makes its ends straight.
_BRIDGING, _STRAIGHT = 1e-5, 1e3


@dataclass(frozen=True, eq=False)
class RegressionSpline:
    part = "trend"
    first: Floats
    spacing: Floats
    bounds: Ints
    """Of each run's coefficients."""
    coefficients: Floats
    dof: Floats
    """By series: what the splines take beyond their lines."""

    @classmethod
    def fit(cls, length: float, rows: Locations, system: System) -> RegressionSpline:
        design = system.design
        # The cap on the knots bounds the memory that a very long gap takes.
        pieces = np.ceil(KNOTS_PER_WAVELENGTH * design.spans / length - 1e-6)
        pieces = pieces.clip(1, 1000 * design.run_sizes).astype(np.int64)
        spacing, bounds = design.spans / pieces + (design.spans == 0), offsets(pieces + 3)
        empty = cls(design.x[design.runs[:-1]], spacing, bounds, np.empty(0), np.empty(0))
        (index, splines), size = empty._splines(rows), int(bounds[-1])
        bands, sums = np.zeros((4, size)), np.zeros((size, system.values.shape[1]))
        by_piece = Segments(boundaries(index))
        filled = index[by_piece.first]
        for i, one in enumerate(splines):
            sums[filled + i] += by_piece.sum(one[:, None] * system.values)
            for lag, other in enumerate(splines[i:]):
                bands[lag, filled + i] += by_piece.sum(one * other)
        occupied = np.diff(np.searchsorted(filled, bounds))
        weight = Segments(bounds).repeat(design.run_sizes / occupied)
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

    def at(self, locations: Locations) -> Floats:
        index, splines = self._splines(locations)
        values = np.zeros((index.size, self.coefficients.shape[1]))
        for i, spline in enumerate(splines):
            values += spline[:, None] * self.coefficients[index + i]
        return values

    def kept_at(self, locations: Locations) -> Floats:
        """The smoother's variances already allow for what the spline takes."""
        return np.ones(locations.x.size)

    def _splines(self, locations: Locations) -> tuple[Ints, list[Floats]]:
        """Each one's first coefficient and four B-splines, which go on straight at the ends."""
        runs = locations.runs
        place = (locations.x - self.first[runs]) / self.spacing[runs]
        piece = np.floor(place).clip(0, (np.diff(self.bounds) - 4)[runs])
        t = (place - piece).clip(0, 1)
        s, beyond = 1 - t, place - piece - t
        before, after = beyond.clip(None, 0) / 2, beyond.clip(0) / 2
        return self.bounds[runs] + piece.astype(np.int64), [
            s**3 / 6 - before,
            2 / 3 - t * t * (1 - t / 2) - after,
            2 / 3 - s * s * (1 - s / 2) + before,
            t**3 / 6 + after,
        ]
