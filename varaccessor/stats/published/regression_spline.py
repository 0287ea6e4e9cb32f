"""Least squares on B-splines with equally spaced knots, every member in one banded system."""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.special import factorial

from varaccessor._lazy import cached_property
from varaccessor._typing import Floats, Ints
from varaccessor.engine.design import Design, cached
from varaccessor.kernels import banded_basis

# Knot intervals without data make BᵀB singular. This ridge lets it be factored, and one step of
# refinement takes the ridge's bias out of every direction that the data determine.
RIDGE = 1e-10


class SplineBasis:
    """B-splines on [0, 1] for each run, as a matrix B with ``size`` columns.

    Its row i is 0 but for ``weights[i]``, which start in column ``first[i]``.
    """

    def __init__(self, positions: Floats, runs: Ints, intervals: Ints, order: int) -> None:
        first, weights = np.empty(positions.size, np.int64), np.empty((positions.size, order))
        banded_basis.place_splines(positions, runs, intervals, _pieces(order), first, weights)
        self.first, self.weights = first, weights
        self.size = int(intervals.sum()) + intervals.size * (order - 1)

    def values(self, coefficients: Floats) -> Floats:
        values = np.zeros((self.first.size, coefficients.shape[1]))
        banded_basis.add_values(self.first, self.weights, coefficients, values)
        return values

    def solve(self, products: Floats) -> Floats:
        """(BᵀB)⁻¹ times the columns of ``products``."""
        return np.ascontiguousarray(dpbtrs(self._factored, products, lower=1)[0])

    def fit(self, y: Floats) -> Floats:
        """The least-squares coefficients of each column."""
        rough = self.solve(self._products(y))
        return rough + self.solve(self._products(y - self.values(rough)))

    def residuals(self, y: Floats) -> Floats:
        return y - self.values(self.fit(y))

    def leverages(self, widest: int) -> Floats:
        """The diagonal of the hat matrix, if no run has more than ``widest`` columns."""
        leverages = np.zeros(self.first.size)
        for phase in range(widest):
            # BᵀB has a block for each run, so one solve finds a column of every block's inverse.
            chosen = np.zeros((self.size, 1))
            chosen[phase::widest] = 1.0
            leverages += (self.values(chosen) * self.values(self.solve(chosen)))[:, 0]
        return leverages

    def _products(self, y: Floats) -> Floats:
        products = np.zeros((self.size, y.shape[1]))
        banded_basis.add_products(self.first, self.weights, np.ascontiguousarray(y), products)
        return products

    @cached_property
    def _factored(self) -> Floats:
        """The banded Cholesky factor of BᵀB."""
        band = np.zeros((self.size, self.weights.shape[1]))
        banded_basis.add_gram(self.first, self.weights, band)
        diagonal = band[:, 0].copy()
        # Millions of tied rows can round BᵀB by more than the least ridge.
        for ridge in (RIDGE, 1e2 * RIDGE, 1e4 * RIDGE):
            band[:, 0] = np.where(diagonal > 0, diagonal * (1 + ridge), 1.0)
            factor, failed = dpbtrf(band.T, lower=1)
            if not failed:
                break
        return factor


@cache
def _pieces(order: int) -> Floats:
    """The B-splines that cover one knot interval, as polynomials from the highest power down."""
    splines = BSpline(np.arange(1.0 - order, order + 1), np.eye(order), order - 1)
    taylor = [splines(0.0, nu=power) / factorial(power) for power in reversed(range(order))]
    return np.column_stack(taylor)


@cached
def member_positions(design: Design) -> Floats:
    """x from 0 to 1 over each member's own range."""
    starts, spans = design.x[design.runs[:-1]], np.where(design.spans > 0, design.spans, 1.0)
    return (design.x - design.to_rows(starts)) / design.to_rows(spans)
